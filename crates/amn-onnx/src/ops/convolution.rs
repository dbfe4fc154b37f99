//! Convolutions. With constant weights they stay convolution matrices.

use amn_core::Convolution;

use super::Call;
use super::call::Authority;
use super::window::{self, Slide, Window};
use crate::error::{Result, bail, ensure};
use crate::tensor::Tensor;
use crate::tensor::shape::{self, sizes, volume};

pub(super) fn conv(call: &Call) -> Result<Tensor> {
    with_bias(call, unbiased(call, call.input(0)?, call.input(1)?)?)
}

/// The convolution that the node's attributes describe.
pub(super) fn unbiased(call: &Call, x: &Tensor, weights: &Tensor) -> Result<Tensor> {
    check_ranks(call, x, weights)?;
    let window = window::read(call, &x.shape()[2..], &weights.shape()[2..])?;
    convolve(call, x, weights, &window, call.count("group", Some(1))?)
}

fn check_ranks(call: &Call, x: &Tensor, weights: &Tensor) -> Result<()> {
    ensure!(x.rank() == weights.rank() && x.rank() >= 3, "the input and the weights need one rank, at least 3");
    if let Some(kernel) = call.ints("kernel_shape")? {
        ensure!(sizes(kernel, "kernel_shape")? == weights.shape()[2..], "kernel_shape is not the weights' shape");
    }
    Ok(())
}

fn with_bias(call: &Call, y: Tensor) -> Result<Tensor> {
    let Some(bias) = call.optional(2)? else { return Ok(y) };
    ensure!(bias.len() == y.shape()[1], "the bias needs {} entries", y.shape()[1]);
    y.add(&bias.along(1, y.rank())?)
}

fn convolve(call: &Call, x: &Tensor, weights: &Tensor, window: &Window, groups: usize) -> Result<Tensor> {
    let (channels, filters) = (x.shape()[1], weights.shape()[0]);
    let fits = weights.shape()[1] * groups == channels && filters % groups == 0;
    apply(call, x, weights, window.convolution(x.shape()[0], [channels, filters], groups), fits)
}

fn apply(call: &Call, x: &Tensor, weights: &Tensor, geometry: Convolution, fits: bool) -> Result<Tensor> {
    ensure!(
        fits && x.len() > 0 && weights.len() > 0,
        "weights of shape {:?} in {} group(s) do not fit an input of shape {:?}",
        weights.shape(),
        geometry.groups,
        x.shape()
    );
    ensure!(x.is_constant() || weights.is_constant(), "the weights must not depend on the network's inputs");
    let spatial = geometry.axes.iter().map(|axis| axis.output);
    let shape: Vec<_> = [geometry.batch, geometry.output_channels].into_iter().chain(spatial).collect();
    let len = volume(&shape)?;
    if x.is_constant() {
        call.charge(&[len, weights.len() / shape[1]])?;
    }
    x.convolve(weights, geometry)?.reshape(&shape)
}

pub(super) fn conv_transpose(call: &Call) -> Result<Tensor> {
    let (x, weights) = (call.input(0)?, call.input(1)?);
    check_ranks(call, x, weights)?;
    ensure!(x.len() > 0 && weights.len() > 0, "the input and the weights cannot be empty");
    let (rank, groups) = (x.rank() - 2, call.count("group", Some(1))?);
    let strides = window::per_axis(call, "strides", rank, 1)?;
    let dilations = window::per_axis(call, "dilations", rank, 1)?;
    let pads = window::per_axis(call, "pads", 2 * rank, 0)?;
    let extra = window::per_axis(call, "output_padding", rank, 0)?;
    let auto_pad = window::auto_pad(call)?;
    let wanted = call.ints("output_shape")?.filter(|shape| !shape.is_empty());
    let wanted = wanted.map(|shape| sizes(shape, "output_shape")).transpose()?;
    let wanted = match wanted.as_deref() {
        Some(shape) if shape.len() == rank || shape.len() == rank + 2 => Some(&shape[shape.len() - rank..]),
        Some(_) => bail!("output_shape needs {rank} entries"),
        None => None,
    };

    let slide = |axis: usize| {
        let (input, kernel) = (x.shape()[axis + 2], weights.shape()[axis + 2]);
        let (stride, dilation) = (strides[axis], dilations[axis]);
        let full = (input - 1) * stride + (kernel - 1) * dilation + 1 + extra[axis];
        let same = auto_pad.starts_with("SAME").then_some(full.min(input * stride));
        if wanted.is_none() && same.is_some_and(|output| output < input * stride) {
            call.disagreement(
                "the size of the output, where the kernel is narrower than the stride",
                Authority::Runtime,
            );
        }
        if wanted.is_some_and(|shape| shape[axis] > full + usize::from(auto_pad != "SAME_UPPER")) {
            call.disagreement("the side on which an output_shape beyond the full size adds zeros", Authority::Runtime);
        }
        let (before, output) = match wanted.map(|shape| shape[axis]).or(same) {
            Some(output) => {
                let total = full.saturating_sub(output);
                (if auto_pad == "SAME_UPPER" { total / 2 } else { total - total / 2 }, output)
            }
            None if auto_pad == "VALID" => (0, full),
            None => (pads[axis], full.saturating_sub(pads[axis] + pads[axis + rank])),
        };
        Slide { input, output, kernel, stride, dilation, before, after: 0 }
    };
    let channels = [x.shape()[1], weights.shape()[1] * groups];
    let mut geometry = Window((0..rank).map(slide).collect()).convolution(x.shape()[0], channels, groups);
    geometry.transposed = true;
    with_bias(call, apply(call, x, weights, geometry, weights.shape()[0] == channels[0])?)
}

pub(super) fn causal_conv(call: &Call) -> Result<Vec<Tensor>> {
    let (x, weights) = (call.input(0)?, call.input(1)?);
    let (&[batch, channels, output], &[_, _, kernel @ 1..=usize::MAX]) = (x.shape(), weights.shape()) else {
        bail!("the input and the weights must have 3 axes");
    };
    call.choice("activation", &["none"])?;
    let dilation = call.count("dilation", Some(1))?;
    let memory = volume(&[(kernel - 1) * dilation])?;
    let past = call.optional(3)?.cloned().unwrap_or_else(|| Tensor::scalar(0).with_type(x.element_type()));
    let history = Tensor::concat(&[past.broadcast_to(&[batch, channels, memory])?, x.clone()], 2)?;
    let slide = Slide { input: memory + output, kernel, stride: 1, dilation, before: 0, after: 0, output };
    let y = if x.len() == 0 { x.clone() } else { convolve(call, &history, weights, &Window(vec![slide]), channels)? };
    Ok(vec![with_bias(call, y)?, history.take(2, output..output + memory)?])
}

pub(super) fn col2im(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let &[batch, rows, columns] = x.shape() else { bail!("the input must have 3 axes") };
    let image = sizes(&call.constant(1)?.ints()?, "a dimension")?;
    let block = sizes(&call.constant(2)?.ints()?, "a dimension")?;
    let (area, taps) = (volume(&image)?, volume(&block)?);
    let window = window::read(call, &image, &block)?;
    ensure!(
        x.len() > 0 && rows % taps == 0 && columns == volume(&window.output())?,
        "shape {:?} does not hold the blocks of the image",
        x.shape()
    );
    let shape = [&[batch, rows / taps][..], &image].concat();
    let mut groups = vec![Vec::new(); volume(&shape)?];
    call.charge(x.shape())?;
    let targets = window::taps(&window);
    for index in 0..x.len() {
        let (row, column) = (index / columns, index % columns);
        if let Some(group) = groups.get_mut(targets[column][row % taps].saturating_add(row / taps * area)) {
            group.push(index);
        }
    }
    x.sum_groups(&groups)?.reshape(&shape)
}

/// Samples each tap at its displaced position, and then convolves over the taps.
pub(super) fn deform_conv(call: &Call) -> Result<Tensor> {
    let (x, weights) = (call.input(0)?, call.input(1)?);
    check_ranks(call, x, weights)?;
    let window = window::read(call, &x.shape()[2..], &weights.shape()[2..])?;
    let (batch, channels, rank) = (x.shape()[0], x.shape()[1], x.rank() - 2);
    let (kernel, output) = (&weights.shape()[2..], window.output());
    let (taps, positions) = (volume(kernel)?, volume(&output)?);
    let groups = call.count("offset_group", Some(1))?;
    ensure!(channels % groups == 0, "{channels} channels do not form {groups} offset groups");
    let shape = [batch, groups, channels / groups, taps, positions];
    call.charge(&[volume(&shape)?, 1 << rank.min(32)])?;
    let offsets = call.constant(2)?.reshape(&[batch, groups, taps, rank, positions])?.exact()?;
    let (area, strides) = (volume(&x.shape()[2..])?, shape::strides(&x.shape()[2..]));
    let mut rows = crate::tensor::Rows::default();
    for index in 0..volume(&shape)? {
        let (image, tap, position) = (index / (taps * positions), index / positions % taps, index % positions);
        let (tap_at, position_at) = (shape::coordinates(tap, kernel), shape::coordinates(position, &output));
        let along = window.0.iter().enumerate().map(|(axis, slide)| {
            let regular =
                (position_at[axis] * slide.stride + tap_at[axis] * slide.dilation) as i64 - slide.before as i64;
            let offset = &offsets[((image / shape[2] * taps + tap) * rank + axis) * positions + position];
            let taps = super::sampling::linear_taps(&(offset + &amn_core::Rational::from(regular)))?;
            Ok(super::sampling::inside(taps, slide.input))
        });
        rows.push(super::sampling::product(&along.collect::<Result<Vec<_>>>()?, &strides, image * area))?;
    }
    let mut samples = x.combine(rows)?.reshape(&shape)?;
    if let Some(mask) = call.optional(4)? {
        samples = samples.mul(&mask.reshape(&[batch, groups, 1, taps, positions])?)?;
    }
    let filters = weights.shape()[0];
    let weights = weights.reshape(&[filters, weights.shape()[1] * taps, 1])?;
    let samples = samples.reshape(&[batch, channels * taps, positions])?;
    let y = convolve(call, &samples, &weights, &Window::pointwise(positions), call.count("group", Some(1))?)?;
    let y = call.optional(3)?.map_or(Ok(y.clone()), |bias| y.add(&bias.along(1, 3)?))?;
    y.reshape(&[&[batch, filters][..], &output].concat())
}
