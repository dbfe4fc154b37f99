//! Networks and queries in the formats of other tools.
//!
//! ```
//! use amn::export::{Format, Subject};
//! use amn::prelude::*;
//!
//! let subject = Subject::from(Query::new(&Expr::variable("x", 1).relu().gt(1))?);
//! let exported = subject.export(Format::Smt2, Default::default())?;
//! assert!(exported.bytes().ends_with(b"(check-sat)\n"));
//! # Ok::<(), amn::Error>(())
//! ```

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use amn_core::{Condition, Error, Expr, Network, Query, Result};
use amn_smt::Encoding;

use crate::LoadError;
use crate::load::{has_extension, is_model_file, peek, split_function};
use crate::verify::{Sources, Verification};

/// A format to write. It prints and parses as its file extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// SMT-LIB 2.
    Smt2,
    /// A mixed-integer program in the LP format.
    Lp,
    /// A mixed-integer program in the MPS format.
    Mps,
    /// The computation graph, for Graphviz.
    Dot,
    /// The exact, versioned form that `amn` reads back.
    Json,
    /// An ONNX model, for networks only.
    Onnx,
}

impl Format {
    const ALL: [Self; 6] = [Self::Smt2, Self::Lp, Self::Mps, Self::Dot, Self::Json, Self::Onnx];

    /// The format that a file's name asks for. A final `.gz` is passed over.
    pub fn of_path(path: impl AsRef<Path>) -> Option<Self> {
        Self::ALL.into_iter().find(|format| has_extension(path.as_ref(), &format.to_string()))
    }

    fn comment_mark(self) -> Option<&'static str> {
        match self {
            Self::Smt2 => Some(";"),
            Self::Lp => Some("\\"),
            Self::Mps => Some("*"),
            Self::Dot => Some("//"),
            Self::Json | Self::Onnx => None,
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let unknown =
            || Error::Invalid(format!("there is no format `{name}`; choose smt2, lp, mps, dot, json or onnx"));
        Self::ALL.into_iter().find(|format| format.to_string() == name).ok_or_else(unknown)
    }
}

/// A network or a query to export.
#[derive(Clone, Debug)]
pub struct Subject {
    content: Content,
    warnings: Vec<String>,
    is_approximate: bool,
}

#[derive(Clone, Debug)]
enum Content {
    Network(Network),
    Query(Query),
}

/// The contents of an exported file.
#[derive(Clone, Debug)]
pub struct Exported {
    bytes: Vec<u8>,
    warnings: Vec<String>,
}

impl Exported {
    /// What to write.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Where the file differs from the original, such as in rounded numbers or relaxed rows.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl Subject {
    /// Loads a property with its `networks`, a model file's `task` (which may be left out if it has
    /// only one), a saved query, or a network as [`LoadedNetwork::load`](crate::LoadedNetwork::load) does.
    ///
    /// # Errors
    /// If a file is invalid, or `task` or `networks` do not go with this kind of source.
    pub fn load(source: impl AsRef<Path>, task: Option<&str>, networks: &Sources) -> Result<Self, LoadError> {
        let path = source.as_ref();
        let refuse = |message: &str| LoadError::from(amn_io::Error::new(message).in_file(path));
        if is_model_file(path) && networks.is_empty() {
            return load_task(path, task);
        }
        if task.is_some() {
            return Err(refuse("only a model file (`.amn`), without a function or networks, has tasks"));
        }
        if is_model_file(path) || has_extension(path, "onnx") && !networks.is_empty() {
            return Err(refuse("only a VNN-LIB property takes networks"));
        }
        if !networks.is_empty() || has_extension(path, "vnnlib") {
            let verification = Verification::load(path, networks)?;
            let (warnings, is_approximate) = (verification.warnings(), verification.is_approximate());
            return Ok(Self { content: Content::Query(verification.query().clone()), warnings, is_approximate });
        }
        if split_function(path).is_none() && peek(path)?.starts_with(b"{\"amn_query\"") {
            let query = Query::from_json(&amn_io::read_text(path)?);
            return query.map(Self::from).map_err(|error| refuse(&format!("this is no saved query: {error}")));
        }
        let loaded = networks.load_model(path, &networks.import_options())?;
        let (warnings, is_approximate) = (loaded.warnings().to_vec(), loaded.is_approximate());
        Ok(Self { content: Content::Network(loaded.network().clone()), warnings, is_approximate })
    }

    /// Writes it in `format`. For a solver, a network is the query that ties its outputs to its inputs.
    /// A format with comments starts with the warnings about the source, such as that it is an approximation.
    ///
    /// # Errors
    /// If the format cannot hold it: a query in ONNX, or a cone or an unbounded guard in LP or MPS.
    pub fn export(&self, format: Format, encoding: Encoding) -> Result<Exported> {
        let mut warnings = self.warnings.clone();
        let mut bytes = match (format, &self.content) {
            (Format::Dot, Content::Network(network)) => network.to_dot().into_bytes(),
            (Format::Dot, Content::Query(query)) => query.to_dot().into_bytes(),
            (Format::Json, Content::Network(network)) => (network.to_json() + "\n").into_bytes(),
            (Format::Json, Content::Query(query)) => (query.to_json() + "\n").into_bytes(),
            (Format::Onnx, Content::Network(network)) => {
                let exported = amn_onnx::export(network, &amn_onnx::ExportOptions::new()).map_err(unsupported)?;
                if exported.rounded() > 0 {
                    let count = exported.rounded();
                    warnings.push(format!("{count} constants are rounded to floats; the json format keeps them exact"));
                }
                exported.into_bytes()
            }
            (Format::Onnx, Content::Query(_)) => return Err(unsupported("ONNX holds a network, and this is a query")),
            (Format::Smt2, _) => amn_smt::to_smtlib(&self.query()?, encoding)?.into_bytes(),
            (Format::Lp | Format::Mps, _) => {
                let program = amn_mip::Program::new(&self.query()?, encoding);
                let program = program.map_err(|error| self.without_program(error))?;
                warnings.extend(program.warnings());
                if format == Format::Lp { program.to_lp() } else { program.to_mps() }.into_bytes()
            }
        };
        if let Some(mark) = format.comment_mark() {
            bytes.splice(..0, self.warnings.iter().flat_map(|warning| comment(mark, warning).into_bytes()));
        } else if self.is_approximate {
            warnings.push(format!(
                "the {format} file is not marked as an approximation, so answers about it will not be either"
            ));
        }
        Ok(Exported { bytes, warnings })
    }

    /// Why there is no mixed-integer program. Nothing bounds the inputs of a network by itself.
    fn without_program(&self, error: Error) -> Error {
        match &self.content {
            Content::Network(network) if network.graph().is_piecewise_affine() => unsupported(
                "a mixed-integer program needs bounds on the inputs, and a network has none. Export a property that \
                 bounds them instead, as in `amn export PROPERTY --network MODEL`, or export to smt2",
            ),
            Content::Network(_) | Content::Query(_) => unsupported(error),
        }
    }

    fn query(&self) -> Result<Query> {
        let network = match &self.content {
            Content::Query(query) => return Ok(query.clone()),
            Content::Network(network) => network,
        };
        let (x, y) = (Expr::variable("x", network.input_len()), Expr::variable("y", network.output_len()));
        let ties: Condition = y.equals(network.call(&x));
        Query::builder().variables([x, y]).require(ties).build()
    }
}

impl From<Network> for Subject {
    fn from(network: Network) -> Self {
        Self { content: Content::Network(network), warnings: Vec::new(), is_approximate: false }
    }
}

impl From<Query> for Subject {
    fn from(query: Query) -> Self {
        Self { content: Content::Query(query), warnings: Vec::new(), is_approximate: false }
    }
}

fn load_task(path: &Path, task: Option<&str>) -> Result<Subject, LoadError> {
    let refuse = |message: String| LoadError::from(amn_io::Error::new(message).in_file(path));
    let model = amn_lang::Model::load(path)?;
    let names: Vec<_> = model.task_names().collect();
    let name = match (task, &names[..]) {
        (Some(name), _) | (None, &[name]) => name,
        (None, []) => return Err(refuse(format!("it has no task; name a function, as in `{}:f`", path.display()))),
        (None, _) => return Err(refuse(format!("choose one of its tasks: {}", names.join(", ")))),
    };
    let task = model.task(name)?;
    let query = task.query().cloned().ok_or_else(|| {
        refuse(format!("the task `{name}` takes many queries; only `prove`, `find`, `minimize` and `maximize` are one"))
    })?;
    let warnings = model.warnings().iter().chain(task.warnings());
    let warnings = warnings.map(|warning| format!("{}: {warning}", path.display())).collect();
    Ok(Subject { warnings, ..query.into() })
}

/// A warning in lines that are short enough for the fixed buffers of LP and MPS readers.
fn comment(mark: &str, warning: &str) -> String {
    const LINE_LEN: usize = 200;
    let characters: Vec<char> = format!("warning: {warning}").replace(char::is_control, " ").chars().collect();
    characters.chunks(LINE_LEN).map(|line| format!("{mark} {}\n", String::from_iter(line))).collect()
}

fn unsupported(cause: impl fmt::Display) -> Error {
    Error::Unsupported(cause.to_string())
}
