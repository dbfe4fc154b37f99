//! The complete search in its three uses: on a whole circuit, on what floats cannot settle, and for lemmas.

use std::sync::OnceLock;
use std::time::Instant;

use crate::complete::{CompleteSearch, Model};
use crate::problem::{Goal, Limit};
use crate::proof::Slot;
use crate::search::{Fallback, Obstacle, Status, Subproblem, Task};

pub(super) struct CompleteFallback<'a> {
    task: Task<'a>,
    /// Most queries never need it.
    model: OnceLock<Option<Model<'a>>>,
}

impl<'a> CompleteFallback<'a> {
    pub(super) fn new(task: Task<'a>) -> Self {
        Self { task, model: OnceLock::new() }
    }

    /// A complete search of a subproblem, or nothing if there is no memory for one.
    pub(super) fn search(&self, subproblem: &Subproblem, slot: Slot) -> Option<CompleteSearch<'_>> {
        let model = self.model.get_or_init(|| Model::new(self.task)).as_ref()?;
        Some(CompleteSearch::new(model, subproblem, slot))
    }

    /// Searches the whole circuit on all threads, until the budget runs out.
    pub(super) fn decide_all(&self, slot: Slot) -> Status {
        match self.search(&Subproblem::default(), slot) {
            Some(mut search) => search.run(self.task.budget.threads(), u64::MAX),
            None => Status::Stuck(Obstacle::Memory),
        }
    }

    /// The cases less those with a limit that can never hold, for a reason that lies in a few units.
    ///
    /// `abs(sat(u)) > 1` misses by nothing at all wherever `u` saturates, so no bound in floats excludes it.
    /// In a certificate, `slot` moves on past these lemmas.
    pub(super) fn possible_cases(&self, goal: &Goal, cases: &[usize], slot: &mut Slot, until: Instant) -> Vec<usize> {
        let mut known = vec![None; goal.limits.len()];
        let mut is_impossible = |limit: usize| {
            *known[limit].get_or_insert_with(|| Instant::now() < until && self.refutes_alone(&goal.limits[limit], slot))
        };
        cases.iter().copied().filter(|&case| !goal.limit_numbers(case).any(&mut is_impossible)).collect()
    }

    fn refutes_alone(&self, limit: &Limit, slot: &mut Slot) -> bool {
        let tuning = &self.task.tuning.portfolio;
        let Some(circuit) = self.task.circuit.focused(limit.clause, tuning.lemma_units) else { return false };
        let Some(model) = Model::new(Task { circuit: &circuit, ..self.task }) else { return false };
        let mut recorder = self.task.recorder();
        let attempt = recorder.attempt();
        if CompleteSearch::new(&model, &Subproblem::default(), attempt).run(1, tuning.lemma_work) != Status::Unsat {
            return false;
        }
        let [holds, fails] = recorder.assume(*slot, limit.clause);
        recorder.graft(holds, attempt);
        *slot = fails;
        true
    }
}

impl Fallback for CompleteFallback<'_> {
    fn decide(&self, subproblem: &Subproblem, slot: Slot, work: u64) -> Status {
        let recorder = self.task.recorder();
        let attempt = recorder.attempt();
        let Some(mut search) = self.search(subproblem, attempt) else { return Status::Stuck(Obstacle::Memory) };
        let status = search.run(1, work);
        if status == Status::Unsat {
            recorder.graft(slot, attempt);
        }
        status
    }
}
