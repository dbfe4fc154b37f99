//! Minimisation by decisions: is anything below this level?
//!
//! A level near the optimum is dear to refute, so bisection, which refutes many, is slow. This asks just below the
//! best value instead, and takes ever longer steps only while the answers creep.

use std::time::Duration;

use amn_core::{
    Budget, Evidence, Explained, Optimum, Outcome, Query, Rational, Reason, Relation, Result, minimize_by_bisection,
};

use super::known::{Decider, Known};

/// A share of the time that is left.
pub(super) fn share_of(budget: &Budget, share: f64) -> Duration {
    budget.remaining().map_or(Duration::MAX, |time| time.mul_f64(share))
}

/// Minimises by decisions alone. If the time runs out, the last of it goes to the bound.
pub(super) fn minimize(known: &mut Known, decider: &dyn Decider) -> Result<Explained<Optimum>> {
    let (budget, tuning) = (known.task.budget, &known.task.tuning.complete);
    if !known.task.circuit.input_ranges().iter().all(|range| range.is_finite()) {
        return bisect(known, decider);
    }
    let mut turn = budget.clone().with_timeout(share_of(budget, tuning.deciding_share));
    loop {
        match descend(known, decider, &turn)? {
            Ok(optimum) => return Ok(optimum.into()),
            Err(stopped) if stopped.answer != Outcome::TimedOut || budget.is_exhausted() => {
                return Ok(known.stopped_by(stopped));
            }
            Err(_) => raise_bound(known, decider)?,
        }
        turn = budget.clone();
    }
}

/// The answer, or else the outcome of the decision that was not reached within `turn`.
pub(super) fn descend(
    known: &mut Known,
    decider: &dyn Decider,
    turn: &Budget,
) -> Result<std::result::Result<Optimum, Explained<Outcome>>> {
    let (two, mut step) = (Rational::from(2), Rational::ZERO);
    loop {
        if let Some(optimum) = known.optimum() {
            return Ok(Ok(optimum));
        }
        let level = known.best.as_ref().map(|(_, value)| {
            let halfway = known.bound.as_ref().map_or(step.clone(), |bound| (value - bound) / &two);
            step = step.clone().min(halfway).max(turn.gap_at(value) / &two);
            shortened(value - &step)
        });
        let outcome = ask(known, decider, level.as_ref(), turn)?;
        match (&outcome.answer, level) {
            (Outcome::Unsat(_), None) => return Ok(Ok(Optimum::Infeasible(Evidence::Exact))),
            (Outcome::Sat(_), Some(level)) if known.best.as_ref().is_some_and(|best| &level - &best.1 < step) => {
                step *= Rational::from(known.task.tuning.complete.step_growth);
            }
            (Outcome::Sat(_) | Outcome::Unsat(_), _) => step = Rational::ZERO,
            _ => return Ok(Err(outcome)),
        }
    }
}

/// Refutes levels ever nearer to the best value, for as long as that is quick.
fn raise_bound(known: &mut Known, decider: &dyn Decider) -> Result<()> {
    let (budget, mut parts) = (known.task.budget, Rational::from(2));
    while let (Some((_, value)), Some(bound)) = (&known.best, &known.bound) {
        let rise = (value - bound) / &parts;
        if budget.is_exhausted() || rise < budget.gap_at(value) {
            break;
        }
        let (level, turn) = (shortened(bound + rise), budget.clone().with_timeout(share_of(budget, 0.5)));
        if !matches!(ask(known, decider, Some(&level), &turn)?.answer, Outcome::Sat(_) | Outcome::Unsat(_)) {
            parts *= Rational::from(4);
        }
    }
    Ok(())
}

/// Asks for a solution below a level, or for any, and takes in what the answer shows.
fn ask(
    known: &mut Known,
    decider: &dyn Decider,
    level: Option<&Rational>,
    turn: &Budget,
) -> Result<Explained<Outcome>> {
    let query = below(known.task.query, level)?;
    let outcome = if turn.is_exhausted() { turn.stopped().into() } else { decider.decide(&query, turn)? };
    match &outcome.answer {
        Outcome::Sat(witness) => {
            // An irrational value is rounded up, perhaps past the level that the point is known to be below.
            known.offer(level.map(|level| (witness.clone(), level.clone())));
            known.offer_witness(witness.clone())?;
            known.offer(decider.polish(known.task, witness));
        }
        Outcome::Unsat(_) => known.raise(level.cloned()),
        _ => {}
    }
    known.nodes += 1;
    known.report();
    Ok(outcome)
}

/// The query for a solution below a level, or for any.
pub(super) fn below(query: &Query, level: Option<&Rational>) -> Result<Query> {
    level.map_or_else(|| Ok(query.without_objective()), |level| query.at_level(Relation::Lt, level.clone()))
}

/// The float below a level, whose own fraction may be as long as a witness makes it.
fn shortened(level: Rational) -> Rational {
    Rational::from_f64(level.to_f64_down()).unwrap_or(level)
}

/// Without a box the objective may have no least value, which bisection can tell.
fn bisect(known: &Known, decider: &dyn Decider) -> Result<Explained<Optimum>> {
    let mut reason = None;
    let decide = |query: &Query| {
        let outcome = decider.decide(query, known.task.budget)?;
        reason = outcome.reason;
        Ok(outcome.answer)
    };
    Ok(match minimize_by_bisection(known.task.query, known.task.budget, decide)? {
        unknown @ Optimum::Unknown(..) => Explained::because(unknown, reason.unwrap_or(Reason::UnboundedObjective)),
        optimum => optimum.into(),
    })
}
