//! Gathering and scattering by index tensors.

use super::{Call, required};
use crate::ElementType;
use crate::error::{Result, bail, ensure};
use crate::tensor::shape::{self, coordinates, position, strides};
use crate::tensor::{Extreme, Tensor};

pub(super) fn gather(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    take(call, x, call.axis(0, x.rank())?, call.input(1)?)
}

/// The slices of `x` along `axis` that `indices` name.
pub(super) fn take(call: &Call, x: &Tensor, axis: usize, indices: &Tensor) -> Result<Tensor> {
    let (before, after) = (&x.shape()[..axis], &x.shape()[axis + 1..]);
    let shape = [before, indices.shape(), after].concat();
    let len = x.shape()[axis];
    if indices.is_constant() {
        let positions = indices.ints()?.into_iter().map(|index| position(index, len, "index"));
        return x.take(axis, positions.collect::<Result<Vec<_>>>()?)?.reshape(&shape);
    }
    let indices = indices.along(axis, x.rank())?;
    choose(call, &indices, len, x.room_for(&shape)?, |at| x.take(axis, [at]))?.reshape(&shape)
}

/// For indices that depend on the inputs: entry by entry, `option(index)`. An index out of range,
/// which is an error when the model runs, gives the nearest option.
fn choose(
    call: &Call,
    indices: &Tensor,
    len: usize,
    entries: usize,
    option: impl Fn(usize) -> Result<Tensor>,
) -> Result<Tensor> {
    ensure!(len > 0, "there is nothing to index");
    call.charge(&[len, crate::limits::NODE_COST + 4 * entries])?;
    let mut chosen = option(0)?;
    let first = if indices.is_never_negative() { 1 } else { 1 - len as i64 };
    for index in first..len as i64 {
        let is_reached = Tensor::scalar(crate::tensor::ratio(2 * index - 1, 2)).less(indices)?;
        chosen = is_reached.select(&option(position(index, len, "index")?)?, &chosen)?;
    }
    let [chosen, _] = Tensor::aligned([&chosen, indices])?;
    Ok(chosen)
}

/// The flat index in `x` of each entry of `indices`, given its position along `axis`.
fn element_targets(
    x: &Tensor,
    indices: &Tensor,
    axis: usize,
    along: impl Fn(usize) -> Result<usize>,
) -> Result<Vec<usize>> {
    let fits = |at: usize| at == axis || indices.shape()[at] <= x.shape()[at];
    ensure!(
        indices.rank() == x.rank() && (0..x.rank()).all(fits),
        "indices of shape {:?} do not fit data of shape {:?}",
        indices.shape(),
        x.shape()
    );
    let strides = strides(x.shape());
    let target = |entry: usize| {
        let mut at = coordinates(entry, indices.shape());
        at[axis] = along(entry)?;
        Ok(at.iter().zip(&strides).map(|(at, stride)| at * stride).sum())
    };
    (0..indices.len()).map(target).collect()
}

fn fixed_indices<'a>(call: &'a Call) -> Result<&'a Tensor> {
    call.input(1)?;
    call.constant(1).map_err(|fault| {
        fault.followed_by(format_args!("Only Gather, GatherElements, OneHot and MaxUnpool take indices that do"))
    })
}

fn constant_targets(x: &Tensor, indices: &Tensor, axis: usize) -> Result<Vec<usize>> {
    let values = indices.ints()?;
    element_targets(x, indices, axis, |entry| position(values[entry], x.shape()[axis], "index"))
}

pub(super) fn gather_elements(call: &Call) -> Result<Tensor> {
    let (x, indices) = (call.input(0)?, call.input(1)?);
    let axis = call.axis(0, x.rank())?;
    let gathered = if indices.is_constant() {
        x.gather(&constant_targets(x, indices, axis)?)?
    } else {
        let option = |at| x.gather(&element_targets(x, indices, axis, |_| Ok(at))?);
        choose(call, &indices.flat(), x.shape()[axis], indices.len(), option)?
    };
    gathered.reshape(indices.shape())
}

/// The flat indices that the index tuples of `GatherND` or `ScatterND` address, and their shape.
fn tuple_targets(x: &Tensor, indices: &Tensor, batch_axes: usize) -> Result<(Vec<usize>, Vec<usize>)> {
    let Some((&depth, leading)) = indices.shape().split_last() else { bail!("the indices have no axes") };
    ensure!(
        batch_axes + depth <= x.rank() && leading.get(..batch_axes) == Some(&x.shape()[..batch_axes]),
        "indices of shape {:?} do not fit data of shape {:?}",
        indices.shape(),
        x.shape()
    );
    let (addressed, rest) = x.shape()[batch_axes..].split_at(depth);
    let shape = [leading, rest].concat();
    let mut targets = Vec::with_capacity(x.room_for(&shape)?);
    let (values, run) = (indices.ints()?, rest.iter().product::<usize>());
    let per_batch: usize = leading[batch_axes..].iter().product();
    for tuple in 0..leading.iter().product() {
        let mut start = tuple / per_batch;
        for (&index, &len) in values[tuple * depth..].iter().zip(addressed) {
            start = start * len + position(index, len, "index")?;
        }
        targets.extend(start * run..(start + 1) * run);
    }
    Ok((targets, shape))
}

pub(super) fn gather_nd(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let batch_axes = shape::size(call.int("batch_dims")?.unwrap_or(0), "batch_dims")?;
    let (targets, shape) = tuple_targets(x, fixed_indices(call)?, batch_axes)?;
    x.gather(&targets)?.reshape(&shape)
}

pub(super) fn scatter_elements(call: &Call) -> Result<Tensor> {
    let (x, indices, updates) = (call.input(0)?, fixed_indices(call)?, call.input(2)?);
    ensure!(indices.shape() == updates.shape(), "the indices and the updates differ in shape");
    scatter(x, &constant_targets(x, indices, call.axis(0, x.rank())?)?, updates, reduction(call)?)
}

pub(super) fn scatter_nd(call: &Call) -> Result<Tensor> {
    let (x, updates) = (call.input(0)?, call.input(2)?);
    let (targets, shape) = tuple_targets(x, fixed_indices(call)?, 0)?;
    ensure!(updates.shape() == shape, "the updates need shape {shape:?}");
    scatter(x, &targets, updates, reduction(call)?)
}

fn reduction(call: &Call) -> Result<&'static str> {
    call.choice("reduction", &["none", "add", "mul", "max", "min", "mean"])
}

/// Sends each entry of `updates` to its target in `x`. Without a reduction the last one wins.
pub(super) fn scatter(x: &Tensor, targets: &[usize], updates: &Tensor, reduction: &str) -> Result<Tensor> {
    let mut groups: Vec<_> = (0..x.room_for(x.shape())?).map(|index| vec![index]).collect();
    for (entry, &target) in targets.iter().enumerate() {
        if reduction == "none" {
            groups[target].clear();
        }
        groups[target].push(x.len() + entry);
    }
    let all = Tensor::join(&[x.clone(), updates.clone()])?;
    let result = match reduction {
        "add" => all.sum_groups(&groups)?.wrapped()?,
        "mul" => all.fold_groups(groups, Tensor::mul)?.wrapped()?,
        "max" => all.extreme_groups(groups, Extreme::Max)?,
        "min" => all.extreme_groups(groups, Extreme::Min)?,
        "mean" if x.element_type().is_float() => all.mean_groups(&groups)?,
        "mean" => all.mean_groups(&groups)?.round(crate::tensor::Rounding::Down)?,
        _ => all.gather(&groups.concat())?,
    };
    result.reshape(x.shape())
}

pub(super) fn tensor_scatter(call: &Call) -> Result<Tensor> {
    let (cache, update) = (call.input(0)?, call.input(1)?);
    let axis = call.axis(-2, cache.rank())?;
    ensure!(axis > 0 && update.rank() == cache.rank(), "the axis or the update does not fit the cache");
    let (batch, len) = (cache.shape()[0], cache.shape()[axis]);
    let starts = call.optional_constant(2)?.map_or(Ok(vec![0; batch]), Tensor::ints)?;
    let starts = shape::sizes(&starts, "a write index")?;
    ensure!(starts.len() == batch, "there are {} write indices for {batch} samples", starts.len());
    let is_circular = call.choice("mode", &["linear", "circular"])? == "circular" && len > 0;
    let targets = element_targets(cache, update, axis, |entry| {
        let at = coordinates(entry, update.shape());
        let index = starts[at[0]] + at[axis];
        position(if is_circular { index % len } else { index } as i64, len, "write index")
    })?;
    scatter(cache, &targets, update, "none")
}

pub(super) fn compress(call: &Call) -> Result<Tensor> {
    let (x, axis) = match (call.input(0)?, call.int("axis")?) {
        (x, Some(axis)) => (x.clone(), call.axis(axis, x.rank())?),
        (x, None) => (x.flat(), 0),
    };
    let kept = call.constant(1)?.ints()?.into_iter().enumerate().filter(|(_, keep)| *keep != 0);
    let positions = kept.map(|(at, _)| position(at as i64, x.shape()[axis], "index"));
    x.take(axis, positions.collect::<Result<Vec<_>>>()?)
}

pub(super) fn non_zero(call: &Call) -> Result<Tensor> {
    let x = call.constant(0)?;
    let found = x.floats()?.into_iter().enumerate().filter(|(_, value)| *value != 0.0);
    let found: Vec<_> = found.map(|(index, _)| index).collect();
    shape::volume(&[found.len(), x.rank()])?;
    let places = found.iter().flat_map(|&index| coordinates(index, x.shape()));
    let places = Tensor::from_ints(places.map(|at| at as i64));
    places.reshape(&[found.len(), x.rank()])?.transpose(&[1, 0])
}

pub(super) fn one_hot(call: &Call) -> Result<Tensor> {
    let indices = call.input(0)?.clone();
    let depth = call.constant(1)?.cast(ElementType::Int64)?.reshape(&[])?.ints()?[0];
    shape::volume(&[shape::size(depth, "the depth")?])?;
    let values = call.input(2)?.reshape(&[2])?;
    let axis = call.axis(-1, indices.rank() + 1)?;
    let indices = Tensor::stack(&[indices], axis)?;
    let is_at =
        |first: i64| indices.truncates_to(&Tensor::from_ints(first..first + depth).along(axis, indices.rank())?);
    let is_hot = if indices.is_never_negative() { is_at(0)? } else { is_at(0)?.or(&is_at(-depth)?)? };
    is_hot.select(&values.index(0, 1)?, &values.index(0, 0)?)
}

pub(super) fn negative_log_likelihood(call: &Call) -> Result<Tensor> {
    let (x, target) = (call.ranked(0, 2)?, call.constant(1)?);
    let ignored = call.int("ignore_index")?;
    let classes = target.ints()?;
    let counts = Tensor::from_ints(classes.iter().map(|&class| i64::from(Some(class) != ignored)));
    let classes = Tensor::from_ints(classes.iter().map(|&class| if Some(class) == ignored { 0 } else { class }));
    let weights = match call.optional(2)? {
        Some(weights) => take(call, &weights.flat(), 0, &classes)?.mul(&counts)?,
        None => counts,
    };
    let places = required("an axis of the target", target.shape().split_first())?;
    let places = classes.reshape(&[&[*places.0, 1], places.1].concat())?;
    let losses = x.gather(&constant_targets(x, &places, 1)?)?.mul(&weights)?.neg()?;
    let total = |x: &Tensor| x.sum_groups(&[(0..x.len()).collect()])?.reshape(&[]);
    match call.choice("reduction", &["mean", "sum", "none"])? {
        "mean" => total(&losses)?.mul(&total(&weights)?.reciprocal()?),
        "sum" => total(&losses),
        _ => losses.reshape(target.shape()),
    }
}
