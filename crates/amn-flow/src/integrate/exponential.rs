//! Steps of an affine field, by enclosures of its exact exponential. Their cost does not depend on stiffness.

use std::sync::OnceLock;

use ndarray::{Array2, s};

use super::polynomial::Polynomial;
use super::relaxation::Relaxation;
use super::series::Series;
use super::{Course, Field, Start, Step};
use crate::arithmetic::{Arithmetic, Ball, Balls, Form, Symbols, rounded_up};
use crate::times::power_of_two_below;
use crate::tuning::{NEGLIGIBLE, SHORTEST_STEP, SOURCE_TOLERANCE};

/// The series is summed for times `h` with `|A|*h` at most this, and longer times come from squaring.
const SERIES_REACH: f64 = 1.0 / 16.0;
const SERIES_TERMS: usize = 10;
/// At least the sum of `SERIES_REACH^(k - 1) / k!` over the terms that are left out.
const SERIES_TAIL: f64 = 1e-19;
/// There is a level for each time `2^-level` that a step or a part of one may take.
const LEVELS: usize = 96;

/// The solutions of `x' = A*x + B*u + c`.
#[derive(Debug)]
pub(crate) struct Exponential {
    /// `[A, B, c]`
    matrix: Array2<Ball>,
    /// The first level at which the series is summed.
    shallowest_series: usize,
    levels: Vec<OnceLock<Level>>,
}

/// Enclosures for one time `h`. Bounds are balls about 0.
#[derive(Debug)]
struct Level {
    /// The map from `[x; u; 1]` to `x(h)`.
    flow: Array2<Ball>,
    /// A bound on the integral of `|exp(A*t)|` up to `h`.
    integral: Array2<Ball>,
    /// A bound on the integral of the distance of `exp(A*t)*[B, c]` from its mean. An input in `[-1, 1]` that varies
    /// moves `x(h)` at most this far from where its own mean would.
    unevenness: Array2<Ball>,
}

impl Exponential {
    /// Nothing unless the field is affine.
    pub(super) fn of(field: &Field) -> Option<Self> {
        if !field.program.is_affine() {
            return None;
        }
        let (states, inputs) = (field.states(), field.program.inputs);
        let none = Relaxation::default();
        let mut series = Series::new(field, &none, Balls, vec![Ball::ZERO; inputs], Vec::new());
        let unit_vector = |at: usize| (0..inputs).map(|i| if i == at { Ball::ONE } else { Ball::ZERO }).collect();
        let mut columns = Vec::from_iter((0..inputs).map(|at| series.derivative(&none, unit_vector(at), &[])));
        columns.push(series.coefficients()[1].clone());
        let matrix = Array2::from_shape_fn((states, inputs + 1), |(row, column)| columns[column][row]);

        let row_norm =
            |row: usize| rounded_up((0..states).map(|column| matrix[[row, column]].magnitude()).sum(), states);
        let is_short = |level: &usize| (0..states).all(|row| row_norm(row) * time_of(*level) <= SERIES_REACH);
        let shallowest_series = (0..LEVELS).find(is_short)?;
        Some(Self { matrix, shallowest_series, levels: (0..LEVELS).map(|_| OnceLock::new()).collect() })
    }

    fn states(&self) -> usize {
        self.matrix.nrows()
    }

    /// The level for a time that is a power of two.
    fn level(&self, time: f64) -> &Level {
        let level = (f64::MAX_EXP as u64 - 1 - (time.to_bits() >> (f64::MANTISSA_DIGITS - 1))) as usize;
        debug_assert_eq!(time_of(level), time);
        self.levels[level].get_or_init(|| match level < self.shallowest_series {
            true => self.doubled(self.level(0.5 * time)),
            false => self.summed(time),
        })
    }

    fn summed(&self, time: f64) -> Level {
        let states = self.states();
        let scaled = |matrix: &Array2<Ball>, factor: f64| matrix.map(|entry| Balls.sum(Ball::ZERO, [(factor, entry)]));
        let first = scaled(&self.matrix, time);
        // `|A^k * v|` is at most `|A|^k` times the largest entry of `v`.
        let largest = |column: usize| first.column(column).iter().map(|entry| entry.magnitude()).fold(0.0, f64::max);
        let tails = Vec::from_iter((0..first.ncols()).map(|column| Ball::within(SERIES_TAIL * largest(column))));
        let tail = Array2::from_shape_fn(first.dim(), |(_, column)| tails[column]);
        let identity = Array2::from_shape_fn(first.dim(), |(i, j)| if i == j { Ball::ONE } else { Ball::ZERO });

        let mut flow = sum(&identity, &tail);
        let mut integral = bound(&flow);
        let mut later_terms = tail;
        let mut term = first.clone();
        for k in 1..=SERIES_TERMS {
            flow = sum(&flow, &term);
            integral = sum(&integral, &bound(&scaled(&term, 1.0 / (k + 1) as f64)));
            if k > 1 {
                later_terms = sum(&later_terms, &bound(&term));
            }
            term = scaled(&product(&first, &term), 1.0 / (k + 1) as f64);
        }
        Level {
            flow,
            integral: scaled(&integral.slice(s![.., ..states]).to_owned(), time),
            unevenness: scaled(&later_terms.slice(s![.., states..]).to_owned(), 2.0),
        }
    }

    fn doubled(&self, half: &Level) -> Level {
        let states = self.states();
        let mut flow = product(&half.flow, &half.flow);
        // The inputs act in both halves. The unevenness gains the difference between those two effects.
        let mut difference = half.unevenness.clone();
        for ((row, input), difference) in difference.indexed_iter_mut() {
            let (early, late) = (flow[[row, states + input]], half.flow[[row, states + input]]);
            flow[[row, states + input]] = Balls.sum(early, [(1.0, &late)]);
            *difference = Balls.sum(early, [(-1.0, &late)]);
        }
        let twice = |bound: &Array2<Ball>| sum(bound, &product(&half.flow, bound));
        Level { flow, integral: twice(&half.integral), unevenness: sum(&twice(&half.unevenness), &bound(&difference)) }
    }

    pub(super) fn step(&self, start: Start<'_>, longest: f64, tolerance: f64) -> Step<'_> {
        let (states, held) = (self.states(), start.inputs.len());
        let varying = Vec::from_iter(start.varying.iter().map(|&range| Ball::from(range)));
        let reach = |matrix: &Array2<Ball>, first: usize, row: usize| {
            let terms =
                varying.iter().enumerate().map(|(at, ball)| matrix[[row, first + at]].magnitude() * ball.radius);
            if varying.is_empty() { 0.0 } else { rounded_up(terms.sum(), varying.len()) }
        };
        let mut length = longest;
        let waste = loop {
            let level = self.level(length);
            let waste = Vec::from_iter((0..states).map(|row| reach(&level.unevenness, held - states, row)));
            let push = (0..states).map(|row| reach(&level.flow, held, row)).fold(0.0, f64::max);
            let allowed = SOURCE_TOLERANCE * tolerance.sqrt() * push + NEGLIGIBLE;
            if waste.iter().all(|&waste| waste <= allowed) || length <= SHORTEST_STEP {
                break waste;
            }
            length *= 0.5;
        };

        let means = varying.iter().enumerate().map(|(at, &ball)| start.symbols.spanning(ball, start.free + at));
        let inputs = Vec::from_iter(start.inputs.iter().cloned().chain(means).chain([Ball::ONE.into()]));
        let mut end = apply(start.symbols, &self.level(length).flow, &inputs);
        end.iter_mut().zip(&waste).for_each(|(form, &waste)| form.widen(waste));
        let course = Course::Linear(LinearCourse { exponential: self, inputs, waste: waste.clone() });
        let (truncation, blame) = (vec![0.0; states], Vec::new());
        Step { length, end, free: start.free + varying.len(), waste, truncation, blame, course }
    }

    /// Moves a point `[x; u; 1]` on by a time that is a power of two, in plain floats.
    pub(crate) fn simulate(&self, point: &[f64], time: f64) -> impl Iterator<Item = f64> {
        let rows = self.level(time).flow.rows().into_iter();
        rows.map(move |row| row.iter().zip(point).map(|(entry, x)| entry.center * x).sum())
    }

    /// A power of two, in which time the state does not turn far.
    pub(crate) fn time_scale(&self) -> f64 {
        (time_of(self.shallowest_series) / SERIES_REACH / 4.0).min(1.0)
    }
}

/// The solutions within one step.
pub(super) struct LinearCourse<'a> {
    exponential: &'a Exponential,
    /// `[x; u; 1]` at the start.
    inputs: Vec<Form>,
    /// What varying inputs add at the end. At an earlier time they add at most twice that.
    waste: Vec<f64>,
}

impl LinearCourse<'_> {
    pub(super) fn over(&self, symbols: Symbols, from: f64, to: f64, time_symbol: usize) -> Vec<Form> {
        let exponential = self.exponential;
        let states = exponential.states();
        let mut inputs = self.inputs.clone();
        let mut left = from;
        while left > 0.0 {
            let time = power_of_two_below(left);
            let moved = apply(symbols, &exponential.level(time).flow, &inputs);
            inputs.splice(..states, moved);
            left -= time;
        }
        let mut forms =
            if from == to { inputs[..states].to_vec() } else { self.chord(symbols, &inputs, to - from, time_symbol) };
        for (state, form) in forms.iter_mut().enumerate() {
            form.widen(2.0 * self.waste[state]);
            if exponential.matrix.row(state).iter().all(|entry| entry.is_zero()) {
                form.clone_from(&self.inputs[state]);
            }
        }
        forms
    }

    /// The states over a time, as the chord between its ends.
    ///
    /// The distance from the chord is at most `length/4` times the integral of `|x''|`, and at most the integral of
    /// `|x'|`, which is the better bound for a stiff plant. Both derivatives move by `exp(A*t)`.
    fn chord(&self, symbols: Symbols, inputs: &[Form], length: f64, time_symbol: usize) -> Vec<Form> {
        let Exponential { matrix, .. } = self.exponential;
        let level = self.exponential.level(length);
        let first = &inputs[..matrix.nrows()];
        let last = apply(symbols, &level.flow, inputs);
        let velocity = apply(symbols, matrix, inputs);
        let acceleration = apply(symbols, matrix, &velocity);
        let travel = |row: usize, rates: &[Form]| {
            let terms = level.integral.row(row).into_iter().zip(rates);
            rounded_up(terms.map(|(bound, rate)| bound.magnitude() * rate.magnitude()).sum(), rates.len())
        };
        let slack = (0..first.len()).map(|row| travel(row, &velocity).min(0.25 * length * travel(row, &acceleration)));
        let slope = |(first, last)| symbols.sum(Ball::ZERO, [(-1.0 / length, first), (1.0 / length, last)]);
        let coefficients = vec![first.to_vec(), first.iter().zip(&last).map(slope).collect()];
        Polynomial { coefficients, slack: slack.collect() }.over(symbols, 0.0, length, time_symbol)
    }
}

fn time_of(level: usize) -> f64 {
    0.5_f64.powi(level as i32)
}

/// The first columns of a matrix, one for each form, times those forms.
fn apply(symbols: Symbols, matrix: &Array2<Ball>, forms: &[Form]) -> Vec<Form> {
    let row = |row: ndarray::ArrayView1<'_, Ball>| {
        let error = row.iter().zip(forms).map(|(entry, form)| entry.radius * form.magnitude()).sum();
        let terms = row.iter().zip(forms).map(|(entry, form)| (entry.center, form));
        symbols.sum(Ball::within(rounded_up(error, forms.len())), terms)
    };
    matrix.rows().into_iter().map(row).collect()
}

/// The first columns of `left`, one for each row of `right`, times `right`.
fn product(left: &Array2<Ball>, right: &Array2<Ball>) -> Array2<Ball> {
    Array2::from_shape_fn((left.nrows(), right.ncols()), |(row, column)| {
        Balls.products((0..right.nrows()).map(|inner| (1.0, &left[[row, inner]], &right[[inner, column]])))
    })
}

fn sum(left: &Array2<Ball>, right: &Array2<Ball>) -> Array2<Ball> {
    Array2::from_shape_fn(left.dim(), |place| Balls.sum(left[place], [(1.0, &right[place])]))
}

/// Balls about 0 that hold the entries.
fn bound(matrix: &Array2<Ball>) -> Array2<Ball> {
    matrix.map(|entry| Ball::within(entry.range().magnitude()))
}
