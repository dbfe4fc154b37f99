//! The derivative of a function along the Filippov solutions of a field, as expressions.

use amn_core::scalar::Form;
use amn_core::{Condition, Expr, Function};

use super::circuit::{Circuit, Kind, Switch, Unit, derivative, slope_of, value_of};

/// What bounds `dV/dt` at a state, at almost all times when a solution is there.
pub(crate) struct Rates {
    /// Some guard on which the field may jump is zero.
    pub(crate) on_surface: Condition,
    /// Off all surfaces, `dV/dt` itself.
    pub(crate) smooth: Expr,
    /// On a surface, some choice of the auxiliary variables satisfies this...
    pub(crate) may_slide: Condition,
    /// ...and makes this at least `dV/dt`.
    pub(crate) sliding: Expr,
}

/// A solution's velocity is a convex combination of the field's limits at `x`. At almost all times on a surface it
/// is tangent to every guard that is zero. So for the linear map that gives `dV/dt` on tangent vectors, some limit
/// scores at least as high; and that limit has a partner that does not point to the same side of the surface.
pub(crate) fn rates(field: &Circuit, function: &Circuit, x: &Expr) -> Rates {
    let (first, second) = (direction("side", field.inputs), direction("other_side", field.inputs));
    let (velocity, partner) = (limit(field, x, &first.0).values, limit(field, x, &second.0).values);
    let (across, partner_across) = (tangent(field, x, &velocity), tangent(field, x, &partner));
    let (push, partner_push) = (&across.push, &partner_across.push);
    let opposed = (push.le(0) & partner_push.ge(0)) | (push.ge(0) & partner_push.le(0));
    Rates {
        smooth: limit(function, x, &across.values).slopes,
        on_surface: across.on_surface,
        may_slide: first.1 & second.1 & opposed,
        sliding: tangent(function, x, &velocity).slopes,
    }
}

/// A condition that holds at `x`, for some choice of auxiliary variables, at almost all times that a solution spends on
/// a surface. So it holds wherever a solution can rest on one.
pub(crate) fn may_slide(field: &Circuit, x: &Expr) -> Condition {
    let no_function = Circuit { inputs: field.inputs, units: Vec::new(), outputs: vec![Form::default()] };
    let Rates { on_surface, may_slide, .. } = rates(field, &no_function, x);
    on_surface & may_slide
}

/// That the function has, for some choice of an auxiliary variable, a limit at `x` other than its value.
pub(crate) fn jumps(function: &Circuit, x: &Expr) -> Condition {
    let (side, bounded) = direction("side", function.inputs);
    let exact = tangent(function, x, &side);
    exact.on_surface & bounded & !limit(function, x, &side).values.equals(exact.values)
}

/// Appends the value and the slope of a curved unit. A switch is handed back, since its rule is the caller's.
fn push_unless_switch<'a>(unit: &'a Unit, values: &mut Vec<Expr>, slopes: &mut Vec<Expr>) -> Option<&'a Switch> {
    match unit {
        Unit::Switch(switch) => return Some(switch),
        Unit::Smooth { function, operand } => push_smooth(*function, operand, values, slopes),
        Unit::Product { left, right } => push_product(left, right, values, slopes),
    }
    None
}

/// The outputs at `x + e*direction` as `e` falls to 0, and their derivatives by `e`.
pub(crate) struct Limit {
    pub(crate) values: Expr,
    pub(crate) slopes: Expr,
}

pub(crate) fn limit(circuit: &Circuit, x: &Expr, direction: &Expr) -> Limit {
    let (mut values, mut slopes) = (entries(circuit, x), entries(circuit, direction));
    for unit in &circuit.units {
        let Some(switch) = push_unless_switch(unit, &mut values, &mut slopes) else { continue };
        let (guard, drift) = (value_of(&switch.guard, &values), slope_of(&switch.guard, &slopes));
        let just_after = |then: Expr, otherwise: Expr| match switch.kind {
            Kind::Gate => Expr::mux(then, otherwise, &guard),
            Kind::Kink | Kind::Surface => by_sign(&guard, &then, &Expr::mux(&then, &otherwise, &drift), &otherwise),
        };
        let (then, otherwise) = (value_of(&switch.then, &values), value_of(&switch.otherwise, &values));
        values.push(if switch.kind == Kind::Kink {
            Expr::mux(then, otherwise, &guard)
        } else {
            just_after(then, otherwise)
        });
        slopes.push(just_after(slope_of(&switch.then, &slopes), slope_of(&switch.otherwise, &slopes)));
    }
    let outputs = &circuit.outputs;
    Limit {
        values: Expr::concat(outputs.iter().map(|form| value_of(form, &values))),
        slopes: Expr::concat(outputs.iter().map(|form| slope_of(form, &slopes))),
    }
}

/// The outputs at `x`, and linear maps of a velocity that are derivatives if it is tangent to all zero guards.
struct Tangent {
    values: Expr,
    slopes: Expr,
    on_surface: Condition,
    /// The slope of the first surface guard that is zero.
    push: Expr,
}

fn tangent(circuit: &Circuit, x: &Expr, velocity: &Expr) -> Tangent {
    let (mut values, mut slopes) = (entries(circuit, x), entries(circuit, velocity));
    let mut surfaces = Vec::new();
    for unit in &circuit.units {
        let Some(switch) = push_unless_switch(unit, &mut values, &mut slopes) else { continue };
        let guard = value_of(&switch.guard, &values);
        let (then, otherwise) = (slope_of(&switch.then, &slopes), slope_of(&switch.otherwise, &slopes));
        if switch.kind == Kind::Surface {
            surfaces.push((guard.clone(), slope_of(&switch.guard, &slopes)));
        }
        values.push(Expr::mux(value_of(&switch.then, &values), value_of(&switch.otherwise, &values), &guard));
        slopes.push(match switch.kind {
            // Along a ridge both branches have one slope. Their mean ignores the push of either side across it.
            Kind::Kink => by_sign(&guard, &then, &((&then + &otherwise) / 2), &otherwise),
            Kind::Gate | Kind::Surface => Expr::mux(then, otherwise, guard),
        });
    }
    let outputs = &circuit.outputs;
    Tangent {
        values: Expr::concat(outputs.iter().map(|form| value_of(form, &values))),
        slopes: Expr::concat(outputs.iter().map(|form| slope_of(form, &slopes))),
        on_surface: Condition::any(surfaces.iter().map(|(guard, _)| guard.equals(0))),
        push: surfaces.iter().rfold(0.into(), |later, (guard, slope)| by_sign(guard, &later, slope, &later)),
    }
}

/// The chain rule.
fn push_smooth(function: Function, operand: &Form, values: &mut Vec<Expr>, slopes: &mut Vec<Expr>) {
    let argument = value_of(operand, values);
    let gain = derivative(function, &argument).expect("a circuit has only functions with a derivative");
    slopes.push(gain * slope_of(operand, slopes));
    values.push(argument.entrywise(function));
}

/// The product rule.
fn push_product(left: &Form, right: &Form, values: &mut Vec<Expr>, slopes: &mut Vec<Expr>) {
    let (left_value, right_value) = (value_of(left, values), value_of(right, values));
    slopes.push(&left_value * slope_of(right, slopes) + &right_value * slope_of(left, slopes));
    values.push(left_value * right_value);
}

fn by_sign(guard: &Expr, negative: &Expr, zero: &Expr, positive: &Expr) -> Expr {
    Expr::mux(Expr::mux(zero, negative, -guard), positive, guard)
}

/// A variable for a direction, with the bounds that cost it no generality.
fn direction(name: &str, len: usize) -> (Expr, Condition) {
    let direction = Expr::variable(name, len);
    let bounded = direction.le(1) & direction.ge(-1);
    (direction, bounded)
}

fn entries(circuit: &Circuit, vector: &Expr) -> Vec<Expr> {
    (0..circuit.inputs).map(|index| vector.at(index)).collect()
}
