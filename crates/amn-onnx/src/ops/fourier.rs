//! Discrete Fourier transforms, as matrices whose irrational entries are rounded once, to an `f64`.

use super::call::Authority;
use super::{Call, matmul, required};
use crate::ElementType;
use crate::error::{Result, bail, ensure};
use crate::tensor::{Tensor, ratio, shape};

pub(super) fn dft(call: &Call) -> Result<Tensor> {
    let x = call.ranked(0, 2)?;
    let axis = call.int("axis")?.or(call.int_input(2)?).unwrap_or(if call.opset < 20 { 1 } else { -2 });
    let (axis, signal_axis) = (shape::position(axis, x.rank(), "axis")?, x.rank() - 2);
    ensure!(axis <= signal_axis, "the last axis holds the real and imaginary parts, not a signal");
    let (inverse, one_sided) = (call.flag("inverse", false)?, call.flag("onesided", false)?);
    let given = x.shape()[axis] as i64;
    let len = call.int_input(1)?.unwrap_or(if inverse && one_sided { 2 * given - 2 } else { given });
    transform(call, &x.move_axis(axis, signal_axis)?, len, inverse, one_sided)?.move_axis(signal_axis, axis)
}

pub(super) fn stft(call: &Call) -> Result<Tensor> {
    let (x, window) = (call.input(0)?, call.optional(2)?);
    let &[batch, samples, parts] = x.shape() else { bail!("the signal must have 3 axes") };
    let step = shape::size(required("frame_step", call.int_input(1)?)?, "frame_step")?;
    let len = call.int_input(3)?.unwrap_or(window.map_or(samples, Tensor::len) as i64);
    let width = shape::size(len, "frame_length")?;
    ensure!(step > 0 && width <= samples, "the frames do not fit the signal");
    let shape = [batch, (samples - width) / step + 1, width, parts];
    call.charge(&[shape::volume(&shape)?])?;
    let mut frames = x.take(1, (0..shape[1]).flat_map(|frame| frame * step..frame * step + width))?.reshape(&shape)?;
    if let Some(window) = window {
        frames = frames.mul(&window.reshape(&[width, 1])?)?;
    }
    transform(call, &frames, len, false, call.flag("onesided", true)?)
}

/// A window whose entries are sums of cosines, with these weights for the harmonics 0, 1 and so on.
pub(super) fn window(call: &Call, weights: &[f64]) -> Result<Tensor> {
    let len = shape::volume(&[shape::size(required("the size", call.int_input(0)?)?, "the size")?])?;
    let period = if call.flag("periodic", true)? { len } else { len.saturating_sub(1) };
    ensure!(period > 0, "a window of {len} entries has no period");
    let element_type = call.int("output_datatype")?.map_or(Ok(ElementType::Float32), ElementType::from_code)?;
    let entry = |at: usize| {
        let harmonics = weights.iter().enumerate();
        harmonics.map(|(harmonic, weight)| weight * turn(harmonic * at % period, period).0).sum()
    };
    Tensor::from_floats((0..len).map(entry), ElementType::Float64).cast(element_type)
}

/// Transforms signals of shape `[.., samples, 1 or 2]`, cut or padded with zeros to `len`.
fn transform(call: &Call, x: &Tensor, len: i64, inverse: bool, one_sided: bool) -> Result<Tensor> {
    let [ref leading @ .., samples, parts] = *x.shape() else { bail!("the signal must have 2 axes") };
    let len = shape::size(len, "the length")?;
    ensure!(len > 0 && (1..=2).contains(&parts), "a signal needs a length, and a last axis of 1 or 2 parts");
    // The one-sided inverse reads half of a spectrum, in which each inner bin stands for its mirror too.
    let (half, is_real) = (len / 2 + 1, inverse && one_sided);
    let (read, bins, out_parts) = if is_real { (half, len, 1) } else { (len, if one_sided { half } else { len }, 2) };
    if is_real && samples > half {
        call.disagreement("a one-sided spectrum with more bins than dft_length needs", Authority::Standard);
    }
    let size = [bins, out_parts, samples, parts];
    call.charge(&[shape::volume(&size)?])?;
    let entry = |index: usize| {
        let at = shape::coordinates(index, &size);
        let (cos, sin) = turn(at[0] * at[2] % len, len);
        let sin = if inverse { sin } else { -sin };
        let copies = usize::from(at[2] < read) * if is_real && !(2 * at[2]).is_multiple_of(len) { 2 } else { 1 };
        [[cos, -sin], [sin, cos]][at[1]][at[3]] * copies as f64
    };
    let matrix = Tensor::from_floats((0..size.iter().product()).map(entry), ElementType::Float64);
    let matrix = matrix.reshape(&[bins * out_parts, samples * parts])?;
    let y = matmul::rows_times(call, &x.reshape(&[leading, &[samples * parts]].concat())?, &matrix, true)?;
    y.scale(ratio(1, if inverse { len } else { 1 }))?.reshape(&[leading, &[bins, out_parts]].concat())
}

/// The cosine and sine of `share / whole` of a full turn, which are exact at right angles.
fn turn(share: usize, whole: usize) -> (f64, f64) {
    let (sin, cos) = (std::f64::consts::TAU * share as f64 / whole as f64).sin_cos();
    if (4 * share).is_multiple_of(whole) { (cos.round(), sin.round()) } else { (cos, sin) }
}
