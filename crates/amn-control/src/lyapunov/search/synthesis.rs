//! The search without a candidate: objections first, then the classes of functions in turn.

use std::collections::VecDeque;

use super::equilibrium::{self, Equilibrium};
use super::refute::{choice, domain, growth, local, runs};
use super::setup::problem::Problem;
use super::setup::session::{Session, Step, Stop};
use super::{polytope, quadratic};
use crate::lyapunov::claim::Certificate;
use crate::lyapunov::proof::circuit::Circuit;

pub(super) fn search(session: &mut Session<'_>) -> Step<Certificate> {
    let circuit = Circuit::new(session.claim.system.network())?;
    let equilibrium = equilibrium::find(session, &circuit)?;
    match search_about(session, &circuit, &equilibrium) {
        Err(Stop::RefutedForChoice(refutation)) => {
            Err(choice::uphold(session, &circuit, &equilibrium.state, refutation))
        }
        ending => ending,
    }
}

fn search_about(session: &mut Session<'_>, circuit: &Circuit, equilibrium: &Equilibrium) -> Step<Certificate> {
    let is_exact = equilibrium.enclosure.is_none();
    if is_exact {
        session.report.equilibrium = Some(equilibrium.state.clone());
    }
    domain::check_covers(session)?;
    domain::check_equilibrium(session, &equilibrium.state, is_exact)?;
    let mut problem = Problem::new(session, circuit, &equilibrium.state)?;
    problem.enclosure.clone_from(&equilibrium.enclosure);
    session.report.time_constant = Some(problem.local_loss().recip());

    let ending = if session.claim.is_piecewise_affine() {
        piecewise_affine(session, &mut problem)
    } else {
        smooth(session, &mut problem)
    };
    ending.map_err(|stop| match stop {
        Stop::GaveUp(why) => Stop::GaveUp(format!("no Lyapunov function was found: {why}")),
        Stop::Undecided(why) => Stop::Undecided(format!("no Lyapunov function was found: {why}")),
        other => other,
    })
}

/// One kind of function, with its search.
type Class = fn(&mut Session<'_>, &Problem<'_>) -> Step<Certificate>;

fn smooth(session: &mut Session<'_>, problem: &mut Problem<'_>) -> Step<Certificate> {
    problem.sample(session);
    problem.ensure_starts();
    let ending = take_turns(session, problem, &[quadratic::global, quadratic::with_descent, quadratic::with_core]);
    if problem.enclosure.is_none() && ending.as_ref().is_err_and(|stop| !stop.is_final()) {
        growth::of_linearisation(session, problem)?;
        runs::look_for_rest(session, problem)?;
    }
    ending
}

fn piecewise_affine(session: &mut Session<'_>, problem: &mut Problem<'_>) -> Step<Certificate> {
    let objection = survey(session, problem).err();
    problem.ensure_starts();
    // Polytopes come first, since their answers are piecewise affine like the system, and any back-end can check them.
    let classes: [Class; 5] =
        [polytope::search, quadratic::global, quadratic::piecewise, quadratic::with_descent, quadratic::with_core];
    let (reason, untried) = match objection {
        Some(stop) => (stop, &classes[1..]),
        None => match take_turns(session, problem, &classes) {
            Ok(certificate) => return Ok(certificate),
            Err(stop) => (stop, &classes[..0]),
        },
    };
    match reason {
        Stop::Refuted(_) | Stop::RefutedForChoice(_) | Stop::Failed(_) => Err(reason),
        Stop::Hopeless(_) => {
            runs::look_for_rest(session, problem)?;
            growth::of_pieces(session, problem).or_else(|stop| if stop.is_final() { Err(stop) } else { Ok(()) })?;
            // Euler's method may diverge where the field itself does not, but the runs of a map are true.
            let others = if problem.claim.continuous { &classes[1..] } else { &[] };
            take_turns(session, problem, others).map_err(|later| if later.is_final() { later } else { reason })
        }
        Stop::GaveUp(_) | Stop::Undecided(_) => take_turns(session, problem, untried).or_else(|later| {
            if !later.is_final() {
                runs::look_for_rest(session, problem)?;
            }
            Err(if untried.is_empty() { reason } else { reason.or(later) })
        }),
    }
}

/// Gives the classes turns of growing length, until one succeeds, all have given up, or simulation objects.
fn take_turns(session: &mut Session<'_>, problem: &Problem<'_>, classes: &[Class]) -> Step<Certificate> {
    let mut waiting: VecDeque<(Class, f64)> =
        classes.iter().map(|class| (*class, problem.tuning.first_turn_seconds)).collect();
    let mut reason = Stop::gave_up("no class of functions applies");
    while let Some((class, seconds)) = waiting.pop_front() {
        session.check_time()?;
        let (ending, was_cut_short) = match waiting.is_empty() {
            true => (class(session, problem), false),
            false => session.within(seconds, |session| class(session, problem)),
        };
        match ending {
            Err(Stop::GaveUp(_) | Stop::Undecided(_)) if was_cut_short => {
                waiting.push_back((class, seconds * problem.tuning.turn_growth))
            }
            Err(stop @ (Stop::GaveUp(_) | Stop::Undecided(_))) => reason = reason.or(stop),
            ending => return ending,
        }
    }
    Err(reason)
}

/// Draws the starts, and stops if simulation speaks against the claim or is of no use to the polytopes.
fn survey(session: &mut Session<'_>, problem: &mut Problem<'_>) -> Step<()> {
    if problem.claim.continuous && problem.simulator.shape.jumps {
        problem.starts = problem.extreme_offsets(problem.tuning.global_starts);
        return Err(Stop::gave_up("the field jumps at the equilibrium"));
    }
    let objection = local::check_rate(problem);
    if objection.as_ref().is_err_and(Stop::is_final) {
        return objection;
    }
    if objection.is_ok() || problem.claim.covers.is_some() {
        problem.sample(session);
    }
    objection.and_then(|()| runs::survey(session, problem))
}
