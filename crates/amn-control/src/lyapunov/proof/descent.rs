//! Arrival in a core by a function that bounds the set to cover, and falls at each step until then.
//!
//! A region of attraction is often given as a level set. Its function `g` is at most a ceiling on the set, and at least
//! a floor outside the core. If no run leaves the set and `g` falls by a factor, then none stays outside the core for long.

use amn_core::{Condition, Expr, Interval, Query, Rational};

use super::argument::{Argument, Checked, Flaw};
use crate::lyapunov::claim::quadratic::Descent;
use crate::lyapunov::claim::{Requirement, Stability};
use crate::{Result, Set};

/// Adds what shows that runs of a map from `covers` stay in the domain, and end `is_outside_core` within so many steps.
pub(super) fn argue(
    argument: &mut Argument,
    claim: &Stability,
    descent: &Descent,
    steps: usize,
    x: &Expr,
    is_outside_core: Condition,
) -> Checked<()> {
    let Descent { comparison, base, ceiling, floor, factor } = descent;
    let Some(covers) = claim.covers.as_ref().filter(|_| !claim.continuous && claim.sampled.is_none()) else {
        return Flaw::because("a descent needs a map and a set to cover");
    };
    let next = claim.system.next(x);
    let (Some(now), Some(later)) = (compared(covers, *comparison, x)?, compared(covers, *comparison, &next)?) else {
        return Flaw::because("the set to cover has no such comparison");
    };
    let (now, later) = (now - base, later - base);
    let fallen = Interval::around(factor).powi(u32::try_from(steps).unwrap_or(u32::MAX)) * Interval::around(ceiling);
    let is_falling = factor.is_positive() && *factor < Rational::ONE && floor.is_positive();
    if !is_falling || fallen.upper >= Interval::around(floor).lower {
        return Flaw::because("the descent takes more steps");
    }

    let on_the_way = covers.contains(x) & is_outside_core;
    let falls = later.le(&now * factor);
    argument.exclude(Requirement::Domain, x, &on_the_way & !claim.in_domain(x))?;
    argument.exclude(Requirement::Covers, x, &on_the_way & (now.gt(ceiling) | now.lt(floor)))?;
    argument.exclude(Requirement::Covers, x, &on_the_way & !&falls)?;
    Ok(argument.exclude(Requirement::Invariance, x, on_the_way & falls & !covers.contains(&next))?)
}

/// What a set's comparison of this number bounds from above, at a point.
pub(crate) fn compared(set: &Set, comparison: usize, point: &Expr) -> Result<Option<Expr>> {
    let query = Query::from(set.clone());
    let Some(atom) = query.formula().atoms().nth(comparison) else { return Ok(None) };
    let above = query.graph().call(std::slice::from_ref(point))?[atom.node.index()].at(atom.index) - &atom.bound;
    Ok(Some(if atom.relation.is_upper() { above } else { -above }))
}
