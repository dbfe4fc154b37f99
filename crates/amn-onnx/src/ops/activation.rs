//! The smooth functions that the graph has no node for, in terms of those that it has.

use amn_core::{Expr, Function, Rational};

use super::{Call, elementwise};
use crate::error::{Result, ensure};
use crate::tensor::{Tensor, exact, ratio};

/// `x` above 0, and `alpha (exp(x / width) - 1)` below.
fn exponential_linear(x: &Tensor, alpha: Rational, width: &Rational) -> Result<Tensor> {
    let above = x.relu()?;
    let rate = Tensor::scalar(width.clone()).reciprocal()?;
    let below = x.sub(&above)?.mul(&rate)?.apply(Function::Exp)?.plus(-1)?;
    let is_increasing = alpha.is_positive() && width.is_positive();
    let y = above.add(&below.scale(alpha)?)?;
    Ok(if is_increasing { y.increasing_in(x, None) } else { y })
}

pub(super) fn elu(x: &Tensor, alpha: Rational) -> Result<Tensor> {
    exponential_linear(x, alpha, &Rational::ONE)
}

pub(super) fn celu(call: &Call) -> Result<Tensor> {
    let alpha = call.float("alpha", 1.0)?;
    ensure!(!alpha.is_zero(), "alpha cannot be 0");
    exponential_linear(call.input(0)?, alpha.clone(), &alpha)
}

pub(super) fn selu(call: &Call) -> Result<Tensor> {
    // The standard's defaults had fewer digits before opset 6.
    let (alpha, gamma) = if call.opset < 6 { (1.6732, 1.0507) } else { (1.673_263_2, 1.050_701) };
    elu(call.input(0)?, call.float("alpha", alpha)?)?.scale(call.float("gamma", gamma)?)
}

pub(super) fn gelu(call: &Call) -> Result<Tensor> {
    use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI};
    let x = call.input(0)?;
    let step = match call.choice("approximate", &["none", "tanh"])? {
        "none" => x.scale(exact(FRAC_1_SQRT_2)?)?.apply(Function::Erf)?,
        _ => {
            let cubic = x.add(&x.raised(&3.into())?.scale(ratio(44_715, 1_000_000))?)?;
            cubic.scale(exact(FRAC_2_PI.sqrt())?)?.apply(Function::Tanh)?
        }
    };
    x.mul(&step.plus(1)?.half()?)
}

pub(super) fn swish(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    x.mul(&x.scale(call.float("alpha", 1.0)?)?.apply(Function::Sigmoid)?)
}

pub(super) fn hard_swish(x: &Tensor) -> Result<Tensor> {
    x.mul(&elementwise::hard_sigmoid(x, ratio(1, 6), ratio(1, 2))?)
}

pub(super) fn mish(x: &Tensor) -> Result<Tensor> {
    x.mul(&x.softplus()?.apply(Function::Tanh)?)
}

/// `x / (1 + |x|)`, as the difference of its two sides, in each of which `x` stands once.
pub(super) fn softsign(x: &Tensor) -> Result<Tensor> {
    let above = x.relu()?;
    let decay = |size: &Tensor| size.plus(1)?.reciprocal();
    Ok(decay(&above.sub(x)?)?.sub(&decay(&above)?)?.increasing_in(x, None))
}

pub(super) fn sinh(x: &Tensor) -> Result<Tensor> {
    x.apply(Function::Exp)?.sub(&x.neg()?.apply(Function::Exp)?)?.half()
}

pub(super) fn cosh(x: &Tensor) -> Result<Tensor> {
    x.apply(Function::Exp)?.add(&x.neg()?.apply(Function::Exp)?)?.half()
}

/// By the tangent of the half angle, which stays finite at -1 and 1.
pub(super) fn asin(x: &Tensor) -> Result<Tensor> {
    let cosine = x.square()?.neg()?.plus(1)?.apply(Function::Sqrt)?;
    x.mul(&cosine.plus(1)?.reciprocal()?)?.apply(Function::Atan)?.scale(2.into())
}

pub(super) fn acos(x: &Tensor) -> Result<Tensor> {
    x.with_expr(Expr::pi() / 2 - asin(x)?.expr()?)
}

/// Of the size of `x`, since the sum would cancel for a negative one.
pub(super) fn asinh(x: &Tensor) -> Result<Tensor> {
    let size = x.abs()?.add(&x.square()?.plus(1)?.apply(Function::Sqrt)?)?.apply(Function::Log)?;
    x.at_most(&Tensor::scalar(0))?.select(&size.neg()?, &size)
}

pub(super) fn acosh(x: &Tensor) -> Result<Tensor> {
    x.add(&x.square()?.plus(-1)?.apply(Function::Sqrt)?)?.apply(Function::Log)
}

pub(super) fn atanh(x: &Tensor) -> Result<Tensor> {
    x.plus(1)?.apply(Function::Log)?.sub(&x.neg()?.plus(1)?.apply(Function::Log)?)?.half()
}
