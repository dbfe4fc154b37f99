//! Sigmoid, tanh and softmax. They wait as an [`Item::Smooth`] until it is known what uses them.

use super::{Call, reduce};
use crate::error::Result;
use crate::interpret::{Item, Smooth};
use crate::tensor::Tensor;
use amn_core::FinalActivation;

pub(super) fn defer(call: &Call, activation: FinalActivation, x: Tensor) -> Result<Item> {
    if x.is_constant() {
        let mut values = x.floats()?;
        activation.apply(&mut values);
        return Ok(Tensor::from_floats(values, x.element_type()).reshape(x.shape())?.into());
    }
    Ok(Smooth::item(activation, x, call.place()))
}

pub(super) fn entrywise(call: &Call, activation: FinalActivation) -> Result<Vec<Item>> {
    Ok(vec![defer(call, activation, call.input(0)?.clone())?])
}

pub(super) fn softmax(call: &Call, logarithmic: bool) -> Result<Vec<Item>> {
    let (view, axis) = reduce::softmax_view(call)?;
    let (_, len, stride) = crate::tensor::shape::around(view.shape(), axis);
    entrywise(
        call,
        if logarithmic {
            FinalActivation::LogSoftmax { len, stride }
        } else {
            FinalActivation::Softmax { len, stride }
        },
    )
}
