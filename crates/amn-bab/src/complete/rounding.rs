//! Float arithmetic whose error is accounted for.

use amn_core::Interval;
use amn_core::Rational;

/// Coefficients outside `[TINY, 1 / TINY]` are not reasoned about in floats.
pub(super) const TINY: f64 = 1e-150;

pub(super) const ZERO: Interval = Interval::new(0.0, 0.0);
pub(super) const NONNEGATIVE: Interval = Interval::new(0.0, f64::INFINITY);
pub(super) const NONPOSITIVE: Interval = Interval::new(f64::NEG_INFINITY, 0.0);

/// The numbers from `lower` up; all numbers if `lower` is NaN or has overflowed.
pub(super) fn at_least(lower: f64) -> Interval {
    if lower.is_finite() { Interval::new(lower, f64::INFINITY) } else { Interval::ALL }
}

/// The numbers up to `upper`; all numbers if `upper` is NaN or has overflowed.
pub(super) fn at_most(upper: f64) -> Interval {
    if upper.is_finite() { Interval::new(f64::NEG_INFINITY, upper) } else { Interval::ALL }
}

/// The end of `range` at which `factor` times a member is least.
pub(super) fn least_end(range: Interval, factor: f64) -> f64 {
    if factor > 0.0 { range.lower } else { range.upper }
}

pub(super) fn holds_zero(range: Interval) -> bool {
    range.lower <= 0.0 && 0.0 <= range.upper
}

/// The value of a float that is known to be finite.
pub(super) fn exact(value: f64) -> Rational {
    Rational::from_f64(value).expect("the float is finite")
}

/// A float sum of products, with what is needed to bound its rounding error.
///
/// Each factor may itself be off by a relative `f64::EPSILON`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sum {
    pub(super) value: f64,
    magnitude: f64,
    count: u32,
}

impl Sum {
    pub(super) fn is_empty(self) -> bool {
        self.count == 0
    }

    pub(super) fn add(&mut self, factor: f64, value: f64) {
        if factor != 0.0 && value != 0.0 {
            let product = factor * value;
            self.value += product;
            // The floor makes the error bound cover underflow.
            self.magnitude += product.abs() + TINY;
            self.count += 1;
        }
    }

    /// An upper bound on the distance from `value` to the exact sum: recursive summation of `n`
    /// products errs by less than `(n + 1)·ε/2` times their magnitudes, and the factors by `2ε`.
    pub(super) fn error(self) -> f64 {
        f64::from(self.count + 4) * f64::EPSILON * self.magnitude
    }

    /// At most the exact sum. NaN and overflow give `-∞`.
    pub(super) fn floor(self) -> f64 {
        let floor = self.value - self.error();
        if floor.is_finite() { floor } else { f64::NEG_INFINITY }
    }
}
