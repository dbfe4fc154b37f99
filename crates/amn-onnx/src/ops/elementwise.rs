//! Arithmetic, activations, comparisons and logic.

use amn_core::Rational;

use super::{Call, masked};
use crate::ElementType;
use crate::error::{Fault, Result, bail, ensure};
use crate::interpret::{Item, Smooth};
use crate::tensor::{Rounding, Tensor, ratio};

/// Applies `operation` to the inputs, pairing them so that the graph stays shallow.
pub(super) fn fold(call: &Call, operation: fn(&Tensor, &Tensor) -> Result<Tensor>) -> Result<Tensor> {
    let mut parts = call.all_inputs()?;
    while parts.len() > 1 {
        let pair = |pair: &[Tensor]| match pair {
            [left, right] => operation(left, right).and_then(|result| {
                call.charge(&[result.len() * usize::from(call.inputs.len() > 2)])?;
                Ok(result)
            }),
            _ => Ok(pair[0].clone()),
        };
        parts = parts.chunks(2).map(pair).collect::<Result<_>>()?;
    }
    Ok(parts.remove(0))
}

pub(super) fn binary(call: &Call, operation: fn(&Tensor, &Tensor) -> Result<Tensor>) -> Result<Tensor> {
    operation(call.input(0)?, call.input(1)?)
}

/// `Where`.
pub(super) fn select(call: &Call) -> Result<Vec<Item>> {
    let condition = call.input(0)?;
    masked::arrange(call, [call.input(1)?, call.input(2)?], |then, otherwise| condition.select(then, otherwise))
}

pub(super) fn div(call: &Call) -> Result<Tensor> {
    call.input(0)?.mul(&call.input(1)?.reciprocal()?)?.truncated_if_integer()
}

pub(super) fn modulo(call: &Call) -> Result<Tensor> {
    let (dividend, divisor) = (call.input(0)?, call.input(1)?);
    let rounding = if call.flag("fmod", false)? { Rounding::TowardZero } else { Rounding::Down };
    // As an integer type, the quotient is not rounded to a float first.
    let quotient = dividend.mul(&divisor.reciprocal()?)?.with_type(ElementType::Int64);
    dividend.sub(&quotient.round(rounding)?.mul(divisor)?)
}

pub(super) fn mean(call: &Call) -> Result<Tensor> {
    fold(call, Tensor::add)?.scale(ratio(1, call.inputs.len()))
}

pub(super) fn pow(call: &Call) -> Result<Tensor> {
    let (base, exponent) = (call.input(0)?, call.input(1)?);
    if base.is_constant() && exponent.is_constant() {
        return base.power(exponent)?.truncated_if_integer();
    }
    let are_all =
        |test: fn(f64) -> bool| Ok::<_, Fault>(exponent.is_constant() && exponent.floats()?.into_iter().all(test));
    if are_all(|exponent| exponent == 0.0 || exponent == 1.0)? && base.is_total() {
        return Ok(exponent.select(base, &Tensor::scalar(1))?.with_type(base.element_type()));
    }
    let power = base.variable_power(exponent)?;
    let keeps_whole = are_all(|exponent| exponent >= 0.0 && exponent.fract() == 0.0)?;
    if keeps_whole { Ok(power) } else { power.truncated_if_integer() }
}

/// A smooth function of each entry: `fold` for a constant, and `build` otherwise.
pub(super) fn smooth(call: &Call, fold: fn(f64) -> f64, build: fn(&Tensor) -> Result<Tensor>) -> Result<Tensor> {
    let x = call.input(0)?;
    if !x.is_constant() {
        return build(x);
    }
    Tensor::from_floats(x.floats()?.into_iter().map(fold), x.element_type()).reshape(x.shape())
}

/// `IsNaN` or `IsInf`. What depends on the inputs is a real number, and so neither, wherever it is defined.
pub(super) fn classify(call: &Call, test: impl Fn(f64) -> bool) -> Result<Tensor> {
    let x = call.input(0)?;
    if !x.is_total() {
        return x.scale(Rational::ZERO)?.cast(ElementType::Bool);
    }
    let values = if x.is_constant() { x.floats()? } else { vec![0.0; x.len()] };
    let found = values.into_iter().map(|value| f64::from(test(value)));
    Tensor::from_floats(found, ElementType::Bool).reshape(x.shape())
}

pub(super) fn is_inf(call: &Call) -> Result<Tensor> {
    let (below, above) = (call.flag("detect_negative", true)?, call.flag("detect_positive", true)?);
    classify(call, |value| value.is_infinite() && if value < 0.0 { below } else { above })
}

pub(super) fn clip(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    // The type's largest value is the standard's way, and many exporters', to say "no bound".
    let largest = if x.element_type() == ElementType::Float64 { f64::MAX } else { f32::MAX.into() };
    let bound = |name: &str, number: usize, sign: f64| -> Result<Option<Tensor>> {
        let Some(bound) = call.tensor(name)?.or(call.optional(number)?.cloned()) else {
            return Ok(None);
        };
        let bound = bound.reshape(&[])?;
        let is_absent = bound.is_constant() && sign * bound.floats()?[0] >= largest;
        Ok((!is_absent).then_some(bound))
    };
    match (bound("min", 1, -1.0)?, bound("max", 2, 1.0)?) {
        (Some(low), Some(high)) => x.clamp(&low, &high),
        (Some(low), None) => x.max(&low),
        (None, Some(high)) => x.min(&high),
        (None, None) => Ok(x.clone()),
    }
}

pub(super) fn prelu(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    x.leaky_relu(&call.input(1)?.broadcast_to(x.shape())?)
}

pub(super) fn hard_sigmoid(x: &Tensor, alpha: Rational, beta: Rational) -> Result<Tensor> {
    x.scale(alpha)?.add(&Tensor::scalar(beta))?.clamp(&Tensor::scalar(0), &Tensor::scalar(1))
}

pub(super) fn thresholded_relu(x: &Tensor, alpha: Rational) -> Result<Tensor> {
    Tensor::scalar(alpha).less(x)?.select(x, &Tensor::scalar(0))
}

pub(super) fn shrink(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let (bias, edge) = (call.float("bias", 0.0)?, call.float("lambd", 0.5)?);
    let (low, high) = (Tensor::scalar(-&edge), Tensor::scalar(edge.clone()));
    if bias == edge && edge >= Rational::from(0) {
        // The continuous case is a deadzone, and kinks relax more tightly than jumps.
        return x.sub(&x.clamp(&low, &high)?)?.truncated_if_integer();
    }
    let bias = Tensor::scalar(bias);
    let above = high.less(x)?.select(&x.sub(&bias)?, &Tensor::scalar(0))?;
    x.less(&low)?.select(&x.add(&bias)?, &above)?.truncated_if_integer()
}

pub(super) fn sign(call: &Call) -> Result<Tensor> {
    let (x, zero) = (call.input(0)?, Tensor::scalar(0));
    Ok(zero.less(x)?.sub(&x.less(&zero)?)?.with_type(x.element_type()))
}

/// `Cast` or `CastLike`.
pub(super) fn cast(call: &Call) -> Result<Vec<Item>> {
    let target = match call.int("to")? {
        Some(code) => ElementType::from_code(code)?,
        None => call.item(1)?.outline()?.element_type(),
    };
    Ok(vec![match call.item(0)? {
        Item::Smooth(smooth) if target.is_float() => {
            Smooth::item(smooth.activation, smooth.operand.with_type(target), smooth.origin.clone())
        }
        _ => call.input(0)?.cast(target)?.into(),
    }])
}

/// An operator on the bits of constant integers.
pub(super) fn bitwise(call: &Call, operation: fn(i64, i64) -> i64) -> Result<Tensor> {
    let left = call.constant(0)?;
    let [left, right] = Tensor::aligned([left, call.optional_constant(1)?.unwrap_or(left)])?;
    let bits = left.ints()?.into_iter().zip(right.ints()?).map(|(a, b)| operation(a, b));
    Tensor::from_ints(bits).cast(left.element_type())?.reshape(left.shape())
}

/// `BitShift` of constants. The bits that leave the type are lost.
pub(super) fn bit_shift(call: &Call) -> Result<Tensor> {
    let (x, counts) = (call.input(0)?, call.input(1)?.ints()?);
    let bits = i64::from(x.element_type().bits());
    ensure!(counts.iter().all(|count| (0..bits).contains(count)), "a shift must be from 0 to {} bits", bits - 1);
    let factors = Tensor::from_exact(counts.into_iter().map(|count| Rational::from(1_u64 << count)).collect());
    let factors = factors.reshape(call.input(1)?.shape())?;
    super::required("direction", call.string("direction")?)?;
    match call.choice("direction", &["LEFT", "RIGHT"])? {
        "LEFT" => x.mul(&factors)?.wrapped(),
        _ => x.mul(&factors.reciprocal()?)?.round(Rounding::Down),
    }
}

pub(super) fn dropout(call: &Call) -> Result<Vec<Tensor>> {
    let x = call.input(0)?;
    let rate = call.optional_constant(1)?.map(Tensor::floats).transpose()?;
    if call.int_input(2)?.is_some_and(|training| training != 0) && rate != Some(vec![0.0]) {
        bail!("dropout in training mode is random: export the model in evaluation mode");
    }
    let mask = Tensor::scalar(1).with_type(ElementType::Bool);
    Ok(vec![x.clone(), if call.wants(1) { mask.broadcast_to(x.shape())? } else { mask }])
}

pub(super) fn batch_normalization(call: &Call) -> Result<Tensor> {
    ensure!(
        !call.flag("training_mode", false)? && !(1..5).any(|output| call.wants(output)),
        "statistics of the batch are not supported: export the model in evaluation mode"
    );
    let x = call.ranked(0, 1)?;
    let per_channel = call.flag("spatial", true)? && x.rank() > 1;
    let spread = |tensor: &Tensor| {
        if per_channel { tensor.along(1, x.rank()) } else { Ok(tensor.clone()) }
    };
    let variance = call.constant(4)?.add(&call.scalar("epsilon", 1e-5)?)?.floats()?;
    ensure!(variance.iter().all(|&v| v > 0.0), "a variance plus epsilon is not positive");
    let scale = call.constant(1)?;
    ensure!(scale.len() == variance.len(), "the scale and the variance differ in size");
    // The one rounding of the import: scale / sqrt(variance + epsilon), to an `f64`.
    let factor = scale.floats()?.into_iter().zip(variance).map(|(s, v)| s / v.sqrt());
    let factor = Tensor::from_floats(factor, ElementType::Float64).reshape(scale.shape())?;
    let centred = x.sub(&spread(call.input(3)?)?)?;
    centred.mul(&spread(&factor)?)?.add(&spread(call.input(2)?)?)?.reshape(x.shape())
}
