//! Sums whose rounding error is accounted for, and small helpers for ranges.

use amn_core::{Interval, Rational};

use crate::rounding::sum_error;

/// Coefficients outside `[TINY, 1 / TINY]` are not reasoned about in floats.
pub(in crate::complete) const TINY: f64 = 1e-150;

pub(in crate::complete) const NON_POSITIVE: Interval = Interval::new(f64::NEG_INFINITY, 0.0);

/// The numbers from `lower` up; all numbers if `lower` is NaN or has overflowed.
pub(in crate::complete) fn at_least(lower: f64) -> Interval {
    if lower.is_finite() { Interval::new(lower, f64::INFINITY) } else { Interval::ALL }
}

/// The numbers up to `upper`; all numbers if `upper` is NaN or has overflowed.
pub(in crate::complete) fn at_most(upper: f64) -> Interval {
    if upper.is_finite() { Interval::new(f64::NEG_INFINITY, upper) } else { Interval::ALL }
}

/// The numbers `x` with `sign * x >= least`, for a `sign` of 1 or -1.
pub(in crate::complete) fn signed_at_least(sign: f64, least: f64) -> Interval {
    if sign > 0.0 { at_least(least) } else { at_most(-least) }
}

/// The end of `range` at which `factor` times a member is least.
pub(in crate::complete) fn least_end(range: Interval, factor: f64) -> f64 {
    if factor > 0.0 { range.lower } else { range.upper }
}

/// The value of a float that is known to be finite.
pub(in crate::complete) fn exact(value: f64) -> Rational {
    Rational::from_f64(value).expect("the float is finite")
}

/// A float sum of products, with what [`sum_error`] needs to know of it.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::complete) struct Sum {
    pub(in crate::complete) value: f64,
    magnitude: f64,
    products: usize,
}

impl Sum {
    pub(in crate::complete) fn is_empty(self) -> bool {
        self.products == 0
    }

    pub(in crate::complete) fn add(&mut self, factor: f64, value: f64) {
        if factor != 0.0 && value != 0.0 {
            let product = factor * value;
            self.value += product;
            // This floor on the magnitudes covers underflow.
            self.magnitude += product.abs() + TINY;
            self.products += 1;
        }
    }

    /// At least the distance from `value` to the exact sum.
    pub(in crate::complete) fn error(self) -> f64 {
        sum_error(self.products, self.magnitude)
    }

    /// At most the exact sum. NaN and overflow give `-∞`.
    pub(in crate::complete) fn least(self) -> f64 {
        let least = self.value - self.error();
        if least.is_finite() { least } else { f64::NEG_INFINITY }
    }
}
