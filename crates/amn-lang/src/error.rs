//! Errors that show the culprit and say what to write.

use std::fmt;
use std::path::{Path, PathBuf};

use amn_io::Place;

use crate::source::{Excerpt, Source, Span};

/// Why a model file, or a part of it, cannot be used.
///
/// It displays as `file:line:column: cause`, then the line with the culprit underlined, then
/// what to write instead.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    path: PathBuf,
    excerpt: Option<Excerpt>,
    message: String,
    /// Whether the message begins with the path.
    names_path: bool,
    help: Option<String>,
    notes: Vec<String>,
}

impl Error {
    /// An error about the file as a whole.
    pub(crate) fn in_file(path: &Path, message: String, help: Option<String>) -> Self {
        let path = path.to_owned();
        Self(Box::new(Details { path, excerpt: None, message, names_path: false, help, notes: Vec::new() }))
    }

    /// The file reader's refusal, which names the file itself.
    pub(crate) fn unreadable(path: &Path, cause: &amn_io::Error) -> Self {
        let mut error = Self::in_file(path, cause.to_string(), None);
        error.0.names_path = cause.path().is_some();
        error
    }

    /// Adds remarks on what may be the real cause.
    pub(crate) fn with_notes(mut self, notes: &[String]) -> Self {
        self.0.notes.extend(notes.iter().take(Fault::LONGEST_TRAIL).cloned());
        self
    }

    /// The model file.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// Where the culprit starts, unless the error is about the whole file.
    pub fn place(&self) -> Option<Place> {
        self.0.excerpt.as_ref().map(|excerpt| Place::new(excerpt.line, excerpt.column))
    }

    /// The cause, without its place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to write instead.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { path, excerpt, message, names_path, help, notes } = &*self.0;
        let path = path.display().to_string();
        match excerpt {
            Some(at) => write!(f, "{path}:{}:{}: {message}\n{at}", at.line, at.column)?,
            None if *names_path => write!(f, "{message}")?,
            None => write!(f, "{path}: {message}")?,
        }
        if let Some(help) = help {
            write!(f, "\n  help: {help}")?;
        }
        notes.iter().try_for_each(|note| write!(f, "\n  note: {note}"))
    }
}

impl std::error::Error for Error {}

/// An error that has a span but has not met its [`Source`] yet.
#[derive(Debug)]
pub(crate) struct Fault(Box<Pending>);

#[derive(Debug)]
struct Pending {
    span: Span,
    message: String,
    help: Option<String>,
    /// The calls and loop rounds that led here, innermost first.
    trail: Vec<(Span, String)>,
}

pub(crate) type Result<T, E = Fault> = std::result::Result<T, E>;

impl Fault {
    const LONGEST_TRAIL: usize = 4;

    pub(crate) fn new(span: Span, message: impl Into<String>) -> Self {
        Self(Box::new(Pending { span, message: message.into(), help: None, trail: Vec::new() }))
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        self.maybe_help(Some(help.into()))
    }

    pub(crate) fn maybe_help(mut self, help: Option<String>) -> Self {
        self.0.help = help.or(self.0.help);
        self
    }

    /// Records the call or the round of a loop in which the fault arose.
    pub(crate) fn within(mut self, span: Span, what: String) -> Self {
        if self.0.trail.len() < Self::LONGEST_TRAIL {
            self.0.trail.push((span, what));
        }
        self
    }

    pub(crate) fn locate(self, source: &Source) -> Error {
        let Pending { span, message, help, trail } = *self.0;
        let note = |(span, what)| format!("{what} (line {})", source.line(span));
        Error(Box::new(Details {
            path: source.path.clone(),
            excerpt: Some(source.excerpt(span)),
            message,
            names_path: false,
            help,
            notes: trail.into_iter().map(note).collect(),
        }))
    }

    /// The fault as a one-line warning.
    pub(crate) fn into_warning(self, source: &Source) -> String {
        format!("line {}: {}", source.line(self.0.span), self.0.message)
    }
}

/// "did you mean" with the known name nearest to a misspelt one, if any is near.
pub(crate) fn suggest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    const LONGEST_NAME: usize = 64;
    if name.len() > LONGEST_NAME {
        return None;
    }
    let lowercase = name.to_lowercase();
    let tolerance = (name.chars().count() + 1) / 3;
    known
        .into_iter()
        .filter(|other| other.len().abs_diff(name.len()) <= tolerance)
        .map(|other| (strsim::osa_distance(&lowercase, &other.to_lowercase()), other))
        .filter(|&(distance, _)| distance <= tolerance)
        .min()
        .map(|(_, nearest)| format!("did you mean `{nearest}`?"))
}

/// `a`, `b` and `c`, cut short if there are many.
pub(crate) fn listing<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const MOST: usize = 20;
    let mut names: Vec<_> = names.into_iter().map(|name| format!("`{name}`")).collect();
    if names.len() > MOST {
        let others = names.drain(MOST - 1..).count();
        names.push(format!("{others} more"));
    }
    match names.pop() {
        None => "none".to_owned(),
        Some(last) if names.is_empty() => last,
        Some(last) => format!("{} and {last}", names.join(", ")),
    }
}

/// `1 entry`, `2 entries`.
pub(crate) fn count(number: usize, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}
