//! The rational values of functions.

use dashu_int::UBig;
use dashu_int::ops::{SquareRootRem, UnsignedAbs};

use super::Function;
use crate::Rational;

/// A power with more bits than this is enclosed instead, so that a short formula cannot ask for a huge number.
const MAX_POWER_BITS: usize = 1 << 17;

impl Function {
    /// Whether it is defined at a rational. No rational is a pole of the tangent.
    pub(crate) fn is_defined_at_exact(self, x: &Rational) -> bool {
        self.is_defined_at(f64::from(i8::from(x.is_positive()) - i8::from(x.is_negative())))
    }

    /// Whether its value at every rational is rational.
    pub(crate) fn keeps_rationals(self) -> bool {
        matches!(self, Self::Reciprocal | Self::Power(_) | Self::Floor)
    }

    /// The total extension at a rational, if that is known to be rational and is not a huge power.
    pub fn exact_value(self, x: &Rational) -> Option<Rational> {
        match self {
            _ if !self.is_defined_at_exact(x) => Some(Rational::ZERO),
            Self::Sin | Self::Cos | Self::Tan | Self::Atan | Self::Exp | Self::Tanh | Self::Sigmoid | Self::Erf => {
                x.is_zero().then(|| Rational::finite(self.value(0.0)))
            }
            Self::Log => (*x == Rational::ONE).then_some(Rational::ZERO),
            Self::Sqrt => {
                let (numerator, denominator) = x.to_parts();
                Some(Rational::from_parts(exact_root(numerator.unsigned_abs())?.into(), exact_root(denominator)?))
            }
            Self::Reciprocal => Rational::ONE.checked_div(x),
            Self::Power(exponent) => {
                let stays_small = x.is_zero() || x.abs() == Rational::ONE;
                let fits = stays_small || x.bits().saturating_mul(exponent as usize) <= MAX_POWER_BITS;
                fits.then(|| {
                    crate::interval::power_by_squaring(x.clone(), exponent, |a, b| a * b).unwrap_or(Rational::ONE)
                })
            }
            Self::Floor => Some(x.floor()),
        }
    }
}

fn exact_root(square: UBig) -> Option<UBig> {
    let (root, remainder) = square.sqrt_rem();
    remainder.is_zero().then_some(root)
}
