//! Row-major shapes and the index lists that rearrange tensors.

use crate::error::{Fault, Result, ensure, invalid};
use crate::limits;

/// The index of an entry that lies in the padding.
pub(crate) const OUTSIDE: usize = usize::MAX;

/// The number of entries of `shape`, which must not pass `limit`. Empty axes count as one there,
/// so that no loop over part of an empty tensor is longer either.
pub(crate) fn volume_within(shape: &[usize], limit: usize) -> Result<usize> {
    if shape.len() > limits::RANK {
        return Err(Fault::limit("axes in one tensor", limits::RANK));
    }
    if shape.iter().fold(1_usize, |all, &size| all.saturating_mul(size.max(1))) > limit {
        return Err(Fault::limit("entries in one tensor", limit));
    }
    Ok(shape.iter().product())
}

/// The number of entries of a tensor that is about to be computed.
pub(crate) fn volume(shape: &[usize]) -> Result<usize> {
    volume_within(shape, limits::TENSOR)
}

/// Sizes or counts, which cannot be negative. Bounding them keeps their products from overflowing.
pub(crate) fn sizes(values: &[i64], what: &str) -> Result<Vec<usize>> {
    values.iter().map(|&value| size(value, what)).collect()
}

pub(crate) fn size(value: i64, what: &str) -> Result<usize> {
    ensure!(value >= 0, "{what} cannot be {value}");
    if value as u64 >= limits::STORED as u64 {
        return Err(Fault::limit("entries along one axis", limits::STORED));
    }
    Ok(value as usize)
}

pub(crate) fn strides(shape: &[usize]) -> Vec<usize> {
    (1..=shape.len()).map(|axis| shape[axis..].iter().product()).collect()
}

/// The numbers of entries before, along and after `axis`.
pub(crate) fn around(shape: &[usize], axis: usize) -> (usize, usize, usize) {
    (shape[..axis].iter().product(), shape[axis], shape[axis + 1..].iter().product())
}

/// A position among `len` that may count from the end.
pub(crate) fn position(index: i64, len: usize, what: &str) -> Result<usize> {
    let from_start = if index < 0 { index + len as i64 } else { index };
    let inside = usize::try_from(from_start).ok().filter(|&index| index < len);
    inside.ok_or_else(|| invalid!("{what} {index} is out of range: there are {len}"))
}

/// Distinct axes of a tensor of this rank.
pub(crate) fn axes(axes: &[i64], rank: usize) -> Result<Vec<usize>> {
    let mut found = Vec::new();
    for &axis in axes {
        let axis = position(axis, rank, "axis")?;
        ensure!(!found.contains(&axis), "axis {axis} is given twice");
        found.push(axis);
    }
    Ok(found)
}

/// The shape that NumPy's broadcasting gives.
pub(crate) fn broadcast(left: &[usize], right: &[usize]) -> Result<Vec<usize>> {
    let (long, short) = if left.len() >= right.len() { (left, right) } else { (right, left) };
    let mut shape = long.to_vec();
    for (size, &other) in shape.iter_mut().rev().zip(short.iter().rev()) {
        if *size == 1 {
            *size = other;
        }
        ensure!(other == 1 || other == *size, "shapes {left:?} and {right:?} do not broadcast");
    }
    Ok(shape)
}

/// All sums of one offset from each list, the last list running fastest. A sum with an
/// [`OUTSIDE`] term is `OUTSIDE`.
pub(crate) fn grid(offsets: &[Vec<usize>]) -> Vec<usize> {
    offsets.iter().fold(vec![0], |sums, list| {
        let mut longer = Vec::with_capacity(sums.len() * list.len());
        for sum in sums {
            longer.extend(list.iter().map(|offset| offset.saturating_add(sum)));
        }
        longer
    })
}

/// The offsets of `positions` along an axis with this stride.
pub(crate) fn spaced(positions: impl IntoIterator<Item = usize>, stride: usize) -> Vec<usize> {
    positions.into_iter().map(|position| position.saturating_mul(stride)).collect()
}

/// The coordinates of the entry at `index`.
pub(crate) fn coordinates(mut index: usize, shape: &[usize]) -> Vec<usize> {
    let mut found = vec![0; shape.len()];
    for (coordinate, &size) in found.iter_mut().zip(shape).rev() {
        (*coordinate, index) = (index % size, index / size);
    }
    found
}

/// For each position along the other axes, the indices of the entries along `axes`.
pub(crate) fn fibres(shape: &[usize], axes: &[usize]) -> Vec<Vec<usize>> {
    let strides = strides(shape);
    let offsets = |along: bool| {
        let chosen = (0..shape.len()).filter(|axis| axes.contains(axis) == along);
        grid(&chosen.map(|axis| spaced(0..shape[axis], strides[axis])).collect::<Vec<_>>())
    };
    let along = offsets(true);
    offsets(false).iter().map(|start| along.iter().map(|step| start + step).collect()).collect()
}

/// Entries at even steps: how many, and the distance between neighbours.
pub(crate) type Run = (usize, usize);

/// The run that the entries along `axes` form, if no other axis with several entries lies among them.
pub(crate) fn run(shape: &[usize], axes: &[usize]) -> Option<Run> {
    let long = || axes.iter().copied().filter(|&axis| shape[axis] != 1);
    let (first, last) = (long().min()?, long().max()?);
    let len: usize = long().map(|axis| shape[axis]).product();
    (shape[first..=last].iter().product::<usize>() == len).then(|| (len, around(shape, last).2))
}

/// The indices in each such run of a tensor with `total` entries.
pub(crate) fn runs(total: usize, (len, stride): Run) -> Vec<Vec<usize>> {
    fibres(&[total / (len * stride), len, stride], &[1])
}
