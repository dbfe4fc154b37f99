//! A lower bound on `weight * f(z) - slope * z` over a range.
//!
//! The range is cut into pieces on which the expression is convex or concave. A concave piece is least at an end.
//! A convex piece lies above each of its tangents, so *any* point of it gives a bound, and the point where the
//! derivative vanishes gives the best. Floats only guess that point.

use std::f64::consts::{FRAC_2_SQRT_PI, FRAC_PI_2};

use super::angle::{Angle, Axis};
use super::curve::has_pole;
use super::{Curve, Interval};

/// More than a period of the sine.
const PERIOD: f64 = 6.3;

/// `weight * curve(z) - slope * z`, with finite numbers.
struct Tilted {
    curve: Curve,
    weight: f64,
    slope: f64,
}

impl Curve {
    /// A number that `weight * f(z) - slope * z` is not below for any `z` in `range`. The two numbers are finite.
    pub(crate) fn least(self, weight: f64, slope: f64, range: Interval) -> f64 {
        let tilted = Tilted { curve: self, weight, slope };
        if weight == 0.0 || slope == 0.0 {
            return tilted.by_intervals(range);
        }
        let part = tilted.finite_part(range);
        let least = if part.is_finite() { tilted.by_pieces(part) } else { f64::NEG_INFINITY };
        let least = if least.is_finite() { least } else { tilted.by_intervals(range) };
        least.max(tilted.by_identity(range))
    }
}

impl Tilted {
    /// The bound that the square and the floor have on any range; minus infinity for other curves.
    fn by_identity(&self, range: Interval) -> f64 {
        if self.curve == Curve::Power(2) {
            let vertex = Interval::point(self.slope) / self.weight * 0.5;
            (((range - vertex).square() - vertex.square()) * self.weight).lower
        } else if self.curve == Curve::Floor && self.slope == self.weight {
            (-self.weight).min(0.0)
        } else {
            f64::NEG_INFINITY
        }
    }

    /// A range without the rays along which the expression is convex and rises. Its least value lies in what is left.
    fn finite_part(&self, range: Interval) -> Interval {
        let is_convex_throughout = self.curve == Curve::Exp || matches!(self.curve, Curve::Power(n) if n % 2 == 0);
        let is_convex_left = is_convex_throughout && self.weight > 0.0;
        let is_convex_right = is_convex_left || (matches!(self.curve, Curve::Log | Curve::Sqrt) && self.weight < 0.0);
        let last_fall = |direction: f64, from: f64| {
            let rises = |&z: &f64| {
                let derivative = self.curve.slope_at(z) * self.weight - self.slope;
                direction * z > direction * from && (derivative * direction).lower > 0.0
            };
            let mut places = std::iter::successors(Some(direction), |z| Some(2.0 * z)).take(510);
            places.find(rises).unwrap_or(direction * f64::INFINITY)
        };
        let Interval { lower, upper } = range;
        Interval::new(
            if is_convex_left && lower.is_infinite() { last_fall(-1.0, upper) } else { lower },
            if is_convex_right && upper.is_infinite() { last_fall(1.0, lower) } else { upper },
        )
    }

    fn by_intervals(&self, range: Interval) -> f64 {
        (self.curve.image(range) * self.weight - range * self.slope).lower
    }

    fn by_pieces(&self, range: Interval) -> f64 {
        let left = range.intersection(-Interval::NON_NEGATIVE);
        let right = range.intersection(Interval::NON_NEGATIVE);
        // The curve has the target slope at this distance from 0, if anywhere.
        let target = self.slope / self.weight;
        let about_zero = |distance: f64, convex_on_right: bool| {
            self.on_piece(left, !convex_on_right, -distance).min(self.on_piece(right, convex_on_right, distance))
        };
        match self.curve {
            Curve::Sin | Curve::Cos => self.by_quadrants(self.lowest_period(range)),
            Curve::Tan if has_pole(range) => f64::NEG_INFINITY,
            Curve::Tan => self.by_quadrants(range),
            Curve::Atan => about_zero((1.0 / target - 1.0).sqrt(), false),
            Curve::Exp => self.on_piece(range, true, target.ln()),
            Curve::Log => self.where_zero(left).min(self.beside_pole(right, false, 1.0 / target)),
            Curve::Sqrt => self.where_zero(left).min(self.on_piece(right, false, (0.5 / target).powi(2))),
            Curve::Tanh => about_zero(target.sqrt().recip().acosh(), false),
            Curve::Sigmoid => about_zero(2.0 * (0.5 / target.sqrt()).acosh(), false),
            Curve::Erf => about_zero((FRAC_2_SQRT_PI / target).ln().sqrt(), false),
            Curve::Reciprocal => {
                let distance = (-target).sqrt().recip();
                let sides = self.beside_pole(left, false, -distance).min(self.beside_pole(right, true, distance));
                sides.min(self.where_zero(left.intersection(right)))
            }
            Curve::Power(exponent) => {
                let distance = (target.abs() / f64::from(exponent)).powf(f64::from(exponent - 1).recip());
                match exponent % 2 {
                    0 => self.on_piece(range, true, distance.copysign(target)),
                    _ => about_zero(distance, true),
                }
            }
            Curve::Floor => self.on_stairs(range),
        }
    }

    fn at(&self, z: f64) -> Interval {
        self.curve.at(z) * self.weight - Interval::point(z) * self.slope
    }

    /// The bound on a piece where the curve itself is convex, or else concave. An empty piece gives infinity.
    fn on_piece(&self, piece: Interval, is_convex: bool, guess: f64) -> f64 {
        if piece.is_empty() {
            return f64::INFINITY;
        }
        if is_convex != (self.weight > 0.0) || piece.lower == piece.upper {
            return self.at(piece.lower).lower.min(self.at(piece.upper).lower);
        }
        // A NaN, where the curve never has the target slope, becomes the lower end.
        let mut least = f64::NEG_INFINITY;
        for z in [guess.max(piece.lower).min(piece.upper), piece.lower, piece.upper] {
            let derivative = self.curve.slope_at(z) * self.weight - self.slope;
            let rise = derivative * (piece - z);
            least = least.max((self.at(z) + rise).lower);
            if rise.lower == 0.0 {
                break;
            }
        }
        least
    }

    /// As [`Tilted::on_piece`], for a piece that may end at a pole at 0, which is no part of it.
    fn beside_pole(&self, piece: Interval, is_convex: bool, guess: f64) -> f64 {
        if piece == Interval::ZERO { f64::INFINITY } else { self.on_piece(piece, is_convex, guess) }
    }

    /// The bound on a piece where the curve is 0.
    fn where_zero(&self, piece: Interval) -> f64 {
        if piece.is_empty() { f64::INFINITY } else { (piece * -self.slope).lower }
    }

    /// The part of `range` in which a periodic curve has its least: the period at the end where the tilt is low.
    fn lowest_period(&self, range: Interval) -> Interval {
        let end = Interval::point(if self.slope > 0.0 { range.upper } else { range.lower });
        range.intersection(end + Interval::new(-PERIOD, PERIOD))
    }

    /// The bound for the sine, the cosine or the tangent, whose curvature keeps its sign between two axes.
    fn by_quadrants(&self, range: Interval) -> f64 {
        /// Beyond this, doubles are too far apart to tell the quadrants of a period.
        const MAX_ANGLE: f64 = 1e15;
        if range.magnitude() > MAX_ANGLE {
            return f64::NEG_INFINITY;
        }
        // The range is at most a period and a little rounding, so it has at most five axes.
        let first = Angle::of(range.lower);
        let (mut previous, mut start, mut least) = (first.axis_before(), range.lower, f64::INFINITY);
        for axis in first.axes_until(&Angle::of(range.upper)) {
            least = least.min(self.on_quadrant(&previous, range.intersection(Interval::new(start, axis.place.lower))));
            // The axis is known only to lie in this sliver.
            let sliver = range.intersection(axis.place);
            if !sliver.is_empty() {
                least = least.min(self.by_intervals(sliver));
            }
            start = axis.place.upper;
            previous = axis;
        }
        least.min(self.on_quadrant(&previous, range.intersection(Interval::new(start, range.upper))))
    }

    /// The bound on a piece of the quadrant that starts at `axis`.
    fn on_quadrant(&self, axis: &Axis, piece: Interval) -> f64 {
        let target = (self.slope / self.weight).abs();
        let quadrant = (axis.quadrant + u8::from(self.curve == Curve::Cos)) % 4;
        // The target slope is met at this distance from the inflection, which is where an even quadrant starts.
        let (is_convex, distance) = match self.curve == Curve::Tan {
            true => (quadrant.is_multiple_of(2), target.sqrt().recip().acos()),
            false => (quadrant >= 2, target.acos()),
        };
        let offset = if quadrant.is_multiple_of(2) { distance } else { FRAC_PI_2 - distance };
        self.on_piece(piece, is_convex, axis.place.lower + offset)
    }

    /// The bound for the floor. Its graph lies in the convex hull of its ends and its first and last jump.
    fn on_stairs(&self, range: Interval) -> f64 {
        let mut least = self.at(range.lower).lower.min(self.at(range.upper).lower);
        if range.lower.floor() < range.upper.floor() {
            for jump in [Interval::point(range.lower.floor()) + 1.0, Interval::point(range.upper.floor())] {
                let values = jump.hull(jump - 1.0);
                least = least.min((values * self.weight - jump * self.slope).lower);
            }
        }
        least
    }
}
