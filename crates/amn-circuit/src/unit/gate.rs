//! The gate: `z` where its guard holds, else 0. It splits on the guard.

use amn_core::{Interval, Rational};

use super::{Line, Lines, relu};
use crate::Comparison;

/// A gate's comparison in floats.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Guard {
    /// The compared variable satisfies it throughout this range.
    pub on: Interval,
    /// It fails throughout this one.
    pub off: Interval,
}

impl Guard {
    /// Rounds a comparison to both sides.
    pub fn new(comparison: &Comparison) -> Self {
        Self { on: comparison.inner_range(), off: Interval::within(comparison.relation.negated(), &comparison.bound) }
    }

    /// Whether the gate is on for a whole range of the compared variable, or off; nothing if it may be either.
    #[inline]
    pub fn phase(&self, compared: Interval) -> Option<bool> {
        let covers = |outer: Interval| outer.lower <= compared.lower && compared.upper <= outer.upper;
        if covers(self.on) { Some(true) } else { covers(self.off).then_some(false) }
    }

    /// The two sides of a split: closed ranges that hold every compared value for which it is off, and on.
    pub fn sides(&self) -> [Interval; 2] {
        let outside = |inner: Interval| match inner.lower == f64::NEG_INFINITY {
            true => Interval::new(inner.upper, f64::INFINITY),
            false => Interval::new(f64::NEG_INFINITY, inner.lower),
        };
        [outside(self.on), outside(self.off)]
    }
}

pub(super) fn value(is_on: bool, z: impl FnOnce() -> Rational) -> Rational {
    if is_on { z() } else { Rational::ZERO }
}

/// Its values on a range of `z`, in a phase that may be unknown.
#[inline]
pub fn image(phase: Option<bool>, z: Interval) -> Interval {
    let zero = Interval::new(0.0, 0.0);
    match phase {
        Some(true) => z,
        Some(false) => zero,
        None => z.hull(zero),
    }
}

/// Its bounds on a finite range of `z`, whatever the guard: the chords of `min(z, 0)` and of `max(z, 0)`.
///
/// They are exact up to four roundings of the range's magnitude, which the caller must allow for.
#[inline]
pub fn lines(z: Interval) -> Lines {
    let mirrored = relu::chord(-z);
    Lines { below: Line { slope: mirrored.slope, offset: -mirrored.offset }, above: relu::chord(z) }
}
