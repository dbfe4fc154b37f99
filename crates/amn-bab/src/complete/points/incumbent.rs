//! The best solution so far, shared among the workers.

use std::sync::{Mutex, MutexGuard, PoisonError};

use amn_core::Rational;

/// An exact solution of the circuit's formula.
#[derive(Clone, Debug)]
pub(crate) struct Solution {
    pub(crate) inputs: Vec<Rational>,
    /// A value that the objective reaches at this point or approaches beside it, or for a curved circuit one that it
    /// does not exceed. `None` if the objective falls without end, or is not being minimised: either ends the search.
    pub(crate) infimum: Option<Rational>,
}

/// The best solution, and the cutoff that follows from it.
#[derive(Default)]
pub(crate) struct Incumbent(Mutex<State>);

#[derive(Default)]
struct State {
    best: Option<Solution>,
    /// How far below the best infimum the cutoff lies, relative above 1.
    gap: Option<Rational>,
    cutoff: Option<Rational>,
}

impl Incumbent {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps `solution` if it is the best so far, and tells whether it was.
    pub(crate) fn offer(&self, solution: Solution) -> bool {
        let mut state = self.state();
        // `None` orders first, as it should.
        let is_better = state.best.as_ref().is_none_or(|best| solution.infimum < best.infimum);
        if is_better {
            state.best = Some(solution);
            state.lower_cutoff();
        }
        is_better
    }

    /// From now on, seeks only solutions that are better by this relative gap.
    pub(crate) fn allow_gap(&self, gap: Rational) {
        let mut state = self.state();
        state.gap = Some(gap);
        state.lower_cutoff();
    }

    pub(crate) fn best(&self) -> Option<Solution> {
        self.state().best.clone()
    }

    /// About the best infimum; `+∞` if there is none.
    pub(crate) fn value(&self) -> f64 {
        self.state().best.as_ref().and_then(|best| best.infimum.as_ref()).map_or(f64::INFINITY, Rational::to_f64)
    }

    /// Only solutions with an objective strictly below this are still sought. It never rises.
    pub(crate) fn cutoff(&self) -> Option<Rational> {
        self.state().cutoff.clone()
    }

    /// Whether no other solution could be better.
    pub(crate) fn is_final(&self) -> bool {
        self.state().best.as_ref().is_some_and(|best| best.infimum.is_none())
    }
}

impl State {
    fn lower_cutoff(&mut self) {
        let Some(infimum) = self.best.as_ref().and_then(|best| best.infimum.as_ref()) else { return };
        let cutoff = match &self.gap {
            Some(gap) => infimum - &(gap * &infimum.abs().max(Rational::ONE)),
            None => infimum.clone(),
        };
        if self.cutoff.as_ref().is_none_or(|old| cutoff < *old) {
            self.cutoff = Some(cutoff);
        }
    }
}
