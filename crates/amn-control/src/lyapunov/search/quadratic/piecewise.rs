//! Piecewise-quadratic functions for piecewise-affine systems, after Johansson and Rantzer.
//!
//! Their level sets need not be convex. Their cost depends on the number of cells, and not on how slow or stiff the loop is.

use amn_core::Rational;

use crate::lyapunov::claim::certificate::Function;
use crate::lyapunov::claim::quadratic::{Hull, Piecewise, Region, Rows};
use crate::lyapunov::claim::{Certificate, Requirement};
use crate::lyapunov::numerics::rounding::{exact, shortened};
use crate::lyapunov::numerics::vector::{dot, scaled};
use crate::lyapunov::proof::cells;
use crate::lyapunov::proof::circuit::weight_of;
use crate::lyapunov::proof::piecewise::{Cells, basis};
use crate::lyapunov::search::programs::cells::Program;
use crate::lyapunov::search::programs::ridges::Ridges;
use crate::lyapunov::search::setup::problem::{Goal, Problem};
use crate::lyapunov::search::setup::sampler::Bounds;
use crate::lyapunov::search::setup::session::{Session, Step, Stop};

/// A limit keeps this share of the distance at which the domain ends, or at which a relay loses control.
const LIMIT_SHARE: f64 = 63.0 / 64.0;
/// Without a set to cover, the region must hold the domain's box scaled by one of these.
const DOMAIN_SHARES: [f64; 3] = [0.5, 0.125, 1.0 / 64.0];
/// Under a relay, the region stays within this multiple of the typical lengths.
const RELAY_REACH: f64 = 64.0;
/// The limits that are added where a domain is no box.
const MOST_CUTS: usize = 16;
/// The halvings that find the domain's edge along a ray.
const EDGE_BISECTIONS: usize = 40;
/// The loss that is claimed shrinks by this factor until it holds, at most this often.
const LOSS_RATIO: f64 = 4.0;
const MOST_LOSSES: i32 = 20;

pub(crate) fn search(session: &mut Session<'_>, problem: &Problem<'_>) -> Step<Certificate> {
    let budget = session.budget.clone();
    let mut regions = None;
    for ridges in Ridges::choices(problem, false) {
        let basis = basis(&ridges.rows(), &problem.equilibrium)?;
        let attempt =
            Attempt { problem, cells: Cells::new(problem.claim, &problem.equilibrium, &basis, &budget)?, ridges };
        if problem.claim.domain.is_none()
            && let Some(certificate) = attempt.prove(session, None)?
        {
            return Ok(certificate);
        }
        if regions.is_none() {
            regions = Some(attempt.regions(session)?);
        }
        for region in regions.iter().flatten() {
            if let Some(certificate) = attempt.prove(session, Some(region.clone()))? {
                return Ok(certificate);
            }
        }
    }
    Err(Stop::gave_up("no piecewise-quadratic function that was tried falls"))
}

struct Attempt<'a> {
    problem: &'a Problem<'a>,
    cells: Cells<'a>,
    ridges: Ridges,
}

impl Attempt<'_> {
    /// A verified certificate for a region, or for everything. It adds limits where the region leaves the domain.
    fn prove(&self, session: &mut Session<'_>, mut region: Option<Region>) -> Step<Option<Certificate>> {
        for _ in 0..MOST_CUTS {
            session.check_time()?;
            let Some(certificate) = self.propose(session, region.clone())? else { break };
            match (session.verify(&certificate)?, &mut region) {
                (None, _) => return Ok(Some(certificate)),
                (Some(failure), Some(region)) if failure.condition == Requirement::Domain => {
                    region.limits.push(self.limit_towards(&failure.state));
                }
                _ => break,
            }
        }
        Ok(None)
    }

    fn propose(&self, session: &Session<'_>, mut region: Option<Region>) -> Step<Option<Certificate>> {
        let Problem { claim, tuning, equilibrium, .. } = self.problem;
        let conditions = self.cells.stability(region.as_ref())?;
        let (lengths, sizes, budget) = (self.problem.lengths(), self.ridges.product_sizes(), &session.budget);
        let level_alone = (1..=sizes.len()).map(|place| Rational::from(i32::from(place == sizes.len()))).collect();
        let program = Program {
            lengths: &lengths,
            sizes: &sizes,
            positive: &[level_alone],
            most_unknowns: tuning.most_unknowns,
            budget,
        };
        let asked = claim.rate.as_ref().map_or(Rational::ZERO, |rate| claim.squared_loss_of(rate));
        let Some((mut weights, multipliers)) = program.solve(&conditions.at(&asked)) else { return Ok(None) };

        // Without a rate to prove, the margin of the solution pays for one.
        let fastest = shortened(self.problem.local_loss() / 2.0);
        let mut rates = (0..MOST_LOSSES).map(|times| claim.loss_of(&exact(fastest / LOSS_RATIO.powi(times))));
        let holds = |rate: &Rational| {
            cells::check(&conditions.at(&claim.squared_loss_of(rate)), &weights, &multipliers, budget).is_ok()
        };
        let Some(rate) = claim.rate.clone().or_else(|| rates.find(|rate| claim.is_rate(rate) && holds(rate))) else {
            return Ok(None);
        };

        let level = weights.pop();
        region = region.zip(level).map(|(region, level)| Region { level, ..region });
        let function = Piecewise { ridges: self.ridges.rows(), weights, region, multipliers };
        Ok(Some(Certificate::new(claim, equilibrium.clone(), rate, Function::Piecewise(Box::new(function)))))
    }

    /// The regions to try, each with its level still open.
    fn regions(&self, session: &Session<'_>) -> Step<Vec<Region>> {
        let Problem { tuning, sampler, equilibrium, goal, .. } = self.problem;
        let hull = sampler.as_ref().and_then(|sampler| sampler.hull());
        let hulls: Vec<Option<Hull>> = match (goal, hull) {
            (Goal::Largest, Some(Hull { lower, upper })) => {
                let towards = |corner: &[Rational], share: f64| {
                    corner.iter().zip(equilibrium).map(|(end, x)| x + (end - x) * exact(share)).collect()
                };
                DOMAIN_SHARES
                    .map(|share| Some(Hull { lower: towards(&lower, share), upper: towards(&upper, share) }))
                    .to_vec()
            }
            (Goal::Everything, None) => Vec::new(),
            (_, hull) => vec![hull],
        };
        let mut limits = self.domain_limits(session)?;
        limits.extend(self.relay_limits()?);
        let has_far_cells = self.problem.simulator.shape.switching_range.is_some();
        let pulls = if has_far_cells { tuning.pulls } else { &[0.0] };
        let mut regions = Vec::new();
        for hull in hulls {
            for pull in pulls {
                let pull = exact(pull * shortened(self.problem.local_loss()));
                regions.push(Region { level: Rational::ONE, pull, limits: limits.clone(), hull: hull.clone() });
            }
        }
        Ok(regions)
    }

    /// The sides of the domain's box.
    fn domain_limits(&self, session: &Session<'_>) -> Step<Rows> {
        let Problem { claim, simulator, .. } = self.problem;
        let bounds = claim.domain.as_ref().map(|domain| Bounds::measure(session, domain)).transpose()?.flatten();
        let mut limits = Rows::new();
        for (axis, ends) in bounds.iter().flat_map(|bounds| bounds.ends.iter().enumerate()) {
            for end in ends.iter().flatten() {
                let mut limit = vec![Rational::ZERO; claim.states()];
                limit[axis] = exact((LIMIT_SHARE * (end - simulator.centre[axis])).recip());
                limits.push(limit);
            }
        }
        Ok(limits)
    }

    /// Where a relay drives the state to its surface, the half-spaces in which it overpowers the rest of the field.
    fn relay_limits(&self) -> Step<Rows> {
        let claim = self.problem.claim;
        if !claim.continuous || !self.problem.simulator.shape.jumps {
            return Ok(Rows::new());
        }
        let mut limits = Rows::new();
        for motion in self.cells.motions(Vec::new())?.iter().filter(|motion| motion.factors.may_reach_equilibrium()) {
            for face in motion.factors.affine().filter(|face| face.constant().is_zero()) {
                let Some(speed) = motion.factors.monomials.derivative(face, &motion.image) else { continue };
                if speed.constant().is_negative() && !speed.is_constant() {
                    let push = -speed.constant() * exact(LIMIT_SHARE);
                    limits.push((0..claim.states()).map(|entry| weight_of(&speed, entry) / &push).collect());
                }
            }
        }
        // A relay's push is constant, so it may give a rate only on a bounded set.
        for (axis, length) in self.problem.lengths().into_iter().enumerate() {
            let side = |sign: f64| {
                (0..claim.states())
                    .map(|entry| exact(sign * f64::from(entry == axis) / (RELAY_REACH * length)))
                    .collect()
            };
            limits.extend([-1.0, 1.0].map(side));
        }
        limits.dedup();
        Ok(limits)
    }

    /// A limit across the ray to a state outside the domain, just before the ray leaves it.
    fn limit_towards(&self, state: &[Rational]) -> Vec<Rational> {
        let simulator = &self.problem.simulator;
        let offset = self.problem.offset(state);
        let (mut inside, mut outside) = (0.0, 1.0);
        for _ in 0..EDGE_BISECTIONS {
            let share = f64::midpoint(inside, outside);
            if simulator.in_domain(&scaled(&offset, share)) { inside = share } else { outside = share }
        }
        let normal = scaled(&offset, (0.75 * outside * dot(&offset, &offset)).recip());
        normal.iter().zip(&simulator.scales).map(|(entry, scale)| exact(entry / scale)).collect()
    }
}
