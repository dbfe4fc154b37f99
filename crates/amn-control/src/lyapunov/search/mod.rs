//! The search for a certificate, or for evidence against the claim. Nothing here can make a claim proved.
//!
//! `setup` is what all parts share; `programs` and `refute` build on it. `polytope`, `quadratic` and `candidate` make one kind
//! of certificate, and `synthesis` gives the first two their turns.

mod candidate;
mod equilibrium;
mod polytope;
mod programs;
mod quadratic;
mod refute;
mod setup;
mod synthesis;
#[cfg(test)]
mod tests;

use amn_core::{Budget, Outcome, Reason, Solver};

use super::claim::{Report, Stability, Verdict};
use crate::Result;
use setup::session::{Session, Stop};
use setup::tuning::Tuning;

pub(super) fn prove(claim: &Stability, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
    prove_with(claim, solver, budget, &Tuning::default())
}

fn prove_with(claim: &Stability, solver: &dyn Solver, budget: &Budget, tuning: &Tuning) -> Result<Report> {
    let mut session = Session::new(claim, solver, budget, tuning);
    let ending = match claim.candidate {
        Some(_) => candidate::check(&mut session),
        None => synthesis::search(&mut session),
    };
    let ending = ending.map_err(|stop| refute::choice::doubt_if_plant_sticks(claim, stop));
    let mut report = session.report;
    report.verdict = match ending {
        Ok(certificate) => Verdict::Proved(certificate),
        Err(Stop::Failed(error)) => return Err(error),
        Err(Stop::Refuted(refutation) | Stop::RefutedForChoice(refutation)) => Verdict::Refuted(refutation),
        Err(_) if budget.is_exhausted() => match budget.stopped() {
            Outcome::Unknown(why) => {
                report.reason = Reason::Interrupted;
                Verdict::Unknown(why)
            }
            _ => Verdict::TimedOut,
        },
        Err(Stop::Undecided(why)) => Verdict::Unknown(why),
        Err(Stop::Hopeless(why) | Stop::GaveUp(why)) => {
            report.reason = Reason::Other;
            Verdict::Unknown(why)
        }
    };
    Ok(report)
}
