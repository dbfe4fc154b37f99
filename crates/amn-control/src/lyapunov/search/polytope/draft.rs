//! From a polytope in floats to a certificate.

use amn_core::{Budget, Rational};

use super::gauge::Gauge;
use crate::lyapunov::claim::Certificate;
use crate::lyapunov::claim::certificate::{Approach, Function, Learned, MOST_STEPS};
use crate::lyapunov::numerics::rounding::{exact, power_below, shortened};
use crate::lyapunov::numerics::vector::{largest, norm_inf};
use crate::lyapunov::search::setup::problem::{Goal, Problem};
use crate::lyapunov::search::setup::session::{Step, Stop};

/// Starts count as inside the core up to this value, which leaves room for rounding.
const INSIDE: f64 = 0.98;
/// With only a domain, this share of the runs must arrive. The slowest start at the edge of the basin.
const ARRIVING_SHARE: f64 = 0.995;
/// Runs may stray this many times as far as the sampled ones. It only scales a term of the function.
const EXCURSION_ROOM: f64 = 16.0;
/// Rounding never changes a gauge by a larger share.
const COARSEST_ROUNDING: f64 = 1.0 / 256.0;

/// A rate to certify.
#[derive(Clone, Debug)]
pub(super) struct Decay {
    rate: Rational,
    /// The rate as a factor for each step of the simulator.
    pub(super) factor: f64,
    /// Learners aim this far below the factor, which pays for sampling and rounding.
    pub(super) slack: f64,
}

impl Decay {
    /// The claim's rate, or else one that asks for this share of the decay near the equilibrium.
    pub(super) fn new(problem: &Problem<'_>, share: f64) -> Self {
        let simulator = &problem.simulator;
        let rate = problem.claim.rate.clone().unwrap_or_else(|| {
            let loss = shortened(share * (1.0 - simulator.decay));
            exact(simulator.time_step.map_or(1.0 - loss, |step| loss / step))
        });
        let factor = simulator.factor_of(&rate);
        let room = (factor - simulator.decay).min(1.0 - factor);
        Self { rate, factor, slack: (room / 4.0).max(0.0) }
    }
}

/// A core function in floats. The fields are those of [`Learned`].
pub(super) struct Draft<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) gauge: &'a Gauge,
    pub(super) decay: &'a Decay,
    pub(super) window: usize,
    pub(super) growth: f64,
    pub(super) homogeneous: bool,
}

impl Draft<'_> {
    /// Whether the core alone meets the goal on these starts.
    pub(super) fn suffices(&self, starts: &[Vec<f64>]) -> bool {
        let inside = starts.iter().filter(|start| self.value(start) <= INSIDE).count();
        match self.problem.goal {
            Goal::Everything => true,
            Goal::Cover => inside == starts.len(),
            Goal::Largest => inside as f64 >= self.problem.tuning.good_share * starts.len() as f64,
        }
    }

    /// The approach in which the runs from `starts` get to where the core function is at most `depth`.
    pub(super) fn approach(&self, starts: &[Vec<f64>], depth: f64, budget: &Budget) -> Step<Approach> {
        let too_slow = || Stop::gave_up(format!("runs take more than {MOST_STEPS} steps to get near the equilibrium"));
        let mut excursion = 0.0;
        let mut arrivals = Vec::new();
        for start in starts {
            let arrival = self.problem.simulator.orbit(start).take(MOST_STEPS + 1).position(|offset| {
                excursion = norm_inf(&offset).max(excursion);
                self.gauge.at(&offset) <= depth && self.value(&offset) <= depth
            });
            if budget.is_exhausted() || (arrival.is_none() && self.problem.goal != Goal::Largest) {
                return Err(too_slow());
            }
            arrivals.push(arrival.unwrap_or(MOST_STEPS));
        }
        arrivals.sort_unstable();
        let steps = match self.problem.goal {
            Goal::Largest => arrivals.get((arrivals.len() as f64 * ARRIVING_SHARE) as usize),
            Goal::Cover | Goal::Everything => arrivals.last(),
        };
        let excursion = exact(power_below(EXCURSION_ROOM * excursion));
        Ok(Approach { steps: steps.map_or(1, |steps| (*steps).max(1)), excursion })
    }

    /// Rounds the function to exact numbers, in the units of the state.
    pub(super) fn certificate(&self, mut approach: Option<Approach>, budget: &Budget) -> Step<Certificate> {
        let Problem { claim, simulator, equilibrium, goal, .. } = self.problem;
        let tolerance = (self.decay.slack / 4.0).min(COARSEST_ROUNDING);
        let rounded = self.gauge.rounded(tolerance, budget);
        let rounded = rounded.ok_or_else(|| Stop::gave_up("the polytope is too thin to round"))?;
        if let Some(approach) = &mut approach {
            let extent = largest(rounded.frame.iter().map(|row| row.iter().map(|entry| entry.abs()).sum()));
            approach.excursion = approach.excursion.clone().max(exact(power_below(2.0 * extent)));
        }
        let scales = &simulator.scales;
        let facet = |row: &Vec<f64>| row.iter().zip(scales).map(|(entry, scale)| exact(entry / scale)).collect();
        let frame_row = |(row, scale): (&Vec<f64>, &f64)| row.iter().map(|entry| exact(entry * scale)).collect();
        let learned = Learned {
            facets: rounded.facets.iter().map(facet).collect(),
            offsets: None,
            frame: rounded.frame.iter().zip(scales).map(frame_row).collect(),
            window: self.window,
            growth: exact(self.growth),
            global: *goal == Goal::Everything,
            homogeneous: self.homogeneous,
            time_step: simulator.time_step.map(exact),
            approach,
        };
        Ok(Certificate::new(claim, equilibrium.clone(), self.decay.rate.clone(), Function::Learned(Box::new(learned))))
    }

    /// The core function at an offset.
    fn value(&self, offset: &[f64]) -> f64 {
        let window = self.problem.simulator.orbit(offset).take(self.window).zip(0..);
        largest(window.map(|(offset, step)| self.gauge.at(&offset) / self.decay.factor.powi(step)))
    }
}
