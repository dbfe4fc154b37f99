//! Real numbers between two rationals, to any precision.

mod ball;
mod elementary;
mod image;

use dashu_int::IBig;
use dashu_int::ops::DivEuclid;

use crate::rational::times_power_of_two;
use crate::{Interval, Rational};

pub(crate) use image::Precision;

/// A real number, known to lie between two rationals. They are equal if it is known exactly.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Enclosure {
    lower: Rational,
    upper: Rational,
}

impl Enclosure {
    /// The number is at least this.
    pub fn lower(&self) -> &Rational {
        &self.lower
    }

    /// The number is at most this.
    pub fn upper(&self) -> &Rational {
        &self.upper
    }

    /// The number, if it is known exactly.
    pub fn as_exact(&self) -> Option<&Rational> {
        (self.lower == self.upper).then_some(&self.lower)
    }

    /// The rational halfway between the ends.
    pub fn middle(&self) -> Rational {
        self.as_exact().cloned().unwrap_or_else(|| (&self.lower + &self.upper) / Rational::from(2))
    }

    /// The tightest interval of floats that holds it.
    pub fn to_interval(&self) -> Interval {
        Interval::new(self.lower.to_f64_down(), self.upper.to_f64_up())
    }

    pub(crate) fn new(lower: Rational, upper: Rational) -> Self {
        debug_assert!(lower <= upper);
        Self { lower, upper }
    }

    pub(crate) fn width(&self) -> Rational {
        &self.upper - &self.lower
    }

    pub(crate) fn magnitude(&self) -> Rational {
        self.lower.abs().max(self.upper.abs())
    }

    pub(crate) fn holds_zero(&self) -> bool {
        !self.lower.is_positive() && !self.upper.is_negative()
    }

    pub(crate) fn hull(&self, other: &Self) -> Self {
        Self::new((&self.lower).min(&other.lower).clone(), (&self.upper).max(&other.upper).clone())
    }

    pub(crate) fn negated(&self) -> Self {
        Self::new(-&self.upper, -&self.lower)
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        Self::new(&self.lower + &other.lower, &self.upper + &other.upper)
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        let scaled = |factor: &Rational| match self.as_exact() {
            Some(exact) => Self::from(exact * factor),
            None => Self::from(&self.lower * factor).hull(&Self::from(&self.upper * factor)),
        };
        match other.as_exact() {
            Some(exact) => scaled(exact),
            None => scaled(&other.lower).hull(&scaled(&other.upper)),
        }
    }

    /// The reciprocal, unless it may be 0.
    fn inverse(&self) -> Option<Self> {
        (!self.holds_zero()).then(|| Self::new(Rational::ONE / &self.upper, Rational::ONE / &self.lower))
    }

    /// The part between two numbers, which are known to hold the value too.
    fn within(self, lower: i32, upper: i32) -> Self {
        Self::new(self.lower.max(lower.into()), self.upper.min(upper.into()))
    }

    /// Widens it to ends of the given precision. A short exact value stays. Nothing if an end is out of range.
    pub(crate) fn rounded(self, precision: Precision) -> Option<Self> {
        if self.as_exact().is_some_and(|exact| exact.bits() <= precision.exact_bits) {
            return Some(self);
        }
        Some(Self::new(rounded_down(&self.lower, precision)?, -rounded_down(&-self.upper, precision)?))
    }
}

/// A number that is known exactly.
impl From<Rational> for Enclosure {
    fn from(value: Rational) -> Self {
        Self { lower: value.clone(), upper: value }
    }
}

/// A binary fraction of few bits that is not above `value`, unless `value` is too large in size.
fn rounded_down(value: &Rational, precision: Precision) -> Option<Rational> {
    if value.as_f64().is_some() {
        return Some(value.clone());
    }
    let exponent = value.floor_log2();
    if exponent > precision.max_exponent() {
        return None;
    }
    let unit = exponent.max(-precision.max_exponent()) - precision.bits as i64;
    Some(Rational::from_big(times_power_of_two(floor_in_units(value, unit), unit)))
}

/// `floor(value / 2^unit)`.
fn floor_in_units(value: &Rational, unit: i64) -> IBig {
    let (numerator, denominator) = value.to_parts();
    let (shift, denominator) = (unit.unsigned_abs() as usize, IBig::from(denominator));
    if unit < 0 { (numerator << shift).div_euclid(denominator) } else { numerator.div_euclid(denominator << shift) }
}
