//! Exact rational numbers.

mod arithmetic;
mod float;
mod text;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use dashu_int::ops::{BitTest, UnsignedAbs};
use dashu_int::{IBig, Sign, UBig};
use dashu_ratio::RBig;

pub(crate) use float::{decompose, times_power_of_two};

/// An exact rational number of any size.
///
/// Values that are `f64` numbers are stored as such, so arithmetic on weights and small integers
/// allocates nothing. As with integers, `/` panics on a zero divisor; see [`Rational::checked_div`].
///
/// ```
/// use amn_core::Rational;
///
/// let [a, b, c] = ["0.1", "0.2", "3/10"].map(|text| text.parse::<Rational>().unwrap());
/// assert_eq!(&a + &b, c);
/// assert_ne!(Rational::from_f64(0.1), Some(a));
/// ```
#[derive(Clone, PartialEq)]
pub struct Rational(Repr);

/// Each value has one form: `Float` (finite, never -0) whenever an `f64` holds it, else `Big`.
#[derive(Clone, PartialEq)]
enum Repr {
    Float(f64),
    Big(Arc<RBig>),
}

impl Rational {
    /// The number 0.
    pub const ZERO: Self = Self(Repr::Float(0.0));
    /// The number 1.
    pub const ONE: Self = Self(Repr::Float(1.0));

    /// The fraction `numerator / denominator`, unless the denominator is zero.
    pub fn fraction(numerator: i64, denominator: i64) -> Option<Self> {
        Self::from(numerator).checked_div(&denominator.into())
    }

    /// Whether this is 0.
    #[inline]
    pub fn is_zero(&self) -> bool {
        self.as_f64() == Some(0.0)
    }

    /// Whether this is above 0.
    #[inline]
    pub fn is_positive(&self) -> bool {
        !self.is_zero() && !self.is_negative()
    }

    /// Whether this is below 0.
    #[inline]
    pub fn is_negative(&self) -> bool {
        match &self.0 {
            Repr::Float(value) => *value < 0.0,
            Repr::Big(value) => value.sign() == Sign::Negative,
        }
    }

    /// Whether this is a whole number.
    pub fn is_integer(&self) -> bool {
        match &self.0 {
            Repr::Float(value) => value.fract() == 0.0,
            Repr::Big(value) => value.is_int(),
        }
    }

    /// The absolute value.
    pub fn abs(&self) -> Self {
        if self.is_negative() { -self } else { self.clone() }
    }

    /// The largest whole number that is not above this one.
    pub fn floor(&self) -> Self {
        match &self.0 {
            Repr::Float(value) => Self::finite(value.floor()),
            Repr::Big(value) => Self::from_big(value.floor().into()),
        }
    }

    /// The numerator in lowest terms, with the sign.
    pub fn numerator(&self) -> Self {
        Self::from_big(self.to_big().numerator().clone().into())
    }

    /// The positive denominator in lowest terms.
    pub fn denominator(&self) -> Self {
        Self::from_big(self.to_big().denominator().clone().into())
    }

    /// The bits in numerator and denominator together: a measure of what arithmetic on it costs.
    pub fn bits(&self) -> usize {
        let value = self.to_big();
        value.numerator().bit_len() + value.denominator().bit_len()
    }

    /// The value as an `i64`, if it is one.
    pub fn to_i64(&self) -> Option<i64> {
        self.is_integer().then(|| i64::try_from(self.to_big().numerator()).ok())?
    }

    /// The fraction with the smallest denominator strictly between two numbers, or their common value.
    pub fn simplest_between(&self, other: &Self) -> Self {
        let (low, high) = (self.min(other), self.max(other));
        if low == high {
            low.clone()
        } else if low.is_negative() && high.is_positive() {
            Self::ZERO
        } else if low.is_negative() {
            -(-high).simplest_between(&-low)
        } else if low.is_zero() {
            Self::ONE / ((Self::ONE / high).floor() + Self::ONE)
        } else {
            Self::from_big(RBig::simplest_in(low.to_big().into_owned(), high.to_big().into_owned()))
        }
    }

    /// Numerator and denominator, for fraction-free elimination in `amn-lp`. Not part of the public API.
    #[doc(hidden)]
    pub fn to_parts(&self) -> (IBig, UBig) {
        self.to_big().into_owned().into_parts()
    }

    /// The inverse of `to_parts`, for a denominator that is not zero. Not part of the public API.
    #[doc(hidden)]
    pub fn from_parts(numerator: IBig, denominator: UBig) -> Self {
        Self::from_big(RBig::from_parts(numerator, denominator))
    }

    /// `2^exponent`.
    pub(crate) fn power_of_two(exponent: i64) -> Self {
        Self::from_big(times_power_of_two(IBig::ONE, exponent))
    }

    /// The exponent of the largest power of two that is not above the absolute value, which must not be 0.
    pub(crate) fn floor_log2(&self) -> i64 {
        let value = self.to_big();
        let (numerator, denominator) = (value.numerator().unsigned_abs(), value.denominator());
        let estimate = numerator.bit_len() as i64 - denominator.bit_len() as i64;
        if self.abs() < Self::power_of_two(estimate) { estimate - 1 } else { estimate }
    }

    /// Wraps a float that the caller knows to be finite.
    #[inline]
    pub(crate) fn finite(value: f64) -> Self {
        debug_assert!(value.is_finite());
        Self(Repr::Float(value + 0.0))
    }

    pub(crate) fn from_big(value: RBig) -> Self {
        float::exact_float(&value).map_or_else(|| Self(Repr::Big(Arc::new(value))), Self::finite)
    }

    pub(crate) fn to_big(&self) -> Cow<'_, RBig> {
        match &self.0 {
            Repr::Big(value) => Cow::Borrowed(value),
            Repr::Float(value) => {
                let (mantissa, exponent) = decompose(*value);
                Cow::Owned(times_power_of_two(IBig::from(mantissa), exponent))
            }
        }
    }
}

impl Default for Rational {
    fn default() -> Self {
        Self::ZERO
    }
}

impl Eq for Rational {}

impl Ord for Rational {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (&self.0, &other.0) {
            (Repr::Float(a), Repr::Float(b)) => a.total_cmp(b),
            _ => self.to_big().cmp(&other.to_big()),
        }
    }
}

impl PartialOrd for Rational {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Rational {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match &self.0 {
            // Short floats differ only in their high bits, which fast hashers mix poorly.
            Repr::Float(value) => (value.to_bits() ^ (value.to_bits() >> 32)).hash(state),
            Repr::Big(value) => value.hash(state),
        }
    }
}

macro_rules! from_integers {
    ($($integer:ty),*) => {$(
        impl From<$integer> for Rational {
            #[inline]
            fn from(value: $integer) -> Self {
                if (value as i128).abs() <= 1 << 53 {
                    Self::finite(value as f64)
                } else {
                    Self::from_big(value.into())
                }
            }
        }
    )*};
}
from_integers!(i32, i64, u32, u64, usize);
