//! What can go wrong in training.

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why training could not start or finish.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Building or solving a query failed.
    #[error(transparent)]
    Core(#[from] amn_core::Error),
    /// The data are malformed or do not fit the network; the text says where.
    #[error("{0}")]
    Data(String),
    /// An option or an argument is out of range.
    #[error("`{name}` must be {requirement}")]
    #[non_exhaustive]
    Setting {
        /// Its name.
        name: &'static str,
        /// What it must be.
        requirement: String,
    },
    /// The network has no dense or convolution layer.
    #[error("the network has no weights: only products with a matrix and convolutions are trained")]
    NoWeights,
    /// Every parameter that the method could move is frozen.
    #[error("every parameter that could be trained is frozen")]
    AllFrozen,
    /// The dual multiplies parameters with each other, so it is no affine multiplexing network.
    #[error("the dual multiplies free parameters with each other; freeze all layers but the last")]
    NonlinearDual,
    /// A method that needs a piecewise-affine network was given a smooth one.
    #[error(
        "{method} takes piecewise-affine networks only, and this one has {operation}; train it by gradient descent"
    )]
    #[non_exhaustive]
    Smooth {
        /// What was asked for.
        method: &'static str,
        /// The first smooth node, in words.
        operation: String,
    },
    /// With the weights that were given or reached, a logarithm, root or quotient is undefined at a sample.
    #[error(
        "the network is undefined at sample {sample}; keep the argument of each logarithm, root and quotient in its domain"
    )]
    #[non_exhaustive]
    Undefined {
        /// Which, counted from 1.
        sample: usize,
    },
    /// The loss or a weight is no longer finite.
    #[error("the loss overflowed in epoch {epoch}; lower the learning rate, or rescale the data")]
    #[non_exhaustive]
    Diverged {
        /// When, counted from 1.
        epoch: usize,
    },
}

/// Refuses a setting that does not meet its requirement.
pub(crate) fn require(met: bool, name: &'static str, requirement: impl Into<String>) -> Result<()> {
    if met { Ok(()) } else { Err(Error::Setting { name, requirement: requirement.into() }) }
}

impl Error {
    /// The error as the exists-forall loop carries it.
    pub(crate) fn into_core(self) -> amn_core::Error {
        match self {
            Self::Core(error) => error,
            other => amn_core::Error::Invalid(other.to_string()),
        }
    }
}
