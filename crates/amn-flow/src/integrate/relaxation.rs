//! Makes a field smooth for one step.
//!
//! A kink or jump that no solution meets during the step is replaced by the branch that applies. Any other becomes a
//! line plus a multiple of a *source*: an unknown signal with values in `[-1, 1]`. So does each disturbance. Every
//! solution of the true field, in Filippov's sense where it jumps, then solves `x' = f(x, v(t))` for some signal `v`,
//! with `f` smooth.
//!
//! # From signals to constants
//!
//! Let `m` be the mean of `v` over `[0, h]`, and let `y` solve `y' = f(y, m)` from the same start. Then `e = x - y`
//! obeys `e' = J(t)*e + B(t)*(v - m)`, where `J` and `B` lie in the ranges of the derivatives of `f`. With `C` the
//! center of the range of `B`, let `z` be the integral of `C*(v - m)`. It is 0 at time `h`, and the integral of `|z|`
//! is at most `|C|*h^2/3`. The rest `q = e - z` obeys `q' = J*q + J*z + (B - C)*(v - m)`, so that
//!
//! ```text
//! |e(h)| = |q(h)| <= exp(M*h) * (|J|*|C|*h^2/3 + |B - C|*h)
//! ```
//!
//! where `M` is `|J|` but for negative entries on the diagonal, which count as 0. The bound grows with `h`, so it
//! also holds at earlier times, each with its own mean. The means become new symbols.

use amn_core::{Function, Interval};

use super::series::Series;
use super::{Field, Start};
use crate::arithmetic::{Arithmetic, Ball, Balls, Fit, Form, TINY, rounded_up};
use crate::program::{Evaluation, Unit};
use crate::tuning::{FIXED_POINT_ROUNDS, STEEP_ROOT};

/// A unit or input as `offset + sum(weight * variable) + spread * source`.
#[derive(Clone, Debug)]
pub(super) struct Line {
    pub(super) terms: Vec<(f64, usize)>,
    pub(super) offset: f64,
    /// The spread and the number of the source.
    pub(super) noise: Option<(f64, usize)>,
}

/// The lines that hold during one step. A smooth field without disturbance has none.
#[derive(Default)]
pub(super) struct Relaxation {
    lines: Vec<Option<Line>>,
    /// For each source, its variable.
    sources: Vec<usize>,
    /// A box that holds the true solutions during the step.
    reach: Vec<Interval>,
}

/// What the sources do to each state over a step.
pub(super) struct Influence {
    /// The bound on `|e|`.
    pub(super) error: Vec<f64>,
    /// About how far they would move it if their spreads were those at the start.
    pub(super) push: Vec<f64>,
    /// About how much farther they move it.
    pub(super) surplus: Vec<f64>,
}

impl Relaxation {
    /// The lines for the ranges of an evaluation of the field.
    pub(super) fn over(field: &Field, start: Start<'_>, values: &Evaluation<'_>) -> Self {
        let mut relaxation = Self::default();
        for (variable, unit) in field.program.units.iter().enumerate() {
            let range = values.range(variable);
            let level = |range: Interval| (Vec::new(), Ball::from(range));
            let copy = |operand: usize| (vec![(1.0, operand)], Ball::ZERO);
            let line = match *unit {
                _ if !range.is_finite() => None,
                Unit::Input => variable.checked_sub(start.inputs.len()).map(|at| level(start.varying[at])),
                Unit::Smooth(Function::Sqrt, _) if range.lower <= STEEP_ROOT * range.upper => Some(level(range)),
                Unit::Linear(_) | Unit::Product(..) | Unit::Smooth(..) => None,
                Unit::Floor(_) => Some(level(range)),
                Unit::Relu(operand) if values.range(operand).lower >= 0.0 => Some(copy(operand)),
                Unit::Relu(operand) if values.range(operand).upper <= 0.0 => Some(level(Interval::ZERO)),
                Unit::Relu(operand) => {
                    let fit = Fit::relu(values.range(operand));
                    Some((vec![(fit.slope, operand)], Ball { center: fit.value, radius: fit.error }))
                }
                Unit::Select { guard, then, otherwise } => Some(match values.sign(guard, &[]) {
                    Some(is_enabled) => copy(if is_enabled { then } else { otherwise }),
                    None => {
                        let halves = [(0.5, values.form(then)), (-0.5, values.form(otherwise))];
                        let spread = start.symbols.range(&start.symbols.sum(Ball::ZERO, halves)).magnitude();
                        (vec![(0.5, then), (0.5, otherwise)], Ball::within(spread))
                    }
                }),
            };
            let line = line.map(|(terms, offset)| relaxation.new_line(variable, terms, offset));
            relaxation.lines.push(line);
        }
        relaxation
    }

    fn new_line(&mut self, variable: usize, terms: Vec<(f64, usize)>, offset: Ball) -> Line {
        let noise = (offset.radius != 0.0).then_some((offset.radius, self.sources.len()));
        self.sources.extend(noise.map(|_| variable));
        Line { terms, offset: offset.center, noise }
    }

    /// The lines for a step of this length, or else the state that could not be enclosed for so long.
    ///
    /// `rates` is a guess of the field, without errors. Suppose that the field is within `margin / length` of it,
    /// strictly, wherever the state is within `margin` of `start + t*rates`. Then no solution gets that far.
    pub(super) fn for_step(field: &Field, start: Start<'_>, rates: &[Form], length: f64) -> Result<Self, usize> {
        let Start { symbols, free: time_symbol, .. } = start;
        let moving = Vec::from_iter((0..field.states()).filter(|&state| !field.is_still(state)));
        let mut swept = start.inputs.to_vec();
        swept.extend(start.varying.iter().map(|&range| Form::from(Ball::from(range))));
        for &state in &moving {
            let (half, rate) = (0.5 * length, &rates[state]);
            swept[state] = symbols.sum(Ball::ZERO, [(1.0, &start.inputs[state]), (half, rate)]);
            swept[state].add_symbol(time_symbol, half * rate.center());
            swept[state].widen(rounded_up(half * rate.radius(), 2));
        }

        let mut margins = vec![0.0; field.states()];
        let mut escaped = 0;
        for _ in 0..FIXED_POINT_ROUNDS {
            let mut inputs = swept.clone();
            moving.iter().for_each(|&state| inputs[state].widen(margins[state]));
            let values = Evaluation::new(&field.program, symbols, &inputs, time_symbol + 1);
            let mut is_enclosed = true;
            for &state in &moving {
                let rate = values.form(field.program.outputs[state]);
                let deviation = symbols.sum(Ball::ZERO, [(1.0, rate), (-1.0, &rates[state])]);
                let needed = rounded_up(length * deviation.magnitude(), 4);
                if !needed.is_finite() {
                    return Err(state);
                }
                if needed >= margins[state] {
                    (is_enclosed, escaped) = (false, state);
                }
                margins[state] = margins[state].max(1.5 * needed);
            }
            if is_enclosed {
                let reach = (0..field.states()).map(|state| values.range(state)).collect();
                return Ok(Self { reach, ..Self::over(field, start, &values) });
            }
        }
        Err(escaped)
    }

    pub(super) fn line(&self, variable: usize) -> Option<&Line> {
        self.lines.get(variable)?.as_ref()
    }

    pub(super) fn sources(&self) -> usize {
        self.sources.len()
    }

    fn spread(&self, variable: usize) -> f64 {
        self.line(variable).and_then(|line| line.noise).map_or(0.0, |(spread, _)| spread)
    }

    /// The influence of the sources, given a box of inputs that holds the solutions for constant sources, and the
    /// relaxation at the start. Nothing if the step is too long to bound it.
    pub(super) fn influence(&self, field: &Field, inputs: &[Ball], at_start: &Self, length: f64) -> Option<Influence> {
        let states = field.states();
        let zeros = || vec![0.0; states];
        let mut influence = Influence { error: zeros(), push: zeros(), surplus: zeros() };
        if self.sources.is_empty() {
            return Some(influence);
        }
        let mut inputs = inputs.to_vec();
        inputs.iter_mut().zip(&self.reach).for_each(|(ball, reach)| *ball = ball.range().hull(*reach).into());
        let mut series = Series::new(field, self, Balls, inputs, vec![Ball::within(1.0); self.sources()]);
        let unit_vector = |at: usize| Vec::from_iter((0..=at).map(|i| if i == at { Ball::ONE } else { Ball::ZERO }));
        let by_state = Vec::from_iter((0..states).map(|state| series.derivative(self, unit_vector(state), &[])));

        let (mut centers, mut radii) = (zeros(), zeros());
        for (source, &variable) in self.sources.iter().enumerate() {
            let lasting = (at_start.spread(variable) / self.spread(variable)).min(1.0);
            for (state, gain) in series.derivative(self, Vec::new(), &unit_vector(source)).into_iter().enumerate() {
                centers[state] += gain.center.abs();
                radii[state] += gain.radius;
                influence.push[state] += length * gain.magnitude() * lasting;
                influence.surplus[state] += length * gain.magnitude() * (1.0 - lasting);
            }
        }
        let count = states + self.sources();
        let forcing = Vec::from_iter((0..states).map(|i| {
            let coupled: f64 = (0..states).map(|j| by_state[j][i].magnitude() * centers[j]).sum();
            rounded_up(coupled * length * length / 3.0 + radii[i] * length, count)
        }));
        let growth = |i: usize, j: usize| {
            let slope: Ball = by_state[j][i];
            length * if i == j && slope.is_finite() { slope.range().upper.max(0.0) } else { slope.magnitude() }
        };
        influence.error = grown(&forcing, growth)?;
        Some(influence)
    }
}

/// An upper bound on `exp(M) * forcing` for a non-negative `M`. Any `y >= forcing + M*y` is one.
fn grown(forcing: &[f64], matrix: impl Fn(usize, usize) -> f64) -> Option<Vec<f64>> {
    let count = forcing.len();
    let mut bound = forcing.to_vec();
    for _ in 0..count + 2 * FIXED_POINT_ROUNDS {
        let image = |i: usize| rounded_up((0..count).fold(forcing[i], |sum, j| sum + matrix(i, j) * bound[j]), count);
        let next = Vec::from_iter((0..count).map(image));
        if next.iter().zip(&bound).all(|(next, bound)| next <= bound && bound.is_finite()) {
            return Some(bound);
        }
        bound = next.iter().map(|next| 1.02 * next + TINY).collect();
    }
    None
}
