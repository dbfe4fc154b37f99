//! Runs of linear units that make a dense matrix.

use ndarray::Array2;

use super::{Affine, Unit};
use crate::arithmetic::Ball;
use crate::tuning::{LEAST_LAYER_DENSITY, LEAST_LAYER_ROWS};

/// The linear units from `first` on, one for each row. All operands come before `first`.
#[derive(Clone, Debug)]
pub(super) struct Layer {
    pub(super) first: usize,
    pub(super) operands: Vec<usize>,
    pub(super) weights: Array2<f64>,
    pub(super) biases: Vec<Ball>,
}

impl Layer {
    pub(super) fn find(units: &[Unit]) -> Vec<Self> {
        let mut layers = Vec::new();
        let mut first = 0;
        while first < units.len() {
            let rows = Vec::from_iter(units[first..].iter().map_while(|unit| match unit {
                Unit::Linear(affine) if affine.terms.iter().all(|term| term.1 < first) => Some(affine),
                _ => None,
            }));
            layers.extend(Self::of(first, &rows));
            first += rows.len().max(1);
        }
        layers
    }

    fn of(first: usize, rows: &[&Affine]) -> Option<Self> {
        if rows.len() < LEAST_LAYER_ROWS {
            return None;
        }
        let mut column = vec![None; first];
        let mut operands = Vec::new();
        for &(_, variable) in rows.iter().flat_map(|row| &row.terms) {
            column[variable].get_or_insert_with(|| {
                operands.push(variable);
                operands.len() - 1
            });
        }
        let stored: usize = rows.iter().map(|row| row.terms.len()).sum();
        if stored as f64 <= LEAST_LAYER_DENSITY * (rows.len() * operands.len()) as f64 {
            return None;
        }
        let mut weights = Array2::zeros((rows.len(), operands.len()));
        for (at, row) in rows.iter().enumerate() {
            for &(weight, variable) in &row.terms {
                weights[[at, column[variable]?]] = weight;
            }
        }
        Some(Self { first, operands, weights, biases: rows.iter().map(|row| row.bias).collect() })
    }
}
