//! Parabolas that follow a function over a range, each with a bound on its distance from the function.

use amn_core::{Function, Interval};

use super::{Ball, rounded_up, with_rounding};
use crate::tuning::{COARSE_FIT, FIT_PIECES, NARROW_RANGE};

/// For each `x` of a range, with `d = x - point`, the function is within `error` of
/// `value + slope*d + curvature*d^2`, and `|d| <= reach`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fit {
    pub(crate) point: f64,
    pub(crate) reach: f64,
    pub(crate) value: f64,
    pub(crate) slope: f64,
    pub(crate) curvature: f64,
    pub(crate) error: f64,
}

/// An argument, and an enclosure of the function there.
type Sample = (f64, Interval);

impl Fit {
    /// The fit that knows only the function's image.
    pub(crate) fn constant(range: Interval, image: Interval) -> Self {
        let (range, image) = (Ball::from(range), Ball::from(image));
        let (point, reach) = (range.center, range.radius);
        Self { point, reach, value: image.center, slope: 0.0, curvature: 0.0, error: image.radius }
    }

    /// The best line for `max(x, 0)` over a finite range that has both signs. Its point is 0.
    pub(crate) fn relu(range: Interval) -> Self {
        let slope = (range.upper / range.width()).clamp(0.0, 1.0);
        // `max(x, 0) - slope*x` is convex, and least at 0.
        let gap = (-slope * range.lower).max((1.0 - slope) * range.upper);
        let half = rounded_up(0.5 * gap, 2);
        Self { point: 0.0, reach: range.magnitude(), value: half, slope, curvature: 0.0, error: half }
    }

    /// A fit of a function, and its image; nothing unless it is defined and finite on all of `range`.
    pub(crate) fn smooth(function: Function, range: Interval) -> Option<(Self, Interval)> {
        if !range.is_finite() || !function.is_defined_on(range) {
            return None;
        }
        let sample = |x: f64| (x, function.image(Interval::point(x)));
        let Ball { center: point, radius: reach } = range.into();
        if function == Function::Power(2) {
            let (value, slope) = (point * point, 2.0 * point);
            let error = if range == Interval::ZERO { 0.0 } else { with_rounding(0.0, value, 1) };
            return Some((Self { point, reach, value, slope, curvature: 1.0, error }, range.square()));
        }

        let (fit, image) = if reach <= NARROW_RANGE * point.abs().max(1.0) || function == Function::Floor {
            let image = function.image(range);
            (Self::tangent(function, range, sample(point).1), image)
        } else {
            let samples = [range.lower, point, range.upper].map(sample);
            let image = if is_monotone(function) { samples[0].1.hull(samples[2].1) } else { function.image(range) };
            let close = Self::interpolating(samples, third_derivative(function, range, image));
            let is_close = close.error <= COARSE_FIT * image.width();
            (if is_close { close } else { Self::sampled(function, range).or_if_closer(close) }, image)
        };
        image.is_finite().then(|| (fit.or_if_closer(Self::constant(range, image)), image))
    }

    fn or_if_closer(self, other: Self) -> Self {
        if self.error < other.error || other.error.is_nan() { self } else { other }
    }

    /// A line, by the mean value theorem.
    fn tangent(function: Function, range: Interval, at_middle: Interval) -> Self {
        let level = Self::constant(range, at_middle);
        let slope = Ball::from(function.derivative_image(range));
        Self { slope: slope.center, error: rounded_up(level.error + slope.radius * level.reach, 2), ..level }
    }

    /// The parabola through samples at the ends and the middle of a range that is not narrow.
    ///
    /// The function less the parabola is the interpolant of their small differences at the samples, which is at most
    /// twice the largest, plus `f'''/6 * (d^3 - reach^2*d)`. That cubic stays below `0.39 * reach^3`. For the center of
    /// the range of `f'''`, the slope takes a part of it and leaves Chebyshev's cubic, which stays below `reach^3 / 4`.
    ///
    /// The samples are evenly spaced only up to rounding, which moves each cubic by under `1e-7 * reach^3`.
    fn interpolating(samples: [Sample; 3], third: Ball) -> Self {
        let range = Interval::new(samples[0].0, samples[2].0);
        let fit = Self::through(range, samples);
        let misses = samples.map(|sample| fit.miss(sample).magnitude());
        let square = fit.reach * fit.reach;
        let slope = fit.slope - third.center * square / 24.0;
        let cubic = (0.2501 * third.center.abs() + 0.39 * third.radius) * square * fit.reach / 6.0;
        let error = with_rounding(2.0 * misses.iter().sum::<f64>() + cubic, slope.abs() * fit.reach, 8);
        Self { slope, error, ..fit }
    }

    /// A parabola whose distance is measured at many points, for ranges over which `f'''` varies much.
    ///
    /// Between two points `w` apart, the difference `g` leaves its chord by at most `w^2/8 * |g''|`.
    fn sampled(function: Function, range: Interval) -> Self {
        let place = |at: usize| match at {
            FIT_PIECES => range.upper,
            _ => range.lower + range.width() * (at as f64 / FIT_PIECES as f64),
        };
        let samples: [Sample; FIT_PIECES + 1] =
            std::array::from_fn(|at| (place(at), function.image(Interval::point(place(at)))));
        let fit = Self::through(range, [1, FIT_PIECES / 2, FIT_PIECES - 1].map(|at| samples[at]));

        let at_samples = samples.iter().fold(Interval::EMPTY, |hull, &sample| hull.hull(fit.miss(sample).range()));
        let spacing = samples.windows(2).map(|pair| pair[1].0 - pair[0].0).fold(0.0, f64::max);
        let bend = function.second_derivative_image(range) - Interval::point(2.0 * fit.curvature);
        let between = -bend * Interval::new(0.0, rounded_up(spacing * spacing / 8.0, 4));
        let level = Ball::from(Interval::point(fit.value) + at_samples + between);
        Self { value: level.center, error: level.radius, ..fit }
    }

    /// Roughly the parabola through three evenly spaced samples about the middle. It has no error bound yet.
    fn through(range: Interval, samples: [Sample; 3]) -> Self {
        let [before, middle, after] = samples.map(|sample| sample.1.middle());
        let spacing = 0.5 * (samples[2].0 - samples[0].0);
        let slope = (after - before) / (2.0 * spacing);
        let curvature = ((after - middle) + (before - middle)) / (2.0 * spacing * spacing);
        let finite = |number: f64| if number.is_finite() { number } else { 0.0 };
        let level = Self::constant(range, Interval::point(finite(middle)));
        Self { slope: finite(slope), curvature: finite(curvature), error: f64::INFINITY, ..level }
    }

    /// The function less the parabola, at a sample.
    fn miss(&self, (x, image): Sample) -> Ball {
        let (image, d) = (Ball::from(image), x - self.point);
        let parts = [image.center, -self.value, -self.slope * d, -self.curvature * d * d];
        let magnitude = parts.iter().map(|part| part.abs()).sum();
        Ball { center: parts.iter().sum(), radius: with_rounding(image.radius, magnitude, 4) }
    }
}

/// Whether the image of a range on which the function is defined is spanned by its values at the ends.
fn is_monotone(function: Function) -> bool {
    use Function::{Atan, Erf, Exp, Log, Reciprocal, Sigmoid, Sqrt, Tan, Tanh};
    matches!(function, Tan | Atan | Exp | Log | Sqrt | Tanh | Sigmoid | Erf | Reciprocal)
}

/// The values of `f'''` over a range `x` with the image `y`; undefined if they are not known.
fn third_derivative(function: Function, x: Interval, y: Interval) -> Ball {
    let number = Interval::point;
    Ball::from(match function {
        Function::Tanh => tanh_third_derivative(y),
        // `sigmoid(x) = (1 + tanh(x/2))/2`
        Function::Sigmoid => tanh_third_derivative(y + y - Interval::ONE) * (1.0 / 16.0),
        Function::Sin | Function::Cos => -function.derivative_image(x),
        Function::Exp => y,
        Function::Tan => (Interval::ONE + y.square()) * (number(2.0) + y.square() * 6.0),
        Function::Atan => (x.square() * 6.0 - number(2.0)) * function.derivative_image(x).powi(3),
        Function::Erf => (x.square() * 4.0 - number(2.0)) * function.derivative_image(x),
        Function::Log => number(2.0) / x.powi(3),
        Function::Sqrt => number(0.375) / y.powi(5),
        Function::Reciprocal => y.powi(4) * -6.0,
        Function::Power(0..=2) => Interval::ZERO,
        Function::Power(n) => x.powi(n - 3) * f64::from(n) * f64::from(n - 1) * f64::from(n - 2),
        _ => Interval::ALL,
    })
}

/// `tanh''' = 2*(1 - t)*(3*t - 1)`, where `t` in `[0, 1]` is the square of the value `y`. That is concave in `t`, with
/// its peak of 2/3 at 2/3.
fn tanh_third_derivative(y: Interval) -> Interval {
    /// Far above the rounding of a few operations on numbers below 4.
    const SLACK: f64 = 1e-14;
    let size = y.abs();
    let (least, most) = (size.lower * size.lower, size.upper * size.upper);
    let [first, last] = [least, most].map(|t| 2.0 * (1.0 - t) * (3.0 * t - 1.0));
    let peak = if least <= 2.0 / 3.0 && 2.0 / 3.0 <= most { 2.0 / 3.0 } else { first.max(last) };
    Interval::new(first.min(last) - SLACK, peak + SLACK)
}

#[cfg(test)]
mod tests {
    use Function::*;

    use super::*;

    #[test]
    fn a_fit_holds_its_function_at_every_scale() {
        let mut random = fastrand::Rng::with_seed(0);
        let functions =
            [Sin, Cos, Tan, Atan, Exp, Log, Sqrt, Tanh, Sigmoid, Erf, Reciprocal, Power(2), Power(3), Power(6)];
        for function in functions.into_iter().cycle().take(20_000) {
            let lower = (random.f64() - 0.3) * 10_f64.powi(random.i32(-3..3));
            let range = Interval::new(lower, lower + random.f64() * 10_f64.powi(random.i32(-9..3)));
            let Some((fit, image)) = Fit::smooth(function, range) else { continue };
            for at in 0..=32 {
                let x = Interval::point((range.lower + range.width() * f64::from(at) / 32.0).min(range.upper));
                let d = x - Interval::point(fit.point);
                let fitted = Interval::point(fit.value) + d * fit.slope + d.square() * fit.curvature;
                let value = function.image(x);
                let meets = |other: Interval| !value.intersection(other).is_empty();
                assert!(
                    meets(image) && meets(fitted + Ball::within(fit.error).range()),
                    "{function} at {x:?}: {fit:?}"
                );
            }
        }
    }
}
