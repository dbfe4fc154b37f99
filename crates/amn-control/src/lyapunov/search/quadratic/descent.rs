//! Whether a function that bounds the set to cover falls at each step, as that of an invariant level set does.

use amn_core::{Expr, Network, Query};
use fastrand::Rng;

use crate::lyapunov::claim::quadratic::Descent;
use crate::lyapunov::numerics::Matrix;
use crate::lyapunov::numerics::basis::inverse;
use crate::lyapunov::numerics::rounding::{exact, shortened};
use crate::lyapunov::numerics::vector::{apply, moved, norm2, random_direction, scaled};
use crate::lyapunov::proof::descent::compared;
use crate::lyapunov::search::setup::problem::{Goal, Problem};
use crate::lyapunov::search::setup::sampler::holds;
use crate::lyapunov::search::setup::session::Step;

/// Each start is also looked at with these shares of its offset.
const SHARES: [f64; 4] = [1.0, 0.7, 0.35, 0.1];
/// The comparisons of a set that are tried, since each costs a pass over the samples.
const MOST_COMPARISONS: usize = 64;
/// The points of the core's edge at which the function is measured, and the share of their least value that is claimed.
const EDGE_PROBES: usize = 128;
const FLOOR_SHARE: f64 = 1.0 / 256.0;
/// The ceiling is this multiple of the function's value at the edge of the set, so that its query has a margin.
const CEILING_ROOM: f64 = 2.0;

/// The factor by which the loss and the floor shrink after a failure.
const WEAKENING: f64 = 4.0;

/// A function that falls at all samples.
pub(super) struct Slope {
    comparison: usize,
    function: Network,
    /// Its value at the equilibrium. It is zero at the edge of the set.
    base: f64,
    /// The least share of its height above that which a step takes off.
    loss: f64,
    floor_share: f64,
}

impl Slope {
    pub(super) fn find(problem: &Problem<'_>) -> Step<Option<Self>> {
        let Problem { claim, simulator, starts, .. } = problem;
        let is_map = !claim.continuous && claim.sampled.is_none();
        let Some(covers) = claim.covers.as_ref().filter(|_| is_map && problem.goal == Goal::Cover) else {
            return Ok(None);
        };
        let mut steps = Vec::new();
        for offset in SHARES.iter().flat_map(|share| starts.iter().map(|start| scaled(start, *share))) {
            let (state, next) = (simulator.state(&offset), simulator.state(&simulator.step(&offset)));
            if norm2(&offset) > 0.0 && holds(covers, &state) {
                if !holds(covers, &next) {
                    return Ok(None);
                }
                steps.push((state, next));
            }
        }

        let x = Expr::variable("x", claim.states());
        for comparison in 0..Query::from(covers.clone()).formula().atoms().count().min(MOST_COMPARISONS) {
            let Some(value) = compared(covers, comparison, &x)? else { break };
            let function = Network::new(std::slice::from_ref(&x), &[value])?;
            let base = function.evaluate(&simulator.centre)?[0];
            let mut slope = Self { comparison, function, base, loss: 1.0, floor_share: FLOOR_SHARE };
            let loss = |(state, next): &(Vec<f64>, Vec<f64>)| {
                let (now, later) = (slope.height(state), slope.height(next));
                (now > 0.0 && later < now).then(|| 1.0 - later / now)
            };
            if let Some(least) =
                steps.iter().try_fold(1.0, |least: f64, step| Some(least.min(loss(step)?))).filter(|_| base < 0.0)
            {
                slope.loss = least;
                return Ok(Some(slope));
            }
        }
        Ok(None)
    }

    /// The descent to the core `|core*y| <= 1`, and its steps.
    pub(super) fn descent(&self, problem: &Problem<'_>, core: &Matrix) -> Option<(Descent, usize)> {
        let (frame, mut random) = (inverse(core)?, Rng::with_seed(0));
        let on_edge = |_| {
            let direction = random_direction(core.nrows(), &mut random);
            self.height(&moved(&problem.simulator.centre, norm2(&direction).recip(), &apply(&frame, &direction)))
        };
        let floor = shortened(self.floor_share * (0..EDGE_PROBES).map(on_edge).fold(f64::MAX, f64::min));
        let loss = shortened(problem.tuning.smooth_decrease_share * self.loss);
        let ceiling = -CEILING_ROOM * self.base;
        let steps = ((ceiling / floor).ln() / loss).ceil() + 1.0;
        let [base, ceiling, floor, factor] = [self.base, ceiling, floor, 1.0 - loss].map(exact);
        (steps >= 1.0)
            .then_some((Descent { comparison: self.comparison, base, ceiling, floor, factor }, steps as usize))
    }

    /// Asks for less, after a failure at this state. Returns whether that can help.
    pub(super) fn weaken(&mut self, problem: &Problem<'_>, state: &[f64]) -> bool {
        let next = problem.claim.system.network().evaluate(state).map_or(f64::NAN, |next| self.height(&next));
        let loss = 1.0 - next / self.height(state);
        self.loss = loss.min(self.loss / WEAKENING);
        self.floor_share /= WEAKENING;
        loss > 0.0 && self.height(state) > 0.0
    }

    fn height(&self, state: &[f64]) -> f64 {
        self.function.evaluate(state).map_or(f64::NAN, |value| value[0] - self.base)
    }
}
