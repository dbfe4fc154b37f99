//! Velocities that Filippov solutions really have, for refutations in continuous time.

use amn_core::{Expr, Rational};

use crate::lyapunov::proof::circuit::{Circuit, Form, Kind};
use crate::lyapunov::proof::flow::limit;

/// The derivative of `function` along some solution that starts at `state`, if one is known that runs off all
/// switching surfaces or slides along a single flat one.
pub(super) fn derivative(field: &Circuit, function: &Circuit, state: &[Rational]) -> Option<Rational> {
    let slope = limit(function, &state.into(), &velocity(field, state)?.into()).slopes;
    constant(&slope)?.pop()
}

/// Whether no guard on which the circuit may jump is zero, so that it is continuous at `state`.
pub(super) fn is_off_surfaces(circuit: &Circuit, state: &[Rational]) -> bool {
    let signals = circuit.signals(state);
    circuit.units.iter().all(|unit| unit.kind != Kind::Surface || !unit.guard.at(&signals).is_zero())
}

fn velocity(field: &Circuit, state: &[Rational]) -> Option<Vec<Rational>> {
    let side = |direction: &[Rational]| constant(&limit(field, &state.into(), &direction.into()).values);
    let Some(normal) = surface_normal(field, state)? else {
        return side(&vec![Rational::ZERO; state.len()]);
    };
    let (above, below) = (side(&normal)?, side(&Vec::from_iter(normal.iter().map(|entry| -entry)))?);
    if above == below {
        return Some(above);
    }
    // Where the two sides push in strictly opposite ways, their tangent mixture is a solution's velocity.
    let (up, down) = (dot(&normal, &above), dot(&normal, &below));
    let share = (&up * &down).is_negative().then(|| &down / (&down - &up))?;
    Some(above.iter().zip(&below).map(|(above, below)| below + &share * (above - below)).collect())
}

/// The normal of the surface through `state`, or `Some(None)` off all surfaces. `None` where surfaces bend or meet.
fn surface_normal(field: &Circuit, state: &[Rational]) -> Option<Option<Vec<Rational>>> {
    let signals = field.signals(state);
    let axis = |input: usize| (0..field.inputs).map(|index| Rational::from(i32::from(index == input))).collect();
    // Each signal's gradient, if it is affine near the state.
    let mut gradients: Vec<Option<Vec<Rational>>> = (0..field.inputs).map(|input| Some(axis(input))).collect();
    let mut normal: Option<Vec<Rational>> = None;
    for unit in &field.units {
        let gradient = |form: &Form| {
            form.terms.iter().try_fold(vec![Rational::ZERO; field.inputs], |sum, (signal, weight)| {
                Some(sum.iter().zip(gradients[*signal].as_ref()?).map(|(sum, entry)| sum + weight * entry).collect())
            })
        };
        let guard = unit.guard.at(&signals);
        let tied = guard.is_zero() && unit.kind != Kind::Gate;
        if unit.kind == Kind::Surface && normal.is_some() && gradient(&unit.guard).is_none() {
            // This guard may itself jump at the state, and be zero on one side.
            return None;
        }
        if tied && unit.kind == Kind::Surface {
            let own: Vec<Rational> = gradient(&unit.guard)?;
            let first = normal.get_or_insert(own.clone());
            let shared = dot(first, &own);
            if shared.is_zero() || &shared * &shared != dot(first, first) * dot(&own, &own) {
                return None;
            }
        }
        let may_jump = normal.is_some() && gradient(&unit.guard).is_none();
        gradients.push(gradient(unit.branch(guard.is_positive())).filter(|_| !tied && !may_jump));
    }
    Some(normal)
}

fn constant(expr: &Expr) -> Option<Vec<Rational>> {
    Some(expr.as_constant()?.iter().collect())
}

fn dot(left: &[Rational], right: &[Rational]) -> Rational {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}
