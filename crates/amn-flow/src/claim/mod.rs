//! Claims about all runs from a set.

mod attempt;
mod falsify;
mod piece;
mod replay;
mod scenario;
mod search;

use amn_core::{Budget, Query, Result};

use crate::program::Condition;
use crate::sizes::same_len;
use crate::{BoundedSet, Dynamics, Loss, Requirement, Tube};
use attempt::Attempt;
use falsify::Falsifier;
use piece::Piece;
pub use replay::Counterexample;
pub use scenario::Run;

/// The claim that every run from a set exists for some periods, and meets the requirements given.
///
/// Each requirement is a query whose point is the state.
#[derive(Clone, Debug)]
#[must_use]
pub struct Claim {
    dynamics: Dynamics,
    init: BoundedSet,
    steps: usize,
    always: Option<Query>,
    goal: Option<(Requirement, Query)>,
}

/// What became of a [`Claim`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// It holds, and every run stays in this tube.
    Proved(Tube),
    /// This run breaks it.
    Refuted(Counterexample),
    /// Neither splitting nor finer steps helped any more.
    Unknown(Loss),
    /// The budget's deadline passed, or it was cancelled.
    Stopped,
}

impl Claim {
    /// Starts a claim about the runs from `init` over `steps` periods.
    pub fn new(dynamics: &Dynamics, init: &BoundedSet, steps: usize) -> Self {
        Self { dynamics: dynamics.clone(), init: init.clone(), steps, always: None, goal: None }
    }

    /// Requires this set at all times, between samples too.
    pub fn always(self, safe: &Query) -> Self {
        Self { always: Some(safe.clone()), ..self }
    }

    /// Requires this set at the end. It replaces [`Claim::until`].
    pub fn finally(self, goal: &Query) -> Self {
        Self { goal: Some((Requirement::Finally, goal.clone())), ..self }
    }

    /// Requires this set at some sample, after which nothing more is claimed of that run. It replaces
    /// [`Claim::finally`].
    pub fn until(self, target: &Query) -> Self {
        Self { goal: Some((Requirement::Until, target.clone())), ..self }
    }

    /// Decides the claim. The initial set is split where that is needed, on all of the budget's threads.
    pub fn decide(&self, budget: &Budget) -> Result<Outcome> {
        Ok(search::decide(&Problem::new(self, budget)?))
    }

    /// A tube around the runs from the whole initial set in one piece, whatever the requirements are. It ends early
    /// if the enclosure is lost, or the budget runs out.
    pub fn enclose(&self, budget: &Budget) -> Result<Tube> {
        let problem = Problem { always: None, goal: None, ..Problem::new(self, budget)? };
        let attempt = Attempt::of(&problem, &Piece::whole(&self.init), &[]);
        Ok(attempt.recorder.finish(&self.dynamics, 1))
    }

    /// Up to `count` simulated runs, from the extremes of the initial set first, and under random signals.
    pub fn simulate(&self, count: usize, budget: &Budget) -> Result<Vec<Run>> {
        let problem = Problem::new(self, budget)?;
        Ok(Falsifier::new(&problem).sample_runs(count))
    }
}

/// A claim that is ready to be worked on.
struct Problem<'a> {
    dynamics: &'a Dynamics,
    init: &'a BoundedSet,
    steps: usize,
    always: Option<Condition>,
    goal: Option<(Requirement, Condition)>,
    budget: &'a Budget,
}

impl<'a> Problem<'a> {
    fn new(claim: &'a Claim, budget: &'a Budget) -> Result<Self> {
        let Claim { dynamics, init, steps, always, goal } = claim;
        dynamics.check_complete()?;
        same_len("the initial set", init.point_len(), dynamics.state_len())?;
        let condition = |requirement: Requirement, query: &Query| {
            same_len(&format!("the set `{requirement}`"), query.graph().input_len(), dynamics.state_len())?;
            Condition::new(query)
        };
        let always = always.as_ref().map(|query| condition(Requirement::Always, query)).transpose()?;
        let goal = goal.as_ref().map(|(kind, query)| condition(*kind, query).map(|goal| (*kind, goal))).transpose()?;
        Ok(Self { dynamics, init, steps: *steps, always, goal, budget })
    }

    /// The set in which a run ends, if there is one.
    fn target(&self) -> Option<&Condition> {
        self.goal.as_ref().filter(|goal| goal.0 == Requirement::Until).map(|goal| &goal.1)
    }
}
