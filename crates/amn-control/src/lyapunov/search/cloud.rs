//! Random points of a set, as offsets from the equilibrium.

use amn_core::{Expr, Optimum, Query, Rational};
use fastrand::Rng;

use super::basis::length;
use super::dynamics::holds;
use super::{Session, Step, Stop};
use crate::Set;
use crate::lyapunov::report::floats;

/// A sampler for a set that is not empty.
pub(super) struct Cloud<'a> {
    set: &'a Set,
    centre: Vec<f64>,
    /// The states at which the solver found the set's extremes.
    extremes: Vec<Vec<f64>>,
    /// A box about the set, cut off on sides where that is unbounded.
    pub(super) sides: Vec<[f64; 2]>,
    pub(super) bounded: bool,
}

impl<'a> Cloud<'a> {
    /// Measures the set with the solver. `scale` is a length beyond which nothing new happens.
    pub(super) fn new(session: &Session<'_>, set: &'a Set, centre: &[Rational], scale: f64) -> Step<Option<Self>> {
        let (x, centre) = (Expr::variable("x", set.point_len()), floats(centre));
        let query = Query::builder().variables([&x]).require(set.contains(&x));
        let (mut extremes, mut ends) = (Vec::new(), Vec::new());
        for (axis, middle) in centre.iter().enumerate() {
            for query in [query.clone().minimize(x.at(axis)), query.clone().maximize(x.at(axis))] {
                let (witness, end) = match query.build()?.optimize(session.solver, session.budget)? {
                    Optimum::Optimal(solution) => (solution.witness, Some(solution.value.to_f64())),
                    Optimum::Unbounded(witness) => (witness, None),
                    Optimum::Infeasible(_) => return Ok(None),
                    Optimum::Unknown(_, reason) => {
                        return Err(Stop::unknown(format!("a set has no known size: {reason}")));
                    }
                    _ => return Err(Stop::unknown("a set has no known size")),
                };
                extremes.push(floats(witness.point()));
                ends.push(end.map(|end| end - middle));
            }
        }
        let far = 16.0 * length(&Vec::from_iter(ends.iter().flatten().copied())).max(scale);
        let side = |(pair, centre): (&[Option<f64>], &f64)| {
            [centre + pair[0].unwrap_or(-far), centre + pair[1].unwrap_or(far)]
        };
        let sides = ends.chunks(2).zip(&centre).map(side).collect();
        Ok(Some(Self { set, centre, extremes, sides, bounded: ends.iter().all(Option::is_some) }))
    }

    /// Points spread evenly over the set, as far as trial and error allows.
    pub(super) fn even(&self, count: usize, random: &mut Rng) -> Vec<Vec<f64>> {
        let point = |_| {
            let inside = (0..16).map(|_| self.in_box(0.0, random)).find(|point| holds(self.set, point));
            self.offset(&inside.unwrap_or_else(|| self.towards(self.in_box(0.0, random), &self.extremes, random)))
        };
        (0..count).map(point).collect()
    }

    /// Points that favour the set's edges and corners, where runs are at their worst.
    pub(super) fn harsh(&self, count: usize, random: &mut Rng) -> Vec<Vec<f64>> {
        let mut members = self.extremes.clone();
        for on_faces in [1.0, 0.0, 0.7].into_iter().cycle().take(count) {
            let member = self.towards(self.in_box(on_faces, random), &members, random);
            if !members.contains(&member) {
                members.push(member);
            }
        }
        members.iter().map(|member| self.offset(member)).collect()
    }

    fn in_box(&self, on_faces: f64, random: &mut Rng) -> Vec<f64> {
        let entry = |side: &[f64; 2]| match random.f64() < on_faces {
            true => side[random.usize(..2)],
            false => side[0] + random.f64() * (side[1] - side[0]),
        };
        self.sides.iter().map(entry).collect()
    }

    /// The target if it is in the set, and otherwise an edge of the set between it and a member.
    fn towards(&self, mut target: Vec<f64>, members: &[Vec<f64>], random: &mut Rng) -> Vec<f64> {
        if holds(self.set, &target) {
            return target;
        }
        let mut member = members[random.usize(..members.len())].clone();
        for _ in 0..12 {
            let middle = Vec::from_iter(member.iter().zip(&target).map(|(a, b)| a.midpoint(*b)));
            let end = if holds(self.set, &middle) { &mut member } else { &mut target };
            *end = middle;
        }
        member
    }

    fn offset(&self, state: &[f64]) -> Vec<f64> {
        state.iter().zip(&self.centre).map(|(x, centre)| x - centre).collect()
    }
}
