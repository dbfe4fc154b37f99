//! The rate of a piecewise-affine system near its equilibrium.

use amn_core::Rational;
use amn_core::scalar::Form;

use crate::lyapunov::claim::{Refutation, Requirement};
use crate::lyapunov::numerics::eigen::slowest_loss;
use crate::lyapunov::numerics::rounding::exact;
use crate::lyapunov::proof::circuit::{Circuit, Kind};
use crate::lyapunov::search::setup::motion::is_off_surfaces;
use crate::lyapunov::search::setup::piece::Piece;
use crate::lyapunov::search::setup::problem::Problem;
use crate::lyapunov::search::setup::session::{Step, Stop};
use crate::numbers::show_number;

/// What floats may add to a factor that holds exactly.
const NOISE: f64 = 1e-12;
/// The rate asked for is allowed itself, so the exact test is made at one that is slower by this much.
const NUDGE: f64 = 1.0 / (1_u64 << 44) as f64;

/// Stops the search if runs near the equilibrium decay too slowly; refutes it if the eigenvalues say so exactly.
pub(crate) fn check_rate(problem: &Problem<'_>) -> Step<()> {
    let Problem { claim, simulator, .. } = problem;
    let allowed = claim.rate.as_ref().map_or(1.0 - NOISE, |rate| simulator.factor_of(rate) + NOISE);
    if simulator.decay <= allowed {
        return Ok(());
    }
    let observed = match (simulator.time_step, &simulator.shape.jacobian) {
        (None, _) => simulator.decay,
        (Some(step), None) => (1.0 - simulator.decay) / step,
        (Some(_), Some(jacobian)) => slowest_loss(jacobian, true),
    };
    let rate = show_number(observed);
    let Some(piece) = only_piece(problem.circuit, &problem.equilibrium) else {
        return Err(Stop::Hopeless(format!("in simulation, runs near the equilibrium have a rate of about {rate}")));
    };
    let is_fast_enough = match (&claim.rate, claim.continuous) {
        (None, true) => piece.is_hurwitz(&Rational::ZERO),
        (None, false) => piece.is_schur(&Rational::ONE),
        (Some(rate), true) => piece.is_hurwitz(&(rate - rate * exact(NUDGE))),
        (Some(rate), false) => piece.is_schur(&(rate + exact(NUDGE))),
    };
    if is_fast_enough {
        return Err(Stop::gave_up(format!("runs near the equilibrium have a rate of only about {rate}")));
    }
    let why = format!("the system is affine there, with a mode whose rate is about {rate}");
    Err(Stop::RefutedForChoice(Refutation::new(Requirement::Convergence, &problem.equilibrium, why)))
}

/// The affine map that the circuit equals on a neighbourhood of `state`, if no tie there reaches the outputs.
fn only_piece(circuit: &Circuit, state: &[Rational]) -> Option<Piece> {
    let signals = circuit.signals(state)?;
    let mut is_bent = vec![false; circuit.inputs];
    let reads_bend = |form: &Form, is_bent: &[bool]| form.terms().iter().any(|(signal, _)| is_bent[*signal]);
    for (_, switch) in circuit.switches() {
        let guard = switch.guard.evaluate(&signals);
        let is_tied = switch.kind == Kind::Kink && guard.is_zero();
        is_bent.push(is_tied || reads_bend(switch.branch(guard.is_positive()), &is_bent));
    }
    let is_affine = is_off_surfaces(circuit, state) && !circuit.outputs.iter().any(|form| reads_bend(form, &is_bent));
    Piece::at(circuit, state).filter(|_| is_affine)
}
