//! Gauss-Jordan elimination on small dense matrices of exact numbers.
//!
//! The simplex method does not use it: its systems are large and sparse, and are solved without fractions.

use std::convert::Infallible;

use amn_core::Rational;

/// Brings `rows` to reduced row echelon form, with pivots only in the first `columns`.
///
/// Returns the pivot column of each leading row, so their number is the rank. Any further columns are carried
/// along: `[A, B]` with an invertible `A` becomes `[I, inv(A) * B]`.
///
/// ```
/// use amn_core::Rational;
///
/// // y = 3 and 2x + y = 7
/// let mut rows = [[0, 1, 3], [2, 1, 7]].map(|row| row.map(Rational::from).to_vec());
/// assert_eq!(amn_lp::row_reduce(&mut rows, 2), [0, 1]);
/// assert_eq!(rows, [[1, 0, 2], [0, 1, 3]].map(|row| row.map(Rational::from)));
/// ```
///
/// # Panics
/// If the rows differ in length, or are shorter than `columns`.
pub fn row_reduce(rows: &mut [Vec<Rational>], columns: usize) -> Vec<usize> {
    let Ok(pivots) = try_row_reduce(rows, columns, |_| Ok::<(), Infallible>(()));
    pivots
}

/// As [`row_reduce`], but shows the rows to `before_pivot` before each pivot, and stops at its first error.
///
/// Fractions grow with every pivot, so this is the place to watch their size or the clock.
pub fn try_row_reduce<E>(
    rows: &mut [Vec<Rational>],
    columns: usize,
    mut before_pivot: impl FnMut(&[Vec<Rational>]) -> Result<(), E>,
) -> Result<Vec<usize>, E> {
    let width = rows.first().map_or(columns, Vec::len);
    assert!(width >= columns && rows.iter().all(|row| row.len() == width), "the rows are ragged or too short");
    let mut pivots = Vec::new();
    for column in 0..columns {
        let top = pivots.len();
        let Some(found) = (top..rows.len()).find(|&row| !rows[row][column].is_zero()) else { continue };
        before_pivot(rows)?;
        rows.swap(top, found);
        pivot(rows, top, column);
        pivots.push(column);
    }
    Ok(pivots)
}

/// Makes `column` 1 in the row `top`, and 0 in all others.
fn pivot(rows: &mut [Vec<Rational>], top: usize, column: usize) {
    let pivot_row: Vec<_> = rows[top].iter().map(|entry| entry / &rows[top][column]).collect();
    for (index, row) in rows.iter_mut().enumerate() {
        if index == top || row[column].is_zero() {
            continue;
        }
        let factor = row[column].clone();
        for (entry, above) in row.iter_mut().zip(&pivot_row).filter(|(_, above)| !above.is_zero()) {
            *entry -= &factor * above;
        }
    }
    rows[top] = pivot_row;
}
