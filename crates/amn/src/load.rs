//! Networks from any kind of file.

use std::io::Read;
use std::path::Path;

use amn_core::Network;
use amn_io::Nnet;
use amn_onnx::{ImportOptions, Imported};
use ndarray::{Array2, ArrayView2};

const BARE_NETWORK: &str = "`--bare-network` reads the layers alone, in normalised units";

/// A network from an ONNX file, a `.nnet` file, a saved network, or a function of a model file.
///
/// The kind of file is told from its name and its contents, and any of them may be gzipped. A function is named
/// as `FILE.amn:function`.
#[derive(Clone, Debug)]
pub struct LoadedNetwork {
    source: Source,
    warnings: Vec<String>,
}

#[derive(Clone, Debug)]
enum Source {
    Onnx(Imported),
    Exact(Network),
}

/// Why a file could not be loaded. It prints as the file, the place and the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// A file, a saved network or a property is at fault.
    #[error(transparent)]
    File(#[from] amn_io::Error),
    /// An ONNX model is at fault.
    #[error(transparent)]
    Onnx(#[from] amn_onnx::Error),
    /// A model file is at fault.
    #[error(transparent)]
    Model(#[from] amn_lang::Error),
    /// A property depends on the values of a smooth final operator. It no longer arises: those are decided.
    #[error("{comparison}\n{operator}")]
    #[non_exhaustive]
    FinalActivation {
        /// The first comparison that does.
        comparison: amn_io::Error,
        /// The refusal of the operator's node.
        operator: amn_onnx::Error,
    },
}

impl LoadError {
    /// Always false, since sigmoid and tanh are imported as they are.
    pub fn is_smooth_activation(&self) -> bool {
        false
    }
}

impl LoadedNetwork {
    /// Loads a network exactly.
    ///
    /// # Errors
    /// If the file is unreadable or invalid, or needs an operator that is not supported.
    pub fn load(model: impl AsRef<Path>) -> Result<Self, LoadError> {
        Self::load_with(model, &ImportOptions::new())
    }

    /// Loads a network, with these options if it is an ONNX file.
    ///
    /// # Errors
    /// As [`LoadedNetwork::load`].
    pub fn load_with(model: impl AsRef<Path>, options: &ImportOptions) -> Result<Self, LoadError> {
        let path = model.as_ref();
        if let Some((file, function)) = split_function(path) {
            let (network, warnings) = amn_lang::Model::load(file)?.network_with_warnings(function)?;
            let warnings = warnings.iter().map(|warning| format!("{}: {warning}", file.display())).collect();
            return Ok(Self { source: Source::Exact(network), warnings });
        }
        let refuse = |message: String| amn_io::Error::new(message).in_file(path);
        if is_model_file(path) {
            return Err(refuse(format!("name one of its functions, as in `{}:f`", path.display())).into());
        }
        if is_nnet(path)? {
            return Self::load_nnet(path);
        }
        if !is_json(path)? {
            let imported = amn_onnx::load_with(path, options)?;
            let approximation = imported.approximation().map(ToString::to_string);
            let warnings = approximation.iter().chain(imported.warnings());
            let warnings = warnings.map(|text| format!("{}: {text}", path.display())).collect();
            return Ok(Self { source: Source::Onnx(imported), warnings });
        }
        let network = Network::from_json(&amn_io::read_text(path)?);
        Ok(network.map_err(|error| refuse(format!("this is no saved network: {error}")))?.into())
    }

    fn load_nnet(path: &Path) -> Result<Self, LoadError> {
        let network = Nnet::load(path)?.network().map_err(|error| {
            let refusal = amn_io::Error::new(format!("{}; {BARE_NETWORK}", error.message())).in_file(path);
            error.place().into_iter().fold(refusal, amn_io::Error::at)
        })?;
        let notice = format!("{}: its input limits and its normalisation are applied; {BARE_NETWORK}", path.display());
        Ok(Self { source: Source::Exact(network), warnings: vec![notice] })
    }

    /// As [`LoadedNetwork::load_with`], but a `.nnet` file gives its layers alone, without its input limits and its
    /// normalisation. Many properties are written in those units.
    ///
    /// # Errors
    /// As [`LoadedNetwork::load`].
    pub fn load_bare(model: impl AsRef<Path>, options: &ImportOptions) -> Result<Self, LoadError> {
        let path = model.as_ref();
        if is_nnet(path)? {
            Ok(Nnet::load(path)?.bare_network().clone().into())
        } else {
            Self::load_with(path, options)
        }
    }

    /// The network, which ends before any final activation that was stripped.
    pub fn network(&self) -> &Network {
        match &self.source {
            Source::Onnx(imported) => imported.network(),
            Source::Exact(network) => network,
        }
    }

    /// What else the import found, if the file is ONNX.
    pub fn onnx(&self) -> Option<&Imported> {
        match &self.source {
            Source::Onnx(imported) => Some(imported),
            Source::Exact(_) => None,
        }
    }

    /// What a user should know about the network, such as that it is an approximation.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn is_approximate(&self) -> bool {
        self.onnx().is_some_and(|imported| imported.approximation().is_some())
    }

    /// One row of outputs for each row of `points`, in floats, with stripped activations applied.
    ///
    /// # Errors
    /// If the rows do not have one entry for each input.
    pub fn evaluate_batch(&self, points: ArrayView2<'_, f64>) -> amn_core::Result<Array2<f64>> {
        let mut outputs = self.network().evaluate_batch(points)?;
        let mut end = 0;
        for (index, port) in self.network().outputs().iter().enumerate() {
            end += port.len();
            let Some(activation) = self.onnx().and_then(|imported| imported.final_activation(index)) else { continue };
            for mut row in outputs.slice_mut(ndarray::s![.., end - port.len()..end]).rows_mut() {
                let mut values = row.to_vec();
                activation.apply(&mut values);
                row.assign(&ndarray::aview1(&values));
            }
        }
        Ok(outputs)
    }
}

impl From<Network> for LoadedNetwork {
    fn from(network: Network) -> Self {
        Self { source: Source::Exact(network), warnings: Vec::new() }
    }
}

/// The file and the function of `FILE.amn:function`, unless a file has that very name.
pub(crate) fn split_function(path: &Path) -> Option<(&Path, &str)> {
    let (file, function) = path.to_str()?.rsplit_once(':')?;
    (is_model_file(file.as_ref()) && !path.exists()).then_some((file.as_ref(), function))
}

pub(crate) fn is_model_file(path: &Path) -> bool {
    has_extension(path, "amn")
}

/// Whether the name has this extension, in any case, with or without `.gz` after it.
pub(crate) fn has_extension(path: &Path, extension: &str) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    name.strip_suffix(".gz").unwrap_or(&name).strip_suffix(extension).is_some_and(|stem| stem.ends_with('.'))
}

/// The first bytes of a file without blanks and marks of its encoding. A pipe can be read only
/// once, so it gives none.
pub(crate) fn peek(path: &Path) -> Result<Vec<u8>, amn_io::Error> {
    let mut head = Vec::new();
    if path.is_file() {
        // A damaged file is reported by the reader that follows.
        let _ = amn_io::open(path)?.take(256).read_to_end(&mut head);
    }
    head.retain(|byte| !b"\0\xef\xbb\xbf\xfe\xff \t\r\n".contains(byte));
    Ok(head)
}

fn is_nnet(path: &Path) -> Result<bool, amn_io::Error> {
    Ok(has_extension(path, "nnet") || !has_extension(path, "onnx") && peek(path)?.starts_with(b"//"))
}

fn is_json(path: &Path) -> Result<bool, amn_io::Error> {
    Ok(has_extension(path, "json") || !has_extension(path, "onnx") && peek(path)?.starts_with(b"{"))
}
