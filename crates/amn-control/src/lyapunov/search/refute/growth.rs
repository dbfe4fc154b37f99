//! Refutations by a function `W` that grows, after Chetaev. Each `W` is zero at the equilibrium, and is continuous.
//!
//! - If the change of `W` is at least `gain * (W - level)` everywhere, with a positive level, no run leaves the set
//!   `W > level`. That set keeps a distance from the equilibrium, so a run that enters it does not converge.
//! - If `W` is at most a multiple of the squared distance, and near the equilibrium its change is at least `gain * W`,
//!   then runs that start where `W > 0` shrink no faster than that gain allows, however near they start.

use amn_core::scalar::Form;
use amn_core::{Condition, Evidence, Expr, Query, Rational};
use amn_flow::{BoundedSet, Claim};
use fastrand::Rng;

use super::runs::must_converge;
use crate::lyapunov::claim::{Refutation, Requirement};
use crate::lyapunov::numerics::Matrix;
use crate::lyapunov::numerics::eigen::{slowest_loss, solve_lyapunov_equation};
use crate::lyapunov::numerics::rounding::{exact, power_below, shortened};
use crate::lyapunov::numerics::vector::{norm_inf, scaled};
use crate::lyapunov::proof::cells::Inequality;
use crate::lyapunov::proof::definite::{self, middle, points};
use crate::lyapunov::proof::ellipsoid::dynamics;
use crate::lyapunov::proof::piecewise::{self, Cells};
use crate::lyapunov::proof::sectors::{Coordinates, Loop};
use crate::lyapunov::search::programs::cells::Program;
use crate::lyapunov::search::programs::ridges::Ridges;
use crate::lyapunov::search::programs::sectors::{Sectors, in_lengths, rows};
use crate::lyapunov::search::setup::problem::Problem;
use crate::lyapunov::search::setup::session::{Existence, Session, Step, Stop};
use crate::numbers::show_number;

/// A rate is refuted by growth that loses this share less than it, since the rate itself is allowed.
const NUDGE: f64 = 1.0 / (1 << 20) as f64;
/// The gains that are tried, as multiples of the stray run's own. The second holds away from the equilibrium, and is
/// negative for runs that stay bounded.
const GAINS: [[f64; 2]; 5] = [[1.0, 1.0], [0.125, 0.125], [1.0, -1.0], [0.125, -0.125], [4.0, 4.0]];
/// The invariant set must hold the stray run's state once it is this many times as far out as its start.
const FARTHER: f64 = 16.0;
/// The steps of a run near the equilibrium, after which it points where it decays most slowly.
const ALIGNING_STEPS: usize = 2000;
/// The radius on which a linearisation is taken, in units of the lengths.
pub(crate) const INFINITESIMAL: f64 = 1e-30;

/// Looks for a piecewise-quadratic function that grows: near the equilibrium, or about the stray run of the report.
pub(crate) fn of_pieces(session: &mut Session<'_>, problem: &Problem<'_>) -> Step<()> {
    let stray = session.report.stray.clone();
    let is_local = stray.is_empty() || problem.simulator.shape.is_conic();
    for ridges in Ridges::choices(problem, is_local) {
        session.check_time()?;
        let basis = piecewise::basis(&ridges.rows(), &problem.equilibrium)?;
        let cells = Cells::new(problem.claim, &problem.equilibrium, &basis, &session.budget)?;
        let search = Search { session, problem, cells, ridges };
        if is_local { search.near_equilibrium()? } else { search.about_run(&stray)? }
    }
    Ok(())
}

struct Search<'a> {
    session: &'a Session<'a>,
    problem: &'a Problem<'a>,
    cells: Cells<'a>,
    ridges: Ridges,
}

impl Search<'_> {
    fn near_equilibrium(&self) -> Step<()> {
        let Problem { claim, simulator, equilibrium, .. } = self.problem;
        let length = power_below(simulator.local_length());
        let radii: Vec<Rational> = simulator.scales.iter().map(|scale| exact(scale * length)).collect();
        let face = |entry: usize, sign: i32| Form::new(vec![(entry, sign.into())], radii[entry].clone());
        let motions =
            self.cells.motions((0..radii.len()).flat_map(|entry| [face(entry, -1), face(entry, 1)]).collect())?;

        let gain = -tolerated_loss(self.problem);
        let mut inequalities: Vec<Inequality> = motions.iter().map(|motion| motion.growth(&gain)).collect();
        inequalities.retain(|inequality| inequality.factors.may_reach_equilibrium());
        for inequality in &mut inequalities {
            // There is no level.
            inequality.parts.pop();
        }
        let mut offset = self.problem.random_offset(length, &mut Rng::with_seed(0));
        for _ in 0..ALIGNING_STEPS {
            let image = simulator.step(&offset);
            offset = scaled(&image, length / norm_inf(&image));
        }
        let Some(state) = self.problem.exact_state(&offset) else { return Ok(()) };

        // All ridges pass through the equilibrium, so `W` is positive all along the ray to that state.
        let is_near = |x: &Expr| {
            (x - equilibrium.clone()).le(radii.clone()) & (Expr::from(equilibrium.clone()) - x).le(radii.clone())
        };
        let Some(weights) = self.solve(&inequalities, &[self.features(&state)?]) else { return Ok(()) };
        if !self.value(&weights, &state)?.is_positive() || !self.has_no_slide(is_near)? {
            return Ok(());
        }
        let why = match claim.rate {
            Some(_) => {
                "arbitrarily near it, a piecewise-quadratic function is positive and falls more slowly than the rate allows"
            }
            None => "arbitrarily near it, a piecewise-quadratic function is positive and never falls",
        };
        Err(Stop::RefutedForChoice(Refutation::new(Requirement::Convergence, equilibrium, why)))
    }

    fn about_run(&self, run: &[Vec<f64>]) -> Step<()> {
        let Problem { claim, simulator, .. } = self.problem;
        let distance = |state: &Vec<f64>| norm_inf(&simulator.offset(state));
        let steps = run.iter().position(|state| distance(state) > FARTHER * distance(&run[0])).unwrap_or(run.len() - 1);
        let target: Vec<Rational> = run[steps].iter().map(|entry| exact(*entry)).collect();
        let starts = [Some(target.clone()), Some(run[0].iter().map(|entry| exact(*entry)).collect())];
        let inwards = self.problem.exact_state(&scaled(&simulator.offset(&run[0]), 1.0 - NUDGE));
        let start =
            starts.into_iter().chain([inwards]).flatten().rev().find(|state| must_converge(self.problem, state));
        let Some(start) = start else { return Ok(()) };

        let mut beyond_level = self.features(&target)?;
        let level_alone = vec![Rational::ZERO; beyond_level.len()].into_iter().chain([Rational::ONE]).collect();
        beyond_level.push(-Rational::ONE);
        let positive = [beyond_level, level_alone];
        let own_gain = -slowest_loss(&simulator.circuit.jacobian(&simulator.offset(&run[steps])), claim.continuous);
        let own_gain = if own_gain > 0.0 { own_gain } else { self.problem.local_loss() };
        let motions = self.cells.motions(Vec::new())?;
        for multiples in GAINS {
            let least = if claim.continuous { f64::MIN } else { -0.5 };
            let [near, far] = multiples.map(|multiple| exact((multiple * shortened(own_gain)).max(least)));
            let inequalities: Vec<_> = motions
                .iter()
                .map(|motion| motion.growth(if motion.factors.may_reach_equilibrium() { &near } else { &far }))
                .collect();
            let Some(mut weights) = self.solve(&inequalities, &positive) else { continue };
            let Some(level) = weights.pop().filter(Rational::is_positive) else { continue };
            if !self.has_no_slide(|_| true.into())? {
                return Ok(());
            }
            for state in [&start, &target].into_iter().filter(|state| must_converge(self.problem, state)) {
                if self.value(&weights, state)? > level {
                    return Err(trapped(state, "it lies in"));
                }
            }
            if self.enters(&start, steps, &weights, &level)? {
                return Err(trapped(&start, "its run enters"));
            }
        }
        Ok(())
    }

    /// Whether set propagation shows that the run from `start` enters `W > level`, in about so many simulated steps.
    fn enters(&self, start: &[Rational], steps: usize, weights: &[Rational], level: &Rational) -> Step<bool> {
        let Problem { claim, simulator, equilibrium, .. } = self.problem;
        let x = Expr::variable("x", claim.states());
        let value = piecewise::value(&self.ridges.rows(), weights, &(&x - equilibrium.clone()))?;
        let set = Query::builder().variables([&x]).require(value.gt(level)).build()?;
        let dynamics = dynamics(claim, &exact(simulator.time_step.unwrap_or(1.0)))?;
        let run = Claim::new(&dynamics, &BoundedSet::between(start, start)?, 2 * steps + 1).until(&set);
        Ok(matches!(run.decide(&self.session.budget)?, amn_flow::Outcome::Proved(_)))
    }

    /// Weights for which the inequalities are checked to hold.
    fn solve(&self, inequalities: &[Inequality], positive: &[Vec<Rational>]) -> Option<Vec<Rational>> {
        let (lengths, sizes) = (self.problem.lengths(), self.ridges.product_sizes());
        let (most_unknowns, budget) = (self.problem.tuning.most_unknowns, &self.session.budget);
        let program =
            Program { lengths: &lengths, sizes: &sizes[..positive[0].len()], positive, most_unknowns, budget };
        program.solve(inequalities).map(|(weights, _)| weights)
    }

    fn has_no_slide(&self, place: impl Fn(&Expr) -> Condition) -> Step<bool> {
        let slide = self.session.find_state(|x| self.cells.troubling_slide(x) & place(x))?;
        Ok(matches!(slide, Existence::Impossible(Evidence::Exact)))
    }

    /// The products of features at a state.
    fn features(&self, state: &[Rational]) -> Step<Vec<Rational>> {
        Ok(piecewise::basis(&self.ridges.rows(), &self.problem.equilibrium)?.evaluate_exact(state)?)
    }

    fn value(&self, weights: &[Rational], state: &[Rational]) -> Step<Rational> {
        Ok(self.features(state)?.iter().zip(weights).map(|(feature, weight)| feature * weight).sum())
    }
}

fn trapped(state: &[Rational], how: &str) -> Stop {
    let why = format!("{how} an invariant set that keeps away from the equilibrium");
    Stop::RefutedForChoice(Refutation::new(Requirement::Convergence, state, why))
}

/// A share of a squared distance. If some runs from near the equilibrium lose no more, the claim is false.
fn tolerated_loss(problem: &Problem<'_>) -> Rational {
    let claim = problem.claim;
    claim.rate.as_ref().map_or(Rational::ZERO, |rate| claim.squared_loss_of(rate) * exact(1.0 - NUDGE))
}

/// Looks for a quadratic form that grows near the exact equilibrium of a smooth or sampled loop.
///
/// The Lyapunov equation gives a form `-W` that falls. If a mode is too slow, that form is negative somewhere.
pub(crate) fn of_linearisation(session: &Session<'_>, problem: &Problem<'_>) -> Step<()> {
    let Problem { claim, equilibrium, tuning, enclosure: None, .. } = problem else { return Ok(()) };
    let (loss, continuous) = (tolerated_loss(problem), claim.continuous);
    let sectors = Sectors {
        model: Loop::new(claim, equilibrium, None)?,
        loss,
        continuous,
        tuning,
        budget: session.budget.clone(),
    };
    let coordinates = Coordinates::new(&rows(&in_lengths(&problem.lengths())))?;
    let states = claim.states();
    let Some(cones) = sectors.cones(&coordinates, INFINITESIMAL) else { return Ok(()) };
    let jacobian = middle(&cones[0].step).resize(states, states, 0.0);
    let loss = sectors.loss.to_f64();
    let shifted = if continuous {
        &jacobian + Matrix::identity(states, states) * (loss / 2.0)
    } else {
        &jacobian / (1.0 - loss).sqrt()
    };
    let Some(form) = solve_lyapunov_equation(&shifted, continuous) else { return Ok(()) };
    let is_negative_somewhere = definite::sum_of_squares(rows(&form)).is_none();
    if !is_negative_somewhere || sectors.multipliers(&coordinates, &points(&form), INFINITESIMAL).is_none() {
        return Ok(());
    }
    let loss = slowest_loss(&jacobian, continuous);
    let why = format!(
        "its linearisation has a mode whose rate is about {}",
        show_number(if continuous { loss } else { 1.0 - loss })
    );
    Err(Stop::RefutedForChoice(Refutation::new(Requirement::Convergence, equilibrium, why)))
}
