//! Evaluation in plain floats. It guides the search, and proves nothing.

use ndarray::ArrayView1;

use super::{Program, Unit};

/// The relative change of a state by which gradients are estimated.
const NUDGE: f64 = 1e-5;

impl Program {
    /// Extends `values`, which holds the inputs, to every variable. An undefined value is NaN.
    pub(crate) fn evaluate(&self, values: &mut Vec<f64>) {
        let mut layers = self.layers.iter().peekable();
        while let Some(unit) = self.units.get(values.len()) {
            if let Some(layer) = layers.next_if(|layer| layer.first == values.len()) {
                let operands = Vec::from_iter(layer.operands.iter().map(|&operand| values[operand]));
                let operands = ArrayView1::from(&operands);
                let rows = layer.weights.rows().into_iter().zip(&layer.biases);
                values.extend(rows.map(|(row, bias)| row.dot(&operands) + bias.center));
                continue;
            }
            values.push(match *unit {
                Unit::Input => unreachable!("the caller gives every input"),
                Unit::Linear(ref affine) => {
                    affine.terms.iter().fold(affine.bias.center, |sum, &(weight, at)| sum + weight * values[at])
                }
                Unit::Product(left, right) => values[left] * values[right],
                Unit::Smooth(function, operand) => {
                    let x = values[operand];
                    let is_defined = x.is_finite() && function.is_defined_on(amn_core::Interval::point(x));
                    if is_defined { function.value(x) } else { f64::NAN }
                }
                Unit::Floor(operand) => values[operand].floor(),
                Unit::Relu(operand) if values[operand] < 0.0 => 0.0,
                Unit::Relu(operand) => values[operand],
                Unit::Select { guard, .. } if values[guard].is_nan() => f64::NAN,
                Unit::Select { guard, then, otherwise } => values[if values[guard] <= 0.0 { then } else { otherwise }],
            });
        }
    }

    pub(crate) fn value(&self, variable: usize, point: &[f64]) -> f64 {
        let mut values = point.to_vec();
        self.evaluate(&mut values);
        values[variable]
    }

    /// About a variable's gradient at a point; nothing where it is undefined.
    pub(crate) fn gradient(&self, variable: usize, point: &[f64]) -> Option<Vec<f64>> {
        gradient_of(|point| Some(self.value(variable, point)).filter(|value| value.is_finite()), point)
    }

    /// The outputs at the inputs that `parts` make up. `values` is scratch space.
    pub(crate) fn outputs_at(&self, parts: &[&[f64]], values: &mut Vec<f64>) -> impl Iterator<Item = f64> {
        values.clear();
        parts.iter().for_each(|part| values.extend_from_slice(part));
        self.evaluate(values);
        self.outputs.iter().map(|&output| values[output])
    }
}

/// A function's gradient by forward differences.
pub(crate) fn gradient_of(mut function: impl FnMut(&[f64]) -> Option<f64>, point: &[f64]) -> Option<Vec<f64>> {
    let value = function(point)?;
    let least = point.iter().fold(1e-3, |largest: f64, entry| largest.max(entry.abs())) * 1e-2;
    let mut gradient = Vec::new();
    for entry in 0..point.len() {
        let mut nudged = point.to_vec();
        let nudge = NUDGE * point[entry].abs().max(least);
        nudged[entry] += nudge;
        gradient.push((function(&nudged)? - value) / nudge);
    }
    Some(gradient)
}
