//! Errors: the public one, and the fault that travels up from an operator.

use std::fmt;
use std::path::{Path, PathBuf};

/// Why a model could not be imported or exported. It prints as the file, the node and the cause.
#[derive(Debug, Clone)]
pub struct Error {
    path: Option<PathBuf>,
    fault: Fault,
}

impl Error {
    pub(crate) fn new(fault: Fault, path: Option<&Path>) -> Self {
        Self { path: path.map(Path::to_owned), fault }
    }

    /// The operator of the node at fault, if a node is.
    pub fn operator(&self) -> Option<&str> {
        self.fault.0.place.as_ref().map(|place| place.operator.as_str())
    }

    /// The option that gets past the cause, if one does.
    pub fn remedy(&self) -> Option<Remedy> {
        self.fault.0.remedy.clone()
    }

    /// Always false, since sigmoid and tanh are imported as they are.
    pub fn is_smooth_activation(&self) -> bool {
        false
    }
}

/// An option of the import that gets past an [`Error`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remedy {
    /// [`with_input_shapes`](crate::ImportOptions::with_input_shapes) settles the sizes that the model leaves open.
    InputShapes,
    /// [`with_data_folder`](crate::ImportOptions::with_data_folder) admits the weights. If they were found, they
    /// are in this folder.
    DataFolder(Option<PathBuf>),
    /// These outputs do not need the node at fault, and [`with_outputs`](crate::ImportOptions::with_outputs)
    /// imports them alone.
    Outputs(Vec<String>),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.path {
            write!(f, "{}: ", path.display())?;
        }
        self.fault.fmt(f)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = &self.0.place {
            write!(f, "{place}: ")?;
        }
        f.write_str(&self.0.cause)
    }
}

impl std::error::Error for Error {}

pub(crate) type Result<T> = std::result::Result<T, Fault>;

#[derive(Debug, Clone)]
pub(crate) struct Fault(Box<Details>);

#[derive(Debug, Clone)]
struct Details {
    kind: FaultKind,
    cause: String,
    place: Option<Place>,
    remedy: Option<Remedy>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FaultKind {
    Invalid,
    /// Ends the import at once, even in a node that no output needs.
    Limit,
}

/// A node, as messages name it.
#[derive(Debug, Clone)]
pub(crate) struct Place {
    pub(crate) node: String,
    pub(crate) operator: String,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.node, self.operator.escape_debug())
    }
}

impl Fault {
    pub(crate) fn new(kind: FaultKind, cause: String) -> Self {
        Self(Box::new(Details { kind, cause, place: None, remedy: None }))
    }

    pub(crate) fn limit(what: &str, limit: usize) -> Self {
        Self::new(FaultKind::Limit, format!("the model needs more than the limit of {limit} {what}"))
    }

    pub(crate) fn out_of_memory(_: std::collections::TryReserveError) -> Self {
        Self::new(FaultKind::Limit, "the model does not fit in the memory available".into())
    }

    pub(crate) fn is_limit(&self) -> bool {
        self.0.kind == FaultKind::Limit
    }

    /// Adds a sentence after the cause.
    pub(crate) fn followed_by(mut self, sentence: fmt::Arguments) -> Self {
        self.0.cause = format!("{}. {sentence}", self.0.cause);
        self
    }

    /// Names an option that helps, unless a more direct one is named already.
    pub(crate) fn with_remedy(mut self, remedy: Remedy) -> Self {
        self.0.remedy.get_or_insert(remedy);
        self
    }

    /// Names the node at fault, unless an inner one is named already.
    pub(crate) fn at(mut self, place: impl FnOnce() -> Place) -> Self {
        self.0.place.get_or_insert_with(place);
        self
    }

    /// Says what the cause is about.
    pub(crate) fn about(mut self, subject: fmt::Arguments) -> Self {
        self.0.cause = format!("{subject}: {}", self.0.cause);
        self
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        invalid!("cannot read it: {error}")
    }
}

impl From<amn_io::Error> for Fault {
    fn from(error: amn_io::Error) -> Self {
        invalid!("{}", error.message())
    }
}

impl From<amn_core::Error> for Fault {
    fn from(error: amn_core::Error) -> Self {
        invalid!("{error}")
    }
}

macro_rules! invalid {
    ($($format:tt)*) => {
        $crate::error::Fault::new($crate::error::FaultKind::Invalid, format!($($format)*))
    };
}

macro_rules! bail {
    ($($format:tt)*) => { return Err($crate::error::invalid!($($format)*)) };
}

macro_rules! ensure {
    ($condition:expr, $($format:tt)*) => {
        if !$condition {
            $crate::error::bail!($($format)*);
        }
    };
}

pub(crate) use {bail, ensure, invalid};
