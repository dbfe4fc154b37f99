//! Linear algebra on matrices.

use amn_control::Plant;
use amn_core::{Expr, Matrix, Numbers, Rational};

use super::cofactors;
use super::meter::steps_for;
use super::value::{Array, Shape};
use super::{Evaluator, Operand};
use crate::error::{Fault, Result};
use crate::source::Span;

impl Evaluator<'_> {
    /// The matrix with a vector on its diagonal, or the diagonal of a matrix.
    pub(super) fn diagonal(&mut self, operand: &Operand, at: Span) -> Result<Array> {
        let array = self.as_array(operand)?;
        let given = array.shape;
        if given.rows != 1 && given.columns != 1 {
            let shape = Shape::column(given.rows.min(given.columns));
            return self.picked(array, (0..shape.rows).map(|row| row * (given.columns + 1)), shape, at);
        }
        let size = given.len();
        let shape = Shape { rows: size, columns: size };
        let with_zero = Array::new(Expr::concat([&array.entries, &0.into()]), Shape::column(size + 1));
        let places = (0..shape.len()).map(|place| if place % (size + 1) == 0 { place / size } else { size });
        self.picked(&with_zero, places, shape, at)
    }

    pub(super) fn inverse(&mut self, operand: &Operand, at: Span) -> Result<Array> {
        let array = self.as_array(operand)?;
        let Shape { rows: size, columns } = array.shape;
        if size != columns {
            return Err(not_square(operand, "the argument of `inv`", array.shape));
        }
        if let Some(values) = array.constant() {
            return self.constant_inverse(values, size, operand.span, at);
        }
        if size > cofactors::MAX_SIZE {
            let message = format!(
                "`inv` takes variables or irrational numbers in up to {} rows, but this has {size}",
                cofactors::MAX_SIZE
            );
            return Err(Fault::new(operand.span, message)
                .help("invert it block by block, or declare `y` and require `A*y == b`"));
        }
        self.meter.nodes((size * size) << size, 1, at)?;
        self.array(cofactors::inverse(&array.entries, size), array.shape, at)
    }

    /// Gauss-Jordan elimination, metered by pivot since the fractions grow as it goes.
    fn constant_inverse(&mut self, values: &Numbers, size: usize, operand: Span, at: Span) -> Result<Array> {
        let shape = Shape { rows: size, columns: size };
        self.meter.constant(shape, 2, at)?;
        let beside_identity = |row: usize| {
            let identity = (0..size).map(|column| Rational::from(i32::from(column == row)));
            (0..size).map(|column| values.at(row * size + column)).chain(identity).collect()
        };
        let mut rows: Vec<Vec<Rational>> = (0..size).map(beside_identity).collect();
        let pivots = amn_lp::try_row_reduce(&mut rows, size, |rows| {
            let words = longest(rows.iter().flatten());
            self.meter.time(shape.len().saturating_mul(steps_for(2 * words)), at)
        })?;
        if pivots.len() < size {
            return Err(Fault::new(operand, format!("`{}` is singular", self.quote(operand))));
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
            (_, shape) => Err(not_square(operand, role, shape)),
        }
    }
}

fn not_square(operand: &Operand, role: &str, shape: Shape) -> Fault {
    Fault::new(operand.span, format!("{role} must be square, but this is {shape}"))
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
