//! The ridges along which a piecewise-quadratic function may bend: those at which the system switches.

use std::collections::HashSet;
use std::f64::consts::PI;

use amn_core::Rational;
use amn_core::scalar::Form;
use fastrand::Rng;

use crate::lyapunov::claim::quadratic::Rows;
use crate::lyapunov::numerics::rounding::{exact, power_below, round_to};
use crate::lyapunov::numerics::vector::largest;
use crate::lyapunov::proof::circuit::{Kind, substituted, weight_of};
use crate::lyapunov::proof::polyhedron::negated;
use crate::lyapunov::search::setup::problem::Problem;

/// The direction of an added line is rounded to this step.
const LINE_PRECISION: f64 = 1.0 / 16.0;

/// The offsets at which the system's pieces are counted.
const PIECE_SAMPLES: usize = 1000;

/// Features that vanish at the equilibrium: the entries of the offset, and then ReLUs of earlier features.
#[derive(Clone)]
pub(crate) struct Ridges {
    /// The argument of each ReLU. None is positive at the equilibrium.
    guards: Vec<Form>,
    /// A typical size of each feature.
    sizes: Vec<f64>,
}

impl Ridges {
    /// The sets of ridges to try, from none up, unless the system has too many pieces. With `only_tied`, all pass through the equilibrium.
    pub(crate) fn choices(problem: &Problem<'_>, only_tied: bool) -> Vec<Self> {
        if !only_tied && sampled_pieces(problem) > problem.tuning.most_pieces {
            return Vec::new();
        }
        let none = Self { guards: Vec::new(), sizes: problem.lengths() };
        let own = none.clone().with_switches(problem, only_tied);
        let mut choices = vec![none, own.clone()];
        // Lines through the equilibrium suit cones. Across other switches they make many cells, and seldom help.
        if problem.claim.states() == 2 && (only_tied || problem.simulator.shape.is_conic()) {
            choices.extend(problem.tuning.extra_lines.iter().map(|count| own.clone().with_lines(*count)));
        }
        choices.dedup_by_key(|ridges| ridges.guards.len());
        choices.retain(|ridges| ridges.guards.len() <= problem.tuning.most_ridges);
        choices
    }

    /// The ridges as a certificate holds them.
    pub(crate) fn rows(&self) -> Rows {
        let states = self.sizes.len() - self.guards.len();
        let row = |(index, guard): (usize, &Form)| {
            (0..states + index).map(|feature| weight_of(guard, feature)).chain([guard.constant().clone()]).collect()
        };
        self.guards.iter().enumerate().map(row).collect()
    }

    /// A typical size of each product of two features, and then of the level.
    pub(crate) fn product_sizes(&self) -> Vec<f64> {
        let products = self
            .sizes
            .iter()
            .enumerate()
            .flat_map(|(index, first)| self.sizes[index..].iter().map(move |second| first * second));
        products.chain([1.0]).collect()
    }

    /// Adds each guard of the system that is a continuous function of the features.
    fn with_switches(mut self, problem: &Problem<'_>, only_tied: bool) -> Self {
        let entry = |(index, x): (usize, &Rational)| Form::new(vec![(index, Rational::ONE)], x.clone());
        let mut signals: Vec<Form> = problem.equilibrium.iter().enumerate().map(entry).collect();
        let mut is_known = vec![true; signals.len()];
        for (_, switch) in problem.circuit.switches() {
            let known = |form: &Form| {
                form.terms().iter().all(|(signal, _)| is_known[*signal]).then(|| substituted(form, &signals))
            };
            let value =
                known(&switch.guard).filter(|_| self.guards.len() <= problem.tuning.most_ridges).and_then(|guard| {
                    if guard.is_constant() || (only_tied && !guard.constant().is_zero()) {
                        return known(switch.branch(guard.constant().is_positive()));
                    }
                    let relu = self.relu(&guard);
                    Some(known(&switch.then)?.plus(&switch.kink_slope().filter(|_| switch.kind == Kind::Kink)?, &relu))
                });
            is_known.push(value.is_some());
            signals.push(value.unwrap_or_default());
        }
        self
    }

    /// Adds lines through the equilibrium of a planar system, at even angles.
    fn with_lines(mut self, count: usize) -> Self {
        for line in 0..count {
            let (sin, cos) = (PI * line as f64 / count as f64).sin_cos();
            let term =
                |(entry, weight): (usize, f64)| (entry, exact(round_to(weight, LINE_PRECISION) / self.sizes[entry]));
            self.relu(&Form::new([(0, cos), (1, sin)].map(term).to_vec(), Rational::ZERO));
        }
        self
    }

    /// The ReLU of a guard, as a form in the features. It adds one unless a multiple of the guard has one.
    fn relu(&mut self, guard: &Form) -> Form {
        let states = self.sizes.len() - self.guards.len();
        let multiple =
            |(index, known): (usize, &Form)| Some((index, guard.line_in(known).filter(|line| line.1.is_zero())?.0));
        let (index, multiple) = self.guards.iter().enumerate().find_map(multiple).unwrap_or_else(|| {
            let is_flipped = guard.constant().is_positive();
            self.guards.push(if is_flipped { negated(guard) } else { guard.clone() });
            let size =
                largest(guard.terms().iter().map(|(feature, weight)| weight.to_f64().abs() * self.sizes[*feature]));
            self.sizes.push(power_below(size));
            (self.guards.len() - 1, Rational::from(if is_flipped { -1 } else { 1 }))
        });
        // `max(g, 0)` is `g + max(-g, 0)`.
        let ridge = Form::variable(states + index).times(&multiple.abs());
        if multiple.is_negative() { guard.plus(&Rational::ONE, &ridge) } else { ridge }
    }
}

/// How many affine pieces of the system some random offsets of all lengths meet.
fn sampled_pieces(problem: &Problem<'_>) -> usize {
    let mut random = Rng::with_seed(0);
    let pattern = |_| {
        let length = problem.simulator.random_length(&mut random);
        problem.simulator.circuit.pattern(&problem.random_offset(length, &mut random))
    };
    (0..PIECE_SAMPLES).map(pattern).collect::<HashSet<_>>().len()
}
