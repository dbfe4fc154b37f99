//! Sums and products.

use amn_core::{Expr, Matrix, Numbers, Rational};

use super::meter::steps_for;
use super::value::{Array, Shape, Value};
use super::{Evaluator, Operand, varying_matrix};
use crate::error::{Fault, Result};
use crate::source::Span;
use crate::syntax::tree::{Operator, Term};

impl Evaluator<'_> {
    pub(super) fn negative(&mut self, term: &Term, at: Span) -> Result<Array> {
        let operand = self.operand(term)?;
        let array = self.as_array(&operand)?;
        self.meter.operation(1, array.shape.len(), &[array], at)?;
        self.array(-&array.entries, array.shape, at)
    }

    pub(super) fn arithmetic(&mut self, first: &Term, rest: &[(Operator, Term)]) -> Result<Value> {
        let mut left = self.operand(first)?;
        for (operator, term) in rest {
            let right = self.operand(term)?;
            let value = Value::Numbers(self.binary(*operator, &left, &right)?);
            left = Operand { value, span: left.span.to(right.span) };
        }
        Ok(left.value)
    }

    fn binary(&mut self, operator: Operator, left: &Operand, right: &Operand) -> Result<Array> {
        let (a, b) = (self.as_array(left)?, self.as_array(right)?);
        let at = left.span.to(right.span);
        let verb = match operator {
            Operator::Add => "add",
            Operator::Subtract => "subtract",
            Operator::Divide | Operator::DivideEntries => {
                self.check_divisor(operator, right)?;
                "divide"
            }
            _ if a.varies() && b.varies() => return Err(self.product_of_variables(left, right)),
            Operator::Multiply if a.shape != Shape::SCALAR && b.shape != Shape::SCALAR => {
                return self.matrix_product(left, right);
            }
            _ => "multiply",
        };
        let shape = self.common_shape(verb, left, right)?;
        self.meter.operation(1, shape.len(), &[a, b], at)?;
        let entries = match operator {
            Operator::Add => &a.entries + &b.entries,
            Operator::Subtract => &a.entries - &b.entries,
            Operator::Divide | Operator::DivideEntries => &a.entries / &b.entries,
            _ => match (a.constant(), b.constant()) {
                (Some(gains), None) if b.shape == Shape::SCALAR => dense(gains, 1, &b.entries, at)?,
                (None, Some(gains)) if a.shape == Shape::SCALAR => dense(gains, 1, &a.entries, at)?,
                _ => &a.entries * &b.entries,
            },
        };
        let result = self.array(entries, shape, at)?;
        if a.words + b.words == 0 && result.words > 0 {
            // Floats gave fractions, which only the result could show.
            self.meter.constant(shape, result.words, at)?;
        }
        Ok(result)
    }

    /// The shape of an entrywise operation on two arrays.
    pub(super) fn common_shape(&self, verb: &str, left: &Operand, right: &Operand) -> Result<Shape> {
        let (a, b) = (self.as_array(left)?.shape, self.as_array(right)?.shape);
        a.broadcast(b).ok_or_else(|| {
            let help = if a == b.transposed() {
                "`[a, b]` is a row and `[a; b]` a column; `'` turns a constant row into a column"
            } else {
                "the shapes must agree, unless one is a scalar"
            };
            self.mismatch(verb, left, right).help(help)
        })
    }

    pub(super) fn mismatch(&self, verb: &str, left: &Operand, right: &Operand) -> Fault {
        let describe = |side: &Operand| format!("`{}` is {}", self.quote(side.span), side.value);
        let message = format!("cannot {verb} these: {}, and {}", describe(left), describe(right));
        Fault::new(left.span.to(right.span), message)
    }

    fn product_of_variables(&self, left: &Operand, right: &Operand) -> Fault {
        let (a, b) = (self.quote(left.span), self.quote(right.span));
        let message =
            format!("a product of two variables is not piecewise affine: neither `{a}` nor `{b}` is constant");
        Fault::new(left.span.to(right.span), message)
            .help("one side must be constant; to switch between gains, write `if c { k1*x } else { k2*x }`")
    }

    fn check_divisor(&self, operator: Operator, divisor: &Operand) -> Result<()> {
        let (values, shape) = self.as_constant(divisor, "a divisor")?;
        if operator == Operator::Divide && shape != Shape::SCALAR {
            return Err(Fault::new(divisor.span, format!("cannot divide by {shape}"))
                .help("write `./` to divide entry by entry, or multiply by `inv(A)`"));
        }
        if values.iter().any(|value| value.is_zero()) {
            return Err(Fault::new(divisor.span, "division by zero"));
        }
        Ok(())
    }

    fn matrix_product(&mut self, left: &Operand, right: &Operand) -> Result<Array> {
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
            (Some(weights), None) => {
                self.meter.nodes(1, shape.len(), at)?;
                dense(weights, inner, &b.entries, at)?
            }
            (Some(x), Some(y)) => {
                // Sums of products of floats are short, but need not be floats.
                let words = (a.words + b.words).max(1);
                self.meter.constant(shape, words, at)?;
                let terms = nonzeros(x).saturating_mul(shape.columns);
                self.meter.time(terms.saturating_mul(steps_for(words)), at)?;
                constant_product(x, y, inner, shape).into()
            }
            (None, _) => return Err(varying_matrix(shape, at)),
        };
        self.array(entries, shape, at)
    }
}

/// The product as a dense map, whose weights training may move.
fn dense(weights: &Numbers, columns: usize, operand: &Expr, at: Span) -> Result<Expr> {
    let matrix = Matrix::dense(weights.len() / columns, columns, weights.clone());
    Ok(&matrix.map_err(|error| Fault::new(at, error.to_string()))? * operand)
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
