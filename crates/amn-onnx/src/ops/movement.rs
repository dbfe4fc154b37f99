//! Operators that move, repeat, cut and pad blocks of entries.

use super::call::Authority;
use super::{Call, masked, required};
use crate::error::{Result, bail, ensure};
use crate::interpret::Item;
use crate::tensor::Tensor;
use crate::tensor::shape::{self, OUTSIDE, coordinates, sizes, volume};

pub(super) fn transpose(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    x.transpose(&permutation(call, x.rank())?)
}

/// The order of the axes after a `Transpose`.
pub(super) fn permutation(call: &Call, rank: usize) -> Result<Vec<usize>> {
    let order = match call.ints("perm")? {
        Some(order) => shape::axes(order, rank)?,
        None => (0..rank).rev().collect(),
    };
    ensure!(order.len() == rank, "perm has {} entries for {rank} axes", order.len());
    Ok(order)
}

pub(super) fn concat(call: &Call) -> Result<Tensor> {
    let parts = call.all_inputs()?;
    let axis = call.axis(required("axis", call.int("axis")?)?, parts[0].rank())?;
    Tensor::concat(&parts, axis)
}

pub(super) fn split(call: &Call) -> Result<Vec<Tensor>> {
    let x = call.input(0)?;
    let axis = call.axis(0, x.rank())?;
    let count = call.node.outputs.len();
    let lengths = match call.ints_or_input("split", 1)?.filter(|lengths| !lengths.is_empty()) {
        Some(lengths) => sizes(&lengths, "a length")?,
        None => {
            ensure!(call.count("num_outputs", Some(count as i64))? == count, "num_outputs is wrong");
            let (len, run) = (x.shape()[axis], x.shape()[axis].div_ceil(count));
            (0..count).map(|part| run.min(len.saturating_sub(part * run))).collect()
        }
    };
    ensure!(lengths.len() == count, "there are {} lengths for {count} outputs", lengths.len());
    cut(call, x, axis, &lengths)
}

/// Consecutive parts of the given lengths along `axis`.
pub(super) fn cut(call: &Call, x: &Tensor, axis: usize, lengths: &[usize]) -> Result<Vec<Tensor>> {
    let len = x.shape()[axis];
    ensure!(lengths.iter().sum::<usize>() == len, "the lengths do not add up to {len}");
    call.charge(&[lengths.len(), crate::limits::NODE_COST + x.len() / len.max(1)])?;
    let mut end = 0;
    let part = |length: &usize| {
        end += length;
        x.take(axis, end - length..end)
    };
    lengths.iter().map(part).collect()
}

pub(super) fn slice(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let starts = required("starts", call.ints_or_input("starts", 1)?)?;
    let ends = required("ends", call.ints_or_input("ends", 2)?)?;
    let axes = call.ints_or_input("axes", 3)?.unwrap_or_else(|| (0..starts.len() as i64).collect());
    let steps = call.ints_or_input("steps", 4)?.unwrap_or_else(|| vec![1; starts.len()]);
    ensure!(
        [ends.len(), axes.len(), steps.len()] == [starts.len(); 3],
        "starts, ends, axes and steps differ in length"
    );
    let mut positions = x.all_positions()?;
    for (at, axis) in shape::axes(&axes, x.rank())?.into_iter().enumerate() {
        let len = x.shape()[axis] as i64;
        let [start, end] = [starts[at], ends[at]].map(|i| if i < 0 { i + len } else { i });
        let step = steps[at].unsigned_abs().try_into().unwrap_or(usize::MAX);
        ensure!(step > 0, "a step cannot be 0");
        if steps[at] < 0 && len > 0 && [i32::MAX.into(), i64::MAX].contains(&ends[at]) {
            call.disagreement("a negative step that ends at the largest integer", Authority::Standard);
        }
        positions[axis] = if steps[at] > 0 || len == 0 {
            (start.clamp(0, len) as usize..end.clamp(0, len) as usize).step_by(step).collect()
        } else {
            let (first, last) = (start.clamp(0, len - 1), end.clamp(-1, len - 1) + 1);
            (last as usize..=first as usize).rev().step_by(step).collect()
        };
    }
    x.pick(&positions)
}

pub(super) fn expand(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    x.broadcast_to(&shape::broadcast(x.shape(), &sizes(&call.constant(1)?.ints()?, "a dimension")?)?)
}

pub(super) fn tile(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let repeats = sizes(&call.constant(1)?.ints()?, "a number of repeats")?;
    ensure!(repeats.len() == x.rank(), "there are {} repeats for {} axes", repeats.len(), x.rank());
    let shape: Vec<_> = x.shape().iter().zip(repeats).map(|(size, times)| size * times).collect();
    volume(&shape)?;
    let cycle = |(&own, &size): (&usize, &usize)| (0..size).map(|at| at % own).collect();
    x.pick(&x.shape().iter().zip(&shape).map(cycle).collect::<Vec<_>>())
}

pub(super) fn pad(call: &Call) -> Result<Vec<Item>> {
    let x = call.input(0)?;
    let mode = call.choice("mode", &["constant", "reflect", "edge", "wrap"])?;
    let pads = required("pads", call.ints_or_input("pads", 1)?)?;
    let axes = listed_or_all(call.ints_or_input("axes", 3)?.as_deref(), x.rank())?;
    ensure!(pads.len() == 2 * axes.len(), "there are {} pads for {} axes", pads.len(), axes.len());
    let mut positions = x.all_positions()?;
    for (at, &axis) in axes.iter().enumerate() {
        positions[axis] = padded(x.shape()[axis], pads[at], pads[at + axes.len()], mode)?;
        volume(&positions.iter().map(Vec::len).collect::<Vec<_>>())?;
    }
    let fill = call.tensor("value")?.or(call.optional(2)?.filter(|fill| fill.len() > 0).cloned());
    masked::arrange(call, [x, &fill.unwrap_or_else(|| Tensor::scalar(0))], |x, fill| x.pick_or(&positions, fill))
}

pub(super) fn listed_or_all(axes: Option<&[i64]>, rank: usize) -> Result<Vec<usize>> {
    axes.map_or_else(|| Ok((0..rank).collect()), |axes| shape::axes(axes, rank))
}

/// The source of each position along a padded axis. Negative pads crop first.
pub(super) fn padded(len: usize, before: i64, after: i64, mode: &str) -> Result<Vec<usize>> {
    sizes(&[before.saturating_abs(), after.saturating_abs()], "a pad")?;
    let total = volume(&[shape::size(len as i64 + before + after, "the padded length")?])?;
    let (first, kept) = (-before.min(0), len as i64 + before.min(0) + after.min(0));
    ensure!(kept > 0 || total == 0 || mode == "constant", "an empty axis has nothing to pad with");
    let source = |position: usize| {
        let at = position as i64 - before.max(0);
        let inside = match mode {
            _ if (0..kept).contains(&at) => at,
            "edge" => at.clamp(0, kept - 1),
            "wrap" => at.rem_euclid(kept),
            "reflect" => {
                let period = (2 * kept - 2).max(1);
                at.rem_euclid(period).min((-at).rem_euclid(period))
            }
            _ => return OUTSIDE,
        };
        (first + inside) as usize
    };
    Ok((0..total).map(source).collect())
}

pub(super) fn center_crop_pad(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let lengths = sizes(&call.constant(1)?.ints()?, "a dimension")?;
    let axes = listed_or_all(call.ints("axes")?, x.rank())?;
    ensure!(lengths.len() == axes.len(), "there are {} sizes for {} axes", lengths.len(), axes.len());
    let mut positions = x.all_positions()?;
    for (axis, length) in axes.into_iter().zip(lengths) {
        let growth = length as i64 - x.shape()[axis] as i64;
        positions[axis] = padded(x.shape()[axis], growth / 2, growth - growth / 2, "constant")?;
        volume(&positions.iter().map(Vec::len).collect::<Vec<_>>())?;
    }
    x.pick_or(&positions, &Tensor::scalar(0))
}

/// `DepthToSpace`, or `SpaceToDepth`, which is its inverse.
pub(super) fn move_blocks(call: &Call, to_space: bool) -> Result<Tensor> {
    let x = call.input(0)?;
    let &[n, c, h, w] = x.shape() else { bail!("the input must have 4 axes") };
    let b = call.count("blocksize", None)?;
    let depth_first = call.choice("mode", &["DCR", "CRD"])? == "DCR";
    let (parts, order, shape) = match (to_space, depth_first) {
        (true, true) => ([n, b, b, c / (b * b), h, w], [0, 3, 4, 1, 5, 2], [n, c / (b * b), h * b, w * b]),
        (true, false) => ([n, c / (b * b), b, b, h, w], [0, 1, 4, 2, 5, 3], [n, c / (b * b), h * b, w * b]),
        (false, _) => {
            let order = if depth_first { [0, 3, 5, 1, 2, 4] } else { [0, 1, 3, 5, 2, 4] };
            ([n, c, h / b, b, w / b, b], order, [n, c.saturating_mul(b * b), h / b, w / b])
        }
    };
    x.reshape(&parts)?.transpose(&order)?.reshape(&shape)
}

pub(super) fn trilu(call: &Call) -> Result<Tensor> {
    let x = call.ranked(0, 2)?;
    let (rows, columns) = (x.shape()[x.rank() - 2], x.shape()[x.rank() - 1]);
    let (diagonal, upper) = (call.int_input(1)?.unwrap_or(0), call.flag("upper", true)?);
    let source = |index: usize| {
        let offset = (index % columns) as i64 - (index / columns % rows) as i64;
        if offset == diagonal || (offset > diagonal) == upper { index } else { OUTSIDE }
    };
    let indices: Vec<_> = (0..x.room_for(x.shape())?).map(source).collect();
    x.gather_or(&indices, &Tensor::scalar(0))?.reshape(x.shape())
}

pub(super) fn reverse_sequence(call: &Call) -> Result<Tensor> {
    let x = call.ranked(0, 2)?;
    let axes = [call.int("batch_axis")?.unwrap_or(1), call.int("time_axis")?.unwrap_or(0)];
    let axes = shape::axes(&axes, 2)?;
    let (batch, time) = (axes[0], axes[1]);
    let lengths = sizes(&call.constant(1)?.ints()?, "a length")?;
    ensure!(
        lengths.len() == x.shape()[batch] && lengths.iter().all(|&len| len <= x.shape()[time]),
        "the lengths do not fit shape {:?}",
        x.shape()
    );
    let stride = shape::strides(x.shape())[time];
    let source = |index: usize| {
        let at = coordinates(index, x.shape());
        let (step, len) = (at[time], lengths[at[batch]]);
        if step < len { index - step * stride + (len - 1 - step) * stride } else { index }
    };
    x.gather(&(0..x.room_for(x.shape())?).map(source).collect::<Vec<_>>())?.reshape(x.shape())
}
