//! Claims with a horizon about smooth systems.
//!
//! Set propagation costs the same at each step, but splits only the initial set and cannot decide a tie. Queries cost
//! more with each step, and split anywhere. So the two take turns, which grow longer.

use std::time::Duration;

use amn_core::Error::Unsupported;
use amn_core::{Budget, Solver};
use amn_flow::Dynamics;

use crate::propagation::{Problem, Propagation};
use crate::{Error, Reach, Report, Result, Verdict};

const FIRST_TURN: Duration = Duration::from_secs(1);
/// A turn is this many times as long as the one before, since it starts from nothing.
const GROWTH: u32 = 4;
/// Up to this horizon, queries get as much time as propagation. Beyond it their share falls with the steps.
const EVEN_HORIZON: usize = 4;

pub(super) fn decide(claim: &Reach, steps: usize, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
    let propagation = match prepare(claim, steps, solver, budget) {
        Ok(Ok(propagation)) => propagation,
        // Queries also take sets without bounds, and numbers beyond the floats.
        Ok(Err(_)) | Err(Error::Core(Unsupported(_))) => return claim.by_queries(solver, budget),
        Err(error) => return Err(error),
    };
    let share_of_queries = (EVEN_HORIZON as f64 / steps as f64).min(1.0);
    let is_final = |report: &Report| report.verdict.holds().is_some() || budget.is_exhausted();
    let mut turn = FIRST_TURN;
    loop {
        let propagated = propagation.decide(&budget.clone().with_timeout(turn))?;
        if is_final(&propagated) {
            return Ok(propagated);
        }
        if propagated.verdict != Verdict::TimedOut {
            return match claim.by_queries(solver, budget) {
                Ok(queried) if is_final(&queried) => Ok(queried),
                Ok(_) | Err(Error::Core(Unsupported(_))) => Ok(propagated),
                Err(error) => Err(error),
            };
        }
        match claim.by_queries(solver, &budget.clone().with_timeout(turn.mul_f64(share_of_queries))) {
            Ok(queried) if is_final(&queried) => return Ok(queried),
            Ok(queried) if queried.verdict == Verdict::TimedOut => turn = turn.saturating_mul(GROWTH),
            Ok(_) | Err(Error::Core(Unsupported(_))) => return propagation.decide(budget),
            Err(error) => return Err(error),
        }
    }
}

fn prepare(
    claim: &Reach,
    steps: usize,
    solver: &dyn Solver,
    budget: &Budget,
) -> Result<Result<Propagation, Box<Report>>> {
    let problem = Problem {
        dynamics: Dynamics::discrete(claim.system.network())?,
        disturbance: claim.system.disturbance(),
        noise: None,
        init: &claim.init,
        always: claim.always.as_ref(),
        finally: claim.finally.as_ref(),
        steps,
    };
    problem.prepare(solver, budget)
}
