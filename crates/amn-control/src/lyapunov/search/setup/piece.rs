//! Exact affine pieces of a map: their fixed points, and whether their matrices are stable.

use amn_core::Rational;
use amn_core::scalar::Form;
use amn_lp::row_reduce;

use crate::lyapunov::proof::circuit::{Circuit, Kind, Unit, substituted, weight_of};

type Square = Vec<Vec<Rational>>;

/// An affine map from states to states.
pub(crate) struct Piece(Vec<Form>);

impl Piece {
    /// The piece on which the guards have this pattern of being positive. A circuit with a smooth unit has none.
    pub(crate) fn new(circuit: &Circuit, pattern: &[bool]) -> Option<Self> {
        let mut signals: Vec<Form> = (0..circuit.inputs).map(Form::variable).collect();
        for (unit, &is_positive) in circuit.units.iter().zip(pattern) {
            match unit {
                Unit::Switch(switch) => signals.push(substituted(switch.branch(is_positive), &signals)),
                Unit::Smooth { .. } | Unit::Product { .. } => return None,
            }
        }
        Some(Self(circuit.outputs.iter().map(|form| substituted(form, &signals)).collect()))
    }

    /// The piece that holds a state.
    pub(crate) fn at(circuit: &Circuit, state: &[Rational]) -> Option<Self> {
        let signals = circuit.signals(state)?;
        let pattern: Vec<bool> =
            circuit.switches().map(|(_, switch)| switch.guard.evaluate(&signals).is_positive()).collect();
        Self::new(circuit, &pattern)
    }

    /// This map followed by `next`.
    pub(crate) fn then(&self, next: &Self) -> Self {
        Self(next.0.iter().map(|form| substituted(form, &self.0)).collect())
    }

    /// A state at which the piece rests: a zero in continuous time, and otherwise a fixed point.
    /// Entries that the equations leave open are taken from `near`.
    pub(crate) fn rest(mut self, continuous: bool, near: &[Rational]) -> Option<Vec<Rational>> {
        if !continuous {
            for (index, form) in self.0.iter_mut().enumerate() {
                *form = form.minus(&Form::variable(index));
            }
        }
        let size = near.len();
        let mut rows = self.matrix();
        for (row, form) in rows.iter_mut().zip(&self.0) {
            row.push(-form.evaluate(near));
        }
        let pivots = row_reduce(&mut rows, size);
        let mut root = near.to_vec();
        for (column, row) in pivots.into_iter().zip(&rows) {
            root[column] += &row[size];
        }
        self.0.iter().all(|form| form.evaluate(&root).is_zero()).then_some(root)
    }

    /// A state on the plane `guard = 0` at which this field, plus some multiple of `jump`, is zero.
    pub(crate) fn sliding_rest(self, jump: &[Rational], guard: &Form, near: &[Rational]) -> Option<Vec<Rational>> {
        let multiple = Form::variable(near.len());
        let equations = self.0.iter().zip(jump).map(|(form, jump)| form.plus(jump, &multiple)).chain([guard.clone()]);
        let mut root = Self(equations.collect()).rest(true, &[near, &[Rational::ZERO]].concat())?;
        root.pop();
        Some(root)
    }

    pub(crate) fn value(&self, state: &[Rational]) -> Vec<Rational> {
        self.0.iter().map(|form| form.evaluate(state)).collect()
    }

    /// Whether every eigenvalue has a modulus below `radius`.
    pub(crate) fn is_schur(&self, radius: &Rational) -> bool {
        // The Cayley transform (A + rI)^-1 (A - rI) takes that disc to the left half-plane.
        let size = self.0.len();
        let mut rows = shifted(self.matrix(), radius);
        for (row, right) in rows.iter_mut().zip(shifted(self.matrix(), &-radius)) {
            row.extend(right);
        }
        let is_invertible = row_reduce(&mut rows, size).len() == size;
        let transformed: Square = rows.iter().map(|row| row[size..].to_vec()).collect();
        is_invertible && passes_routh_test(characteristic_polynomial(&transformed))
    }

    /// Whether every eigenvalue has a real part below `-margin`.
    pub(crate) fn is_hurwitz(&self, margin: &Rational) -> bool {
        passes_routh_test(characteristic_polynomial(&shifted(self.matrix(), margin)))
    }

    fn matrix(&self) -> Square {
        self.0.iter().map(|form| (0..self.0.len()).map(|signal| weight_of(form, signal)).collect()).collect()
    }
}

/// The guards of the surfaces, as affine functions on the piece that holds a state.
pub(crate) fn surface_guards(circuit: &Circuit, state: &[Rational]) -> Vec<Form> {
    let mut signals: Vec<Form> = (0..circuit.inputs).map(Form::variable).collect();
    let mut guards = Vec::new();
    for (_, switch) in circuit.switches().filter(|_| circuit.is_piecewise_affine()) {
        let guard = substituted(&switch.guard, &signals);
        signals.push(substituted(switch.branch(guard.evaluate(state).is_positive()), &signals));
        if switch.kind == Kind::Surface && !guard.is_constant() {
            guards.push(guard);
        }
    }
    guards
}

/// `matrix + shift*I`.
fn shifted(mut matrix: Square, shift: &Rational) -> Square {
    for (index, row) in matrix.iter_mut().enumerate() {
        row[index] += shift;
    }
    matrix
}

/// The coefficients from the highest power down, by the Faddeev-LeVerrier recurrence.
fn characteristic_polynomial(matrix: &Square) -> Vec<Rational> {
    let size = matrix.len();
    let mut product = matrix.clone();
    let mut coefficients = vec![Rational::ONE];
    for degree in 1..=size {
        let trace: Rational = (0..size).map(|index| &product[index][index]).sum();
        let coefficient = -trace / Rational::from(degree);
        let factor = shifted(product, &coefficient);
        let entry = |row: &[Rational], column: usize| row.iter().zip(&factor).map(|(a, b)| a * &b[column]).sum();
        product = matrix.iter().map(|row| (0..size).map(|column| entry(row, column)).collect()).collect();
        coefficients.push(coefficient);
    }
    coefficients
}

/// Whether all roots of a monic polynomial have negative real parts.
fn passes_routh_test(mut coefficients: Vec<Rational>) -> bool {
    let degree = coefficients.len() - 1;
    // Each pass replaces the polynomial by one of lower degree that is stable just if it is.
    for first in 0..degree {
        if !coefficients[first + 1].is_positive() {
            return false;
        }
        let ratio = &coefficients[first] / &coefficients[first + 1];
        for index in (first + 2..degree).step_by(2) {
            coefficients[index] = &coefficients[index] - &ratio * &coefficients[index + 1];
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use amn_core::Network;
    use ndarray::Array2;

    use super::*;
    use crate::lyapunov::numerics::Matrix;
    use crate::lyapunov::numerics::eigen::eigenvalues;

    #[test]
    fn exact_stability_tests_agree_with_the_eigenvalues() {
        let mut random = fastrand::Rng::with_seed(3);
        for size in (1..7).cycle().take(36) {
            let matrix = Array2::from_shape_simple_fn((size, size), || f64::from(random.i32(-16..=16)) / 16.0);
            let circuit = Circuit::new(&Network::from_fn(size, |x| &matrix * x).unwrap()).unwrap();
            let piece = Piece::new(&circuit, &[]).unwrap();
            let values = eigenvalues(&Matrix::from_fn(size, size, |row, column| matrix[[row, column]]));
            let radius = values.iter().map(|value| value.norm()).fold(0.0, f64::max);
            let abscissa = values.iter().map(|value| value.re).fold(f64::MIN, f64::max);
            for slack in [-1.0 / 256.0, 1.0 / 256.0] {
                let exact = |value: f64| Rational::from_f64(f64::from(value as f32)).unwrap();
                assert_eq!(piece.is_schur(&exact((radius + slack).max(0.0))), slack > 0.0, "{matrix}");
                assert_eq!(piece.is_hurwitz(&exact(-abscissa - slack)), slack > 0.0, "{matrix}");
            }
        }
    }
}
