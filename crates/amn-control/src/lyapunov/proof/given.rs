//! The obligations of a candidate that came with the claim.

use amn_core::{Condition, Expr, Network, Rational, Relation};

use super::circuit::Circuit;
use super::learned::within;
use super::{Obligation, flow};
use crate::lyapunov::certificate::Given;
use crate::lyapunov::{Certificate, Requirement, Stability};
use crate::{Error, Result};

pub(super) fn obligations(
    claim: &Stability,
    certificate: &Certificate,
    constants: &Given,
) -> Result<Vec<Option<Obligation>>> {
    let (function, continuous) = (candidate(claim)?, claim.continuous);
    let (x, equilibrium) = (Expr::variable("x", claim.states()), Expr::from(certificate.equilibrium.clone()));
    let (y, value, in_domain) = (&x - &equilibrium, function.call(&x), claim.in_domain(&x));
    let at_x = |condition, violation| Obligation::new(condition, &x, &x, violation);

    let mut all = vec![at_x(Requirement::Domain, within(&y, &constants.clearance) & !&in_domain)?];
    all.push(if continuous {
        at_x(Requirement::Continuity, &in_domain & flow::jumps(&Circuit::new(function)?, &x))?
    } else {
        Obligation::new(Requirement::Equilibrium, &x, &equilibrium, !claim.rests(&equilibrium))?
    });
    let floor = Expr::concat([&y, &-&y]) * &constants.lower;
    all.push(at_x(Requirement::Positivity, &in_domain & !floor.le(&value))?);
    for (condition, violation) in falls_too_slowly(claim, &x, &certificate.rate, Relation::Gt)? {
        all.push(at_x(condition, &in_domain & violation)?);
    }
    all.push(at_x(Requirement::Boundedness, &in_domain & value.gt(y.norm_inf() * &constants.upper))?);

    let in_region = &in_domain & constants.level.as_ref().map_or(true.into(), |level| value.le(level));
    let leaves = if continuous {
        // A solution cannot jump, so it stays in the domain if the region keeps clear of the domain's edge.
        let nudge = Expr::variable("nudge", claim.states());
        within(&nudge, &constants.clearance) & !claim.in_domain(&(&x + &nudge))
    } else {
        !claim.in_domain(&claim.system.network().call(&x))
    };
    all.push(at_x(Requirement::Invariance, &in_region & leaves)?);
    if let Some(covers) = &claim.covers {
        all.push(at_x(Requirement::Covers, covers.contains(&x) & !in_region)?);
    }
    Ok(all)
}

/// The ways in which the change of `V` at `x` can stand in `relation` to what `rate` allows.
pub(in crate::lyapunov) fn falls_too_slowly(
    claim: &Stability,
    x: &Expr,
    rate: &Rational,
    relation: Relation,
) -> Result<Vec<(Requirement, Condition)>> {
    let (function, system) = (candidate(claim)?, claim.system.network());
    let allowed = function.call(x) * rate;
    let positive = |excess: Expr| Condition::entry(&excess, 0, relation, Rational::ZERO);
    if !claim.continuous {
        return Ok(vec![(Requirement::Decrease, positive(function.call(&system.call(x)) - allowed))]);
    }
    let (field, function) = (Circuit::new(system)?, Circuit::new(function)?);
    // `V` is least at the equilibrium, so its derivative there is zero at almost all times.
    let away = !x.equals(claim.equilibrium.clone());
    let flow::Rates { on_surface, smooth, may_slide, sliding } = flow::rates(&field, &function, x);
    Ok(vec![
        (Requirement::Decrease, &away & !&on_surface & positive(smooth + &allowed)),
        (Requirement::Sliding, away & on_surface & may_slide & positive(sliding + allowed)),
    ])
}

pub(in crate::lyapunov) fn candidate(claim: &Stability) -> Result<&Network> {
    claim.candidate.as_ref().ok_or_else(|| Error::invalid("the claim", "has no candidate"))
}
