//! Matrix products and powers.

use amn_core::{Expr, Matrix, Numbers, Rational};

use super::meter::steps_for;
use super::value::{Array, Shape};
use super::{Evaluator, Operand};
use crate::error::{Fault, Result};
use crate::source::Span;
use crate::syntax::tree::Operator;

impl Evaluator<'_> {
    pub(super) fn matrix_product(&mut self, left: &Operand, right: &Operand) -> Result<Array> {
        let (a, b) = (self.as_array(left)?, self.as_array(right)?);
        let at = left.span.to(right.span);
        if a.shape.columns != b.shape.rows {
            let help = if a.shape == b.shape && a.shape.columns == 1 {
                "write `.*` to multiply entry by entry, or `c'*x` for an inner product"
            } else {
                "the left side needs as many columns as the right side has rows"
            };
            return Err(self.mismatch("multiply", left, right).help(help));
        }
        let (inner, shape) = (a.shape.columns, Shape { rows: a.shape.rows, columns: b.shape.columns });
        let entries = match (a.constant(), b.constant()) {
            (Some(x), Some(y)) => {
                // Sums of products of floats are short, but need not be floats.
                let words = (a.words + b.words).max(1);
                self.meter.constant(shape, words, at)?;
                let terms = nonzeros(x).saturating_mul(shape.columns);
                self.meter.time(terms.saturating_mul(steps_for(words)), at)?;
                constant_product(x, y, inner, shape).into()
            }
            (Some(weights), None) if shape.columns == 1 => {
                self.meter.nodes(1, shape.len(), at)?;
                dense(weights, inner, &b.entries, at)?
            }
            (None, Some(_)) if shape.rows == 1 => {
                let transposed = self.transposed(right, at)?;
                self.meter.nodes(1, shape.len(), at)?;
                dense(transposed.constant().expect("a constant's transpose is constant"), inner, &a.entries, at)?
            }
            _ => {
                self.meter.nodes(4, shape.len().saturating_mul(inner), at)?;
                sums_of_products(&a.entries, &b.entries, inner, shape)
                    .map_err(|error| Fault::new(at, error.to_string()))?
            }
        };
        self.array(entries, shape, at)
    }

    /// `base^exponent` or `base.^exponent`.
    pub(super) fn power(&mut self, operator: Operator, base: &Operand, exponent: &Operand) -> Result<Array> {
        /// A power of a constant that is longer than this many words is not multiplied out.
        const LONGEST_WORDS: usize = 2048;
        let (array, at) = (self.as_array(base)?, base.span.to(exponent.span));
        if operator == Operator::Power && array.shape != Shape::SCALAR {
            let message = format!("`^` takes a scalar, but `{}` is {}", self.quote(base.span), array.shape);
            return Err(
                Fault::new(at, message).help("write `.^` for a power of each entry, or `A*A` for a matrix product")
            );
        }
        let other_powers = "write `sqrt(x)` for a root, or `exp(y*log(x))` for any other power";
        let power = self.as_integer(exponent, "an exponent").map_err(|fault| fault.help(other_powers))?;
        let power = i32::try_from(power).map_err(|_| Fault::new(exponent.span, "an exponent is too large"))?;
        if let Some(values) = array.constant() {
            if power < 0 && values.iter().any(|value| value.is_zero()) {
                return Err(Fault::new(at, "division by zero: this is a negative power of 0"));
            }
            let bits = values.iter().map(|value| value.bits()).max().unwrap_or(0);
            let words = (bits.saturating_mul(power.unsigned_abs() as usize) / 64).min(LONGEST_WORDS);
            self.meter.constant(array.shape, words, at)?;
            self.meter.time(values.len().saturating_mul(steps_for(words)), at)?;
        }
        self.meter.operation(2, array.shape.len(), &[array], at)?;
        self.array(array.entries.powi(power), array.shape, at)
    }
}

/// The product as a dense map, whose weights training may move.
pub(super) fn dense(weights: &Numbers, columns: usize, operand: &Expr, at: Span) -> Result<Expr> {
    let matrix = Matrix::dense(weights.len() / columns, columns, weights.clone());
    Ok(&matrix.map_err(|error| Fault::new(at, error.to_string()))? * operand)
}

/// Any matrix product, as one node that holds every `left[i, k] * right[k, j]` and one that adds them up over `k`.
fn sums_of_products(left: &Expr, right: &Expr, inner: usize, shape: Shape) -> amn_core::Result<Expr> {
    let terms = || (0..shape.len()).flat_map(|place| (0..inner).map(move |k| (place, k)));
    let from_left = left.gather(terms().map(|(place, k)| place / shape.columns * inner + k));
    let from_right = right.gather(terms().map(|(place, k)| k * shape.columns + place % shape.columns));
    let add_up = terms().map(|(place, k)| (place, place * inner + k, Rational::ONE));
    Ok(&Matrix::sparse(shape.len(), shape.len() * inner, add_up)? * (from_left * from_right))
}

fn nonzeros(values: &Numbers) -> usize {
    values.iter().filter(|value| !value.is_zero()).count()
}

fn constant_product(left: &Numbers, right: &Numbers, inner: usize, shape: Shape) -> Vec<Rational> {
    let mut product = vec![Rational::ZERO; shape.len()];
    for (at, factor) in left.iter().enumerate().filter(|(_, factor)| !factor.is_zero()) {
        let (row, middle) = (at / inner, at % inner);
        for column in 0..shape.columns {
            product[row * shape.columns + column] += &factor * right.at(middle * shape.columns + column);
        }
    }
    product
}
