//! Whether a refutation about the equilibrium that the search chose is one of the claim that the user made.

use amn_core::{Expr, Rational};

use crate::lyapunov::claim::{Refutation, Requirement, Stability};
use crate::lyapunov::proof::argument::within;
use crate::lyapunov::proof::circuit::Circuit;
use crate::lyapunov::proof::filippov;
use crate::lyapunov::search::setup::motion::can_rest;
use crate::lyapunov::search::setup::session::{Existence, Session, Stop};
use crate::numbers::show_exact;

/// Upholds the refutation only if the choice is a true state of rest, and no other can be as near to the guess.
///
/// A field may also rest by sliding, where it is not zero; and it may be zero on a null set, where nothing rests.
pub(crate) fn uphold(
    session: &mut Session<'_>,
    circuit: &Circuit,
    choice: &[Rational],
    refutation: Refutation,
) -> Stop {
    let claim = session.claim;
    let may_slide = claim.continuous && circuit.may_jump();
    let doubt = |why: String| Stop::Hopeless(format!("the claim fails about {}, but {why}", show_exact(choice)));
    if may_slide && can_rest(circuit, choice) != Some(true) {
        return doubt("solutions may not rest there".into());
    }
    let distance = claim.distance_to(choice);
    if distance.is_zero() {
        return Stop::Refuted(refutation);
    }
    if may_slide && circuit.has_curved_surface() {
        return doubt("the system may also rest by sliding on a curved surface; choose with `equilibrium`".into());
    }
    let is_rival = |x: &Expr| {
        let slides = if may_slide { filippov::may_slide(circuit, x) } else { false.into() };
        within(&(x - claim.equilibrium.clone()), &distance) & !x.equals(choice) & (claim.rests(x) | slides)
    };
    match session.within(session.tuning.last_look_seconds, |session| session.find_state(is_rival)).0 {
        Ok(Existence::Impossible(evidence)) => {
            session.report.evidence = session.report.evidence.max(evidence);
            Stop::Refuted(refutation)
        }
        Ok(Existence::Found(rival)) => {
            doubt(format!("the system may also rest at {}; choose one with `equilibrium`", show_exact(&rival)))
        }
        Ok(Existence::Undecided) => {
            doubt("it may be meant for another state of rest; give that as `equilibrium`".into())
        }
        Err(stop) => stop,
    }
}

/// Withdraws a refutation that rests on where a sampled plant is zero, if that plant jumps, as dry friction does.
pub(crate) fn doubt_if_plant_sticks(claim: &Stability, stop: Stop) -> Stop {
    let (Some(flow), Stop::Refuted(refutation) | Stop::RefutedForChoice(refutation)) = (&claim.sampled, &stop) else {
        return stop;
    };
    let is_about_rest =
        matches!(refutation.requirement(), Requirement::Equilibrium | Requirement::Domain | Requirement::Convergence);
    if is_about_rest && !Circuit::new(flow.plant()).is_ok_and(|plant| !plant.may_jump()) {
        return Stop::gave_up("the plant of a sampled loop jumps, so it may rest by sliding, which is not analysed");
    }
    stop
}
