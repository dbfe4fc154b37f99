//! Tests of definiteness, in rationals and in intervals.

use amn_core::{Interval, Rational};
use amn_lp::row_reduce;
use ndarray::Array2;

use crate::lyapunov::claim::quadratic::Rows;
use crate::lyapunov::numerics::Matrix;

/// A set of matrices.
pub(crate) type Intervals = Array2<Interval>;

/// A symmetric matrix as a sum of `pivot * row' * row` with positive pivots, if it is positive semidefinite.
///
/// The rows are independent, so it is positive definite just if there are as many as it has.
pub(crate) fn sum_of_squares(mut matrix: Rows) -> Option<Vec<(Rational, Vec<Rational>)>> {
    let mut squares = Vec::new();
    for index in 0..matrix.len() {
        let pivot = matrix[index][index].clone();
        if matrix[index].iter().all(Rational::is_zero) {
            continue;
        }
        if !pivot.is_positive() {
            return None;
        }
        let row: Vec<Rational> = matrix[index].iter().map(|entry| entry / &pivot).collect();
        for other in &mut matrix[index..] {
            let weight = other[index].clone();
            other.iter_mut().zip(&row).for_each(|(entry, part)| *entry -= &weight * part);
        }
        squares.push((pivot, row));
    }
    Some(squares)
}

/// Whether `v' M v > 0` is certain for every matrix `M` of the set and every `v` but 0.
///
/// A float Cholesky factor suggests a `T` for which `T M T'` is near the identity. If the symmetric part of that is
/// strictly diagonally dominant in intervals, it is positive definite; so `T` is invertible, and `M` is too.
pub(crate) fn is_positive_definite(matrix: &Intervals) -> bool {
    let size = matrix.nrows();
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return false;
    }
    let identity = Matrix::identity(size, size);
    let change = middle(matrix).cholesky().and_then(|cholesky| cholesky.unpack().solve_lower_triangular(&identity));
    let Some(change) = change.filter(|change| change.iter().all(|entry| entry.is_finite())) else { return false };
    let change = points(&change);
    let near_identity = product(&product(&change, matrix), &change.t().to_owned());
    (0..size).all(|row| {
        let both = |column: usize| near_identity[[row, column]] + near_identity[[column, row]];
        let others =
            (0..size).filter(|column| *column != row).fold(Interval::ZERO, |sum, column| sum + both(column).abs());
        both(row).lower > others.upper
    })
}

/// The exact inverse of a square matrix.
pub(crate) fn inverse(matrix: &Rows) -> Option<Rows> {
    let size = matrix.len();
    let unit = |index: usize| (0..size).map(move |column| Rational::from(i32::from(column == index)));
    let mut rows: Rows =
        matrix.iter().enumerate().map(|(index, row)| row.iter().cloned().chain(unit(index)).collect()).collect();
    let is_invertible = row_reduce(&mut rows, size).len() == size;
    is_invertible.then(|| rows.into_iter().map(|row| row[size..].to_vec()).collect())
}

pub(crate) fn product(left: &Intervals, right: &Intervals) -> Intervals {
    Array2::from_shape_fn((left.nrows(), right.ncols()), |(row, column)| {
        left.row(row).iter().zip(right.column(column)).fold(Interval::ZERO, |sum, (a, b)| sum + *a * *b)
    })
}

/// The tightest intervals about a square matrix.
pub(crate) fn enclosed(matrix: &Rows) -> Intervals {
    Array2::from_shape_fn((matrix.len(), matrix.len()), |(row, column)| Interval::around(&matrix[row][column]))
}

/// A matrix of finite floats as a set.
pub(crate) fn points(matrix: &Matrix) -> Intervals {
    Array2::from_shape_fn(matrix.shape(), |(row, column)| Interval::point(matrix[(row, column)]))
}

pub(crate) fn middle(matrix: &Intervals) -> Matrix {
    Matrix::from_fn(matrix.nrows(), matrix.ncols(), |row, column| matrix[[row, column]].middle())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_tests_tell_gram_matrices_from_slightly_smaller_ones() {
        let mut random = fastrand::Rng::with_seed(5);
        for size in (2..8).cycle().take(30) {
            // With one row too few, the Gram matrix is singular.
            let factor = Matrix::from_fn(size - 1, size, |_, _| f64::from(random.i32(-9..=9)));
            let gram = factor.transpose() * factor;
            for shift in [-1.0 / 1048576.0, 0.0, 1.0 / 1048576.0] {
                let matrix = &gram + Matrix::identity(size, size) * shift;
                let row = |row| (0..size).map(|column| Rational::from_f64(matrix[(row, column)]).unwrap()).collect();
                let rank = sum_of_squares((0..size).map(row).collect()).map(|squares| squares.len());
                assert_eq!(rank.is_some(), shift >= 0.0);
                assert_eq!(rank == Some(size), shift > 0.0);
                assert_eq!(is_positive_definite(&points(&matrix)), shift > 0.0);
            }
        }
    }
}
