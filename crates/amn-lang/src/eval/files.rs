//! Matrices and networks from other files.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use amn_core::{Network, Numbers};

use super::value::{Array, Function, Shape, Value};
use super::{Evaluator, Operand};
use crate::builtin::Builtin;
use crate::error::{Fault, Result};
use crate::source::{Span, printable};

impl Evaluator<'_> {
    /// Reads each file once, however often it is named.
    pub(super) fn load(&mut self, builtin: Builtin, name: &Operand) -> Result<Value> {
        let Value::Text(quoted) = name.value else {
            return Err(self.mistyped("a file name in double quotes", name));
        };
        let path = self.resolve(quoted.of(&self.source.text).trim_matches('"'));
        self.meter.time(100 * super::VISIT, name.span)?;
        let key = (builtin.name(), path.canonicalize().unwrap_or_else(|_| path.clone()));
        if let Some(value) = self.files.get(&key) {
            return Ok(value.clone());
        }
        let at = name.span;
        let function = |network| Value::Function(Function::Network(Arc::new(network)));
        let value = match builtin {
            Builtin::Csv => Value::Numbers(self.read_table(&path, at)?),
            Builtin::Onnx => function(amn_onnx::load(&path).map_err(|error| unreadable(error, &path, at))?),
            _ => function(read_network(&path, at)?),
        };
        self.files.insert(key, value.clone());
        Ok(value)
    }

    /// A path is relative to the model file, and may have been written on Windows.
    fn resolve(&self, written: &str) -> PathBuf {
        let folder = self.source.path.parent().unwrap_or(Path::new(""));
        let path = folder.join(written);
        let portable = folder.join(written.replace('\\', "/"));
        if !path.exists() && portable.exists() { portable } else { path }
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

fn read_network(path: &Path, at: Span) -> Result<Network> {
    let is_onnx = path.to_string_lossy().trim_end_matches(".gz").ends_with(".onnx");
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
