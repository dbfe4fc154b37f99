//! What can go wrong in building, loading or solving.

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a graph could not be built, loaded or solved.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two operands do not fit together.
    #[error("cannot {operation}: the shapes are {}x{} and {}x{}", left.0, left.1, right.0, right.1)]
    #[non_exhaustive]
    Shape {
        /// What was attempted.
        operation: &'static str,
        /// Rows and columns of the first operand.
        left: (usize, usize),
        /// Rows and columns of the second operand.
        right: (usize, usize),
    },
    /// An index lies past the end of a vector.
    #[error("index {index} is out of range for {len} entries")]
    Index {
        /// The index asked for.
        index: usize,
        /// The number of entries.
        len: usize,
    },
    /// A constant is NaN or infinite.
    #[error("a constant is NaN or infinite; only finite numbers have an exact value")]
    NotFinite,
    /// Text is neither a decimal nor a fraction.
    #[error("`{0}` is not a number: write a decimal such as -1.5e-3 or a fraction such as 1/3")]
    Number(String),
    /// Both factors of a product, or a divisor, depend on a variable where the result must be affine.
    #[error("a product needs one constant side, and a quotient a constant divisor")]
    Nonlinear,
    /// A divisor is zero.
    #[error("division by zero")]
    DivisionByZero,
    /// An exact value was asked for, and it is not known to be rational.
    #[error("the value is irrational, or too long to write as a fraction; ask for an enclosure of it instead")]
    Irrational,
    /// No precision that was tried settles a comparison or bounds a value.
    #[error("the point cannot be decided: irrational values tie there, or a value is at a pole or out of range")]
    Undecided,
    /// A function is applied outside its domain.
    #[error("`{0}` is undefined at this point")]
    Undefined(crate::Function),
    /// Two different variables have one name.
    #[error("two different variables are named `{0}`; clone the first, or rename one")]
    DuplicateVariable(String),
    /// An expression uses a variable that has no value where it is used.
    #[error("the variable `{0}` is used, but is not among the inputs")]
    UnboundVariable(String),
    /// An argument or a stored value breaks a rule, which the text names.
    #[error("{0}")]
    Invalid(String),
    /// A back-end cannot take this kind of query; the text names one that can.
    #[error("{0}")]
    Unsupported(String),
    /// A back-end failed, or returned a point that does not satisfy the query.
    #[error("{0}")]
    Solver(String),
}

impl Error {
    /// A mismatch between two column vectors.
    pub(crate) fn lengths(operation: &'static str, left: usize, right: usize) -> Self {
        Self::Shape { operation, left: (left, 1), right: (right, 1) }
    }

    pub(crate) fn invalid(text: impl Into<String>) -> Self {
        Self::Invalid(text.into())
    }
}

/// Refuses vectors of different lengths.
pub(crate) fn same_length(operation: &'static str, left: usize, right: usize) -> Result<()> {
    if left == right { Ok(()) } else { Err(Error::lengths(operation, left, right)) }
}
