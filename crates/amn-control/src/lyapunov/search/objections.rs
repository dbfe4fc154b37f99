//! Evidence that no Lyapunov function exists. Simulation finds it; only exact arithmetic makes it a refutation.

use std::time::Duration;

use amn_core::{Budget, Expr, Outcome, Query, Rational};

use super::dynamics::{Fate, Run};
use super::eigen::eigenvalues;
use super::exact::Piece;
use super::motion::is_off_surfaces;
use super::scene::Scene;
use super::{Session, Step, Stop, displaced};
use crate::lyapunov::proof::circuit::{Circuit, Form, Kind};
use crate::lyapunov::report::{show, show_number};
use crate::lyapunov::{Refutation, Report, Requirement};

const LONGEST_CYCLE: usize = 128;
/// Exact runs stop when a number has this many bits.
const MOST_BITS: usize = 40_000;
/// The solver's time for a refutation of a claim that is already given up.
const LAST_LOOK: Duration = Duration::from_secs(3);

/// Stops the search if the run from an offset that must converge does not.
pub(super) fn follow(report: &mut Report, scene: &Scene<'_>, start: &[f64], budget: &Budget) -> Step<()> {
    let dynamics = &scene.dynamics;
    let Run { fate, steps, end } = dynamics.run(start, scene.patience(), budget);
    if fate == Fate::Converges {
        return Ok(());
    }
    report.stray = dynamics.orbit(start).take(steps.min(2000) + 8).map(|y| dynamics.state(&y)).collect();
    let (from, to) = (show(&dynamics.state(start)), show(&dynamics.state(&end)));
    let behaviour = match fate {
        Fate::Repeats { period } => {
            cycle(scene, &end, period)?;
            if period == 1 { format!("comes to rest at {to}") } else { format!("settles on a cycle through {to}") }
        }
        Fate::LeavesDomain => {
            displaced(&scene.equilibrium, start).map_or(Ok(()), |state| replay(scene, &state, steps))?;
            format!("leaves the domain at {to}")
        }
        Fate::Escapes => "escapes".into(),
        _ => format!("has not converged after {steps} steps"),
    };
    Err(Stop::Hopeless(format!("in simulation, the run from {from} {behaviour}")))
}

/// Stops the search if a state at which a certificate failed also speaks against the claim.
pub(super) fn examine(report: &mut Report, scene: &Scene<'_>, state: &[Rational], budget: &Budget) -> Step<()> {
    if scene.claim.must_converge(&state.into()).as_constant() != Some(true) {
        return Ok(());
    }
    replay(scene, state, 16)?;
    follow(report, scene, &scene.offset(state), budget)
}

/// Refutes the claim if `state` must converge, but within `steps` its exact run leaves the domain or repeats itself.
pub(super) fn replay(scene: &Scene<'_>, state: &[Rational], steps: usize) -> Step<()> {
    let claim = scene.claim;
    if claim.must_converge(&state.into()).as_constant() != Some(true) {
        return Ok(());
    }
    let refute = |condition, why: &str, run| Err(Stop::from(Refutation::new(condition, state, why).along(run)));
    let mut run = vec![state.to_vec()];
    for step in 0..=steps {
        let here = &run[step];
        if claim.in_domain(&here[..].into()).as_constant() == Some(false) {
            return match step {
                0 => refute(Requirement::Covers, "this state must be covered, but is outside the domain", run),
                _ => refute(Requirement::Invariance, &format!("its run leaves the domain at step {step}"), run),
            };
        }
        if *here == scene.equilibrium || here.iter().any(|entry| entry.bits() > MOST_BITS) {
            break;
        }
        if claim.continuous {
            // On a switching surface, the field's own value need not be a velocity.
            let rests = claim.rests(&state.into()).as_constant() == Some(true) && is_off_surfaces(scene.circuit, state);
            return if rests { refute(Requirement::Convergence, "it is a second equilibrium", run) } else { Ok(()) };
        }
        let next = claim.system.network().evaluate_exact(here)?;
        let earlier = run.iter().position(|earlier| *earlier == next);
        run.push(next);
        if let Some(entry) = earlier {
            let why = match (entry, step + 1 - entry) {
                (0, 1) => "it is a second fixed point".into(),
                (_, 1) => "its run ends at a second fixed point".into(),
                (0, period) => format!("it lies on a cycle of period {period}"),
                (_, period) => format!("its run ends on a cycle of period {period}"),
            };
            return refute(Requirement::Convergence, &why, run);
        }
    }
    Ok(())
}

/// Solves exactly for the cycle that a run has settled on.
fn cycle(scene: &Scene<'_>, offset: &[f64], period: usize) -> Step<()> {
    let (claim, dynamics) = (scene.claim, &scene.dynamics);
    if period > if claim.continuous { 1 } else { LONGEST_CYCLE } {
        return Ok(());
    }
    let pieces = dynamics.orbit(offset).take(period).map(|y| Piece::new(scene.circuit, &dynamics.tape.pattern(&y)));
    let root = pieces.reduce(|first, next| first.then(&next)).and_then(|round| {
        if claim.continuous { round } else { round.displacement() }.root(&displaced(&scene.equilibrium, offset)?)
    });
    let Some(mut state) = root else { return Ok(()) };
    for _ in 0..period {
        replay(scene, &state, period)?;
        state = claim.system.network().evaluate_exact(&state)?;
    }
    Ok(())
}

/// Stops the search if runs near the equilibrium decay too slowly; refutes it if the eigenvalues say so exactly.
pub(super) fn check_locally(scene: &Scene<'_>) -> Step<()> {
    let (claim, dynamics) = (scene.claim, &scene.dynamics);
    let allowed = claim.rate.as_ref().map_or(1.0 - 1e-12, |rate| scene.factor_of(rate) + 1e-12);
    if dynamics.decay <= allowed {
        return Ok(());
    }
    let observed = match (dynamics.time_step, &dynamics.jacobian) {
        (None, _) => dynamics.decay,
        (Some(step), None) => (1.0 - dynamics.decay) / step,
        (Some(step), Some(euler)) => {
            eigenvalues(euler).iter().map(|value| (1.0 - value.re) / step).fold(f64::MAX, f64::min)
        }
    };
    if let Some(piece) = only_piece(scene.circuit, &scene.equilibrium) {
        // The rate asked for is allowed itself, so the test is made at a slightly slower one.
        let nudge = Rational::fraction(1, 1 << 44).unwrap_or_default();
        let fast_enough = match (&claim.rate, claim.continuous) {
            (None, true) => piece.is_hurwitz(&Rational::ZERO),
            (None, false) => piece.is_schur(&Rational::ONE),
            (Some(rate), true) => piece.is_hurwitz(&(rate - rate * &nudge)),
            (Some(rate), false) => piece.is_schur(&(rate + nudge)),
        };
        if !fast_enough {
            let why = format!("the system is affine there, with a mode whose rate is about {}", show_number(observed));
            return Err(Refutation::new(Requirement::Convergence, &scene.equilibrium, why).into());
        }
    }
    let rate = show_number(observed);
    Err(Stop::Hopeless(format!("in simulation, runs near the equilibrium have a rate of about {rate}")))
}

/// Asks the solver briefly for a second fixed point, or a cycle of period 2, among the states that must converge.
pub(super) fn look_for_rest(session: &Session<'_>, scene: &Scene<'_>) -> Step<()> {
    let (claim, budget) = (scene.claim, session.budget.clone().with_timeout(LAST_LOOK));
    let x = Expr::variable("x", claim.states());
    let elsewhere = claim.must_converge(&x) & !x.equals(scene.equilibrium.clone());
    let returns = (!claim.continuous).then(|| claim.system.next(&claim.system.next(&x)).equals(&x));
    for rests in [claim.rests(&x)].into_iter().chain(returns).filter(|_| elsewhere.as_constant().is_none()) {
        let query = Query::builder().variables([&x]).require(&elsewhere & rests).build()?;
        if let Outcome::Sat(witness) = query.solve(session.solver, &budget)? {
            replay(scene, witness.point(), 2)?;
        }
    }
    Ok(())
}

/// The affine map that the circuit equals on a neighbourhood of `state`, if no tie there reaches the outputs.
fn only_piece(circuit: &Circuit, state: &[Rational]) -> Option<Piece> {
    let signals = circuit.signals(state);
    let mut is_bent = vec![false; circuit.inputs];
    let mut pattern = Vec::new();
    let reads_bend = |form: &Form, is_bent: &[bool]| form.terms.keys().any(|signal| is_bent[*signal]);
    for unit in &circuit.units {
        let guard = unit.guard.at(&signals);
        let tied = unit.kind == Kind::Kink && guard.is_zero();
        is_bent.push(tied || reads_bend(unit.branch(guard.is_positive()), &is_bent));
        pattern.push(guard.is_positive());
    }
    let affine = is_off_surfaces(circuit, state) && !circuit.outputs.iter().any(|form| reads_bend(form, &is_bent));
    affine.then(|| Piece::new(circuit, &pattern))
}
