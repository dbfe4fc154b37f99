//! Closed intervals with outward rounding.

use std::ops::{Add, Mul, Neg, Sub};

use amn_core::{Rational, Relation};

/// A closed range of real numbers. Its ends may be infinite, and must not be NaN.
///
/// Arithmetic rounds outward, and only where a result is inexact.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// No value is below this.
    pub lower: f64,
    /// No value is above this.
    pub upper: f64,
}

impl Interval {
    /// Every real number.
    pub const ALL: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);
    /// No number.
    pub const EMPTY: Self = Self::new(f64::INFINITY, f64::NEG_INFINITY);
    pub(crate) const ZERO: Self = Self::new(0.0, 0.0);
    pub(crate) const NON_NEGATIVE: Self = Self::new(0.0, f64::INFINITY);

    /// The numbers from `lower` to `upper`.
    pub const fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }

    /// The tightest interval that holds a number.
    pub fn around(value: &Rational) -> Self {
        let lower = value.to_f64_down();
        Self::new(lower, if value.as_f64().is_some() { lower } else { lower.next_up() })
    }

    /// The tightest interval that holds every number in `relation` to `bound`.
    #[doc(hidden)]
    pub fn satisfying(relation: Relation, bound: &Rational) -> Self {
        if relation.is_upper() {
            Self::new(f64::NEG_INFINITY, bound.to_f64_up())
        } else {
            Self::new(bound.to_f64_down(), f64::INFINITY)
        }
    }

    /// The widest interval of which every number is in `relation` to `bound`.
    #[doc(hidden)]
    pub fn within(relation: Relation, bound: &Rational) -> Self {
        let Self { lower, upper } = Self::around(bound);
        let tie_fails = relation.is_strict() && lower == upper;
        if relation.is_upper() {
            Self::new(f64::NEG_INFINITY, if tie_fails { lower.next_down() } else { lower })
        } else {
            Self::new(if tie_fails { upper.next_up() } else { upper }, f64::INFINITY)
        }
    }

    /// Whether it holds no number.
    pub fn is_empty(self) -> bool {
        self.lower > self.upper
    }

    /// Whether both ends are finite.
    pub fn is_finite(self) -> bool {
        self.lower.is_finite() && self.upper.is_finite()
    }

    /// The numbers in both.
    pub fn intersection(self, other: Self) -> Self {
        Self::new(self.lower.max(other.lower), self.upper.min(other.upper))
    }

    /// The least interval that holds both.
    pub fn hull(self, other: Self) -> Self {
        match (self.is_empty(), other.is_empty()) {
            (true, _) => other,
            (_, true) => self,
            _ => Self::new(self.lower.min(other.lower), self.upper.max(other.upper)),
        }
    }

    /// The largest absolute value.
    pub fn magnitude(self) -> f64 {
        self.lower.abs().max(self.upper.abs())
    }

    /// The distance between the ends, rounded to nearest.
    pub fn width(self) -> f64 {
        self.upper - self.lower
    }

    /// A float near the centre of a finite interval.
    pub fn middle(self) -> f64 {
        (0.5 * self.lower + 0.5 * self.upper).max(self.lower).min(self.upper)
    }

    pub(crate) fn relu(self) -> Self {
        if self.is_empty() { self } else { Self::new(self.lower.max(0.0), self.upper.max(0.0)) }
    }

    /// The quotients by a non-zero number.
    pub(crate) fn divided(self, divisor: &Rational) -> Self {
        let Self { lower, upper } = Self::around(divisor);
        let ends = Self::new(1.0 / upper, 1.0 / lower);
        match divisor.as_f64() {
            Some(exact) if ends.lower.is_normal() && exact.mul_add(ends.lower, -1.0) == 0.0 => self * ends,
            _ if lower == 0.0 || upper == 0.0 => Self::ALL,
            _ => self * Self::new(ends.lower.next_down(), ends.upper.next_up()),
        }
    }
}

/// The largest float not above `a + b`, for lower ends (so neither is `+inf`).
fn sum_down(a: f64, b: f64) -> f64 {
    let sum = a + b;
    let b_part = sum - a;
    // Two-sum: the exact error, or NaN if anything overflowed.
    if (a - (sum - b_part)) + (b - b_part) >= 0.0 { sum } else { sum.next_down() }
}

/// A float not above `a * b`, where zero times an infinite end is zero.
fn product_down(a: f64, b: f64) -> f64 {
    /// Above this, the error of a product is itself a float.
    const NO_UNDERFLOW: f64 = 1e-290;
    if a == 0.0 || b == 0.0 {
        return 0.0;
    }
    let product = a * b;
    if product.abs() > NO_UNDERFLOW && a.mul_add(b, -product) >= 0.0 { product } else { product.next_down() }
}

impl Neg for Interval {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(-self.upper, -self.lower)
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::EMPTY;
        }
        Self::new(sum_down(self.lower, other.lower), -sum_down(-self.upper, -other.upper))
    }
}

impl Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::EMPTY;
        }
        let least = |a: Self| {
            let by = |end: f64| product_down(if end < 0.0 { a.upper } else { a.lower }, end);
            if other.lower == other.upper { by(other.lower) } else { by(other.lower).min(by(other.upper)) }
        };
        Self::new(least(self), -least(-self))
    }
}
