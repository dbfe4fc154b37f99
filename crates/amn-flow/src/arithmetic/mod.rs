//! Numbers that stand for sets: balls, and forms over shared symbols.
//!
//! # Rounding
//!
//! All arithmetic rounds to nearest, and then adds a bound on its error to the result's radius. Each result is a
//! sum of products. With `n` of them, added in any order, the float differs from the true sum by at most about
//! `(n + 2) * u` times the sum of their magnitudes, where `u` is half of [`f64::EPSILON`] (Higham, *Accuracy and
//! Stability of Numerical Algorithms*, section 3.1). [`with_rounding`] allows more than twice that, which also covers
//! weights that are only the nearest floats to the true ones, and the rounding of the bound itself.
//!
//! A value that is undefined, or has overflowed, has a radius that is infinite or NaN. It spreads to all that is
//! computed from it, and every test is written so that it fails on such a value.

mod ball;
mod fit;
mod form;
mod simd;

use amn_core::Function;

pub(crate) use ball::{Ball, Balls};
pub(crate) use fit::Fit;
pub(crate) use form::{Form, Shared, Symbols};
pub(crate) use simd::{add_scaled, norm};

/// Far above all that underflow can lose in one operation, and far below any number that matters.
pub(crate) const TINY: f64 = 1e-150;

/// An upper bound on `radius` plus the rounding error of a sum of `count` products of this total `magnitude`.
///
/// Both arguments may themselves be float sums of `count` products of non-negative numbers.
pub(crate) fn with_rounding(radius: f64, magnitude: f64, count: usize) -> f64 {
    rounded_up(radius + relative_error(count) * magnitude, count)
}

/// An upper bound on a sum of `count` products of non-negative numbers, from its value in floats.
pub(crate) fn rounded_up(sum: f64, count: usize) -> f64 {
    sum * (1.0 + relative_error(count)) + TINY
}

fn relative_error(count: usize) -> f64 {
    (count + 8) as f64 * f64::EPSILON
}

/// The operations that a Taylor series needs. Each result holds every value that its operands allow.
pub(crate) trait Arithmetic: Copy {
    type Number: Clone + From<Ball> + 'static;

    /// `bias` plus the sum of `weight * number`. A weight may be the nearest float to the true one.
    fn sum<'a>(self, bias: Ball, terms: impl IntoIterator<Item = (f64, &'a Self::Number)>) -> Self::Number;

    /// The sum of `weight * left * right`.
    fn products<'a>(self, terms: impl IntoIterator<Item = (f64, &'a Self::Number, &'a Self::Number)>) -> Self::Number;

    /// A smooth function of a number.
    fn apply(self, function: Function, number: &Self::Number) -> Self::Number;
}
