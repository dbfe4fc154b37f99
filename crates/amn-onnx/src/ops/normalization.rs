//! Normalisation by statistics of the input itself.

use amn_core::{Function, Rational};

use super::Call;
use crate::error::{Result, ensure};
use crate::tensor::shape::{self, around, fibres};
use crate::tensor::{Extreme, Tensor, ratio};

/// Reduces `x` over some axes, which stay with one entry each.
fn over(x: &Tensor, axes: &[usize], reducer: fn(&Tensor, &[Vec<usize>]) -> Result<Tensor>) -> Result<Tensor> {
    let mut shape = x.shape().to_vec();
    axes.iter().for_each(|&axis| shape[axis] = 1);
    reducer(x, &fibres(x.shape(), axes))?.reshape(&shape)
}

/// `1 / sqrt(mean(x^2) + epsilon)`.
fn inverse_spread(call: &Call, x: &Tensor, axes: &[usize]) -> Result<Tensor> {
    call.charge(&[4, x.len()])?;
    let mean_square = over(&x.square()?, axes, Tensor::mean_groups)?;
    mean_square.plus(call.float("epsilon", 1e-5)?)?.apply(Function::Sqrt)?.reciprocal()
}

/// `x` with mean 0 and variance 1 over some axes, its mean, and the factor that gave it that variance.
fn standardize(call: &Call, x: &Tensor, axes: &[usize]) -> Result<[Tensor; 3]> {
    let mean = over(x, axes, Tensor::mean_groups)?;
    let centred = x.sub(&mean)?;
    let factor = inverse_spread(call, &centred, axes)?;
    Ok([centred.mul(&factor)?, mean, factor])
}

fn trailing_axes(call: &Call, x: &Tensor) -> Result<Vec<usize>> {
    Ok((call.axis(-1, x.rank())?..x.rank()).collect())
}

pub(super) fn layer(call: &Call) -> Result<Vec<Tensor>> {
    let x = call.input(0)?;
    let [standard, mean, factor] = standardize(call, x, &trailing_axes(call, x)?)?;
    let mut y = standard.mul(&call.input(1)?.broadcast_to(x.shape())?)?;
    if let Some(bias) = call.optional(2)? {
        y = y.add(&bias.broadcast_to(x.shape())?)?;
    }
    Ok(vec![y, mean, factor])
}

pub(super) fn root_mean_square(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let standard = x.mul(&inverse_spread(call, x, &trailing_axes(call, x)?)?)?;
    standard.mul(&call.input(1)?.broadcast_to(x.shape())?)
}

pub(super) fn instance(call: &Call) -> Result<Tensor> {
    in_groups(call, call.ranked(0, 2)?.shape()[1])
}

pub(super) fn group(call: &Call) -> Result<Tensor> {
    in_groups(call, call.count("num_groups", None)?)
}

/// Standardises each group of channels. The scale and the bias are for each channel, or in opset 18 for each group.
fn in_groups(call: &Call, groups: usize) -> Result<Tensor> {
    let x = call.ranked(0, 2)?;
    let (batch, channels, area) = around(x.shape(), 1);
    ensure!(x.len() > 0 && channels % groups == 0, "{channels} channels do not form {groups} groups");
    let [standard, ..] = standardize(call, &x.reshape(&[batch, groups, channels / groups, area])?, &[2, 3])?;
    let spread = |values: &Tensor| {
        ensure!([groups, channels].contains(&values.len()), "the scale and the bias need {channels} entries");
        values.reshape(&[groups, values.len() / groups, 1])
    };
    standard.mul(&spread(call.input(1)?)?)?.add(&spread(call.input(2)?)?)?.reshape(x.shape())
}

pub(super) fn mean_variance(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let listed = call.ints("axes")?.unwrap_or(&[0, 2, 3]);
    let axes = super::movement::listed_or_all(Some(listed).filter(|axes| !axes.is_empty()), x.rank())?;
    call.charge(&[4, x.len()])?;
    let centred = x.sub(&over(x, &axes, Tensor::mean_groups)?)?;
    let deviation = over(&centred.square()?, &axes, Tensor::mean_groups)?.apply(Function::Sqrt)?;
    centred.mul(&deviation.plus(call.float("epsilon", 1e-9)?)?.reciprocal()?)
}

/// What a vector is divided by.
#[derive(Clone, Copy)]
pub(super) enum Norm {
    One,
    Two,
    /// The largest entry, with its sign.
    Max,
}

pub(super) fn lp(call: &Call) -> Result<Tensor> {
    let (x, p) = (call.input(0)?, call.int("p")?.unwrap_or(2));
    ensure!(p == 1 || p == 2, "p must be 1 or 2, not {p}");
    by_norm(call, x, call.axis(-1, x.rank())?, if p == 1 { Norm::One } else { Norm::Two })
}

/// Divides each vector along `axis` by its norm. One whose norm is zero stays as it is.
pub(super) fn by_norm(call: &Call, x: &Tensor, axis: usize, norm: Norm) -> Result<Tensor> {
    call.charge(&[4, x.len()])?;
    let size = match norm {
        Norm::One => over(&x.abs()?, &[axis], Tensor::sum_groups)?,
        Norm::Two => over(&x.square()?, &[axis], Tensor::sum_groups)?.apply(Function::Sqrt)?,
        Norm::Max => over(x, &[axis], |x, groups| x.extreme_groups(groups.to_vec(), Extreme::Max))?,
    };
    let zero = Tensor::scalar(0);
    let is_zero = if matches!(norm, Norm::Max) { size.equal(&zero)? } else { size.at_most(&zero)? };
    x.mul(&is_zero.select(&Tensor::scalar(1), &size)?.reciprocal()?)
}

/// `LRN`: each entry over a power of the squares in the neighbouring channels.
pub(super) fn local_response(call: &Call) -> Result<Tensor> {
    let x = call.ranked(0, 2)?;
    let size = call.count("size", None)?;
    let (_, channels, area) = around(x.shape(), 1);
    call.charge(&[shape::volume(&[x.len(), size.min(channels)])?])?;
    let neighbours = |index: usize| {
        let channel = index / area % channels;
        let span = channel.saturating_sub((size - 1) / 2)..channels.min(channel + size / 2 + 1);
        span.map(|other| index - channel * area + other * area).collect()
    };
    let squares = x.square()?.sum_groups(&(0..x.len()).map(neighbours).collect::<Vec<_>>())?;
    let base = squares.scale(call.float("alpha", 1e-4)? * ratio(1, size))?.plus(call.float("bias", 1.0)?)?;
    let exponent: Rational = -call.float("beta", 0.75)?;
    x.mul(&base.raised(&exponent)?.reshape(x.shape())?)
}
