//! Bounds in floats, with their rounding error bounded. They cover ReLUs and linear units over finite hulls.
//!
//! The argument is that of [`super::exact`], with a target on the left side. Let `size_j` bound the sum of
//! the magnitudes of unit `j`'s terms and constant, and `m_j` the magnitude of its hull. A sum of `k` rounded
//! products errs by at most `k * 2^-53` of their magnitudes. Each `lambda` is a sum of at most `n` products
//! and the total one of at most `2n`, where `n` counts variables and multipliers; and in both, all
//! magnitudes together are at most `sum |mu_j| (size_j + m_j)`, plus the like for the target and the
//! prices. So `(2n + 32) * 2^-52` of that sum covers them, and the rounding of the weights as well.

use super::circuit::{Circuit, Kind};
use super::state::{State, Subject};

/// With magnitudes between these, and an allowance below `MAX_ALLOWANCE`, nothing has overflowed, and
/// `UNDERFLOW` covers whatever underflowed.
const MIN_MAGNITUDE: f64 = 1e-60;
const MAX_MAGNITUDE: f64 = 1e61;
const MAX_ALLOWANCE: f64 = 1e130;
const UNDERFLOW: f64 = 1e-205;

/// A form in the nearest floats.
struct Row {
    columns: Vec<usize>,
    weights: Vec<f64>,
    constant: f64,
}

pub(super) struct Rounded {
    rows: Vec<Row>,

    /// Scratch: all zero, and all `None`, between passes.
    lambdas: Vec<f64>,
    given: Vec<Option<f64>>,
}

/// At least the magnitude of a variable's form, and so of its value; infinite if that is too large.
fn magnitude(state: &State, variable: usize) -> f64 {
    let [lower, upper] = state.hull(Subject::new(state.circuit, variable, true));
    let magnitude = lower.abs().max(upper.abs()) + MIN_MAGNITUDE;
    if magnitude < MAX_MAGNITUDE { magnitude } else { f64::INFINITY }
}

/// An interval that holds a variable's value.
fn value_hull(state: &State, variable: usize) -> [f64; 2] {
    let own = state.hull(Subject { variable, is_form: false });
    if state.circuit.kinds[variable] != Kind::Relu {
        return own;
    }
    let [lower, upper] = state.hull(Subject { variable, is_form: true });
    [own[0].max(lower.max(0.0)), own[1].min(upper.max(0.0))]
}

fn least_product(factor: f64, [lower, upper]: [f64; 2]) -> f64 {
    factor * if factor < 0.0 { upper } else { lower }
}

impl Rounded {
    pub(super) fn new(circuit: &Circuit) -> Self {
        let row = |form: &super::circuit::Form| Row {
            columns: form.terms.iter().map(|term| term.0).collect(),
            weights: form.terms.iter().map(|term| term.1.to_f64()).collect(),
            constant: form.constant.to_f64(),
        };
        let (rows, variables) = (circuit.forms.iter().map(row).collect(), circuit.forms.len());
        Self { rows, lambdas: vec![0.0; variables], given: vec![None; variables] }
    }

    /// Whether interval arithmetic on one row puts a subject in `range`. This also sets the row's size.
    pub(super) fn row_implies(&self, state: &mut State, subject: Subject, range: [f64; 2]) -> bool {
        let (variable, row) = (subject.variable, &self.rows[subject.variable]);
        if !subject.is_form && state.circuit.kinds[variable] != Kind::Linear {
            let [lower, upper] = value_hull(state, variable);
            return range[0] <= lower && upper <= range[1];
        }
        let (mut lower, mut upper, mut size) = (row.constant, row.constant, row.constant.abs() + 1e15 * UNDERFLOW);
        for (&column, &weight) in row.columns.iter().zip(&row.weights) {
            if matches!(state.circuit.kinds[column], Kind::Gate(_)) {
                return false;
            }
            lower += least_product(weight, value_hull(state, column));
            upper -= least_product(-weight, value_hull(state, column));
            size += weight.abs() * magnitude(state, column);
        }
        let allowance = (row.columns.len() + 8) as f64 * f64::EPSILON * size;
        state.set_size(variable, size + allowance);
        size < MAX_MAGNITUDE && range[0] <= lower - allowance && upper + allowance <= range[1]
    }

    /// Whether back-substitution puts a subject in `range`.
    pub(super) fn implies(
        &mut self,
        state: &State,
        subject: Subject,
        range: [f64; 2],
        given: &[(Subject, f64)],
    ) -> bool {
        let known = state.hull(subject);
        (range[0] <= known[0] || range[0] <= self.least(state, Some((subject, 1.0)), given))
            && (range[1] >= known[1] || range[1] >= -self.least(state, Some((subject, -1.0)), given))
    }

    /// A number that `sign * subject` is not below, or without a target zero is not, at any solution.
    ///
    /// A number given for a ReLU's form is its multiplier. One given for a value is a price: that multiple of
    /// the value joins the target, and its greatest value is taken off again.
    pub(super) fn least(&mut self, state: &State, target: Option<(Subject, f64)>, given: &[(Subject, f64)]) -> f64 {
        let (mut total, mut scale, mut top) = (0.0, 0.0, 0);
        for (is_target, &(subject, number)) in target.iter().map(|t| (true, t)).chain(given.iter().map(|g| (false, g)))
        {
            let variable = subject.variable;
            top = top.max(variable + 1);
            match (subject.is_form, is_target) {
                (true, true) => self.substitute(state, variable, number, &mut total, &mut scale),
                (true, false) => self.given[variable] = Some(number),
                (false, _) => {
                    self.lambdas[variable] += number;
                    let charge = if is_target { 0.0 } else { least_product(-number, value_hull(state, variable)) };
                    (total, scale) = (total + charge, scale + number.abs() * magnitude(state, variable) + charge.abs());
                }
            }
        }
        for variable in (0..top).rev() {
            let (lambda, given) = (std::mem::take(&mut self.lambdas[variable]), self.given[variable].take());
            if lambda == 0.0 && given.is_none() {
                continue;
            }
            match state.circuit.kinds[variable] {
                Kind::Input => total += least_product(lambda, state.hull(Subject { variable, is_form: false })),
                Kind::Linear => self.substitute(state, variable, lambda, &mut total, &mut scale),
                Kind::Gate(_) => scale = f64::INFINITY,
                Kind::Relu => {
                    let [lower, upper] = state.hull(Subject { variable, is_form: true });
                    let mu = given.unwrap_or(match lambda {
                        _ if upper <= 0.0 => 0.0,
                        _ if lower >= 0.0 => lambda,
                        _ if lambda < 0.0 => lambda * (upper / (upper - lower)),
                        _ => lambda * f64::from(upper > -lower),
                    });
                    // `lambda * relu(s) - mu * s` is least at an end or at the kink.
                    let term = |s: f64| lambda * s.max(0.0) - mu * s;
                    total += term(lower).min(term(upper)).min(term(0f64.max(lower).min(upper)));
                    self.substitute(state, variable, mu, &mut total, &mut scale);
                }
            }
        }
        let allowance = (2 * (self.rows.len() + given.len()) + 32) as f64 * f64::EPSILON * scale + UNDERFLOW;
        if allowance < MAX_ALLOWANCE && total.is_finite() { total - allowance } else { f64::NEG_INFINITY }
    }

    /// Adds `mu` times a unit's form.
    fn substitute(&mut self, state: &State, variable: usize, mu: f64, total: &mut f64, scale: &mut f64) {
        if mu == 0.0 {
            return;
        }
        let Row { columns, weights, constant } = &self.rows[variable];
        *total += mu * constant;
        *scale += mu.abs() * (state.sizes[variable] + magnitude(state, variable));
        match (columns.first(), columns.last()) {
            (Some(&first), Some(&last)) if last - first + 1 == columns.len() => {
                self.lambdas[first..=last].iter_mut().zip(weights).for_each(|(lambda, weight)| *lambda += mu * weight);
            }
            _ => columns.iter().zip(weights).for_each(|(&column, weight)| self.lambdas[column] += mu * weight),
        }
    }
}
