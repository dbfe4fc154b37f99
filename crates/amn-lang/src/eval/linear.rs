//! Linear algebra on constant matrices.

use amn_control::Plant;
use amn_core::{Matrix, Numbers, Rational};

use super::meter::steps_for;
use super::value::{Array, Shape};
use super::{Evaluator, Operand};
use crate::error::{Fault, Result};
use crate::source::Span;

impl Evaluator<'_> {
    /// The matrix with a vector on its diagonal, or the diagonal of a matrix.
    pub(super) fn diagonal(&mut self, operand: &Operand, at: Span) -> Result<Array> {
        let (values, given) = self.as_constant(operand, "the argument of `diag`")?;
        let words = self.as_array(operand)?.words;
        if given.rows != 1 && given.columns != 1 {
            let shape = Shape::column(given.rows.min(given.columns));
            self.meter.constant(shape, words, at)?;
            let entries = (0..shape.rows).map(|row| values.at(row * (given.columns + 1)));
            return self.array(entries.collect::<Numbers>().into(), shape, at);
        }
        let size = given.len();
        let shape = Shape { rows: size, columns: size };
        self.meter.constant(shape, words.min(1), at)?;
        let entry = |place| if place % (size + 1) == 0 { values.at(place / size) } else { Rational::ZERO };
        self.array((0..shape.len()).map(entry).collect::<Numbers>().into(), shape, at)
    }

    /// Gauss-Jordan elimination, metered by pivot since the fractions grow as it goes.
    pub(super) fn inverse(&mut self, operand: &Operand, at: Span) -> Result<Array> {
        let (values, size) = self.as_square(operand, "the argument of `inv`")?;
        let shape = Shape { rows: size, columns: size };
        self.meter.constant(shape, 2, at)?;
        let beside_identity = |row: usize| {
            let identity = (0..size).map(|column| Rational::from(i32::from(column == row)));
            (0..size).map(|column| values.at(row * size + column)).chain(identity).collect()
        };
        let mut rows: Vec<Vec<Rational>> = (0..size).map(beside_identity).collect();
        for column in 0..size {
            let Some(found) = (column..size).find(|&row| !rows[row][column].is_zero()) else {
                return Err(Fault::new(operand.span, format!("`{}` is singular", self.quote(operand.span))));
            };
            let words = longest(rows.iter().flatten());
            self.meter.time(shape.len().saturating_mul(steps_for(2 * words)), at)?;
            rows.swap(column, found);
            let pivot: Vec<_> = rows[column].iter().map(|entry| entry / &rows[column][column]).collect();
            for row in rows.iter_mut().filter(|row| !row[column].is_zero()) {
                let factor = row[column].clone();
                for (entry, above) in row.iter_mut().zip(&pivot).filter(|(_, above)| !above.is_zero()) {
                    *entry -= &factor * above;
                }
            }
            rows[column] = pivot;
        }
        self.meter.constant(shape, longest(rows.iter().flatten()), at)?;
        self.array(rows.into_iter().flat_map(|row| row.into_iter().skip(size)).collect::<Numbers>().into(), shape, at)
    }

    /// `[Ad, Bd]`, the zero-order hold of `dx/dt = a*x + b*u`.
    pub(super) fn sampled(&mut self, a: &Operand, b: &Operand, period: &Operand, at: Span) -> Result<Array> {
        let (dynamics, states) = self.as_square(a, "the matrix A")?;
        let (gains, Shape { rows, columns: inputs }) = self.as_constant(b, "the matrix B")?;
        if rows != states {
            return Err(self.mismatch("pair", a, b).help("B needs a row for each state, and a column for each input"));
        }
        let time = self.as_scalar(period, "the period")?;
        let shape = Shape { rows: states, columns: states + inputs };
        let size = shape.columns;
        let words = longest(dynamics.iter().chain(gains.iter())) + longest([&time]);
        self.meter.constant(Shape { rows: size, columns: size }, 4 * words, at)?;
        let product = |words| size.saturating_pow(3).saturating_mul(steps_for(words));
        self.meter.time(product(2 * words).saturating_mul(3), at)?;
        // The rounded exponential takes some eighty products of four-word numbers.
        self.meter.time(size.saturating_pow(3).saturating_mul(400), at)?;
        if may_be_nilpotent(dynamics, states) {
            // The exact series may take a product for each row, of ever longer fractions.
            (3..=size).try_for_each(|order| self.meter.time(product(order * words), at))?;
        }
        let sample = || -> amn_control::Result<Vec<Vec<Rational>>> {
            let (a, b) =
                (Matrix::dense(states, states, dynamics.clone())?, Matrix::dense(rows, inputs, gains.clone())?);
            let plant = Plant::zero_order_hold(a, b, time)?;
            let unit = |column| Vec::from_iter((0..size).map(|place| Rational::from(i32::from(place == column))));
            (0..size).map(|column| Ok(plant.network().evaluate_exact(&unit(column))?)).collect()
        };
        let columns = sample().map_err(|error| Fault::new(at, error.to_string()))?;
        let entries = (0..shape.len()).map(|place| columns[place % size][place / size].clone());
        self.array(entries.collect::<Numbers>().into(), shape, at)
    }

    fn as_square<'v>(&self, operand: &'v Operand, role: &str) -> Result<(&'v Numbers, usize)> {
        match self.as_constant(operand, role)? {
            (values, Shape { rows, columns }) if rows == columns => Ok((values, rows)),
            (_, shape) => Err(Fault::new(operand.span, format!("{role} must be square, but this is {shape}"))),
        }
    }
}

/// The length of the longest entry in 64-bit words.
fn longest(entries: impl IntoIterator<Item = impl std::borrow::Borrow<Rational>>) -> usize {
    entries.into_iter().map(|entry| 1 + entry.borrow().bits() / 64).max().unwrap_or(1)
}

/// Whether a matrix and its square have trace zero, as all powers of a nilpotent one do.
fn may_be_nilpotent(matrix: &Numbers, size: usize) -> bool {
    let trace: Rational = (0..size).map(|row| matrix.at(row * (size + 1))).sum();
    let with_mirror = |place: usize| matrix.at(place) * matrix.at(place % size * size + place / size);
    trace.is_zero() && (0..size * size).map(with_mirror).sum::<Rational>().is_zero()
}
