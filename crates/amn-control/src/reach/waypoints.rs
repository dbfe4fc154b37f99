//! A long horizon as a chain of short ones.

use amn_core::{Budget, Evidence, Solver};

use crate::finding::Finding;
use crate::{Error, Reach, Result, Set};

/// An argument that splits a horizon into legs of `stride` steps: every run is in the first set after
/// one leg, in the second after two, and so on. No query then spans more than one leg.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Waypoints {
    stride: usize,
    sets: Vec<Set>,
}

impl Waypoints {
    /// The argument that runs are in `sets[i]` at step `(i + 1) * stride`.
    pub fn new(stride: usize, sets: impl IntoIterator<Item = Set>) -> Self {
        Self { stride, sets: Vec::from_iter(sets) }
    }

    /// The steps from one set to the next.
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The sets, in order of time.
    pub fn sets(&self) -> &[Set] {
        &self.sets
    }

    pub(super) fn push(&mut self, set: Set) {
        self.sets.push(set);
    }

    /// The runs that start after `legs` legs.
    pub(super) fn leg(&self, claim: &Reach, legs: usize) -> Reach {
        Reach::new(&claim.system, legs.checked_sub(1).map_or(&claim.init, |last| &self.sets[last]))
    }

    /// How many legs lie wholly before `step`.
    pub(super) fn legs_before(&self, step: usize) -> usize {
        step.saturating_sub(1) / self.stride
    }

    /// Decides that runs from the last set before `step` are in `set` at that step.
    pub(super) fn is_in(
        &self,
        claim: &Reach,
        set: &Set,
        step: usize,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Finding> {
        let legs = self.legs_before(step).min(self.sets.len());
        self.leg(claim, legs).is_in(set, step - legs * self.stride, solver, budget)
    }

    /// Decides that the runs of one leg end in its set.
    pub(super) fn link(&self, claim: &Reach, leg: usize, solver: &dyn Solver, budget: &Budget) -> Result<Finding> {
        self.leg(claim, leg).is_in(&self.sets[leg], self.stride, solver, budget)
    }

    /// Checks the whole argument, with the same queries that a successful search for it asks.
    pub(super) fn check(
        &self,
        claim: &Reach,
        duties: &[(usize, &Set)],
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Finding> {
        if self.stride == 0 {
            return Err(Error::invalid("the stride", "must be at least one step"));
        }
        let links = (0..self.sets.len()).map(|leg| self.link(claim, leg, solver, budget));
        let duties = duties.iter().map(|&(step, set)| self.is_in(claim, set, step, solver, budget));
        let mut evidence = Evidence::Exact;
        for verdict in links.chain(duties) {
            match verdict? {
                Finding::Proved(more) => evidence = evidence.max(more),
                // The run may start at a state of a waypoint that nothing reaches.
                Finding::Refuted(_) => return Ok(Finding::no_argument("the waypoints do not prove the claim")),
                stopped => return Ok(stopped),
            }
        }
        Ok(Finding::Proved(evidence))
    }
}
