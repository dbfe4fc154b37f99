//! Runs that leave the domain, or end on a second fixed point or a cycle.

use amn_core::{Expr, Rational};
use fastrand::Rng;

use super::domain;
use crate::lyapunov::claim::{Refutation, Requirement};
use crate::lyapunov::search::setup::motion::is_off_surfaces;
use crate::lyapunov::search::setup::piece::Piece;
use crate::lyapunov::search::setup::problem::{Goal, Problem};
use crate::lyapunov::search::setup::sampler::holds;
use crate::lyapunov::search::setup::session::{Existence, Session, Step, Stop};
use crate::lyapunov::search::setup::simulator::{Fate, Run};
use crate::numbers::show;

/// A stray run is kept for this many steps at most, and for a few beyond its end, which show any cycle.
const KEPT_STEPS: usize = 2000;
const STEPS_BEYOND: usize = 8;
/// The runs that start very near the equilibrium, where a jump shows that no other run meets.
const TINY_STARTS: usize = 4;

/// Follows runs that must converge, and stops the search if one does not.
pub(crate) fn survey(session: &mut Session<'_>, problem: &Problem<'_>) -> Step<()> {
    let Problem { claim, simulator, tuning, .. } = problem;
    let mut starts = Vec::new();
    if problem.goal != Goal::Largest {
        starts.extend(problem.starts.iter().take(tuning.surveyed_runs).cloned());
    }
    if !simulator.shape.is_homogeneous {
        let mut random = Rng::with_seed(0);
        let tiny = (0..TINY_STARTS).map(|_| problem.random_offset(simulator.shape.least_length, &mut random));
        starts.extend(tiny.filter(|start| claim.covers.as_ref().is_none_or(|set| holds(set, &simulator.state(start)))));
    }
    starts.iter().try_for_each(|start| follow(session, problem, start))
}

/// Stops the search if a state at which a certificate failed also speaks against the claim.
pub(crate) fn examine(session: &mut Session<'_>, problem: &Problem<'_>, state: &[Rational]) -> Step<()> {
    if !must_converge(problem, state) {
        return Ok(());
    }
    replay(problem, state, problem.tuning.replayed_steps)?;
    follow(session, problem, &problem.offset(state))
}

/// Asks the solver briefly for a second fixed point, or a cycle of period 2, among the states that must converge.
pub(crate) fn look_for_rest(session: &mut Session<'_>, problem: &Problem<'_>) -> Step<()> {
    let claim = problem.claim;
    if claim.covers.is_none() && claim.domain.is_some() {
        return Ok(());
    }
    let elsewhere = |x: &Expr| claim.must_converge(x) & !x.equals(problem.equilibrium.clone());
    let look = |session: &mut Session<'_>| {
        if let Existence::Found(state) = session.find_state(|x| elsewhere(x) & claim.rests(x))? {
            replay(problem, &state, 1)?;
        }
        let returns = |x: &Expr| elsewhere(x) & claim.system.next(&claim.system.next(x)).equals(x);
        if !claim.continuous
            && claim.is_piecewise_affine()
            && let Existence::Found(state) = session.find_state(returns)?
        {
            replay(problem, &state, 2)?;
        }
        Ok(())
    };
    session.within(problem.tuning.last_look_seconds, look).0
}

pub(crate) fn must_converge(problem: &Problem<'_>, state: &[Rational]) -> bool {
    problem.claim.must_converge(&state.into()).as_constant() == Some(true)
}

/// Stops the search if the run from an offset that must converge does not.
fn follow(session: &mut Session<'_>, problem: &Problem<'_>, start: &[f64]) -> Step<()> {
    let simulator = &problem.simulator;
    let Run { fate, steps, end } = simulator.run(start, simulator.patience(), &session.budget);
    let (from, to) = (show(&simulator.state(start)), show(&simulator.state(&end)));
    let behaviour = match fate {
        Fate::Converges => return Ok(()),
        Fate::Repeats { period: 1 } => format!("comes to rest at {to}"),
        Fate::Repeats { .. } => format!("settles on a cycle through {to}"),
        Fate::LeavesDomain => format!("leaves the domain at {to}"),
        Fate::Escapes => "escapes".into(),
        Fate::Lingers => format!("has not converged after {steps} steps"),
    };
    let kept = simulator.orbit(start).take(steps.min(KEPT_STEPS) + STEPS_BEYOND);
    session.report.stray = kept.map(|offset| simulator.state(&offset)).collect();
    let reason = format!("in simulation, the run from {from} {behaviour}");
    match (fate, problem.exact_state(start)) {
        (Fate::Repeats { period }, _) => cycle(problem, &end, period)?,
        (Fate::LeavesDomain, Some(state)) => replay(problem, &state, steps)?,
        // A slow run may still converge, and the quadratic functions do not care how slowly.
        (Fate::Lingers, _) => return Err(Stop::Undecided(reason)),
        _ => {}
    }
    Err(Stop::Hopeless(reason))
}

/// Refutes the claim if `state` must converge, but within `steps` its exact run leaves the domain or repeats itself.
fn replay(problem: &Problem<'_>, state: &[Rational], steps: usize) -> Step<()> {
    let claim = problem.claim;
    if !must_converge(problem, state) {
        return Ok(());
    }
    let mut run = vec![state.to_vec()];
    for step in 0..=steps {
        let here = &run[step];
        if claim.in_domain(&here[..].into()).as_constant() == Some(false) {
            let leaves =
                Refutation::new(Requirement::Invariance, state, format!("its run leaves the domain at step {step}"));
            return Err(if step == 0 { domain::uncovered(state) } else { Stop::Refuted(leaves.along(run)) });
        }
        if *here == problem.equilibrium || here.iter().any(|entry| entry.bits() > problem.tuning.most_bits) {
            break;
        }
        if claim.continuous || !claim.is_piecewise_affine() {
            // On a switching surface, the field's own value need not be a velocity.
            let is_velocity = !claim.continuous || is_off_surfaces(problem.circuit, state);
            let rests = is_velocity && claim.rests(&state.into()).as_constant() == Some(true);
            return if rests { Err(second_rest(problem, run, "it is a second equilibrium")) } else { Ok(()) };
        }
        let next = claim.system.network().evaluate_exact(here)?;
        let earlier = run.iter().position(|earlier| *earlier == next);
        run.push(next);
        if let Some(entry) = earlier {
            let cycle =
                |why: String, run| Stop::Refuted(Refutation::new(Requirement::Convergence, state, why).along(run));
            return Err(match (entry, step + 1 - entry) {
                (0, 1) => second_rest(problem, run, "it is a second fixed point"),
                (_, 1) => second_rest(problem, run, "its run ends at a second fixed point"),
                (0, period) => cycle(format!("it lies on a cycle of period {period}"), run),
                (_, period) => cycle(format!("its run ends on a cycle of period {period}"), run),
            });
        }
    }
    Ok(())
}

/// The refutation by a run that ends at rest elsewhere. The claim may be about that state, unless both must converge.
fn second_rest(problem: &Problem<'_>, run: Vec<Vec<Rational>>, why: &str) -> Stop {
    let refutation = Refutation::new(Requirement::Convergence, &run[0].clone(), why).along(run);
    let rests_plainly = !problem.claim.continuous || is_off_surfaces(problem.circuit, &problem.equilibrium);
    if rests_plainly && must_converge(problem, &problem.equilibrium) {
        Stop::Refuted(refutation)
    } else {
        Stop::RefutedForChoice(refutation)
    }
}

/// Solves exactly for the cycle that a run has settled on.
fn cycle(problem: &Problem<'_>, offset: &[f64], period: usize) -> Step<()> {
    let Problem { claim, simulator, circuit, tuning, .. } = problem;
    if period > if claim.continuous { 1 } else { tuning.longest_cycle } {
        return Ok(());
    }
    let pieces = simulator
        .orbit(offset)
        .take(period)
        .filter_map(|offset| Piece::new(circuit, &simulator.circuit.pattern(&offset)));
    let round_trip = pieces.reduce(|first, next| first.then(&next));
    let root = round_trip.and_then(|piece| piece.rest(claim.continuous, &problem.exact_state(offset)?));
    let Some(mut state) = root else { return Ok(()) };
    for _ in 0..period {
        replay(problem, &state, period)?;
        state = claim.system.network().evaluate_exact(&state)?;
    }
    Ok(())
}
