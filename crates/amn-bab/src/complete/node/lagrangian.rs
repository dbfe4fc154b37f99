//! Rigorous lower bounds from approximate multipliers.
//!
//! Give each unit, with value `v` and form `s = a·x + b`, a multiplier `μ`. At every solution
//! `target = target + Σ μ·(a·x + b - s)`, and that sum separates into one term `c·x` per input and
//! one term `c·v - μ·s` per unit. Minimising each over its own piece of the domain bounds the
//! target from below, whatever the `μ` are. The LP only proposes them, so its errors cannot make a
//! bound wrong.
//!
//! A curved unit counts as an input. Each of its planes, `p >= offset`, joins the sum as `weight·(offset - p)`, which
//! is not positive at any solution.

use amn_core::Interval;

use super::domain::Domain;
use super::inferences::Multipliers;
use crate::complete::model::numbers::{Sum, TINY, least_end};
use crate::complete::model::{Kind, Model, Plane};

/// The LP's multipliers on one unit's rows, gathered by what they multiply.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::complete) struct Weight {
    /// The multiplier on the unit's value, if the LP has replaced that value by the form.
    pub(in crate::complete) on_passed_value: Option<f64>,
    pub(in crate::complete) on_form: f64,
}

impl Weight {
    fn is_zero(self) -> bool {
        self.on_form == 0.0 && self.on_passed_value.is_none_or(|multiplier| multiplier == 0.0)
    }

    /// The `μ` of a unit whose value has this coefficient.
    fn multiplier(self, coefficient: f64) -> f64 {
        let passed = self.on_passed_value.map_or(0.0, |multiplier| coefficient - multiplier);
        let multiplier = passed - self.on_form;
        if multiplier.is_finite() && multiplier.abs() > TINY { multiplier } else { 0.0 }
    }
}

/// What to bound from below.
#[derive(Clone, Copy, Debug)]
pub(in crate::complete) enum Target {
    /// A positive lower bound on zero shows that the domain is empty.
    Zero,
    /// A sign times the value of a variable.
    Value { variable: usize, sign: f64 },
    /// A sign times the form of a unit.
    Form { variable: usize, sign: f64 },
}

/// A number that the target is not below at any solution, with the multipliers that show it.
pub(in crate::complete) struct LowerBound {
    pub(in crate::complete) least: f64,
    pub(in crate::complete) multipliers: Multipliers<f64>,
}

/// Bounds `target` in `domain`. There is a weight for each variable, and each plane must hold throughout the domain.
pub(in crate::complete) fn lower_bound(
    model: &Model,
    domain: &Domain,
    target: Target,
    weights: &[Weight],
    planes: impl IntoIterator<Item = (usize, Plane, f64)>,
) -> LowerBound {
    let mut pass = Pass { model, coefficients: vec![Sum::default(); model.variables()], total: Sum::default() };
    let mut multipliers = Multipliers::default();
    match target {
        Target::Zero => {}
        Target::Value { variable, sign } => pass.coefficients[variable].add(sign, 1.0),
        Target::Form { variable, sign } => {
            pass.add_form(variable, sign);
            multipliers.forms.push((variable, sign));
        }
    }
    for (variable, plane, weight) in planes {
        if weight > TINY && weight.is_finite() {
            pass.add_plane(variable, plane, weight);
            multipliers.planes.push((variable, plane, weight));
        }
    }

    for variable in (0..model.variables()).rev() {
        let mut coefficient = pass.coefficients[variable];
        if coefficient.is_empty() && weights[variable].is_zero() {
            continue;
        }
        let least = match model.kinds[variable] {
            Kind::Input | Kind::Curved(_) => least_product(coefficient, domain.values[variable]),
            Kind::Linear | Kind::Relu | Kind::Gate(_) => {
                let multiplier = weights[variable].multiplier(coefficient.value);
                if multiplier != 0.0 {
                    multipliers.forms.push((variable, multiplier));
                    pass.add_form(variable, multiplier);
                }
                // The term is `-μ·s` where the unit is off, and `(c - μ)·s` where it is on.
                let mut when_off = Sum::default();
                when_off.add(-1.0, multiplier);
                coefficient.add(-1.0, multiplier);
                let [off, on] = domain.pieces(model, variable);
                least_product(when_off, off).min(least_product(coefficient, on))
            }
        };
        if least == f64::INFINITY {
            return LowerBound { least, multipliers: Multipliers::of_form(variable, 0.0) };
        }
        pass.total.add(1.0, least);
    }
    LowerBound { least: pass.total.least(), multipliers }
}

/// The sum so far: `total + Σ coefficient·value`.
struct Pass<'a> {
    model: &'a Model<'a>,
    coefficients: Vec<Sum>,
    total: Sum,
}

impl Pass<'_> {
    fn add_form(&mut self, unit: usize, multiplier: f64) {
        let form = &self.model.forms[unit];
        // A NaN makes the bound `-∞`.
        self.total.add(multiplier, if form.is_reliable { form.constant } else { f64::NAN });
        for &(operand, coefficient) in &form.terms {
            self.coefficients[operand as usize].add(multiplier, coefficient);
        }
    }

    fn add_plane(&mut self, variable: usize, plane: Plane, weight: f64) {
        let Kind::Curved(unit) = self.model.kinds[variable] else { unreachable!("only curved units have planes") };
        self.total.add(weight, plane.offset);
        self.coefficients[variable].add(-weight, plane.sign);
        for (operand, slope) in unit.operands().zip(plane.slopes) {
            self.coefficients[operand].add(weight, slope);
        }
    }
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
    product.least()
}
