//! The product `u * v`. It splits in the middle of either operand's range.

use amn_core::{Interval, Rational};

/// Two parallel planes between which a product lies: `left * u + right * v + offset`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Planes {
    /// The factor of `u`.
    pub left: f64,
    /// The factor of `v`.
    pub right: f64,
    /// The offsets of the lower and of the upper plane.
    pub offset: Interval,
}

pub(super) fn value(u: &Rational, v: &Rational) -> Rational {
    u * v
}

/// Its values on a rectangle.
#[inline]
pub fn image(u: Interval, v: Interval) -> Interval {
    u * v
}

/// Its rigorous bounds on a finite rectangle that are parallel to its tangent plane at a point.
///
/// At the centre, both planes are as close as any. At a corner, one of them is McCormick's, and exact along two edges.
#[inline]
pub fn planes(u: Interval, v: Interval, [at_u, at_v]: [f64; 2]) -> Planes {
    // u*v = at_v*u + at_u*v - at_u*at_v + (u - at_u)*(v - at_v)
    let (from_u, from_v) = ([u.lower - at_u, u.upper - at_u], [v.lower - at_v, v.upper - at_v]);
    let corners = [from_u[0] * from_v[0], from_u[0] * from_v[1], from_u[1] * from_v[0], from_u[1] * from_v[1]];
    let least = corners.into_iter().fold(f64::INFINITY, f64::min);
    let most = corners.into_iter().fold(f64::NEG_INFINITY, f64::max);
    let shift = at_u * at_v;
    // Each offset has at most five roundings, of half an epsilon each. The constant covers underflow.
    let error = 4.0 * f64::EPSILON * (least.abs().max(most.abs()) + shift.abs()) + f64::MIN_POSITIVE;
    Planes { left: at_v, right: at_u, offset: Interval::new(least - shift - error, most - shift + error) }
}

/// At most the least value of `sign * u * v - slopes · (u, v)` on a rectangle, for a `sign` of 1 or -1.
///
/// The sides may be infinite. It is exact if no operation rounds.
pub fn least(u: Interval, v: Interval, sign: f64, slopes: [f64; 2]) -> f64 {
    let (at_u, at_v) = (Interval::point(sign * slopes[1]), Interval::point(sign * slopes[0]));
    (((u - at_u) * (v - at_v) - at_u * at_v) * sign).lower
}

/// The slopes of McCormick's two planes below it, for a `sign` of 1, or above it, for -1.
pub fn mccormick_slopes(u: Interval, v: Interval, sign: f64) -> [[f64; 2]; 2] {
    if sign > 0.0 { [[v.lower, u.lower], [v.upper, u.upper]] } else { [[v.lower, u.upper], [v.upper, u.lower]] }
}

/// A range that holds one operand wherever the product is in `values` and the other operand in `other`.
pub fn preimage(values: Interval, other: Interval) -> Interval {
    if values.contains(0.0) || other == Interval::ZERO {
        return values / other;
    }
    // The other operand is not zero, so an end at zero only lets this one grow without bound.
    match (other.lower == 0.0, other.upper == 0.0) {
        (true, _) => {
            values
                * Interval::new((Interval::ONE / Interval::new(other.upper.min(1.0), other.upper)).lower, f64::INFINITY)
        }
        (_, true) => -preimage(values, -other),
        (false, false) => values / other,
    }
}
