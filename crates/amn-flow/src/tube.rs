//! Boxes that hold every run.

use amn_core::Interval;

use crate::Dynamics;
use crate::times::power_of_two_below;
use crate::tuning::{FEWEST_BOXES, MOST_BOXES};

/// Boxes that hold every run, in order of time.
///
/// A proof uses far tighter sets, so a box may reach out of a set that all runs are proved to stay in.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tube {
    boxes: Vec<TubeBox>,
    steps: usize,
    pieces: usize,
}

/// Bounds on every state over a stretch of time.
#[derive(Clone, Debug, PartialEq)]
pub struct TubeBox {
    times: [f64; 2],
    ranges: Vec<Interval>,
}

// No time and no end of a range is NaN.
impl Eq for Tube {}

impl Tube {
    /// The boxes.
    pub fn boxes(&self) -> &[TubeBox] {
        &self.boxes
    }

    /// The number of periods that it covers. With [`Claim::until`](crate::Claim::until), all runs have arrived by then.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The number of pieces into which the initial set was split.
    pub fn pieces(&self) -> usize {
        self.pieces
    }
}

impl TubeBox {
    /// The first and the last time that it covers, as the nearest floats. In discrete time these are steps.
    pub fn times(&self) -> [f64; 2] {
        self.times
    }

    /// The range of each entry of the state.
    pub fn ranges(&self) -> &[Interval] {
        &self.ranges
    }
}

/// Collects ranges in slots of equal length.
#[derive(Clone)]
pub(crate) struct Recorder {
    /// In periods; a power of two.
    slot_length: f64,
    state_len: usize,
    ranges: Vec<Interval>,
    /// The number of periods that are recorded in full.
    pub(crate) steps: usize,
}

impl Recorder {
    pub(crate) fn new(dynamics: &Dynamics, steps: usize) -> Self {
        let finest =
            if dynamics.is_discrete() { 1.0 } else { power_of_two_below(steps.max(1) as f64 / FEWEST_BOXES as f64) };
        let slot_length = finest.min(1.0).max(power_of_two_below(2.0 * steps.max(1) as f64 / MOST_BOXES as f64));
        Self { slot_length, state_len: dynamics.state_len(), ranges: Vec::new(), steps: 0 }
    }

    pub(crate) fn slot_length(&self) -> f64 {
        self.slot_length
    }

    /// Records states from the slot that holds the time `offset` within period `step`.
    pub(crate) fn record(&mut self, step: usize, offset: f64, ranges: &[Interval]) {
        let slot = (step as f64 / self.slot_length) as usize + (offset / self.slot_length) as usize;
        self.include(slot * self.state_len, ranges);
    }

    /// Takes in the runs from another piece of the initial set.
    pub(crate) fn join(&mut self, other: &Self) {
        self.include(0, &other.ranges);
        self.steps = self.steps.max(other.steps);
    }

    fn include(&mut self, first: usize, ranges: &[Interval]) {
        if self.ranges.len() < first + ranges.len() {
            self.ranges.resize(first + ranges.len(), Interval::EMPTY);
        }
        self.ranges[first..].iter_mut().zip(ranges).for_each(|(known, range)| *known = known.hull(*range));
    }

    /// The tube over the periods that are recorded in full.
    pub(crate) fn finish(&self, dynamics: &Dynamics, pieces: usize) -> Tube {
        let (period, end) = (dynamics.period().to_f64(), self.steps as f64);
        let mut boxes = Vec::new();
        for (slot, ranges) in self.ranges.chunks(self.state_len).enumerate() {
            let first = slot as f64 * self.slot_length;
            let last = first + self.slot_length - if dynamics.is_discrete() { 1.0 } else { 0.0 };
            if slot == 0 || first < end || last == end {
                boxes.push(TubeBox { times: [first * period, last.min(end) * period], ranges: ranges.to_vec() });
            }
        }
        Tube { boxes, steps: self.steps, pieces }
    }
}
