//! The shape of a controller's jump, estimated in floats. It guides cuts and merges, which are sound for any shape.
//!
//! A relay that slides along its switching surface moves the state to and fro in one direction. Sets stay small only
//! if they are cut and merged along that direction, which leaves the motion within the surface alone.

use amn_core::Budget;

use crate::Dynamics;
use crate::arithmetic::Form;
use crate::enclosure::{Enclosure, Surface};
use crate::program::Program;
use crate::simulate::Simulator;
use crate::tuning::{EDGE_HALVINGS, LEAST_JUMP_ACROSS};

/// The surface on which a guard of the sampler is 0, near the middle of a set of its inputs.
pub(crate) fn surface(
    dynamics: &Dynamics,
    sampler: &Program,
    guard: usize,
    inputs: &Enclosure,
    budget: &Budget,
) -> Option<Surface> {
    let middle = Vec::from_iter(inputs.forms.iter().map(Form::center));
    let radii = Vec::from_iter(inputs.forms.iter().map(Form::radius));
    let mut normal = sampler.gradient(guard, &middle)?;
    let outward = Vec::from_iter(normal.iter().zip(&radii).map(|(slope, radius)| 2.0 * radius.copysign(*slope)));
    let sides = sides(sampler, guard, &middle, &outward);
    normal.truncate(dynamics.state_len());

    let direction = sides.and_then(|sides| jump(dynamics, sides, budget)).and_then(|jump| {
        // Both vectors are measured in units of the set's radii.
        let across: f64 = jump.iter().zip(&normal).map(|(a, b)| a * b).sum();
        let jump_size = jump.iter().zip(&radii).map(|(entry, radius)| entry.abs() / radius).fold(0.0, f64::max);
        let normal_size = normal.iter().zip(&radii).map(|(slope, radius)| slope.abs() * radius).fold(0.0, f64::max);
        let crosses = across.abs() > LEAST_JUMP_ACROSS * jump_size * normal_size;
        crosses.then(|| jump.iter().map(|entry| entry / across).collect())
    });
    Some(Surface { normal, direction })
}

/// Two inputs close together on either side of a guard, between `middle - outward` and `middle + outward`.
fn sides(sampler: &Program, guard: usize, middle: &[f64], outward: &[f64]) -> Option<[Vec<f64>; 2]> {
    let point = |place: f64| Vec::from_iter(middle.iter().zip(outward).map(|(entry, step)| entry + place * step));
    let is_enabled = |place: f64| sampler.value(guard, &point(place)) <= 0.0;
    let (mut below, mut above) = (-1.0, 1.0);
    if !is_enabled(below) || is_enabled(above) {
        return None;
    }
    for _ in 0..EDGE_HALVINGS {
        let between = 0.5 * (below + above);
        if is_enabled(between) { below = between } else { above = between }
    }
    // The surface may pass through either end.
    let room = above - below;
    Some([point(below - room), point(above + room)])
}

/// The difference after a period between the states that start at the first input, under the samples of both.
fn jump(dynamics: &Dynamics, sides: [Vec<f64>; 2], budget: &Budget) -> Option<Vec<f64>> {
    let (plant_len, state_len) = (dynamics.plant_len(), dynamics.state_len());
    let calm = Vec::from_iter(dynamics.disturbance_ranges().iter().map(|range| range.middle()));
    let mut simulator = Simulator::new(dynamics, budget);
    let mut after_period = |side: &[f64]| {
        let mut point = side[..state_len].to_vec();
        simulator.sample(&mut point, &side[state_len..]).then_some(())?;
        point[..plant_len].copy_from_slice(&sides[0][..plant_len]);
        simulator.flow(&mut point, &calm, [0.0, 1.0], |_| 1.0, |_, _| ()).then_some(point)
    };
    let (first, second) = (after_period(&sides[0])?, after_period(&sides[1])?);
    Some((0..state_len).map(|state| first[state] - second[state]).collect())
}
