//! A polytope that a stable matrix contracts, from its real Jordan form: an interval for each real
//! eigenvalue, times a regular polygon for each complex pair.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use fastrand::Rng;
use ndarray::{Array2, s};

use super::basis::{Basis, dot};
use super::eigen::modes;
use super::gauge::Gauge;

const MOST_SIDES: usize = 1024;
/// Eigenvectors this well conditioned are taken without a look at perturbed ones.
const GOOD_CONDITION: f64 = 300.0;
const WORST_CONDITION: f64 = 1e9;

/// A product of intervals and polygons in modal coordinates.
pub(super) struct Modal {
    basis: Basis,
    blocks: Vec<Block>,
    /// Entry `(i, j)` bounds how far block `j`'s unit set reaches in block `i` after a step.
    coupling: Array2<f64>,
    target: f64,
}

struct Block {
    indices: Range<usize>,
    sides: usize,
}

impl Modal {
    /// A polytope that `matrix` shrinks by the factor `target` at each step.
    ///
    /// A defective matrix has no basis of eigenvectors, but a slightly perturbed one has, and in
    /// that basis the matrix is still nearly block diagonal.
    pub(super) fn new(matrix: &Array2<f64>, target: f64) -> Option<Self> {
        let mut random = Rng::with_seed(0);
        let scale = (matrix - &Array2::<f64>::eye(matrix.nrows())).fold(0.0, |m, x| x.abs().max(m));
        let mut best = Self::in_modes_of(matrix, matrix, target);
        for attempt in 0..96 {
            let condition = best.as_ref().map_or(WORST_CONDITION, |m| m.basis.condition());
            if condition <= GOOD_CONDITION {
                break;
            }
            let size = scale * 0.5_f64.powi(1 + attempt / 3);
            let nearby = matrix.mapv(|entry| entry + size * (random.f64() - 0.5));
            let next = Self::in_modes_of(matrix, &nearby, target);
            best = next.filter(|m| m.basis.condition() < condition / 4.0).or(best);
        }
        best
    }

    fn in_modes_of(matrix: &Array2<f64>, nearby: &Array2<f64>, target: f64) -> Option<Self> {
        let size = matrix.nrows();
        let (mut rows, mut blocks) = (Vec::new(), Vec::new());
        for mode in modes(nearby)? {
            let start = rows.len() / size;
            let real = mode.value.im.abs() <= 1e-11;
            if real || mode.value.im > 0.0 {
                rows.extend(mode.vector.iter().map(|entry| entry.re));
                rows.extend(mode.vector.iter().filter(|_| !real).map(|entry| entry.im));
                let indices = start..rows.len() / size;
                blocks.push(Block { indices, sides: 2 });
            }
        }
        let basis = Basis::new(Array2::from_shape_vec((size, size), rows).ok()?)?;
        let modal = basis.forward.dot(matrix).dot(&basis.backward);
        for block in blocks.iter_mut().filter(|block| block.indices.len() == 2) {
            block.sides = 4;
            while block.reach(&modal, block) > target {
                block.sides += 4 * block.sides.div_ceil(16);
                if block.sides > MOST_SIDES {
                    return None;
                }
            }
        }
        let shape = (blocks.len(), blocks.len());
        let coupling = Array2::from_shape_fn(shape, |(i, j)| blocks[i].reach(&modal, &blocks[j]));
        let found = Self { basis, blocks, coupling, target };
        found.balanced(vec![1.0; shape.0])?;
        (found.basis.condition() < WORST_CONDITION).then_some(found)
    }

    /// The least radii, no smaller than those given, at which the polytope contracts.
    fn balanced(&self, mut radii: Vec<f64>) -> Option<Vec<f64>> {
        for _ in 0..64 {
            let mut settled = true;
            for (index, row) in self.coupling.rows().into_iter().enumerate() {
                let reach: f64 = row.iter().zip(&radii).map(|(c, radius)| c * radius).sum();
                if reach > (self.target + 1e-12) * radii[index] {
                    let room = self.target - row[index];
                    if room <= 0.0 {
                        return None;
                    }
                    radii[index] = 1.01 * (reach - row[index] * radii[index]) / room;
                    settled = false;
                }
            }
            if settled {
                return Some(radii);
            }
        }
        None
    }

    /// The polytope with every block at radius 1 if that contracts, and otherwise close to it.
    pub(super) fn gauge(&self) -> Option<Gauge> {
        self.shaped(|_, _| 1.0)
    }

    /// The polytope with radii near those that `radius` wants. It is told each block's corners as
    /// offsets, and the rows that measure an offset in the block.
    pub(super) fn shaped(&self, mut radius: impl FnMut(&[Vec<f64>], &[Vec<f64>]) -> f64) -> Option<Gauge> {
        let size = self.basis.size();
        let wanted = self.blocks.iter().map(|block| {
            let corners = block.corners().map(|c| self.basis.offset(&block.embed(&c, size)));
            let rows = block.indices.clone().map(|i| self.basis.forward.row(i).to_vec());
            radius(&Vec::from_iter(corners), &Vec::from_iter(rows))
        });
        let radii = self.balanced(wanted.collect())?;
        let (mut basis, mut rows) = (self.basis.clone(), Vec::new());
        for (block, radius) in self.blocks.iter().zip(radii) {
            block.indices.clone().for_each(|index| basis.stretch(index, radius));
            rows.extend(block.normals().flat_map(|normal| block.embed(&normal, size)));
        }
        Some(Gauge { basis, rows })
    }

    /// The factor by which each block shrinks, in the order of [`Modal::shaped`].
    pub(super) fn factors(&self) -> Vec<f64> {
        self.coupling.diag().to_vec()
    }
}

impl Block {
    fn normals(&self) -> impl Iterator<Item = Vec<f64>> {
        self.ring(0.0, 1.0)
    }

    fn corners(&self) -> impl Iterator<Item = Vec<f64>> {
        let half = if self.sides == 2 { 0.0 } else { PI / self.sides as f64 };
        self.ring(half, 1.0 / half.cos())
    }

    fn ring(&self, phase: f64, radius: f64) -> impl Iterator<Item = Vec<f64>> {
        (0..self.sides).map(move |side| {
            let (sin, cos) = (phase + TAU * side as f64 / self.sides as f64).sin_cos();
            [radius * cos, radius * sin][..self.indices.len()].to_vec()
        })
    }

    fn embed(&self, entries: &[f64], size: usize) -> Vec<f64> {
        let mut full = vec![0.0; size];
        full[self.indices.clone()].copy_from_slice(entries);
        full
    }

    /// The gauge of this block at the worst image of a corner of `source`.
    fn reach(&self, modal: &Array2<f64>, source: &Self) -> f64 {
        let part = modal.slice(s![self.indices.clone(), source.indices.clone()]);
        let normals = Vec::from_iter(self.normals());
        let gauge = |corner: Vec<f64>| {
            let image = part.dot(&ndarray::aview1(&corner)).to_vec();
            normals.iter().map(|normal| dot(normal, &image)).fold(0.0, f64::max)
        };
        source.corners().map(gauge).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{array, aview1};

    use super::*;

    #[test]
    fn spirals_and_defective_matrices_contract_their_polytopes() {
        let mut random = Rng::with_seed(2);
        for (matrix, target) in [
            (array![[0.9, 0.3], [-0.3, 0.9]], 0.96),
            (array![[0.9, 1.0], [0.0, 0.9]], 0.95),
            (array![[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]], 0.5),
            (array![[0.99, 0.01, 0.0], [0.0, 0.99, 0.01], [0.0, 0.0, 0.99]], 0.995),
            (array![[0.5, 0.0], [0.0, 0.5]], 0.5),
        ] {
            let gauge = Modal::new(&matrix, target).unwrap().gauge().unwrap();
            for _ in 0..500 {
                let point = gauge.basis.offset(&gauge.boundary_point(&mut random));
                let image = matrix.dot(&aview1(&point)).to_vec();
                assert!(gauge.at(&image) <= target + 1e-7, "{matrix}");
            }
        }
    }
}
