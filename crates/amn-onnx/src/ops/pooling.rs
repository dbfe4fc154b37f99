//! Pooling over windows and over whole channels.

use amn_core::Rational;

use super::call::Authority;
use super::masked::Contest;
use super::window::{Slide, Window};
use super::{Call, indexing, required, window};
use crate::error::{Result, ensure};
use crate::tensor::shape::{self, OUTSIDE, coordinates, sizes, volume};
use crate::tensor::{Extreme, Tensor, ratio};

/// The entries under each window, without the padding.
struct Pools {
    groups: Vec<Vec<usize>>,
    shape: Vec<usize>,
    window: Window,
}

/// The global operators, which have no `kernel_shape`, take all of a channel as one window.
fn pools(call: &Call) -> Result<Pools> {
    let x = call.item(0)?.outline()?;
    ensure!(x.rank() >= 3, "input 0 has shape {:?} but needs 3 axes", x.shape());
    let (planes, spatial) = x.shape().split_at(2);
    let kernel = match call.node.operator.starts_with("Global") {
        true => spatial.to_vec(),
        false => sizes(required("kernel_shape", call.ints("kernel_shape")?)?, "kernel_shape")?,
    };
    let window = window::read(call, spatial, &kernel)?;
    let shape = [planes, &window.output()].concat();
    call.charge(&[volume(&shape)?.max(volume(&shape[2..])?), volume(&kernel)?])?;
    let (taps, area) = (window::taps(&window), spatial.iter().product::<usize>());
    let mut groups = Vec::new();
    for plane in 0..planes[0] * planes[1] {
        let inside =
            |taps: &Vec<usize>| taps.iter().filter(|&&tap| tap != OUTSIDE).map(|tap| plane * area + tap).collect();
        groups.extend(taps.iter().map(inside));
    }
    Ok(Pools { groups, shape, window })
}

pub(super) fn average_pool(call: &Call) -> Result<Tensor> {
    let (x, Pools { groups, shape, window }) = (call.input(0)?, pools(call)?);
    if !call.flag("count_include_pad", false)? {
        return x.mean_groups(&groups)?.reshape(&shape);
    }
    let overhangs = |slide: &Slide| {
        (slide.output - 1) * slide.stride + (slide.kernel - 1) * slide.dilation
            >= slide.before + slide.input + slide.after
    };
    if window.0.iter().any(overhangs) {
        call.disagreement("whether count_include_pad counts the overhang that ceil_mode adds", Authority::Runtime);
    }
    // The stated padding counts, but not the overhang that `ceil_mode` adds.
    let weight = |number: usize| {
        let along = window.0.iter().zip(coordinates(number, &shape[2..]));
        let counts = along.map(|(slide, at)| {
            let room = slide.before + slide.input + slide.after - at * slide.stride;
            slide.kernel.min(room.div_ceil(slide.dilation))
        });
        ratio(1, counts.product())
    };
    x.weigh_groups(&groups, weight)?.reshape(&shape)
}

pub(super) fn lp_pool(call: &Call) -> Result<Tensor> {
    let (x, p) = (call.input(0)?, Rational::from(call.count("p", Some(2))?));
    let Pools { groups, shape, .. } = pools(call)?;
    if p == Rational::ONE {
        return x.abs()?.sum_groups(&groups)?.reshape(&shape);
    }
    let sizes = if p == Rational::from(2) { x.square()? } else { x.abs()?.raised(&p)? };
    sizes.sum_groups(&groups)?.raised(&(Rational::ONE / p))?.reshape(&shape)
}

pub(super) fn max_pool(call: &Call) -> Result<Vec<Tensor>> {
    let (contest, Pools { groups, shape, .. }) = (Contest::of(call, Extreme::Max)?, pools(call)?);
    let (x, groups) = (contest.entries, contest.admit(groups)?);
    let mut indices = None;
    if call.wants(1) {
        let mut labels = Tensor::from_ints(0..x.room_for(x.shape())? as i64);
        if call.flag("storage_order", false)? {
            let order: Vec<_> = [0, 1].into_iter().chain((2..x.rank()).rev()).collect();
            let reversed: Vec<_> = order.iter().map(|&axis| x.shape()[axis]).collect();
            labels = labels.reshape(&reversed)?.transpose(&order)?;
        }
        indices = Some(x.label_extremes(&labels, groups.clone(), Extreme::Max)?.reshape(&shape)?);
    }
    let maxima = x.extreme_groups(groups, Extreme::Max)?.reshape(&shape)?;
    Ok([maxima].into_iter().chain(indices).collect())
}

pub(super) fn max_unpool(call: &Call) -> Result<Tensor> {
    let (x, indices) = (call.ranked(0, 3)?, call.input(1)?);
    ensure!(x.shape() == indices.shape() && x.len() > 0, "the values and the indices differ in shape");
    let rank = x.rank() - 2;
    let kernel = window::per_axis(call, "kernel_shape", rank, 1)?;
    let strides = window::per_axis(call, "strides", rank, 1)?;
    let pads = window::per_axis(call, "pads", 2 * rank, 0)?;
    let mut shape = x.shape().to_vec();
    for (axis, size) in shape[2..].iter_mut().enumerate() {
        *size = ((*size - 1) * strides[axis] + kernel[axis]).saturating_sub(pads[axis] + pads[axis + rank]);
    }
    if let Some(given) = call.optional_constant(2)? {
        let given = sizes(&given.ints()?, "a dimension")?;
        if given != shape {
            call.disagreement(
                "whether the indices count through output_shape or the default shape",
                Authority::Runtime,
            );
        }
        shape = given;
    }
    let mut y = Tensor::scalar(0).with_type(x.element_type()).broadcast_to(&shape)?;
    if indices.is_constant() {
        let targets = indices.ints()?.into_iter().map(|index| shape::position(index, y.len(), "index"));
        return indexing::scatter(&y, &targets.collect::<Result<Vec<_>>>()?, x, "none");
    }
    // Indices that depend on the inputs may point anywhere.
    call.charge(&[x.len(), 4 * y.len() + crate::limits::NODE_COST])?;
    let places = Tensor::from_ints(0..y.len() as i64).reshape(&shape)?;
    for entry in 0..x.len() {
        y = indices.gather(&[entry])?.equal(&places)?.select(&x.gather(&[entry])?, &y)?;
    }
    y.reshape(&shape)
}
