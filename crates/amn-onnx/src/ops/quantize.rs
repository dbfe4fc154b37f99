//! Quantisation. Saturation leaves finitely many steps, so it is piecewise constant.

use amn_core::Rational;

use super::{Call, convolution, matmul};
use crate::ElementType;
use crate::error::{Result, ensure};
use crate::tensor::{Rounding, Steps, Tensor, ratio, shape};

/// A scale or zero point, shaped to broadcast against `x`: one in all, one for each position along
/// the node's axis, or one for each block.
fn parameter(call: &Call, number: usize, x: &Tensor) -> Result<Tensor> {
    let Some(value) = call.optional(number)? else { return Ok(Tensor::scalar(0)) };
    if value.len() == 1 {
        return value.reshape(&[]);
    }
    let axis = call.axis(1, x.rank())?;
    let block = shape::size(call.int("block_size")?.unwrap_or(0), "block_size")?;
    if block == 0 {
        return value.along(axis, x.rank())?.broadcast_to(x.shape());
    }
    let len = x.shape()[axis];
    ensure!(value.rank() == x.rank() && value.shape()[axis] == len.div_ceil(block), "the scales do not fit the blocks");
    value.take(axis, (0..len).map(|at| at / block))?.broadcast_to(x.shape())
}

fn output_type(call: &Call, default: ElementType) -> Result<ElementType> {
    call.int("output_dtype")?.filter(|&code| code != 0).map_or(Ok(default), ElementType::from_code)
}

pub(super) fn dequantize(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?.with_type(ElementType::Float64);
    let y = x.sub(&parameter(call, 2, &x)?)?.mul(&parameter(call, 1, &x)?)?;
    Ok(y.with_type(output_type(call, call.input(1)?.element_type())?))
}

pub(super) fn quantize(call: &Call) -> Result<Tensor> {
    // The quotient of constants is rounded to this type before it is rounded to a whole number.
    let precision = call.int("precision")?.filter(|&code| code != 0).map(ElementType::from_code).transpose()?;
    let x = call.input(0)?.with_type(precision.unwrap_or(call.input(1)?.element_type()));
    let target = output_type(call, call.optional(2)?.map_or(ElementType::UInt8, Tensor::element_type))?;
    let scaled = x.mul(&parameter(call, 1, &x)?.reciprocal()?)?;
    round_and_saturate(call, &scaled, &parameter(call, 2, &x)?, target)
}

/// `saturate(round(x) + zero)`, with ties to even.
fn round_and_saturate(call: &Call, x: &Tensor, zero: &Tensor, target: ElementType) -> Result<Tensor> {
    ensure!(!target.is_float() && target.bits() <= 16, "quantising to {target} is not supported");
    let (low, high) = target.range();
    let (low, high) = (Tensor::scalar(low as i64), Tensor::scalar(high as i64));
    if x.is_constant() {
        return Ok(x.round(Rounding::HalfToEven)?.add(zero)?.clamp(&low, &high)?.with_type(target));
    }
    ensure!(zero.is_constant(), "the zero point must not depend on the network's inputs");
    call.charge(&[x.len(), 4 * target.bits() as usize])?;
    // The steps are floor(x + zero - low + 1/2).
    let offset = zero.with_type(ElementType::Float64).sub(&low)?;
    let shifted = x.add(&offset)?.clamp(&Tensor::scalar(0), &high.sub(&low)?)?.add(&Tensor::scalar(ratio(1, 2)))?;
    let Steps { count, rest, last_bit } = shifted.steps(&Rational::ONE, target.bits(), low)?;
    // At a tie that rounded up. It steps back if round(x), whose parity differs by the offset's, is odd.
    let halves = offset.scale(ratio(1, 2))?;
    let is_odd = last_bit.xor(&halves.round(Rounding::Down)?.less(&halves)?)?;
    Ok(count.sub(&rest.at_most(&Tensor::scalar(0))?.and(&is_odd)?)?.with_type(target))
}

/// Input `data` less its zero point and times its scale, either of which may vary along `axis`.
fn real(call: &Call, data: usize, scale: Option<usize>, zero: usize, axis: i64) -> Result<Tensor> {
    let x = call.ranked(data, 1)?.with_type(ElementType::Float64);
    let spread = |value: &Tensor| match (value.len(), value.rank()) {
        (1, _) => value.reshape(&[]),
        (_, 1) => value.along(shape::position(axis, x.rank(), "axis")?, x.rank()),
        _ => Ok(value.clone()),
    };
    let centred = call.optional(zero)?.map_or(Ok(x.clone()), |zero| x.sub(&spread(zero)?))?;
    scale.map_or(Ok(centred.clone()), |scale| centred.mul(&spread(call.input(scale)?)?))?.reshape(x.shape())
}

pub(super) fn matmul_integer(call: &Call) -> Result<Tensor> {
    let product = matmul::product(call, &real(call, 0, None, 2, -2)?, &real(call, 1, None, 3, -1)?)?;
    Ok(product.with_type(ElementType::Int32))
}

pub(super) fn conv_integer(call: &Call) -> Result<Tensor> {
    let y = convolution::unbiased(call, &real(call, 0, None, 2, 1)?, &real(call, 1, None, 3, 0)?)?;
    Ok(y.with_type(ElementType::Int32))
}

pub(super) fn qlinear_matmul(call: &Call) -> Result<Tensor> {
    requantize(call, &matmul::product(call, &real(call, 0, Some(1), 2, -2)?, &real(call, 3, Some(4), 5, -1)?)?)
}

pub(super) fn qlinear_conv(call: &Call) -> Result<Tensor> {
    let y = convolution::unbiased(call, &real(call, 0, Some(1), 2, 1)?, &real(call, 3, Some(4), 5, 0)?)?;
    let Some(bias) = call.optional(8)? else { return requantize(call, &y) };
    let bias = call.input(1)?.mul(call.input(4)?)?.mul(bias)?;
    requantize(call, &y.add(&bias.along(1, y.rank())?)?)
}

fn requantize(call: &Call, y: &Tensor) -> Result<Tensor> {
    let (scale, zero) = (call.input(6)?.reshape(&[])?, call.input(7)?.reshape(&[])?);
    round_and_saturate(call, &y.mul(&scale.reciprocal()?)?, &zero, zero.element_type())
}
