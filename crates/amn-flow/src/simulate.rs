//! Single runs in plain floats. They guide searches and pictures, and prove nothing.

use amn_core::{Budget, Result};

use crate::Dynamics;
use crate::integrate::Field;
use crate::sizes::same_len;
use crate::times::{longest_step, power_of_two_below};
use crate::tuning::{
    MOST_LINEAR_LOOKS, SHORTEST_SIMULATED_STEP, SHORTEST_SLIDING_STEP, SIMULATION_TOLERANCE, SMALLEST_SCALE,
};

/// The method of Cash and Karp: the weights of the earlier slopes in each stage...
const STAGES: [&[f64]; 6] = [
    &[],
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[3.0 / 10.0, -9.0 / 10.0, 6.0 / 5.0],
    &[-11.0 / 54.0, 5.0 / 2.0, -70.0 / 27.0, 35.0 / 27.0],
    &[1631.0 / 55296.0, 175.0 / 512.0, 575.0 / 13824.0, 44275.0 / 110592.0, 253.0 / 4096.0],
];
/// ...and in its results of order five and four.
const FIFTH: [f64; 6] = [37.0 / 378.0, 0.0, 250.0 / 621.0, 125.0 / 594.0, 0.0, 512.0 / 1771.0];
const FOURTH: [f64; 6] = [2825.0 / 27648.0, 0.0, 18575.0 / 48384.0, 13525.0 / 55296.0, 277.0 / 14336.0, 0.25];

impl Dynamics {
    /// The states at the samples 0 to `steps`, in plain floats, with any disturbance and noise at the middle of its box.
    ///
    /// The list ends early if the run meets an undefined value or overflows.
    pub fn simulate(&self, start: &[f64], steps: usize) -> Result<Vec<Vec<f64>>> {
        self.check_complete()?;
        same_len("the initial state", start.len(), self.state_len())?;
        let middle = |ranges: &[amn_core::Interval]| Vec::from_iter(ranges.iter().map(|range| range.middle()));
        let (disturbance, noise) = (middle(self.disturbance_ranges()), middle(self.noise_ranges()));
        let budget = Budget::new();
        let mut simulator = Simulator::new(self, &budget);
        let (mut point, mut states) = (start.to_vec(), vec![start.to_vec()]);
        while states.len() <= steps
            && simulator.sample(&mut point, &noise)
            && simulator.flow(&mut point, &disturbance, [0.0, 1.0], |_| 1.0, |_, _| ())
        {
            states.push(point[..self.state_len()].to_vec());
        }
        Ok(states)
    }
}

/// Moves a point, which is the state and then the plant's held inputs.
pub(crate) struct Simulator<'a> {
    dynamics: &'a Dynamics,
    budget: &'a Budget,
    /// The length of step to try next.
    length: f64,
    /// A step this short is taken whatever its error.
    shortest: f64,
    /// Scratch space: the plant's inputs, its result, the slopes of the stages, and a program's variables.
    inputs: Vec<f64>,
    next: Vec<f64>,
    slopes: Vec<f64>,
    values: Vec<f64>,
}

impl<'a> Simulator<'a> {
    pub(crate) fn new(dynamics: &'a Dynamics, budget: &'a Budget) -> Self {
        let [inputs, next, slopes, values] = Default::default();
        let may_slide = dynamics.plant.as_ref().is_some_and(|plant| plant.program.jumps());
        let shortest = if may_slide { SHORTEST_SLIDING_STEP } else { SHORTEST_SIMULATED_STEP };
        Self { dynamics, budget, length: 1.0, shortest, inputs, next, slopes, values }
    }

    /// Takes a sample, and tells whether the run goes on.
    pub(crate) fn sample(&mut self, point: &mut Vec<f64>, noise: &[f64]) -> bool {
        if let Some(sampler) = &self.dynamics.sampler {
            self.next.clear();
            self.next.extend(sampler.outputs_at(&[&point[..self.dynamics.state_len()], noise], &mut self.values));
            point.truncate(self.dynamics.plant_len());
            point.extend_from_slice(&self.next);
        }
        point.iter().all(|entry| entry.is_finite()) && !self.budget.is_exhausted()
    }

    /// Flows between two times of a period, and tells whether the run goes on.
    ///
    /// No step from a time is longer than `longest` gives for it. `observe` sees the time and the state after each.
    pub(crate) fn flow(
        &mut self,
        point: &mut [f64],
        disturbance: &[f64],
        [mut time, until]: [f64; 2],
        longest: impl Fn(f64) -> f64,
        mut observe: impl FnMut(f64, &[f64]),
    ) -> bool {
        let Some(field) = &self.dynamics.plant else { return true };
        let (plant_len, state_len) = (field.states(), self.dynamics.state_len());
        while time < until {
            self.inputs.clear();
            self.inputs.extend(point[..plant_len].iter().chain(&point[state_len..]).chain(disturbance));
            time += self.step(field, longest_step(time, until).min(power_of_two_below(longest(time))));
            point[..plant_len].copy_from_slice(&self.next);
            if !self.next.iter().all(|entry| entry.is_finite()) || self.budget.is_exhausted() {
                return false;
            }
            observe(time, &point[..state_len]);
        }
        true
    }

    /// Takes one step from `inputs` to `next`, and returns its length.
    fn step(&mut self, field: &Field, longest: f64) -> f64 {
        if let Some(exponential) = &field.exponential {
            let length = longest.min(exponential.time_scale().max(1.0 / MOST_LINEAR_LOOKS));
            self.inputs.push(1.0);
            self.next.clear();
            self.next.extend(exponential.simulate(&self.inputs, length));
            return length;
        }
        loop {
            let length = self.length.min(longest);
            let error = self.try_step(field, length);
            if error <= 1.0 || length <= self.shortest {
                // The error grows with the fifth power of the length.
                if error < 1.0 / 32.0 && length == self.length {
                    self.length = (2.0 * length).min(1.0);
                }
                return length;
            }
            self.length = 0.5 * length;
        }
    }

    /// Writes a step's result to `next`, and returns its estimated error as a multiple of the tolerance.
    fn try_step(&mut self, field: &Field, length: f64) -> f64 {
        let states = field.states();
        let (start, others) = self.inputs.split_at(states);
        let advance = |slopes: &[f64], weights: &[f64], state: usize| {
            let terms = weights.iter().enumerate().map(|(stage, weight)| weight * slopes[stage * states + state]);
            start[state] + length * terms.sum::<f64>()
        };
        self.slopes.clear();
        for weights in STAGES {
            self.next.clear();
            self.next.extend((0..states).map(|state| advance(&self.slopes, weights, state)));
            self.slopes.extend(field.program.outputs_at(&[&self.next, others], &mut self.values));
        }
        self.next.clear();
        self.next.extend((0..states).map(|state| advance(&self.slopes, &FIFTH, state)));

        let least_scale = SMALLEST_SCALE * self.next.iter().fold(1e-9, |largest: f64, entry| largest.max(entry.abs()));
        let error = |(state, next): (usize, &f64)| {
            (next - advance(&self.slopes, &FOURTH, state)).abs() / (SIMULATION_TOLERANCE * next.abs().max(least_scale))
        };
        self.next.iter().enumerate().map(error).sum()
    }
}
