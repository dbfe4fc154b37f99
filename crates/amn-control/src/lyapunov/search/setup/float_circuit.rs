//! A circuit in floats, for simulation.

use std::cell::RefCell;

use amn_core::scalar::Form;
use amn_core::{Function, Interval, Rational};

use crate::lyapunov::numerics::Matrix;
use crate::lyapunov::numerics::rounding::exact;
use crate::lyapunov::proof::circuit::{Circuit, Unit};

/// A change this far below the value that it is added to comes from the derivative, since a difference loses it.
const SMALL_CHANGE: f64 = 1e-7;

/// Computes every signal as its change from a centre, so that tiny offsets keep all their digits.
pub(crate) struct FloatCircuit {
    /// The unit in which each entry of an offset is measured.
    scales: Vec<f64>,
    units: Vec<FloatUnit>,
    outputs: Vec<FloatForm>,
    /// The signals at the centre: exact for a piecewise-affine circuit, and otherwise close.
    pub(crate) signals_at_centre: Vec<Rational>,
    pub(crate) outputs_at_centre: Vec<Rational>,
    latest: RefCell<Trace>,
}

/// What one evaluation leaves behind.
struct Trace {
    changes: Vec<f64>,
    /// For each unit, whether it is a switch whose guard is positive.
    pattern: Vec<bool>,
}

enum FloatUnit {
    /// The branches give the unit's change, and the guard its own value.
    Switch { then: FloatForm, otherwise: FloatForm, guard: FloatForm },
    /// The operand gives its own value. `value` and `slope` are the function's at the centre.
    Smooth { function: Function, operand: FloatForm, value: f64, slope: f64 },
    /// The factors give their own values.
    Product { left: FloatForm, right: FloatForm },
}

/// An affine function of the signals' changes.
struct FloatForm {
    constant: f64,
    terms: Vec<(usize, f64)>,
}

impl FloatCircuit {
    /// The circuit about `centre`, with offsets in the units of the state itself.
    pub(crate) fn about(circuit: &Circuit, centre: &[Rational]) -> Self {
        let mut signals = centre.to_vec();
        let mut units = Vec::new();
        for unit in &circuit.units {
            let own_value = |form: &Form| FloatForm::new(form, &form.evaluate(&signals));
            let (value, float_unit) = match unit {
                Unit::Switch(switch) => {
                    let value = switch.branch(switch.guard.evaluate(&signals).is_positive()).evaluate(&signals);
                    let change = |form: &Form| FloatForm::new(form, &(form.evaluate(&signals) - &value));
                    let (then, otherwise) = (change(&switch.then), change(&switch.otherwise));
                    (value, FloatUnit::Switch { then, otherwise, guard: own_value(&switch.guard) })
                }
                Unit::Smooth { function, operand } => {
                    let operand = own_value(operand);
                    let value = function.value(operand.constant);
                    let slope = derivative(*function, operand.constant);
                    (exact(value), FloatUnit::Smooth { function: *function, operand, value, slope })
                }
                Unit::Product { left, right } => {
                    let value = exact((left.evaluate(&signals) * right.evaluate(&signals)).to_f64());
                    (value, FloatUnit::Product { left: own_value(left), right: own_value(right) })
                }
            };
            signals.push(value);
            units.push(float_unit);
        }
        Self {
            scales: vec![1.0; centre.len()],
            outputs: circuit.outputs.iter().map(|form| FloatForm::new(form, &Rational::ZERO)).collect(),
            outputs_at_centre: circuit.outputs.iter().map(|form| form.evaluate(&signals)).collect(),
            latest: RefCell::new(Trace { changes: vec![0.0; signals.len()], pattern: vec![false; units.len()] }),
            signals_at_centre: signals,
            units,
        }
    }

    /// Measures the inputs and the outputs, which are both states, in other units.
    pub(crate) fn in_units(mut self, scales: &[f64]) -> Self {
        self.scales = scales.to_vec();
        for (output, scale) in self.outputs.iter_mut().zip(scales) {
            output.terms.iter_mut().for_each(|(_, weight)| *weight /= scale);
        }
        self
    }

    pub(crate) fn inputs(&self) -> usize {
        self.scales.len()
    }

    /// The change in the outputs at an offset from the centre.
    pub(crate) fn change(&self, offset: &[f64]) -> Vec<f64> {
        self.evaluate(offset);
        let changes = &self.latest.borrow().changes;
        self.outputs.iter().map(|output| output.change(changes)).collect()
    }

    /// For each unit, whether it is a switch whose guard is positive at an offset.
    pub(crate) fn pattern(&self, offset: &[f64]) -> Vec<bool> {
        self.evaluate(offset);
        self.latest.borrow().pattern.clone()
    }

    /// The Jacobian of the outputs, on the piece that holds an offset.
    pub(crate) fn jacobian(&self, offset: &[f64]) -> Matrix {
        self.evaluate(offset);
        let columns = (0..self.inputs()).flat_map(|input| {
            let slopes = self.slopes(input);
            self.outputs.iter().map(move |output| output.change(&slopes))
        });
        Matrix::from_iterator(self.outputs.len(), self.inputs(), columns)
    }

    fn evaluate(&self, offset: &[f64]) {
        let Trace { changes, pattern } = &mut *self.latest.borrow_mut();
        for ((change, entry), scale) in changes.iter_mut().zip(offset).zip(&self.scales) {
            *change = entry * scale;
        }
        for (index, unit) in self.units.iter().enumerate() {
            changes[self.inputs() + index] = match unit {
                FloatUnit::Switch { then, otherwise, guard } => {
                    pattern[index] = guard.at(changes) > 0.0;
                    if pattern[index] { otherwise.at(changes) } else { then.at(changes) }
                }
                FloatUnit::Smooth { function, operand, value, slope } => {
                    let step = operand.change(changes);
                    let difference = function.value(operand.constant + step) - value;
                    let is_lost = step.abs() < SMALL_CHANGE * operand.constant.abs()
                        || (step.abs() < SMALL_CHANGE && difference.abs() < SMALL_CHANGE * value.abs());
                    if is_lost { slope * step } else { difference }
                }
                FloatUnit::Product { left, right } => {
                    left.at(changes) * right.change(changes) + left.change(changes) * right.constant
                }
            };
        }
    }

    /// The derivative of every signal by one input, at the offset that was evaluated last.
    fn slopes(&self, input: usize) -> Vec<f64> {
        let Trace { changes, pattern } = &*self.latest.borrow();
        let mut slopes = vec![0.0; self.inputs()];
        slopes[input] = self.scales[input];
        for (unit, &is_positive) in self.units.iter().zip(pattern) {
            slopes.push(match unit {
                FloatUnit::Switch { otherwise, .. } if is_positive => otherwise.change(&slopes),
                FloatUnit::Switch { then, .. } => then.change(&slopes),
                FloatUnit::Smooth { function, operand, .. } => {
                    derivative(*function, operand.at(changes)) * operand.change(&slopes)
                }
                FloatUnit::Product { left, right } => {
                    left.at(changes) * right.change(&slopes) + left.change(&slopes) * right.at(changes)
                }
            });
        }
        slopes
    }
}

impl FloatForm {
    fn new(form: &Form, constant: &Rational) -> Self {
        Self {
            constant: constant.to_f64(),
            terms: form.terms().iter().map(|(signal, weight)| (*signal, weight.to_f64())).collect(),
        }
    }

    fn at(&self, changes: &[f64]) -> f64 {
        self.constant + self.change(changes)
    }

    fn change(&self, changes: &[f64]) -> f64 {
        self.terms.iter().map(|(signal, weight)| weight * changes[*signal]).sum()
    }
}

/// The derivative at a point, or 0 where there is none.
fn derivative(function: Function, point: f64) -> f64 {
    let enclosure = if point.is_finite() { function.derivative_image(Interval::point(point)) } else { Interval::ALL };
    if enclosure.is_finite() { enclosure.middle() } else { 0.0 }
}
