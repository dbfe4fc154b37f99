//! Changes of coordinates.

use super::Matrix;
use super::vector::{apply, norm_inf};

/// The share by which each variance is raised, so that a flat cloud of points still gives a usable basis.
const THICKENING: f64 = 1e-4;
/// The least variance, as a share of the total.
const LEAST_VARIANCE: f64 = 1e-12;

/// Coordinates `z = forward·y` for the offset `y` from the equilibrium.
#[derive(Clone, Debug)]
pub(crate) struct Basis {
    pub(crate) forward: Matrix,
    pub(crate) backward: Matrix,
}

impl Basis {
    /// The basis with these rows, or `None` if they are dependent.
    pub(crate) fn new(forward: Matrix) -> Option<Self> {
        let backward = inverse(&forward)?;
        Some(Self { forward, backward })
    }

    /// The basis in which `points` spread equally in all directions.
    pub(crate) fn whitening(size: usize, points: &[Vec<f64>]) -> Self {
        let columns = Matrix::from_iterator(size, points.len(), points.iter().flatten().copied());
        let mut moments = &columns * columns.transpose() / points.len() as f64;
        let floor = LEAST_VARIANCE * moments.trace();
        for index in 0..size {
            moments[(index, index)] += THICKENING * moments[(index, index)] + floor;
        }
        let factored = moments.cholesky().and_then(|cholesky| Self::new(cholesky.unpack()));
        match factored {
            Some(Self { forward, backward }) => Self { forward: backward, backward: forward },
            None => Self { forward: Matrix::identity(size, size), backward: Matrix::identity(size, size) },
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.forward.nrows()
    }

    /// Makes the unit of coordinate `index` longer by `factor`.
    pub(crate) fn stretch(&mut self, index: usize, factor: f64) {
        for other in 0..self.size() {
            self.forward[(index, other)] /= factor;
            self.backward[(other, index)] *= factor;
        }
    }

    /// Makes the units of all coordinates longer by `factor`.
    pub(crate) fn enlarge(&mut self, factor: f64) {
        self.forward /= factor;
        self.backward *= factor;
    }

    pub(crate) fn coordinates(&self, offset: &[f64]) -> Vec<f64> {
        apply(&self.forward, offset)
    }

    pub(crate) fn offset(&self, coordinates: &[f64]) -> Vec<f64> {
        apply(&self.backward, coordinates)
    }

    /// The condition number, up to a factor of the size.
    pub(crate) fn condition(&self) -> f64 {
        norm_inf(self.forward.as_slice()) * norm_inf(self.backward.as_slice())
    }
}

/// The inverse, if it is finite. Pivoting keeps it accurate at small sizes too, where cofactors would not.
pub(crate) fn inverse(matrix: &Matrix) -> Option<Matrix> {
    matrix.clone().lu().try_inverse().filter(|inverse| norm_inf(inverse.as_slice()).is_finite())
}
