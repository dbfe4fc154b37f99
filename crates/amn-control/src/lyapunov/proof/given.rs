//! The obligations of a candidate that came with the claim.

use amn_core::scalar::Form;
use amn_core::{Budget, Condition, Expr, Network, Rational, Relation};

use super::argument::{Checked, Flaw, Obligation, within};
use super::cells::{Cell, Coverage};
use super::circuit::Circuit;
use super::filippov;
use super::polyhedron::Polyhedron;
use super::series::{Expansion, Series};
use crate::lyapunov::claim::certificate::Given;
use crate::lyapunov::claim::quadratic::Rows;
use crate::lyapunov::claim::{Certificate, Requirement, Stability};
use crate::{Error, Result};

pub(crate) fn obligations(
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
        at_x(Requirement::Continuity, &in_domain & filippov::jumps(&Circuit::new(function)?, &x))?
    } else {
        Obligation::new(Requirement::Equilibrium, &x, &equilibrium, !claim.rests(&equilibrium))?
    });
    let floor = Expr::concat([&y, &-&y]) * &constants.lower;
    all.push(at_x(Requirement::Positivity, &in_domain & !floor.le(&value))?);
    for (condition, violation) in falls_too_slowly(claim, &x, &certificate.rate, Relation::Gt)? {
        all.push(at_x(condition, &in_domain & violation)?);
    }
    all.push(at_x(Requirement::Boundedness, &in_domain & value.gt(y.norm_inf() * &constants.upper))?);
    all.extend(region_obligations(claim, constants, &x, true.into())?);
    Ok(all)
}

/// That no run leaves the region, and that it holds the set to cover. `known` holds at every `x` of the region.
pub(crate) fn region_obligations(
    claim: &Stability,
    constants: &Given,
    x: &Expr,
    known: Condition,
) -> Result<Vec<Option<Obligation>>> {
    let (value, in_domain) = (candidate(claim)?.call(x), claim.in_domain(x));
    let at_x = |condition, violation| Obligation::new(condition, x, x, violation);
    let mut all = Vec::new();
    let in_region = &in_domain & constants.level.as_ref().map_or(true.into(), |level| value.le(level));
    let leaves = if claim.continuous {
        // A solution cannot jump, so it stays in the domain if the region keeps clear of the domain's edge.
        let nudge = Expr::variable("nudge", claim.states());
        within(&nudge, &constants.clearance) & !claim.in_domain(&(x + &nudge))
    } else if claim.sampled.is_some() {
        // This is left to set propagation.
        false.into()
    } else {
        !claim.in_domain(&claim.system.network().call(x))
    };
    let leaves = if known.as_constant() == Some(true) { leaves } else { known & leaves };
    all.push(at_x(Requirement::Invariance, &in_region & leaves)?);
    if let Some(covers) = &claim.covers {
        all.push(at_x(Requirement::Covers, covers.contains(x) & !in_region)?);
    }
    Ok(all)
}

/// The ways in which the change of `V` at `x` can stand in `relation` to what `rate` allows.
pub(crate) fn falls_too_slowly(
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
    let filippov::Rates { on_surface, smooth, may_slide, sliding } = filippov::rates(&field, &function, x);
    Ok(vec![
        (Requirement::Decrease, &away & !&on_surface & positive(smooth + &allowed)),
        (Requirement::Sliding, away & on_surface & may_slide & positive(sliding + allowed)),
    ])
}

/// By how much `V` falls short of the rate at `x`: in a step, or along the field's own value there.
pub(crate) fn excess(claim: &Stability, x: &Expr, rate: &Rational) -> Result<Expr> {
    let (function, image) = (candidate(claim)?, claim.system.network().call(x));
    let allowed = function.call(x) * rate;
    Ok(match claim.continuous {
        true => filippov::limit(&Circuit::new(function)?, x, &image).slopes + allowed,
        false => function.call(&image) - allowed,
    })
}

/// The series of `V` and of its [`excess`], once it is checked that a map rests at their centre.
pub(crate) fn expanded(claim: &Stability, rate: &Rational, expansion: &mut Expansion) -> Checked<[Series; 2]> {
    let x = Expr::variable("x", claim.states());
    let motion = (!claim.continuous).then(|| claim.system.network().call(&x) - &x);
    let outputs = Expr::concat([candidate(claim)?.call(&x), excess(claim, &x, rate)?].into_iter().chain(motion));
    let series = expansion.outputs(&Circuit::new(&Network::new(&[x], &[outputs])?)?)?;
    match &series[..] {
        [value, excess, motion @ ..] if motion.iter().all(Series::is_zero_at_centre) => {
            Ok([value.clone(), excess.clone()])
        }
        _ => Flaw::because("the equilibrium is not known to be an exact fixed point"),
    }
}

/// The matrix of the candidate, if that is a quadratic form in the offset.
pub(crate) fn quadratic_form(claim: &Stability, budget: &Budget) -> Checked<Rows> {
    let circuit = Circuit::new(candidate(claim)?)?;
    if circuit.switches().next().is_none() {
        let entry = |(index, x): (usize, &Rational)| Form::new(vec![(index, Rational::ONE)], x.clone());
        let state: Vec<Form> = claim.equilibrium.iter().enumerate().map(entry).collect();
        let space = Cell::from(Polyhedron::new(claim.states(), []));
        if let [(_, values)] = &space.pieces(&circuit, &state, Coverage::Everywhere, budget)?[..]
            && space.monomials().is_homogeneous(&values[0])
        {
            return Ok(space.monomials().quadratic_matrix(&values[0]));
        }
    }
    Flaw::because("the candidate is no quadratic form")
}

pub(crate) fn candidate(claim: &Stability) -> Result<&Network> {
    claim.candidate.as_ref().ok_or_else(|| Error::invalid("the claim", "has no candidate"))
}
