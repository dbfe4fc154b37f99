//! Linear maps with exact weights.

mod convolution;
mod patches;
mod product;

use std::sync::Arc;

use ndarray::{ArrayBase, ArrayView2, Data, Ix2};
use serde::{Deserialize, Serialize};

pub use convolution::{Convolution, ConvolutionAxis};

use crate::error::same_length;
use crate::{Error, Numbers, Rational, Result};

/// An immutable linear map: dense, sparse or a convolution. Cheap to clone.
///
/// [`Matrix::for_each_in_row`] reads all three alike. Training moves the weights of dense maps and
/// convolutions, and takes sparse maps for fixed wiring.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "Stored")]
pub struct Matrix {
    rows: usize,
    columns: usize,
    layout: Arc<Layout>,
    weights: Numbers,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    rows: usize,
    columns: usize,
    layout: Arc<Layout>,
    weights: Numbers,
}

#[derive(Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum Layout {
    /// Row-major.
    Dense,
    /// Compressed rows, with each row's columns strictly ascending.
    Sparse {
        starts: Vec<usize>,
        columns: Vec<usize>,
    },
    Convolution(Convolution),
}

impl Matrix {
    /// A dense matrix from its weights, row by row.
    pub fn dense(rows: usize, columns: usize, weights: Numbers) -> Result<Self> {
        Stored { rows, columns, layout: Arc::new(Layout::Dense), weights }.try_into()
    }

    /// A sparse matrix from `(row, column, weight)` entries in any order. Repeated places add up.
    pub fn sparse(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (usize, usize, Rational)>,
    ) -> Result<Self> {
        let mut entries: Vec<_> = entries.into_iter().collect();
        for &(row, column, _) in &entries {
            for (index, len) in [(row, rows), (column, columns)] {
                if index >= len {
                    return Err(Error::Index { index, len });
                }
            }
        }
        entries.sort_by_key(|&(row, column, _)| (row, column));
        entries.dedup_by(|next, kept| {
            let repeated = (next.0, next.1) == (kept.0, kept.1);
            if repeated {
                kept.2 += &next.2;
            }
            repeated
        });
        entries.retain(|entry| !entry.2.is_zero());
        let mut starts = vec![0; rows + 1];
        entries.iter().for_each(|entry| starts[entry.0 + 1] += 1);
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        let layout = Layout::Sparse { starts, columns: entries.iter().map(|entry| entry.1).collect() };
        let weights = entries.into_iter().map(|entry| entry.2).collect();
        Ok(Self { rows, columns, layout: Arc::new(layout), weights })
    }

    /// A convolution with these kernels, in the order that [`Convolution`] describes.
    pub fn convolution(convolution: Convolution, weights: Numbers) -> Result<Self> {
        let [rows, columns, _] = convolution.sizes()?;
        Stored { rows, columns, layout: Arc::new(Layout::Convolution(convolution)), weights }.try_into()
    }

    /// The sparse map whose row `i` holds `weights[i]` at column `picks[i]`, which must be in range.
    pub(crate) fn picking(picks: Vec<usize>, columns: usize, weights: Numbers) -> Self {
        let rows = picks.len();
        let layout = Layout::Sparse { starts: (0..=rows).collect(), columns: picks };
        Self { rows, columns, layout: Arc::new(layout), weights }
    }

    /// The same layout with other weights.
    pub fn with_weights(&self, weights: Numbers) -> Result<Self> {
        same_length("replace a matrix's weights", self.weights.len(), weights.len())?;
        Ok(Self { weights, ..self.clone() })
    }

    /// The number of outputs.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of inputs.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The stored weights, which [`Matrix::for_each_in_row`] indexes.
    pub fn weights(&self) -> &Numbers {
        &self.weights
    }

    /// The nearest floats to a dense matrix; nothing for the other layouts.
    pub fn as_dense(&self) -> Option<ArrayView2<'_, f64>> {
        matches!(*self.layout, Layout::Dense)
            .then(|| ArrayView2::from_shape((self.rows, self.columns), self.weights.floats()).ok())?
    }

    /// The geometry, if this is a convolution.
    pub fn as_convolution(&self) -> Option<&Convolution> {
        match &*self.layout {
            Layout::Convolution(convolution) => Some(convolution),
            _ => None,
        }
    }

    /// Whether the layout is sparse.
    pub fn is_sparse(&self) -> bool {
        matches!(*self.layout, Layout::Sparse { .. })
    }

    /// Calls `visit(column, index into the weights)` for each stored entry of a row, by ascending column.
    ///
    /// A stored weight may be zero. `row` must be below [`Matrix::rows`].
    #[inline]
    pub fn for_each_in_row(&self, row: usize, mut visit: impl FnMut(usize, usize)) {
        match &*self.layout {
            Layout::Dense => (0..self.columns).for_each(|column| visit(column, row * self.columns + column)),
            Layout::Sparse { starts, columns } => (starts[row]..starts[row + 1]).for_each(|at| visit(columns[at], at)),
            Layout::Convolution(convolution) => convolution.for_each_in_row(row, visit),
        }
    }

    /// No row has more stored entries than this.
    pub(crate) fn longest_row(&self) -> usize {
        match &*self.layout {
            Layout::Dense => self.columns,
            Layout::Sparse { starts, .. } => starts.windows(2).map(|row| row[1] - row[0]).max().unwrap_or(0),
            Layout::Convolution(convolution) => self.weights.len() / convolution.output_channels,
        }
    }

    /// About how many multiplications a product with a vector takes.
    pub(crate) fn multiplication_count(&self) -> usize {
        match &*self.layout {
            Layout::Dense | Layout::Sparse { .. } => self.weights.len(),
            Layout::Convolution(convolution) => {
                let plain = convolution.untransposed();
                let windows: usize = plain.axes.iter().map(|axis| axis.output).product();
                self.weights.len().saturating_mul(windows * plain.batch)
            }
        }
    }

    /// The same layout with the absolute value of each weight.
    pub(crate) fn abs(&self) -> Self {
        Self { weights: self.weights.iter().map(|weight| weight.abs()).collect(), ..self.clone() }
    }

    pub(crate) fn is_identity(&self) -> bool {
        let counts_up = |values: &[usize]| values.iter().copied().eq(0..values.len());
        matches!(&*self.layout, Layout::Sparse { starts, columns } if counts_up(starts) && counts_up(columns))
            && self.rows == self.columns
            && self.weights.iter().all(|weight| weight == Rational::ONE)
    }
}

impl TryFrom<Stored> for Matrix {
    type Error = Error;

    fn try_from(Stored { rows, columns, layout, weights }: Stored) -> Result<Self> {
        let fits = match &*layout {
            Layout::Dense => rows.checked_mul(columns) == Some(weights.len()),
            Layout::Convolution(convolution) => convolution.sizes()? == [rows, columns, weights.len()],
            Layout::Sparse { starts, columns: places } => {
                starts.len().checked_sub(1) == Some(rows)
                    && starts.is_sorted()
                    && (starts[0], starts[rows], places.len()) == (0, weights.len(), weights.len())
                    && places.iter().all(|&place| place < columns)
                    && starts.windows(2).all(|row| places[row[0]..row[1]].is_sorted_by(|a, b| a < b))
            }
        };
        if !fits {
            let count = weights.len();
            return Err(Error::Invalid(format!("{count} weights do not fit the layout of a {rows}x{columns} matrix")));
        }
        Ok(Self { rows, columns, layout, weights })
    }
}

impl<S: Data<Elem = f64>> TryFrom<&ArrayBase<S, Ix2>> for Matrix {
    type Error = Error;

    fn try_from(array: &ArrayBase<S, Ix2>) -> Result<Self> {
        Self::dense(array.nrows(), array.ncols(), Numbers::from_floats(array.iter().copied().collect::<Vec<_>>())?)
    }
}
