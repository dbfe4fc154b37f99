//! Claims that fail by their domain alone.

use amn_core::{Expr, Rational};

use crate::lyapunov::claim::{Refutation, Requirement};
use crate::lyapunov::numerics::rounding::exact;
use crate::lyapunov::search::setup::session::{Existence, Session, Step, Stop};
use crate::numbers::show_exact;

/// How far from the equilibrium the domain is probed. Only a query along the whole probe refutes.
const PROBE_LENGTH: f64 = 1.0 / (1_u128 << 120) as f64;

/// Refutes the claim if some state to cover is outside the domain.
pub(crate) fn check_covers(session: &Session<'_>) -> Step<()> {
    let (Some(covers), Some(domain)) = (&session.claim.covers, &session.claim.domain) else { return Ok(()) };
    if covers == domain {
        return Ok(());
    }
    match session.find_state(|x| covers.contains(x) & !domain.contains(x))? {
        Existence::Found(state) => Err(uncovered(&state)),
        Existence::Impossible(_) | Existence::Undecided => Ok(()),
    }
}

/// The refutation by a state to cover that is outside the domain.
pub(crate) fn uncovered(state: &[Rational]) -> Stop {
    let why = "this state must be covered, but is outside the domain";
    Stop::Refuted(Refutation::new(Requirement::Covers, state, why).along(vec![state.to_vec()]))
}

/// Stops the search if the equilibrium is outside the domain, or on its edge. If it is not exact, that refutes nothing.
pub(crate) fn check_equilibrium(session: &Session<'_>, centre: &[Rational], is_exact: bool) -> Step<()> {
    let claim = session.claim;
    let is_outside = |state: &Expr| claim.in_domain(state).as_constant() == Some(false);
    let stop = |why: &str, is_certain: bool| match is_certain && is_exact {
        true => Stop::RefutedForChoice(Refutation::new(Requirement::Domain, centre, why)),
        false => Stop::Hopeless(format!("at {}, {why}", show_exact(centre))),
    };
    if is_outside(&centre.into()) {
        return Err(stop("the equilibrium is outside the domain", true));
    }
    for (axis, sign) in (0..centre.len()).flat_map(|axis| [(axis, -1.0), (axis, 1.0)]) {
        let mut end = centre.to_vec();
        end[axis] += exact(sign * PROBE_LENGTH);
        if !is_outside(&end[..].into()) {
            continue;
        }
        // If all of the probe but its start is outside, the domain holds no neighbourhood of the equilibrium.
        let [low, high] = if sign < 0.0 { [&end[..], centre] } else { [centre, &end[..]] };
        let on_probe = |x: &Expr| x.ge(low) & x.le(high) & !x.equals(centre) & claim.in_domain(x);
        let why = "the equilibrium must be inside the domain, but is on its edge";
        match session.find_state(on_probe)? {
            Existence::Found(_) => {}
            Existence::Impossible(evidence) => return Err(stop(why, evidence == amn_core::Evidence::Exact)),
            Existence::Undecided => return Err(stop(why, false)),
        }
    }
    Ok(())
}
