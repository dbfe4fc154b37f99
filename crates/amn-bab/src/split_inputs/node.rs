//! A box that is still to be refuted.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use rustc_hash::FxHashMap;

use crate::problem::Goal;
use crate::proof::Slot;
use crate::relaxation::Region;

pub(super) struct Node {
    pub(super) region: Region,
    /// The cases that may still have a solution in it.
    pub(super) cases: Vec<usize>,
    /// Its share of the whole tree.
    pub(super) share: f64,
    pub(super) slot: Slot,
    /// How many inputs and open units it had when its system was last reduced.
    pub(super) size_when_reduced: usize,
    /// Whether its slacks were taken from bounds far above the true values.
    pub(super) is_overestimated: bool,
    /// Whether splitting it gains nothing more.
    pub(super) is_stalled: bool,
    /// The innermost checkpoint around it.
    pub(super) checkpoint: Option<Arc<Checkpoint>>,
}

/// A box that the fallback takes over if splitting does not finish it: ties never yield to floats.
pub(super) struct Checkpoint {
    pub(super) region: Region,
    pub(super) slot: Slot,
    /// How many nodes within it have been visited.
    pub(super) visits: AtomicU64,
    /// The fallback has finished it, so the nodes within it are no longer needed.
    pub(super) is_finished: AtomicBool,
    pub(super) outer: Option<Arc<Self>>,
}

impl Node {
    pub(super) fn root(region: Region, cases: Vec<usize>, share: f64, slot: Slot, is_overestimated: bool) -> Self {
        let size_when_reduced = region.variables();
        Self { region, cases, share, slot, size_when_reduced, is_overestimated, is_stalled: false, checkpoint: None }
    }

    /// Halves its share, and returns a node for the other half, with the same box and these cases.
    pub(super) fn sibling(&mut self, cases: Vec<usize>) -> Self {
        self.share *= 0.5;
        Self { region: self.region.clone(), cases, checkpoint: self.checkpoint.clone(), ..*self }
    }

    /// Drops each case with the same limits as another whose box covers the node's: refuting that refutes both.
    pub(super) fn drop_repeated_cases(&mut self, goal: &Goal) {
        if goal.boxes.len() == 1 {
            return;
        }
        let region = &self.region;
        let covers_node = |case: usize| {
            let covers = |input: usize| {
                region.range(input).intersection(goal.range_in(case, region.origin(input))) == region.range(input)
            };
            (0..region.inputs()).all(covers)
        };
        let mut covered = FxHashMap::default();
        for &case in self.cases.iter().filter(|&&case| covers_node(case)) {
            covered.entry(&goal.cases[case].own_limits).or_insert(case);
        }
        if !covered.is_empty() {
            self.cases
                .retain(|case| covered.get(&goal.cases[*case].own_limits).is_none_or(|covering| covering == case));
        }
    }

    /// About the memory that it keeps alive. What it shares with other nodes may be counted more than once.
    pub(super) fn bytes(&self) -> usize {
        self.region.lineage().map(Region::bytes).sum::<usize>() + size_of_val(&self.cases[..])
    }

    /// The checkpoints around it, innermost first.
    pub(super) fn checkpoints(&self) -> impl Iterator<Item = &Checkpoint> {
        std::iter::successors(self.checkpoint.as_deref(), |checkpoint| checkpoint.outer.as_deref())
    }

    /// Makes its own box and slot a checkpoint.
    pub(super) fn add_checkpoint(&mut self) {
        let (region, slot, outer) = (self.region.clone(), self.slot, self.checkpoint.take());
        self.checkpoint =
            Some(Arc::new(Checkpoint { region, slot, visits: 0.into(), is_finished: false.into(), outer }));
    }
}
