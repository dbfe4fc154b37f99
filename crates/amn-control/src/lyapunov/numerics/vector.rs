//! Short vectors as slices.

use fastrand::Rng;

use super::Matrix;

pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

pub(crate) fn scaled(vector: &[f64], factor: f64) -> Vec<f64> {
    vector.iter().map(|entry| entry * factor).collect()
}

/// `base + factor * direction`.
pub(crate) fn moved(base: &[f64], factor: f64, direction: &[f64]) -> Vec<f64> {
    base.iter().zip(direction).map(|(base, entry)| base + factor * entry).collect()
}

/// The maximum norm; infinite if an entry is NaN.
pub(crate) fn norm_inf(vector: &[f64]) -> f64 {
    let magnitude = |entry: &f64| if entry.is_nan() { f64::INFINITY } else { entry.abs() };
    largest(vector.iter().map(magnitude))
}

pub(crate) fn norm2(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The largest of some numbers, and at least 0.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, f64::max)
}

/// A random vector of length 1 in the maximum norm.
pub(crate) fn random_direction(size: usize, random: &mut Rng) -> Vec<f64> {
    let vector: Vec<f64> = (0..size).map(|_| random.f64() - 0.5).collect();
    scaled(&vector, norm_inf(&vector).recip())
}

/// `matrix * vector`.
pub(crate) fn apply(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    let mut image = vec![0.0; matrix.nrows()];
    for (column, weight) in matrix.as_slice().chunks_exact(matrix.nrows().max(1)).zip(vector) {
        for (sum, entry) in image.iter_mut().zip(column) {
            *sum += entry * weight;
        }
    }
    image
}

/// `row * matrix`.
pub(crate) fn apply_transposed(matrix: &Matrix, row: &[f64]) -> Vec<f64> {
    matrix.as_slice().chunks_exact(matrix.nrows().max(1)).map(|column| dot(column, row)).collect()
}

pub(crate) fn row_of(matrix: &Matrix, index: usize) -> Vec<f64> {
    (0..matrix.ncols()).map(|column| matrix[(index, column)]).collect()
}
