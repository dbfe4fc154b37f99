//! The best point and the best bound so far, whichever method found them.

use amn_core::{
    Budget, Evidence, Explained, Optimum, Outcome, Partial, Progress, Query, Rational, Result, Solution, Witness,
};

use crate::search::Task;

/// What a minimisation asks of the rest of the solver.
pub(crate) trait Decider {
    /// Decides a query by whatever searches suit it.
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Explained<Outcome>>;

    /// For a boxed query, the best point that a moment of sampling finds, and a bound from back-substitution.
    fn first_look(&self, task: Task) -> Partial;

    /// A better solution than `witness`, by local descent, with a value that its objective does not exceed.
    fn polish(&self, task: Task, witness: &Witness) -> Option<(Witness, Rational)>;
}

/// What a minimisation would answer if it were stopped now.
pub(super) struct Known<'a> {
    pub(super) task: Task<'a>,
    /// A solution, with a value that its objective does not exceed.
    pub(super) best: Option<(Witness, Rational)>,
    /// No solution is below it.
    pub(super) bound: Option<Rational>,
    /// The nodes searched, for reports of progress.
    pub(super) nodes: u64,
}

impl<'a> Known<'a> {
    pub(super) fn new(task: Task<'a>) -> Self {
        Self { task, best: None, bound: None, nodes: 0 }
    }

    /// Takes in the decider's first look at a boxed query.
    pub(super) fn look(&mut self, decider: &dyn Decider, is_boxed: bool) {
        if is_boxed {
            let Partial { best, bound, .. } = decider.first_look(self.task);
            self.offer(best);
            self.raise(bound);
            self.report();
        }
    }

    /// Keeps a solution if it is the best so far.
    pub(super) fn offer(&mut self, solution: Option<(Witness, Rational)>) {
        if let Some(solution) = solution.filter(|(_, value)| self.best.as_ref().is_none_or(|best| *value < best.1)) {
            self.best = Some(solution);
        }
    }

    /// Replays a solution for its value, and keeps it if it is the best so far.
    pub(super) fn offer_witness(&mut self, witness: Witness) -> Result<()> {
        let value = self.task.query.replay(witness.point())?.and_then(|replayed| replayed.minimized);
        self.offer(value.map(|value| (witness, value)));
        Ok(())
    }

    pub(super) fn raise(&mut self, bound: Option<Rational>) {
        self.bound = self.bound.take().max(bound);
    }

    /// The answer, if the point and the bound are within the tolerance of each other.
    pub(super) fn optimum(&self) -> Option<Optimum> {
        let ((witness, value), bound) = self.best.as_ref().zip(self.bound.as_ref())?;
        let solution = || Solution::new(witness.clone(), value.clone(), bound.clone(), Evidence::Exact);
        (value - bound <= self.task.budget.gap_at(value)).then(|| Optimum::Optimal(solution()))
    }

    /// The answer of a minimisation that cannot go on.
    pub(super) fn stopped_by(&self, outcome: Explained<Outcome>) -> Explained<Optimum> {
        match self.optimum() {
            Some(optimum) => optimum.into(),
            None => outcome.map(|outcome| Partial::new(self.best.clone(), self.bound.clone()).stopped_by(outcome)),
        }
    }

    pub(super) fn report(&self) {
        let mut progress = Progress::default();
        progress.nodes = self.nodes;
        progress.best = self.best.as_ref().map(|best| best.1.to_f64());
        progress.bound = self.bound.as_ref().map(Rational::to_f64);
        self.task.budget.report(&progress);
    }
}
