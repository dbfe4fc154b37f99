//! Ellipsoids about the equilibrium on which the squared radius falls.

use amn_core::Rational;
use fastrand::Rng;

use super::arrival::Runs;
use super::descent::Slope;
use crate::lyapunov::claim::certificate::Function;
use crate::lyapunov::claim::quadratic::{Arrival, Contraction, Ellipsoid, Way};
use crate::lyapunov::claim::{Certificate, Refutation, Requirement};
use crate::lyapunov::numerics::Matrix;
use crate::lyapunov::numerics::basis::inverse;
use crate::lyapunov::numerics::eigen::{slowest_loss, solve_lyapunov_equation};
use crate::lyapunov::numerics::rounding::{exact, shortened};
use crate::lyapunov::numerics::vector::{apply, largest, moved, norm2, random_direction, row_of, scaled};
use crate::lyapunov::proof::Failure;
use crate::lyapunov::proof::definite::{Intervals, middle, points};
use crate::lyapunov::proof::sectors::{Coordinates, Loop};
use crate::lyapunov::search::programs::sectors::{Sectors, in_lengths, rows};
use crate::lyapunov::search::refute::growth::INFINITESIMAL;
use crate::lyapunov::search::setup::problem::{Goal, Problem};
use crate::lyapunov::search::setup::sampler::holds;
use crate::lyapunov::search::setup::session::{Learner, Session, Step, Stop};
use crate::numbers::{floats, show_number};

/// An ellipsoid need not be larger than this multiple of what the starts need.
const AMPLE: f64 = 1.5;
/// The starts count as inside if it is this much larger, so that the query for all of them has a margin.
const ROOM: f64 = 1.15;
/// The directions in which the domain is probed, besides the ellipsoid's own extremes.
const DOMAIN_PROBES: usize = 256;
/// The factor by which a radius shrinks until its probes are in the domain, or after the solver found it too large.
const SHRINKING: f64 = 0.97;
const RETREAT: f64 = 0.85;
/// Where kinks meet, a first form is sought on an ellipsoid of this radius.
const FIRST_RADIUS: f64 = 1e-9;
/// A smaller loss, relative to the linearisation's entries, is rounding noise.
const NOISE: f64 = 1e-14;

pub(super) struct Ellipsoids<'a> {
    problem: &'a Problem<'a>,
    sectors: Sectors<'a>,
    rate: Rational,
    /// What the slowest mode loses in a step, or in a unit of time.
    local_loss: f64,
    /// The ellipsoid is `|factor*y| <= radius`, in the units of the state. The radius is found by the first proposal.
    factor: Matrix,
    radius: Option<f64>,
    /// Offsets in the units of the state, from the set to cover or else from the domain.
    starts: Vec<Vec<f64>>,
    /// The steps that set propagation had last.
    steps: usize,
    /// If present, runs arrive by this function's descent instead.
    pub(super) slope: Option<Slope>,
}

impl<'a> Ellipsoids<'a> {
    /// Starts from the Lyapunov equation of the linearisation; where kinks meet, of the mean over their cones.
    pub(super) fn new(session: &mut Session<'_>, problem: &'a Problem<'a>) -> Step<Self> {
        let Problem { claim, tuning, simulator, .. } = problem;
        let (states, continuous) = (claim.states(), claim.continuous);
        let model = Loop::new(claim, &problem.equilibrium, problem.enclosure.as_deref())?;
        let scaling = in_lengths(&problem.lengths());
        let cones = model.cones(&Coordinates::new(&rows(&scaling))?, INFINITESIMAL, &session.budget)?;
        let sum = cones
            .iter()
            .fold(Matrix::zeros(states, states), |sum, cone| sum + middle(&cone.step).resize(states, states, 0.0));
        let jacobian = sum / cones.len() as f64;

        let own_loss = slowest_loss(&jacobian, continuous);
        let asked = claim.rate.as_ref().map_or(0.0, |rate| claim.loss_of(rate).to_f64());
        let is_too_slow = own_loss <= asked + NOISE * jacobian.amax();
        if is_too_slow && cones.len() == 1 {
            let rate = show_number(if continuous { own_loss } else { 1.0 - own_loss });
            return Err(Stop::gave_up(format!("the linearisation at the equilibrium has a rate of about {rate}")));
        }
        let local_loss = if is_too_slow { problem.local_loss() } else { own_loss };
        session.report.time_constant = Some(local_loss.recip());
        let rate = claim
            .rate
            .clone()
            .unwrap_or_else(|| claim.loss_of(&exact(shortened(tuning.ellipsoid_decay_share * local_loss))));
        let loss = claim.loss_of(&rate).to_f64();
        let shifted =
            if continuous { jacobian + Matrix::identity(states, states) * loss } else { jacobian / (1.0 - loss) };
        let shape = solve_lyapunov_equation(&shifted, continuous).and_then(|form| form.cholesky());
        let factor = shape.map_or(scaling.clone(), |shape| shape.unpack().transpose() * scaling);

        let sectors =
            Sectors { model, loss: claim.squared_loss_of(&rate), continuous, tuning, budget: session.budget.clone() };
        let in_units =
            |start: &Vec<f64>| start.iter().zip(&simulator.scales).map(|(entry, scale)| entry * scale).collect();
        let starts = problem.starts.iter().map(in_units).collect();
        Ok(Self { problem, sectors, rate, local_loss, factor, radius: None, starts, steps: 0, slope: None })
    }

    /// The certificate of a form that falls everywhere.
    pub(super) fn global(&self) -> Step<Certificate> {
        let rounded = |factor: &Matrix| self.sectors.rounded(factor, &squared_radius, f64::INFINITY);
        let found = rounded(&self.factor).or_else(|| rounded(&self.sectors.reshaped(&self.factor, f64::INFINITY)?));
        let (factor, multipliers) = found.ok_or_else(|| Stop::gave_up("no quadratic function falls everywhere"))?;
        Ok(self.certificate(Contraction { factor, global: true, multipliers }, None))
    }

    fn certificate(&self, contraction: Contraction, arrival: Option<Arrival>) -> Certificate {
        let Problem { claim, equilibrium, enclosure, .. } = self.problem;
        let function = Function::Ellipsoid(Box::new(Ellipsoid { contraction, enclosure: enclosure.clone(), arrival }));
        Certificate::new(claim, equilibrium.clone(), self.rate.clone(), function)
    }

    /// Makes the ellipsoid as large as is useful, first in its own shape and then in better ones. Returns its radius.
    fn grow(&mut self) -> Option<f64> {
        let mut radius = self.largest_radius(&self.factor).or_else(|| {
            self.factor = self.sectors.reshaped(&self.factor, FIRST_RADIUS * self.needed_radius(&self.factor))?;
            self.largest_radius(&self.factor)
        })?;
        let mut growth = self.problem.tuning.reshaping_growth;
        for _ in 0..self.problem.tuning.reshaping_rounds {
            if radius >= ROOM * self.needed_radius(&self.factor) {
                break;
            }
            let other = self.sectors.reshaped(&self.factor, growth * radius).and_then(|factor| {
                let limit = self.useful_radius(&factor).min(growth);
                Some((self.sectors.largest_radius(&factor, &squared_radius, limit)?, factor))
            });
            match other.filter(|(other, factor)| self.merit(factor, *other) > self.merit(&self.factor, radius)) {
                Some(better) => (radius, self.factor) = better,
                None => growth = growth.sqrt(),
            }
        }
        Some(radius)
    }

    fn largest_radius(&self, factor: &Matrix) -> Option<f64> {
        self.sectors.largest_radius(factor, &squared_radius, self.useful_radius(factor))
    }

    /// The logarithm of the mean half-axis, plus that of the share of the starts' radius that is held.
    fn merit(&self, factor: &Matrix, radius: f64) -> f64 {
        let log_determinant: f64 = (0..factor.nrows()).map(|index| factor[(index, index)].abs().ln()).sum();
        2.0 * radius.ln() - log_determinant / factor.nrows() as f64 - self.needed_radius(factor).ln()
    }

    /// The radius that holds all starts.
    fn needed_radius(&self, factor: &Matrix) -> f64 {
        largest(self.starts.iter().map(|start| norm2(&apply(factor, start))))
    }

    /// The largest radius that is of use and seems to fit in the domain.
    fn useful_radius(&self, factor: &Matrix) -> f64 {
        let mut radius = AMPLE * self.needed_radius(factor);
        let (Some(domain), Some(frame)) = (&self.problem.claim.domain, inverse(factor)) else { return radius };
        let mut random = Rng::with_seed(0);
        let size = factor.nrows();
        let extremes = (0..size).flat_map(|entry| [-1.0, 1.0].map(|sign| scaled(&row_of(&frame, entry), sign)));
        for direction in extremes.chain((0..DOMAIN_PROBES).map(|_| random_direction(size, &mut random))) {
            let offset = apply(&frame, &scaled(&direction, norm2(&direction).recip()));
            while radius.is_normal()
                && !holds(domain, &moved(&self.problem.simulator.centre, radius / SHRINKING, &offset))
            {
                radius *= SHRINKING;
            }
        }
        radius
    }
}

impl Learner for Ellipsoids<'_> {
    fn propose(&mut self, session: &mut Session<'_>) -> Step<Certificate> {
        let no_ellipsoid = || Stop::gave_up("no quadratic function falls near the equilibrium");
        let radius = self.radius.or_else(|| self.grow()).ok_or_else(no_ellipsoid)?;
        self.radius = Some(radius);
        let (factor, multipliers) =
            self.sectors.rounded(&self.factor, &squared_radius, radius).ok_or_else(no_ellipsoid)?;

        let problem = self.problem;
        let core = &self.factor / radius;
        let runs = Runs::new(problem, self.local_loss)?;
        let hull =
            problem.sampler.as_ref().and_then(|sampler| sampler.hull()).filter(|_| problem.goal != Goal::Largest);
        let is_far = self.steps > 0 || ROOM * self.needed_radius(&core) > 1.0;
        let arrival = match (hull.filter(|_| is_far), &self.slope) {
            (None, _) => problem.enclosure.is_some().then_some((0, Way::AtOnce)),
            (Some(_), Some(slope)) => {
                let (descent, steps) =
                    slope.descent(problem, &core).ok_or_else(|| Stop::gave_up("no descent was found"))?;
                Some((steps, Way::Descent(descent)))
            }
            (Some(hull), None) => {
                self.steps = runs.steps_into(&core, &self.starts, session)?.max(2 * self.steps);
                Some((self.steps, Way::Propagation(hull)))
            }
        };
        let arrival = arrival.map(|(steps, way)| Arrival { period: runs.period, steps, way });
        Ok(self.certificate(Contraction { factor, global: false, multipliers }, arrival))
    }

    fn learn(&mut self, _: &mut Session<'_>, failure: &Failure) -> Step<()> {
        let offset = moved(&floats(&failure.state), -1.0, &self.problem.simulator.centre);
        match failure.condition {
            Requirement::Covers if failure.leaves_domain => {
                return Err(Stop::Refuted(Refutation::new(
                    Requirement::Invariance,
                    &failure.state,
                    "its run leaves the domain",
                )));
            }
            Requirement::Covers => match &mut self.slope {
                None => self.starts.insert(0, offset),
                Some(slope) => {
                    if !slope.weaken(self.problem, &floats(&failure.state)) {
                        return Err(Stop::because_of(failure));
                    }
                }
            },
            Requirement::Domain => {
                self.radius = self.radius.map(|radius| RETREAT * radius.min(norm2(&apply(&self.factor, &offset))))
            }
            _ => return Err(Stop::because_of(failure)),
        }
        Ok(())
    }
}

/// The form `|u|^2`.
fn squared_radius(coordinates: &Coordinates) -> Intervals {
    let size = coordinates.factor.nrows();
    points(&Matrix::identity(size, size))
}
