//! The exact fixed point near a guess.

use amn_core::exists_forall;
use amn_core::{Expr, Optimum, Outcome, Query, Rational};

use super::exact::Piece;
use super::tape::Tape;
use super::{Session, Step, Stop, basis};
use crate::lyapunov::proof::circuit::Circuit;
use crate::lyapunov::proof::learned::{nearer_rest, within};
use crate::lyapunov::report::{floats, show_exact};
use crate::lyapunov::{Refutation, Requirement, Stability};

/// How often a nearer fixed point may displace the one found.
const RIVALS: usize = 8;
const NEWTON_STEPS: usize = 16;
const SETTLING_STEPS: usize = 4096;

/// A fixed point that no other is nearer to the guess than, in the maximum norm.
pub(super) fn find(session: &mut Session<'_>, circuit: &Circuit) -> Step<Vec<Rational>> {
    let mut point = match by_newton(session.claim, circuit) {
        Some(point) => point,
        None => by_solver(session)?,
    };
    for attempt in 0..RIVALS {
        let obligation = Vec::from_iter(nearer_rest(session.claim, &point)?);
        point = match session.checker.discharge(&obligation, session.budget)? {
            exists_forall::Verdict::Proved(evidence) => {
                session.report.evidence = evidence;
                warn_of_tie(session, &point)?;
                return Ok(point);
            }
            exists_forall::Verdict::Refuted(_) if attempt == 0 => by_solver(session)?,
            exists_forall::Verdict::Refuted(mut rivals) => rivals.swap_remove(0).state,
            _ => break,
        };
    }
    Err(Stop::unknown("the fixed point nearest to the equilibrium given was not identified"))
}

/// Says so if another fixed point is just as near to the guess, since the verdict may differ for that one.
fn warn_of_tie(session: &mut Session<'_>, point: &[Rational]) -> Step<()> {
    let (claim, guess) = (session.claim, &session.claim.equilibrium);
    let distance = claim.distance_to(point);
    if distance.is_zero() {
        return Ok(());
    }
    let x = Expr::variable("x", claim.states());
    let rival = within(&(&x - guess.clone()), &distance) & claim.rests(&x) & !x.equals(point);
    let query = Query::builder().variables([&x]).require(rival).build()?;
    if let Outcome::Sat(witness) = query.solve(session.solver, session.budget)? {
        let rival = show_exact(witness.point());
        session.report.warnings.push(format!("the fixed point {rival} is just as near; choose one with `equilibrium`"));
    }
    Ok(())
}

/// The nearer of the fixed points that Newton's method finds from the guess, and from the end of its run.
fn by_newton(claim: &Stability, circuit: &Circuit) -> Option<Vec<Rational>> {
    let guess = &claim.equilibrium;
    let newton = |mut point: Vec<Rational>| {
        for _ in 0..NEWTON_STEPS {
            if claim.rests(&point.clone().into()).as_constant() == Some(true) {
                return Some(point);
            }
            let signals = circuit.signals(&point);
            let pattern = Vec::from_iter(circuit.units.iter().map(|unit| unit.guard.at(&signals).is_positive()));
            let piece = Piece::new(circuit, &pattern);
            point = if claim.continuous { piece } else { piece.displacement() }.root(&point)?;
        }
        None
    };
    let direct = newton(guess.clone());
    if direct.as_ref() == Some(guess) {
        return direct;
    }
    let settled = (!claim.continuous).then(|| settle(circuit, guess)).flatten().and_then(newton);
    direct.into_iter().chain(settled).min_by_key(|point| claim.distance_to(point))
}

/// The nearest fixed point, to within the solver's tolerance.
fn by_solver(session: &mut Session<'_>) -> Step<Vec<Rational>> {
    let (claim, guess) = (session.claim, &session.claim.equilibrium);
    let x = Expr::variable("x", claim.states());
    let query = Query::builder().variables([&x]).require(claim.rests(&x));
    match query.minimize((&x - guess.clone()).norm_inf()).build()?.optimize(session.solver, session.budget)? {
        Optimum::Optimal(solution) => Ok(solution.witness.point().to_vec()),
        Optimum::Infeasible(_) if claim.continuous => {
            Err(Stop::unknown("the field is nowhere zero; for a rest on a switching surface, give a candidate"))
        }
        Optimum::Infeasible(evidence) => {
            session.report.evidence = evidence;
            let refutation = Refutation::new(Requirement::Equilibrium, guess, "the system has no fixed point at all");
            Err(refutation.into())
        }
        _ => Err(Stop::unknown("no fixed point was found")),
    }
}

/// Where the run from `start` is after a while, unless it escapes.
fn settle(circuit: &Circuit, start: &[Rational]) -> Option<Vec<Rational>> {
    let (tape, signals) = (Tape::about(circuit, start), circuit.signals(start));
    let drift = Vec::from_iter(circuit.outputs.iter().zip(start).map(|(form, x)| form.at(&signals) - x));
    let (drift, mut offset) = (floats(&drift), vec![0.0; start.len()]);
    for _ in 0..SETTLING_STEPS {
        offset = tape.run(&offset).iter().zip(&drift).map(|(change, drift)| change + drift).collect();
    }
    (basis::length(&offset) < 1e30).then(|| super::displaced(start, &offset)).flatten()
}
