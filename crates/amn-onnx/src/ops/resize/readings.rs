//! Where a `Resize` samples its input by the standard, and where in onnxruntime, which computes in single precision.

use amn_core::Rational;

use super::{Method, Stretch};
use crate::error::Result;
use crate::ops::call::Authority;
use crate::tensor::{exact, ratio};

/// Interpolating at two places that are closer than this, in entries, differs by mere rounding.
const SAME_PLACE: f64 = 1e-2;

/// onnxruntime takes a coordinate that is this close to halfway between two entries for a tie.
const TIE: f32 = 1e-6;

/// For each output position along an axis, the coordinate in the input.
pub(super) type Sources = Vec<Rational>;

/// The sources along each axis that changes, and who is followed if the two authorities differ.
///
/// Exact coordinates, rounded once for the nearest entry, nearly always agree with one of the two and are then kept.
pub(super) fn choose(
    method: &Method,
    stretches: &[Stretch],
    keeps_shape: bool,
) -> Result<(Vec<Sources>, Option<Authority>)> {
    let each = |source: &dyn Fn(&Stretch, usize) -> Result<Rational>| -> Result<Vec<Sources>> {
        stretches.iter().map(|stretch| (0..stretch.output).map(|at| source(stretch, at)).collect()).collect()
    };
    let plain = each(&|stretch, at| Ok(stretch.source(at, method.coordinates, &stretch.output.into())))?;
    let standard = each(&|stretch, at| Ok(stretch.source(at, method.coordinates, &stretch.unrounded_output())))?;
    let runtime = each(&|stretch, at| {
        let is_copied = keeps_shape || method.antialias && stretch.output == stretch.input;
        if is_copied {
            Ok(at.into())
        } else {
            exact(snapped(method, single_source(stretch, at, method.coordinates)).into())
        }
    })?;

    let places = |sources: &[Sources], rounds: bool| -> Result<Vec<Option<f64>>> {
        let along = stretches.iter().zip(sources);
        let all = along.flat_map(|(stretch, sources)| sources.iter().map(move |source| (stretch, source)));
        all.map(|(stretch, source)| place(method, stretch, source, rounds)).collect()
    };
    let (ours, by_standard, by_runtime) = (places(&plain, true)?, places(&standard, false)?, places(&runtime, false)?);
    Ok(match (are_same(&ours, &by_standard), are_same(&ours, &by_runtime)) {
        (true, true) => (plain, None),
        (true, false) => (plain, Some(Authority::Standard)),
        (false, true) => (plain, Some(Authority::Runtime)),
        (false, false) => (runtime, (!are_same(&by_standard, &by_runtime)).then_some(Authority::Runtime)),
    })
}

/// The place that is read for a source, unless the extrapolation value stands there.
fn place(method: &Method, stretch: &Stretch, source: &Rational, rounds: bool) -> Result<Option<f64>> {
    if method.crops() && stretch.is_outside(source) {
        return Ok(None);
    }
    Ok(Some(match method.mode {
        "nearest" if rounds => method.nearest_entry(&super::single(source)?, stretch)? as f64,
        "nearest" => method.nearest_entry(source, stretch)? as f64,
        _ => source.to_f64(),
    }))
}

fn are_same(left: &[Option<f64>], right: &[Option<f64>]) -> bool {
    left.iter().zip(right).all(|pair| match pair {
        (Some(left), Some(right)) => (left - right).abs() < SAME_PLACE,
        (left, right) => left == right,
    })
}

fn snapped(method: &Method, source: f32) -> f32 {
    let halfway = source.floor() + 0.5;
    if method.mode == "nearest" && (source - halfway).abs() <= TIE { halfway } else { source }
}

/// [`Stretch::source`] with every step rounded to single precision. An axis whose scale is 1 is copied.
fn single_source(stretch: &Stretch, at: usize, mode: &str) -> f32 {
    let single = |value: &Rational| value.to_f64() as f32;
    let (x, scale) = (at as f32, single(&stretch.scale));
    let (input, output) = (stretch.input as f32, stretch.output as f32);
    let (from, to) = (single(&stretch.region[0]), single(&stretch.region[1]));
    let last = input - 1.0;
    match mode {
        _ if stretch.scale == ratio(1, 1) => x,
        "asymmetric" => x / scale,
        "align_corners" | "pytorch_half_pixel" if stretch.output == 1 => 0.0,
        "align_corners" => x * last / (output - 1.0),
        "tf_half_pixel_for_nn" => (x + 0.5) / scale,
        "tf_crop_and_resize" if stretch.output == 1 => 0.5 * (from + to) * last,
        "tf_crop_and_resize" => from * last + x * (to - from) * last / (output - 1.0),
        "half_pixel_symmetric" => {
            let offset = input / 2.0 * (1.0 - output / (scale * input));
            (f64::from(offset) + (f64::from(x) + 0.5) / f64::from(scale) - 0.5) as f32
        }
        _ => (x + 0.5) / scale - 0.5,
    }
}
