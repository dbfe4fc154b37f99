//! Ranges that reach a jump, a pole or infinity.

use amn_core::{Function, Interval, Relation};

/// Beyond this, floats no longer tell an integer from the numbers just below it.
const LARGEST_STEP: f64 = 1e15;

/// Its values on a range whose lower and upper end may be left out. That matters where it jumps.
pub fn image_between(function: Function, z: Interval, [lower_is_open, upper_is_open]: [bool; 2]) -> Interval {
    let leaves_zero = z.lower == 0.0 && lower_is_open && z.upper > 0.0;
    // It has the same image as the numbers next to the upper end, even if that is infinite.
    let far_end = Interval::new(z.upper.min(f64::MAX), z.upper);
    match function {
        Function::Floor if upper_is_open && z.lower < z.upper && z.upper.abs() < LARGEST_STEP => {
            function.image(Interval::new(z.lower, z.upper.next_down()))
        }
        Function::Log if leaves_zero => Interval::new(f64::NEG_INFINITY, function.image(far_end).upper),
        Function::Reciprocal if leaves_zero => Interval::new(function.image(far_end).lower, f64::INFINITY),
        Function::Reciprocal if z.upper == 0.0 && upper_is_open => -image_between(function, -z, [true, false]),
        _ => function.image(z),
    }
}

/// A split of such a range at a jump, a pole or the edge of the domain, if it holds one: first `z relation at`.
///
/// Of the floor's many jumps it takes the one above the relaxed value `near`.
pub fn jump_split(function: Function, z: Interval, is_open: [bool; 2], near: f64) -> Option<(Relation, f64)> {
    let holds_zero = z.contains(0.0) && !(z.lower == 0.0 && is_open[0]) && !(z.upper == 0.0 && is_open[1]);
    match function {
        Function::Floor => {
            let steps = image_between(function, z, is_open);
            // A split near an end of many steps leaves one side as it was.
            let margin = if steps.is_finite() { (0.1 * steps.width()).floor() } else { 0.0 };
            let at = ((near + 1e-9).floor() + 1.0).max(steps.lower + 1.0 + margin).min(steps.upper - margin);
            (steps.lower < steps.upper && at.abs() < LARGEST_STEP).then_some((Relation::Lt, at))
        }
        Function::Reciprocal if holds_zero && z.lower < 0.0 => Some((Relation::Lt, 0.0)),
        Function::Reciprocal | Function::Log if holds_zero && z.upper > 0.0 => Some((Relation::Le, 0.0)),
        Function::Sqrt if z.lower < 0.0 && z.upper > 0.0 => Some((Relation::Le, 0.0)),
        _ => None,
    }
}

/// A part of a range on which `sign * function(z) - slope * z` has its least value: the range without the rays along
/// which that is convex and rises.
pub fn finite_part(function: Function, z: Interval, sign: f64, slope: f64) -> Interval {
    let [is_convex_left, is_convex_right] = match function {
        Function::Exp => [sign > 0.0; 2],
        Function::Power(exponent) if exponent % 2 == 0 => [sign > 0.0; 2],
        Function::Log | Function::Sqrt => [false, sign < 0.0],
        _ => [false; 2],
    };
    // The first power of two beyond `from` after which the expression rises in this direction.
    let last_fall = |direction: f64, from: f64| {
        let distances = std::iter::successors(Some(1.0), |distance| Some(2.0 * distance)).take(500);
        let rises = |&at: &f64| {
            let derivative = function.derivative_image(Interval::point(at)) * sign - Interval::point(slope);
            direction * at > direction * from && (derivative * direction).lower > 0.0
        };
        distances.map(|distance| direction * distance).find(rises).unwrap_or(direction * f64::INFINITY)
    };
    let lower = if is_convex_left && z.lower.is_infinite() { last_fall(-1.0, z.upper) } else { z.lower };
    let upper = if is_convex_right && z.upper.is_infinite() { last_fall(1.0, z.lower) } else { z.upper };
    Interval::new(lower, upper)
}
