//! The planes in the inputs between which back-substitution has put each row, where the inputs are few.
//!
//! They guide the choice of a split, cut long chains short, and let quadratic terms be bounded together.

use amn_core::Interval;

use super::lanes::Table;
use super::region::Region;
use super::system::{magnitude, slack_for};

/// The planes from the last tightening. They hold in the region that was tightened, and in its parts.
#[derive(Default)]
pub(super) struct InputPlanes {
    /// The box on which they were found; empty if none are kept.
    input_ranges: Vec<Interval>,
    is_known: Vec<bool>,
    /// For each row and then for its negative: the slope along each input, and the least value on the box.
    numbers: Vec<f64>,
}

/// `slopes . inputs + offset`, which is at most `slack` above a row or its negative.
pub(super) struct InputPlane<'a> {
    pub(super) slopes: &'a [f64],
    pub(super) offset: f64,
    /// It also covers the rounding in a pass that uses the plane.
    pub(super) slack: f64,
}

impl InputPlanes {
    /// Forgets all planes, and makes room for those of a region if its inputs are few.
    pub(super) fn reset(&mut self, region: &Region) {
        self.input_ranges.clear();
        self.is_known.clear();
        if region.inputs() <= region.system.tuning.tracked_inputs {
            self.input_ranges.extend((0..region.inputs()).map(|input| region.range(input)));
            self.is_known.resize(region.variables(), false);
            let len = 2 * region.variables() * (region.inputs() + 1);
            self.numbers.resize(len.max(self.numbers.len()), 0.0);
        }
    }

    /// The box on which the planes were found; empty if none are kept.
    pub(super) fn input_ranges(&self) -> &[Interval] {
        &self.input_ranges
    }

    #[inline(always)]
    pub(super) fn has(&self, row: usize) -> bool {
        self.is_known.get(row) == Some(&true)
    }

    /// Keeps the results of a pass that had each row and its negative in neighbouring lanes.
    pub(super) fn keep(&mut self, rows: &[usize], coefficients: &Table, bounds: &[f64]) {
        let inputs = self.input_ranges.len();
        for (at, &row) in rows.iter().enumerate().filter(|_| inputs > 0) {
            self.is_known[row] = true;
            let numbers = &mut self.numbers[2 * row * (inputs + 1)..][..2 * (inputs + 1)];
            let (below, above) = numbers.split_at_mut(inputs + 1);
            for input in 0..inputs {
                let pair = &coefficients.row(input)[2 * at..][..2];
                (below[input], above[input]) = (pair[0], pair[1]);
            }
            (below[inputs], above[inputs]) = (bounds[2 * at], bounds[2 * at + 1]);
        }
    }

    /// The slopes of the plane below a row (side 0) or below its negative (side 1), and its least value on the box.
    #[inline(always)]
    pub(super) fn slopes_and_least(&self, row: usize, side: usize) -> (&[f64], f64) {
        let inputs = self.input_ranges.len();
        let numbers = &self.numbers[(2 * row + side) * (inputs + 1)..][..inputs + 1];
        (&numbers[..inputs], numbers[inputs])
    }

    /// One of a row's planes, for a pass over a system of so many variables.
    pub(super) fn plane(&self, row: usize, side: usize, variables: usize) -> InputPlane<'_> {
        let (slopes, least) = self.slopes_and_least(row, side);
        let (mut offset, mut size) = (least, least.abs());
        for (slope, range) in slopes.iter().zip(&self.input_ranges) {
            offset -= (slope * range.lower).min(slope * range.upper);
            size += 2.0 * slope.abs() * magnitude(*range);
        }
        InputPlane { slopes, offset, slack: slack_for(variables, size) }
    }
}
