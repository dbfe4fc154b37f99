//! Files in the wrong place on a command line, answered with the command that was meant.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::bail;

use crate::models::NetworkArgs;

/// What a file seems to be. Its reader has the last word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileKind {
    Certificate,
    Property,
    ModelFile,
    Function,
    Onnx,
    Nnet,
    Saved,
    Unknown,
}

impl FileKind {
    pub(crate) fn of(path: &Path) -> Self {
        let mut head = Vec::new();
        // A pipe can be read only once, and a damaged file is reported by its reader.
        if let Some(Ok(file)) = path.is_file().then(|| amn::io::open(path)) {
            let _ = file.take(16).read_to_end(&mut head);
        }
        match extension(path).as_str() {
            _ if head == b"amn certificate\n" => Self::Certificate,
            _ if head.starts_with(b"{\"amn_") => Self::Saved,
            "vnnlib" => Self::Property,
            "amn" => Self::ModelFile,
            "onnx" => Self::Onnx,
            "nnet" => Self::Nnet,
            extension if extension.starts_with("amn:") => Self::Function,
            _ => Self::Unknown,
        }
    }

    fn is_network(self) -> bool {
        matches!(self, Self::Function | Self::Onnx | Self::Nnet | Self::Saved)
    }
}

/// What follows the last dot of a name, in lower case and without any `.gz`.
pub(crate) fn extension(path: &Path) -> String {
    let name = path.to_string_lossy().to_lowercase().replace(".gz", "");
    name.rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
}

/// The files of a command line, wherever they stand.
struct Files<'a>(Vec<(&'a Path, FileKind)>);

impl<'a> Files<'a> {
    fn new(placed: &[&'a Path], stray: &'a [PathBuf], networks: &'a NetworkArgs) -> Self {
        let paths = placed.iter().copied().chain(stray.iter().map(|path| &**path)).chain(networks.files());
        Self(paths.map(|path| (path, FileKind::of(path))).collect())
    }

    fn find(&self, is_wanted: impl Fn(FileKind) -> bool) -> Option<String> {
        self.0.iter().find(|file| is_wanted(file.1)).map(|file| file.0.display().to_string())
    }

    /// `PROPERTY --network MODEL`, with the files that fit. A property of no known kind is at `place`.
    fn property_and_network(&self, place: usize) -> String {
        let in_place = (self.0[place].1 == FileKind::Unknown).then(|| self.0[place].0.display().to_string());
        let property = self.find(|kind| kind == FileKind::Property).or(in_place);
        let model = self.find(FileKind::is_network);
        format!("{} --network {}", property.as_deref().unwrap_or("PROPERTY"), model.as_deref().unwrap_or("MODEL"))
    }
}

/// Refuses anything but `COMMAND PROPERTY --network MODEL`.
pub(crate) fn require_property(
    command: &str,
    property: &Path,
    stray: &[PathBuf],
    networks: &NetworkArgs,
) -> anyhow::Result<()> {
    let (files, name) = (Files::new(&[property], stray, networks), property.display());
    let problem = match (files.0[0].1, stray) {
        (FileKind::ModelFile, _) if files.find(|kind| kind == FileKind::Property).is_none() => {
            bail!("{name}: this is a model file, not a VNN-LIB property\n  help: write `amn run {name}`")
        }
        (kind, _) if kind.is_network() => format!("{name}: this is a network, not a VNN-LIB property"),
        (_, [extra, ..]) => format!("{}: only the property stands without an option", extra.display()),
        _ if networks.files().next().is_none() => format!("{name}: no model is given for its network"),
        _ => return Ok(()),
    };
    bail!("{problem}\n  help: write `amn {command} {}`", files.property_and_network(0))
}

/// Refuses anything but the two forms of `check`, and says whether the claim is a model file.
pub(crate) fn require_claim(
    proof: &Path,
    claim: &Path,
    stray: &[PathBuf],
    networks: &NetworkArgs,
) -> anyhow::Result<bool> {
    use FileKind::{Certificate, ModelFile, Property, Unknown};
    let (files, has_networks) = (Files::new(&[proof, claim], stray, networks), networks.files().next().is_some());
    let problem = match (files.0[0].1, files.0[1].1, stray) {
        (Certificate | Unknown, ModelFile | Unknown, []) if !has_networks => return Ok(true),
        (Certificate | Unknown, Property | Unknown, []) if has_networks => return Ok(false),
        (Certificate | Unknown, Property, []) => format!("{}: no model is given for its network", claim.display()),
        (Certificate | Unknown, ModelFile, []) => format!("{}: a model file takes no `--network`", claim.display()),
        (Certificate | Unknown, Property | ModelFile | Unknown, [extra, ..]) => {
            format!("{}: only the certificate and its claim stand without an option", extra.display())
        }
        (Certificate, ..) => format!("{}: this is neither a property nor a model file", claim.display()),
        _ => format!("{}: the certificate comes first, and this is none", proof.display()),
    };
    let certificate = files.find(|kind| kind == Certificate).unwrap_or_else(|| "PROOF".to_owned());
    let claim = files.find(|kind| kind == ModelFile).unwrap_or_else(|| files.property_and_network(1));
    bail!("{problem}\n  help: write `amn check {certificate} {claim}`")
}
