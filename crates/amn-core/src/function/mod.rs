//! The functions that a node can apply entry by entry.

mod derivative;
mod exact;
mod image;
mod kernel;
mod reduction;

use std::fmt;

use serde::{Deserialize, Serialize};

/// A function of one real number.
///
/// Four of them are not defined everywhere. The *total extension* of such a function is 0 where it is undefined, and
/// that is what solvers reason about. [`Query::solve`](crate::Query::solve) then makes sure that no answer rests on it.
///
/// ```
/// use amn_core::{Function, Interval};
///
/// let image = Function::Sin.image(Interval::new(0.0, 2.0));
/// assert_eq!(image, Interval::new(0.0, 1.0));
/// assert!(!Function::Log.is_defined_on(image));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Function {
    /// The sine of an angle in radians.
    Sin,
    /// The cosine.
    Cos,
    /// The tangent, undefined where the cosine is 0.
    Tan,
    /// The inverse tangent.
    Atan,
    /// The exponential.
    Exp,
    /// The natural logarithm, undefined at 0 and below.
    Log,
    /// The square root, undefined below 0.
    Sqrt,
    /// The hyperbolic tangent.
    Tanh,
    /// The logistic function, `1 / (1 + exp(-x))`.
    Sigmoid,
    /// The error function.
    Erf,
    /// `1 / x`, undefined at 0.
    Reciprocal,
    /// A whole power. In a graph, the exponent is 2 or more.
    Power(u32),
    /// The largest whole number that is not above the argument.
    Floor,
}

impl Function {
    /// The total extension at a float, to about 15 digits. It is the same on every platform.
    pub fn value(self, x: f64) -> f64 {
        match self {
            _ if x.is_nan() => x,
            _ if !self.is_defined_at(x) => 0.0,
            Self::Sin => reduction::Angle::of(x).sin(),
            Self::Cos => reduction::Angle::of(x).cos(),
            Self::Tan => reduction::Angle::of(x).tan(),
            Self::Atan => kernel::atan(x),
            Self::Exp => kernel::exp(x),
            Self::Log => kernel::log(x),
            Self::Sqrt => x.sqrt(),
            Self::Tanh => kernel::tanh(x),
            Self::Sigmoid => kernel::sigmoid(x),
            Self::Erf => kernel::erf(x),
            Self::Reciprocal => 1.0 / x,
            Self::Power(exponent) => crate::interval::power_by_squaring(x, exponent, |a, b| a * b).unwrap_or(1.0),
            Self::Floor => x.floor(),
        }
    }

    /// Whether it is defined at every real number.
    pub fn is_total(self) -> bool {
        !matches!(self, Self::Tan | Self::Log | Self::Sqrt | Self::Reciprocal)
    }

    /// Whether it is defined at a float. No float is a pole of the tangent.
    pub(crate) fn is_defined_at(self, x: f64) -> bool {
        match self {
            Self::Log => x > 0.0,
            Self::Sqrt => x >= 0.0,
            Self::Reciprocal => x != 0.0,
            Self::Sin | Self::Cos | Self::Tan | Self::Atan | Self::Exp | Self::Tanh | Self::Sigmoid | Self::Erf => true,
            Self::Power(_) | Self::Floor => true,
        }
    }
}

/// Writes `sin`, `sqrt` and so on, and `1/x` or `x^3`.
impl fmt::Display for Function {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Tan => "tan",
            Self::Atan => "atan",
            Self::Exp => "exp",
            Self::Log => "log",
            Self::Sqrt => "sqrt",
            Self::Tanh => "tanh",
            Self::Sigmoid => "sigmoid",
            Self::Erf => "erf",
            Self::Reciprocal => "1/x",
            Self::Power(exponent) => return out.pad(&format!("x^{exponent}")),
            Self::Floor => "floor",
        })
    }
}
