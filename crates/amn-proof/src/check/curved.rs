//! Smooth units and products: their images, and the planes that lie below and above their graphs.

use amn_core::Rational;

use super::circuit::Curved;
use super::range::Range;
use super::state::{State, Subject};
use crate::enclosure::{Curve, Interval};

/// One number for each operand. A smooth unit ignores the second.
pub(super) type Slopes = [f64; 2];

/// The function `slopes . operands + offset`.
#[derive(Clone, Copy)]
pub(super) struct Plane {
    pub(super) slopes: Slopes,
    pub(super) offset: f64,
}

/// Planes between which a unit's value lies at every solution in the current branch.
#[derive(Clone, Copy)]
pub(super) struct Relaxation {
    pub(super) below: Plane,
    pub(super) above: Plane,
}

impl Relaxation {
    /// The plane that bounds `weight * value` from below once it is multiplied by `weight`.
    pub(super) fn plane_for(&self, weight: f64) -> Plane {
        if weight > 0.0 { self.below } else { self.above }
    }
}

impl Curved {
    /// Holds the unit's value, by the hulls of its operands.
    pub(super) fn image(self, state: &State) -> Interval {
        match self {
            Self::Smooth(curve @ (Curve::Floor | Curve::Log | Curve::Reciprocal), operand) => {
                let (hull, Range { lower, upper }) = (state.value_hull(operand), state.range(Subject::value(operand)));
                let is_open =
                    |end: Option<(Rational, bool)>, at| end.is_some_and(|end| end.1 && end.0.as_f64() == Some(at));
                curve.image_between(hull, [is_open(lower, hull.lower), is_open(upper, hull.upper)])
            }
            Self::Smooth(curve, operand) => curve.image(state.value_hull(operand)),
            Self::Product(left, right) => state.value_hull(left) * state.value_hull(right),
        }
    }

    /// A number that `weight * value - multipliers . operands` is not below, over the hulls of the operands.
    pub(super) fn least(self, state: &State, weight: f64, multipliers: Slopes) -> f64 {
        if !(weight.is_finite() && multipliers.iter().all(|multiplier| multiplier.is_finite())) {
            return f64::NEG_INFINITY;
        }
        match self {
            Self::Smooth(curve, operand) => curve.least(weight, multipliers[0], state.value_hull(operand)),
            Self::Product(left, right) => {
                let (left, right) = (state.value_hull(left), state.value_hull(right));
                let over = |left: Interval| ((left * weight - multipliers[1]) * right - left * multipliers[0]).lower;
                // The expression is affine in the left operand, and so is least at one of its ends.
                let by_ends =
                    if left.is_finite() { over(left.lower.into()).min(over(left.upper.into())) } else { over(left) };
                if weight.abs() != 1.0 {
                    return by_ends;
                }
                // As a product of two differences it is bounded on a quadrant too.
                let (at_left, at_right) = (Interval::point(weight * multipliers[1]), weight * multipliers[0]);
                by_ends.max((((left - at_left) * (right - at_right) - at_left * at_right) * weight).lower)
            }
        }
    }

    /// The closest planes with these slopes. An offset is infinite where there is none.
    pub(super) fn relaxation(self, state: &State, below: Slopes, above: Slopes) -> Relaxation {
        Relaxation {
            below: Plane { slopes: below, offset: self.least(state, 1.0, below) },
            above: Plane { slopes: above, offset: -self.least(state, -1.0, above.map(|slope| -slope)) },
        }
    }
}
