//! The argument for a quadratic function that the search found.
//!
//! Let `u` be `factor` times the offset from the true equilibrium. The matrix inequality holds for `|u| <= SCOPE`. So
//! every smaller ball is invariant, and runs in it converge. The core lies in such a ball, though its centre may be
//! off by `ECCENTRICITY`; and that ball lies within `OUTER` of the core's centre, where the domain is checked.

use amn_core::{Budget, Condition, Expr, Interval, Query, Rational};
use amn_flow::{Claim, Dynamics};
use ndarray::Array2;

use super::argument::{Argument, Checked, Flaw, matrix, within};
use super::sectors::{self, Cone, Coordinates, Loop};
use super::{descent, newton};
use crate::Result;
use crate::lyapunov::claim::quadratic::{Arrival, Contraction, Ellipsoid, Rows, Way};
use crate::lyapunov::claim::{Certificate, Requirement, Stability};

pub(crate) const SCOPE: f64 = 1.0 + 1.0 / 64.0;
const ECCENTRICITY: f64 = 1.0 / 128.0;
pub(crate) const OUTER: f64 = SCOPE + ECCENTRICITY;

pub(super) fn argument(
    claim: &Stability,
    certificate: &Certificate,
    function: &Ellipsoid,
    budget: &Budget,
) -> Checked<Argument> {
    let Ellipsoid { contraction, enclosure, arrival } = function;
    let (states, centre) = (claim.states(), &certificate.equilibrium);
    let coordinates = Coordinates::new(&contraction.factor)?;
    let cones = cones(&Loop::new(claim, centre, enclosure.as_deref())?, &coordinates, contraction, budget)?;
    let identity = Array2::from_shape_fn((states, states), |(row, column)| Interval::point(f64::from(row == column)));
    sectors::check(&cones, &identity, &claim.squared_loss_of(&certificate.rate), &contraction.multipliers)?;

    let mut argument = Argument::default();
    match certificate.equilibrium_bounds() {
        None => argument.require_rest(claim, centre)?,
        Some(bounds) => check_enclosure(claim, &bounds, &coordinates, budget)?,
    }
    let x = Expr::variable("x", states);
    if contraction.global {
        argument.exclude(Requirement::Domain, &x, !claim.in_domain(&x))?;
        return Ok(argument);
    }
    let y = &x - centre.clone();
    let value = value(&contraction.factor, &y)?;

    // The core has only one state of rest, so any rival lies outside it.
    let distance = claim.distance_to(centre) + enclosure.iter().flatten().max().cloned().unwrap_or_default();
    if !distance.is_zero() {
        let from_guess = &x - claim.equilibrium.clone();
        let nearer = within(&from_guess, &distance) & from_guess.lt(&distance) & from_guess.gt(-&distance);
        argument.exclude(Requirement::Equilibrium, &x, nearer & value.gt(1) & claim.rests(&x))?;
    }
    let extents: Vec<Interval> =
        coordinates.extents(OUTER).iter().map(|extent| Interval::new(-extent, *extent)).collect();
    argument.exclude(Requirement::Domain, &x, in_box(&y, &extents) & !claim.in_domain(&x) & value.le(OUTER * OUTER))?;
    let tubes = cones.iter().filter_map(|cone| cone.tube.as_ref());
    argument.exclude(
        Requirement::Domain,
        &x,
        Condition::any(tubes.map(|tube| in_box(&x, tube))) & !claim.in_domain(&x),
    )?;

    let Some(covers) = &claim.covers else { return Ok(argument) };
    let Some(Arrival { period, steps, way }) = arrival.as_ref() else {
        argument.exclude(Requirement::Covers, &x, covers.contains(&x) & value.gt(1))?;
        return Ok(argument);
    };
    let dynamics = dynamics(claim, period)?;
    if dynamics.period() != period {
        return Flaw::because("the arrival is counted in another period");
    }
    match way {
        Way::AtOnce => argument.exclude(Requirement::Covers, &x, covers.contains(&x) & value.gt(1))?,
        Way::Descent(descent) => descent::argue(&mut argument, claim, descent, *steps, &x, value.gt(1))?,
        Way::Propagation(hull) => {
            let starts = argument.bound(Requirement::Covers, covers, hull)?;
            let core = Query::builder().variables([&x]).require(value.le(1)).build()?;
            let mut runs = Claim::new(&dynamics, &starts, *steps).until(&core);
            if let Some(domain) = &claim.domain {
                runs = runs.always(&domain.clone().into());
            }
            argument.propagations.push((Requirement::Covers, runs));
        }
    }
    Ok(argument)
}

/// The squared length of `factor*y`.
pub(crate) fn value(factor: &Rows, y: &Expr) -> Result<Expr> {
    Ok((&matrix(factor)? * y).powi(2).sum())
}

/// The cones on which a contraction is checked.
pub(crate) fn cones(
    model: &Loop,
    coordinates: &Coordinates,
    contraction: &Contraction,
    budget: &Budget,
) -> Checked<Vec<Cone>> {
    model.cones(coordinates, if contraction.global { f64::INFINITY } else { SCOPE }, budget)
}

/// The loop for set propagation. A field is looked at once in each `period`.
pub(crate) fn dynamics(claim: &Stability, period: &Rational) -> Result<Dynamics> {
    Ok(match &claim.sampled {
        Some(flow) => flow.dynamics()?,
        None if claim.continuous => Dynamics::continuous(claim.system.network(), period)?,
        None => Dynamics::discrete(claim.system.network())?,
    })
}

/// Checks that the bounds hold a state of rest, and are close enough to their middle.
fn check_enclosure(
    claim: &Stability,
    [lower, upper]: &[Vec<Rational>; 2],
    coordinates: &Coordinates,
    budget: &Budget,
) -> Checked<()> {
    let bounds = || lower.iter().zip(upper);
    let inner: Vec<Interval> =
        bounds().map(|(lower, upper)| Interval::new(lower.to_f64_up(), upper.to_f64_down())).collect();
    if !inner.iter().all(|range| range.is_finite()) || !newton::holds_rest(claim, &inner, budget)? {
        return Flaw::because("the bounds may hold no equilibrium");
    }
    let radii: Vec<Interval> = bounds().map(|(lower, upper)| Interval::around(&(upper - lower)) * 0.5).collect();
    let gains = coordinates.factor.indexed_iter();
    let eccentricity = gains.fold(Interval::ZERO, |sum, ((_, entry), gain)| sum + gain.abs() * radii[entry]);
    if eccentricity.upper <= ECCENTRICITY {
        Ok(())
    } else {
        Flaw::because("the bounds on the equilibrium are too wide")
    }
}

/// That a vector lies in a box, whose sides may be infinite.
fn in_box(vector: &Expr, ranges: &[Interval]) -> Condition {
    let sides = ranges.iter().enumerate().flat_map(|(entry, range)| {
        let lower = Rational::from_f64(range.lower).map(|lower| vector.at(entry).ge(lower));
        lower.into_iter().chain(Rational::from_f64(range.upper).map(|upper| vector.at(entry).le(upper)))
    });
    Condition::all(sides)
}
