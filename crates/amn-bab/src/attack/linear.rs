//! A matrix in `f32`, applied to a batch of points or, transposed, to their gradients.

use amn_core::{Convolution, ConvolutionAxis, Matrix, Numbers};
use pulp::{Arch, Simd, WithSimd};

/// The points in a batch: one vector of the widest instruction set.
pub(super) const LANES: usize = 16;

/// One entry at each point of a batch.
pub(super) type Lanes = [f32; LANES];

pub(super) const ZERO: Lanes = [0.0; LANES];

/// The rows whose sums stay in registers: enough to hide the latency of a multiply-add.
const BLOCK: usize = 8;

/// Which way a map is applied.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Forward,
    Transposed,
}

pub(super) enum Map {
    /// Its `(row, column, weight)` entries.
    Sparse(Vec<(u32, u32, f32)>),
    Dense(Dense),
    Convolution(Patches),
}

impl Map {
    pub(super) fn new(matrix: &Matrix) -> Self {
        let weights = matrix.weights().floats();
        if let Some(convolution) = matrix.as_convolution() {
            return Self::Convolution(Patches::new(convolution, weights));
        }
        if !matrix.is_sparse() {
            return Self::Dense(Dense::new(matrix.rows(), matrix.columns(), weights));
        }
        let mut entries = Vec::with_capacity(weights.len());
        for row in 0..matrix.rows() {
            matrix.for_each_in_row(row, |column, at| entries.push((row as u32, column as u32, weights[at] as f32)));
        }
        Self::Sparse(entries)
    }

    /// Adds the product with `operand` to `sums`.
    pub(super) fn add_product(&self, direction: Direction, operand: &[Lanes], sums: &mut [Lanes]) {
        match self {
            Self::Sparse(entries) => {
                for &(row, column, weight) in entries {
                    let (from, to) = if direction == Direction::Forward { (column, row) } else { (row, column) };
                    add_scaled(&mut sums[to as usize], weight, operand[from as usize]);
                }
            }
            Self::Dense(dense) => dense.add_product(direction, operand, sums),
            Self::Convolution(patches) => patches.add_product(direction, operand, sums),
        }
    }
}

#[inline(always)]
fn add_scaled(sums: &mut Lanes, weight: f32, values: Lanes) {
    *sums = std::array::from_fn(|lane| sums[lane] + weight * values[lane]);
}

/// A dense matrix and its transpose, each in blocks of rows that are stored column by column.
pub(super) struct Dense {
    forward: Vec<[f32; BLOCK]>,
    transposed: Vec<[f32; BLOCK]>,
}

impl Dense {
    fn new(rows: usize, columns: usize, weights: &[f64]) -> Self {
        let mut forward = vec![[0.0; BLOCK]; rows.div_ceil(BLOCK) * columns];
        let mut transposed = vec![[0.0; BLOCK]; columns.div_ceil(BLOCK) * rows];
        for (row, weights) in weights.chunks(columns.max(1)).enumerate() {
            for (column, &weight) in weights.iter().enumerate() {
                forward[row / BLOCK * columns + column][row % BLOCK] = weight as f32;
                transposed[column / BLOCK * rows + row][column % BLOCK] = weight as f32;
            }
        }
        Self { forward, transposed }
    }

    fn add_product(&self, direction: Direction, operand: &[Lanes], sums: &mut [Lanes]) {
        let blocks = if direction == Direction::Forward { &self.forward } else { &self.transposed };
        Arch::new().dispatch(DenseProduct { blocks, operand, sums });
    }
}

struct DenseProduct<'a> {
    blocks: &'a [[f32; BLOCK]],
    operand: &'a [Lanes],
    sums: &'a mut [Lanes],
}

impl WithSimd for DenseProduct<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (block, sums) in self.blocks.chunks(self.operand.len().max(1)).zip(self.sums.chunks_mut(BLOCK)) {
            for vector in 0..LANES / S::F32_LANES {
                let mut totals = [simd.splat_f32s(0.0); BLOCK];
                for (weights, values) in block.iter().zip(self.operand) {
                    let values = S::as_simd_f32s(values).0[vector];
                    for row in 0..BLOCK {
                        totals[row] = simd.mul_add_e_f32s(simd.splat_f32s(weights[row]), values, totals[row]);
                    }
                }
                for (sum, total) in sums.iter_mut().zip(totals) {
                    let sum = &mut S::as_mut_simd_f32s(sum).0[vector];
                    *sum = simd.add_f32s(*sum, total);
                }
            }
        }
    }
}

/// A convolution, as a dense matrix for each group that maps the patch under a window to the channels at its position.
pub(super) struct Patches {
    /// The geometry, without any transposition.
    plain: Convolution,
    is_transposed: bool,
    kernels: Vec<Dense>,
    /// For each output position of `plain`, the input positions that it reads, each with its tap.
    windows: Vec<Vec<(usize, usize)>>,
}

impl Patches {
    fn new(convolution: &Convolution, weights: &[f64]) -> Self {
        let plain = convolution.untransposed();
        let (channels, patch_len) = (plain.output_channels / plain.groups, weights.len() / plain.output_channels);
        let kernels =
            weights.chunks(channels * patch_len).map(|group| Dense::new(channels, patch_len, group)).collect();

        let taps = Numbers::zeros(volume(&plain, |axis| axis.kernel));
        let one_channel = Matrix::convolution(Convolution::new(1, 1, plain.axes.clone()), taps);
        let one_channel = one_channel.expect("a part of a valid convolution is valid");
        let mut windows = vec![Vec::new(); one_channel.rows()];
        for (position, window) in windows.iter_mut().enumerate() {
            one_channel.for_each_in_row(position, |input, tap| window.push((input, tap)));
        }
        Self { plain, is_transposed: convolution.transposed, kernels, windows }
    }

    fn add_product(&self, direction: Direction, operand: &[Lanes], sums: &mut [Lanes]) {
        let plain = &self.plain;
        let (inputs, outputs, taps) =
            (volume(plain, |axis| axis.input), self.windows.len(), volume(plain, |axis| axis.kernel));
        let mut patch = vec![ZERO; plain.input_channels / plain.groups * taps];
        let mut channels = vec![ZERO; plain.output_channels / plain.groups];
        let reads_patches = (direction == Direction::Forward) != self.is_transposed;

        let parts = plain.batch * plain.groups;
        let (operands, sums) = (operand.chunks(operand.len() / parts), sums.chunks_mut(sums.len() / parts));
        for ((operand, sums), kernels) in operands.zip(sums).zip(self.kernels.iter().cycle()) {
            for (position, window) in self.windows.iter().enumerate() {
                if reads_patches {
                    if window.len() < taps {
                        patch.fill(ZERO);
                    }
                    for (patch, image) in patch.chunks_mut(taps).zip(operand.chunks(inputs)) {
                        window.iter().for_each(|&(input, tap)| patch[tap] = image[input]);
                    }
                    channels.fill(ZERO);
                    kernels.add_product(Direction::Forward, &patch, &mut channels);
                    for (image, &value) in sums.chunks_mut(outputs).zip(&channels) {
                        add_scaled(&mut image[position], 1.0, value);
                    }
                } else {
                    channels
                        .iter_mut()
                        .zip(operand.chunks(outputs))
                        .for_each(|(value, image)| *value = image[position]);
                    patch.fill(ZERO);
                    kernels.add_product(Direction::Transposed, &channels, &mut patch);
                    for (patch, image) in patch.chunks(taps).zip(sums.chunks_mut(inputs)) {
                        window.iter().for_each(|&(input, tap)| add_scaled(&mut image[input], 1.0, patch[tap]));
                    }
                }
            }
        }
    }
}

fn volume(convolution: &Convolution, length: fn(&ConvolutionAxis) -> usize) -> usize {
    convolution.axes.iter().map(length).product()
}
