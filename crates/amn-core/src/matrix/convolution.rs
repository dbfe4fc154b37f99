//! The geometry of a convolution.

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The geometry of a convolution over any number of axes, on tensors flattened row-major.
///
/// Tensors are `[batch, channels, axes...]`. As in ONNX, the kernels are
/// `[output channels, input channels / groups, axes...]`, or when transposed
/// `[input channels, output channels / groups, axes...]`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Convolution {
    /// The number of tensors that are convolved alike.
    pub batch: usize,
    /// Channels of the input.
    pub input_channels: usize,
    /// Channels of the output.
    pub output_channels: usize,
    /// The number of groups of channels that do not mix.
    pub groups: usize,
    /// Whether input and output exchange their roles in [`ConvolutionAxis`].
    pub transposed: bool,
    /// The spatial axes.
    pub axes: Vec<ConvolutionAxis>,
}

/// One spatial axis: tap `k` of output `o` reads input `o * stride + k * dilation - padding`, if it exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ConvolutionAxis {
    /// Length of the input.
    pub input: usize,
    /// Length of the output.
    pub output: usize,
    /// Number of taps.
    pub kernel: usize,
    /// Distance between windows.
    pub stride: usize,
    /// Distance between taps.
    pub dilation: usize,
    /// Zeros before the first entry; the lengths settle those after the last.
    pub padding: isize,
}

impl ConvolutionAxis {
    /// An axis with stride 1, dilation 1 and no padding.
    pub fn new(input: usize, output: usize, kernel: usize) -> Self {
        Self { input, output, kernel, stride: 1, dilation: 1, padding: 0 }
    }

    /// The `(input, tap)` pairs that reach one output, by ascending input.
    fn taps(&self, output: usize, transposed: bool) -> impl Iterator<Item = (usize, usize)> {
        let (stride, dilation, padding) = (self.stride as i64, self.dilation as i64, self.padding as i64);
        (0..self.kernel).filter_map(move |step| {
            let tap = if transposed { self.kernel - 1 - step } else { step };
            let offset = tap as i64 * dilation - padding;
            let input = match (transposed, output as i64 - offset) {
                (false, _) => output as i64 * stride + offset,
                (true, reach) if reach % stride == 0 => reach / stride,
                (true, _) => return None,
            };
            (0..self.input as i64).contains(&input).then_some((input as usize, tap))
        })
    }
}

impl Convolution {
    /// A plain convolution of one tensor in one group.
    pub fn new(input_channels: usize, output_channels: usize, axes: Vec<ConvolutionAxis>) -> Self {
        Self { batch: 1, input_channels, output_channels, groups: 1, transposed: false, axes }
    }

    /// The numbers of outputs, inputs and weights. Every size is below 2^30, so no index overflows.
    pub(super) fn sizes(&self) -> Result<[usize; 3]> {
        let sane = |size: usize| (1..1 << 30).contains(&size);
        let valid = sane(self.groups)
            && self.input_channels.is_multiple_of(self.groups)
            && self.output_channels.is_multiple_of(self.groups)
            && self.axes.iter().all(|a| sane(a.stride) && sane(a.dilation) && a.padding.unsigned_abs() < 1 << 30);
        let volume = |a: usize, b: usize, length: fn(&ConvolutionAxis) -> usize| {
            self.axes.iter().map(length).chain([a, b]).try_fold(1, usize::checked_mul).filter(|&size| sane(size))
        };
        let sizes = || {
            Some([
                volume(self.batch, self.output_channels, |axis| axis.output)?,
                volume(self.batch, self.input_channels, |axis| axis.input)?,
                volume(self.output_channels, self.input_channels / self.groups, |axis| axis.kernel)?,
            ])
        };
        valid.then(sizes).flatten().ok_or_else(|| {
            Error::invalid("a convolution needs sizes from 1 to 2^30, and channels that its groups divide")
        })
    }

    #[inline]
    pub(super) fn for_each_in_row(&self, row: usize, mut visit: impl FnMut(usize, usize)) {
        let volume = |length: fn(&ConvolutionAxis) -> usize| self.axes.iter().map(length).product::<usize>();
        let (inputs, outputs, kernel) = (volume(|a| a.input), volume(|a| a.output), volume(|a| a.kernel));
        let (image, channel) = (row / outputs / self.output_channels, row / outputs % self.output_channels);
        let (reads, writes) = (self.input_channels / self.groups, self.output_channels / self.groups);
        let window = self.window(row % outputs, outputs, kernel);
        for read in 0..reads {
            let source = channel / writes * reads + read;
            let filter = if self.transposed { source * writes + channel % writes } else { channel * reads + read };
            let first = (image * self.input_channels + source) * inputs;
            window.iter().for_each(|&(input, tap)| visit(first + input, filter * kernel + tap));
        }
    }

    /// The flat `(input, tap)` pairs within one channel that reach a flat output position.
    pub(super) fn window(&self, position: usize, mut outputs: usize, kernel: usize) -> Vec<(usize, usize)> {
        let mut window = Vec::with_capacity(2 * kernel + 1);
        window.push((0, 0));
        for axis in &self.axes {
            outputs /= axis.output;
            let shorter = window.len();
            for at in 0..shorter {
                let (input, tap) = window[at];
                let taps = axis.taps(position / outputs % axis.output, self.transposed);
                window.extend(taps.map(|(i, k)| (input * axis.input + i, tap * axis.kernel + k)));
            }
            window.drain(..shorter);
        }
        window
    }
}
