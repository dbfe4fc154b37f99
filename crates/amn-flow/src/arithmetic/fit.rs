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
            let close = Self::interpolating(samples, third_derivative_bound(function, range, image));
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
    /// twice the largest, plus `f'''/6` times a cubic that stays below `0.39 * reach^3`.
    fn interpolating(samples: [Sample; 3], third_derivative: f64) -> Self {
        let range = Interval::new(samples[0].0, samples[2].0);
        let fit = Self::through(range, samples);
        let misses = samples.map(|sample| fit.miss(sample).magnitude());
        let cubic = third_derivative * fit.reach * fit.reach * fit.reach * (0.39 / 6.0);
        Self { error: rounded_up(2.0 * misses.iter().sum::<f64>() + cubic, 8), ..fit }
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

/// An upper bound on `|f'''|` over a range with this image, up to a few roundings; infinite if none is known.
fn third_derivative_bound(function: Function, x: Interval, y: Interval) -> f64 {
    let number = Interval::point;
    let third = match function {
        Function::Tanh => return tanh_third_derivative_bound(y),
        // `sigmoid(x) = (1 + tanh(x/2))/2`
        Function::Sigmoid => return tanh_third_derivative_bound(y + y - Interval::ONE) / 16.0,
        Function::Sin => return 1.0,
        Function::Cos => return x.magnitude().min(1.0),
        Function::Exp => y,
        Function::Tan => (Interval::ONE + y.square()) * (number(2.0) + y.square() * 6.0),
        Function::Atan => (x.square() * 6.0 - number(2.0)) * function.derivative_image(x).powi(3),
        Function::Erf => (x.square() * 4.0 - number(2.0)) * function.derivative_image(x),
        Function::Log => number(2.0) / x.powi(3),
        Function::Sqrt => number(0.375) / y.powi(5),
        Function::Reciprocal => y.powi(4) * 6.0,
        Function::Power(0..=2) => Interval::ZERO,
        Function::Power(n) => x.powi(n - 3) * f64::from(n) * f64::from(n - 1) * f64::from(n - 2),
        _ => Interval::ALL,
    };
    third.magnitude()
}

/// `tanh''' = 2*(1 - y^2)*(3*y^2 - 1)`, where `y` in `[-1, 1]` is the value. Each factor is off by under 4 epsilon.
fn tanh_third_derivative_bound(y: Interval) -> f64 {
    let size = y.abs();
    let (least, most) = (size.lower * size.lower, size.upper * size.upper);
    let slack = 4.0 * f64::EPSILON;
    let bound = 2.0 * (1.0 - least + slack) * ((3.0 * least - 1.0).abs().max((3.0 * most - 1.0).abs()) + slack);
    bound.min(2.0)
}
