//! Reductions, running sums and order statistics.

use amn_core::Function;

use super::masked::Contest;
use super::{Call, movement, required, shaping};
use crate::error::{Result, ensure};
use crate::tensor::shape::{self, around, fibres};
use crate::tensor::{Extreme, Tensor};

/// Reduces groups of a tensor's entries to a vector.
type Reducer = fn(&Tensor, Vec<Vec<usize>>) -> Result<Tensor>;

pub(super) fn reduce(call: &Call, reducer: Reducer) -> Result<Tensor> {
    reduce_with(call, call.input(0)?, reducer)?.wrapped()
}

pub(super) fn sum(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    Ok(reduce(call, |x, groups| x.sum_groups(&groups))?.sum_of(x, &reduced_axes(call, x)?))
}

pub(super) fn log_sum_exp(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let reduced = reduce(call, |x, groups| x.log_sum_exp_groups(&groups)?.truncated_if_integer())?;
    Ok(if x.element_type().is_float() { reduced.log_sum_exp_of(x, &reduced_axes(call, x)?) } else { reduced })
}

/// `ReduceMax` or `ReduceMin`.
pub(super) fn extreme(call: &Call, extreme: Extreme) -> Result<Tensor> {
    let contest = Contest::of(call, extreme)?;
    reduce_with(call, contest.entries, |x, groups| x.extreme_groups(contest.admit(groups)?, extreme))
}

fn reduce_with(
    call: &Call,
    x: &Tensor,
    reducer: impl Fn(&Tensor, Vec<Vec<usize>>) -> Result<Tensor>,
) -> Result<Tensor> {
    let axes = reduced_axes(call, x)?;
    let shape = reduced_shape(x, &axes, call.flag("keepdims", true)?);
    call.charge(x.shape())?;
    reducer(x, fibres(x.shape(), &axes))?.reshape(&shape)
}

fn reduced_axes(call: &Call, x: &Tensor) -> Result<Vec<usize>> {
    let mut axes = call.ints_or_input("axes", 1)?.filter(|axes| !axes.is_empty());
    if call.flag("noop_with_empty_axes", false)? {
        axes.get_or_insert_default();
    }
    movement::listed_or_all(axes.as_deref(), x.rank())
}

fn reduced_shape(x: &Tensor, axes: &[usize], keep: bool) -> Vec<usize> {
    let size = |axis| if axes.contains(&axis) { keep.then_some(1) } else { Some(x.shape()[axis]) };
    (0..x.rank()).filter_map(size).collect()
}

pub(super) fn product(x: &Tensor, groups: Vec<Vec<usize>>) -> Result<Tensor> {
    if x.len() == 0 {
        return Tensor::scalar(1).with_type(x.element_type()).broadcast_to(&[groups.len()]);
    }
    x.fold_groups(groups, Tensor::mul)
}

pub(super) fn euclidean_norm(x: &Tensor, groups: Vec<Vec<usize>>) -> Result<Tensor> {
    x.square()?.sum_groups(&groups)?.apply(Function::Sqrt)?.truncated_if_integer()
}

/// The position of each entry along `axis`, in the shape of `x`.
fn positions_along(x: &Tensor, axis: usize) -> Result<Tensor> {
    x.room_for(x.shape())?;
    Tensor::from_ints(0..x.shape()[axis] as i64).along(axis, x.rank())?.broadcast_to(x.shape())
}

/// The position of the extreme entry along `axis`, which is kept with one entry.
pub(super) fn locate(contest: &Contest, axis: usize, extreme: Extreme, last: bool) -> Result<Tensor> {
    let x = contest.entries;
    let positions = positions_along(x, axis)?;
    let mut groups = contest.admit(fibres(x.shape(), &[axis]))?;
    if last {
        groups.iter_mut().for_each(|group| group.reverse());
    }
    x.label_extremes(&positions, groups, extreme)?.reshape(&reduced_shape(x, &[axis], true))
}

pub(super) fn arg_extreme(call: &Call, extreme: Extreme) -> Result<Tensor> {
    let axis = call.axis(0, call.item(0)?.outline()?.rank())?;
    let ranking;
    let contest = match Contest::masked(call, extreme) {
        Some(contest) => contest,
        None => {
            ranking = call.item(0)?.ordered_along(axis, call.session)?;
            Contest::from(&ranking)
        }
    };
    let x = contest.entries;
    call.charge(&[4, x.len()])?;
    let found = locate(&contest, axis, extreme, call.flag("select_last_index", false)?)?;
    found.reshape(&reduced_shape(x, &[axis], call.flag("keepdims", true)?))
}

/// The input as `Softmax` and its kin see it, and the axis that they act along.
pub(super) fn softmax_view(call: &Call, x: &Tensor) -> Result<(Tensor, usize)> {
    if call.opset < 13 {
        return Ok((shaping::flatten_at(x, call.int("axis")?.unwrap_or(1))?, 1));
    }
    Ok((x.clone(), call.axis(-1, x.rank())?))
}

pub(super) fn hardmax(call: &Call) -> Result<Tensor> {
    let (x, axis) = softmax_view(call, call.input(0)?)?;
    let x = x.ranking(axis)?;
    call.charge(&[4, x.len()])?;
    let is_first = locate(&(&x).into(), axis, Extreme::Max, false)?.equal(&positions_along(&x, axis)?)?;
    is_first.with_type(x.element_type()).reshape(call.input(0)?.shape())
}

/// Folds, for each position along the axis of input 1, the entries that come before it.
pub(super) fn cumulate(call: &Call, neutral: i64, reducer: Reducer) -> Result<Tensor> {
    let x = call.input(0)?;
    let axis = shape::position(required("the axis", call.int_input(1)?)?, x.rank(), "axis")?;
    let (_, len, stride) = around(x.shape(), axis);
    call.charge(&[x.len(), len / 2 + 1])?;
    let (reverse, skip) = (call.flag("reverse", false)?, usize::from(call.flag("exclusive", false)?));
    let run = |index: usize| {
        let at = index / stride % len;
        let span = if reverse { at + skip..len } else { 0..at + 1 - skip };
        let run: Vec<_> = span.map(|other| index - at * stride + other * stride).collect();
        if run.is_empty() { vec![x.len()] } else { run }
    };
    let extended = Tensor::join(&[x.clone(), Tensor::scalar(neutral)])?;
    reducer(&extended, (0..x.len()).map(run).collect())?.reshape(x.shape())?.wrapped()
}

pub(super) fn top_k(call: &Call) -> Result<Vec<Tensor>> {
    let x = call.input(0)?;
    let axis = call.axis(-1, x.rank())?;
    let mut top = sorted_top(call, x, axis)?;
    if x.has_plainer_ranking(axis) {
        top[1] = sorted_top(call, &x.ranking(axis)?, axis)?.remove(1);
    }
    Ok(top)
}

/// The first values in the order that `TopK` asks for, and their positions.
fn sorted_top(call: &Call, x: &Tensor, axis: usize) -> Result<Vec<Tensor>> {
    let len = x.shape()[axis];
    let count = shape::size(required("k", call.int("k")?.or(call.int_input(1)?))?, "k")?;
    ensure!(count <= len, "k is {count}, but the axis has {len} entries");
    let extreme = if call.flag("largest", true)? { Extreme::Max } else { Extreme::Min };
    if count == 1 {
        call.charge(&[4, x.len()])?;
        let positions = locate(&x.into(), axis, extreme, false)?;
        let values = x.extreme_groups(fibres(x.shape(), &[axis]), extreme)?;
        return Ok(vec![values.reshape(positions.shape())?, positions]);
    }
    if count > 1 && !call.flag("sorted", true)? {
        call.warn(format_args!(
            "with sorted = 0 the standard leaves the order open, and onnxruntime has its own; amn sorts"
        ));
    }
    // Odd-even transposition sorts in `len` rounds. It is stable, so ties keep the lower index.
    call.charge(&[len, 4 * x.len() + crate::limits::NODE_COST])?;
    let mut sorted = [x.clone(), positions_along(x, axis)?];
    for round in 0..len {
        let (start, pairs) = (round % 2, (len - round % 2) / 2);
        let side = |x: &Tensor, side: usize| x.take(axis, (0..pairs).map(|pair| start + 2 * pair + side));
        let (left, right) = (side(&sorted[0], 0)?, side(&sorted[0], 1)?);
        let (first, second) = (side(&sorted[1], 0)?, side(&sorted[1], 1)?);
        let (ahead, stays) = (extreme.of(&left, &right)?, extreme.prefers(&left, &right)?);
        let behind = left.add(&right)?.sub(&ahead)?;
        let moved = [[ahead, behind], [stays.select(&first, &second)?, stays.select(&second, &first)?]];
        let source = |at: usize| match at.checked_sub(start).filter(|&at| at < 2 * pairs) {
            Some(at) => len + at % 2 * pairs + at / 2,
            None => at,
        };
        for (tensor, [ahead, behind]) in sorted.iter_mut().zip(moved) {
            let all = Tensor::concat(&[tensor.clone(), ahead, behind], axis)?;
            *tensor = all.take(axis, (0..len).map(source))?;
        }
    }
    sorted.iter().map(|tensor| tensor.take(axis, 0..count)).collect()
}
