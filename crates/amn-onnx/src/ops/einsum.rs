//! Einstein summation, as a chain of batched matrix products.

use super::{Call, matmul, required};
use crate::error::{Result, bail, ensure};
use crate::tensor::Tensor;
use crate::tensor::shape::{self, fibres, grid, spaced};

/// The axes of an ellipsis are labeled by their distance from its end, which sorts them before
/// the letters and aligns them for broadcasting.
type Label = i32;

/// A tensor with a distinct label on each axis.
struct Term {
    tensor: Tensor,
    labels: Vec<Label>,
}

pub(super) fn einsum(call: &Call) -> Result<Tensor> {
    let equation: String = required("equation", call.string("equation")?)?.split_whitespace().collect();
    let (left, right) = equation.split_once("->").map_or((&*equation, None), |(l, r)| (l, Some(r)));
    let inputs = call.all_inputs()?;
    ensure!(left.split(',').count() == inputs.len(), "the equation does not have {} terms", inputs.len());
    call.charge(&[inputs.len(), inputs.len(), crate::limits::NODE_COST])?;
    let labels = left.split(',').zip(&inputs).map(|(text, x)| parse(text, |letters| x.rank().saturating_sub(letters)));
    let labels = labels.collect::<Result<Vec<_>>>()?;
    let all = labels.concat();
    let ellipsis = all.iter().map(|&label| (-label).max(0) as usize).max().unwrap_or(0);
    let output = match right {
        Some(text) => parse(text, |_| ellipsis)?,
        None => {
            let is_free = |label: &Label| all.iter().filter(|other| *other == label).count() == 1;
            (-(ellipsis as Label)..0).chain((0..128).filter(is_free)).collect()
        }
    };

    let mut result: Option<Term> = None;
    for (number, (x, own)) in inputs.iter().zip(&labels).enumerate() {
        let needed = [labels[number + 1..].concat(), output.clone()].concat();
        let term = Term::diagonal(x, own)?;
        let term = match result {
            Some(earlier) => earlier.times(call, term, &needed)?,
            None => term,
        };
        call.charge(term.tensor.shape())?;
        result = Some(term);
    }
    let result = required("an input", result)?.sum_all_but(&output)?;
    let is_complete = output.len() == result.labels.len() && output.iter().all(|l| result.labels.contains(l));
    ensure!(is_complete, "the equation's output repeats a label or has one of its own");
    result.arranged(&output)
}

fn parse(text: &str, ellipsis: impl Fn(usize) -> usize) -> Result<Vec<Label>> {
    let (before, after) = text.split_once("...").unwrap_or((text, ""));
    if !before.bytes().chain(after.bytes()).all(|byte| byte.is_ascii_alphabetic()) {
        bail!("{text:?} is not a term of an equation");
    }
    let hidden = if text.contains("...") { ellipsis(before.len() + after.len()) } else { 0 };
    let (before, after) = (before.bytes().map(Label::from), after.bytes().map(Label::from));
    let labels: Vec<_> = before.chain(-(hidden as Label)..0).chain(after).collect();
    shape::volume(&vec![1; labels.len()])?;
    Ok(labels)
}

impl Term {
    /// Keeps the entries of `x` at which axes with the same label agree.
    fn diagonal(x: &Tensor, labels: &[Label]) -> Result<Self> {
        ensure!(labels.len() == x.rank(), "a term has {} labels for shape {:?}", labels.len(), x.shape());
        let (mut distinct, mut shape, mut steps) = (Vec::new(), Vec::new(), Vec::new());
        for ((&label, &size), stride) in labels.iter().zip(x.shape()).zip(shape::strides(x.shape())) {
            if let Some(at) = distinct.iter().position(|&other| other == label) {
                ensure!(shape[at] == size, "axes with the same label differ in size");
                steps[at] += stride;
            } else {
                distinct.push(label);
                shape.push(size);
                steps.push(stride);
            }
        }
        x.room_for(&shape)?;
        let offsets: Vec<_> = shape.iter().zip(steps).map(|(&size, step)| spaced(0..size, step)).collect();
        Ok(Self { tensor: x.gather(&grid(&offsets))?.reshape(&shape)?, labels: distinct })
    }

    fn sum_all_but(self, kept: &[Label]) -> Result<Self> {
        let (summed, axes): (Vec<_>, Vec<_>) =
            (0..self.labels.len()).partition(|&axis| !kept.contains(&self.labels[axis]));
        if summed.is_empty() {
            return Ok(self);
        }
        let labels: Vec<_> = axes.iter().map(|&axis| self.labels[axis]).collect();
        let sums = self.tensor.sum_groups(&fibres(self.tensor.shape(), &summed))?;
        Ok(Self { tensor: sums.reshape(&self.sizes(&labels))?, labels })
    }

    fn axes(&self, labels: &[Label]) -> Vec<usize> {
        labels.iter().filter_map(|label| self.labels.iter().position(|own| own == label)).collect()
    }

    fn sizes(&self, labels: &[Label]) -> Vec<usize> {
        self.axes(labels).into_iter().map(|axis| self.tensor.shape()[axis]).collect()
    }

    fn arranged(&self, labels: &[Label]) -> Result<Tensor> {
        self.tensor.transpose(&self.axes(labels))
    }

    /// The product, summed over the labels that are not `needed` later.
    fn times(self, call: &Call, other: Self, needed: &[Label]) -> Result<Self> {
        let left = self.sum_all_but(&[needed, &other.labels].concat())?;
        let right = other.sum_all_but(&[needed, &left.labels].concat())?;
        let (shared, rows): (Vec<_>, Vec<_>) = left.labels.iter().partition(|label| right.labels.contains(label));
        let (batch, summed): (Vec<_>, Vec<_>) = shared.iter().partition(|label| needed.contains(label));
        let columns: Vec<_> = right.labels.iter().copied().filter(|label| !shared.contains(label)).collect();
        let common = |labels: &[Label]| shape::broadcast(&left.sizes(labels), &right.sizes(labels));
        let (batch_shape, summed_shape) = (common(&batch)?, common(&summed)?);
        let (row_shape, column_shape) = (left.sizes(&rows), right.sizes(&columns));
        let matrices = |term: &Self, labels: [&[Label]; 3], shapes: [&[usize]; 3]| {
            let spread = term.arranged(&labels.concat())?.broadcast_to(&shapes.concat())?;
            spread.reshape(&shapes.map(|shape| shape.iter().product()))
        };
        let a = matrices(&left, [&batch, &rows, &summed], [&batch_shape, &row_shape, &summed_shape])?;
        let b = matrices(&right, [&batch, &summed, &columns], [&batch_shape, &summed_shape, &column_shape])?;
        let tensor = matmul::batched(call, &a, &b)?.reshape(&[batch_shape, row_shape, column_shape].concat())?;
        Ok(Self { tensor, labels: [batch, rows, columns].concat() })
    }
}
