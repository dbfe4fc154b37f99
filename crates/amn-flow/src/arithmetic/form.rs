//! Polynomials of degree two in the initial state, with a zonotope for all that they leave out.

use amn_core::{Function, Interval};
use ndarray::Array2;

use super::simd::weighted_sums;
use super::{Arithmetic, Ball, Fit, TINY, add_scaled, norm, rounded_up, with_rounding};
use crate::tuning::MOST_CURVED_SYMBOLS;

/// Terms are stored in whole blocks of this many, the width of the widest vector register.
const BLOCK: usize = 8;
const _: () = assert!(MOST_CURVED_SYMBOLS <= BLOCK);

/// The value `center + sum(terms[i] * symbol[i])`, give or take `error`.
///
/// Each symbol lies in `[-1, 1]`, and has one value for each run, which all forms of that run share. [`Symbols`]
/// says what they mean. Terms past the end are zero.
#[derive(Clone, Debug, Default)]
pub(crate) struct Form {
    center: f64,
    terms: Vec<f64>,
    error: f64,
    /// At least the sum of the absolute terms of the curved symbols.
    curved_norm: f64,
    /// At least the sum of the other absolute terms.
    other_norm: f64,
}

impl Form {
    pub(crate) fn center(&self) -> f64 {
        self.center
    }

    pub(crate) fn terms(&self) -> &[f64] {
        &self.terms
    }

    pub(crate) fn term(&self, symbol: usize) -> f64 {
        self.terms.get(symbol).copied().unwrap_or(0.0)
    }

    pub(crate) fn error(&self) -> f64 {
        self.error
    }

    /// The greatest distance from the center, up to two roundings.
    pub(crate) fn radius(&self) -> f64 {
        self.curved_norm + self.remainder()
    }

    /// The largest absolute value, up to four roundings.
    pub(crate) fn magnitude(&self) -> f64 {
        self.center.abs() + self.radius() + TINY
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.magnitude().is_finite()
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.center == 0.0 && self.error == 0.0 && self.terms.is_empty()
    }

    /// The radius of all but the linear part in the curved symbols.
    fn remainder(&self) -> f64 {
        self.other_norm + self.error
    }

    /// Adds `error` to what the value may be off by.
    pub(crate) fn widen(&mut self, error: f64) {
        if error != 0.0 {
            self.error = rounded_up(self.error + error, 1);
        }
    }

    /// Adds a term for an error symbol that this form does not have yet.
    pub(crate) fn add_symbol(&mut self, symbol: usize, term: f64) {
        debug_assert_eq!(self.term(symbol), 0.0);
        lengthen(&mut self.terms, symbol + 1);
        self.terms[symbol] = term;
        self.other_norm = rounded_up(self.other_norm + term.abs(), 1);
    }

    /// Turns the error into the term of a new symbol, so that all that is computed from this form shares it.
    pub(crate) fn name_error(&mut self, symbol: usize) {
        let error = std::mem::take(&mut self.error);
        self.add_symbol(symbol, error);
    }

    fn curved_terms(&self) -> Option<&[f64; BLOCK]> {
        self.terms.first_chunk().filter(|_| self.curved_norm > 0.0)
    }
}

impl From<Ball> for Form {
    fn from(ball: Ball) -> Self {
        Self { center: ball.center, error: ball.radius, ..Self::default() }
    }
}

/// A form whose error may be known to be a multiple of one symbol, which is not among its terms.
///
/// The neurons of a layer each have such a symbol. Kept apart, these cost the next layer next to nothing.
#[derive(Clone, Copy)]
pub(crate) struct Shared<'a> {
    pub(crate) form: &'a Form,
    pub(crate) symbol: Option<usize>,
}

fn lengthen(terms: &mut Vec<f64>, len: usize) {
    if terms.len() < len {
        terms.resize(len.next_multiple_of(BLOCK), 0.0);
    }
}

fn accumulate(sums: &mut Vec<f64>, weight: f64, terms: &[f64]) {
    if weight != 0.0 && !terms.is_empty() {
        lengthen(sums, terms.len());
        add_scaled(sums, weight, terms);
    }
}

/// The meaning of the symbols, and with it the arithmetic of [`Form`]s. In order, they are:
///
/// 1. the *initial* symbols `s[i]`, the place of a run's start in its box, of which the first few are *curved*;
/// 2. `2 * s[i]^2 - 1` for each curved one;
/// 3. `s[i] * s[j]` for each pair of curved ones;
/// 4. *error* symbols, which stand for disturbances and for what earlier operations left out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Symbols {
    initial: usize,
    curved: usize,
}

/// The coefficients of `s[i] * s[j]`, before those of `(i, j)` and `(j, i)` are added up.
type Outer = [[f64; BLOCK]; BLOCK];

impl Symbols {
    pub(crate) fn new(initial: usize) -> Self {
        Self { initial, curved: initial.min(MOST_CURVED_SYMBOLS) }
    }

    pub(crate) fn initial(self) -> usize {
        self.initial
    }

    pub(crate) fn first_error(self) -> usize {
        self.initial + self.curved * (self.curved + 1) / 2
    }

    pub(crate) fn form(self, center: f64, mut terms: Vec<f64>, error: f64) -> Form {
        if terms.is_empty() {
            return Ball { center, radius: error }.into();
        }
        let len = terms.len();
        terms.resize(len.next_multiple_of(BLOCK), 0.0);
        let (first, later) = terms.split_at(BLOCK);
        let curved_sum: f64 = first[..self.curved].iter().map(|term| term.abs()).sum();
        let other_sum = first[self.curved..].iter().map(|term| term.abs()).sum::<f64>() + norm(later);
        if curved_sum == 0.0 && other_sum == 0.0 {
            terms.clear();
        }
        let bound = |sum: f64| if sum == 0.0 { 0.0 } else { rounded_up(sum, len) };
        Form { center, terms, error, curved_norm: bound(curved_sum), other_norm: bound(other_sum) }
    }

    /// The form that covers `ball` with one symbol.
    pub(crate) fn spanning(self, ball: Ball, symbol: usize) -> Form {
        let mut terms = vec![0.0; symbol + 1];
        terms[symbol] = ball.radius;
        self.form(ball.center, terms, 0.0)
    }

    /// The form without the symbols from `first` on, whose terms join its error.
    pub(crate) fn truncated(self, form: &Form, first: usize) -> Form {
        let (kept, dropped) = form.terms.split_at(first.min(form.terms.len()));
        let mut truncated = self.form(form.center, kept.to_vec(), form.error);
        if !dropped.is_empty() {
            truncated.widen(rounded_up(norm(dropped), dropped.len()));
        }
        truncated
    }

    /// Divides `amount` among the initial symbols, by their shares in a form.
    pub(crate) fn blame(self, blame: &mut [f64], form: &Form, amount: f64) {
        let square = |symbol: usize| if symbol < self.curved { form.term(self.initial + symbol).abs() } else { 0.0 };
        let share = |symbol: usize| form.term(symbol).abs() + square(symbol);
        let scale = amount / (0..self.initial).map(share).sum::<f64>();
        if scale.is_finite() {
            blame.iter_mut().enumerate().for_each(|(symbol, blame)| *blame += scale * share(symbol));
        }
    }

    /// Every value of a form; all numbers if it is undefined.
    pub(crate) fn range(self, form: &Form) -> Interval {
        if form.terms.is_empty() || !form.is_finite() {
            return Ball { center: form.center, radius: form.radius() }.range();
        }
        // `a*s + b*(2*s^2 - 1)` reaches `|a| + |b|` only on the side of the sign of `b`.
        let (mut saved_below, mut saved_above) = (0.0, 0.0);
        for symbol in 0..self.curved {
            let square = form.term(self.initial + symbol);
            let (a, b) = (form.term(symbol).abs(), square.abs());
            let saved = if a >= 4.0 * b { 2.0 * b } else { a * (1.0 - a / (8.0 * b)) };
            if square > 0.0 {
                saved_below += saved;
            } else {
                saved_above += saved;
            }
        }
        let radius = with_rounding(form.radius(), form.magnitude(), self.curved);
        Interval::new(form.center - (radius - saved_below), form.center + (radius - saved_above))
    }

    /// `bias` plus the sum of `weight * operand`.
    pub(crate) fn shared_sum<'a>(self, bias: Ball, terms: impl IntoIterator<Item = (f64, Shared<'a>)>) -> Form {
        let Ball { mut center, radius: mut error } = bias;
        let mut sums = Vec::new();
        let mut magnitude = bias.magnitude();
        let mut count = 0;
        for (weight, Shared { form, symbol }) in terms {
            if weight == 0.0 || form.is_zero() {
                continue;
            }
            center += weight * form.center;
            accumulate(&mut sums, weight, &form.terms);
            match symbol {
                Some(symbol) => {
                    lengthen(&mut sums, symbol + 1);
                    sums[symbol] += weight * form.error;
                }
                None => error += weight.abs() * form.error,
            }
            magnitude += weight.abs() * form.magnitude();
            count += 1;
        }
        if count == 0 { bias.into() } else { self.form(center, sums, with_rounding(error, magnitude, count)) }
    }

    /// [`Symbols::shared_sum`] for each row of `weights`, by one product of matrices. The operands must be finite.
    pub(crate) fn shared_sums(self, biases: &[Ball], weights: &Array2<f64>, operands: &[Shared<'_>]) -> Vec<Form> {
        let width = operands.iter().map(|operand| operand.form.terms.len()).max().unwrap_or(0);
        let mut stacked = Vec::with_capacity(operands.len() * width);
        for (at, operand) in operands.iter().enumerate() {
            stacked.extend_from_slice(&operand.form.terms);
            stacked.resize((at + 1) * width, 0.0);
        }
        let stacked = Array2::from_shape_vec((operands.len(), width), stacked).expect("each row has the same width");
        let products = weights.dot(&stacked);

        let column = |entry: fn(&Shared<'_>) -> f64| Vec::from_iter(operands.iter().map(entry));
        let centers = column(|operand| operand.form.center);
        let magnitudes = column(|operand| operand.form.magnitude());
        let unshared = column(|operand| if operand.symbol.is_some() { 0.0 } else { operand.form.error });
        let shared = operands.iter().enumerate().filter_map(|(at, own)| Some((at, own.symbol?, own.form.error)));
        let shared = Vec::from_iter(shared);
        let len = shared.iter().map(|&(_, symbol, _)| symbol + 1).fold(width, usize::max).next_multiple_of(BLOCK);

        let row = |(at, bias): (usize, &Ball)| {
            let weights = weights.row(at).to_slice().expect("the weights are stored by rows");
            let mut terms = Vec::with_capacity(len);
            terms.extend_from_slice(&products.row(at).as_standard_layout().as_slice().unwrap_or_default()[..width]);
            terms.resize(len, 0.0);
            for &(operand, symbol, error) in &shared {
                terms[symbol] += weights[operand] * error;
            }
            let [center, error, magnitude] = weighted_sums(weights, &centers, &unshared, &magnitudes);
            let error = with_rounding(bias.radius + error, bias.magnitude() + magnitude, operands.len());
            self.form(bias.center + center, terms, error)
        };
        biases.iter().enumerate().map(row).collect()
    }

    /// The polynomial of `fit` at a form whose true value lies in the fitted range.
    pub(crate) fn compose(self, fit: &Fit, form: &Form) -> Form {
        // With `L` the linear part in the curved symbols and `R` the rest, `(L + R)^2 = L^2 + 2*L*R + R^2`.
        let remainder = form.remainder();
        let left_out = 2.0 * form.curved_norm * remainder + 0.5 * remainder * remainder;
        let keeps_square = left_out < 0.5 * fit.reach * fit.reach;
        let offset = form.center - fit.point;
        let distance = offset.abs() + form.radius() + fit.reach;
        let magnitude = fit.value.abs() + distance * (fit.slope.abs() + distance * fit.curvature.abs());

        let mut center = fit.value + fit.slope * offset;
        let mut slope = fit.slope;
        let mut error = fit.error;
        if keeps_square {
            center += fit.curvature * (offset * offset + 0.5 * remainder * remainder);
            slope += 2.0 * fit.curvature * offset;
            error += fit.curvature.abs() * left_out;
        } else {
            center += 0.5 * fit.curvature * fit.reach * fit.reach;
            error += 0.5 * fit.curvature.abs() * fit.reach * fit.reach;
        }
        error += slope.abs() * form.error;

        let mut terms = Vec::new();
        accumulate(&mut terms, slope, &form.terms);
        if let Some(linear) = form.curved_terms().filter(|_| keeps_square && fit.curvature != 0.0) {
            let mut outer = Outer::default();
            self.add_outer(&mut outer, fit.curvature, linear, linear);
            self.fold(&outer, &mut center, &mut terms);
        }
        self.form(center, terms, with_rounding(error, magnitude, 2 * BLOCK))
    }

    fn add_outer(self, outer: &mut Outer, weight: f64, left: &[f64; BLOCK], right: &[f64; BLOCK]) {
        for (row, left) in outer.iter_mut().zip(left).take(self.curved) {
            let factor = weight * left;
            for (entry, right) in row.iter_mut().zip(right) {
                *entry += factor * right;
            }
        }
    }

    /// Adds a quadratic form in the curved symbols to a center and its terms.
    fn fold(self, outer: &Outer, center: &mut f64, terms: &mut Vec<f64>) {
        lengthen(terms, self.first_error());
        let mut pair = self.initial + self.curved;
        for (i, row) in outer.iter().enumerate().take(self.curved) {
            *center += 0.5 * row[i];
            terms[self.initial + i] += 0.5 * row[i];
            for (entry, earlier_row) in row.iter().zip(outer).take(i) {
                terms[pair] += entry + earlier_row[i];
                pair += 1;
            }
        }
    }
}

impl Arithmetic for Symbols {
    type Number = Form;

    fn sum<'a>(self, bias: Ball, terms: impl IntoIterator<Item = (f64, &'a Form)>) -> Form {
        self.shared_sum(bias, terms.into_iter().map(|(weight, form)| (weight, Shared { form, symbol: None })))
    }

    fn products<'a>(self, terms: impl IntoIterator<Item = (f64, &'a Form, &'a Form)>) -> Form {
        let (mut center, mut error, mut magnitude) = (0.0, 0.0, 0.0);
        let mut sums = Vec::new();
        let mut outer = None;
        let mut count = 0;
        for (weight, left, right) in terms {
            if (left.is_zero() && right.is_finite()) || (right.is_zero() && left.is_finite()) {
                continue;
            }
            center += weight * left.center * right.center;
            accumulate(&mut sums, weight * left.center, &right.terms);
            accumulate(&mut sums, weight * right.center, &left.terms);
            if let (Some(left), Some(right)) = (left.curved_terms(), right.curved_terms()) {
                self.add_outer(outer.get_or_insert_default(), weight, left, right);
            }
            let scaled_errors = left.center.abs() * right.error + right.center.abs() * left.error;
            let left_out = left.curved_norm * right.remainder() + left.remainder() * right.radius();
            error += weight.abs() * (scaled_errors + left_out);
            magnitude += weight.abs() * left.magnitude() * right.magnitude();
            count += 1;
        }
        if count == 0 {
            return Form::default();
        }
        if let Some(outer) = &outer {
            self.fold(outer, &mut center, &mut sums);
        }
        self.form(center, sums, with_rounding(error, magnitude, 2 * count + BLOCK))
    }

    fn apply(self, function: Function, form: &Form) -> Form {
        match Fit::smooth(function, self.range(form)) {
            Some((fit, _)) => self.compose(&fit, form),
            None => Ball::UNDEFINED.into(),
        }
    }
}
