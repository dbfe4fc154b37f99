//! Operators that make constants, report shapes, or change a shape and keep the entries in order.

use amn_core::Rational;

use super::{Call, required};
use crate::ElementType;
use crate::error::{Result, bail, ensure};
use crate::tensor::shape::{self, sizes, volume};
use crate::tensor::{Rounding, Tensor};

pub(super) fn constant(call: &Call) -> Result<Tensor> {
    let [(name, _)] = call.attributes[..] else { bail!("a constant has exactly one attribute") };
    let value = required(name, call.tensor(name)?)?;
    match name {
        "value_float" | "value_int" => value.reshape(&[]),
        "value_ints" => Ok(value.with_type(ElementType::Int64)),
        _ => Ok(value),
    }
}

pub(super) fn constant_of_shape(call: &Call) -> Result<Tensor> {
    let value = call.tensor("value")?.unwrap_or_else(|| Tensor::scalar(0));
    value.reshape(&[])?.broadcast_to(&sizes(&call.constant(0)?.ints()?, "a dimension")?)
}

pub(super) fn eye_like(call: &Call) -> Result<Tensor> {
    let model = call.item(0)?.outline()?;
    let &[_, columns] = model.shape() else { bail!("the input must be a matrix") };
    let diagonal = call.int("k")?.unwrap_or(0);
    let is_on = |index: usize| (index % columns) as i64 - (index / columns) as i64 == diagonal;
    let values = (0..volume(model.shape())?).map(|index| f64::from(is_on(index)));
    let element_type = call.int("dtype")?.map_or(Ok(model.element_type()), ElementType::from_code)?;
    Tensor::from_floats(values, element_type).reshape(model.shape())
}

pub(super) fn range(call: &Call) -> Result<Tensor> {
    let operand = |number| call.constant(number)?.reshape(&[]);
    let (start, limit, step) = (operand(0)?, operand(1)?, operand(2)?);
    // Runtimes divide floats in double precision, some after they have rounded the span to its own type.
    let quotient_type = if start.element_type().is_float() { ElementType::Float64 } else { ElementType::Int64 };
    let count_in = |span: &Tensor| span.mul(&step.reciprocal()?)?.with_type(quotient_type).round(Rounding::Up)?.ints();
    let span = limit.sub(&start)?;
    let (count, other) = (count_in(&span.as_stored()?)?[0], count_in(&span.with_type(quotient_type).as_stored()?)?[0]);
    ensure!(
        count.max(0) == other.max(0),
        "runtimes disagree on whether this range has {count} or {other} entries: move its limit by half a step"
    );
    let count = volume(&[shape::size(count.max(0), "the length")?])?;
    start.add(&Tensor::from_ints(0..count as i64).mul(&step)?)
}

pub(super) fn shape(call: &Call) -> Result<Tensor> {
    let shape = call.item(0)?.outline()?.shape();
    let rank = shape.len() as i64;
    let place = |at: i64| if at < 0 { (at + rank).max(0) } else { at.min(rank) } as usize;
    let (start, end) = (place(call.int("start")?.unwrap_or(0)), place(call.int("end")?.unwrap_or(rank)));
    Ok(Tensor::from_ints(shape[start..end.max(start)].iter().map(|&size| size as i64)))
}

pub(super) fn size(call: &Call) -> Result<Tensor> {
    let len = call.item(0)?.outline()?.len();
    Ok(Tensor::scalar(Rational::from(len as i64)).with_type(ElementType::Int64))
}

pub(super) fn reshape(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let wanted = call.constant(1)?.ints()?;
    let zero_copies = !call.flag("allowzero", false)?;
    let (mut shape, mut open) = (Vec::new(), None);
    for (axis, &size) in wanted.iter().enumerate() {
        shape.push(match size {
            -1 if open.replace(axis).is_none() => 1,
            0 if zero_copies && axis < x.rank() => x.shape()[axis],
            _ => shape::size(size, "a dimension")?,
        });
    }
    if let Some(axis) = open {
        let known = shape::volume_within(&shape, crate::limits::STORED)?;
        ensure!(known > 0 && x.len() % known == 0, "shape {:?} cannot become {wanted:?}", x.shape());
        shape[axis] = x.len() / known;
    }
    x.reshape(&shape)
}

pub(super) fn flatten(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    flatten_at(x, call.int("axis")?.unwrap_or(1))
}

/// A matrix whose rows run over the axes before `axis`.
pub(super) fn flatten_at(x: &Tensor, axis: i64) -> Result<Tensor> {
    let axis = if axis == x.rank() as i64 { x.rank() } else { shape::position(axis, x.rank(), "axis")? };
    let (rows, columns) = x.shape().split_at(axis);
    x.reshape(&[rows.iter().product(), columns.iter().product()])
}

pub(super) fn squeeze(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let listed = call.ints_or_input("axes", 1)?.filter(|axes| !axes.is_empty());
    let listed = listed.map(|axes| shape::axes(&axes, x.rank())).transpose()?;
    let mut shape = Vec::new();
    for (axis, &size) in x.shape().iter().enumerate() {
        if listed.as_ref().map_or(size == 1, |axes| axes.contains(&axis)) {
            ensure!(size == 1, "axis {axis} has {size} entries and cannot be squeezed");
        } else {
            shape.push(size);
        }
    }
    x.reshape(&shape)
}

pub(super) fn unsqueeze(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let axes = required("axes", call.ints_or_input("axes", 1)?)?;
    volume(&vec![1; axes.len()])?;
    let mut axes = shape::axes(&axes, x.rank() + axes.len())?;
    axes.sort_unstable();
    let mut shape = x.shape().to_vec();
    axes.into_iter().for_each(|axis| shape.insert(axis, 1));
    x.reshape(&shape)
}
