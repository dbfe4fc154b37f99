//! Zero-order hold: the exponential of `period * [a, b; 0, 0]` holds the sampled pair in its top rows.

use amn_core::{Matrix, Numbers, Rational};
use dashu_int::ops::BitTest;
use dashu_int::{IBig, UBig};
use ndarray::Array2;

use crate::{Error, Result};

/// The bits after the point that are tried, and those that count before an entry is rounded to a float.
const PRECISIONS: [usize; 3] = [192, 256, 512];
const KEPT_BITS: usize = 128;
/// The series is summed for a matrix scaled to a norm of at most 2^-HEADROOM.
const HEADROOM: i32 = 16;
const MOST_SQUARINGS: usize = 128;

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
    let exponential = exponential.ok_or_else(|| {
        Error::invalid("the period", "is so long that the sampled plant overflows, or cannot be computed accurately")
    })?;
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

/// The nearest floats, once they no longer change with the precision. Squaring amplifies errors without
/// bound where a matrix is far from normal, so no fixed precision would do.
fn rounded_exponential(matrix: &Array2<Rational>) -> Option<Array2<Rational>> {
    let mut last = None;
    for bits in PRECISIONS {
        let floats = exponential_to(matrix, bits);
        if floats.is_some() && floats == last {
            return floats;
        }
        last = floats;
    }
    None
}

/// Scaling and squaring in whole multiples of `2^-bits`, which round alike on every processor.
fn exponential_to(matrix: &Array2<Rational>, bits: usize) -> Option<Array2<Rational>> {
    let norm = matrix.iter().map(Rational::abs).sum::<Rational>().to_f64();
    let squarings = (0..=MOST_SQUARINGS).find(|&count| norm <= 2_f64.powi(count as i32 - HEADROOM))?;
    let scaled = matrix.map(|entry| {
        let (numerator, denominator) = entry.to_parts();
        (numerator << bits) / (denominator << squarings)
    });
    let product = |left: &Array2<IBig>, right: &Array2<IBig>| {
        Array2::from_shape_fn(left.dim(), |(row, column)| {
            left.row(row).iter().zip(right.column(column)).map(|(left, right)| left * right).sum::<IBig>() >> bits
        })
    };
    let mut term = Array2::from_shape_fn(matrix.dim(), |(row, column)| IBig::from(row == column) << bits);
    let mut sum = term.clone();
    // Each term is at most 2^-HEADROOM of the one before.
    for order in 1..=bits / HEADROOM as usize {
        term = product(&term, &scaled).map(|entry| entry / order);
        sum.zip_mut_with(&term, |sum, term| *sum += term);
    }
    for _ in 0..squarings {
        sum = product(&sum, &sum);
        if sum.iter().any(|entry| entry.bit_len() > bits + f64::MAX_EXP as usize) {
            return None;
        }
    }
    // The last bits are noise, which would keep an entry near zero from settling.
    let nearest = |entry: &IBig| {
        let kept = ((entry >> (bits - KEPT_BITS - 1)) + IBig::ONE) >> 1;
        Rational::from_f64(Rational::from_parts(kept, UBig::ONE << KEPT_BITS).to_f64())
    };
    Array2::from_shape_vec(sum.dim(), sum.iter().map(nearest).collect::<Option<_>>()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_far_from_normal_and_a_fast_mode_keep_their_digits() {
        let corner = |entries: [i32; 4]| {
            let matrix = Array2::from_shape_fn((2, 2), |(row, column)| Rational::from(entries[2 * row + column]));
            rounded_exponential(&matrix).unwrap()[[0, 0]].to_f64()
        };
        let k = 100_000_000;
        assert!((corner([k - 1, -k, k, -k - 1]) / f64::from(1 + k) - (-1_f64).exp()).abs() < 1e-15);
        assert!((corner([-40, 0, 0, 1]) / (-40_f64).exp() - 1.0).abs() < 1e-15);
    }
}
