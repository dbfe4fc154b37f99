//! The derivative of a function along the Filippov solutions of a field, as expressions.

use amn_core::{Condition, Expr};

use super::circuit::{Circuit, Kind};

/// What bounds `dV/dt` at a state, at almost all times when a solution is there.
pub(super) struct Rates {
    /// Some guard on which the field may jump is zero.
    pub(super) on_surface: Condition,
    /// Off all surfaces, `dV/dt` itself.
    pub(super) smooth: Expr,
    /// On a surface, some choice of the auxiliary variables satisfies this...
    pub(super) may_slide: Condition,
    /// ...and makes this at least `dV/dt`.
    pub(super) sliding: Expr,
}

/// A solution's velocity is a convex combination of the field's limits at `x`. At almost all times on a surface it
/// is tangent to every guard that is zero. So for the linear map that gives `dV/dt` on tangent vectors, some limit
/// scores at least as high; and that limit has a partner that does not point to the same side of the surface.
pub(super) fn rates(field: &Circuit, function: &Circuit, x: &Expr) -> Rates {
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

/// That the function has, for some choice of an auxiliary variable, a limit at `x` other than its value.
pub(super) fn jumps(function: &Circuit, x: &Expr) -> Condition {
    let (side, bounded) = direction("side", function.inputs);
    let exact = tangent(function, x, &side);
    exact.on_surface & bounded & !limit(function, x, &side).values.equals(exact.values)
}

/// The outputs at `x + e*direction` as `e` falls to 0, and their derivatives by `e`.
pub(in crate::lyapunov) struct Limit {
    pub(in crate::lyapunov) values: Expr,
    pub(in crate::lyapunov) slopes: Expr,
}

pub(in crate::lyapunov) fn limit(circuit: &Circuit, x: &Expr, direction: &Expr) -> Limit {
    let (mut values, mut slopes) = (entries(circuit, x), entries(circuit, direction));
    for unit in &circuit.units {
        let (guard, drift) = (unit.guard.value(&values), unit.guard.slope(&slopes));
        let just_after = |then: Expr, otherwise: Expr| match unit.kind {
            Kind::Gate => Expr::mux(then, otherwise, &guard),
            _ => by_sign(&guard, &then, &Expr::mux(&then, &otherwise, &drift), &otherwise),
        };
        let (then, otherwise) = (unit.then.value(&values), unit.otherwise.value(&values));
        values.push(if unit.kind == Kind::Kink {
            Expr::mux(then, otherwise, &guard)
        } else {
            just_after(then, otherwise)
        });
        slopes.push(just_after(unit.then.slope(&slopes), unit.otherwise.slope(&slopes)));
    }
    let outputs = &circuit.outputs;
    Limit {
        values: Expr::concat(outputs.iter().map(|form| form.value(&values))),
        slopes: Expr::concat(outputs.iter().map(|form| form.slope(&slopes))),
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
        let guard = unit.guard.value(&values);
        let (then, otherwise) = (unit.then.slope(&slopes), unit.otherwise.slope(&slopes));
        if unit.kind == Kind::Surface {
            surfaces.push((guard.clone(), unit.guard.slope(&slopes)));
        }
        values.push(Expr::mux(unit.then.value(&values), unit.otherwise.value(&values), &guard));
        slopes.push(match unit.kind {
            // Along a ridge both branches have one slope. Their mean ignores the push of either side across it.
            Kind::Kink => by_sign(&guard, &then, &((&then + &otherwise) / 2), &otherwise),
            _ => Expr::mux(then, otherwise, guard),
        });
    }
    let outputs = &circuit.outputs;
    Tangent {
        values: Expr::concat(outputs.iter().map(|form| form.value(&values))),
        slopes: Expr::concat(outputs.iter().map(|form| form.slope(&slopes))),
        on_surface: Condition::any(surfaces.iter().map(|(guard, _)| guard.equals(0))),
        push: surfaces.iter().rfold(0.into(), |later, (guard, slope)| by_sign(guard, &later, slope, &later)),
    }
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
