//! The complete search: it takes any circuit, with jumps, ties, equalities and unbounded variables.
//!
//! A part of the space is closed only by outward-rounded intervals, by a rigorous evaluation of an LP's multipliers,
//! or by an exact LP. A solution is returned only in exact numbers.
//!
//! Each folder uses only those before it: [`model`], [`node`], [`relaxation`], [`points`], [`tree`].

mod model;
mod node;
mod points;
mod relaxation;
mod tree;

use std::time::Instant;

use amn_core::Interval;

pub(crate) use self::model::Model;
use self::model::numbers::{at_least, at_most};
use self::node::{Domain, Inferences, Propagator};
pub(crate) use self::tree::TreeSearch;
use crate::proof::Slot;
use crate::search::{Progress, Search, Status, Subproblem, Turn};

/// A resumable search for a solution.
pub(crate) struct CompleteSearch<'a> {
    model: &'a Model<'a>,
    tree: TreeSearch<'a>,
}

impl<'a> CompleteSearch<'a> {
    /// A search for any solution that, if there is none, fills `slot` with a refutation.
    pub(crate) fn new(model: &'a Model<'a>, within: &Subproblem, slot: Slot) -> Self {
        let (root, slot) = root(model, within, Inferences::new(model.task.recorder(), slot));
        Self { model, tree: TreeSearch::new(model, root, slot, false) }
    }

    /// Searches for about `work` nanoseconds on each thread, or with `u64::MAX` until the budget runs out.
    pub(crate) fn run(&mut self, threads: usize, work: u64) -> Status {
        self.tree.run(&self.model.task.budget.clone().with_threads(threads), work)
    }

    /// The inputs, curved units and open units: the order of the dense matrix that the LP keeps at the root.
    pub(crate) fn columns(&self) -> usize {
        self.tree.columns()
    }

    /// How many nodes have been closed or split.
    pub(crate) fn nodes(&self) -> u64 {
        self.tree.nodes()
    }
}

impl Search for CompleteSearch<'_> {
    fn take_turn(&mut self, turn: Turn) -> Status {
        let length = turn.until.saturating_duration_since(Instant::now());
        self.run(turn.threads, length.as_nanos().clamp(1, u64::MAX.into()) as u64)
    }

    fn progress(&self) -> Progress {
        Progress { nodes: self.nodes(), closed: 0.0 }
    }
}

/// A search for the solution with the least objective. The model's task must not ask for a proof.
pub(crate) fn minimising<'a>(model: &'a Model<'a>) -> TreeSearch<'a> {
    let (root, slot) = root(model, &Subproblem::default(), Inferences::default());
    TreeSearch::new(model, root, slot, model.objective.is_some())
}

/// The propagated domain of a subproblem, and the slot that is left to refute unless propagation has done so.
fn root(model: &Model, within: &Subproblem, mut inferences: Inferences) -> (Domain, Option<Slot>) {
    let narrow = |ranges: &mut [Interval], given: &[Interval]| {
        for (range, given) in ranges.iter_mut().zip(given) {
            *range = range.intersection(at_least(given.lower)).intersection(at_most(given.upper));
        }
    };
    let mut root = Domain::new(model);
    narrow(&mut root.values, model.circuit.input_ranges());
    narrow(&mut root.values, &within.values);
    narrow(&mut root.forms[model.inputs..], &within.forms);
    root.given = root.values[..model.inputs].into();
    if Propagator::new(model, &mut root, &mut inferences).run_on_everything(&mut 0).is_err() {
        let [] = inferences.finish();
        return (root, None);
    }
    let [slot] = inferences.finish();
    (root, Some(slot))
}
