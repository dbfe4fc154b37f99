//! A loaded model file.

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use amn_core::Network;

use crate::error::{Error, Fault, listing, suggest};
use crate::eval::value::{Function, Value};
use crate::eval::{Evaluator, PendingTask, frame_for};
use crate::kind::TaskKind;
use crate::source::{Source, Span};
use crate::task::{Fields, Problem, Program, Task};
use crate::{limits, syntax};

const NESTED_LISTS: &str =
    "nested lists are joined side by side into one row, unlike in NumPy; for a matrix, write `[1, 2; 3, 4]`";

/// A model file whose definitions have been evaluated. Cheap to clone.
///
/// Loading checks the syntax and the names of the whole file. Shapes inside a function or a task are
/// checked when [`Model::network`] or [`Model::task`] unrolls it.
#[derive(Clone)]
pub struct Model(Arc<Contents>);

struct Contents {
    source: Arc<Source>,
    /// The names that are visible at the end of the file.
    definitions: Vec<Definition>,
    tasks: Vec<PendingTask>,
    task_positions: HashMap<String, usize>,
    warnings: Vec<String>,
    /// The warnings that explain a later error about shapes, and so go with any error.
    suspects: Vec<String>,
    /// The ONNX files that the definitions approximate.
    approximated: Vec<String>,
}

struct Definition {
    name: String,
    value: Value,
    span: Span,
}

impl Model {
    /// Reads a model file, which may be gzipped and in any encoding that `amn-io` reads.
    ///
    /// # Errors
    /// If the file or one that it names cannot be read, or breaks a rule or a limit of the language.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let refuse = |cause: amn_io::Error| Error::unreadable(path, &cause);
        let reader = amn_io::open(path).map_err(refuse)?;
        let mut bytes = Vec::new();
        let read = reader.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes);
        read.map_err(|cause| Error::in_file(path, cause.to_string(), None))?;
        check_size(bytes.len(), path)?;
        let text = amn_io::decode_text(bytes).map_err(|error| refuse(error.in_file(path)))?;
        Self::parse(&text, path)
    }

    /// Reads model text as if it were the file at `path`, which errors name and paths are relative to.
    ///
    /// # Errors
    /// As [`Model::load`].
    pub fn parse(text: &str, path: impl AsRef<Path>) -> Result<Self, Error> {
        check_size(text.len(), path.as_ref())?;
        let source = Arc::new(Source::new(path.as_ref(), text));
        let mut suspects = Vec::new();
        let model = on_large_stack(&source, || {
            let file = syntax::parse(&source.text)?;
            suspects.extend(file.nested_lists.iter().map(|&at| Fault::new(at, NESTED_LISTS).into_warning(&source)));
            let mut evaluator = Evaluator::new(&source, vec![Value::UNSET; file.slots]);
            evaluator.warnings.clone_from(&suspects);
            evaluator.warnings.extend(file.warnings.into_iter().map(|fault| fault.into_warning(&source)));
            evaluator.block(&file.body, false)?;
            let Evaluator { frame, tasks, warnings, approximated, .. } = evaluator;
            let definition = |(name, slot, span): (_, usize, _)| Definition { name, value: frame[slot].clone(), span };
            let position =
                |(position, task): (_, &PendingTask)| (task.syntax.name.of(&source.text).to_owned(), position);
            Ok(Self(Arc::new(Contents {
                source: source.clone(),
                definitions: file.names.into_iter().map(definition).collect(),
                task_positions: tasks.iter().enumerate().map(position).collect(),
                tasks,
                warnings,
                suspects: suspects.clone(),
                approximated,
            })))
        });
        model.map_err(|error| error.with_notes(&suspects))
    }

    /// The file's path.
    pub fn path(&self) -> &Path {
        &self.0.source.path
    }

    /// What looked unintended in the definitions, and in the files that they read.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// The names of the tasks, in the file's order.
    pub fn task_names(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.0.tasks.iter().map(|task| task.syntax.name.of(&self.0.source.text))
    }

    /// The names of the functions that are visible at the end of the file.
    pub fn function_names(&self) -> impl Iterator<Item = &str> + Clone {
        let functions = self.0.definitions.iter().filter(|definition| matches!(definition.value, Value::Function(_)));
        functions.map(|definition| definition.name.as_str())
    }

    /// The kind of a task, without unrolling it.
    ///
    /// # Errors
    /// If there is no such task.
    pub fn task_kind(&self, name: &str) -> Result<TaskKind, Error> {
        Ok(self.pending(name)?.syntax.kind)
    }

    /// Unrolls a task.
    ///
    /// # Errors
    /// If there is no such task, or its lines break a rule or a limit of the language.
    pub fn task(&self, name: &str) -> Result<Task, Error> {
        let (source, PendingTask { syntax, captured }) = (&self.0.source, self.pending(name)?);
        self.unroll(|| {
            let mut evaluator = Evaluator::new(source, frame_for(&syntax.layout, captured));
            evaluator.block(&syntax.body, false)?;
            let mut fields = Fields::new(&mut evaluator, syntax.name);
            let horizon = fields.horizon()?;
            let problem = match syntax.kind {
                TaskKind::Invariant => Problem::Invariant(fields.invariance()?),
                TaskKind::Contractive => Problem::Contractive(fields.contraction()?),
                TaskKind::Reach => fields.reach()?,
                TaskKind::Lyapunov => Problem::Lyapunov(fields.lyapunov(self)?),
                _ => Problem::Program(Program::new(syntax, evaluator.draft, &evaluator.frame, source)?),
            };
            let mut warnings = evaluator.warnings;
            let approximated: BTreeSet<_> = self.0.approximated.iter().chain(&evaluator.approximated).collect();
            let caveat = |file| format!("the verdict is about the approximation of {file}, not the network itself");
            warnings.extend(approximated.into_iter().map(caveat));
            Ok(Task { name: name.to_owned(), kind: syntax.kind, problem, horizon, warnings })
        })
    }

    /// The last function of this name, as a network with one input for each parameter.
    ///
    /// A function to a condition gives 1 where that holds, and 0 elsewhere. To show the network's
    /// answers to a user, call [`Model::network_with_warnings`] instead.
    ///
    /// # Errors
    /// If there is no such function, or it breaks a rule or a limit when its arguments are variables.
    pub fn network(&self, name: &str) -> Result<Network, Error> {
        self.network_with_warnings(name).map(|(network, _)| network)
    }

    /// As [`Model::network`], with all warnings: [the file's](Model::warnings), then those from unrolling the function.
    ///
    /// # Errors
    /// As [`Model::network`].
    pub fn network_with_warnings(&self, name: &str) -> Result<(Network, Vec<String>), Error> {
        let source = &self.0.source;
        let Some(Definition { value, span, .. }) = self.definition(name) else {
            return Err(self.missing("function", name, self.function_names()));
        };
        self.unroll(|| {
            let Value::Function(function) = value else {
                return Err(Fault::new(*span, format!("`{name}` is {value}, not a function")));
            };
            let mut evaluator = Evaluator::new(source, Vec::new());
            let network = evaluator.network(function, *span)?;
            Ok((network, [self.warnings(), &evaluator.warnings].concat()))
        })
    }

    fn unroll<T: Send>(&self, work: impl FnOnce() -> Result<T, Fault> + Send) -> Result<T, Error> {
        on_large_stack(&self.0.source, work).map_err(|error| error.with_notes(&self.0.suspects))
    }

    pub(crate) fn defines(&self, name: &str) -> bool {
        self.definition(name).is_some()
    }

    /// A name that means this very function at the end of the file.
    pub(crate) fn name_of(&self, function: &Function) -> Option<&str> {
        let is_it = |value: &Value| matches!(value, Value::Function(other) if other.is(function));
        match function {
            Function::Builtin(builtin) if !self.defines(builtin.name()) => Some(builtin.name()),
            _ => self.0.definitions.iter().find(|definition| is_it(&definition.value)).map(|found| &*found.name),
        }
    }

    fn definition(&self, name: &str) -> Option<&Definition> {
        self.0.definitions.iter().find(|definition| definition.name == name)
    }

    fn pending(&self, name: &str) -> Result<&PendingTask, Error> {
        let position = self.0.task_positions.get(name);
        position.map(|&position| &self.0.tasks[position]).ok_or_else(|| self.missing("task", name, self.task_names()))
    }

    fn missing<'a>(&self, what: &str, name: &str, known: impl Iterator<Item = &'a str> + Clone) -> Error {
        let help = suggest(name, known.clone()).unwrap_or_else(|| format!("it has {}", listing(known)));
        Error::in_file(self.path(), format!("the file has no {what} {}", amn_io::excerpt(name)), Some(help))
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model").field("path", &self.path()).finish_non_exhaustive()
    }
}

fn check_size(bytes: usize, path: &Path) -> Result<(), Error> {
    if bytes > limits::FILE_BYTES {
        let message = format!("a model file may have {} MiB of text", limits::FILE_BYTES >> 20);
        let help = "keep large matrices in `csv(\"file\")`, and networks in `onnx(\"file\")`";
        return Err(Error::in_file(path, message, Some(help.to_owned())));
    }
    Ok(())
}

/// Runs recursive work on a stack that fits the limits on nesting, whatever stack the caller has.
fn on_large_stack<T: Send>(source: &Source, work: impl FnOnce() -> Result<T, Fault> + Send) -> Result<T, Error> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(limits::STACK_BYTES).spawn_scoped(scope, work);
        let thread =
            thread.map_err(|error| Error::in_file(&source.path, format!("cannot start a thread: {error}"), None))?;
        let result = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        result.map_err(|fault| fault.locate(source))
    })
}
