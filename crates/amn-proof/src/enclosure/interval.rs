//! Closed intervals of doubles, with every end rounded outward. An exact result stays exact.

use std::ops::{Add, Div, Mul, Neg, Sub};

use amn_core::Rational;

/// Below this, the error of a product or quotient may itself underflow, and so cannot be read off.
const TINY: f64 = 1e-290;

/// The reals from `lower` to `upper`. An infinite end is no bound, and no operation makes an end NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
}

impl Interval {
    pub(crate) const ALL: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);
    pub(crate) const NON_NEGATIVE: Self = Self::new(0.0, f64::INFINITY);
    pub(crate) const ZERO: Self = Self::point(0.0);
    pub(crate) const ONE: Self = Self::point(1.0);

    pub(crate) const fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }

    pub(crate) const fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    /// Holds every number whose nearest double is `value`.
    pub(crate) const fn near(value: f64) -> Self {
        Self::new(value.next_down(), value.next_up())
    }

    pub(crate) fn around(value: &Rational) -> Self {
        Self::new(value.to_f64_down(), value.to_f64_up())
    }

    pub(crate) fn is_empty(self) -> bool {
        self.lower > self.upper
    }

    pub(crate) fn is_finite(self) -> bool {
        self.lower.is_finite() && self.upper.is_finite()
    }

    pub(crate) fn contains(self, other: Self) -> bool {
        self.lower <= other.lower && other.upper <= self.upper
    }

    pub(crate) fn magnitude(self) -> f64 {
        self.lower.abs().max(self.upper.abs())
    }

    pub(crate) fn intersection(self, other: Self) -> Self {
        Self::new(self.lower.max(other.lower), self.upper.min(other.upper))
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        Self::new(self.lower.min(other.lower), self.upper.max(other.upper))
    }

    pub(crate) fn abs(self) -> Self {
        self.hull(-self).intersection(Self::new(self.lower.max(-self.upper).max(0.0), f64::INFINITY))
    }

    pub(crate) fn square(self) -> Self {
        self.abs() * self.abs()
    }

    /// The roots of an interval that has no negative part.
    pub(crate) fn sqrt(self) -> Self {
        let (lower, upper) = (self.lower.sqrt(), self.upper.sqrt());
        let lower = if -product_down(-lower, lower) <= self.lower { lower } else { lower.next_down() };
        let upper = if product_down(upper, upper) >= self.upper { upper } else { upper.next_up() };
        Self::new(lower, upper)
    }

    /// The result of an operation that is extreme at pairs of ends, and odd in its first operand.
    fn at_corners(self, other: Self, down: impl Fn(f64, f64) -> f64) -> Self {
        let least = |first: Self| {
            let with = |end: f64| down(first.lower, end).min(down(first.upper, end));
            if other.lower == other.upper { with(other.lower) } else { with(other.lower).min(with(other.upper)) }
        };
        Self::new(least(self), -least(-self))
    }
}

/// A double that is not above a result, given its nearest double and a number with the sign of what is left.
///
/// A NaN `error` stands for an unknown sign.
fn rounded_down(nearest: f64, error: f64) -> f64 {
    if nearest.is_nan() {
        f64::NEG_INFINITY
    } else if nearest.is_finite() && error >= 0.0 {
        nearest
    } else {
        nearest.next_down()
    }
}

fn sum_down(a: f64, b: f64) -> f64 {
    // Knuth's two-sum. It is exact, or NaN after an overflow.
    let sum = a + b;
    let from_b = sum - a;
    let error = (a - (sum - from_b)) + (b - from_b);
    rounded_down(sum, if error.is_finite() { error } else { f64::NAN })
}

/// One step below a tiny product or quotient of `a` and `b`, but no further than its sign allows.
fn tiny_down(nearest: f64, a: f64, b: f64) -> f64 {
    if (a > 0.0) == (b > 0.0) { nearest.next_down().max(0.0) } else { nearest.next_down() }
}

fn product_down(a: f64, b: f64) -> f64 {
    // An infinite end stands for ever larger reals, so its product with zero is zero.
    if a == 0.0 || b == 0.0 {
        return 0.0;
    }
    let product = a * b;
    if product.abs() < TINY { tiny_down(product, a, b) } else { rounded_down(product, a.mul_add(b, -product)) }
}

fn quotient_down(a: f64, b: f64) -> f64 {
    if a == 0.0 || (a.is_finite() && b.is_infinite()) {
        return 0.0;
    }
    let quotient = a / b;
    if quotient.abs() < TINY || a.abs() < TINY {
        return tiny_down(quotient, a, b);
    }
    let remainder = (-quotient).mul_add(b, a);
    rounded_down(quotient, remainder * b.signum())
}

impl From<f64> for Interval {
    fn from(value: f64) -> Self {
        Self::point(value)
    }
}

impl Neg for Interval {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(-self.upper, -self.lower)
    }
}

impl<T: Into<Self>> Add<T> for Interval {
    type Output = Self;

    fn add(self, other: T) -> Self {
        let other = other.into();
        Self::new(sum_down(self.lower, other.lower), -sum_down(-self.upper, -other.upper))
    }
}

impl<T: Into<Self>> Sub<T> for Interval {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        self.add(-other.into())
    }
}

impl<T: Into<Self>> Mul<T> for Interval {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        self.at_corners(other.into(), product_down)
    }
}

/// A divisor that holds zero gives all reals.
impl<T: Into<Self>> Div<T> for Interval {
    type Output = Self;

    fn div(self, other: T) -> Self {
        let other = other.into();
        if other.contains(Self::ZERO) { Self::ALL } else { self.at_corners(other, quotient_down) }
    }
}
