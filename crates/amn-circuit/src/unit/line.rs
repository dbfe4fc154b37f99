//! Linear bounds in one variable.

use amn_core::Interval;

/// `slope * z + offset`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Line {
    /// The factor of `z`.
    pub slope: f64,
    /// The value at zero.
    pub offset: f64,
}

/// Two lines between which a unit's value lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lines {
    /// The lower bound.
    pub below: Line,
    /// The upper bound.
    pub above: Line,
}

impl Line {
    /// Its value at `z`, rounded to nearest.
    #[inline]
    pub fn at(self, z: f64) -> f64 {
        self.slope * z + self.offset
    }
}

impl Lines {
    /// The horizontal lines at the ends of a range of values.
    #[inline]
    pub fn flat(values: Interval) -> Self {
        Self { below: Line { slope: 0.0, offset: values.lower }, above: Line { slope: 0.0, offset: values.upper } }
    }
}
