//! A convolution in floats, as products of dense matrices.
//!
//! Each position on the *narrow* side (the output, or the input if transposed) has a window on the *wide* side. Its
//! *patch* holds that window in every channel of a group, and the kernels are a matrix from patches to channels.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};

use super::{Convolution, ConvolutionAxis};

/// The entries of all the patches that are multiplied at once: enough to fill the kernels, few enough for the cache.
const PATCH_ENTRIES: usize = 1 << 16;

/// A tap that falls on the padding.
const PADDING: usize = usize::MAX;

impl Convolution {
    /// Adds the product with `point` to `sums`. Each sum takes the products of its row, in some order, and zeros.
    pub(super) fn add_product(&self, weights: &[f64], point: &[f64], sums: &mut [f64]) {
        let plain = self.untransposed();
        let volume = |length: fn(&ConvolutionAxis) -> usize| plain.axes.iter().map(length).product::<usize>();
        let (wide, narrow, taps) = (volume(|a| a.input), volume(|a| a.output), volume(|a| a.kernel));
        let (wide_channels, narrow_channels) =
            (plain.input_channels / self.groups, plain.output_channels / self.groups);
        let patch_len = wide_channels * taps;
        let kernels =
            ArrayView2::from_shape((plain.output_channels, patch_len), weights).expect("the sizes are checked");
        let blocks = self.batch * self.groups;
        let (point_len, sums_len) = (point.len() / blocks, sums.len() / blocks);

        let most_positions = (PATCH_ENTRIES / patch_len).max(64);
        for first in (0..narrow).step_by(most_positions) {
            let positions = first..narrow.min(first + most_positions);
            let mut places = Array2::from_elem((taps, positions.len()), PADDING);
            for position in positions.clone() {
                for (place, tap) in plain.window(position, narrow, taps) {
                    places[(tap, position - first)] = place;
                }
            }
            let mut patches = Array2::zeros((patch_len, positions.len()));
            for (block, (point, sums)) in point.chunks(point_len).zip(sums.chunks_mut(sums_len)).enumerate() {
                let first_channel = block % self.groups * narrow_channels;
                let kernels = kernels.slice(s![first_channel..first_channel + narrow_channels, ..]);
                if self.transposed {
                    let point = ArrayView2::from_shape((narrow_channels, narrow), point).expect("a whole block");
                    general_mat_mul(1.0, &kernels.t(), &point.slice(s![.., positions.clone()]), 0.0, &mut patches);
                    scatter(&patches, &places, sums, wide);
                } else {
                    gather(point, wide, &places, &mut patches);
                    let mut sums = ArrayViewMut2::from_shape((narrow_channels, narrow), sums).expect("a whole block");
                    general_mat_mul(1.0, &kernels, &patches, 1.0, &mut sums.slice_mut(s![.., positions.clone()]));
                }
            }
        }
    }

    /// The plain convolution that has these kernels: this one, or else its transpose.
    pub fn untransposed(&self) -> Self {
        if !self.transposed {
            return self.clone();
        }
        let exchanged = |axis: &ConvolutionAxis| ConvolutionAxis { input: axis.output, output: axis.input, ..*axis };
        Self {
            input_channels: self.output_channels,
            output_channels: self.input_channels,
            transposed: false,
            axes: self.axes.iter().map(exchanged).collect(),
            ..*self
        }
    }
}

/// Fills the patches from channels of `wide` entries each. `places` has a row for each tap.
fn gather(channels: &[f64], wide: usize, places: &Array2<usize>, patches: &mut Array2<f64>) {
    let (places, patches) = (places.as_slice().unwrap_or_default(), patches.as_slice_mut().unwrap_or_default());
    for (channel, patches) in channels.chunks(wide).zip(patches.chunks_mut(places.len())) {
        for (entry, &place) in patches.iter_mut().zip(places) {
            *entry = channel.get(place).copied().unwrap_or(0.0);
        }
    }
}

/// Adds the patches to the places that [`gather`] reads.
fn scatter(patches: &Array2<f64>, places: &Array2<usize>, channels: &mut [f64], wide: usize) {
    let (places, patches) = (places.as_slice().unwrap_or_default(), patches.as_slice().unwrap_or_default());
    for (channel, patches) in channels.chunks_mut(wide).zip(patches.chunks(places.len())) {
        for (entry, &place) in patches.iter().zip(places) {
            if let Some(sum) = channel.get_mut(place) {
                *sum += entry;
            }
        }
    }
}
