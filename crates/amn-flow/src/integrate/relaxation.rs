//! Makes a field smooth for one step.
//!
//! A kink or jump that no solution meets during the step is replaced by the branch that applies. Any other becomes a
//! line plus a multiple of a *source*: an unknown signal with values in `[-1, 1]`. So does each disturbance. Every
//! solution of the true field then solves `x' = f(x, v(t))` for some signal `v`, with `f` smooth. Where it slides along
//! a jump, its velocity is a mean of `f` over several values of `v`, as Filippov defines it.

use amn_core::{Function, Interval};

use super::{Field, Start};
use crate::arithmetic::{Arithmetic, Ball, Fit, Form, rounded_up};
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
    pub(super) variables: Vec<usize>,
    /// A box that holds the true solutions during the step.
    pub(super) reach: Vec<Interval>,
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
        let noise = (offset.radius != 0.0).then_some((offset.radius, self.variables.len()));
        self.variables.extend(noise.map(|_| variable));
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
        self.variables.len()
    }

    /// For each source, the share of its spread that it has in the relaxation `at_start` too.
    pub(super) fn lasting_shares(&self, at_start: &Self) -> Vec<f64> {
        self.variables.iter().map(|&variable| (at_start.spread(variable) / self.spread(variable)).min(1.0)).collect()
    }

    pub(super) fn spread(&self, variable: usize) -> f64 {
        self.line(variable).and_then(|line| line.noise).map_or(0.0, |(spread, _)| spread)
    }
}
