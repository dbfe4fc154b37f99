//! Smooth units and products in a system, and the planes that bound them.

use amn_circuit::unit::{Line, product, smooth};
use amn_core::{Function, Interval};

use super::system::{is_bounded, magnitude, slack_for};

/// A checker finds a plane's offset by its own enclosures. Slacks are taken as if the system had this many more
/// variables, which leaves room for the difference.
const CHECKER_MARGIN: usize = 256;

/// What a curved variable is of its operands, which are linear variables.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Curve {
    Smooth(Function, u32),
    Square(u32),
    Product(u32, u32),
}

/// `slopes . operands + offset`. With one operand, the second slope is zero.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Plane {
    pub(crate) slopes: [f64; 2],
    pub(super) offset: f64,
}

/// Planes between which a curved variable lies.
///
/// Those of a square or a product are parallel to its tangent plane at one point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Envelope {
    pub(crate) below: Plane,
    pub(crate) above: Plane,
    /// What a pass may lose to rounding in using a plane, for each unit of the variable's coefficient.
    pub(super) slack: f64,
}

impl Curve {
    pub(super) fn of(function: Function, operand: u32) -> Self {
        if function == Function::Power(2) { Self::Square(operand) } else { Self::Smooth(function, operand) }
    }

    /// Its operands. A curve with one has it twice.
    #[inline(always)]
    pub(crate) fn operands(self) -> [usize; 2] {
        match self {
            Self::Smooth(_, operand) | Self::Square(operand) => [operand as usize; 2],
            Self::Product(left, right) => [left as usize, right as usize],
        }
    }

    pub(super) fn renumbered(self, place_of: impl Fn(u32) -> u32) -> Self {
        match self {
            Self::Smooth(function, operand) => Self::Smooth(function, place_of(operand)),
            Self::Square(operand) => Self::Square(place_of(operand)),
            Self::Product(left, right) => Self::Product(place_of(left), place_of(right)),
        }
    }

    /// Its values, given the ranges of its operands.
    pub(super) fn image(self, [u, v]: [Interval; 2]) -> Interval {
        match self {
            Self::Smooth(function, _) => smooth::image(function, u),
            Self::Square(_) => u.square(),
            Self::Product(..) => product::image(u, v),
        }
    }

    /// Where to split the range of an operand.
    pub(crate) fn split_point(self, range: Interval) -> f64 {
        match self {
            Self::Smooth(function, _) => smooth::split_point(function, range),
            Self::Square(_) | Self::Product(..) => range.middle(),
        }
    }

    /// The planes that are tightest in the middle of its operands' ranges, in a system of so many variables.
    ///
    /// They are flat at the ends of `values` where no others are bounded.
    pub(super) fn envelope(self, [u, v]: [Interval; 2], values: Interval, variables: usize) -> Envelope {
        if !(is_bounded(u) && is_bounded(v)) {
            return Envelope::flat(values, variables);
        }
        let (below, above, size) = match self {
            Self::Smooth(function, _) => {
                let lines = smooth::lines(function, u, u.middle());
                (Plane::from(lines.below), Plane::from(lines.above), size_of_lines(&[lines.below, lines.above], u))
            }
            Self::Square(_) => {
                // u^2 = 2*a*u - a^2 + (u - a)^2. The slack covers the rounding of the offsets.
                let at = u.middle();
                let reach = (at - u.lower).max(u.upper - at);
                let plane = |offset: f64| Plane { slopes: [2.0 * at, 0.0], offset };
                (plane(-at * at), plane(reach * reach - at * at), size_of_product(u, u))
            }
            Self::Product(..) => {
                let planes = product::planes(u, v, [u.middle(), v.middle()]);
                let plane = |offset: f64| Plane { slopes: [planes.left, planes.right], offset };
                (plane(planes.offset.lower), plane(planes.offset.upper), size_of_product(u, v))
            }
        };
        let slack = plane_slack(variables, size);
        if slack.is_finite() { Envelope { below, above, slack } } else { Envelope::flat(values, variables) }
    }
}

impl Envelope {
    pub(super) fn flat(values: Interval, variables: usize) -> Self {
        let level = |offset: f64| Plane { slopes: [0.0; 2], offset };
        Self {
            below: level(values.lower),
            above: level(values.upper),
            slack: plane_slack(variables, magnitude(values)),
        }
    }
}

impl Plane {
    pub(super) fn at(&self, [u, v]: [f64; 2]) -> f64 {
        self.slopes[0] * u + self.slopes[1] * v + self.offset
    }
}

impl From<Line> for Plane {
    fn from(line: Line) -> Self {
        Self { slopes: [line.slope, 0.0], offset: line.offset }
    }
}

/// The slack of planes of this size.
pub(super) fn plane_slack(variables: usize, size: f64) -> f64 {
    slack_for(variables + CHECKER_MARGIN, size)
}

/// At least the magnitudes of the terms of any of these lines on a range. It is NaN if one of them is.
pub(super) fn size_of_lines(lines: &[Line], range: Interval) -> f64 {
    lines.iter().map(|line| line.slope.abs() * magnitude(range) + line.offset.abs()).sum()
}

/// At least the magnitudes of the terms of any plane that touches a product on a part of a rectangle.
pub(super) fn size_of_product(u: Interval, v: Interval) -> f64 {
    4.0 * magnitude(u) * magnitude(v)
}
