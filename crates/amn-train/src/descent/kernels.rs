//! A linear map on a batch, forwards and backwards. Values are stored entry by entry: row `i` of
//! a block holds entry `i` of every sample, so wiring runs on whole rows at a time.

use amn_core::Matrix;
use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};

/// The layout of a matrix with other weights, for batches of `batch` samples.
pub(super) struct Map<'a> {
    pub(super) matrix: &'a Matrix,
    pub(super) weights: &'a [f64],
    pub(super) batch: usize,
}

impl Map<'_> {
    /// Adds `weights * operand` to `sums`.
    pub(super) fn forward(&self, operand: &[f64], sums: &mut [f64]) {
        let batch = self.batch;
        if self.matrix.as_dense().is_some() {
            let weights = view(self.weights, self.matrix.columns());
            general_mat_mul(1.0, &weights, &view(operand, batch), 1.0, &mut view_mut(sums, batch));
        } else if let Some(windows) = Windows::new(self.matrix) {
            let (kernels, mut sums) = (view(self.weights, windows.len), view_mut(sums, batch));
            let mut patch = Array2::zeros((windows.len, batch));
            for rows in windows.rows() {
                windows.gather(rows.start, operand, &mut patch);
                general_mat_mul(1.0, &kernels, &patch, 1.0, &mut sums.slice_mut(s![rows; windows.step, ..]));
            }
        } else {
            for (row, sums) in sums.chunks_exact_mut(batch).enumerate() {
                self.matrix.for_each_in_row(row, |column, at| {
                    add_scaled(sums, self.weights[at], &operand[column * batch..]);
                });
            }
        }
    }

    /// Adds `weights' * slopes` to the operand's slopes.
    pub(super) fn backward(&self, slopes: &[f64], sums: &mut [f64]) {
        let batch = self.batch;
        if self.matrix.as_dense().is_some() {
            let weights = view(self.weights, self.matrix.columns());
            general_mat_mul(1.0, &weights.t(), &view(slopes, batch), 1.0, &mut view_mut(sums, batch));
        } else if let Some(windows) = Windows::new(self.matrix) {
            let (kernels, slopes) = (view(self.weights, windows.len), view(slopes, batch));
            let mut patch = vec![0.0; windows.len * batch];
            for rows in windows.rows() {
                let (first, slopes) = (rows.start, slopes.slice(s![rows; windows.step, ..]));
                general_mat_mul(1.0, &kernels.t(), &slopes, 0.0, &mut view_mut(&mut patch, batch));
                self.matrix.for_each_in_row(first, |column, at| {
                    add_scaled(&mut sums[column * batch..][..batch], 1.0, &patch[at * batch..]);
                });
            }
        } else {
            for (row, slopes) in slopes.chunks_exact(batch).enumerate() {
                self.matrix.for_each_in_row(row, |column, at| {
                    add_scaled(&mut sums[column * batch..][..batch], self.weights[at], slopes);
                });
            }
        }
    }

    /// Adds `slopes * operand'` to the weights' gradient.
    pub(super) fn weight_gradient(&self, slopes: &[f64], operand: &[f64], gradient: &mut [f64]) {
        let batch = self.batch;
        if self.matrix.as_dense().is_some() {
            let mut gradient = view_mut(gradient, self.matrix.columns());
            general_mat_mul(1.0, &view(slopes, batch), &view(operand, batch).t(), 1.0, &mut gradient);
        } else if let Some(windows) = Windows::new(self.matrix) {
            let (slopes, mut gradient) = (view(slopes, batch), view_mut(gradient, windows.len));
            let mut patch = Array2::zeros((windows.len, batch));
            for rows in windows.rows() {
                windows.gather(rows.start, operand, &mut patch);
                general_mat_mul(1.0, &slopes.slice(s![rows; windows.step, ..]), &patch.t(), 1.0, &mut gradient);
            }
        } else {
            for (row, slopes) in slopes.chunks_exact(batch).enumerate() {
                self.matrix.for_each_in_row(row, |column, at| {
                    gradient[at] += slopes.iter().zip(&operand[column * batch..]).map(|(a, b)| a * b).sum::<f64>();
                });
            }
        }
    }
}

/// A plain convolution as one matrix product per position: all channels there read the same window.
struct Windows<'a> {
    matrix: &'a Matrix,
    /// The weights of one channel.
    len: usize,
    /// The distance between the rows of one position, which is the number of positions.
    step: usize,
    /// The rows of one tensor.
    tensor: usize,
}

impl<'a> Windows<'a> {
    fn new(matrix: &'a Matrix) -> Option<Self> {
        let shape = matrix.as_convolution().filter(|shape| shape.groups == 1 && !shape.transposed)?;
        let tensor = matrix.rows() / shape.batch;
        let channels = shape.output_channels;
        Some(Self { matrix, len: matrix.weights().len() / channels, step: tensor / channels, tensor })
    }

    /// For each position, the rows from its first channel to the end of its tensor.
    fn rows(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let tensors = (0..self.matrix.rows()).step_by(self.tensor);
        tensors.flat_map(move |first| (first..first + self.step).map(move |row| row..first + self.tensor))
    }

    /// Copies the window of a row of the first channel, with zeros for the padding.
    fn gather(&self, row: usize, operand: &[f64], patch: &mut Array2<f64>) {
        let operand = view(operand, patch.ncols());
        patch.fill(0.0);
        self.matrix.for_each_in_row(row, |column, at| patch.row_mut(at).assign(&operand.row(column)));
    }
}

fn add_scaled(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

pub(super) fn view(values: &[f64], columns: usize) -> ArrayView2<'_, f64> {
    ArrayView2::from_shape((values.len() / columns, columns), values).expect("whole rows")
}

fn view_mut(values: &mut [f64], columns: usize) -> ArrayViewMut2<'_, f64> {
    ArrayViewMut2::from_shape((values.len() / columns, columns), values).expect("whole rows")
}
