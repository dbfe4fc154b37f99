//! Nodes of opset 6 and before, as MATLAB writes them, restated in the terms of later opsets.

use super::Call;
use crate::error::{Result, ensure};
use crate::tensor::{Tensor, shape};

/// The first opset with NumPy's broadcasting, and without a test mode.
pub(super) const FIRST_MODERN: i64 = 7;

/// Removes the attributes that later opsets dropped, and reshapes the inputs so that they mean the same.
pub(super) fn upgrade(call: &mut Call) -> Result<()> {
    // These two were hints about memory.
    let mut dropped = vec!["consumed_inputs", "output_sequence"];
    match &*call.node.operator {
        "Add" | "And" | "Div" | "Equal" | "Greater" | "Less" | "Mul" | "Or" | "Pow" | "Sub" | "Xor" => {
            if let Some(axis) = call.int("axis")?.filter(|_| call.attribute("broadcast").is_some()) {
                align_second_input(call, axis)?;
            }
            dropped.extend(["axis", "broadcast"]);
        }
        "Gemm" => dropped.push("broadcast"),
        // A vector has one slope for each channel.
        "PRelu" if call.input(1)?.rank() == 1 && call.item(0)?.outline()?.rank() > 1 => align_second_input(call, 1)?,
        "BatchNormalization" | "Dropout" => {
            let is_test = call.int("is_test")?;
            ensure!(is_test != Some(0), "the node is in training mode: export the model in evaluation mode");
            if is_test.is_none() {
                call.warn(format_args!("without is_test the standard means training mode; amn reads evaluation mode"));
            }
            dropped.push("is_test");
        }
        "Reshape" => {
            if let Some(sizes) = call.ints("shape")? {
                call.inputs.push(Some(Tensor::from_ints(sizes.iter().copied()).into()));
            }
            dropped.push("shape");
        }
        _ => {}
    }
    call.attributes.retain(|(name, _)| !dropped.contains(name));
    Ok(())
}

/// Gives input 1 trailing axes of one entry, so that its first axis meets this axis of input 0.
fn align_second_input(call: &mut Call, axis: i64) -> Result<()> {
    let rank = call.item(0)?.outline()?.rank();
    let second = call.input(1)?;
    if second.len() == 1 {
        return Ok(());
    }
    let axis = shape::position(axis, rank, "axis")?;
    ensure!(axis + second.rank() <= rank, "shape {:?} does not fit from axis {axis} on", second.shape());
    let mut shape = second.shape().to_vec();
    shape.resize(rank - axis, 1);
    call.inputs[1] = Some(second.reshape(&shape)?.into());
    Ok(())
}
