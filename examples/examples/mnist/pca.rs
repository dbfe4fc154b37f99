//! Whitened principal components.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

/// The map from images to uncorrelated components of variance 1, the most significant first.
pub(crate) struct Whitening {
    mean: Array1<f64>,
    /// One unit vector per row.
    directions: Array2<f64>,
    deviations: Array1<f64>,
}

impl Whitening {
    /// Finds the leading eigenvectors of the covariance of the rows, by orthogonal iteration.
    pub(crate) fn new(images: ArrayView2<'_, f64>, components: usize) -> Self {
        let count = images.nrows() as f64;
        let mean = images.sum_axis(Axis(0)) / count;
        let centred = &images - &mean;
        let covariance = centred.t().dot(&centred) / (count - 1.0);
        // The square has the same eigenvectors, and needs half as many rounds.
        let square = covariance.dot(&covariance);
        let mut random = fastrand::Rng::with_seed(0);
        let mut directions = Array2::from_shape_simple_fn((components, images.ncols()), || random.f64() - 0.5);
        for _ in 0..150 {
            directions = directions.dot(&square);
            orthonormalize(&mut directions);
        }
        let variances = (directions.dot(&covariance) * &directions).sum_axis(Axis(1));
        Self { mean, directions, deviations: variances.mapv(f64::sqrt) }
    }

    /// The components of each row.
    pub(crate) fn project(&self, images: ArrayView2<'_, f64>) -> Array2<f64> {
        (&images - &self.mean).dot(&self.directions.t()) / &self.deviations
    }

    /// The image that has these components and no others.
    pub(crate) fn restore(&self, components: ArrayView1<'_, f64>) -> Array1<f64> {
        (&components * &self.deviations).dot(&self.directions) + &self.mean
    }
}

/// Modified Gram-Schmidt on the rows.
fn orthonormalize(rows: &mut Array2<f64>) {
    for index in 0..rows.nrows() {
        let (done, mut rest) = rows.view_mut().split_at(Axis(0), index);
        let mut row = rest.row_mut(0);
        for earlier in done.rows() {
            let overlap = row.dot(&earlier);
            row.scaled_add(-overlap, &earlier);
        }
        let length = row.dot(&row).sqrt();
        row /= length;
    }
}
