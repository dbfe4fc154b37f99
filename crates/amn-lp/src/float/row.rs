//! A scaled row, stored densely where that is faster.

use super::kernel;
use crate::tuning::SPARSE_ROW;

#[derive(Clone, Debug)]
pub(super) struct Row {
    /// The column of each value; empty if the values belong to the columns from `first` on.
    columns: Vec<u32>,
    first: usize,
    values: Vec<f64>,
    /// The power of two by which the caller's row was multiplied; NaN if it was not finite.
    pub(super) scale: f64,
}

impl Row {
    pub(super) fn new(terms: impl IntoIterator<Item = (usize, f64)>, width: usize) -> Self {
        let mut terms: Vec<_> = terms.into_iter().filter(|term| term.1 != 0.0).collect();
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|later, kept| {
            let repeated = later.0 == kept.0;
            if repeated {
                kept.1 += later.1;
            }
            repeated
        });
        let first = terms.first().map_or(0, |term| term.0);
        let end = terms.last().map_or(0, |term| term.0 + 1);
        assert!(end <= width, "no column {} among {width}", end - 1);
        let scale = scale_for(&terms);
        if SPARSE_ROW * terms.len() < end - first {
            let (columns, values) = terms.iter().map(|&(j, a)| (j as u32, a * scale)).unzip();
            return Self { columns, first, values, scale };
        }
        let mut values = vec![0.0; end - first];
        for (column, value) in terms {
            values[column - first] = value * scale;
        }
        Self { columns: Vec::new(), first, values, scale }
    }

    pub(super) fn is_finite(&self) -> bool {
        !self.scale.is_nan()
    }

    #[inline(always)]
    pub(super) fn dot(&self, point: &[f64]) -> f64 {
        if self.columns.is_empty() {
            kernel::dot(&self.values, &point[self.first..])
        } else {
            self.columns.iter().zip(&self.values).map(|(&j, a)| a * point[j as usize]).sum()
        }
    }

    /// The nonzero terms.
    pub(super) fn terms(&self) -> impl Iterator<Item = (usize, f64)> {
        let column = |k: usize| self.columns.get(k).map_or(self.first + k, |&j| j as usize);
        let nonzero = self.values.iter().enumerate().filter(|entry| *entry.1 != 0.0);
        nonzero.map(move |(k, &value)| (column(k), value))
    }
}

/// The power of two that brings the largest coefficient into `[1, 2)`.
fn scale_for(terms: &[(usize, f64)]) -> f64 {
    const EXPONENT_BITS: u64 = 0x7ff << 52;
    if terms.iter().any(|term| !term.1.is_finite()) {
        return f64::NAN;
    }
    let largest = terms.iter().fold(0.0, |largest, term| term.1.abs().max(largest));
    if largest.is_normal() { 1.0 / f64::from_bits(largest.to_bits() & EXPONENT_BITS) } else { 1.0 }
}
