//! Coordinates in which a polytope of few facets fits the runs.

use fastrand::Rng;

use crate::lyapunov::numerics::basis::Basis;
use crate::lyapunov::numerics::vector::{norm_inf, scaled};
use crate::lyapunov::search::setup::problem::{Goal, Problem};

/// The runs, and the steps of each, that show the shape of a set's future.
const RUNS: usize = 64;
const STEPS: usize = 64;
/// The same for a Gramian, whose runs are counted for each state.
const GRAMIAN_RUNS: usize = 32;
const GRAMIAN_STEPS: usize = 512;
/// A weighted run adds nothing useful to a Gramian once its length has left this range.
const GRAMIAN_LENGTHS: std::ops::Range<f64> = 1e-2..1e6;

/// Coordinates in which the runs from `starts` look round, when seen at doubling times.
pub(super) fn of_runs(problem: &Problem<'_>, starts: &[Vec<f64>]) -> Basis {
    let mut offsets = Vec::new();
    for start in starts.iter().step_by(starts.len() / RUNS + 1) {
        let run = problem.simulator.orbit(start).take(STEPS + 1).enumerate();
        offsets.extend(run.filter(|(step, _)| *step == 0 || step.is_power_of_two()).map(|(_, offset)| offset));
    }
    Basis::whitening(problem.simulator.size(), &offsets)
}

/// Coordinates from the Gramian of normalised runs, whose Euclidean length a linear map would shrink by `factor`.
pub(super) fn of_gramian(problem: &Problem<'_>, factor: f64) -> Basis {
    let simulator = &problem.simulator;
    let mut random = Rng::with_seed(0);
    let mut offsets = Vec::new();
    for _ in 0..GRAMIAN_RUNS * simulator.size() {
        let is_global = problem.goal == Goal::Everything;
        let length = if is_global { simulator.random_length(&mut random) } else { simulator.local_length() };
        let start = problem.random_offset(length, &mut random);
        let weights = std::iter::successors(Some(length.recip()), |weight| Some(weight / factor));
        let run = simulator.orbit(&start).zip(weights).map(|(offset, weight)| scaled(&offset, weight));
        offsets.extend(run.take(GRAMIAN_STEPS).take_while(|offset| GRAMIAN_LENGTHS.contains(&norm_inf(offset))));
    }
    Basis::whitening(simulator.size(), &offsets)
}
