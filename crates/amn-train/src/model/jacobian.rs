//! Forward-mode derivatives, on dual numbers. They share only the slopes of functions with the reverse mode.

use amn_core::Node;
use ndarray::Array2;
use num_dual::Dual64;

use super::Trainable;
use crate::Result;
use crate::error::require;

impl Trainable {
    /// The weak derivative of each output (a row) in each parameter (a column), frozen or not.
    ///
    /// It costs one evaluation per parameter; [`Trainable::gradient`] costs three in all.
    pub fn parameter_jacobian(&self, input: &[f64]) -> Result<Array2<f64>> {
        self.jacobian(input, input.len()..input.len() + self.parameters.len())
    }

    /// The weak derivative of each output (a row) in each input (a column).
    pub fn input_jacobian(&self, input: &[f64]) -> Result<Array2<f64>> {
        self.jacobian(input, 0..input.len())
    }

    /// The derivatives in a run of the input joined with the parameters.
    fn jacobian(&self, input: &[f64], columns: std::ops::Range<usize>) -> Result<Array2<f64>> {
        let network = &self.structure.network;
        let len = network.input_len();
        require(input.len() == len, "input", format!("a vector of {len} numbers"))?;
        let mut point: Vec<_> = input.iter().copied().chain(self.floats()).map(Dual64::from_re).collect();
        let mut jacobian = Array2::zeros((network.output_len(), columns.len()));
        for (varied, mut column) in columns.zip(jacobian.columns_mut()) {
            point[varied].eps = 1.0;
            let outputs = self.evaluate_dual_numbers(&point[..len], &point[len..]);
            column.iter_mut().zip(outputs).for_each(|(slope, output)| *slope = output.eps);
            point[varied].eps = 0.0;
        }
        Ok(jacobian)
    }

    fn evaluate_dual_numbers(&self, mut input: &[Dual64], parameters: &[Dual64]) -> Vec<Dual64> {
        let mut values: Vec<Vec<Dual64>> = Vec::new();
        for (id, node) in self.structure.graph().nodes() {
            let layer = self.structure.layer_at(id).map(|(layer, _)| layer);
            let entry = |row: usize| match node {
                Node::Affine { terms, bias } => {
                    let mut sum = layer.map_or(bias.floats()[row].into(), |layer| parameters[layer.bias_of(row)]);
                    for (matrix, operand) in terms {
                        matrix.for_each_in_row(row, |column, at| {
                            let wiring = matrix.weights().floats()[at].into();
                            let weight = layer.map_or(wiring, |layer| parameters[layer.weights().start + at]);
                            sum += weight * values[operand.index()][column];
                        });
                    }
                    sum
                }
                Node::Mux { then, otherwise, guard } => {
                    let guard = &values[guard.index()];
                    values[if guard[row % guard.len()].re <= 0.0 { then } else { otherwise }.index()][row]
                }
                Node::ConeMux { then, otherwise, guard } => {
                    let guard = &values[guard.index()];
                    let norm = guard[1..].iter().fold(0.0, |norm: f64, entry| norm.hypot(entry.re));
                    values[if norm <= guard[0].re { then } else { otherwise }.index()][row]
                }
                Node::Entrywise { function, operand } => {
                    let x = values[operand.index()][row];
                    let value = function.value(x.re);
                    Dual64::new(value, function.slope(x.re, value) * x.eps)
                }
                Node::Product { left, right } => values[left.index()][row] * values[right.index()][row],
                Node::Input { .. } => input[row],
                _ => unreachable!("a structure holds no other nodes"),
            };
            let value: Vec<_> = (0..self.structure.graph().len_of(id)).map(entry).collect();
            if let Node::Input { len, .. } = node {
                input = &input[*len..];
            }
            values.push(value);
        }
        let outputs = self.structure.network.outputs();
        outputs.iter().flat_map(|port| &values[port.node().index()]).copied().collect()
    }
}
