//! Sums and products.

use super::product::dense;
use super::value::{Array, Shape, Value};
use super::{Evaluator, Operand};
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
            Operator::Power | Operator::PowerEntries => return self.power(operator, left, right),
            Operator::Multiply if a.shape != Shape::SCALAR && b.shape != Shape::SCALAR => {
                return self.matrix_product(left, right);
            }
            _ => "multiply",
        };
        let shape = self.common_shape(verb, left, right)?;
        // A quotient takes a reciprocal, and a scalar is repeated to fit.
        let is_smooth = !matches!(operator, Operator::Add | Operator::Subtract) && a.varies() && b.varies();
        self.meter.operation(if is_smooth { 3 } else { 1 }, shape.len(), &[a, b], at)?;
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
                "`[a, b]` is a row and `[a; b]` a column; `'` turns a row into a column"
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

    fn check_divisor(&self, operator: Operator, divisor: &Operand) -> Result<()> {
        let array = self.as_array(divisor)?;
        let shape = array.shape;
        if operator == Operator::Divide && shape != Shape::SCALAR {
            return Err(Fault::new(divisor.span, format!("cannot divide by {shape}"))
                .help("write `./` to divide entry by entry, or multiply by `inv(A)`"));
        }
        if array.constant().is_some_and(|values| values.iter().any(|value| value.is_zero())) {
            return Err(Fault::new(divisor.span, "division by zero"));
        }
        Ok(())
    }
}
