//! Matrices and networks from other files.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use amn_core::{Network, Numbers};
use amn_onnx::ImportOptions;

use super::value::{Array, Function, Shape, Value};
use super::{Evaluator, Operand};
use crate::builtin::Builtin;
use crate::error::{Fault, Result};
use crate::source::{Span, printable};

impl Evaluator<'_> {
    /// Reads each file once, however often it is named.
    pub(super) fn load(&mut self, builtin: Builtin, name: &Operand, tolerance: Option<&Operand>) -> Result<Value> {
        let Value::Text(quoted) = name.value else {
            return Err(self.mistyped("a file name in double quotes", name));
        };
        let path = self.resolve(quoted.of(&self.source.text).trim_matches('"'));
        self.meter.time(100 * super::VISIT, name.span)?;
        let at = tolerance.map_or(name.span, |tolerance| name.span.to(tolerance.span));
        let tolerance = tolerance.map(|operand| self.as_scalar(operand, "the tolerance")).transpose()?;
        let tolerance = tolerance.map(|tolerance| tolerance.to_f64());
        let key = (builtin.name(), path.canonicalize().unwrap_or_else(|_| path.clone()), tolerance.map(f64::to_bits));
        if let Some(value) = self.files.get(&key) {
            return Ok(value.clone());
        }
        let function = |network| Value::Function(Function::Network(Arc::new(network)));
        let value = match builtin {
            Builtin::Csv => Value::Numbers(self.read_table(&path, at)?),
            Builtin::Onnx => function(self.read_onnx(&path, self.quote(quoted), tolerance, at)?),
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

    fn read_onnx(&mut self, path: &Path, name: String, tolerance: Option<f64>, at: Span) -> Result<Network> {
        let options = tolerance.into_iter().fold(ImportOptions::new(), ImportOptions::with_approximation);
        let imported = amn_onnx::load_with(path, &options).map_err(|error| {
            let remedy = format!(
                "`onnx({name}, 0.01)` replaces sigmoid and tanh by piecewise-affine functions within 0.01 of them; \
                 verdicts are then about that approximation"
            );
            unreadable(&error, path, at).maybe_help(error.is_smooth_activation().then_some(remedy))
        })?;
        if let Some(approximation) = imported.approximation() {
            self.warnings.push(Fault::new(at, approximation.to_string()).into_warning(self.source));
            self.approximated.push(name);
        }
        Ok(imported.into_network())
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
