//! Errors that name the file, the place and the cause.

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// A file that cannot be read, understood or written. Displays as `path:line:column: cause`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    path: Option<PathBuf>,
    place: Option<Place>,
    message: String,
}

impl Error {
    /// An error with this cause, in no particular file yet.
    pub fn new(message: impl Into<String>) -> Self {
        Self { path: None, place: None, message: message.into() }
    }

    /// Names the file.
    #[must_use]
    pub fn in_file(mut self, path: impl AsRef<Path>) -> Self {
        self.path = Some(path.as_ref().to_owned());
        self
    }

    /// Names the place in the file.
    #[must_use]
    pub fn at(mut self, place: Place) -> Self {
        self.place = Some(place);
        self
    }

    /// The file at fault, unless the text came from memory.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// The place at fault, unless it is the file as a whole.
    pub fn place(&self) -> Option<Place> {
        self.place
    }

    /// The cause, without file and place.
    pub fn message(&self) -> &str {
        &self.message
    }

    pub(crate) fn from_io(action: &str, path: &Path, cause: &io::Error) -> Self {
        let cause = cause.to_string();
        let cause = cause.split(" (os error").next().unwrap_or_default();
        Self::new(format!("cannot {action} the file: {cause}")).in_file(path)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.path, self.place) {
            (Some(path), Some(place)) => write!(f, "{}:{place}: ", path.display())?,
            (Some(path), None) => write!(f, "{}: ", path.display())?,
            (None, Some(place)) => write!(f, "{place}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// A line and a column of a text, both counted from 1. Displays as `line:column`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    line: usize,
    column: usize,
}

impl Place {
    /// The place with this line and column.
    pub fn new(line: usize, column: usize) -> Self {
        Self { line, column }
    }

    /// The place of the character at byte `offset`, or of the text's end if that comes first.
    pub fn of(text: &str, offset: usize) -> Self {
        let before = &text.as_bytes()[..offset.min(text.len())];
        let line_start = before.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
        let starts_character = |byte: &&u8| **byte & 0xc0 != 0x80;
        Self {
            line: 1 + before.iter().filter(|&&byte| byte == b'\n').count(),
            column: 1 + before[line_start..].iter().filter(starts_character).count(),
        }
    }

    /// The line.
    pub fn line(self) -> usize {
        self.line
    }

    /// The column, in characters.
    pub fn column(self) -> usize {
        self.column
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.line, self.column)
    }
}
