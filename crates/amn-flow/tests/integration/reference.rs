//! Random loops, and their runs by the classical Runge-Kutta method on `amn-core`'s own evaluator.

use amn_core::{Expr, Network, Rational};
use amn_flow::{BoundedSet, Dynamics};
use fastrand::Rng;
use ndarray::Array2;

pub(crate) fn exact(text: &str) -> Rational {
    text.parse().unwrap()
}

/// The box with these decimal corners.
pub(crate) fn between(lower: &[f64], upper: &[f64]) -> BoundedSet {
    let decimals = |corner: &[f64]| Vec::from_iter(corner.iter().map(|entry| exact(&entry.to_string())));
    BoundedSet::between(&decimals(lower), &decimals(upper)).unwrap()
}

/// The number of seeds for a test that takes `usual` by default.
pub(crate) fn seeds(usual: u64) -> u64 {
    std::env::var("AMN_FUZZ_ROUNDS").map_or(usual, |rounds| rounds.parse().unwrap())
}

pub(crate) fn signed(random: &mut Rng) -> f64 {
    2.0 * random.f64() - 1.0
}

/// A point of a box: a corner, or else anywhere.
pub(crate) fn point_of(set: &BoundedSet, random: &mut Rng) -> Vec<f64> {
    let is_corner = random.bool();
    let mut share = || if is_corner { f64::from(random.bool()) } else { random.f64() };
    set.ranges().iter().map(|range| range.lower + share() * range.width()).collect()
}

/// The kinds of term in a random network.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Terms {
    Linear,
    Smooth,
    Kinks,
    Jumps,
    /// Two hidden layers, wide enough to be evaluated as matrices.
    Layers,
}

fn mixture(inputs: &Expr, random: &mut Rng) -> Expr {
    (0..inputs.len().unwrap()).map(|at| inputs.at(at) * signed(random)).sum::<Expr>() + 0.3 * signed(random)
}

fn dense(rows: usize, inputs: &Expr, random: &mut Rng) -> Expr {
    let columns = inputs.len().unwrap();
    let weights = Array2::from_shape_fn((rows, columns), |_| 2.0 * signed(random) / (columns as f64).sqrt());
    &weights * inputs + Vec::from_iter((0..rows).map(|_| signed(random)))
}

pub(crate) fn term(terms: Terms, inputs: &Expr, random: &mut Rng) -> Expr {
    let (a, b) = (mixture(inputs, random), mixture(inputs, random));
    match (terms, random.u32(0..12)) {
        (Terms::Linear, _) => a,
        (Terms::Layers, kind) => {
            let activation = [Expr::relu, Expr::tanh, Expr::sigmoid][kind as usize % 3];
            let hidden = activation(&dense(16, &(inputs * 3), random));
            dense(1, &activation(&dense(16, &hidden, random)), random)
        }
        (Terms::Kinks, 0..=2) => a.relu() - b * 0.5,
        (Terms::Kinks, 3..=5) => (a * 3).clamp(-0.3, 0.5),
        (Terms::Kinks, 6..=7) => a.abs() * b.tanh(),
        (Terms::Jumps, 0..=1) => {
            let scores = Expr::concat([&a, &b, &(&a * -0.5)]);
            a.ge(scores.max_entry()).select(0.5, b.ge(scores.max_entry()).select(-0.25, 0))
        }
        (Terms::Jumps, 2..=7) => a.le(0).select(b * 0.5, 0.5),
        (_, _) => match random.u32(0..11) {
            0 => a.sin(),
            1 => a.cos() * b,
            2 => (a * 2).tanh(),
            3 => (a * 3).sigmoid(),
            4 => a.atan(),
            5 => a.erf(),
            6 => (-a.powi(2)).exp(),
            7 => (a.powi(2) + 1).log(),
            8 => (a.powi(2) + 0.5).sqrt(),
            9 => a / (b.powi(2) + 1),
            _ => a.sin().tan() - b.powi(3) * 0.1,
        },
    }
}

/// A sampled loop with all that it may have.
pub(crate) struct Loop {
    pub(crate) plant: Network,
    pub(crate) controller: Network,
    pub(crate) memory: Option<Network>,
    pub(crate) disturbance: Option<BoundedSet>,
    pub(crate) noise: Option<BoundedSet>,
    pub(crate) period: f64,
    /// The steps of the reference in a period.
    pub(crate) resolution: usize,
}

impl Loop {
    /// The first state decays at the rate `stiffness`.
    pub(crate) fn random(
        [in_plant, in_controller]: [Terms; 2],
        stiffness: f64,
        is_disturbed: bool,
        random: &mut Rng,
    ) -> Self {
        let (states, remembered) = (random.usize(1..=3), random.usize(0..=1));
        let plant = Network::from_fn(states + 1 + usize::from(is_disturbed), |inputs| {
            let rate = |state: usize| {
                (term(in_plant, inputs, random) - inputs.at(state)) * if state == 0 { stiffness } else { 1.0 }
            };
            Expr::concat(Vec::from_iter((0..states).map(rate)))
        });
        let mut scalar = || Network::from_fn(states + remembered, |seen| term(in_controller, seen, random)).unwrap();
        Self {
            plant: plant.unwrap(),
            controller: scalar(),
            memory: (remembered > 0).then(scalar),
            disturbance: is_disturbed.then(|| between(&[-0.1], &[0.2])),
            noise: (is_disturbed && random.bool()).then(|| between(&vec![-0.01; states], &vec![0.02; states])),
            period: [0.125, 0.25, 0.75][random.usize(0..3)],
            resolution: 128 * (stiffness / 16.0).ceil() as usize,
        }
    }

    pub(crate) fn dynamics(&self) -> Dynamics {
        let period = Rational::from_f64(self.period).unwrap();
        let dynamics = Dynamics::sampled(&self.plant, &self.controller, self.memory.as_ref(), &period).unwrap();
        let dynamics = self.disturbance.iter().try_fold(dynamics, Dynamics::with_disturbance).unwrap();
        self.noise.iter().try_fold(dynamics, Dynamics::with_noise).unwrap()
    }

    /// The times and states of a run under random signals, which switch as often as every step.
    pub(crate) fn run(&self, start: &[f64], steps: usize, random: &mut Rng) -> Vec<(f64, Vec<f64>)> {
        let (mut x, mut z) = (start[..self.plant.output_len()].to_vec(), start[self.plant.output_len()..].to_vec());
        let spell = 1 << random.u32(0..9);
        let draw = |set: &Option<BoundedSet>, random: &mut Rng| {
            set.as_ref().map_or_else(Vec::new, |set| point_of(set, random))
        };
        let mut w = draw(&self.disturbance, random);
        let length = self.period / self.resolution as f64;
        let mut run = vec![(0.0, start.to_vec())];
        for _ in 0..steps {
            let mut seen = [&x[..], &z].concat();
            seen.iter_mut().zip(draw(&self.noise, random)).for_each(|(entry, noise)| *entry += noise);
            let u = self.controller.evaluate(&seen).unwrap();
            z = self.memory.as_ref().map_or_else(Vec::new, |memory| memory.evaluate(&seen).unwrap());
            for _ in 0..self.resolution {
                if random.usize(0..spell) == 0 {
                    w = draw(&self.disturbance, random);
                }
                x = runge_kutta(|x| self.plant.evaluate(&[x, &u, &w].concat()).unwrap(), &x, length);
                run.push((run.len() as f64 * length, [&x[..], &z].concat()));
            }
        }
        run
    }
}

fn runge_kutta(field: impl Fn(&[f64]) -> Vec<f64>, x: &[f64], length: f64) -> Vec<f64> {
    let moved =
        |rate: &[f64], share: f64| Vec::from_iter(x.iter().zip(rate).map(|(x, rate)| x + share * length * rate));
    let first = field(x);
    let second = field(&moved(&first, 0.5));
    let third = field(&moved(&second, 0.5));
    let fourth = field(&moved(&third, 1.0));
    moved(&Vec::from_iter((0..x.len()).map(|at| first[at] + 2.0 * (second[at] + third[at]) + fourth[at])), 1.0 / 6.0)
}
