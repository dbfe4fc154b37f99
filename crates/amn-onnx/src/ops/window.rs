//! The geometry that convolutions and pooling share.

use amn_core::{Convolution, ConvolutionAxis};

use super::Call;
use super::call::Authority;
use crate::error::{Result, ensure};
use crate::tensor::shape::{self, OUTSIDE, coordinates, grid, sizes, strides, volume};

/// How a kernel moves along one spatial axis.
#[derive(Clone, Copy)]
pub(super) struct Slide {
    pub(super) input: usize,
    pub(super) output: usize,
    pub(super) kernel: usize,
    pub(super) stride: usize,
    pub(super) dilation: usize,
    /// The padding at each end.
    pub(super) before: usize,
    pub(super) after: usize,
}

pub(super) struct Window(pub(super) Vec<Slide>);

impl Window {
    /// A kernel of one entry, which only mixes channels.
    pub(super) fn pointwise(len: usize) -> Self {
        Self(vec![Slide { input: len, output: len, kernel: 1, stride: 1, dilation: 1, before: 0, after: 0 }])
    }

    pub(super) fn input(&self) -> Vec<usize> {
        self.0.iter().map(|slide| slide.input).collect()
    }

    pub(super) fn output(&self) -> Vec<usize> {
        self.0.iter().map(|slide| slide.output).collect()
    }

    pub(super) fn convolution(&self, batch: usize, channels: [usize; 2], groups: usize) -> Convolution {
        let axis = |slide: &Slide| {
            let mut axis = ConvolutionAxis::new(slide.input, slide.output, slide.kernel);
            (axis.stride, axis.dilation, axis.padding) = (slide.stride, slide.dilation, slide.before as isize);
            axis
        };
        let mut convolution = Convolution::new(channels[0], channels[1], self.0.iter().map(axis).collect());
        (convolution.batch, convolution.groups) = (batch, groups);
        convolution
    }
}

/// A list attribute with `count` entries, each at least `least`, which is also the default.
pub(super) fn per_axis(call: &Call, name: &str, count: usize, least: usize) -> Result<Vec<usize>> {
    let Some(values) = call.ints(name)?.filter(|values| !values.is_empty()) else {
        return Ok(vec![least; count]);
    };
    ensure!(values.len() == count, "{name} needs {count} entries, not {}", values.len());
    let values = sizes(values, name)?;
    ensure!(values.iter().all(|&value| value >= least), "{name} must be at least {least}");
    Ok(values)
}

pub(super) fn auto_pad(call: &Call) -> Result<&'static str> {
    call.choice("auto_pad", &["NOTSET", "", "SAME_UPPER", "SAME_LOWER", "VALID"])
}

/// Reads strides, dilations and pads for a kernel that slides over the spatial shape `input`.
pub(super) fn read(call: &Call, input: &[usize], kernel: &[usize]) -> Result<Window> {
    let rank = input.len();
    ensure!(
        kernel.len() == rank && !kernel.contains(&0) && !input.contains(&0),
        "a kernel of shape {kernel:?} does not fit spatial shape {input:?}"
    );
    let strides = per_axis(call, "strides", rank, 1)?;
    let dilations = per_axis(call, "dilations", rank, 1)?;
    let pads = per_axis(call, "pads", 2 * rank, 0)?;
    let (auto_pad, ceil) = (auto_pad(call)?, call.flag("ceil_mode", false)?);
    let slide = |axis: usize| {
        let (input, kernel, stride, dilation) = (input[axis], kernel[axis], strides[axis], dilations[axis]);
        let span = (kernel - 1) * dilation + 1;
        let covered = (input.div_ceil(stride) - 1) * stride + span;
        ensure!(
            !auto_pad.starts_with("SAME") || input < covered + 2,
            "runtimes disagree on {auto_pad} with a stride this much wider than the kernel: give pads instead"
        );
        let same = covered.saturating_sub(input);
        let (before, after) = match auto_pad {
            "SAME_UPPER" => (same / 2, same - same / 2),
            "SAME_LOWER" => (same - same / 2, same / 2),
            "VALID" => (0, 0),
            _ => (pads[axis], pads[axis + rank]),
        };
        // Rounding up admits a window that overhangs, unless it would start in the padding.
        let reach = before + input + after + if ceil { stride - 1 } else { 0 };
        ensure!(span <= reach, "the kernel spans {span} entries of an axis that has {input}");
        let mut output = (reach - span) / stride + 1;
        if ceil && output > 1 && (output - 1) * stride >= before + input {
            output -= 1;
        }
        if auto_pad == "VALID" && span + (output - 1) * stride > input {
            call.disagreement("whether ceil_mode adds a window under auto_pad VALID", Authority::Runtime);
        }
        if auto_pad.starts_with("SAME") && span > kernel && same > 0 && call.node.operator.ends_with("Pool") {
            call.disagreement("whether auto_pad allows for dilations", Authority::Standard);
        }
        Ok(Slide { input, kernel, stride, dilation, before, after, output })
    };
    let window = Window((0..rank).map(slide).collect::<Result<_>>()?);
    volume(&window.output())?;
    shape::volume_within(
        &window.0.iter().map(|s| s.before + s.input + s.after).collect::<Vec<_>>(),
        crate::limits::STORED,
    )?;
    Ok(window)
}

/// For each output position, the spatial index that each kernel entry reads, or [`OUTSIDE`].
pub(super) fn taps(window: &Window) -> Vec<Vec<usize>> {
    let (output, strides) = (window.output(), strides(&window.input()));
    let taps = |position: usize| {
        let along = window.0.iter().zip(coordinates(position, &output)).zip(&strides);
        let offsets = along.map(|((slide, at), &stride)| {
            let source = |tap: usize| {
                let source = (at * slide.stride + tap * slide.dilation).checked_sub(slide.before);
                source.filter(|&source| source < slide.input).unwrap_or(OUTSIDE)
            };
            shape::spaced((0..slide.kernel).map(source), stride)
        });
        grid(&offsets.collect::<Vec<_>>())
    };
    (0..output.iter().product()).map(taps).collect()
}
