//! The argument for a candidate where it, or the system, has smooth units.
//!
//! Its conditions hold with equality at the equilibrium, which no bound over a box can show. So a neighbourhood gets an
//! argument of its own, and queries check the rest of the domain.

use amn_core::{Budget, Condition, Expr, Network, Query, Rational, Relation};
use amn_flow::{BoundedSet, Claim, Dynamics};

use super::argument::{Argument, Checked, Flaw, Obligation, in_hull, matrix, within};
use super::circuit::Circuit;
use super::definite::{self, product};
use super::given::{self, candidate};
use super::piecewise::Cells;
use super::sectors::{self, Coordinates, Loop};
use super::series::Expansion;
use super::{cells, ellipsoid, filippov};
use crate::lyapunov::claim::certificate::Given;
use crate::lyapunov::claim::quadratic::{Contraction, Hull, Near};
use crate::lyapunov::claim::{Certificate, Requirement, Stability};
use crate::{Flow, Result};

/// A failure along a ray is reported at this share of the box's radius, since its own distance may be zero.
const REPORTED_DISTANCE: f64 = 1.0 / 1024.0;

pub(super) fn argument(
    claim: &Stability,
    certificate: &Certificate,
    constants: &Given,
    near: &Near,
    budget: &Budget,
) -> Checked<Argument> {
    let x = Expr::variable("x", claim.states());
    let y = &x - claim.equilibrium.clone();
    let rate = &certificate.rate;
    let mut parts = Parts { claim, constants, rate, budget, x: &x, y: &y, argument: Argument::default() };
    parts.exclude(Requirement::Domain, within(&y, &constants.clearance) & !claim.in_domain(&x))?;
    // Circuits drop the value of a unit whose weight is zero, but the system must be defined all the same.
    let image = claim.system.network().call(&x);
    if image.may_be_undefined() {
        parts.exclude(Requirement::Decrease, claim.in_domain(&x) & (image.sum() * 0.0).gt(1))?;
    }
    match near {
        Near::Cells { hull, multipliers } => {
            let cells = Cells::new(claim, &claim.equilibrium, candidate(claim)?, budget)?;
            let weights = [Rational::ONE, Rational::ZERO];
            cells::check(&cells.stability_on(hull.as_ref())?.at(&claim.loss_of(rate)), &weights, multipliers, budget)?;
            cells.check_upper_bound(&weights)?;
            let in_scope = hull.as_ref().map_or(true.into(), |hull| in_hull(hull, &x));
            parts.exclude(Requirement::Domain, claim.in_domain(&x) & !&in_scope)?;
            parts.exclude(Requirement::Sliding, in_scope & cells.troubling_slide(&x))?;
            if !claim.continuous {
                parts.argument.require_rest(claim, &claim.equilibrium)?;
            }
        }
        Near::Ellipsoid { contraction, hull } => parts.quadratic_form(contraction, hull.as_ref())?,
        Near::Series { radii, squared } => parts.series(radii, *squared)?,
    }

    // A domain is often a level set of the candidate, and then the decrease is all that keeps runs inside.
    let mut known = Condition::from(true);
    if !claim.continuous && claim.sampled.is_none() {
        let function = candidate(claim)?;
        known = function.call(&claim.system.network().call(&x)).le(function.call(&x) * rate);
    }
    let mut argument = parts.argument;
    argument.obligations.extend(given::region_obligations(claim, constants, &x, known)?.into_iter().flatten());
    Ok(argument)
}

struct Parts<'a> {
    claim: &'a Stability,
    constants: &'a Given,
    rate: &'a Rational,
    budget: &'a Budget,
    x: &'a Expr,
    y: &'a Expr,
    argument: Argument,
}

impl Parts<'_> {
    fn exclude(&mut self, condition: Requirement, violation: Condition) -> Result<()> {
        self.argument.exclude(condition, self.x, violation)
    }

    /// For a positive definite form, sector conditions settle an ellipsoid.
    fn quadratic_form(&mut self, contraction: &Contraction, hull: Option<&Hull>) -> Checked<()> {
        let Self { claim, x, y, budget, .. } = *self;
        let form = given::quadratic_form(claim, budget)?;
        let Some(squares) = definite::sum_of_squares(form.clone()).filter(|squares| squares.len() == form.len()) else {
            return Flaw::because("the candidate is not positive definite");
        };
        let coordinates = Coordinates::new(&contraction.factor)?;
        let cones = ellipsoid::cones(&Loop::new(claim, &claim.equilibrium, None)?, &coordinates, contraction, budget)?;
        let form = product(&coordinates.frame.t().to_owned(), &product(&definite::enclosed(&form), &coordinates.frame));
        let loss = claim.loss_of(self.rate);
        sectors::check(&cones, &form, &loss, &contraction.multipliers)?;
        self.argument.require_rest(claim, &claim.equilibrium)?;

        let is_far = if contraction.global { false.into() } else { ellipsoid::value(&contraction.factor, y)?.gt(1) };
        if let Some(flow) = &claim.sampled {
            return self.sampled(flow, is_far, hull);
        }
        let is_far = claim.in_domain(x) & is_far;
        if claim.continuous && Circuit::new(claim.system.network())?.may_jump() {
            return self.exclude_slow_fall(&is_far);
        }
        // Each square changes by one product with the motion, which is small. That is far tighter than two separate values.
        let image = claim.system.network().call(x);
        let (weights, rows): (Vec<Rational>, Vec<Vec<Rational>>) = squares.into_iter().unzip();
        let rows = matrix(&rows)?;
        let (motion, own) = (&rows * if claim.continuous { image } else { image - x }, &rows * y);
        let excess = match claim.continuous {
            true => (motion * 2 + &own * &loss) * own,
            false => (&motion * 2 + &own * &loss) * own + motion.powi(2),
        };
        Ok(self.exclude(Requirement::Decrease, is_far & (&matrix(&[weights])? * excess).gt(0))?)
    }

    /// For a sampled loop, set propagation checks one period from the rest of the domain, and from the region.
    fn sampled(&mut self, flow: &Flow, is_far: Condition, hull: Option<&Hull>) -> Checked<()> {
        let Self { claim, x, rate, .. } = *self;
        let (Some(domain), Some(hull), Some(controller)) = (&claim.domain, hull, flow.controller()) else {
            let is_settled = claim.domain.is_none() && is_far.as_constant() == Some(false);
            return if is_settled {
                Ok(())
            } else {
                Flaw::because("the candidate of a sampled loop needs a bounded domain")
            };
        };
        let (states, function) = (claim.states(), candidate(claim)?);
        self.argument.bound(Requirement::Domain, domain, hull)?;
        let set =
            |variable: &Expr, condition: Condition| Query::builder().variables([variable]).require(condition).build();

        if is_far.as_constant() != Some(false) {
            // A further entry of the memory keeps the value that `V` had at the sample.
            let longer = Expr::variable("x", states + 1);
            let state = longer.slice(0..states);
            let memory = Expr::concat(flow.memory().into_iter().chain([function]).map(|part| part.call(&state)));
            let [controller, memory] =
                [controller.call(&state), memory].map(|part| Network::new(std::slice::from_ref(&longer), &[part]));
            let dynamics = Dynamics::sampled(flow.plant(), &controller?, Some(&memory?), flow.period())?;
            let far = crate::Set::try_from(set(x, domain.contains(x) & is_far)?)?;
            let [lower, upper] = [&hull.lower, &hull.upper].map(|corner| [&corner[..], &[Rational::ZERO]].concat());
            let starts = BoundedSet::within(&set(&longer, far.contains(&state))?, &lower, &upper)?;
            let has_fallen = set(&longer, function.call(&state).le(longer.at(states) * rate))?;
            self.argument
                .propagations
                .push((Requirement::Decrease, Claim::new(&dynamics, &starts, 1).finally(&has_fallen)));
        }
        let below = self.constants.level.as_ref().map_or(true.into(), |level| function.call(x).le(level));
        let region = BoundedSet::within(&set(x, domain.contains(x) & below)?, &hull.lower, &hull.upper)?;
        let stays = Claim::new(&flow.dynamics()?, &region, 1).always(&domain.clone().into());
        self.argument.propagations.push((Requirement::Invariance, stays));
        Ok(())
    }

    /// For any other candidate, a series settles a box.
    fn series(&mut self, radii: &[Rational], squared: bool) -> Checked<()> {
        let Self { claim, constants, x, y, .. } = *self;
        let function = candidate(claim)?;
        let mut expansion = Expansion::new(&claim.equilibrium, radii);
        let [value, excess] = given::expanded(claim, self.rate, &mut expansion)?;
        let (value, excess) = (expansion.quotient(&value, squared)?, expansion.quotient(&excess, squared)?);
        let shortest = radii.iter().min().cloned().unwrap_or_default();
        let floor = &constants.lower * if squared { &shortest * &shortest } else { shortest };
        let state = &expansion.direction * radii.to_vec() * REPORTED_DISTANCE + claim.equilibrium.clone();
        for (condition, violation) in
            [(Requirement::Positivity, value.lt(floor)), (Requirement::Decrease, excess.gt(0))]
        {
            let violation = expansion.in_range() & violation;
            self.argument.obligations.extend(Obligation::new(condition, &expansion.direction, &state, violation)?);
        }

        let is_near = y.le(radii.to_vec()) & (-y).le(radii.to_vec());
        if claim.continuous {
            let (field, circuit) = (Circuit::new(claim.system.network())?, Circuit::new(function)?);
            if circuit.may_jump() {
                self.exclude(Requirement::Continuity, claim.in_domain(x) & filippov::jumps(&circuit, x))?;
            }
            if field.may_jump() {
                self.exclude(Requirement::Sliding, &is_near & !y.equals(0) & filippov::may_slide(&field, x))?;
            }
        }
        let is_far = claim.in_domain(x) & !is_near;
        let distance = if squared { y.powi(2).sum() } else { y.norm_inf() };
        self.exclude(Requirement::Positivity, &is_far & function.call(x).lt(&distance * &constants.lower))?;
        self.exclude_slow_fall(&is_far)?;
        Ok(self.exclude(Requirement::Boundedness, is_far & function.call(x).gt(distance * &constants.upper))?)
    }

    fn exclude_slow_fall(&mut self, place: &Condition) -> Checked<()> {
        for network in [self.claim.system.network(), candidate(self.claim)?] {
            if self.claim.continuous && Circuit::new(network)?.has_curved_surface() {
                return Flaw::because("in continuous time, a jump must be on a piecewise-affine guard");
            }
        }
        for (condition, violation) in given::falls_too_slowly(self.claim, self.x, self.rate, Relation::Gt)? {
            self.exclude(condition, place & violation)?;
        }
        Ok(())
    }
}
