//! The backward pass in intervals. It is slower than [`super::rounded`], but equally tight at every scale.
//!
//! Throughout, the target is at least a number in `total` plus `sum lambda_j v_j`, for some `lambda_j` in their
//! intervals. Visiting a variable picks doubles `mu`, moves `mu` times its form or operands into the earlier
//! lambdas, and pays the least of what is left. So no interval of lambda widens those before it.

use super::circuit::{Comparison, Kind};
use super::pass::{Gate, Item, Problem, multiplier, relu_slopes};
use super::row::Row;
use super::state::{State, Subject};
use crate::enclosure::Interval;

struct Pass<'a> {
    state: &'a State<'a>,
    rows: &'a [Row],
    lambdas: Vec<Interval>,
    total: Interval,
    /// Whether it has met a unit with no point left, so that there is no solution at all.
    is_off_graph: bool,
}

/// A number that the target is not below at any solution.
pub(super) fn least(state: &State, rows: &[Row], problem @ Problem { target, items }: Problem) -> f64 {
    let top = problem.top();
    let mut pass = Pass { state, rows, lambdas: vec![Interval::ZERO; top], total: Interval::ZERO, is_off_graph: false };
    let mut given = vec![[None; 2]; top];
    match target {
        Some((subject, sign)) if subject.is_form => pass.substitute(subject.variable, sign),
        Some((subject, sign)) => pass.add_value(subject.variable, sign.into()),
        None => {}
    }
    for &item in items {
        match item {
            Item::Multiplier { variable, operand, mu } if mu.is_finite() => given[variable][operand] = Some(mu),
            Item::Price { variable, price } if price.is_finite() => {
                pass.add_value(variable, price.into());
                pass.pay((state.value_hull(variable) * -price).lower);
            }
            Item::Multiplier { .. } | Item::Price { .. } => return f64::NEG_INFINITY,
        }
    }
    for variable in (0..top).rev() {
        if pass.visit(variable, given[variable]).is_none() {
            return if pass.is_off_graph { f64::INFINITY } else { f64::NEG_INFINITY };
        }
    }
    pass.total.lower
}

impl Pass<'_> {
    /// Takes a variable out of the sum, or fails.
    fn visit(&mut self, variable: usize, given: [Option<f64>; 2]) -> Option<()> {
        let (state, lambda) = (self.state, self.lambdas[variable]);
        if lambda == Interval::ZERO && given == [None; 2] {
            return Some(());
        }
        let finite = |number: f64| number.is_finite().then_some(number);
        let middle = finite(lambda.lower.midpoint(lambda.upper))?;
        let value = state.value_hull(variable);
        match &state.circuit.kinds[variable] {
            Kind::Input => self.pay((lambda * value).lower),
            Kind::Linear => {
                self.pay(((lambda - middle) * value).lower);
                self.substitute(variable, middle);
            }
            Kind::Gate(comparison @ Comparison(compared, _)) => {
                let gate = Gate::new(state, variable, comparison);
                if gate.off.is_none() && gate.on.is_none() {
                    self.is_off_graph = true;
                    return None;
                }
                let mu = finite(given[0].unwrap_or_else(|| multiplier(middle, gate.slopes())))?;
                let nu = given[1].unwrap_or_default();
                let on_piece = |factor: Interval, side: Option<Interval>| {
                    side.map_or(f64::INFINITY, |side| (factor * gate.form - side * nu).lower)
                };
                self.pay(finite(on_piece(Interval::point(-mu), gate.off).min(on_piece(lambda - mu, gate.on)))?);
                self.substitute(variable, mu);
                self.add_value(*compared, nu.into());
            }
            Kind::Relu => {
                let hull = state.hull(Subject { variable, is_form: true });
                let mu = finite(given[0].unwrap_or_else(|| multiplier(middle, relu_slopes(hull))))?;
                let on_piece = |factor: Interval, side: Interval| {
                    let piece = hull.intersection(side);
                    if piece.is_empty() { f64::INFINITY } else { (factor * piece).lower }
                };
                let off = on_piece(Interval::point(-mu), -Interval::NON_NEGATIVE);
                let on = on_piece(lambda - mu, Interval::NON_NEGATIVE);
                self.pay(off.min(on));
                self.substitute(variable, mu);
            }
            Kind::Curved(unit) => {
                let multipliers = match state.relaxation(variable) {
                    _ if given != [None; 2] => given.map(Option::unwrap_or_default),
                    Some(relaxation) => relaxation.plane_for(middle).slopes.map(|slope| middle * slope),
                    None => [0.0; 2],
                };
                let by_value = if multipliers == [0.0; 2] { (value * middle).lower } else { f64::NEG_INFINITY };
                self.pay(finite(unit.least(state, middle, multipliers).max(by_value))?);
                self.pay(((lambda - middle) * value).lower);
                unit.operands().zip(multipliers).for_each(|(operand, mu)| self.add_value(operand, mu.into()));
            }
        }
        Some(())
    }

    fn pay(&mut self, least: f64) {
        self.total = self.total + least;
    }

    fn add_value(&mut self, variable: usize, factor: Interval) {
        self.lambdas[variable] = self.lambdas[variable] + factor;
    }

    /// Adds `mu` times a unit's form.
    fn substitute(&mut self, variable: usize, mu: f64) {
        if mu == 0.0 {
            return;
        }
        let row = &self.rows[variable];
        self.pay((row.constant_hull * mu).lower);
        row.enclosed_terms().for_each(|(column, weight)| self.add_value(column, weight * mu));
    }
}
