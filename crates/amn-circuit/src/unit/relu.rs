//! The ReLU, `max(z, 0)`. It splits at zero, into a side where it is 0 and one where it is `z`.

use amn_core::{Interval, Rational};

use super::{Line, Lines};

pub(super) fn value(z: Rational) -> Rational {
    z.max(Rational::ZERO)
}

/// Its values on a range of `z`.
#[inline]
pub fn image(z: Interval) -> Interval {
    if z.is_empty() { z } else { Interval::new(z.lower.max(0.0), z.upper.max(0.0)) }
}

/// Whether it is `z` on the whole range (`true`) or 0 (`false`); nothing if the range has zero inside.
#[inline]
pub fn phase(z: Interval) -> Option<bool> {
    if z.upper <= 0.0 { Some(false) } else { (z.lower >= 0.0).then_some(true) }
}

/// Its bounds on a finite range with zero inside: the chord, and whichever of 0 and `z` leaves the smaller area.
///
/// The chord is exact up to four roundings of the range's magnitude, which the caller must allow for.
#[inline]
pub fn lines(z: Interval) -> Lines {
    Lines { below: Line { slope: f64::from(z.upper > -z.lower), offset: 0.0 }, above: chord(z) }
}

/// The least line above it on any finite range.
#[inline]
pub(super) fn chord(z: Interval) -> Line {
    match phase(z) {
        Some(is_on) => Line { slope: f64::from(is_on), offset: 0.0 },
        None => {
            let slope = z.upper / (z.upper - z.lower);
            Line { slope, offset: -slope * z.lower }
        }
    }
}
