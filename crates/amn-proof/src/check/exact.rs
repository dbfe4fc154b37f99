//! Leaves in exact arithmetic, which decide ties and need no finite bounds.
//!
//! Let unit `j` have the value `v_j` and the form `s_j = a_j . v + b_j`. For any multipliers `mu`,
//! `0 = sum mu_j (a_j . v + b_j - s_j) = sum mu_j b_j + sum (lambda_j v_j - mu_j s_j)` with `lambda = A^T mu`.
//! If the right side is positive wherever each pair `(s_j, v_j)` lies on its unit's graph, no solution exists.
//!
//! A plane of a curved unit adds a term that is not positive at any solution, so the same conclusion holds.

use std::collections::BTreeMap;

use amn_core::{Rational, Relation};

use super::circuit::{Curved, Kind};
use super::curved::Slopes;
use super::range::Range;
use super::state::{State, Subject};

/// The term `weight * (least - sign * (value - slopes . operands))`, where `least` is the least of what it subtracts.
pub(super) struct WeightedPlane {
    pub(super) variable: usize,
    pub(super) unit: Curved,
    pub(super) sign: f64,
    pub(super) slopes: Slopes,
    pub(super) weight: Rational,
}

/// Each variable's `(lambda, mu)`.
type Pending = BTreeMap<usize, (Rational, Rational)>;

impl WeightedPlane {
    /// Adds its coefficients to the lambdas, and returns its constant. Nothing if it may be positive.
    fn add_to(&self, pending: &mut Pending, state: &State) -> Option<Rational> {
        let slopes = self.slopes.map(|slope| self.sign * slope);
        let least = Rational::from_f64(self.unit.least(state, self.sign, slopes))?;
        for (variable, factor) in self.unit.operands().zip(slopes).chain([(self.variable, -self.sign)]) {
            pending.entry(variable).or_default().0 += &self.weight * Rational::from_f64(factor)?;
        }
        (!self.weight.is_negative()).then(|| &self.weight * least)
    }
}

/// Whether the ranges leave only one point, at which the query's formula fails.
pub(super) fn fails_at_only_point(state: &State) -> bool {
    let only_value = |input: usize| {
        let Range { lower, upper } = state.range(Subject::value(input));
        lower.zip(upper).and_then(|(lower, upper)| (lower.0 == upper.0).then_some(lower.0))
    };
    let Some(query) = &state.circuit.query else { return false };
    let point: Option<Vec<_>> = (0..query.graph().input_len()).map(only_value).collect();
    point.is_some_and(|point| query.holds_at(&point) == Ok(false))
}

/// The ranges of a variable's form on the piece of its graph where it is zero, and where it is that form.
///
/// A ReLU's kink belongs to the first. An input is its own form, and so is a curved unit: these steps
/// treat it as free within its range.
fn pieces(state: &State, variable: usize) -> [Option<Range>; 2] {
    let [value, form] = [false, true].map(|is_form| state.range(Subject::new(state.circuit, variable, is_form)));
    let (mut off, mut on) = (Some(form.clone()), Some(form.intersection(&value)));
    match &state.circuit.kinds[variable] {
        Kind::Input | Kind::Linear | Kind::Curved(_) => off = None,
        Kind::Relu => {
            off = off.map(|range| range.and(Relation::Le, &Rational::ZERO));
            on = on.map(|range| range.and(Relation::Gt, &Rational::ZERO));
        }
        Kind::Gate(comparison) => match state.truth(comparison) {
            Some(true) => off = None,
            Some(false) => on = None,
            None => {}
        },
    }
    let may_be_zero = value.and(Relation::Ge, &Rational::ZERO).meets(Relation::Le, &Rational::ZERO);
    [off.filter(|_| may_be_zero), on].map(|piece| piece.filter(|range| !range.is_empty()))
}

/// Whether no point of a unit's graph is left.
pub(super) fn is_off_graph(state: &State, variable: usize) -> bool {
    pieces(state, variable).iter().all(Option::is_none)
}

/// The infimum of `factor * s` over a range, and whether it is missed; nothing if it is unbounded.
fn infimum(factor: Rational, range: &Range) -> Option<(Rational, bool)> {
    if factor.is_zero() {
        return Some((factor, false));
    }
    let (end, open) = if factor.is_positive() { &range.lower } else { &range.upper }.as_ref()?;
    Some((factor * end, *open))
}

/// Whether the multipliers show that the branch has no solution.
///
/// With `through`, a unit that is known to equal its form gets `lambda` added to its multiplier.
pub(super) fn refutes(
    state: &State,
    multipliers: &[(usize, Rational)],
    planes: &[WeightedPlane],
    through: bool,
) -> bool {
    let mut pending = Pending::new();
    multipliers.iter().for_each(|(variable, mu)| pending.entry(*variable).or_default().1 += mu);
    let (mut total, mut missed) = (Rational::ZERO, false);
    for plane in planes {
        let Some(constant) = plane.add_to(&mut pending, state) else { return false };
        total += constant;
    }
    // A form reads only earlier variables, so the last entry is complete.
    while let Some((variable, (lambda, mut mu))) = pending.pop_last() {
        let [off, on] = pieces(state, variable);
        let is_free = matches!(state.circuit.kinds[variable], Kind::Input | Kind::Curved(_));
        let only_at_zero =
            |range: &Range| !range.meets(Relation::Lt, &Rational::ZERO) && !range.meets(Relation::Gt, &Rational::ZERO);
        if is_free {
            mu = Rational::ZERO;
        } else if through && off.as_ref().is_none_or(only_at_zero) {
            mu += &lambda;
        }
        let candidates = [off.map(|range| infimum(-&mu, &range)), on.map(|range| infimum(&lambda - &mu, &range))];
        // An unbounded piece orders first, and among equal infima an attained one.
        let (least, open) = match candidates.into_iter().flatten().min() {
            None => return true,
            Some(None) => return false,
            Some(Some(least)) => least,
        };
        let form = &state.circuit.forms[variable];
        (total, missed) = (total + least + &mu * &form.constant, missed || open);
        if !mu.is_zero() {
            form.terms.iter().for_each(|(read, weight)| pending.entry(*read).or_default().0 += &mu * weight);
        }
    }
    total.is_positive() || (total.is_zero() && missed)
}
