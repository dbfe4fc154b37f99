//! The loop in floats. It works on *offsets*: differences from the equilibrium, in the units that `scaling` chose.

use amn_core::{Budget, Rational};
use fastrand::Rng;

use super::float_circuit::FloatCircuit;
use super::scaling::state_scales;
use super::shape::Shape;
use super::tuning::Tuning;
use crate::lyapunov::claim::Stability;
use crate::lyapunov::numerics::Matrix;
use crate::lyapunov::numerics::eigen::{eigenvalues, spectral_radius};
use crate::lyapunov::numerics::rounding::power_below;
use crate::lyapunov::numerics::vector::{largest, norm_inf, random_direction, scaled};
use crate::lyapunov::proof::circuit::Circuit;
use crate::numbers::floats;

/// Offsets that differ by a smaller share of their length count as the same state of a cycle.
const SAME_STATE: f64 = 1e-12;
/// A smaller share of the field's speed is no damping.
const NO_DAMPING: f64 = 1e-9;
const STEPS_PER_CLOCK_READING: usize = 4096;

/// A map of offsets: the system, or in continuous time its Euler step.
pub(crate) struct Simulator<'a> {
    claim: &'a Stability,
    tuning: &'a Tuning,
    pub(crate) circuit: FloatCircuit,
    pub(crate) shape: Shape,
    pub(crate) centre: Vec<f64>,
    /// The unit of each entry of an offset, a power of two.
    pub(crate) scales: Vec<f64>,
    pub(crate) time_step: Option<f64>,
    /// The slowest factor by which a step shrinks offsets near the equilibrium.
    pub(crate) decay: f64,
}

/// How a run ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    Converges,
    Escapes,
    LeavesDomain,
    Repeats { period: usize },
    Lingers,
}

pub(crate) struct Run {
    pub(crate) fate: Fate,
    pub(crate) steps: usize,
    pub(crate) end: Vec<f64>,
}

impl<'a> Simulator<'a> {
    /// `extents` says how far the claim's set reaches from the equilibrium in each state, if it is bounded.
    pub(crate) fn new(
        claim: &'a Stability,
        exact_circuit: &Circuit,
        equilibrium: &[Rational],
        extents: Option<Vec<f64>>,
        tuning: &'a Tuning,
    ) -> Self {
        let size = equilibrium.len();
        let circuit = FloatCircuit::about(exact_circuit, equilibrium);
        let mut coupling = circuit.jacobian(&vec![0.0; size]);
        if !claim.continuous {
            coupling -= Matrix::identity(size, size);
        }
        let scales = state_scales(&coupling, extents, tuning);
        let circuit = circuit.in_units(&scales);
        let shape = Shape::probe(exact_circuit, &circuit, tuning);
        let centre = floats(equilibrium);
        let mut simulator = Self { claim, tuning, circuit, shape, centre, scales, time_step: None, decay: 0.0 };
        simulator.time_step = claim.continuous.then(|| simulator.euler_step_length());
        simulator.decay = simulator.local_decay();
        simulator
    }

    pub(crate) fn size(&self) -> usize {
        self.centre.len()
    }

    pub(crate) fn step(&self, offset: &[f64]) -> Vec<f64> {
        let mut image = self.circuit.change(offset);
        if let Some(time_step) = self.time_step {
            image.iter_mut().zip(offset).for_each(|(entry, start)| *entry = start + time_step * *entry);
        }
        image
    }

    /// The matrix of [`step`](Self::step) where the system has this Jacobian.
    pub(crate) fn step_matrix(&self, jacobian: &Matrix) -> Matrix {
        match self.time_step {
            Some(time_step) => jacobian * time_step + Matrix::identity(self.size(), self.size()),
            None => jacobian.clone(),
        }
    }

    /// The matrix of a step, if there is only one near the equilibrium.
    pub(crate) fn local_matrix(&self) -> Option<Matrix> {
        self.shape.jacobian.as_ref().map(|jacobian| self.step_matrix(jacobian))
    }

    /// The factor for each step that corresponds to a rate of the claim.
    pub(crate) fn factor_of(&self, rate: &Rational) -> f64 {
        self.time_step.map_or(rate.to_f64(), |time_step| 1.0 - time_step * rate.to_f64())
    }

    /// The offsets of a run, from its start.
    pub(crate) fn orbit(&self, start: &[f64]) -> impl Iterator<Item = Vec<f64>> {
        std::iter::successors(Some(start.to_vec()), |offset| Some(self.step(offset)))
    }

    pub(crate) fn state(&self, offset: &[f64]) -> Vec<f64> {
        offset.iter().zip(&self.scales).zip(&self.centre).map(|((y, scale), centre)| y * scale + centre).collect()
    }

    /// The offset of a state in floats.
    pub(crate) fn offset(&self, state: &[f64]) -> Vec<f64> {
        state.iter().zip(&self.centre).zip(&self.scales).map(|((x, centre), scale)| (x - centre) / scale).collect()
    }

    pub(crate) fn in_domain(&self, offset: &[f64]) -> bool {
        self.claim.domain.as_ref().is_none_or(|domain| super::sampler::holds(domain, &self.state(offset)))
    }

    /// Whether an offset is in the domain, and in one of the pieces that meet at the equilibrium.
    pub(crate) fn is_local(&self, offset: &[f64]) -> bool {
        self.shape.is_local(&self.circuit.pattern(offset)) && self.in_domain(offset)
    }

    /// A length at which only the pieces that meet at the equilibrium matter.
    pub(crate) fn local_length(&self) -> f64 {
        let length = self.shape.switching_range.map_or(1.0, |[inner, _]| inner * self.tuning.local_share);
        length.max(self.shape.least_length)
    }

    /// A random length, from those at which the system can behave differently. Half are close to its switches.
    pub(crate) fn random_length(&self, random: &mut Rng) -> f64 {
        let [inner, outer] = self.shape.switching_range.unwrap_or([1.0, 1.0]);
        let [below, above] = if random.bool() { self.tuning.close_lengths } else { self.tuning.wide_lengths };
        let (low, high) = (inner * below, outer * above);
        low * (high / low).powf(random.f64())
    }

    /// How many steps a run may take to converge.
    pub(crate) fn patience(&self) -> usize {
        let time_constant = (1.0 - self.decay.min(1.0)).recip();
        let [least, most] = self.tuning.patience_steps;
        (self.tuning.patience * time_constant).clamp(least, most) as usize
    }

    /// Follows a run for at most `limit` steps, and finds a cycle by Brent's method.
    pub(crate) fn run(&self, start: &[f64], limit: usize, budget: &Budget) -> Run {
        let tuning = self.tuning;
        let depth = if self.shape.jacobian.is_some() { tuning.linear_arrival } else { tuning.switched_arrival };
        let home = depth * self.local_length().min(norm_inf(start));
        let far = tuning.escape_factor * self.shape.outer_length().max(norm_inf(start));
        let (mut marked_step, mut marked) = (0, start.to_vec());
        let mut offset = start.to_vec();
        let mut steps = 0;
        let fate = loop {
            let length = norm_inf(&offset);
            if length <= home {
                break Fate::Converges;
            }
            if length > far {
                break Fate::Escapes;
            }
            if !self.in_domain(&offset) {
                break Fate::LeavesDomain;
            }
            if steps > marked_step && offset.iter().zip(&marked).all(|(a, b)| (a - b).abs() <= SAME_STATE * length) {
                break Fate::Repeats { period: steps - marked_step };
            }
            if steps >= limit || ((steps + 1) % STEPS_PER_CLOCK_READING == 0 && budget.is_exhausted()) {
                break Fate::Lingers;
            }
            if steps.is_power_of_two() {
                (marked_step, marked) = (steps, offset.clone());
            }
            offset = self.step(&offset);
            steps += 1;
        };
        Run { fate, steps, end: offset }
    }

    fn local_decay(&self) -> f64 {
        if let Some(matrix) = self.local_matrix() {
            return spectral_radius(&matrix);
        }
        let mut random = Rng::with_seed(0);
        largest((0..self.tuning.decay_probes).map(|_| self.mean_growth(&random_direction(self.size(), &mut random))))
    }

    /// The mean factor of growth along a run that is rescaled at each step to stay near the equilibrium.
    fn mean_growth(&self, ray: &[f64]) -> f64 {
        let steps = if self.time_step.is_some() { self.tuning.decay_euler_steps } else { self.tuning.decay_steps };
        let transient = steps / 4;
        let length = self.local_length();
        let mut offset = scaled(ray, length);
        let mut logarithm = 0.0;
        for step in 0..transient + steps {
            let image = self.step(&offset);
            let growth = norm_inf(&image) / length;
            if !growth.is_normal() {
                return growth;
            }
            if step >= transient {
                logarithm += growth.ln();
            }
            offset = scaled(&image, growth.recip());
        }
        (logarithm / steps as f64).exp()
    }

    /// An Euler step that is short against the field's motions, and costs little of the spare damping.
    fn euler_step_length(&self) -> f64 {
        let asked = self.claim.rate.as_ref().map_or(0.0, Rational::to_f64);
        let mut random = Rng::with_seed(0);
        let mut speed = asked;
        for _ in 0..self.tuning.range_probes {
            let offset = scaled(&random_direction(self.size(), &mut random), self.random_length(&mut random));
            speed = speed.max(spectral_radius(&self.circuit.jacobian(&offset)));
        }
        let is_linear = self.shape.jacobian.is_some();
        let share = if is_linear { self.tuning.linear_euler_step } else { self.tuning.switched_euler_step };
        let mut length = if speed > 0.0 { share / speed } else { share };
        for mode in self.shape.jacobian.iter().flat_map(eigenvalues) {
            // A step `h` takes `h*im^2/2` off the damping of an oscillation. This loses an eighth of what is spare.
            let spare = -mode.re - asked;
            if spare > NO_DAMPING * speed {
                length = length.min(spare / (4.0 * mode.im * mode.im));
            }
        }
        power_below(length)
    }
}
