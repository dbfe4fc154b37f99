//! The complete search: it takes any circuit, with jumps, ties, equalities and unbounded variables.
//!
//! A part of the space is closed only by outward-rounded intervals, by a rigorous evaluation of an LP's multipliers,
//! or by an exact LP. A solution is returned only in exact numbers.
//!
//! Each folder uses only those before it: [`model`], [`node`], [`relaxation`], [`points`], [`tree`], [`learning`].
//! The last two are the searches. Where a circuit is mostly logic they take turns, and otherwise the tree is alone.

mod learning;
mod model;
mod node;
mod points;
mod relaxation;
#[cfg(test)]
mod tests;
mod tree;

use std::time::{Duration, Instant};

use amn_core::Interval;

use self::learning::Learner;
use self::model::numbers::{at_least, at_most};
pub(crate) use self::model::{Model, has_more_weights};
use self::node::{Domain, Inferences, Propagator};
pub(crate) use self::tree::TreeSearch;
use crate::proof::Slot;
use crate::search::{Progress, Search, Status, Subproblem, Task, Turn};

/// A resumable search for a solution.
pub(crate) struct CompleteSearch<'a> {
    model: &'a Model<'a>,
    /// What is left to refute after propagation at the root.
    slot: Option<Slot>,
    tree: TreeSearch<'a>,
    /// The work that the tree still has to itself. When that is used up, it is settled whether clauses are learnt.
    head_start: u64,
    learning: Option<Box<Learning<'a>>>,
}

/// The tree's rival, with its attempt at the slot and the time that each of the two has had.
struct Learning<'a> {
    learner: Learner<'a>,
    attempt: Slot,
    own_time: Duration,
    tree_time: Duration,
}

impl<'a> CompleteSearch<'a> {
    /// A search for any solution that, if there is none, fills `slot` with a refutation.
    pub(crate) fn new(model: &'a Model<'a>, within: &Subproblem, slot: Slot) -> Self {
        let (root, slot) = root(model, within, Inferences::new(model.task.recorder(), slot));
        let tree = TreeSearch::new(model, root, slot, false);
        let may_learn = learning::most_weights(model.circuit, model.tuning).is_some_and(|most| model.nonzeros <= most);
        Self { model, slot, tree, head_start: if may_learn { model.tuning.head_start } else { 0 }, learning: None }
    }

    /// Searches for about `work` nanoseconds on each thread, or with `u64::MAX` until the budget runs out.
    pub(crate) fn run(&mut self, threads: usize, mut work: u64) -> Status {
        let budget = &self.model.task.budget.clone().with_threads(threads);
        if self.head_start > 0 {
            let alone = work.min(self.head_start);
            let status = self.tree.run(budget, alone);
            (self.head_start, work) = (self.head_start - alone, work - alone);
            if status != Status::Paused {
                return status;
            } else if self.head_start == 0 {
                self.learning = self.start_learning();
            }
        }
        let start = Instant::now();
        loop {
            let time_left = Duration::from_nanos(work).saturating_sub(start.elapsed());
            if time_left.is_zero() || budget.is_exhausted() {
                return Status::Paused;
            } else if self.learning.is_none() {
                return self.tree.run(budget, work);
            }
            match self.alternate(threads, time_left) {
                Status::Paused => {}
                status => return status,
            }
        }
    }

    fn start_learning(&self) -> Option<Box<Learning<'a>>> {
        let (root, attempt) = (self.tree.root(), self.model.task.recorder().attempt());
        let learner =
            learning::is_mostly_logic(self.model, root).then(|| Learner::new(self.model, root, attempt))??;
        Some(Box::new(Learning { learner, attempt, own_time: Duration::ZERO, tree_time: Duration::ZERO }))
    }

    /// Gives one turn to the search that is behind its share. Either goes on alone if the other runs out of memory.
    fn alternate(&mut self, threads: usize, time_left: Duration) -> Status {
        let (task, tuning) = (self.model.task, self.model.tuning);
        let Some(Learning { learner, attempt, own_time, tree_time }) = self.learning.as_deref_mut() else {
            return Status::Paused;
        };
        // Where most conflicts take a linear program, the tree's warm starts do better.
        let is_arithmetic = 2 * learner.program_conflicts > learner.conflicts + tuning.trial_conflicts;
        let share = if is_arithmetic { 1.0 - tuning.learning_share } else { tuning.learning_share };
        let (start, total) = (Instant::now(), *own_time + *tree_time);
        let length = (total / 8).max(Duration::from_nanos(tuning.head_start)).min(time_left);
        if *own_time > total.mul_f64(share) {
            let status = self.tree.run(&task.budget.clone().with_threads(threads), length.as_nanos() as u64);
            *tree_time += start.elapsed().max(if matches!(status, Status::Stuck(_)) { length } else { Duration::ZERO });
            return if matches!(status, Status::Stuck(_)) { Status::Paused } else { status };
        }
        let status = learner.take_turn(Turn { threads: 1, until: start + length });
        *own_time += start.elapsed();
        match (status, self.slot) {
            (Status::Unsat, Some(slot)) => {
                task.recorder().graft(slot, *attempt);
                Status::Unsat
            }
            (Status::Stuck(_), _) => {
                self.learning = None;
                Status::Paused
            }
            (status, _) => status,
        }
    }
}

impl Search for CompleteSearch<'_> {
    fn take_turn(&mut self, turn: Turn) -> Status {
        let length = turn.until.saturating_duration_since(Instant::now());
        self.run(turn.threads, length.as_nanos().clamp(1, u64::MAX.into()) as u64)
    }

    fn progress(&self) -> Progress {
        let conflicts = self.learning.as_ref().map_or(0, |learning| learning.learner.conflicts);
        Progress { nodes: self.tree.nodes() + conflicts, closed: 0.0 }
    }
}

/// Whether the complete search would learn clauses on a task, which no search in floats can rival.
pub(crate) fn is_combinatorial(task: Task) -> bool {
    let is_mostly_logic = |model: Model| {
        let (root, slot) = root(&model, &Subproblem::default(), Inferences::default());
        slot.is_some() && learning::is_mostly_logic(&model, &root)
    };
    let most_weights = learning::most_weights(task.circuit, &task.tuning.complete);
    most_weights.is_some_and(|most| !has_more_weights(task.circuit, most))
        && Model::new(task).is_some_and(is_mostly_logic)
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
    let propagated = Propagator::new(model, &mut root, &mut inferences).run_on_everything(&mut 0);
    (root, inferences.finish_after(propagated))
}
