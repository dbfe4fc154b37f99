//! The arguments that name networks, and say how to import them.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use amn::LoadedNetwork;
use amn::onnx::ImportOptions;
use amn::verify::Sources;
use anyhow::ensure;
use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{Args, ValueHint};

use crate::console;
use crate::options::positive;
use crate::usage::FileKind;

#[derive(Args, Clone)]
struct ImportArgs {
    /// Replace sigmoid and tanh by piecewise-affine functions within ERROR of them; answers are then about those
    #[arg(long, value_name = "ERROR", value_parser = positive)]
    approximate: Option<f64>,
    /// The shape of an ONNX input with open sizes, such as 1,3,32,32; once for each input, in order
    #[arg(long = "input-shape", value_name = "SIZES", value_parser = shape)]
    input_shapes: Vec<Shape>,
    /// Import only these tensors of an ONNX model, as its outputs
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    outputs: Vec<String>,
    /// The folder that holds an ONNX model's external weights, if it is not the model's own
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    data_folder: Option<PathBuf>,
    /// Read a .nnet file without its input limits and its normalisation
    #[arg(long)]
    bare_network: bool,
}

/// An alias, since clap would take a `Vec` of `Vec`s for groups of values.
type Shape = Vec<usize>;

impl ImportArgs {
    /// Warns of options that apply to none of these models.
    fn warn_if_unused<'a>(&self, models: impl IntoIterator<Item = &'a Path>) {
        let kinds: Vec<_> = models.into_iter().map(FileKind::of).collect();
        let may_be = |wanted| kinds.iter().any(|&kind| kind == wanted || kind == FileKind::Unknown);
        let options = [
            ("approximate", self.approximate.is_some(), FileKind::Onnx),
            ("input-shape", !self.input_shapes.is_empty(), FileKind::Onnx),
            ("outputs", !self.outputs.is_empty(), FileKind::Onnx),
            ("data-folder", self.data_folder.is_some(), FileKind::Onnx),
            ("bare-network", self.bare_network, FileKind::Nnet),
        ];
        for (name, _, kind) in options.into_iter().filter(|&(_, is_given, kind)| is_given && !may_be(kind)) {
            let file = if kind == FileKind::Nnet { "a .nnet file" } else { "an ONNX file" };
            console::warn(format_args!(
                "`--{name}` is ignored: it applies to {file} that is named on the command line"
            ));
        }
    }
}

fn shape(text: &str) -> Result<Shape, &'static str> {
    let sizes = text.trim_matches(['[', ']', '(', ')']).split([',', 'x']);
    let sizes = sizes.map(|size| size.trim().parse().map(NonZeroUsize::get));
    sizes.collect::<Result<_, _>>().map_err(|_| "expected sizes above 0, such as 1,3,32,32")
}

/// One network.
#[derive(Args, Clone)]
pub(crate) struct ModelArgs {
    /// An ONNX or .nnet file, a saved network or FILE.amn:function
    #[arg(value_name = "MODEL")]
    pub model: PathBuf,
    #[command(flatten)]
    import: ImportArgs,
}

impl ModelArgs {
    /// Loads the network, with `strips` saying whether a smooth final operator may be set aside.
    pub(crate) fn load(&self, strips: bool) -> anyhow::Result<LoadedNetwork> {
        self.load_for_rows(strips, None)
    }

    /// As [`ModelArgs::load`]. Rows of a given length may settle an open size, such as the length of a sequence.
    pub(crate) fn load_for_rows(&self, strips: bool, row_len: Option<usize>) -> anyhow::Result<LoadedNetwork> {
        self.import.warn_if_unused([&*self.model]);
        let shapes = &self.import.input_shapes;
        let options = ImportOptions::new().with_input_shapes(shapes.clone()).with_outputs(&self.import.outputs);
        let options = self.import.data_folder.iter().fold(options, ImportOptions::with_data_folder);
        let options = match self.import.approximate {
            Some(tolerance) => options.with_approximation(tolerance),
            None => options.with_final_activations_stripped(strips),
        };
        let mut loaded = match self.import.bare_network {
            true => LoadedNetwork::load_bare(&self.model, &options)?,
            false => LoadedNetwork::load_with(&self.model, &options)?,
        };
        if let Some(fitted) = row_len.filter(|_| shapes.is_empty()).and_then(|len| self.fitted(&loaded, &options, len))
        {
            loaded = fitted;
        }
        let found: Vec<_> = loaded.network().inputs().iter().map(|port| port.shape().to_vec()).collect();
        ensure!(
            loaded.onnx().is_none() || found.starts_with(shapes),
            "{}: its inputs have the shapes {found:?}, which `--input-shape` cannot change",
            self.model.display()
        );
        loaded.warnings().iter().for_each(console::warn);
        Ok(loaded)
    }

    /// The ONNX model with its open size above 1, if that makes its inputs as long as a row.
    fn fitted(&self, loaded: &LoadedNetwork, options: &ImportOptions, row_len: usize) -> Option<LoadedNetwork> {
        let network = loaded.onnx()?.network();
        let size = row_len.checked_div(network.input_len()).filter(|&size| size > 1)?;
        let shapes = network.inputs().iter().map(|port| vec![size; port.shape().len()]);
        let fitted = LoadedNetwork::load_with(&self.model, &options.clone().with_input_shapes(shapes)).ok();
        let fitted = fitted.filter(|fitted| fitted.network().input_len() == row_len)?;
        console::warn(format_args!(
            "{}: its open size is taken to be {size}, which fits the rows",
            self.model.display()
        ));
        Some(fitted)
    }
}

/// The networks of a property.
#[derive(Args, Clone)]
pub(crate) struct NetworkArgs {
    /// The model of a declared network: an ONNX or .nnet file, a saved network or FILE.amn:function.
    /// Also takes VNN-COMP's list, "[('f', 'a.onnx'), ('g', 'b.onnx')]"
    #[arg(long = "network", value_name = "[NAME=]MODEL", value_hint = ValueHint::FilePath)]
    #[arg(value_parser = OsStringValueParser::new().try_map(named_models))]
    networks: Vec<NamedModels>,
    #[command(flatten)]
    import: ImportArgs,
}

type NamedModels = Vec<(Option<String>, PathBuf)>;

impl NetworkArgs {
    /// The networks of `subject`, which is itself the model if none is given.
    pub(crate) fn sources(&self, subject: &Path) -> Sources {
        self.import.warn_if_unused(self.files().chain(self.networks.is_empty().then_some(subject)));
        let sources = Sources::new().with_input_shapes(self.import.input_shapes.clone());
        let sources = sources.with_outputs(&self.import.outputs).with_bare_networks(self.import.bare_network);
        let sources = self.import.data_folder.iter().fold(sources, Sources::with_data_folder);
        let sources = self.import.approximate.into_iter().fold(sources, Sources::with_approximation);
        self.networks.iter().flatten().fold(sources, |sources, (name, model)| match name {
            Some(name) => sources.with_named_network(name, model),
            None => sources.with_network(model),
        })
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        self.networks.iter().flatten().map(|(_, model)| &**model)
    }
}

/// A file's own name may have `=` in it, as in `eps=0.1.onnx`, or start with a bracket.
fn named_models(argument: OsString) -> Result<NamedModels, &'static str> {
    let whole = PathBuf::from(argument);
    let text = whole.to_str().filter(|_| !whole.exists()).unwrap_or_default();
    if text.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with('(')) {
        return competition_list(text).ok_or("expected a list such as \"[('f', 'a.onnx'), ('g', 'b.onnx')]\"");
    }
    Ok(vec![match text.split_once('=') {
        Some((name, model)) if !name.contains(['/', '\\', '.']) => (Some(name.to_owned()), model.into()),
        _ => (None, whole),
    }])
}

/// A Python list of pairs of strings, which have no escapes.
fn competition_list(text: &str) -> Option<NamedModels> {
    let (mut models, mut rest) = (Vec::new(), after(text, '[')?);
    while let Some(pair) = after(rest, '(') {
        let (name, pair) = quoted(pair)?;
        let (model, pair) = quoted(after(pair, ',')?)?;
        models.push((Some(name.to_owned()), model.into()));
        rest = after(pair, ')')?;
        rest = after(rest, ',').unwrap_or(rest);
    }
    (rest.trim() == "]").then_some(models)
}

fn after(text: &str, mark: char) -> Option<&str> {
    text.trim_start().strip_prefix(mark)
}

/// The string that `text` starts with, and the rest.
fn quoted(text: &str) -> Option<(&str, &str)> {
    ['\'', '"'].into_iter().find_map(|quote| after(text, quote)?.split_once(quote))
}
