//! A function of one variable, taken as 0 where it is undefined.
//!
//! Slopes are chosen in plain floats. Whatever the slope, [`least`] then gives a rigorous offset.

mod edges;
mod pieces;

use amn_core::{Function, Interval, Rational};

pub use self::edges::{finite_part, image_between, jump_split};
use self::pieces::{Curvature, Pieces};
use super::{Line, Lines};

/// Exchanges in the search for a supporting slope. The offset is sound after any number.
const EXCHANGES: usize = 4;

pub(super) fn value(function: Function, z: &Rational) -> Option<Rational> {
    function.exact_value(z)
}

/// Its values on a range.
#[inline]
pub fn image(function: Function, z: Interval) -> Interval {
    function.image(z)
}

/// A range that holds every argument at which its value is in `values`. It is wide where there is no simple inverse.
pub fn preimage(function: Function, values: Interval) -> Interval {
    let not_negative = values.intersection(Interval::NON_NEGATIVE);
    match function {
        _ if values.is_empty() => Interval::EMPTY,
        Function::Power(2) if not_negative.is_empty() => Interval::EMPTY,
        Function::Power(2) => not_negative.sqrt().hull(-not_negative.sqrt()),
        // Beyond 1 a higher even power is above the square.
        Function::Power(exponent) if exponent % 2 == 0 => {
            preimage(Function::Power(2), Interval::new(0.0, values.upper.max(1.0)))
        }
        Function::Sqrt if values.lower > 0.0 => values.square(),
        Function::Sqrt => Interval::new(f64::NEG_INFINITY, Interval::new(0.0, values.upper.max(0.0)).square().upper),
        Function::Exp if values.upper <= 0.0 => Interval::EMPTY,
        Function::Exp if values.lower > 0.0 => Function::Log.image(values),
        Function::Exp if values.upper.is_finite() => {
            Interval::new(f64::NEG_INFINITY, Function::Log.image(Interval::point(values.upper)).upper)
        }
        Function::Log if !values.contains(0.0) => Function::Exp.image(values),
        Function::Reciprocal => Interval::ONE / values,
        Function::Floor => values + Interval::new(0.0, 1.0),
        _ => Interval::ALL,
    }
}

/// Its rigorous bounds on a range that are tightest at the point `at`: the middle leaves the least area.
///
/// They are horizontal where no others are finite, and then their offsets may be infinite.
pub fn lines(function: Function, z: Interval, at: f64) -> Lines {
    let pieces = Pieces::new(function, z);
    let below = Signed { function, sign: 1.0, pieces: &pieces }.line_below(at);
    let above = Signed { function, sign: -1.0, pieces: &pieces }.line_below(at);
    match below.zip(above) {
        Some((below, above)) => Lines { below, above: Line { slope: -above.slope, offset: -above.offset } },
        None => Lines::flat(function.image(z)),
    }
}

/// At most the least value of `sign * function(z) - slope * z` on a range, for a `sign` of 1 or -1.
pub fn least(function: Function, z: Interval, sign: f64, slope: f64) -> f64 {
    if function == Function::Power(2) && slope.is_finite() {
        // Completing the square takes any range, and is exact if no operation rounds.
        let vertex = Interval::point(sign * slope) * 0.5;
        return (((z - vertex).square() - vertex.square()) * sign).lower;
    } else if function == Function::Floor && slope == sign {
        // What the floor takes off lies between 0 and 1.
        return (-sign).min(0.0);
    }
    Signed { function, sign, pieces: &Pieces::new(function, z) }.least(slope)
}

/// About the slope of the line on one side of it that is tightest at `at`: below it for a `sign` of 1, above for -1.
///
/// On an infinite range it is the tangent's.
pub fn supporting_slope(function: Function, z: Interval, sign: f64, at: f64) -> f64 {
    if !z.is_finite() {
        return function.derivative_image(Interval::point(at)).middle();
    }
    sign * Signed { function, sign, pieces: &Pieces::new(function, z) }.supporting_slope(at)
}

/// Where to split a finite range: where the function breaks or turns from convex to concave, or else in the middle.
pub fn split_point(function: Function, z: Interval) -> f64 {
    // A split near an end leaves one side as it was.
    let margin = 0.2 * z.width();
    let is_central = |point: &f64| z.lower + margin < *point && *point < z.upper - margin;
    pieces::break_near(function, z.middle()).filter(is_central).unwrap_or(z.middle())
}

/// `sign * function` on some pieces. An upper bound of the function is a lower bound of its negative.
struct Signed<'a> {
    function: Function,
    sign: f64,
    pieces: &'a Pieces,
}

impl Signed<'_> {
    fn line_below(&self, at: f64) -> Option<Line> {
        if !self.pieces.range.is_finite() {
            return None;
        }
        let slope = self.supporting_slope(at);
        let offset = self.least(slope);
        offset.is_finite().then_some(Line { slope, offset })
    }

    fn is_convex(&self, curvature: Curvature) -> bool {
        curvature == if self.sign > 0.0 { Curvature::Convex } else { Curvature::Concave }
    }

    fn value(&self, z: f64) -> f64 {
        self.sign * self.function.value(z)
    }

    fn secant(&self, from: f64, to: f64) -> f64 {
        if from < to { (self.value(to) - self.value(from)) / (to - from) } else { 0.0 }
    }

    /// About the slope of the convex envelope at a point.
    fn supporting_slope(&self, at: f64) -> f64 {
        let range = self.pieces.range;
        let tangent = || self.sign * self.function.derivative_image(Interval::point(at)).middle();
        let slope = match self.pieces.as_slice() {
            [(_, curvature)] if self.is_convex(*curvature) => tangent(),
            [(_, Curvature::Unknown)] => 0.0,
            [_] => self.secant(range.lower, range.upper),
            _ => self.exchanged_slope(at, tangent()),
        };
        if slope.is_finite() { slope } else { 0.0 }
    }

    /// The tangent if it stays below the function, and otherwise the slope between contacts on either side of `at`.
    fn exchanged_slope(&self, at: f64, tangent: f64) -> f64 {
        let range = self.pieces.range;
        if (self.contact(tangent) - at).abs() <= 1e-3 * range.width() {
            return tangent;
        }
        let (mut left, mut right) = (range.lower, range.upper);
        for _ in 0..EXCHANGES {
            let slope = self.secant(left, right);
            let contact = self.contact(slope);
            if contact == left || contact == right {
                return slope;
            }
            *(if contact < at { &mut left } else { &mut right }) = contact;
        }
        self.secant(left, right)
    }

    /// About where the highest line of this slope below the function touches it.
    fn contact(&self, slope: f64) -> f64 {
        let range = self.pieces.range;
        let convex = self.pieces.as_slice().iter().filter(|(_, curvature)| self.is_convex(*curvature));
        let inner = convex.map(|(piece, _)| pieces::point_with_slope(self.function, *piece, self.sign * slope));
        let heights = inner.chain([range.lower, range.upper]).map(|z| (self.value(z) - slope * z, z));
        heights.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(range.lower, |(_, z)| z)
    }

    /// At most the least of the function less `slope * z`.
    ///
    /// On a convex piece it lies above any tangent, and on a concave one above the lower of its ends.
    fn least(&self, slope: f64) -> f64 {
        if !slope.is_finite() {
            return f64::NEG_INFINITY;
        }
        let signed = |range: Interval| if self.sign > 0.0 { range } else { -range };
        let height = |z: Interval| signed(self.function.image(z)) - z * slope;
        let on_piece = |&(piece, curvature): &(Interval, Curvature)| {
            if curvature == Curvature::Unknown || !piece.is_finite() {
                return height(piece).lower;
            }
            if !self.is_convex(curvature) {
                return height(Interval::point(piece.lower)).lower.min(height(Interval::point(piece.upper)).lower);
            }
            let contact = Interval::point(pieces::point_with_slope(self.function, piece, self.sign * slope));
            let tilt = signed(self.function.derivative_image(contact)) - Interval::point(slope);
            let by_tangent = (height(contact) + tilt * (piece - contact)).lower;
            if by_tangent.is_finite() { by_tangent } else { height(piece).lower }
        };
        self.pieces.as_slice().iter().map(on_piece).fold(f64::INFINITY, f64::min)
    }
}
