//! States as polynomials in time.

use amn_core::Interval;

use crate::arithmetic::{Arithmetic, Ball, Form, Symbols, with_rounding};

/// At each time `t` of a step, state `i` is within `slack[i]` of the sum of `coefficients[k][i] * t^k`.
pub(super) struct Polynomial {
    pub(super) coefficients: Vec<Vec<Form>>,
    pub(super) slack: Vec<f64>,
}

impl Polynomial {
    pub(super) fn at(&self, symbols: Symbols, time: f64) -> Vec<Form> {
        let powers = Vec::from_iter(powers(time).take(self.coefficients.len()));
        (0..self.slack.len()).map(|state| self.combination(symbols, state, &powers)).collect()
    }

    /// The states at all times from `from` to `to`, with `time_symbol` for the place between them.
    pub(super) fn over(&self, symbols: Symbols, from: f64, to: f64, time_symbol: usize) -> Vec<Form> {
        if from == to {
            return self.at(symbols, from);
        }
        // Each power `t^k` is convex: below its chord, by at most `(to - from)^2 / 8` times its second derivative.
        let (mut levels, mut slopes, mut gaps) = (Vec::new(), Vec::new(), Vec::new());
        for (k, (first, last)) in powers(from).zip(powers(to)).take(self.coefficients.len()).enumerate() {
            let bend = if k < 2 { 0.0 } else { (k * (k - 1)) as f64 * last / (to * to) };
            let gap = 0.5 * (bend * (to - from) * (to - from) / 8.0).min(last - first);
            levels.push(0.5 * (first + last) - gap);
            slopes.push(0.5 * (last - first));
            gaps.push(if k == 0 { 0.0 } else { with_rounding(gap, last, 2 * k) });
        }
        let state = |state: usize| {
            let mut form = self.combination(symbols, state, &levels);
            let (mut drift, mut error, mut magnitude) = (0.0, 0.0, 0.0);
            for ((coefficients, slope), gap) in self.coefficients.iter().zip(&slopes).zip(&gaps).skip(1) {
                let coefficient = &coefficients[state];
                drift += slope * coefficient.center();
                error += slope * coefficient.radius() + gap * coefficient.magnitude();
                magnitude += slope * coefficient.magnitude();
            }
            if !self.is_constant(state) {
                form.add_symbol(time_symbol, drift);
                form.widen(with_rounding(error, magnitude, 2 * levels.len()));
            }
            form
        };
        (0..self.slack.len()).map(state).collect()
    }

    fn is_constant(&self, state: usize) -> bool {
        self.coefficients[1..].iter().all(|coefficients| coefficients[state].is_zero())
    }

    /// The sum of `weights[k]` times coefficient `k`, and the slack. A weight may be off by `k` roundings.
    fn combination(&self, symbols: Symbols, state: usize, weights: &[f64]) -> Form {
        let mut form = if self.is_constant(state) {
            self.coefficients[0][state].clone()
        } else {
            let terms = weights.iter().zip(&self.coefficients).map(|(&weight, forms)| (weight, &forms[state]));
            let magnitude = terms.clone().map(|(weight, form)| weight.abs() * form.magnitude()).sum();
            symbols.sum(Ball::within(with_rounding(0.0, magnitude, weights.len())), terms)
        };
        form.widen(self.slack[state]);
        form
    }
}

/// `1, base, base^2, ...`. Steps and orders are limited so that none of those used underflows.
pub(super) fn powers(base: f64) -> impl Iterator<Item = f64> {
    std::iter::successors(Some(1.0), move |power| Some(power * base))
}

/// The values of one state's polynomial from time 0 to `length`, by Horner's rule.
pub(super) fn sweep(symbols: Symbols, coefficients: &[Vec<Form>], state: usize, length: f64) -> Interval {
    let ranges = coefficients.iter().rev().map(|forms| symbols.range(&forms[state]));
    ranges.fold(Interval::ZERO, |higher, range| range + (higher * length).hull(Interval::ZERO))
}
