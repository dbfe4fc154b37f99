//! Linear maps of a tensor's entries. Each result is a vector.

use amn_core::{Convolution, Expr, Matrix, Numbers, Rational};

use super::{Bounds, Data, Tensor, shape};
use crate::error::Result;

/// A sparse matrix under construction, row by row.
#[derive(Default)]
pub(crate) struct Rows {
    len: usize,
    entries: Vec<(usize, usize, Rational)>,
}

impl Rows {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Adds a row of `(column, weight)` entries. Repeated columns add up.
    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = (usize, Rational)>) -> Result<()> {
        self.entries.extend(row.into_iter().map(|(column, weight)| (self.len, column, weight)));
        self.len += 1;
        shape::volume(&[self.len.max(self.entries.len())]).map(drop)
    }

    /// The bounds of the product with a vector whose entries are within `bounds`.
    fn image(&self, bounds: &Bounds) -> Option<Bounds> {
        let ends = |row: &[(usize, usize, Rational)]| {
            row.iter().fold([Rational::ZERO; 2], |[low, high], (_, _, weight)| {
                let (a, b) = (weight * bounds.low(), weight * bounds.high());
                if a <= b { [low + a, high + b] } else { [low + b, high + a] }
            })
        };
        let filled = || self.entries.chunk_by(|a, b| a.0 == b.0);
        Bounds::around(filled().flat_map(ends).chain((filled().count() < self.len).then_some(Rational::ZERO)))
    }
}

impl Tensor {
    /// Applies fixed wiring.
    pub(crate) fn combine(&self, rows: Rows) -> Result<Self> {
        // Floats are left out for speed: a pooling has many entries, and is seldom rounded.
        let bounds = if self.element_type.is_float() { None } else { self.variable_bounds() };
        let bounds = bounds.and_then(|bounds| rows.image(&bounds));
        let matrix = Matrix::sparse(rows.len, self.len(), rows.entries)?;
        Ok(self.with_data(vec![rows.len], Data::new(&matrix * self.expr()?, None)?).within(bounds))
    }

    /// Applies the learned weights in a constant matrix, or in its transpose.
    pub(crate) fn weigh(&self, weights: &Self, transposed: bool) -> Result<Self> {
        self.product(weights.values()?.matrix(weights.len() / self.len().max(1), self.len(), transposed)?)
    }

    /// Convolves this image with `kernels`. One of the two must be constant.
    pub(crate) fn convolve(&self, kernels: &Self, geometry: Convolution) -> Result<Self> {
        if kernels.is_constant() {
            return self.product(Matrix::convolution(geometry, kernels.values()?.numbers()?)?);
        }
        let (image, pattern) = (self.exact()?, Matrix::convolution(geometry, Numbers::zeros(kernels.len()))?);
        let mut rows = Rows::default();
        for row in 0..pattern.rows() {
            let mut entries = Vec::new();
            pattern.for_each_in_row(row, |pixel, weight| entries.push((weight, image[pixel].clone())));
            rows.push(entries)?;
        }
        kernels.combine(rows)
    }

    fn product(&self, matrix: Matrix) -> Result<Self> {
        let (rows, operand): (_, Expr) = (matrix.rows(), self.expr()?);
        let mut data = Data::new(&matrix * &operand, None)?;
        if let Data::Variable { product, .. } = &mut data {
            *product = Some((matrix, operand));
        }
        Ok(self.with_data(vec![rows], data))
    }
}
