//! Eigenvalues and left eigenvectors of small real matrices, by the complex Schur form.
//!
//! The results only steer the search, so they carry no error bound.

use ndarray::Array2;
use num_complex::Complex64;

const SWEEPS_PER_EIGENVALUE: usize = 200;

/// An eigenvalue with its left eigenvector, whose largest entry is 1.
pub(super) struct Mode {
    pub(super) value: Complex64,
    pub(super) vector: Vec<Complex64>,
}

/// All modes of `matrix`, or `None` if the QR iteration stalls. The vectors of a defective matrix
/// are nearly parallel.
pub(super) fn modes(matrix: &Array2<f64>) -> Option<Vec<Mode>> {
    let (triangle, basis) = schur(matrix)?;
    let size = matrix.nrows();
    let tiny = 1e-14 * largest(&triangle) + f64::MIN_POSITIVE;
    let mode = |index: usize| {
        let value = triangle[[index, index]];
        let mut weights = vec![Complex64::ZERO; size];
        weights[index] = Complex64::ONE;
        for column in index + 1..size {
            let coupling: Complex64 = (index..column).map(|row| weights[row] * triangle[[row, column]]).sum();
            let gap = value - triangle[[column, column]];
            if coupling.norm() > tiny {
                weights[column] = coupling / if gap.norm() > tiny { gap } else { tiny.into() };
            }
        }
        let entry = |row: usize| (0..size).map(|k| weights[k] * basis[[row, k]].conj()).sum();
        let mut vector: Vec<Complex64> = (0..size).map(entry).collect();
        let pivot = *vector.iter().max_by(|a, b| a.norm().total_cmp(&b.norm()))?;
        vector.iter_mut().for_each(|entry| *entry /= pivot);
        Some(Mode { value, vector })
    };
    (0..size).map(mode).collect()
}

/// The eigenvalues of `matrix`, or none if the QR iteration stalls.
pub(super) fn eigenvalues(matrix: &Array2<f64>) -> Vec<Complex64> {
    schur(matrix).map_or_else(Vec::new, |(triangle, _)| triangle.diag().to_vec())
}

/// An upper triangular `T` and a unitary `Q` with `matrix = Q T Q*`.
fn schur(matrix: &Array2<f64>) -> Option<(Array2<Complex64>, Array2<Complex64>)> {
    let size = matrix.nrows();
    let (mut form, mut basis) = (matrix.mapv(Complex64::from), Array2::eye(size));
    let tiny = f64::EPSILON * largest(&form);
    for column in 0..size {
        for row in (column + 2..size).rev() {
            let pair = [form[[row - 1, column]], form[[row, column]]];
            rotate(&mut form, &mut basis, row - 1, pair);
        }
    }
    for last in (1..size).rev() {
        for sweep in 1.. {
            let splits = |row: &usize| form[[*row, row - 1]].norm() <= tiny;
            let first = (1..=last).rev().find(splits).unwrap_or(0);
            if first == last {
                break;
            }
            if sweep > SWEEPS_PER_EIGENVALUE {
                return None;
            }
            let mut shift = wilkinson_shift(&form, last);
            if sweep % 10 == 0 {
                // Permutation matrices are fixed by the ordinary shift.
                shift += Complex64::new(0.6, 0.4) * form[[last, last - 1]].norm();
            }
            let pair = [form[[first, first]] - shift, form[[first + 1, first]]];
            rotate(&mut form, &mut basis, first, pair);
            for row in first + 1..last {
                let bulge = [form[[row, row - 1]], form[[row + 1, row - 1]]];
                rotate(&mut form, &mut basis, row, bulge);
            }
        }
    }
    Some((form, basis))
}

/// The eigenvalue of the 2 by 2 block ending at `last` that is nearer its last entry.
fn wilkinson_shift(form: &Array2<Complex64>, last: usize) -> Complex64 {
    let half = (form[[last - 1, last - 1]] - form[[last, last]]) / 2.0;
    let root = (half * half + form[[last - 1, last]] * form[[last, last - 1]]).sqrt();
    let (plus, minus) = (half + root, half - root);
    form[[last, last]] + if plus.norm() < minus.norm() { plus } else { minus }
}

/// Applies, as a similarity on indices `at` and `at + 1`, the rotation that zeroes `pair[1]`.
fn rotate(form: &mut Array2<Complex64>, basis: &mut Array2<Complex64>, at: usize, pair: [Complex64; 2]) {
    if pair[1] == Complex64::ZERO {
        return;
    }
    let length = pair[0].norm().hypot(pair[1].norm());
    let [cos, sin] = pair.map(|entry| entry / length);
    for mut column in form.columns_mut() {
        let (a, b) = (column[at], column[at + 1]);
        (column[at], column[at + 1]) = (cos.conj() * a + sin.conj() * b, cos * b - sin * a);
    }
    for mut row in form.rows_mut().into_iter().chain(basis.rows_mut()) {
        let (a, b) = (row[at], row[at + 1]);
        (row[at], row[at + 1]) = (a * cos + b * sin, b * cos.conj() - a * sin.conj());
    }
}

fn largest(matrix: &Array2<Complex64>) -> f64 {
    matrix.iter().map(|entry| entry.norm()).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mode_satisfies_its_equation() {
        let mut random = fastrand::Rng::with_seed(1);
        let shift = Array2::from_shape_fn((5, 5), |(i, j)| f64::from((i + 1) % 5 == j));
        let dense = (1..13).map(|n| Array2::from_shape_simple_fn((n, n), || random.f64() - 0.5));
        for matrix in dense.chain([shift, Array2::eye(3), Array2::zeros((2, 2))]) {
            let modes = modes(&matrix).unwrap();
            let trace: Complex64 = modes.iter().map(|mode| mode.value).sum();
            assert!((trace - matrix.diag().sum()).norm() < 1e-10);
            for Mode { value, vector } in modes {
                for (column, entry) in matrix.columns().into_iter().zip(&vector) {
                    let image: Complex64 = vector.iter().zip(column).map(|(v, a)| v * a).sum();
                    assert!((image - value * entry).norm() < 1e-9, "{matrix}");
                }
            }
        }
    }
}
