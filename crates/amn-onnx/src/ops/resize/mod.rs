//! `Resize` and `Upsample`: one exact interpolation matrix for each axis that changes.

mod readings;

use amn_core::Rational;

use super::call::Authority;
use super::sampling::{self, Taps};
use super::{Call, movement};
use crate::error::{Result, bail, ensure};
use crate::tensor::shape::{self, around, volume};
use crate::tensor::{Rounding, Rows, Tensor, exact, ratio, to_int};

/// How one axis changes.
struct Stretch {
    axis: usize,
    input: usize,
    output: usize,
    scale: Rational,
    /// The part that `tf_crop_and_resize` keeps, as fractions of the axis.
    region: [Rational; 2],
}

struct Method {
    mode: &'static str,
    coordinates: &'static str,
    /// How the nearest entry is found, unless the opset is too old to say.
    nearest: Option<&'static str>,
    cubic: Rational,
    antialias: bool,
    exclude_outside: bool,
}

pub(super) fn resize(call: &Call) -> Result<Tensor> {
    let mut x = call.input(0)?.clone();
    let is_legacy = call.opset < 11 || call.node.operator == "Upsample";
    let mut method = Method {
        mode: call.choice("mode", &["nearest", "linear", "cubic", "bilinear"])?,
        coordinates: call.choice(
            "coordinate_transformation_mode",
            &[
                "half_pixel",
                "half_pixel_symmetric",
                "pytorch_half_pixel",
                "align_corners",
                "asymmetric",
                "tf_half_pixel_for_nn",
                "tf_crop_and_resize",
            ],
        )?,
        nearest: Some(call.choice("nearest_mode", &["round_prefer_floor", "round_prefer_ceil", "floor", "ceil"])?),
        cubic: call.float("cubic_coeff_a", -0.75)?,
        antialias: call.flag("antialias", false)?,
        exclude_outside: call.flag("exclude_outside", false)?,
    };
    if is_legacy {
        (method.coordinates, method.nearest) = ("asymmetric", None);
    }
    let stretches = stretches(call, &x, is_legacy)?;
    for stretch in &stretches {
        call.charge(&[stretch.output.max(stretch.input), 16])?;
    }
    let keeps_shape = stretches.iter().all(|stretch| stretch.output == stretch.input);
    let (sources, followed) = readings::choose(&method, &stretches, keeps_shape)?;
    if let Some(followed) = followed {
        call.disagreement("where the input is sampled", followed);
    }
    if call.item(3).is_err() && stretches.iter().any(|stretch| stretch.unrounded_output() < stretch.output.into()) {
        call.disagreement("the size of the output, where the scale is a hair below a round number", Authority::Runtime);
    }
    let mut outside = Vec::new();
    for (stretch, sources) in stretches.iter().zip(sources) {
        let mut shape = x.shape().to_vec();
        shape[stretch.axis] = stretch.output;
        ensure!(volume(&shape)? == 0 || stretch.input > 0, "an empty axis cannot be stretched");
        if method.crops() {
            let flags = sources.iter().map(|source| i64::from(stretch.is_outside(source)));
            outside.push(Tensor::from_ints(flags).along(stretch.axis, x.rank())?);
        }
        let taps = sources.iter().map(|source| method.taps(call, source, stretch));
        x = interpolate(call, &x, stretch.axis, &taps.collect::<Result<Vec<_>>>()?)?.reshape(&shape)?;
    }
    for is_outside in outside {
        x = is_outside.select(&call.scalar("extrapolation_value", 0.0)?, &x)?.with_type(x.element_type());
    }
    ensure!(x.element_type().is_float() || method.mode == "nearest", "integers cannot be interpolated");
    Ok(x)
}

fn stretches(call: &Call, x: &Tensor, is_legacy: bool) -> Result<Vec<Stretch>> {
    let axes = movement::listed_or_all(call.ints("axes")?, x.rank())?;
    let given = |number| Ok::<_, crate::error::Fault>(call.optional_constant(number)?.filter(|t| t.len() > 0).cloned());
    let scales = call.tensor("scales")?.or(given(if is_legacy { 1 } else { 2 })?);
    let inputs: Vec<_> = axes.iter().map(|&axis| x.shape()[axis]).collect();
    let (mut scales, mut outputs) = match (scales, given(3)?) {
        (Some(scales), None) => {
            // Sizes follow the single-precision product, as in the standard's shape inference.
            let size = |(scale, &input): (f64, &usize)| shape::size((scale as f32 * input as f32) as i64, "a size");
            (scales.exact()?, scales.floats()?.into_iter().zip(&inputs).map(size).collect::<Result<Vec<_>>>()?)
        }
        (None, Some(sizes)) => {
            let sizes = shape::sizes(&sizes.ints()?, "a size")?;
            let scale =
                |(at, &size): (usize, &usize)| ratio(size as i64, inputs.get(at).map_or(1, |&input| input.max(1)));
            let mut scales: Vec<_> = sizes.iter().enumerate().map(scale).collect();
            let policy = call.choice("keep_aspect_ratio_policy", &["stretch", "not_larger", "not_smaller"])?;
            let common = if policy == "not_larger" { scales.iter().min() } else { scales.iter().max() };
            match common.cloned().filter(|_| policy != "stretch") {
                Some(common) => {
                    scales.fill(common.clone());
                    let size = |&input: &usize| {
                        let size = &common * &Rational::from(input as i64) + ratio(1, 2);
                        shape::size(to_int(&Rounding::Down.apply(&size))?, "a size")
                    };
                    (scales, inputs.iter().map(size).collect::<Result<_>>()?)
                }
                None => (scales, sizes),
            }
        }
        _ => bail!("exactly one of scales and sizes must be given"),
    };
    ensure!(scales.len() == axes.len(), "there are {} scales or sizes for {} axes", scales.len(), axes.len());
    ensure!(scales.iter().all(|scale| *scale > Rational::from(0)), "scales and sizes must be positive");
    let crops = call.string("coordinate_transformation_mode")? == Some("tf_crop_and_resize");
    let region = given(1)?.filter(|_| crops).map(|region| region.reshape(&[2, axes.len()])?.exact()).transpose()?;
    let stretch = |(at, (scale, output)): (usize, (Rational, usize))| Stretch {
        axis: axes[at],
        input: inputs[at],
        output,
        scale,
        region: [0, 1]
            .map(|end| region.as_ref().map_or(Rational::from(end as i64), |r| r[end * axes.len() + at].clone())),
    };
    let changes = |s: &Stretch| s.scale != Rational::from(1) || s.region != [0, 1].map(Rational::from);
    Ok(scales.drain(..).zip(outputs.drain(..)).enumerate().map(stretch).filter(changes).collect())
}

impl Stretch {
    /// The length that the scale gives, which the standard's formulas do not round.
    fn unrounded_output(&self) -> Rational {
        &self.scale * Rational::from(self.input)
    }

    fn is_outside(&self, source: &Rational) -> bool {
        source.is_negative() || *source > Rational::from(self.input as i64 - 1)
    }

    fn clamp(&self, at: i64) -> usize {
        at.clamp(0, (self.input as i64 - 1).max(0)) as usize
    }

    /// The coordinate in the input of position `at` of an output that is `length` long.
    fn source(&self, at: usize, mode: &str, length: &Rational) -> Rational {
        let (x, half) = (Rational::from(at as i64), ratio(1, 2));
        let last = Rational::from(self.input as i64 - 1);
        let centre = (&x + &half) / self.scale.clone();
        let share = x.checked_div(&(length - Rational::ONE)).unwrap_or(Rational::ZERO);
        let [from, to] = &self.region;
        match mode {
            "asymmetric" => &x / &self.scale,
            "align_corners" => share * last,
            "tf_half_pixel_for_nn" => centre,
            "tf_crop_and_resize" if self.output == 1 => (from + to) * half * last,
            "tf_crop_and_resize" => (from + &(share * (to - from))) * last,
            "pytorch_half_pixel" if self.output == 1 => Rational::from(0),
            "half_pixel_symmetric" => {
                let uncovered =
                    Rational::from(self.input as i64) - Rational::from(self.output as i64) / self.scale.clone();
                centre + &uncovered * &half - half
            }
            _ => centre - half,
        }
    }
}

/// The nearest number in single precision.
fn single(value: &Rational) -> Result<Rational> {
    exact((value.to_f64() as f32).into())
}

impl Method {
    fn crops(&self) -> bool {
        self.coordinates == "tf_crop_and_resize"
    }

    fn nearest_entry(&self, source: &Rational, stretch: &Stretch) -> Result<usize> {
        let by_direction = if stretch.scale < Rational::ONE { "ceil" } else { "floor" };
        let nearest = match self.nearest.unwrap_or(by_direction) {
            "floor" => Rounding::Down.apply(source),
            "ceil" => Rounding::Up.apply(source),
            "round_prefer_ceil" => Rounding::Down.apply(&(source + ratio(1, 2))),
            _ => Rounding::Up.apply(&(source - ratio(1, 2))),
        };
        Ok(stretch.clamp(to_int(&nearest)?))
    }

    fn taps(&self, call: &Call, source: &Rational, stretch: &Stretch) -> Result<Taps<usize>> {
        if self.mode == "nearest" {
            // A stored scale such as 0.6 is a hair off, and ties must fall as they do when it runs.
            return Ok(vec![(self.nearest_entry(&single(source)?, stretch)?, Rational::ONE)]);
        }
        let one = Rational::from(1);
        let squeeze = if self.antialias { stretch.scale.clone().min(one) } else { one };
        let cubic = (self.mode == "cubic").then_some(&self.cubic);
        call.charge(&[(16.0 / squeeze.to_f64()) as usize])?;
        let mut taps = sampling::filter_taps(source, cubic, &squeeze)?;
        if self.exclude_outside {
            taps.retain(|&(at, _)| stretch.clamp(at) as i64 == at);
        }
        let total = taps.iter().fold(Rational::from(0), |total, (_, weight)| &total + weight);
        if total == Rational::from(0) {
            return Ok(Vec::new());
        }
        Ok(taps.into_iter().map(|(at, weight)| (stretch.clamp(at), &weight / &total)).collect())
    }
}

/// Replaces `axis` by one position for each list of taps, and returns the entries as a vector.
fn interpolate(call: &Call, x: &Tensor, axis: usize, taps: &[Taps<usize>]) -> Result<Tensor> {
    let (outer, len, inner) = around(x.shape(), axis);
    if taps.iter().all(|taps| matches!(&taps[..], [(_, weight)] if *weight == Rational::from(1))) {
        return x.take(axis, taps.iter().map(|taps| taps[0].0));
    }
    call.charge(&[outer, taps.iter().map(Vec::len).sum(), inner])?;
    let mut rows = Rows::default();
    for (block, taps) in (0..outer).flat_map(|block| taps.iter().map(move |taps| (block, taps))) {
        for offset in 0..inner {
            rows.push(taps.iter().map(|(at, weight)| ((block * len + at) * inner + offset, weight.clone())))?;
        }
    }
    x.combine(rows)
}
