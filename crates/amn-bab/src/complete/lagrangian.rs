//! Rigorous lower bounds from approximate multipliers.
//!
//! Give each unit, with value `v` and form `s = a·x + b`, a multiplier `μ`. At every solution
//! `target = target + Σ μ·(a·x + b - s)`, and that sum separates into one term `c·x` per input and
//! one term `c·v - μ·s` per unit. Minimising each over its own piece of the domain bounds the
//! target from below, whatever the `μ` are. The LP only proposes them, so its errors cannot make a
//! bound wrong.

use amn_core::Interval;

use super::domain::Domain;
use super::model::{Kind, Model};
use super::rounding::{Sum, TINY, least_end};

/// The LP's multipliers on one unit's rows, gathered by what they multiply.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Weight {
    /// The multiplier on the unit's value, if the LP has replaced that value by the form.
    pub(super) on_passed_value: Option<f64>,
    pub(super) on_form: f64,
}

/// What to bound from below.
#[derive(Clone, Copy, Debug)]
pub(super) enum Target {
    /// A positive lower bound on zero shows that the domain is empty.
    Zero,
    Value {
        variable: usize,
        sign: f64,
    },
    Form {
        variable: usize,
        sign: f64,
    },
}

/// A number that is at most `target` at every solution in `domain`. Sets `support` to the `μ` that show it.
pub(super) fn lower_bound(
    model: &Model,
    domain: &Domain,
    target: Target,
    weights: &[Weight],
    support: &mut Vec<(usize, f64)>,
) -> f64 {
    support.clear();
    let mut coefficients = vec![Sum::default(); model.variables()];
    let mut total = Sum::default();
    let expand = |variable: usize, multiplier: f64, coefficients: &mut [Sum], total: &mut Sum| {
        let form = &model.forms[variable];
        total.add(multiplier, if form.is_reliable { form.constant } else { f64::NAN });
        for &(operand, coefficient) in &form.terms {
            coefficients[operand as usize].add(multiplier, coefficient);
        }
    };
    match target {
        Target::Zero => {}
        Target::Value { variable, sign } => coefficients[variable].add(sign, 1.0),
        Target::Form { variable, sign } => expand(variable, sign, &mut coefficients, &mut total),
    }
    for variable in (0..model.variables()).rev() {
        let (mut coefficient, weight) = (coefficients[variable], weights[variable]);
        if coefficient.is_empty() && weight.on_form == 0.0 && weight.on_passed_value.is_none_or(|y| y == 0.0) {
            continue;
        }
        if model.kinds[variable] == Kind::Input {
            total.add(1.0, least_product(coefficient, domain.values[variable]));
            continue;
        }
        let passed = weight.on_passed_value.map_or(0.0, |y| coefficient.value - y);
        let multiplier = Some(passed - weight.on_form).filter(|m| m.is_finite() && m.abs() > TINY).unwrap_or(0.0);
        if multiplier != 0.0 {
            support.push((variable, multiplier));
            expand(variable, multiplier, &mut coefficients, &mut total);
        }
        let mut on_form = Sum::default();
        on_form.add(-1.0, multiplier);
        coefficient.add(-1.0, multiplier);
        let [off, on] = domain.pieces(model, variable);
        match least_product(on_form, off).min(least_product(coefficient, on)) {
            f64::INFINITY => {
                *support = vec![(variable, 0.0)];
                return f64::INFINITY;
            }
            least => total.add(1.0, least),
        }
    }
    total.floor()
}

/// At most the least product of the exact `factor` and a member of `range`; `+∞` only if `range`
/// is empty, and never NaN.
fn least_product(factor: Sum, range: Interval) -> f64 {
    let error = factor.error();
    if range.is_empty() {
        return f64::INFINITY;
    } else if error == 0.0 {
        return 0.0;
    }
    let end = least_end(range, factor.value);
    let mut product = Sum::default();
    product.add(factor.value, end);
    // Where the sign of the factor is certain, the least product is at that same end.
    product.add(-error, if factor.value.abs() > error { end.abs() } else { range.magnitude() });
    product.floor()
}
