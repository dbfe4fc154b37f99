//! Changes of coordinates in floats.

use ndarray::Array2;

/// Coordinates `z = forward·y` for the offset `y` from the equilibrium.
#[derive(Clone, Debug)]
pub(super) struct Basis {
    pub(super) forward: Array2<f64>,
    pub(super) backward: Array2<f64>,
}

impl Basis {
    /// The basis with these rows, or `None` if they are dependent.
    pub(super) fn new(forward: Array2<f64>) -> Option<Self> {
        let size = forward.nrows();
        let (mut work, mut backward) = (forward.clone(), Array2::<f64>::eye(size));
        for column in 0..size {
            let weight = |row: &usize| work[[*row, column]].abs();
            let best = (column..size).max_by(|a, b| weight(a).total_cmp(&weight(b)))?;
            let factors = work.column(column).to_owned();
            for matrix in [&mut work, &mut backward] {
                let pivot = &matrix.row(best) / factors[best];
                for (mut row, factor) in matrix.rows_mut().into_iter().zip(&factors) {
                    row.scaled_add(-factor, &pivot);
                }
                let displaced = matrix.row(column).to_owned();
                matrix.row_mut(best).assign(&displaced);
                matrix.row_mut(column).assign(&pivot);
            }
        }
        let finite = backward.iter().all(|entry| entry.is_finite());
        finite.then_some(Self { forward, backward })
    }

    /// The basis in which `points` spread equally in all directions.
    pub(super) fn whitening<'a>(size: usize, points: impl Iterator<Item = &'a [f64]>) -> Self {
        let (mut moments, mut count) = (Array2::<f64>::zeros((size, size)), 0.0);
        for point in points {
            count += 1.0;
            for ((row, column), moment) in moments.indexed_iter_mut() {
                *moment += point[row] * point[column];
            }
        }
        moments /= count;
        // The Cholesky factor, thickened so that flat clouds still give a usable basis.
        let floor = 1e-12 * moments.diag().sum();
        let mut factor = Array2::<f64>::zeros((size, size));
        for row in 0..size {
            for column in 0..=row {
                let known: f64 = (0..column).map(|k| factor[[row, k]] * factor[[column, k]]).sum();
                let rest = moments[[row, column]] - known;
                factor[[row, column]] = if row == column {
                    (rest + 1e-4 * moments[[row, row]] + floor).sqrt()
                } else {
                    rest / factor[[column, column]]
                };
            }
        }
        let (backward, forward) = Self::new(factor)
            .map_or_else(|| (Array2::eye(size), Array2::eye(size)), |basis| (basis.forward, basis.backward));
        Self { forward, backward }
    }

    pub(super) fn size(&self) -> usize {
        self.forward.nrows()
    }

    /// Makes the unit of coordinate `index` longer by `factor`.
    pub(super) fn stretch(&mut self, index: usize, factor: f64) {
        self.forward.row_mut(index).mapv_inplace(|entry| entry / factor);
        self.backward.column_mut(index).mapv_inplace(|entry| entry * factor);
    }

    pub(super) fn coordinates(&self, offset: &[f64]) -> Vec<f64> {
        apply(&self.forward, offset)
    }

    pub(super) fn offset(&self, coordinates: &[f64]) -> Vec<f64> {
        apply(&self.backward, coordinates)
    }

    /// The condition number, up to a factor of the size.
    pub(super) fn condition(&self) -> f64 {
        let largest = |matrix: &Array2<f64>| matrix.fold(0.0, |most, x| x.abs().max(most));
        largest(&self.forward) * largest(&self.backward)
    }
}

fn apply(matrix: &Array2<f64>, vector: &[f64]) -> Vec<f64> {
    let entries = matrix.as_slice().expect("bases are stored row by row");
    entries.chunks(vector.len()).map(|row| dot(row, vector)).collect()
}

pub(super) fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

pub(super) fn scaled(vector: &[f64], factor: f64) -> Vec<f64> {
    vector.iter().map(|entry| entry * factor).collect()
}

/// The largest magnitude; infinite if an entry is NaN.
pub(super) fn length(vector: &[f64]) -> f64 {
    let magnitude = |entry: &f64| if entry.is_nan() { f64::INFINITY } else { entry.abs() };
    vector.iter().map(magnitude).fold(0.0, f64::max)
}
