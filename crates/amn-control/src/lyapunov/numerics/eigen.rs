//! Eigenvalues and left eigenvectors of small real matrices, by the complex Schur form.

use fastrand::Rng;
use nalgebra::{DMatrix, Schur};
use num_complex::Complex64;

use super::Matrix;
use super::vector::{largest, norm_inf};

/// A QR iteration that takes more sweeps than this for each eigenvalue has stalled.
const SWEEPS_PER_EIGENVALUE: usize = 100;
/// Entries of the Schur form this far below its largest are rounding noise.
const NOISE: f64 = 1e-14;

/// An eigenvalue with its left eigenvector, whose largest entry is 1.
pub(crate) struct Mode {
    pub(crate) value: Complex64,
    pub(crate) vector: Vec<Complex64>,
}

/// `matrix = unitary * triangle * adjoint(unitary)`.
struct SchurForm {
    unitary: DMatrix<Complex64>,
    triangle: DMatrix<Complex64>,
}

/// All modes of `matrix`, or `None` if the QR iteration stalls. The vectors of a defective matrix are nearly parallel.
pub(crate) fn modes(matrix: &Matrix) -> Option<Vec<Mode>> {
    let form = SchurForm::new(matrix)?;
    (0..matrix.nrows()).map(|index| form.mode(index)).collect()
}

/// The eigenvalues of `matrix`, or none if the QR iteration stalls.
pub(crate) fn eigenvalues(matrix: &Matrix) -> Vec<Complex64> {
    let diagonal = |form: SchurForm| (0..matrix.nrows()).map(|index| form.triangle[(index, index)]).collect();
    SchurForm::new(matrix).map_or_else(Vec::new, diagonal)
}

pub(crate) fn spectral_radius(matrix: &Matrix) -> f64 {
    largest(eigenvalues(matrix).iter().map(|value| value.norm()))
}

/// The share by which the slowest mode shrinks in a step, or in a unit of time. It is negative if that mode grows.
pub(crate) fn slowest_loss(matrix: &Matrix, continuous: bool) -> f64 {
    let loss = |value: &Complex64| if continuous { -value.re } else { 1.0 - value.norm() };
    eigenvalues(matrix).iter().map(loss).reduce(f64::min).unwrap_or(0.0)
}

/// The `P` with `A'P + PA = -I`, or in discrete time `A'PA - P = -I`, by the method of Bartels and Stewart.
pub(crate) fn solve_lyapunov_equation(matrix: &Matrix, continuous: bool) -> Option<Matrix> {
    let SchurForm { unitary, triangle } = SchurForm::new(matrix)?;
    let size = matrix.nrows();
    // In Schur coordinates, each entry follows from those above it and to its left.
    let mut solution = vec![vec![Complex64::ZERO; size]; size];
    let mut times_triangle = solution.clone();
    for i in 0..size {
        for j in 0..size {
            let from_left: Complex64 = (0..j).map(|k| solution[i][k] * triangle[(k, j)]).sum();
            let from_above =
                |rows: &[Vec<Complex64>]| (0..i).map(|k| triangle[(k, i)].conj() * rows[k][j]).sum::<Complex64>();
            let (left_value, right_value) = (triangle[(i, i)].conj(), triangle[(j, j)]);
            let (known, gain) = match continuous {
                true => (from_above(&solution) + from_left, left_value + right_value),
                false => (from_above(&times_triangle) + left_value * from_left, left_value * right_value - 1.0),
            };
            solution[i][j] = -(known + f64::from(i == j)) / gain;
            times_triangle[i][j] = from_left + solution[i][j] * right_value;
        }
    }
    let half =
        DMatrix::from_fn(size, size, |i, j| (0..size).map(|k| unitary[(i, k)] * solution[k][j]).sum::<Complex64>());
    let whole = Matrix::from_fn(size, size, |i, j| (0..size).map(|k| (half[(i, k)] * unitary[(j, k)].conj()).re).sum());
    norm_inf(whole.as_slice()).is_finite().then(|| (&whole + whole.transpose()) / 2.0)
}

impl SchurForm {
    fn new(matrix: &Matrix) -> Option<Self> {
        let size = matrix.nrows();
        let magnitude = norm_inf(matrix.as_slice());
        if !magnitude.is_finite() {
            return None;
        }
        let identity = DMatrix::identity(size, size);
        let matrix = matrix.map(Complex64::from);
        if magnitude == 0.0 {
            return Some(Self { unitary: identity, triangle: matrix });
        }
        Self::by_iteration(matrix.clone()).or_else(|| {
            // The iteration stalls on symmetries, as of a permutation, and on a zero diagonal. A random reflection
            // breaks the first, and a shift the second.
            let mut random = Rng::with_seed(0);
            let normal = DMatrix::from_fn(size, 1, |_, _| Complex64::new(random.f64() - 0.5, random.f64() - 0.5));
            let mirror = &identity - &normal * normal.adjoint() * Complex64::from(2.0 / normal.norm_squared());
            let shift = identity * Complex64::from(2.0 * magnitude);
            let Self { unitary, triangle } = Self::by_iteration(&mirror * matrix * &mirror + &shift)?;
            Some(Self { unitary: mirror * unitary, triangle: triangle - shift })
        })
    }

    fn by_iteration(matrix: DMatrix<Complex64>) -> Option<Self> {
        let sweeps = SWEEPS_PER_EIGENVALUE * matrix.nrows();
        let (unitary, triangle) = Schur::try_new(matrix, f64::EPSILON, sweeps)?.unpack();
        let is_finite = unitary.iter().chain(triangle.iter()).all(|entry| entry.is_finite());
        is_finite.then_some(Self { unitary, triangle })
    }

    /// Solves for a left eigenvector of the triangle by substitution, and maps it back.
    fn mode(&self, index: usize) -> Option<Mode> {
        let Self { unitary, triangle } = self;
        let size = triangle.nrows();
        let noise = NOISE * largest(triangle.iter().map(|entry| entry.norm())) + f64::MIN_POSITIVE;
        let value = triangle[(index, index)];
        let mut weights = vec![Complex64::ZERO; size];
        weights[index] = Complex64::ONE;
        for column in index + 1..size {
            let coupling: Complex64 = (index..column).map(|row| weights[row] * triangle[(row, column)]).sum();
            let gap = value - triangle[(column, column)];
            if coupling.norm() > noise {
                weights[column] = coupling / if gap.norm() > noise { gap } else { noise.into() };
            }
        }
        let entry = |row: usize| (0..size).map(|k| weights[k] * unitary[(row, k)].conj()).sum();
        let vector: Vec<Complex64> = (0..size).map(entry).collect();
        let pivot = *vector.iter().max_by(|a, b| a.norm().total_cmp(&b.norm()))?;
        Some(Mode { value, vector: vector.iter().map(|entry| entry / pivot).collect() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solutions_satisfy_the_lyapunov_equations() {
        let mut random = Rng::with_seed(2);
        for size in 1..10 {
            let a = Matrix::from_fn(size, size, |_, _| random.f64() - 0.5);
            let identity = Matrix::identity(size, size);
            let p = solve_lyapunov_equation(&a, true).unwrap();
            assert!((a.transpose() * &p + &p * &a + &identity).amax() < 1e-9 * p.amax());
            let p = solve_lyapunov_equation(&a, false).unwrap();
            assert!((a.transpose() * &p * &a - &p + &identity).amax() < 1e-9 * p.amax());
        }
    }

    #[test]
    fn every_mode_satisfies_its_equation() {
        let mut random = Rng::with_seed(1);
        let permutation = |size| Matrix::from_fn(size, size, |i, j| f64::from((i + 1) % size == j));
        let dense = (1..13).map(|size| Matrix::from_fn(size, size, |_, _| random.f64() - 0.5));
        for matrix in dense.chain((2..8).map(permutation)).chain([Matrix::identity(3, 3), Matrix::zeros(2, 2)]) {
            let modes = modes(&matrix).unwrap();
            let trace: Complex64 = modes.iter().map(|mode| mode.value).sum();
            assert!((trace - matrix.trace()).norm() < 1e-10);
            for Mode { value, vector } in modes {
                for (column, entry) in matrix.column_iter().zip(&vector) {
                    let image: Complex64 = vector.iter().zip(column.iter()).map(|(v, a)| v * a).sum();
                    assert!((image - value * entry).norm() < 1e-9, "{matrix}");
                }
            }
        }
    }
}
