//! Smooth units and products behind one interface, on top of their homes in [`amn_circuit::unit`].
//!
//! A checker encloses the same functions by series of its own, whose last digits differ from ours. So each bound here
//! is loosened until the checker is sure to reach it too, whether or not a certificate is written.

use amn_circuit::unit::{product, smooth};
use amn_core::{Function, Interval};

/// Some ten times the relative error of either enclosure.
const ALLOWANCE: f64 = 1e-13;
/// Covers the different treatment of underflow.
const UNDERFLOW: f64 = 1e-280;

/// A curved unit with the variables of its operands. Arrays of two have an entry per operand; a smooth unit leaves
/// the second unused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::complete) enum Curved {
    Smooth(Function, usize),
    Product(usize, usize),
}

/// The inequality `sign * value - slopes · operands >= offset`, for a `sign` of 1 or -1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::complete) struct Plane {
    pub(in crate::complete) sign: f64,
    pub(in crate::complete) slopes: [f64; 2],
    /// `-∞` if no plane of these slopes holds.
    pub(in crate::complete) offset: f64,
}

impl Plane {
    /// By how much a point lies on its wrong side.
    pub(in crate::complete) fn violation(&self, value: f64, arguments: [f64; 2]) -> f64 {
        self.offset - (self.sign * value - self.slopes[0] * arguments[0] - self.slopes[1] * arguments[1])
    }
}

impl Curved {
    pub(in crate::complete) fn operands(self) -> impl Iterator<Item = usize> {
        let operands = match self {
            Self::Smooth(_, operand) => [Some(operand), None],
            Self::Product(left, right) => [Some(left), Some(right)],
        };
        operands.into_iter().flatten()
    }

    /// The value of each operand.
    pub(in crate::complete) fn arguments(self, value_of: impl Fn(usize) -> f64) -> [f64; 2] {
        match self {
            Self::Smooth(_, operand) => [value_of(operand), 0.0],
            Self::Product(left, right) => [value_of(left), value_of(right)],
        }
    }

    /// The range of each operand.
    pub(in crate::complete) fn ranges(self, values: &[Interval]) -> [Interval; 2] {
        match self {
            Self::Smooth(_, operand) => [values[operand], Interval::ZERO],
            Self::Product(left, right) => [values[left], values[right]],
        }
    }

    pub(in crate::complete) fn is_floor(self) -> bool {
        matches!(self, Self::Smooth(Function::Floor, _))
    }

    /// Its value in floats.
    pub(in crate::complete) fn value(self, [first, second]: [f64; 2]) -> f64 {
        match self {
            Self::Smooth(function, _) => function.value(first),
            Self::Product(..) => first * second,
        }
    }

    /// Its derivative by each operand in floats; zero where there is none.
    pub(in crate::complete) fn gradient(self, [first, second]: [f64; 2]) -> [f64; 2] {
        match self {
            Self::Smooth(function, _) => {
                let slope = function.derivative_image(Interval::point(first)).middle();
                [if slope.is_finite() { slope } else { 0.0 }, 0.0]
            }
            Self::Product(..) => [second, first],
        }
    }

    /// About the largest magnitude of its derivative by each operand, between jumps.
    pub(in crate::complete) fn steepness(self, [first, second]: [Interval; 2]) -> [f64; 2] {
        match self {
            Self::Smooth(Function::Floor, _) => [0.0; 2],
            Self::Smooth(function, _) => [function.derivative_image(first).magnitude(), 0.0],
            Self::Product(..) => [second.magnitude(), first.magnitude()],
        }
    }

    /// About the most by which its best planes miss it.
    pub(in crate::complete) fn relaxation_error(self, ranges: [Interval; 2]) -> f64 {
        let spread = self.image(ranges, [false; 2]).width();
        let by_curvature = match self {
            Self::Smooth(function, _) => {
                function.second_derivative_image(ranges[0]).magnitude() * ranges[0].width().powi(2) / 8.0
            }
            Self::Product(..) => ranges[0].width() * ranges[1].width() / 4.0,
        };
        // Zero times infinity is NaN, which `min` passes over.
        by_curvature.min(spread)
    }

    /// A range that holds its value. `is_open` tells whether a smooth unit's operand stays off its lower and upper end.
    pub(in crate::complete) fn image(self, ranges: [Interval; 2], is_open: [bool; 2]) -> Interval {
        let image = match self {
            Self::Smooth(function, _) => smooth::image_between(function, ranges[0], is_open),
            Self::Product(..) => product::image(ranges[0], ranges[1]),
        };
        // Ends such as 0 and 1 are limits or exact values, which the checker has too.
        let is_short = |end: f64| f64::from(end as f32) == end;
        let loosened = |end: f64| if is_short(end) { end } else { end - self.allowance(end.abs()) };
        Interval::new(loosened(image.lower), -loosened(-image.upper))
    }

    /// Whether its values are too large for floats, on finite ranges that hold no pole.
    pub(in crate::complete) fn overflows(self, ranges: [Interval; 2]) -> bool {
        let is_defined = match self {
            Self::Smooth(function, _) => function.is_defined_on(ranges[0]),
            Self::Product(..) => true,
        };
        is_defined && ranges.iter().all(|range| range.is_finite()) && !self.image(ranges, [false; 2]).is_finite()
    }

    /// The closest plane with this sign and these slopes.
    pub(in crate::complete) fn plane(self, ranges: [Interval; 2], sign: f64, slopes: [f64; 2]) -> Plane {
        let (least, tilt) = match self {
            _ if !slopes.iter().all(|slope| slope.is_finite()) => (f64::NEG_INFINITY, 0.0),
            Self::Smooth(function, _) => {
                let part = smooth::finite_part(function, ranges[0], sign, slopes[0]);
                let tilt = if slopes[0] == 0.0 { 0.0 } else { slopes[0].abs() * part.magnitude() };
                (smooth::least(function, part, sign, slopes[0]), tilt)
            }
            Self::Product(..) => (product::least(ranges[0], ranges[1], sign, slopes), 0.0),
        };
        let is_plain_zero = least == 0.0 && self.is_algebraic();
        let offset = if is_plain_zero { least } else { least - self.allowance(least.abs() + tilt) };
        Plane { sign, slopes, offset: if offset.is_finite() { offset } else { f64::NEG_INFINITY } }
    }

    /// The plane of this sign that comes closest to the graph at some arguments.
    pub(in crate::complete) fn plane_at(self, ranges: [Interval; 2], sign: f64, arguments: [f64; 2]) -> Plane {
        let with_slopes = |slopes: [f64; 2]| self.plane(ranges, sign, slopes.map(|slope| sign * slope));
        match self {
            Self::Smooth(Function::Floor, _) => with_slopes([1.0, 0.0]),
            Self::Smooth(function, _) => {
                let at = arguments[0].max(ranges[0].lower).min(ranges[0].upper);
                with_slopes([smooth::supporting_slope(function, ranges[0], sign, at), 0.0])
            }
            Self::Product(..) => {
                let [first, second] = product::mccormick_slopes(ranges[0], ranges[1], sign).map(with_slopes);
                let height = |plane: &Plane| plane.violation(0.0, arguments);
                if first.offset.is_infinite() || height(&second) > height(&first) { second } else { first }
            }
        }
    }

    /// A guess at the range to which some values confine one operand. Only [`Curved::image`] can confirm it.
    pub(in crate::complete) fn preimage(self, ranges: [Interval; 2], values: Interval, operand: usize) -> Interval {
        match self {
            Self::Smooth(function, _) => smooth::preimage(function, values),
            Self::Product(..) => product::preimage(values, ranges[1 - operand]),
        }
    }

    /// Whether the checker bounds it by the same directed operations as we do.
    fn is_algebraic(self) -> bool {
        matches!(self, Self::Product(..) | Self::Smooth(Function::Power(2) | Function::Floor, _))
    }

    /// At least the distance from our bound to the checker's, if both are made of numbers of this magnitude.
    fn allowance(self, magnitude: f64) -> f64 {
        if self.is_algebraic() { UNDERFLOW } else { UNDERFLOW + ALLOWANCE * magnitude }
    }
}
