//! The built-in functions, as the atoms of `amn-core`.

use amn_core::{Expr, Numbers, Rational};

use super::value::{Array, Shape, Value};
use super::{Evaluator, Operand};
use crate::builtin::Builtin;
use crate::error::{Fault, Result, count};
use crate::source::Span;

impl Evaluator<'_> {
    pub(super) fn call_builtin(&mut self, builtin: Builtin, arguments: &[Operand], at: Span) -> Result<Value> {
        use Builtin::*;
        if !builtin.takes(arguments.len()) {
            let given = count(arguments.len(), "argument", "arguments");
            return Err(Fault::new(at, format!("`{}` does not take {given}", builtin.name())).help(builtin.usage()));
        }
        let first = &arguments[0];
        let array = match (builtin, arguments) {
            (Csv | Onnx | Network, _) => return self.load(builtin, first, &arguments[1..]),
            (Norm2, _) => self.norm(first, at)?,
            (Softmax, _) => self.softmax(first, at)?,
            (Zeros | Ones | Eye, _) => self.filled(builtin, arguments, at)?,
            (Diag, _) => self.diagonal(first, at)?,
            (Inv, _) => self.inverse(first, at)?,
            (ZeroOrderHold, [a, b, period]) => self.sampled(a, b, period, at)?,
            (Pwl, [x, xs, ys]) => self.table(x, xs, ys, at)?,
            (Max | Min, [_]) | (Sum | Norm1 | NormInf | Card, _) => self.reduction(builtin, first, at)?,
            _ => self.entrywise(builtin, arguments, at)?,
        };
        Ok(Value::Numbers(array))
    }

    /// A column or a row.
    fn as_vector<'v>(&self, builtin: Builtin, operand: &'v Operand) -> Result<&'v Array> {
        let array = self.as_array(operand)?;
        if array.shape.rows != 1 && array.shape.columns != 1 {
            let message = format!("`{}` takes a vector, but this is {}", builtin.name(), array.shape);
            return Err(Fault::new(operand.span, message).help("pick a row or a column: `A[i, ..]`, `A[.., j]`"));
        }
        Ok(array)
    }

    fn entrywise(&mut self, builtin: Builtin, arguments: &[Operand], at: Span) -> Result<Array> {
        let mut shape = self.as_array(&arguments[0])?.shape;
        for (position, later) in arguments.iter().enumerate() {
            for earlier in &arguments[..position] {
                let common = self.common_shape("combine", earlier, later)?;
                shape = if common == Shape::SCALAR { shape } else { common };
            }
        }
        let arrays = arguments.iter().map(|argument| self.as_array(argument)).collect::<Result<Vec<_>>>()?;
        let nodes = if matches!(builtin, Builtin::Sat | Builtin::Deadzone | Builtin::Sign) { 6 } else { 2 };
        self.meter.operation(nodes, shape.len(), &arrays, at)?;
        let x = &arrays[0].entries;
        let entries = match (builtin, &arrays[1..]) {
            (Builtin::Smooth(function), _) => x.entrywise(function),
            (Builtin::Relu, _) => x.relu(),
            (Builtin::Abs, _) => x.abs(),
            (Builtin::Sign, _) => x.sign(),
            (Builtin::Max, [other]) => x.max(&other.entries),
            (Builtin::Min, [other]) => x.min(&other.entries),
            (Builtin::Mux, [otherwise, guard]) => Expr::mux(x, &otherwise.entries, &guard.entries),
            (_, [low, high]) => {
                if !low.entries.has_variables()
                    && !high.entries.has_variables()
                    && low.entries.le(&high.entries).as_constant() == Some(false)
                {
                    let span = arguments[1].span.to(arguments[2].span);
                    return Err(Fault::new(span, "the lower limit is above the upper one").help(builtin.usage()));
                }
                limited(builtin, x, &low.entries, &high.entries)
            }
            _ => limited(builtin, x, &Expr::from(-1), &Expr::from(1)),
        };
        self.array(entries, shape, at)
    }

    fn reduction(&mut self, builtin: Builtin, operand: &Operand, at: Span) -> Result<Array> {
        let array = self.as_vector(builtin, operand)?;
        let (x, len) = (&array.entries, array.shape.len());
        self.meter.operation(4, len, &[array], at)?;
        if matches!(builtin, Builtin::Max | Builtin::Min | Builtin::NormInf) {
            // Each round of the tournament halves the vector.
            self.meter.operation(5 * len.next_power_of_two().ilog2() as usize, 1, &[array], at)?;
        }
        let entry = match builtin {
            Builtin::Max => x.max_entry(),
            Builtin::Min => x.min_entry(),
            Builtin::Norm1 => x.norm1(),
            Builtin::NormInf => x.norm_inf(),
            Builtin::Card => x.card(),
            _ => x.sum(),
        };
        self.array(entry, Shape::SCALAR, at)
    }

    fn norm(&mut self, operand: &Operand, at: Span) -> Result<Array> {
        let vector = self.as_vector(Builtin::Norm2, operand)?;
        self.meter.operation(3, vector.shape.len(), &[vector, vector], at)?;
        let norm = self.array(vector.entries.norm2(), Shape::SCALAR, at)?;
        Ok(Array { norm_of: Some(vector.entries.clone()), ..norm })
    }

    fn softmax(&mut self, operand: &Operand, at: Span) -> Result<Array> {
        /// Up to this length, a softmax has an exponential for each pair of entries.
        const MAX_PAIRWISE: usize = 64;
        let vector = self.as_vector(Builtin::Softmax, operand)?;
        let len = vector.shape.len();
        self.meter.nodes(12, if len <= MAX_PAIRWISE { len * len } else { len }, at)?;
        self.array(vector.entries.softmax(), vector.shape, at)
    }

    fn table(&mut self, x: &Operand, xs: &Operand, ys: &Operand, at: Span) -> Result<Array> {
        let (knots, values) = (self.as_vector(Builtin::Pwl, xs)?, self.as_vector(Builtin::Pwl, ys)?);
        let (points, _) = self.as_constant(xs, "a table")?;
        if points.len() != self.as_constant(ys, "a table")?.0.len() {
            return Err(self.mismatch("pair", xs, ys).help("a table needs one value for each point"));
        }
        if let Some(position) = (1..points.len()).find(|&position| points.at(position - 1) >= points.at(position)) {
            let message = format!("a table's points must increase, but entry {position} is not above the one before");
            return Err(Fault::new(xs.span, message).help("write a jump with `if`"));
        }
        let input = self.as_array(x)?;
        self.meter.operation(4, points.len(), &[knots, values, knots, values], at)?;
        self.meter.operation(6, input.shape.len().saturating_mul(points.len()), &[input, knots, values], at)?;
        self.array(input.entries.pwl(&knots.entries, &values.entries), input.shape, at)
    }

    fn filled(&mut self, builtin: Builtin, sizes: &[Operand], at: Span) -> Result<Array> {
        let rows = self.as_count(&sizes[0], 0, "a size")?;
        let columns = match sizes.get(1) {
            Some(columns) => self.as_count(columns, 0, "a size")?,
            None if builtin == Builtin::Eye => rows,
            None => 1,
        };
        let shape = Shape { rows, columns };
        self.meter.constant(shape, 0, at)?;
        let entries = match builtin {
            Builtin::Zeros => Numbers::zeros(shape.len()).into(),
            Builtin::Ones => Numbers::filled(&Rational::ONE, shape.len()).into(),
            _ => (0..shape.len()).map(|place| f64::from(place % (rows + 1) == 0)).collect::<Vec<_>>().into(),
        };
        self.array(entries, shape, at)
    }
}

fn limited(builtin: Builtin, x: &Expr, low: &Expr, high: &Expr) -> Expr {
    if builtin == Builtin::Sat { x.clamp(low, high) } else { x.deadzone(low, high) }
}
