//! Zero-order hold: the exponential of `period * [a, b; 0, 0]` holds the sampled pair in its top rows.

use amn_core::{Matrix, Numbers, Rational};
use ndarray::Array2;

use crate::{Error, Result};

/// With a norm of at most 1/2, the terms after these sum to less than 2^-79.
const SERIES_TERMS: i32 = 20;

pub(crate) fn discretize(a: &Matrix, b: &Matrix, period: &Rational) -> Result<(Matrix, Matrix)> {
    if !period.is_positive() {
        return Err(Error::invalid("the period", "must be positive"));
    }
    let (states, size) = (a.rows(), a.rows() + b.columns());
    let mut generator = Array2::from_elem((size, size), Rational::ZERO);
    for (block, offset) in [(a, 0), (b, states)] {
        for row in 0..states {
            block
                .for_each_in_row(row, |column, at| generator[[row, offset + column]] = block.weights().at(at) * period);
        }
    }
    let exponential = finite_series(&generator).or_else(|| rounded_exponential(&generator));
    let exponential =
        exponential.ok_or_else(|| Error::invalid("the period", "is so long that the sampled plant overflows"))?;
    let block = |columns: std::ops::Range<usize>| {
        let entries = exponential.slice(ndarray::s![..states, columns.clone()]);
        Matrix::dense(states, columns.len(), entries.iter().cloned().collect::<Numbers>())
    };
    Ok((block(0..states)?, block(states..size)?))
}

/// The exact exponential, if the matrix is nilpotent.
fn finite_series(matrix: &Array2<Rational>) -> Option<Array2<Rational>> {
    let size = matrix.nrows();
    let mut term = Array2::from_shape_fn((size, size), |(row, column)| Rational::from(i32::from(row == column)));
    let mut sum = term.clone();
    for order in (1..).take(size).map(|order: i32| Rational::from(order)) {
        term = Array2::from_shape_fn((size, size), |(row, column)| {
            term.row(row).iter().zip(matrix.column(column)).map(|(left, right)| left * right).sum::<Rational>() / &order
        });
        // Every power of a nilpotent matrix has trace zero; most others fail this at once.
        if !term.diag().iter().sum::<Rational>().is_zero() {
            return None;
        }
        if term.iter().all(Rational::is_zero) {
            return Some(sum);
        }
        sum.zip_mut_with(&term, |sum, term| *sum = &*sum + term);
    }
    None
}

/// Scaling and squaring, on `exp - I` so that slow modes beside fast ones keep their digits.
fn rounded_exponential(matrix: &Array2<Rational>) -> Option<Array2<Rational>> {
    let matrix = matrix.map(Rational::to_f64);
    let norm = matrix.iter().map(|entry| entry.abs()).sum::<f64>();
    let squarings = norm.is_finite().then(|| (norm.log2().ceil() + 1.0).max(0.0) as i32)?;
    let scaled = matrix * 0.5_f64.powi(squarings);
    let (mut term, mut change) = (scaled.clone(), scaled.clone());
    for order in 2..=SERIES_TERMS {
        term = product(&term, &scaled) / f64::from(order);
        change += &term;
    }
    for _ in 0..squarings {
        change = product(&change, &change) + 2.0 * &change;
    }
    let exponential = change + Array2::<f64>::eye(scaled.nrows());
    let entries = exponential.iter().map(|&entry| Rational::from_f64(entry)).collect::<Option<Vec<_>>>()?;
    Array2::from_shape_vec(exponential.dim(), entries).ok()
}

/// Unlike `dot`, it rounds alike on every processor, so a certificate about the plant can be checked elsewhere.
fn product(left: &Array2<f64>, right: &Array2<f64>) -> Array2<f64> {
    Array2::from_shape_fn(left.dim(), |(row, column)| {
        left.row(row).iter().zip(right.column(column)).map(|(left, right)| left * right).sum()
    })
}
