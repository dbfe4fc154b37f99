//! Sequences and optional values. Their lengths and positions are known at import.

use super::{Call, movement, required};
use crate::ElementType;
use crate::error::{Result, bail, ensure};
use crate::interpret::Item;
use crate::tensor::{Tensor, shape};

pub(super) fn elements<'a>(call: &'a Call, number: usize) -> Result<&'a [Tensor]> {
    match call.item(number)? {
        Item::Sequence(elements) => Ok(elements),
        _ => bail!("input {number} must be a sequence"),
    }
}

pub(super) fn sequence(call: &Call, elements: Vec<Tensor>) -> Result<Vec<Item>> {
    call.charge(&[elements.len(), 8])?;
    Ok(vec![Item::Sequence(elements.into())])
}

pub(super) fn at(call: &Call) -> Result<Tensor> {
    let elements = elements(call, 0)?;
    let position = required("the position", call.int_input(1)?)?;
    Ok(elements[shape::position(position, elements.len(), "position")?].clone())
}

pub(super) fn length(call: &Call) -> Result<Tensor> {
    Tensor::from_ints([elements(call, 0)?.len() as i64]).reshape(&[])
}

pub(super) fn insert(call: &Call) -> Result<Vec<Item>> {
    let mut elements = elements(call, 0)?.to_vec();
    let len = elements.len();
    let position = call.int_input(2)?.filter(|&position| position != len as i64);
    let position = position.map_or(Ok(len), |position| shape::position(position, len, "position"))?;
    elements.insert(position, call.input(1)?.clone());
    sequence(call, elements)
}

pub(super) fn erase(call: &Call) -> Result<Vec<Item>> {
    let mut elements = elements(call, 0)?.to_vec();
    elements.remove(shape::position(call.int_input(1)?.unwrap_or(-1), elements.len(), "position")?);
    sequence(call, elements)
}

pub(super) fn split(call: &Call) -> Result<Vec<Item>> {
    let x = call.input(0)?;
    let axis = call.axis(0, x.rank())?;
    let len = shape::volume(&[x.shape()[axis]])?;
    let given = call.optional_constant(1)?;
    let mut lengths = shape::sizes(&given.map_or(Ok(vec![1]), Tensor::ints)?, "a length")?;
    if given.is_none_or(|given| given.rank() == 0) {
        let run = lengths[0];
        ensure!(run > 0, "a length cannot be 0");
        lengths = (0..len).step_by(run).map(|start| run.min(len - start)).collect();
    }
    let mut parts = movement::cut(call, x, axis, &lengths)?;
    if given.is_none() && !call.flag("keepdims", true)? {
        parts = parts.iter().map(|part| part.index(axis, 0)).collect::<Result<_>>()?;
    }
    sequence(call, parts)
}

pub(super) fn concat(call: &Call) -> Result<Tensor> {
    let parts = elements(call, 0)?;
    let rank = required("an element of the sequence", parts.first())?.rank();
    let axis = required("axis", call.int("axis")?)?;
    if call.flag("new_axis", false)? {
        return Tensor::stack(parts, call.axis(axis, rank + 1)?);
    }
    Tensor::concat(parts, call.axis(axis, rank)?)
}

pub(super) fn optional(call: &Call) -> Result<Vec<Item>> {
    Ok(vec![call.item(0).cloned().unwrap_or(Item::Nothing)])
}

pub(super) fn has_element(call: &Call) -> Result<Tensor> {
    let is_there = call.item(0).is_ok();
    Ok(Tensor::scalar(i64::from(is_there)).with_type(ElementType::Bool))
}
