//! Rearrangements: every entry of the result is one entry of an operand.

use std::rc::Rc;

use amn_core::Expr;

use super::shape::{self, OUTSIDE, around, grid, spaced, strides, volume_within};
use super::{Bounds, Data, Tensor, joint_levels};
use crate::error::{Result, bail, ensure};
use crate::limits;

impl Tensor {
    pub(crate) fn reshape(&self, shape: &[usize]) -> Result<Self> {
        let len = volume_within(shape, limits::STORED)?;
        ensure!(len == self.len(), "shape {:?} cannot become {shape:?}", self.shape);
        Ok(Self { shape: shape.to_vec(), ..self.clone() })
    }

    pub(crate) fn flat(&self) -> Self {
        Self { shape: vec![self.len()], ..self.clone() }
    }

    /// Checks the size of a tensor that is about to be made from this one.
    pub(crate) fn room_for(&self, shape: &[usize]) -> Result<usize> {
        volume_within(shape, limits::TENSOR.max(self.stored_len()))
    }

    /// The entries at `indices`, which must all be in range, as a vector.
    pub(crate) fn gather(&self, indices: &[usize]) -> Result<Self> {
        if indices.iter().copied().eq(0..self.len()) {
            return Ok(self.flat());
        }
        self.room_for(&[indices.len()])?;
        let picks = indices.iter().copied();
        let data = match &self.data {
            Data::Constant(values) => Data::Constant(Rc::new(values.gather(indices))),
            Data::Variable { expr, levels, .. } => Data::new(expr.gather(picks), levels.clone())?,
            Data::Test { guard, negated } => Data::test(guard.gather(picks), *negated)?,
        };
        Ok(self.with_data(vec![indices.len()], data).within(self.bounds.clone()))
    }

    /// As [`Self::gather`], with the single entry of `fill` for each [`OUTSIDE`].
    pub(crate) fn gather_or(&self, indices: &[usize], fill: &Self) -> Result<Self> {
        if !indices.contains(&OUTSIDE) {
            return self.gather(indices);
        }
        let indices: Vec<_> = indices.iter().map(|&index| index.min(self.len())).collect();
        Self::join(&[self.clone(), fill.reshape(&[1])?])?.gather(&indices)
    }

    /// The entries of all `parts`, one after another, as a vector.
    pub(crate) fn join(parts: &[Self]) -> Result<Self> {
        let Some(first) = parts.first() else { bail!("there is nothing to concatenate") };
        let len = parts.iter().map(Self::len).sum();
        let largest = parts.iter().map(|part| part.stored_len()).max().unwrap_or(0);
        volume_within(&[len], limits::TENSOR + largest)?;
        let filled: Vec<_> = parts.iter().filter(|part| part.len() > 0).collect();
        let data = match filled[..] {
            [only] => only.data.clone(),
            _ if filled.iter().all(|part| part.is_constant()) && !filled.iter().all(|part| part.is_finite()) => {
                let values = filled.iter().map(|part| part.floats()).collect::<Result<Vec<_>>>()?;
                Self::from_floats(values.concat(), first.element_type).data
            }
            _ => {
                let exprs = filled.iter().map(|part| part.expr()).collect::<Result<Vec<_>>>()?;
                Data::new(Expr::concat(exprs), joint_levels(&filled))?
            }
        };
        Ok(first.with_data(vec![len], data).within(Bounds::joint(&filled)))
    }

    pub(crate) fn concat(parts: &[Self], axis: usize) -> Result<Self> {
        let joined = Self::join(parts)?;
        let mut shape = parts[0].shape.clone();
        for Self { shape: other, .. } in parts {
            let agrees = |at: usize| at == axis || other[at] == shape[at];
            ensure!(
                other.len() == shape.len() && (0..shape.len()).all(agrees),
                "shapes {shape:?} and {other:?} differ outside axis {axis}"
            );
        }
        shape[axis] = parts.iter().map(|part| part.shape[axis]).sum();
        joined.room_for(&shape)?;
        let (outer, _, inner) = around(&shape, axis);
        let mut indices = Vec::with_capacity(joined.len());
        for block in 0..if joined.len() == 0 { 0 } else { outer } {
            let mut start = 0;
            for part in parts {
                let run = part.shape[axis] * inner;
                indices.extend(start + block * run..start + (block + 1) * run);
                start += part.len();
            }
        }
        joined.gather(&indices)?.reshape(&shape)
    }

    /// Joins `parts` along a new axis.
    pub(crate) fn stack(parts: &[Self], axis: usize) -> Result<Self> {
        let widen = |part: &Self| {
            ensure!(axis <= part.rank(), "the tensors to stack differ in rank");
            part.reshape(&[&part.shape[..axis], &[1], &part.shape[axis..]].concat())
        };
        Self::concat(&parts.iter().map(widen).collect::<Result<Vec<_>>>()?, axis)
    }

    /// The indices of the entries at every combination of the given positions along each axis.
    fn combinations(&self, positions: &[Vec<usize>]) -> Result<(Vec<usize>, Vec<usize>)> {
        let shape: Vec<_> = positions.iter().map(Vec::len).collect();
        self.room_for(&shape)?;
        let offsets = positions.iter().zip(strides(&self.shape));
        let offsets = offsets.map(|(list, stride)| spaced(list.iter().copied(), stride.max(1)));
        Ok((grid(&offsets.collect::<Vec<_>>()), shape))
    }

    /// The positions that leave each axis as it is, to be changed and given to [`Self::pick`].
    pub(crate) fn all_positions(&self) -> Result<Vec<Vec<usize>>> {
        self.room_for(&self.shape)?;
        Ok(self.shape.iter().map(|&size| (0..size).collect()).collect())
    }

    /// The entries at the given positions along each axis.
    pub(crate) fn pick(&self, positions: &[Vec<usize>]) -> Result<Self> {
        let (indices, shape) = self.combinations(positions)?;
        self.gather(&indices)?.reshape(&shape)
    }

    /// As [`Self::pick`], with `fill` wherever a position is [`OUTSIDE`].
    pub(crate) fn pick_or(&self, positions: &[Vec<usize>], fill: &Self) -> Result<Self> {
        let (indices, shape) = self.combinations(positions)?;
        self.gather_or(&indices, fill)?.reshape(&shape)
    }

    /// The slices at `positions` along one axis.
    pub(crate) fn take(&self, axis: usize, positions: impl IntoIterator<Item = usize>) -> Result<Self> {
        let (outer, size, inner) = around(&self.shape, axis);
        let along = spaced(positions, inner);
        let mut shape = self.shape.clone();
        shape[axis] = along.len();
        self.room_for(&shape)?;
        let indices = grid(&[spaced(0..outer, size * inner), along, spaced(0..inner, 1)]);
        self.gather(&indices)?.reshape(&shape)
    }

    /// The slice at `position`, without its axis.
    pub(crate) fn index(&self, axis: usize, position: usize) -> Result<Self> {
        let mut slice = self.take(axis, [position])?;
        slice.shape.remove(axis);
        Ok(slice)
    }

    /// Axis `i` of the result is axis `order[i]` of this tensor.
    pub(crate) fn transpose(&self, order: &[usize]) -> Result<Self> {
        let shape: Vec<_> = order.iter().map(|&axis| self.shape[axis]).collect();
        if order.iter().filter(|&&axis| self.shape[axis] != 1).is_sorted() {
            return self.reshape(&shape);
        }
        self.room_for(&shape)?;
        let strides = strides(&self.shape);
        let offsets = order.iter().map(|&axis| spaced(0..self.shape[axis], strides[axis]));
        self.gather(&grid(&offsets.collect::<Vec<_>>()))?.reshape(&shape)
    }

    /// Moves axis `from` to place `to`, keeping the order of the others.
    pub(crate) fn move_axis(&self, from: usize, to: usize) -> Result<Self> {
        let mut order: Vec<_> = (0..self.rank()).filter(|&axis| axis != from).collect();
        order.insert(to, from);
        self.transpose(&order)
    }

    pub(crate) fn broadcast_to(&self, shape: &[usize]) -> Result<Self> {
        let fits = shape::broadcast(&self.shape, shape)? == shape;
        ensure!(fits, "shape {:?} does not broadcast to {shape:?}", self.shape);
        if self.room_for(shape)? == self.len() {
            return self.reshape(shape);
        }
        let padded = [&vec![1; shape.len() - self.rank()][..], &self.shape].concat();
        let repeat = |(&own, &size): (&usize, &usize)| (0..size).map(|at| at % own).collect();
        self.reshape(&padded)?.pick(&padded.iter().zip(shape).map(repeat).collect::<Vec<_>>())
    }

    /// A vector with one entry for each position along `axis`, shaped to broadcast that way
    /// against a tensor of this rank.
    pub(crate) fn along(&self, axis: usize, rank: usize) -> Result<Self> {
        ensure!(axis < rank, "a tensor of rank {rank} has no axis {axis}");
        let mut shape = vec![1; rank];
        shape[axis] = self.len();
        self.reshape(&shape)
    }
}
