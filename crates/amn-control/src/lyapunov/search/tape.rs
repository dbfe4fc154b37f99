//! A circuit in floats, for simulation.

use std::cell::RefCell;

use amn_core::Rational;
use ndarray::Array2;

use crate::lyapunov::proof::circuit::{Circuit, Form};

/// Computes every signal as its change from an exact centre, so that tiny offsets keep all their digits.
pub(super) struct Tape {
    inputs: usize,
    /// Each unit's `then`, `otherwise` and guard.
    units: Vec<[Line; 3]>,
    outputs: Vec<Line>,
    /// The signals and the pattern of the latest run.
    scratch: RefCell<(Vec<f64>, Vec<bool>)>,
}

struct Line {
    constant: f64,
    terms: Vec<(usize, f64)>,
}

impl Tape {
    pub(super) fn about(circuit: &Circuit, centre: &[Rational]) -> Self {
        let signals = circuit.signals(centre);
        let line = |form: &Form, origin: &Rational| Line {
            constant: (form.at(&signals) - origin).to_f64(),
            terms: form.terms.iter().map(|(signal, weight)| (*signal, weight.to_f64())).collect(),
        };
        let units = circuit.units.iter().zip(&signals[circuit.inputs..]).map(|(unit, value)| {
            [line(&unit.then, value), line(&unit.otherwise, value), line(&unit.guard, &Rational::ZERO)]
        });
        Self {
            inputs: circuit.inputs,
            units: units.collect(),
            outputs: circuit.outputs.iter().map(|form| line(form, &form.at(&signals))).collect(),
            scratch: RefCell::new((vec![0.0; signals.len()], vec![false; circuit.units.len()])),
        }
    }

    /// The change in the outputs at an offset from the centre.
    pub(super) fn run(&self, offset: &[f64]) -> Vec<f64> {
        let (signals, pattern) = &mut *self.scratch.borrow_mut();
        signals[..self.inputs].copy_from_slice(offset);
        for (index, [then, otherwise, guard]) in self.units.iter().enumerate() {
            pattern[index] = guard.at(signals) > 0.0;
            signals[self.inputs + index] = if pattern[index] { otherwise } else { then }.at(signals);
        }
        self.outputs.iter().map(|line| line.at(signals)).collect()
    }

    /// For each unit, whether its guard is positive at an offset.
    pub(super) fn pattern(&self, offset: &[f64]) -> Vec<bool> {
        self.run(offset);
        self.scratch.borrow().1.clone()
    }

    /// The matrix of the piece at an offset.
    pub(super) fn jacobian(&self, offset: &[f64]) -> Array2<f64> {
        let pattern = self.pattern(offset);
        let mut matrix = Array2::zeros((self.outputs.len(), self.inputs));
        for (input, mut column) in matrix.columns_mut().into_iter().enumerate() {
            let mut slopes = Vec::from_iter((0..self.inputs).map(|index| f64::from(index == input)));
            for (unit, positive) in self.units.iter().zip(&pattern) {
                slopes.push(unit[usize::from(*positive)].slope(&slopes));
            }
            column.iter_mut().zip(&self.outputs).for_each(|(entry, line)| *entry = line.slope(&slopes));
        }
        matrix
    }
}

impl Line {
    fn at(&self, signals: &[f64]) -> f64 {
        self.constant + self.slope(signals)
    }

    fn slope(&self, signals: &[f64]) -> f64 {
        self.terms.iter().map(|(signal, weight)| weight * signals[*signal]).sum()
    }
}
