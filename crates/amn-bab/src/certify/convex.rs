//! Direct proofs of the bounds that a convex constraint, such as `norm_inf(x - c) <= r`, sets on one input.
//!
//! A ReLU lies above every line through its kink with a slope from 0 to 1. Taking each ReLU's slope at a point far out
//! along one input bounds a convex function by its tangent there, which for a norm depends on that input alone. The
//! complete search would find the same multipliers, but by one linear program for each side of each input.

use std::collections::BTreeMap;

use amn_circuit::{Circuit, Comparison, UnitKind};
use amn_core::{Interval, Rational};

/// A form this near to zero, beside its terms, is taken to be at its kink.
const AT_KINK: f64 = 1e-9;

/// The constraints of a circuit that may bound its inputs.
pub(super) struct Constraints<'a> {
    circuit: &'a Circuit,
    /// For each input, the required comparisons of units that read it through a few weights for each input.
    of_input: Vec<Vec<usize>>,
    /// Each such comparison, with the units that it depends on in ascending order.
    cones: Vec<(&'a Comparison, Vec<usize>)>,
    /// The middle of the box, and scratch space for the units.
    values: Vec<f64>,
    slopes: Vec<f64>,
}

impl<'a> Constraints<'a> {
    pub(super) fn new(circuit: &'a Circuit, ranges: &[Interval]) -> Self {
        let middle = |range: &Interval| if range.is_finite() { range.middle() } else { 0.0 };
        let mut values: Vec<_> = ranges.iter().map(middle).collect();
        values.resize(circuit.variables(), 0.0);
        let (mut of_input, mut cones) = (vec![Vec::new(); circuit.inputs()], Vec::new());
        for (_, comparison) in circuit.required_comparisons().filter(|(_, atom)| atom.variable >= circuit.inputs()) {
            let Some(mut cone) = convex_cone(circuit, comparison) else { continue };
            let units = cone.split_off(cone.partition_point(|&variable| variable < circuit.inputs()));
            cone.iter().for_each(|&input| of_input[input].push(cones.len()));
            cones.push((comparison, units));
        }
        Self { circuit, of_input, cones, slopes: vec![0.0; values.len()], values }
    }

    /// Multipliers on forms that refute `sign * input > end`, if one constraint's tangent does.
    pub(super) fn refutation(&mut self, input: usize, sign: f64, end: f64) -> Option<Vec<(usize, Rational)>> {
        (0..self.of_input[input].len()).find_map(|at| {
            let cone = self.of_input[input][at];
            self.take_slopes(cone, input, sign * end);
            self.tangent_refutes(cone, input, sign, end)
        })
    }

    /// Sets the slope of each unit of a cone, where one input is moved from the middle to `at`.
    fn take_slopes(&mut self, cone: usize, input: usize, at: f64) {
        let middle = std::mem::replace(&mut self.values[input], at);
        for &variable in &self.cones[cone].1 {
            let unit = &self.circuit.units()[variable - self.circuit.inputs()];
            let mut form = unit.constant().to_f64();
            let mut size = form.abs();
            unit.for_each_weight(|read, weight| {
                form += weight * self.values[read];
                size += (weight * self.values[read]).abs();
            });
            let slope = match unit.kind() {
                UnitKind::Relu if form.abs() <= AT_KINK * size => 0.5,
                UnitKind::Relu => f64::from(form > 0.0),
                UnitKind::Linear | UnitKind::Gate(_) | UnitKind::Smooth(..) | UnitKind::Product(..) => 1.0,
            };
            (self.values[variable], self.slopes[variable]) = (slope * form, slope);
        }
        self.values[input] = middle;
    }

    /// Substitutes a constraint back with those slopes, exactly.
    fn tangent_refutes(&self, cone: usize, input: usize, sign: f64, end: f64) -> Option<Vec<(usize, Rational)>> {
        let comparison = self.cones[cone].0;
        let side = Rational::from(if comparison.relation.is_upper() { 1 } else { -1 });
        // At every solution, `constant + Σ coefficient * variable <= 0`.
        let mut constant = -(&side * &comparison.bound);
        let mut coefficients = BTreeMap::from([(comparison.variable, side)]);
        let mut multipliers = Vec::new();
        while let Some((variable, coefficient)) = coefficients.pop_last() {
            let Some(unit) = self.circuit.unit(variable) else {
                if variable == input && coefficient.is_positive() == (sign > 0.0) {
                    constant += coefficient * Rational::from_f64(sign * end)?;
                } else if !coefficient.is_zero() {
                    return None;
                }
                continue;
            };
            if *unit.kind() == UnitKind::Relu && coefficient.is_negative() {
                return None;
            }
            let multiplier = coefficient * Rational::from_f64(self.slopes[variable])?;
            if !multiplier.is_zero() {
                constant += &multiplier * unit.constant();
                for (read, weight) in unit.form().terms() {
                    *coefficients.entry(*read).or_default() += &multiplier * weight;
                }
                multipliers.push((variable, multiplier));
            }
        }
        constant.is_positive().then_some(multipliers)
    }
}

/// The variables that a comparison depends on, ascending, if all its units are linear or ReLUs, and it is sparse.
fn convex_cone(circuit: &Circuit, comparison: &Comparison) -> Option<Vec<usize>> {
    /// A tournament's forms have a term for each round, and so this many weights for each variable are plenty.
    const MOST_DENSITY: usize = 40;
    let (mut pending, mut cone, mut weights) = (std::collections::BTreeSet::from([comparison.variable]), Vec::new(), 0);
    while let Some(variable) = pending.pop_last() {
        cone.push(variable);
        let Some(unit) = circuit.unit(variable) else { continue };
        unit.for_each_read(|read| {
            pending.insert(read);
            weights += 1;
        });
        let is_plain = matches!(unit.kind(), UnitKind::Linear | UnitKind::Relu);
        if !is_plain || weights > MOST_DENSITY * (cone.len() + pending.len()) {
            return None;
        }
    }
    cone.reverse();
    Some(cone)
}
