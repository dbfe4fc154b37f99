//! Velocities that Filippov solutions of a field really have, for refutations in continuous time.

use amn_core::scalar::Form;
use amn_core::{Budget, Expr, Rational};
use fastrand::Rng;

use crate::lyapunov::proof::circuit::{Circuit, Kind, Unit};
use crate::lyapunov::proof::filippov::limit;
use crate::lyapunov::proof::polyhedron::Polyhedron;

/// The directions from which the field's limits are taken where surfaces meet.
const CORNER_PROBES: usize = 48;

type Vector = Vec<Rational>;

/// Where a state lies among the switching surfaces.
enum Place {
    OffSurfaces,
    /// On one surface, which is flat there, with this normal.
    OnPlane(Vector),
    /// Surfaces bend or meet there.
    Corner,
}

/// Whether it is certain that no guard on which the circuit may jump is zero, so that it is continuous at `state`.
pub(crate) fn is_off_surfaces(circuit: &Circuit, state: &[Rational]) -> bool {
    let is_clear = |signals: Vector| circuit.surfaces().all(|switch| !switch.guard.evaluate(&signals).is_zero());
    !circuit.may_jump() || circuit.signals(state).is_some_and(is_clear)
}

/// The velocity of a solution from `state` that runs off all surfaces, or slides along a single flat one.
pub(crate) fn velocity(field: &Circuit, state: &[Rational]) -> Option<Vector> {
    match place(field, state) {
        Place::OffSurfaces => limit_towards(field, state, &vec![Rational::ZERO; state.len()]),
        Place::OnPlane(normal) => {
            let [above, below] = sides(field, state, &normal)?;
            if above == below {
                return Some(above);
            }
            // Where the two sides push in strictly opposite ways, their tangent mixture is a solution's velocity.
            let (up, down) = (dot(&normal, &above), dot(&normal, &below));
            let share = (&up * &down).is_negative().then(|| &down / (&down - &up))?;
            Some(above.iter().zip(&below).map(|(above, below)| below + &share * (above - below)).collect())
        }
        Place::Corner => None,
    }
}

/// Whether a solution can stay at `state`, if that is known: whether zero is a convex combination of the limits.
pub(crate) fn can_rest(field: &Circuit, state: &[Rational]) -> Option<bool> {
    match place(field, state) {
        Place::OffSurfaces => Some(velocity(field, state)?.iter().all(Rational::is_zero)),
        Place::OnPlane(normal) => {
            let [above, below] = sides(field, state, &normal)?;
            Some(are_parallel(&above, &below) && !dot(&above, &below).is_positive())
        }
        Place::Corner if field.has_curved_surface() => None,
        Place::Corner => {
            let mut random = Rng::with_seed(0);
            let mut direction = || (0..state.len()).map(|_| Rational::from(random.i32(..))).collect::<Vector>();
            let limits = (0..CORNER_PROBES).map(|_| limit_towards(field, state, &direction()));
            // By Gordan's theorem, zero is a mixture of the limits just if they do not all point to one side of a plane.
            let mut normals = Polyhedron::new(state.len(), []);
            for limit in limits {
                normals = normals.cut(&Form::new(limit?.into_iter().enumerate().collect(), Rational::ZERO), true);
            }
            normals.is_empty(&Budget::new()).then_some(true)
        }
    }
}

/// The limits of the field from the side to which `normal` points, and from the other.
fn sides(field: &Circuit, state: &[Rational], normal: &[Rational]) -> Option<[Vector; 2]> {
    let opposite: Vector = normal.iter().map(|entry| -entry).collect();
    Some([limit_towards(field, state, normal)?, limit_towards(field, state, &opposite)?])
}

fn limit_towards(field: &Circuit, state: &[Rational], direction: &[Rational]) -> Option<Vector> {
    constant(&limit(field, &state.into(), &direction.into()).values)
}

fn place(field: &Circuit, state: &[Rational]) -> Place {
    if !field.may_jump() {
        return Place::OffSurfaces;
    }
    let Some(signals) = field.signals(state) else { return Place::Corner };
    let axis = |input: usize| (0..field.inputs).map(|index| Rational::from(i32::from(index == input))).collect();
    // Each signal's gradient, if it is affine near the state.
    let mut gradients: Vec<Option<Vector>> = (0..field.inputs).map(|input| Some(axis(input))).collect();
    let mut normal: Option<Vector> = None;
    for unit in &field.units {
        let switch = match unit {
            Unit::Switch(switch) => switch,
            Unit::Smooth { .. } | Unit::Product { .. } => {
                gradients.push(None);
                continue;
            }
        };
        let guard = switch.guard.evaluate(&signals);
        let guard_gradient = gradient(&switch.guard, &gradients, field.inputs);
        let is_tied = guard.is_zero() && switch.kind != Kind::Gate;
        // Past a surface, a guard without a gradient may itself jump at the state, and be zero on one side.
        let guard_may_jump = normal.is_some() && guard_gradient.is_none();
        if switch.kind == Kind::Surface && (is_tied || guard_may_jump) {
            let Some(own) = guard_gradient else { return Place::Corner };
            let first = normal.get_or_insert(own.clone());
            if dot(first, &own).is_zero() || !are_parallel(first, &own) {
                return Place::Corner;
            }
        }
        let branch_gradient = gradient(switch.branch(guard.is_positive()), &gradients, field.inputs);
        gradients.push(branch_gradient.filter(|_| !is_tied && !guard_may_jump));
    }
    normal.map_or(Place::OffSurfaces, Place::OnPlane)
}

fn gradient(form: &Form, gradients: &[Option<Vector>], inputs: usize) -> Option<Vector> {
    let mut sum = vec![Rational::ZERO; inputs];
    for (signal, weight) in form.terms() {
        for (sum, entry) in sum.iter_mut().zip(gradients[*signal].as_ref()?) {
            *sum += weight * entry;
        }
    }
    Some(sum)
}

/// Equality in the Cauchy-Schwarz inequality.
fn are_parallel(left: &[Rational], right: &[Rational]) -> bool {
    let shared = dot(left, right);
    &shared * &shared == dot(left, left) * dot(right, right)
}

fn constant(expr: &Expr) -> Option<Vector> {
    Some(expr.as_constant()?.iter().collect())
}

fn dot(left: &[Rational], right: &[Rational]) -> Rational {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}
