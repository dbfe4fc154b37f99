//! Conversions between rationals and floats, with the direction of rounding known.

use dashu_int::ops::{BitTest, DivRem, PowerOfTwo, UnsignedAbs};
use dashu_int::{IBig, Sign, UBig};
use dashu_ratio::RBig;

use super::{Rational, Repr};
use crate::Error;

/// The exponent of the smallest positive `f64`.
const MIN_EXPONENT: i64 = -1074;

impl Rational {
    /// The binary fraction that a float holds, unless it is NaN or infinite.
    #[inline]
    pub fn from_f64(value: f64) -> Option<Self> {
        value.is_finite().then(|| Self::finite(value))
    }

    /// The value as an `f64`, if one holds it exactly.
    #[inline]
    pub fn as_f64(&self) -> Option<f64> {
        match self.0 {
            Repr::Float(value) => Some(value),
            Repr::Big(_) => None,
        }
    }

    /// The nearest `f64`, infinite beyond their range.
    #[inline]
    pub fn to_f64(&self) -> f64 {
        self.rounded(|_, nearest, _| nearest)
    }

    /// The largest `f64` that is not above the value.
    #[inline]
    pub fn to_f64_down(&self) -> f64 {
        self.rounded(|below, _, _| below)
    }

    /// The smallest `f64` that is not below the value.
    #[inline]
    pub fn to_f64_up(&self) -> f64 {
        self.rounded(|_, _, above| above)
    }

    #[inline]
    fn rounded(&self, pick: impl Fn(f64, f64, f64) -> f64) -> f64 {
        match &self.0 {
            Repr::Float(value) => *value,
            Repr::Big(value) => {
                let (inner, nearer_outside) = truncate_magnitude(value);
                let outer = inner.next_up();
                let nearest = if nearer_outside { outer } else { inner };
                match value.sign() {
                    Sign::Positive => pick(inner, nearest, outer),
                    Sign::Negative => pick(-outer, -nearest, -inner),
                }
            }
        }
    }
}

impl TryFrom<f64> for Rational {
    type Error = Error;

    fn try_from(value: f64) -> Result<Self, Error> {
        Self::from_f64(value).ok_or(Error::NotFinite)
    }
}

/// The largest float not above `|value|`, and whether the next float up is the nearest (ties to even).
fn truncate_magnitude(value: &RBig) -> (f64, bool) {
    let (numerator, denominator) = (value.numerator().unsigned_abs(), value.denominator());
    let size = numerator.bit_len() as i64 - denominator.bit_len() as i64;
    if size > 1025 {
        return (f64::MAX, true);
    }
    // The quotient gets 55 or 56 bits, fewer among the subnormals: two or three more than are kept.
    let unit = (size - 55).max(MIN_EXPONENT - 2);
    let (quotient, remainder) = if unit < 0 {
        (numerator << -unit as usize).div_rem(denominator)
    } else {
        numerator.div_rem(denominator << unit as usize)
    };
    let quotient = u64::try_from(&quotient).expect("the quotient has at most 56 bits");
    let spare = if quotient >> 55 == 0 { 2 } else { 3 };
    let (kept, dropped, half) = (quotient >> spare, quotient & ((1 << spare) - 1), 1 << (spare - 1));
    let round_up = dropped > half || (dropped == half && (!remainder.is_zero() || kept & 1 == 1));
    match compose(kept, unit + spare) {
        Some(inner) => (inner, round_up),
        None => (f64::MAX, true),
    }
}

/// `mantissa * 2^exponent` for a mantissa of at most 53 bits, if an `f64` holds it.
fn compose(mantissa: u64, exponent: i64) -> Option<f64> {
    if exponent < MIN_EXPONENT || exponent + i64::from(64 - mantissa.leading_zeros()) > 1024 {
        return None;
    }
    // Two normal powers of two; both products are exact, since the result is representable.
    let power = |exponent: i64| f64::from_bits(((exponent + 1023) as u64) << 52);
    Some(mantissa as f64 * power(exponent / 2) * power(exponent - exponent / 2))
}

/// The `f64` that equals `value`, if there is one.
pub(super) fn exact_float(value: &RBig) -> Option<f64> {
    if !value.denominator().is_power_of_two() {
        return None;
    }
    let Some(zeros) = value.numerator().trailing_zeros() else { return Some(0.0) };
    if value.numerator().bit_len() > zeros + 54 {
        return None;
    }
    let mantissa = u64::try_from(value.numerator().unsigned_abs() >> zeros).ok().filter(|m| m >> 53 == 0)?;
    let magnitude = compose(mantissa, zeros as i64 + 1 - value.denominator().bit_len() as i64)?;
    Some(if value.sign() == Sign::Negative { -magnitude } else { magnitude })
}

/// A finite float as `mantissa * 2^exponent`, with the mantissa odd or zero.
#[inline]
pub(crate) fn decompose(value: f64) -> (i64, i64) {
    let bits = value.to_bits();
    let (field, fraction) = ((bits >> 52 & 0x7ff) as i64, (bits & ((1 << 52) - 1)) as i64);
    let (mantissa, exponent) = match field {
        0 if fraction == 0 => return (0, 0),
        0 => (fraction, MIN_EXPONENT),
        _ => (fraction | 1 << 52, field - 1075),
    };
    let zeros = mantissa.trailing_zeros();
    let odd = mantissa >> zeros;
    (if value < 0.0 { -odd } else { odd }, exponent + i64::from(zeros))
}

/// `integer * 2^exponent`.
pub(crate) fn times_power_of_two(integer: IBig, exponent: i64) -> RBig {
    if exponent >= 0 {
        (integer << exponent as usize).into()
    } else {
        RBig::from_parts(integer, UBig::ONE << -exponent as usize)
    }
}
