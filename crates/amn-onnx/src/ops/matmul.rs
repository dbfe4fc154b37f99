//! Matrix products. Constant factors become dense or convolution matrices.

use super::window::Window;
use super::{Call, required};
use crate::error::{Result, bail, ensure};
use crate::limits::NODE_COST;
use crate::tensor::Tensor;
use crate::tensor::shape::{self, fibres, volume};

/// Up to this many rows each get their own node; more are one pointwise convolution.
const SEPARATE_ROWS: usize = 16;

pub(super) fn gemm(call: &Call) -> Result<Tensor> {
    let (mut a, b) = (call.ranked(0, 1)?.clone(), call.input(1)?);
    if call.flag("transA", false)? && a.rank() > 1 {
        a = a.move_axis(a.rank() - 1, a.rank() - 2)?;
    }
    let y = rows_times(call, &a, b, call.flag("transB", false)?)?.scale(call.float("alpha", 1.0)?)?;
    let beta = call.float("beta", 1.0)?;
    match call.optional(2)? {
        Some(c) if beta != amn_core::Rational::from(0) => y.add(&c.broadcast_to(y.shape())?.scale(beta)?),
        _ => Ok(y),
    }
}

/// Multiplies each vector along the last axis of `a` by the matrix `b`, or by its transpose.
pub(super) fn rows_times(call: &Call, a: &Tensor, b: &Tensor, transposed: bool) -> Result<Tensor> {
    let (Some((&depth, leading)), &[b0, b1]) = (a.shape().split_last(), b.shape()) else {
        bail!("shapes {:?} and {:?} cannot be multiplied", a.shape(), b.shape());
    };
    let (b_depth, columns) = if transposed { (b1, b0) } else { (b0, b1) };
    ensure!(depth == b_depth, "shapes {:?} and {:?} cannot be multiplied", a.shape(), [b_depth, columns]);
    let (shape, rows) = ([leading, &[columns]].concat(), leading.iter().product());
    let a = a.reshape(&[rows, depth])?;
    if volume(&shape)? > 0 && depth > 0 && rows <= SEPARATE_ROWS && b.is_constant() && !a.is_constant() {
        let row = |row| a.index(0, row)?.weigh(b, !transposed);
        return Tensor::join(&(0..rows).map(row).collect::<Result<Vec<_>>>()?)?.reshape(&shape);
    }
    let b = if transposed { b.transpose(&[1, 0])? } else { b.clone() };
    batched(call, &a.reshape(&[1, rows, depth])?, &b.reshape(&[1, depth, columns])?)?.reshape(&shape)
}

/// The products of matrices `[batch, rows, depth]` and `[batch, depth, columns]`.
pub(super) fn batched(call: &Call, a: &Tensor, b: &Tensor) -> Result<Tensor> {
    let (&[batch, rows, depth], columns) = (a.shape(), b.shape()[2]) else { bail!("expected 3 axes") };
    let shape = [batch, rows, columns];
    if volume(&shape)? == 0 || depth == 0 {
        return Tensor::scalar(0).with_type(a.element_type()).broadcast_to(&shape);
    }
    if a.is_constant() == b.is_constant() {
        call.charge(&[batch, rows, depth, columns])?;
    }
    let product = match (a.is_constant(), b.is_constant()) {
        (true, _) if batch == 1 && columns == 1 => b.weigh(&a.reshape(&[rows, depth])?, false)?,
        (true, _) => b.convolve(a, Window::pointwise(columns).convolution(1, [batch * depth, batch * rows], batch))?,
        (false, true) => batched(call, &b.move_axis(2, 1)?, &a.move_axis(2, 1)?)?.move_axis(2, 1)?,
        (false, false) => {
            let terms = a.reshape(&[batch, rows, depth, 1])?.mul(&b.reshape(&[batch, 1, depth, columns])?)?;
            terms.sum_groups(&fibres(terms.shape(), &[2]))?
        }
    };
    product.with_type(a.element_type()).reshape(&shape)
}

pub(super) fn matmul(call: &Call) -> Result<Tensor> {
    product(call, call.ranked(0, 1)?, call.ranked(1, 1)?)
}

/// NumPy's `matmul`, for operands that have an axis.
pub(super) fn product(call: &Call, a: &Tensor, b: &Tensor) -> Result<Tensor> {
    if b.rank() == 1 {
        let y = rows_times(call, a, &b.reshape(&[b.len(), 1])?, false)?;
        return y.reshape(&y.shape()[..y.rank() - 1]);
    }
    if b.rank() == 2 {
        return rows_times(call, a, b, false);
    }
    let (a_batch, a_matrix) = a.shape().split_at(a.rank().saturating_sub(2));
    let (b_batch, b_matrix) = b.shape().split_at(b.rank() - 2);
    let (&depth, rows) = required("an axis", a_matrix.split_last())?;
    ensure!(depth == b_matrix[0], "shapes {:?} and {:?} cannot be multiplied", a.shape(), b.shape());
    let batch = shape::broadcast(a_batch, b_batch)?;
    let count = volume(&batch)?;
    let a = a.broadcast_to(&[&batch, a_matrix].concat())?.reshape(&[count, rows.iter().product(), depth])?;
    let b = b.broadcast_to(&[&batch, b_matrix].concat())?.reshape(&[count, depth, b_matrix[1]])?;
    batched(call, &a, &b)?.reshape(&[&batch, rows, &b_matrix[1..]].concat())
}

pub(super) fn grouped_matmul(call: &Call) -> Result<Tensor> {
    let (x, weights, groups) = (call.input(0)?, call.ranked(1, 3)?, call.input(2)?);
    let (&[rows, depth], &[_, choices]) = (x.shape(), groups.shape()) else {
        bail!("the input and the group indices must be matrices");
    };
    call.charge(&[groups.len(), NODE_COST])?;
    let weights = if call.flag("transB", false)? { weights.move_axis(2, 1)? } else { weights.clone() };
    let chosen = super::indexing::take(call, &weights, 0, groups)?;
    let y = product(call, &x.reshape(&[rows, 1, 1, depth])?, &chosen)?;
    let y = y.reshape(&[rows, choices, weights.shape()[2]])?;
    if call.optional(3)?.is_none() {
        return Ok(y);
    }
    y.add(&super::indexing::take(call, call.ranked(3, 2)?, 0, groups)?)
}

pub(super) fn rotary_embedding(call: &Call) -> Result<Tensor> {
    let input = call.input(0)?;
    let x = match *input.shape() {
        [_, _, _, _] => input.move_axis(1, 2)?,
        [batch, steps, width] => {
            let heads = call.count("num_heads", None)?;
            input.reshape(&[batch, steps, heads, width / heads])?
        }
        _ => bail!("the input must have 3 or 4 axes"),
    };
    let (batch, steps, width) = (x.shape()[0], x.shape()[1], x.shape()[3]);
    let rotated = shape::size(call.int("rotary_embedding_dim")?.unwrap_or(0), "rotary_embedding_dim")?;
    let rotated = if rotated == 0 { width } else { rotated };
    ensure!(rotated <= width && rotated % 2 == 0, "{rotated} of {width} entries cannot be rotated");
    let half = rotated / 2;
    let table = |number| {
        let table = call.ranked(number, 2)?;
        let rows = call.optional(3)?.map_or(Ok(table.clone()), |ids| super::indexing::take(call, table, 0, ids));
        rows?.reshape(&[batch, steps, 1, half])
    };
    let (cos, sin) = (table(1)?, table(2)?);
    let (step, gap) = if call.flag("interleaved", false)? { (2, 1) } else { (1, half) };
    let (real, imaginary) = (x.take(3, (0..half).map(|i| i * step))?, x.take(3, (0..half).map(|i| i * step + gap))?);
    let parts = [real.mul(&cos)?.sub(&imaginary.mul(&sin)?)?, real.mul(&sin)?.add(&imaginary.mul(&cos)?)?];
    let turned = Tensor::stack(&parts, 2 + step)?.reshape(&[&x.shape()[..3], &[rotated]].concat())?;
    let y = Tensor::concat(&[turned, x.take(3, rotated..width)?], 3)?;
    if input.rank() == 4 { y.move_axis(2, 1) } else { y.reshape(input.shape()) }
}
