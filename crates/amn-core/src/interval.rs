//! Closed intervals with outward rounding.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::{Rational, Relation};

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
    /// The number 0.
    pub const ZERO: Self = Self::point(0.0);
    /// The number 1.
    pub const ONE: Self = Self::point(1.0);
    /// The numbers from 0 up.
    pub const NON_NEGATIVE: Self = Self::new(0.0, f64::INFINITY);

    /// The numbers from `lower` to `upper`.
    pub const fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }

    /// One finite float.
    pub const fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    /// The tightest interval that holds a number.
    pub fn around(value: &Rational) -> Self {
        let lower = value.to_f64_down();
        Self::new(lower, if value.as_f64().is_some() { lower } else { lower.next_up() })
    }

    /// The tightest interval that holds every number in `relation` to `bound`.
    pub fn satisfying(relation: Relation, bound: &Rational) -> Self {
        if relation.is_upper() {
            Self::new(f64::NEG_INFINITY, bound.to_f64_up())
        } else {
            Self::new(bound.to_f64_down(), f64::INFINITY)
        }
    }

    /// The widest interval of which every number is in `relation` to `bound`.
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

    /// Whether it holds this number.
    pub fn contains(self, value: f64) -> bool {
        self.lower <= value && value <= self.upper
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

    /// The values of `max(x, 0)`.
    pub fn relu(self) -> Self {
        if self.is_empty() { self } else { Self::new(self.lower.max(0.0), self.upper.max(0.0)) }
    }

    /// The absolute values.
    pub fn abs(self) -> Self {
        if self.is_empty() { self } else { Self::new(self.lower.max(-self.upper).max(0.0), self.magnitude()) }
    }

    /// The squares. Unlike `self * self`, it holds nothing negative.
    pub fn square(self) -> Self {
        self.powi(2)
    }

    /// The whole powers, where `0^0` is 1.
    pub fn powi(self, exponent: u32) -> Self {
        if self.is_empty() {
            return self;
        }
        let down = |size: f64| power_by_squaring(size, exponent, |&a, &b| product_down(a, b)).unwrap_or(1.0);
        let up = |size: f64| power_by_squaring(size, exponent, |&a, &b| -product_down(-a, b)).unwrap_or(1.0);
        let base = if exponent.is_multiple_of(2) { self.abs() } else { self };
        let lower = if base.lower < 0.0 { -up(-base.lower) } else { down(base.lower) };
        let upper = if base.upper < 0.0 { -down(-base.upper) } else { up(base.upper) };
        Self::new(lower, upper)
    }

    /// The square roots of those of its numbers that are not negative.
    pub fn sqrt(self) -> Self {
        let squares = self.intersection(Self::NON_NEGATIVE);
        if squares.is_empty() {
            return Self::EMPTY;
        }
        // IEEE 754 rounds a root correctly, so the true one is less than a step away.
        let is_exact =
            |root: f64, square: f64| square == 0.0 || (square > NO_UNDERFLOW && root.mul_add(root, -square) == 0.0);
        let (lower, upper) = (squares.lower.sqrt(), squares.upper.sqrt());
        Self::new(
            if is_exact(lower, squares.lower) { lower } else { lower.next_down() },
            if is_exact(upper, squares.upper) { upper } else { upper.next_up() },
        )
    }
}

/// Above this size, the error of a product, a quotient or a root is itself a float.
const NO_UNDERFLOW: f64 = 1e-290;

/// The largest float not above `a + b`, for lower ends (so neither is `+inf`).
fn sum_down(a: f64, b: f64) -> f64 {
    let sum = a + b;
    let b_part = sum - a;
    // Two-sum: the exact error, or NaN if anything overflowed.
    if (a - (sum - b_part)) + (b - b_part) >= 0.0 { sum } else { sum.next_down() }
}

/// A float not above `a * b`, where zero times an infinite end is zero.
fn product_down(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 {
        return 0.0;
    }
    let product = a * b;
    if product.abs() > NO_UNDERFLOW && a.mul_add(b, -product) >= 0.0 { product } else { step_down(product) }
}

/// A float not above `a / b`, for `b > 0` and not both infinite.
fn quotient_down(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == f64::INFINITY {
        return 0.0;
    }
    let quotient = a / b;
    let has_exact_error = a.abs() > NO_UNDERFLOW && quotient.abs() > NO_UNDERFLOW;
    if has_exact_error && quotient.mul_add(b, -a) <= 0.0 { quotient } else { step_down(quotient) }
}

/// The float below a rounded product or quotient. A positive one that underflowed to `+0` keeps its sign.
fn step_down(rounded: f64) -> f64 {
    if rounded.to_bits() == 0 { 0.0 } else { rounded.next_down() }
}

/// `base^exponent` by a number of multiplications that is logarithmic in the exponent. Nothing if that is 0.
pub(crate) fn power_by_squaring<T: Clone>(base: T, exponent: u32, multiply: impl Fn(&T, &T) -> T) -> Option<T> {
    let top_bit = exponent.checked_ilog2()?;
    let mut power = base.clone();
    for bit in (0..top_bit).rev() {
        power = multiply(&power, &power);
        if exponent >> bit & 1 == 1 {
            power = multiply(&power, &base);
        }
    }
    Some(power)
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

/// The products with one finite float.
impl Mul<f64> for Interval {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self * Self::point(factor)
    }
}

/// The quotients. A divisor that holds 0 gives [`Interval::ALL`].
impl Div for Interval {
    type Output = Self;

    fn div(self, divisor: Self) -> Self {
        if self.is_empty() || divisor.is_empty() {
            return Self::EMPTY;
        }
        if divisor.contains(0.0) {
            return Self::ALL;
        }
        let (dividend, divisor) = if divisor.lower > 0.0 { (self, divisor) } else { (-self, -divisor) };
        let least = |end: f64| quotient_down(end, if end < 0.0 { divisor.lower } else { divisor.upper });
        Self::new(least(dividend.lower), -least(-dividend.upper))
    }
}
