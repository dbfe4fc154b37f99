//! Why an analysis could not be set up or run.

use std::convert::Infallible;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an analysis could not be set up or run. A claim that is false or undecided is no error.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An expression is malformed, or the back-end failed.
    #[error(transparent)]
    Core(#[from] amn_core::Error),
    /// Data cannot be drawn.
    #[error(transparent)]
    Plot(#[from] amn_plot::Error),
    /// A vector, set or function has the wrong number of entries.
    #[error("{what} has dimension {found}, but needs dimension {expected}")]
    #[non_exhaustive]
    Dimension {
        /// The argument at fault.
        what: &'static str,
        /// The number of entries that the rest of the problem asks for.
        expected: usize,
        /// The number that it has.
        found: usize,
    },
    /// An argument breaks a rule.
    #[error("{what} {why}")]
    #[non_exhaustive]
    Invalid {
        /// The argument at fault.
        what: &'static str,
        /// The rest of the sentence.
        why: String,
    },
}

impl Error {
    pub(crate) fn invalid(what: &'static str, why: impl Into<String>) -> Self {
        Self::Invalid { what, why: why.into() }
    }
}

/// Lets `?` carry this out of a learner or verifier of the exists-forall loop.
impl From<Error> for amn_core::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Core(error) => error,
            other => Self::Invalid(other.to_string()),
        }
    }
}

/// Lets a [`Matrix`](amn_core::Matrix) stand where anything that converts to one is taken.
impl From<Infallible> for Error {
    fn from(never: Infallible) -> Self {
        match never {}
    }
}

pub(crate) fn same_dimension(what: &'static str, expected: usize, found: usize) -> Result<()> {
    if expected == found { Ok(()) } else { Err(Error::Dimension { what, expected, found }) }
}
