//! A polytope that a stable matrix contracts, from its real Jordan form: an interval for each real
//! eigenvalue, times a regular polygon for each complex pair.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use fastrand::Rng;

use super::gauge::Gauge;
use crate::lyapunov::numerics::Matrix;
use crate::lyapunov::numerics::basis::Basis;
use crate::lyapunov::numerics::eigen::modes;
use crate::lyapunov::numerics::vector::{apply, dot, largest, row_of};
use crate::lyapunov::search::setup::tuning::Tuning;

/// Floats cannot work in a basis that is worse than this.
const WORST_CONDITION: f64 = 1e9;
/// Perturbations of the matrix halve in size this often, with so many of each size.
const PERTURBATION_SIZES: i32 = 32;
const PERTURBATIONS_PER_SIZE: usize = 3;
/// A perturbed basis must be this much better conditioned to be worth its coupling.
const NOTABLE_GAIN: f64 = 4.0;
/// A smaller imaginary part is rounding noise, and so is a smaller excess over the target.
const NOISE: f64 = 1e-12;
/// Balancing gives up after this many sweeps. Each overshoots by a factor, so that it ends in finitely many.
const MOST_SWEEPS: usize = 64;
const OVERSHOOT: f64 = 1.01;

/// A product of intervals and polygons in modal coordinates.
pub(super) struct Modal {
    basis: Basis,
    blocks: Vec<Block>,
    /// Entry `(i, j)` bounds how far block `j`'s unit set reaches in block `i` after a step.
    coupling: Matrix,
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
    pub(super) fn new(matrix: &Matrix, target: f64, tuning: &Tuning) -> Option<Self> {
        let mut random = Rng::with_seed(0);
        let change = (matrix - Matrix::identity(matrix.nrows(), matrix.nrows())).amax();
        let sizes =
            (1..=PERTURBATION_SIZES).flat_map(|halvings| [change * 0.5_f64.powi(halvings); PERTURBATIONS_PER_SIZE]);
        let mut best = Self::in_modes_of(matrix, matrix, target, tuning);
        for size in sizes {
            let condition = best.as_ref().map_or(WORST_CONDITION, |modal| modal.basis.condition());
            if condition <= tuning.good_condition {
                break;
            }
            let nearby = matrix.map(|entry| entry + size * (random.f64() - 0.5));
            let next = Self::in_modes_of(matrix, &nearby, target, tuning);
            best = next.filter(|modal| NOTABLE_GAIN * modal.basis.condition() < condition).or(best);
        }
        best
    }

    fn in_modes_of(matrix: &Matrix, nearby: &Matrix, target: f64, tuning: &Tuning) -> Option<Self> {
        let size = matrix.nrows();
        let (mut rows, mut blocks) = (Vec::new(), Vec::new());
        for mode in modes(nearby)? {
            let start = rows.len() / size;
            let real = mode.value.im.abs() <= 10.0 * NOISE;
            if real || mode.value.im > 0.0 {
                rows.extend(mode.vector.iter().map(|entry| entry.re));
                rows.extend(mode.vector.iter().filter(|_| !real).map(|entry| entry.im));
                let indices = start..rows.len() / size;
                blocks.push(Block { indices, sides: 2 });
            }
        }
        if rows.len() != size * size {
            return None;
        }
        let basis = Basis::new(Matrix::from_row_slice(size, size, &rows))?;
        let modal = &basis.forward * matrix * &basis.backward;
        for block in blocks.iter_mut().filter(|block| block.indices.len() == 2) {
            block.sides = 4;
            while block.reach(&modal, block) > target {
                // About a quarter more, and still a multiple of four.
                block.sides += 4 * block.sides.div_ceil(16);
                if block.sides > tuning.most_polygon_sides {
                    return None;
                }
            }
        }
        let count = blocks.len();
        let coupling = Matrix::from_fn(count, count, |i, j| blocks[i].reach(&modal, &blocks[j]));
        let found = Self { basis, blocks, coupling, target };
        found.balanced(vec![1.0; count])?;
        (found.basis.condition() < WORST_CONDITION).then_some(found)
    }

    /// The least radii, no smaller than those given, at which the polytope contracts.
    fn balanced(&self, mut radii: Vec<f64>) -> Option<Vec<f64>> {
        for _ in 0..MOST_SWEEPS {
            let mut settled = true;
            for index in 0..radii.len() {
                let row = row_of(&self.coupling, index);
                let reach = dot(&row, &radii);
                if reach > (self.target + NOISE) * radii[index] {
                    let room = self.target - row[index];
                    if room <= 0.0 {
                        return None;
                    }
                    radii[index] = OVERSHOOT * (reach - row[index] * radii[index]) / room;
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
            let rows = block.indices.clone().map(|i| row_of(&self.basis.forward, i));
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
        self.coupling.diagonal().as_slice().to_vec()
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
    fn reach(&self, modal: &Matrix, source: &Self) -> f64 {
        let part = modal
            .view((self.indices.start, source.indices.start), (self.indices.len(), source.indices.len()))
            .into_owned();
        let normals = Vec::from_iter(self.normals());
        let gauge = |corner: Vec<f64>| {
            let image = apply(&part, &corner);
            largest(normals.iter().map(|normal| dot(normal, &image)))
        };
        largest(source.corners().map(gauge))
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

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
            let matrix = Matrix::from_fn(matrix.nrows(), matrix.ncols(), |row, column| matrix[[row, column]]);
            let gauge = Modal::new(&matrix, target, &Tuning::default()).unwrap().gauge().unwrap();
            for _ in 0..500 {
                let point = gauge.basis.offset(&gauge.boundary_point(&mut random));
                let image = apply(&matrix, &point);
                assert!(gauge.at(&image) <= target + 1e-7, "{matrix}");
            }
        }
    }
}
