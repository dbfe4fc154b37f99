//! Exact affine pieces of a map: their fixed points, and whether their matrices are stable.

use amn_core::Rational;

use crate::lyapunov::proof::circuit::{Circuit, Form};

type Square = Vec<Vec<Rational>>;

/// An affine map from states to states.
pub(super) struct Piece(Vec<Form>);

impl Piece {
    /// The piece on which the guards have this pattern of being positive.
    pub(super) fn new(circuit: &Circuit, pattern: &[bool]) -> Self {
        let mut signals = Vec::from_iter((0..circuit.inputs).map(Form::signal));
        for (unit, positive) in circuit.units.iter().zip(pattern) {
            signals.push(substitute(unit.branch(*positive), &signals));
        }
        Self(circuit.outputs.iter().map(|form| substitute(form, &signals)).collect())
    }

    /// This map followed by `next`.
    pub(super) fn then(&self, next: &Self) -> Self {
        Self(next.0.iter().map(|form| substitute(form, &self.0)).collect())
    }

    /// The map less the identity, whose roots are this one's fixed points.
    pub(super) fn displacement(mut self) -> Self {
        self.0.iter_mut().enumerate().for_each(|(index, form)| form.add(&-Rational::ONE, &Form::signal(index)));
        self
    }

    /// A point that maps to zero. Entries that the equations leave open are taken from `near`.
    pub(super) fn root(&self, near: &[Rational]) -> Option<Vec<Rational>> {
        let mut rows = self.matrix();
        rows.iter_mut().zip(&self.0).for_each(|(row, form)| row.push(-form.at(near)));
        let pivots = eliminate(&mut rows, near.len());
        let mut root = near.to_vec();
        pivots.iter().zip(&rows).for_each(|(column, row)| root[*column] += &row[near.len()]);
        self.0.iter().all(|form| form.at(&root).is_zero()).then_some(root)
    }

    /// Whether every eigenvalue has a modulus below `radius`.
    pub(super) fn is_schur(&self, radius: &Rational) -> bool {
        // The Cayley transform (A + rI)^-1 (A - rI) takes that disc to the left half-plane.
        let size = self.0.len();
        let mut rows = shifted(self.matrix(), radius);
        rows.iter_mut().zip(shifted(self.matrix(), &-radius)).for_each(|(row, right)| row.extend(right));
        eliminate(&mut rows, size).len() == size
            && is_hurwitz(&Vec::from_iter(rows.iter().map(|row| row[size..].to_vec())))
    }

    /// Whether every eigenvalue has a real part below `-margin`.
    pub(super) fn is_hurwitz(&self, margin: &Rational) -> bool {
        is_hurwitz(&shifted(self.matrix(), margin))
    }

    fn matrix(&self) -> Square {
        let row = |form: &Form| (0..self.0.len()).map(|at| form.terms.get(&at).cloned().unwrap_or_default()).collect();
        self.0.iter().map(row).collect()
    }
}

fn substitute(form: &Form, signals: &[Form]) -> Form {
    let mut result = Form { constant: form.constant.clone(), ..Form::default() };
    form.terms.iter().for_each(|(signal, weight)| result.add(weight, &signals[*signal]));
    result
}

fn shifted(mut matrix: Square, shift: &Rational) -> Square {
    matrix.iter_mut().enumerate().for_each(|(index, row)| row[index] += shift);
    matrix
}

/// Gauss-Jordan elimination on the first `columns`. Returns the pivot column of each leading row.
fn eliminate(rows: &mut [Vec<Rational>], columns: usize) -> Vec<usize> {
    let mut pivots = Vec::new();
    for column in 0..columns {
        let top = pivots.len();
        let Some(found) = (top..rows.len()).find(|row| !rows[*row][column].is_zero()) else { continue };
        rows.swap(top, found);
        let pivot = Vec::from_iter(rows[top].iter().map(|entry| entry / &rows[top][column]));
        for row in rows.iter_mut() {
            let factor = row[column].clone();
            row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= &factor * pivot);
        }
        rows[top] = pivot;
        pivots.push(column);
    }
    pivots
}

/// Routh's test on the characteristic polynomial, which comes from the Faddeev-LeVerrier recurrence.
fn is_hurwitz(matrix: &Square) -> bool {
    let size = matrix.len();
    let (mut product, mut coefficients) = (matrix.clone(), vec![Rational::ONE]);
    for degree in 1..=size {
        let coefficient = -(0..size).map(|index| &product[index][index]).sum::<Rational>() / Rational::from(degree);
        let factor = shifted(product, &coefficient);
        let entry = |row: &[Rational], column: usize| row.iter().zip(&factor).map(|(a, b)| a * &b[column]).sum();
        product = matrix.iter().map(|row| (0..size).map(|column| entry(row, column)).collect()).collect();
        coefficients.push(coefficient);
    }
    // Each pass of this in-place form replaces the polynomial by one of lower degree that is stable just if it is.
    for first in 0..size {
        if !coefficients[first + 1].is_positive() {
            return false;
        }
        let ratio = &coefficients[first] / &coefficients[first + 1];
        for index in (first + 2..size).step_by(2) {
            coefficients[index] = &coefficients[index] - &ratio * &coefficients[index + 1];
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use amn_core::Network;
    use ndarray::Array2;

    use super::super::eigen::eigenvalues;
    use super::*;

    #[test]
    fn exact_stability_tests_agree_with_the_eigenvalues() {
        let mut random = fastrand::Rng::with_seed(3);
        for size in (1..7).cycle().take(36) {
            let matrix = Array2::from_shape_simple_fn((size, size), || f64::from(random.i32(-16..=16)) / 16.0);
            let circuit = Circuit::new(&Network::from_fn(size, |x| &matrix * x).unwrap()).unwrap();
            let (piece, values) = (Piece::new(&circuit, &[]), eigenvalues(&matrix));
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
