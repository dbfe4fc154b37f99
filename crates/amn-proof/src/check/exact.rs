//! Leaves in exact arithmetic, which decide ties and need no finite bounds.
//!
//! Let unit `j` have the value `v_j` and the form `s_j = a_j . v + b_j`. For any multipliers `mu`,
//! `0 = sum mu_j (a_j . v + b_j - s_j) = sum mu_j b_j + sum (lambda_j v_j - mu_j s_j)` with `lambda = A^T mu`.
//! If the right side is positive wherever each pair `(s_j, v_j)` lies on its unit's graph, no solution exists.

use std::collections::BTreeMap;

use amn_core::{Rational, Relation};

use super::circuit::Kind;
use super::range::Range;
use super::state::{State, Subject};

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
pub(super) fn refutes(state: &State, multipliers: &[(usize, Rational)], through: bool) -> bool {
    // Each variable's `(lambda, mu)`. A form reads only earlier variables, so the last entry is complete.
    let mut pending = BTreeMap::<usize, (Rational, Rational)>::new();
    multipliers.iter().for_each(|(variable, mu)| pending.entry(*variable).or_default().1 += mu);
    let (mut total, mut missed) = (Rational::ZERO, false);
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
