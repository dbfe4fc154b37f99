//! Pieces of the initial set, and what to try when one fails.

use amn_core::Interval;

use super::attempt::Failure;
use crate::BoundedSet;
use crate::propagate::Errors;
use crate::tuning::*;

/// A box of starts, with the effort to spend on it.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub(super) ranges: Vec<Interval>,
    /// The entries that have an initial symbol, in its order.
    pub(super) entries: Vec<usize>,
    pub(super) refinements: u32,
    /// Its share of the whole box.
    pub(super) share: f64,
    /// The time and the miss of the last failure among its ancestors that was progress.
    record: Option<(f64, f64)>,
    /// The splits since then.
    stalls: usize,
    /// Whether no single start has been tried with this effort yet.
    is_unprobed: bool,
}

impl Piece {
    pub(super) fn whole(init: &BoundedSet) -> Self {
        let (ranges, entries) = (init.ranges().to_vec(), init.wide_entries());
        Self { ranges, entries, refinements: 0, share: 1.0, record: None, stalls: 0, is_unprobed: true }
    }

    /// Whether to follow a swollen set to the horizon. That mostly wastes time, but it may prove a loose claim.
    pub(super) fn goes_on_swollen(&self) -> bool {
        self.refinements > 0 || self.splits().is_multiple_of(SPLITS_PER_FULL_ATTEMPT)
    }

    /// Whether, if its sets had to be merged, it is the turn of more sets rather than of a split.
    pub(super) fn is_due_more_sets(&self) -> bool {
        self.refinements < SET_DOUBLINGS && self.splits() >= SPLITS_PER_DOUBLING * self.refinements
    }

    fn splits(&self) -> u32 {
        -self.share.log2() as u32
    }

    /// The corner toward which a failure grows, or the middle where that is not known.
    pub(super) fn worst_corner(&self, failure: &Failure) -> Vec<f64> {
        let mut corner = Vec::from_iter(self.ranges.iter().map(|range| range.middle()));
        for (&entry, &slope) in self.entries.iter().zip(&failure.gradient).filter(|(_, slope)| **slope != 0.0) {
            corner[entry] = if slope > 0.0 { self.ranges[entry].upper } else { self.ranges[entry].lower };
        }
        corner
    }

    /// Pieces that cover this one, with the likeliest to fail last. There are none if nothing is left to try.
    ///
    /// `fails` makes an attempt on another piece.
    pub(super) fn successors(
        mut self,
        init: &BoundedSet,
        failure: &Failure,
        errors: &Errors,
        fails: impl FnOnce(&Self) -> bool,
    ) -> Vec<Self> {
        let is_progress = self.record.is_none_or(|(time, miss)| {
            failure.time > time + NOTABLE_DELAY
                || (failure.miss < NOTABLE_GAIN * miss && failure.time > time - NOTABLE_DELAY)
        });
        if is_progress {
            (self.record, self.stalls) = (Some((failure.time, failure.miss)), 0);
        }
        let can_refine = self.refinements < MOST_REFINEMENTS;
        let is_wasteful = errors.waste > NOTABLE_WASTE.max(errors.blame.iter().sum());
        let has_stalled = self.stalls > STALLS_PER_ENTRY * self.entries.len();
        let symbol =
            self.symbol_to_split(init, failure, errors).filter(|_| !(has_stalled || (can_refine && is_wasteful)));
        // No split helps if a single start fails too, as where disturbances make most of the set.
        let is_due = self.is_unprobed || (self.stalls > 0 && self.stalls.is_multiple_of(STALLS_PER_PROBE));
        match symbol.filter(|_| !(is_due && fails(&self.at_point(&self.worst_corner(failure))))) {
            Some(symbol) => self.halves(symbol, failure),
            None if can_refine => {
                vec![Self { refinements: self.refinements + 1, stalls: self.stalls / 2, is_unprobed: true, ..self }]
            }
            None => Vec::new(),
        }
    }

    /// The piece that is one start, to be followed to the horizon with the same effort.
    fn at_point(&self, start: &[f64]) -> Self {
        Self {
            ranges: start.iter().map(|&entry| Interval::point(entry)).collect(),
            entries: Vec::new(),
            share: 1.0,
            ..*self
        }
    }

    /// The symbol that is most to blame for the errors. Where there are few errors, the one that moves the failure.
    fn symbol_to_split(&self, init: &BoundedSet, failure: &Failure, errors: &Errors) -> Option<usize> {
        let width =
            |symbol: usize| self.ranges[self.entries[symbol]].width() / init.ranges()[self.entries[symbol]].width();
        let can_split = |&symbol: &usize| {
            let range = self.ranges[self.entries[symbol]];
            width(symbol) > NARROWEST_PIECE && range.lower < range.middle() && range.middle() < range.upper
        };
        let mut scores = errors.clone();
        scores.charge(&Vec::from_iter(failure.gradient.iter().map(|slope| slope.abs())), GRADIENT_BLAME);
        // The longer splitting has brought nothing, the more it turns to the entries that it has left alone.
        let total: f64 = scores.blame.iter().sum();
        let stalled = self.stalls as f64 / self.entries.len() as f64;
        scores.charge(&Vec::from_iter((0..self.entries.len()).map(width)), total * stalled + f64::MIN_POSITIVE);
        let score = |symbol: &usize| scores.blame.get(*symbol).copied().unwrap_or(0.0);
        (0..self.entries.len()).filter(can_split).max_by(|a, b| score(a).total_cmp(&score(b)))
    }

    fn halves(self, symbol: usize, failure: &Failure) -> Vec<Self> {
        let entry = self.entries[symbol];
        let range = self.ranges[entry];
        let half = |part: Interval| {
            let mut half =
                Self { share: 0.5 * self.share, stalls: self.stalls + 1, is_unprobed: false, ..self.clone() };
            half.ranges[entry] = part;
            half
        };
        let lower = half(Interval::new(range.lower, range.middle()));
        let upper = half(Interval::new(range.middle(), range.upper));
        if failure.gradient.get(symbol).is_some_and(|&slope| slope < 0.0) {
            vec![upper, lower]
        } else {
            vec![lower, upper]
        }
    }
}
