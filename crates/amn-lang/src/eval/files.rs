//! Matrices and networks from other files.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use amn_core::{Network, Numbers, Rational};
use amn_onnx::{ImportOptions, Remedy};

use super::value::{Array, Function, Shape, Value};
use super::{Evaluator, Operand};
use crate::builtin::Builtin;
use crate::error::{Fault, Result};
use crate::source::{Span, printable};

/// All that decides what reading a file gives.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Request {
    builtin: &'static str,
    path: PathBuf,
    outputs: Vec<String>,
    tolerance: Option<Rational>,
}

impl Evaluator<'_> {
    /// Reads each file once, however often it is named. Only `onnx` has arguments after the file's name.
    pub(super) fn load(&mut self, builtin: Builtin, name: &Operand, options: &[Operand]) -> Result<Value> {
        let Value::Text(quoted) = name.value else {
            return Err(self.mistyped("a file name in double quotes", name));
        };
        let path = self.resolve(self.unquoted(quoted));
        self.meter.time(100 * super::VISIT, name.span)?;
        let at = options.last().map_or(name.span, |last| name.span.to(last.span));
        let canonical = path.canonicalize().unwrap_or_else(|_| path.clone());
        let mut request = Request { builtin: builtin.name(), path: canonical, outputs: Vec::new(), tolerance: None };
        for option in options {
            match option.value {
                Value::Text(output) => request.outputs.push(self.unquoted(output).to_owned()),
                _ if request.tolerance.is_some() => {
                    return Err(self.mistyped("an output's name in double quotes", option));
                }
                _ => request.tolerance = Some(self.as_scalar(option, "the tolerance")?),
            }
        }
        if let Some(value) = self.files.get(&request) {
            return Ok(value.clone());
        }
        let function = |network| Value::Function(Function::Network(Arc::new(network)));
        let value = match builtin {
            Builtin::Csv => Value::Numbers(self.read_table(&path, at)?),
            Builtin::Onnx => function(self.read_onnx(&path, self.quote(quoted), &request, at)?),
            _ if has_extension(&path, ".nnet") => function(self.read_nnet(&path, at)?),
            _ => function(read_network(&path, at)?),
        };
        self.files.insert(request, value.clone());
        Ok(value)
    }

    fn unquoted(&self, quoted: Span) -> &str {
        quoted.of(&self.source.text).trim_matches('"')
    }

    /// A path is relative to the model file, and may have been written on Windows.
    fn resolve(&self, written: &str) -> PathBuf {
        let folder = self.source.path.parent().unwrap_or(Path::new(""));
        let path = folder.join(written);
        let portable = folder.join(written.replace('\\', "/"));
        if !path.exists() && portable.exists() { portable } else { path }
    }

    fn read_onnx(&mut self, path: &Path, name: String, request: &Request, at: Span) -> Result<Network> {
        let mut options = ImportOptions::new().with_outputs(&request.outputs);
        if let Some(tolerance) = &request.tolerance {
            options = options.with_approximation(tolerance.to_f64());
        }
        let imported = amn_onnx::load_with(path, &options).map_err(|error| {
            unreadable(&error, path, at).maybe_help(error.remedy().and_then(|remedy| advice(&remedy, &name)))
        })?;
        for warning in imported.warnings() {
            self.warnings
                .push(Fault::new(at, warning.chars().map(printable).collect::<String>()).into_warning(self.source));
        }
        if let Some(approximation) = imported.approximation() {
            self.warnings.push(Fault::new(at, approximation.to_string()).into_warning(self.source));
            self.approximated.push(name);
        }
        Ok(imported.into_network())
    }

    fn read_nnet(&mut self, path: &Path, at: Span) -> Result<Network> {
        let network = amn_io::Nnet::load(path).and_then(|file| file.network());
        let notice = "the file's input limits and its normalisation are applied";
        self.warnings.push(Fault::new(at, notice).into_warning(self.source));
        network.map_err(|error| unreadable(error, path, at))
    }

    fn read_table(&mut self, path: &Path, at: Span) -> Result<Array> {
        let table = amn_io::Table::load(path).map_err(|error| unreadable(error, path, at))?;
        let (rows, columns) = table.shape();
        let shape = Shape { rows, columns };
        self.meter.constant(shape, 1, at)?;
        let entries = table.to_rationals().map_err(|error| unreadable(error, path, at))?;
        self.warnings.extend_from_slice(table.warnings());
        self.array(entries.into_iter().collect::<Numbers>().into(), shape, at)
    }
}

/// How to get past a refusal of the ONNX file `name`, in the words of a model file.
fn advice(remedy: &Remedy, name: &str) -> Option<String> {
    match remedy {
        Remedy::Outputs(outputs) => {
            let outputs: String = outputs.iter().map(|output| format!(", \"{output}\"")).collect();
            let call: String = format!("onnx({name}{outputs})").chars().map(printable).collect();
            Some(format!("`{call}` reads only the outputs that do not need this node"))
        }
        Remedy::InputShapes => Some("export the network with a fixed size for each axis of its inputs".to_owned()),
        Remedy::DataFolder(_) => {
            Some("put the network and its weights in one folder, as files and not as links".to_owned())
        }
        _ => None,
    }
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.to_string_lossy().to_lowercase().trim_end_matches(".gz").ends_with(extension)
}

fn read_network(path: &Path, at: Span) -> Result<Network> {
    let is_onnx = has_extension(path, ".onnx");
    let explain =
        |fault: Fault| fault.maybe_help(is_onnx.then(|| "write `onnx(\"file\")` for an ONNX file".to_owned()));
    let text = amn_io::read_text(path).map_err(|error| explain(unreadable(error, path, at)))?;
    Network::from_json(&text).map_err(|error| {
        explain(unreadable(format_args!("{}: not a saved network: {error}", path.display()), path, at))
    })
}

fn unreadable(cause: impl Display, path: &Path, at: Span) -> Fault {
    let help = (!path.exists()).then(|| "a path is relative to the model file".to_owned());
    Fault::new(at, cause.to_string().chars().map(printable).collect::<String>()).maybe_help(help)
}
