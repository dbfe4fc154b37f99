//! Sampling an image at constant coordinates, which is linear in the image.

use amn_core::Rational;

use super::call::Authority;
use super::{Call, matmul, required};
use crate::error::{Result, bail, ensure};
use crate::tensor::shape::{self, coordinates, sizes, volume};
use crate::tensor::{Extreme, Rounding, Rows, Tensor, exact, ratio, to_int};

/// Positions along an axis with their weights.
pub(super) type Taps<Position> = Vec<(Position, Rational)>;

fn int(value: usize) -> Rational {
    Rational::from(value as i64)
}

fn floor(value: &Rational) -> Result<i64> {
    let floor = to_int(&Rounding::Down.apply(value))?;
    ensure!(floor.unsigned_abs() < 1 << 53, "the coordinate {floor} is too large");
    Ok(floor)
}

/// The non-zero weights at `source` of the triangle filter, or of Keys' cubic with this parameter,
/// widened by `1 / squeeze`.
pub(super) fn filter_taps(source: &Rational, cubic: Option<&Rational>, squeeze: &Rational) -> Result<Taps<i64>> {
    let radius = &int(if cubic.is_some() { 2 } else { 1 }) / squeeze;
    let weight = |at: i64| {
        let d = &(&Rational::from(at) - source).abs() * squeeze;
        match cubic {
            None => int(1) - d,
            Some(a) if d <= int(1) => (&(a + &int(2)) * &d - (a + &int(3))) * (&d * &d) + int(1),
            Some(a) => a * &(&(&(&d - &int(5)) * &d + int(8)) * &d - int(4)),
        }
    };
    let span = floor(&(source - &radius))? + 1..=floor(&(source + &radius))?;
    Ok(span.map(|at| (at, weight(at))).filter(|(_, weight)| *weight != int(0)).collect())
}

pub(super) fn linear_taps(source: &Rational) -> Result<Taps<i64>> {
    filter_taps(source, None, &int(1))
}

/// Drops the taps outside an axis, as padding with zeros does.
pub(super) fn inside(taps: Taps<i64>, len: usize) -> Taps<usize> {
    taps.into_iter().filter(|(at, _)| (0..len as i64).contains(at)).map(|(at, weight)| (at as usize, weight)).collect()
}

/// The flat taps of a filter that is the product of one filter for each axis.
pub(super) fn product(axes: &[Taps<usize>], strides: &[usize], start: usize) -> Taps<usize> {
    axes.iter().zip(strides).fold(vec![(start, int(1))], |taps, (axis, stride)| {
        let extend =
            |(index, weight): (usize, Rational)| axis.iter().map(move |(at, w)| (index + at * stride, &weight * w));
        taps.into_iter().flat_map(extend).collect()
    })
}

/// Folds `x` into `[low, high]` by reflection at both ends.
fn reflect(x: Rational, [low, high]: &[Rational; 2]) -> Rational {
    if low == high {
        return low.clone();
    }
    let period = (high - low) * int(2);
    let turns = Rounding::HalfToEven.apply(&(&(&x - low) / &period));
    low + &(&x - low - turns * period).abs()
}

pub(super) fn grid_sample(call: &Call) -> Result<Tensor> {
    let (x, grid) = (call.ranked(0, 3)?, call.constant(1)?);
    let (spatial, rank) = (&x.shape()[2..], x.rank() - 2);
    ensure!(
        x.len() > 0 && grid.rank() == x.rank() && grid.shape()[0] == x.shape()[0] && grid.shape()[rank + 1] == rank,
        "a grid of shape {:?} does not fit an input of shape {:?}",
        grid.shape(),
        x.shape()
    );
    let mode = call.choice("mode", &["linear", "bilinear", "nearest", "cubic", "bicubic"])?;
    let padding = call.choice("padding_mode", &["zeros", "border", "reflection"])?;
    let margin = ratio(i64::from(!call.flag("align_corners", false)?), 2);
    let grid_type = grid.element_type();
    let taps = |coordinate: &Rational, len: usize| {
        let ends = [-&margin, &int(len - 1) + &margin];
        let source = &ends[0] + &((coordinate + &int(1)) * (&ends[1] - &ends[0]) * ratio(1, 2));
        if mode.ends_with("cubic") && padding == "border" && !(&ends[0]..=&ends[1]).contains(&&source) {
            call.disagreement("cubic samples beyond the border", Authority::Runtime);
        }
        let taps = match mode {
            "nearest" => {
                // A tie must fall as it does at run time, where each step is rounded.
                let stored = |value: Rational| exact(grid_type.round(value.to_f64()));
                let stretched = stored(stored(coordinate + &int(1))? * (&ends[1] - &ends[0]))?;
                let source = stored(&ends[0] + &(stretched * ratio(1, 2)))?;
                vec![(floor(&Rounding::HalfToEven.apply(&source))?, int(1))]
            }
            "cubic" | "bicubic" => filter_taps(&source, Some(&ratio(-3, 4)), &int(1))?,
            _ => linear_taps(&source)?,
        };
        let fold = |(at, weight): (i64, Rational)| match padding {
            "border" => Ok((at.clamp(0, len as i64 - 1), weight)),
            "reflection" => Ok((floor(&reflect(Rational::from(at), &ends))?, weight)),
            _ => Ok((at, weight)),
        };
        Ok(inside(taps.into_iter().map(fold).collect::<Result<_>>()?, len))
    };
    let shape = [&x.shape()[..2], &grid.shape()[1..=rank]].concat();
    call.charge(&[volume(&shape)?, 4_usize.saturating_pow(rank as u32)])?;
    let (points, area, strides) = (volume(&shape[2..])?, volume(spatial)?, shape::strides(spatial));
    let (grid, mut rows) = (grid.exact()?, Rows::default());
    for index in 0..volume(&shape)? {
        let (image, point) = (index / points, index % points);
        // The grid lists the last axis first.
        let point = grid[(image / shape[1] * points + point) * rank..][..rank].iter().rev();
        let axes = point.zip(spatial).map(|(coordinate, &len)| taps(coordinate, len));
        rows.push(product(&axes.collect::<Result<Vec<_>>>()?, &strides, image * area))?;
    }
    x.combine(rows)?.reshape(&shape)
}

pub(super) fn affine_grid(call: &Call) -> Result<Tensor> {
    let size = sizes(&call.constant(1)?.ints()?, "a dimension")?;
    let [batch, _, ref spatial @ ..] = size[..] else { bail!("size needs 4 or 5 entries") };
    let (rank, points) = (spatial.len(), volume(spatial)?);
    call.charge(&[points, rank + 1])?;
    let aligned = call.flag("align_corners", false)?;
    ensure!(!(aligned && spatial.contains(&1)), "runtimes disagree on align_corners with an axis of size 1");
    let mut regular = Vec::new();
    for point in 0..points {
        for (at, &len) in coordinates(point, spatial).into_iter().zip(spatial).rev() {
            let share = if aligned { ratio(2 * at as i64, len.max(2) - 1) } else { ratio(2 * at as i64 + 1, len) };
            regular.push(share - int(1));
        }
        regular.push(int(1));
    }
    let regular = Tensor::from_exact(regular).reshape(&[points, rank + 1])?;
    let theta = call.input(0)?.reshape(&[batch, rank, rank + 1])?;
    let grid = matmul::product(call, &regular, &theta.move_axis(2, 1)?)?.with_type(theta.element_type());
    grid.reshape(&[&[batch], spatial, &[rank]].concat())
}

pub(super) fn roi_align(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let &[batch, channels, height, width] = x.shape() else { bail!("the input must have 4 axes") };
    ensure!(x.len() > 0, "the input is empty");
    let images = call.constant(2)?.ints()?;
    let corners = call.constant(1)?.reshape(&[images.len(), 4])?.scale(call.float("spatial_scale", 1.0)?)?;
    // The number of samples jumps with the size of a bin, which must come out as it does at run time.
    let stored = |value: Rational| exact(corners.element_type().round(value.to_f64()));
    let corners = corners.as_stored()?.exact()?;
    let bins = [call.count("output_height", Some(1))?, call.count("output_width", Some(1))?];
    let shape = [images.len(), channels, bins[0], bins[1]];
    let mode = call.choice("coordinate_transformation_mode", &["half_pixel", "output_half_pixel"])?;
    let half_pixel = mode == "half_pixel" && call.opset >= 16;
    let fixed = call.int("sampling_ratio")?.filter(|&count| count > 0);
    let is_max = call.choice("mode", &["avg", "max"])? == "max";
    // The taps of each sample that a bin takes along one axis.
    let samples = |from: &Rational, to: &Rational, bin: usize, bins: usize, len: usize| {
        let extent = if half_pixel { to - from } else { (to - from).max(int(1)) };
        let size = &extent / &int(bins);
        let count = shape::size(
            fixed.unwrap_or(-floor(&-stored(stored(extent)? / int(bins))?)?).max(0),
            "the number of samples",
        )?;
        call.charge(&[count, 8])?;
        let sample = |number: usize| {
            let source =
                from + &(&size * &(int(bin) + ratio(2 * number as i64 + 1, 2 * count))) - ratio(half_pixel.into(), 2);
            let is_near = |edge: Rational| source != edge && (&source - edge).abs() < ratio(len as i64 + 1, 1 << 21);
            ensure!(
                !is_near(Rational::from(-1)) && !is_near(int(len)),
                "rounding decides whether a sample is inside the image: move the box a little"
            );
            if source < Rational::from(-1) || source > int(len) {
                return Ok(Vec::new());
            }
            Ok(inside(linear_taps(&source.clamp(int(0), int(len - 1)))?, len))
        };
        (0..count).map(sample).collect::<Result<Vec<_>>>()
    };
    let (mut rows, mut groups) = (Rows::default(), Vec::new());
    for index in 0..volume(&shape)? {
        let at = coordinates(index, &shape);
        let corner = &corners[4 * at[0]..];
        let start = (shape::position(images[at[0]], batch, "batch index")? * channels + at[1]) * height * width;
        let ys = samples(&corner[1], &corner[3], at[2], bins[0], height)?;
        let xs = samples(&corner[0], &corner[2], at[3], bins[1], width)?;
        call.charge(&[ys.len(), xs.len(), 4])?;
        let pairs = ys.iter().flat_map(|y| xs.iter().map(move |x| [y.clone(), x.clone()]));
        let terms: Taps<usize> = pairs.flat_map(|axes| product(&axes, &[width, 1], start)).collect();
        let (first, count) = (rows.len(), (ys.len() * xs.len()).max(1));
        if is_max {
            // The standard takes the maximum of the weighted corners, of which some may be zero.
            if terms.len() < 4 * count {
                rows.push([])?;
            }
            terms.into_iter().try_for_each(|term| rows.push([term]))?;
        } else {
            rows.push(terms.into_iter().map(|(index, weight)| (index, weight / int(count))))?;
        }
        groups.push((first..rows.len()).collect());
    }
    x.combine(rows)?.extreme_groups(groups, Extreme::Max)?.reshape(&shape)
}

pub(super) fn max_roi_pool(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let &[batch, channels, height, width] = x.shape() else { bail!("the input must have 4 axes") };
    let bins = sizes(required("pooled_shape", call.ints("pooled_shape")?)?, "pooled_shape")?;
    let regions = call.constant(1)?.floats()?;
    ensure!(bins.len() == 2 && regions.len() % 5 == 0, "pooled_shape needs 2 entries and each region 5");
    let scale = call.float("spatial_scale", 1.0)?.to_f64() as f32;
    let shape = [regions.len() / 5, channels, bins[0], bins[1]];
    let span = |from: f64, to: f64, bin: usize, bins: usize, len: usize| {
        let [from, to] = [from, to].map(|corner| i64::from((corner as f32 * scale).round() as i32));
        let extent = (to - from + 1).max(1) as usize;
        // In single precision, as at run time, a bin may reach one entry further.
        let edge = |bin: usize| bin as f32 * (extent as f32 / bins as f32);
        let [start, end] = [edge(bin).floor() as usize, edge(bin + 1).ceil() as usize];
        let place = |offset: usize| (from + offset as i64).clamp(0, len as i64) as usize;
        place(start)..place(end)
    };
    let mut groups = Vec::new();
    for index in 0..volume(&shape)? {
        let at = coordinates(index, &shape);
        let region = &regions[5 * at[0]..];
        let start = (shape::position(region[0] as i64, batch, "batch index")? * channels + at[1]) * height * width;
        let ys = span(region[2], region[4], at[2], bins[0], height);
        let xs = span(region[1], region[3], at[3], bins[1], width);
        call.charge(&[ys.len(), xs.len()])?;
        let group = shape::grid(&[vec![start], shape::spaced(ys, width), xs.collect()]);
        groups.push(if group.is_empty() { vec![x.len()] } else { group });
    }
    Tensor::join(&[x.clone(), Tensor::scalar(0)])?.extreme_groups(groups, Extreme::Max)?.reshape(&shape)
}
