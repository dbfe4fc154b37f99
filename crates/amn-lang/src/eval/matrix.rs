//! Building matrices from blocks, and taking them apart.

use std::ops::Range;

use amn_core::{Expr, Numbers, Rational};

use super::value::{Array, Shape, Value};
use super::{Evaluator, Operand};
use crate::error::{Fault, Result, count};
use crate::source::Span;
use crate::syntax::tree::{Form, Index, Term};

/// A block of an array.
struct Part {
    rows: Range<usize>,
    columns: Range<usize>,
}

impl Part {
    fn shape(&self) -> Shape {
        Shape { rows: self.rows.len(), columns: self.columns.len() }
    }

    /// Where its entries lie in an array of this shape.
    fn places(&self, whole: Shape) -> impl Iterator<Item = usize> {
        let rows = if self.columns.is_empty() { 0..0 } else { self.rows.clone() };
        rows.flat_map(move |row| self.columns.clone().map(move |column| row * whole.columns + column))
    }
}

impl Evaluator<'_> {
    pub(super) fn matrix(&mut self, rows: &[Vec<Term>], at: Span) -> Result<Array> {
        if let Some(array) = written_out(rows) {
            self.meter.constant(array.shape, array.words, at)?;
            return Ok(array);
        }
        let mut bands: Vec<Array> = Vec::new();
        for row in rows {
            let band = self.side_by_side(row)?;
            if band.shape.len() == 0 {
                continue;
            }
            if let Some(first) = bands.first().filter(|first| first.shape.columns != band.shape.columns) {
                let (own, above) = (count(band.shape.columns, "column", "columns"), first.shape.columns);
                let span = row[0].span.to(row[row.len() - 1].span);
                return Err(Fault::new(span, format!("this row has {own}, but the rows above have {above}")));
            }
            bands.push(band);
        }
        let rows = bands.iter().map(|band| band.shape.rows).sum();
        let columns = bands.first().map_or(1, |band| band.shape.columns);
        self.joined(&bands, Shape { rows, columns }, at)
    }

    /// The entries of `parts`, one after the other.
    pub(super) fn joined(&mut self, parts: &[Array], shape: Shape, at: Span) -> Result<Array> {
        if parts.iter().any(Array::varies) {
            // Parts are joined in a tree of groups, and each part of a group spans all of its rows.
            self.meter.nodes(1 + parts.len().ilog2() as usize, shape.len(), at)?;
            self.meter.nodes(parts.len() / 2, 0, at)?;
        } else {
            self.meter.constant(shape, parts.iter().map(|part| part.words.min(1)).max().unwrap_or(0), at)?;
        }
        self.array(Expr::concat(parts.iter().map(|part| &part.entries)), shape, at)
    }

    fn side_by_side(&mut self, row: &[Term]) -> Result<Array> {
        let mut blocks: Vec<Operand> = Vec::new();
        for term in row {
            let block = self.operand(term)?;
            if self.as_array(&block)?.shape.len() > 0 {
                blocks.push(block);
            }
        }
        let (first, last) = match &blocks[..] {
            [] => return Ok(Array::new(Numbers::zeros(0).into(), Shape::column(0))),
            [only] => return self.as_array(only).cloned(),
            [first, .., last] => (first, last),
        };
        let at = first.span.to(last.span);
        let mut shape = Shape { rows: self.as_array(first)?.shape.rows, columns: 0 };
        let mut arrays = Vec::new();
        for block in &blocks {
            let array = self.as_array(block)?;
            if array.shape.rows != shape.rows {
                return Err(self
                    .mismatch("join", first, block)
                    .help("blocks side by side need the same number of rows"));
            }
            shape.columns += array.shape.columns;
            arrays.push(array.clone());
        }
        let joined = self.joined(&arrays, Shape::column(shape.len()), at)?;
        // Each row of the result takes one row from each block.
        let mut places = Vec::with_capacity(shape.len());
        for row in 0..shape.rows {
            let mut start = 0;
            for block in arrays.iter().map(|array| array.shape) {
                places.extend(start + row * block.columns..start + (row + 1) * block.columns);
                start += block.len();
            }
        }
        if joined.varies() {
            self.meter.nodes(1, shape.len(), at)?;
        }
        self.array(joined.entries.gather(places), shape, at)
    }

    pub(super) fn transposed(&mut self, operand: &Operand, at: Span) -> Result<Array> {
        let array = self.as_array(operand)?;
        let shape = array.shape.transposed();
        let places = (0..shape.len()).map(|place| place % shape.columns * shape.rows + place / shape.columns);
        self.picked(array, places, shape, at)
    }

    pub(super) fn picked(
        &mut self,
        array: &Array,
        places: impl Iterator<Item = usize>,
        shape: Shape,
        at: Span,
    ) -> Result<Array> {
        if array.varies() {
            self.meter.nodes(1, shape.len(), at)?;
        } else {
            self.meter.constant(shape, array.words.min(1), at)?;
        }
        self.array(array.entries.gather(places), shape, at)
    }

    pub(super) fn indexed(&mut self, operand: &Operand, indices: &[Index], at: Span) -> Result<Array> {
        if let Value::Function(_) = operand.value {
            let name = self.quote(operand.span);
            return Err(Fault::new(at, format!("`{name}` is a function")).help(format!("call it with `{name}(x)`")));
        }
        let array = self.as_array(operand)?;
        let part = self.part(array.shape, indices, at)?;
        self.picked(array, part.places(array.shape), part.shape(), at)
    }

    /// `whole` with a part replaced.
    pub(super) fn overwritten(&mut self, whole: &Operand, indices: &[Index], new: &Operand) -> Result<Array> {
        let (old, piece, at) = (self.as_array(whole)?, self.as_array(new)?, whole.span);
        let part = self.part(old.shape, indices, at)?;
        if part.shape().broadcast(piece.shape) != Some(part.shape()) {
            let message = format!("this is {}, but it replaces {}", piece.shape, part.shape());
            return Err(Fault::new(new.span, message));
        }
        let len = old.shape.len();
        let both = self.joined(&[old.clone(), piece.clone()], Shape::column(len + piece.shape.len()), at)?;
        let mut places: Vec<usize> = (0..len).collect();
        for (position, place) in part.places(old.shape).enumerate() {
            places[place] = len + position % piece.shape.len();
        }
        self.picked(&both, places.into_iter(), old.shape, at)
    }

    fn part(&mut self, shape: Shape, indices: &[Index], at: Span) -> Result<Part> {
        let (rows, columns) = match indices {
            [index] if shape.columns == 1 => (self.range(index, shape.rows, ["entry", "entries"])?, 0..1),
            [index] if shape.rows == 1 => (0..1, self.range(index, shape.columns, ["entry", "entries"])?),
            [row, column] => (
                self.range(row, shape.rows, ["row", "rows"])?,
                self.range(column, shape.columns, ["column", "columns"])?,
            ),
            _ => {
                let given = count(indices.len(), "index", "indices");
                return Err(Fault::new(at, format!("cannot index {shape} with {given}"))
                    .help("write `x[i]` for a vector, `A[i, j]` for a matrix, or `A[i, ..]` for its row"));
            }
        };
        Ok(Part { rows, columns })
    }

    fn range(&mut self, index: &Index, len: usize, [one, many]: [&str; 2]) -> Result<Range<usize>> {
        let mut position = |term: &Term| {
            let operand = self.operand(term)?;
            self.as_count(&operand, 0, "an index")
        };
        let (range, what, span) = match index {
            Index::At(term) => {
                let at = position(term)?;
                (at..at.saturating_add(1), format!("index {at}"), term.span)
            }
            Index::Range(from, to, span) => {
                let from = from.as_ref().map_or(Ok(0), &mut position)?;
                let to = to.as_ref().map_or(Ok(len), &mut position)?;
                (from..to, format!("range {from}..{to}"), *span)
            }
        };
        if range.start.max(range.end) > len {
            return Err(Fault::new(span, format!("{what} is out of range for {}", count(len, one, many)))
                .help("indices start at 0, and a range stops before its end"));
        }
        if range.start > range.end {
            return Err(Fault::new(span, format!("{what} runs backwards")));
        }
        Ok(range)
    }
}

/// A matrix of plain numbers, read without making a value of each.
fn written_out(rows: &[Vec<Term>]) -> Option<Array> {
    let shape = Shape { rows: rows.len(), columns: rows.first()?.len() };
    if rows.iter().any(|row| row.len() != shape.columns) {
        return None;
    }
    let number = |term: &Term| match &term.form {
        Form::Number(number) => Some(number.clone()),
        _ => None,
    };
    let entries: Vec<Rational> = rows.iter().flatten().map(number).collect::<Option<_>>()?;
    Some(Array::new(entries.into(), shape))
}
