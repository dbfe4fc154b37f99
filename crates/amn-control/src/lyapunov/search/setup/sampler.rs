//! The size of a set, and random states in it.

use amn_core::{Expr, Optimum, Query};
use amn_flow::BoundedSet;
use fastrand::Rng;

use super::session::{Session, Step, Stop};
use super::tuning::Tuning;
use crate::Set;
use crate::lyapunov::claim::quadratic::Hull;
use crate::lyapunov::numerics::rounding::exact;
use crate::lyapunov::numerics::vector::largest;
use crate::numbers::floats;

/// The chance, in turn, that each entry of an extreme sample lies on a side of the box: corners, interior, faces.
const CHANCES_OF_A_SIDE: [f64; 3] = [1.0, 0.0, 0.7];

/// The solver's tolerance for the ends of a smooth set, which cost more the closer they are bounded.
const SMOOTH_TOLERANCE: f64 = 1e-3;
/// The share by which a hull is wider than a set that is no box, so that a query can confirm it.
const HULL_ROOM: f64 = 1.0 / 128.0;

/// The bounding box of a set that is not empty.
pub(crate) struct Bounds {
    /// For each state, its least and its greatest value, where it has one.
    pub(crate) ends: Vec<[Option<f64>; 2]>,
    /// The states at which the solver found these.
    extremes: Vec<Vec<f64>>,
}

/// Draws states from a set that is not empty.
pub(crate) struct Sampler<'a> {
    set: &'a Set,
    tuning: &'a Tuning,
    extremes: Vec<Vec<f64>>,
    /// A box about the set, cut off on sides where that is unbounded.
    pub(crate) sides: Vec<[f64; 2]>,
    pub(crate) is_bounded: bool,
}

impl Bounds {
    /// Measures a set with the solver. Returns `None` if it is empty.
    pub(crate) fn measure(session: &Session<'_>, set: &Set) -> Step<Option<Self>> {
        let x = Expr::variable("x", set.point_len());
        let member = Query::builder().variables([&x]).require(set.contains(&x));
        let mut bounds = Self { ends: Vec::new(), extremes: Vec::new() };
        let is_smooth = Query::from(set.clone()).graph().has_smooth_nodes();
        let budget =
            if is_smooth { session.budget.clone().with_tolerance(SMOOTH_TOLERANCE) } else { session.budget.clone() };
        for axis in 0..set.point_len() {
            let mut ends = [None; 2];
            let queries = [member.clone().minimize(x.at(axis)), member.clone().maximize(x.at(axis))];
            for (end, query) in ends.iter_mut().zip(queries) {
                let witness = match query.build()?.optimize(session.solver, &budget)? {
                    Optimum::Optimal(solution) => {
                        *end = Some(if is_smooth { solution.bound } else { solution.value }.to_f64());
                        solution.witness
                    }
                    Optimum::Unbounded(witness) => witness,
                    Optimum::Infeasible(_) => return Ok(None),
                    Optimum::Unknown(_, why) => return Err(Stop::Undecided(format!("a set has no known size: {why}"))),
                    _ => return Err(Stop::Undecided("a set has no known size".into())),
                };
                bounds.extremes.push(floats(witness.point()));
            }
            bounds.ends.push(ends);
        }
        Ok(Some(bounds))
    }

    /// How far the set reaches from `centre` in each state, if it is bounded.
    pub(crate) fn extents(&self, centre: &[f64]) -> Option<Vec<f64>> {
        let extent = |([low, high], centre): (&[Option<f64>; 2], &f64)| Some((centre - (*low)?).max((*high)? - centre));
        self.ends.iter().zip(centre).map(extent).collect()
    }
}

impl<'a> Sampler<'a> {
    /// Unbounded sides are cut off well beyond the bounded ones, and beyond `length`, both in units of `scales`.
    pub(crate) fn new(
        set: &'a Set,
        bounds: Bounds,
        centre: &[f64],
        scales: &[f64],
        length: f64,
        tuning: &'a Tuning,
    ) -> Self {
        let Bounds { ends, extremes } = bounds;
        let axes = 0..ends.len();
        let reach =
            |axis: usize| largest(ends[axis].iter().flatten().map(|end| (end - centre[axis]).abs())) / scales[axis];
        let far = tuning.unbounded_reach * largest(axes.clone().map(reach)).max(length);
        let side = |axis: usize| {
            let [low, high] = ends[axis];
            [low.unwrap_or(centre[axis] - far * scales[axis]), high.unwrap_or(centre[axis] + far * scales[axis])]
        };
        let is_bounded = ends.iter().flatten().all(Option::is_some);
        Self { set, tuning, extremes, sides: axes.map(side).collect(), is_bounded }
    }

    /// A box that should hold the set, if that is bounded.
    pub(crate) fn hull(&self) -> Option<Hull> {
        let padded = |&[low, high]: &[f64; 2]| {
            [(low - HULL_ROOM * (high - low)).next_down(), (high + HULL_ROOM * (high - low)).next_up()]
        };
        let sides: Vec<[f64; 2]> = match BoundedSet::from_box(&self.set.clone().into()) {
            Ok(Some(set)) => set.ranges().iter().map(|range| [range.lower, range.upper]).collect(),
            _ => self.sides.iter().map(padded).collect(),
        };
        let [lower, upper] = [0, 1].map(|end| sides.iter().map(|side| exact(side[end])).collect());
        self.is_bounded.then_some(Hull { lower, upper })
    }

    /// States spread evenly over the set, as far as rejection sampling allows.
    pub(crate) fn uniform(&self, count: usize, random: &mut Rng) -> Vec<Vec<f64>> {
        let sample = |_| {
            let mut tries = (0..self.tuning.rejection_tries).map(|_| self.in_box(0.0, random));
            let member = tries.find(|state| holds(self.set, state));
            member.unwrap_or_else(|| self.pulled_in(self.in_box(0.0, random), &self.extremes, random))
        };
        (0..count).map(sample).collect()
    }

    /// States that favour the set's edges and corners, where runs are at their worst.
    pub(crate) fn extreme(&self, count: usize, random: &mut Rng) -> Vec<Vec<f64>> {
        let mut members = self.extremes.clone();
        for chance_of_a_side in CHANCES_OF_A_SIDE.into_iter().cycle().take(count) {
            let member = self.pulled_in(self.in_box(chance_of_a_side, random), &members, random);
            if !members.contains(&member) {
                members.push(member);
            }
        }
        members
    }

    fn in_box(&self, chance_of_a_side: f64, random: &mut Rng) -> Vec<f64> {
        let entry = |&[low, high]: &[f64; 2]| {
            if random.f64() < chance_of_a_side {
                [low, high][random.usize(..2)]
            } else {
                low + random.f64() * (high - low)
            }
        };
        self.sides.iter().map(entry).collect()
    }

    /// The target if it is in the set, and otherwise an edge of the set between it and a random member.
    fn pulled_in(&self, mut target: Vec<f64>, members: &[Vec<f64>], random: &mut Rng) -> Vec<f64> {
        if holds(self.set, &target) {
            return target;
        }
        let mut member = members[random.usize(..members.len())].clone();
        for _ in 0..self.tuning.edge_bisections {
            let middle: Vec<f64> = member.iter().zip(&target).map(|(a, b)| a.midpoint(*b)).collect();
            if holds(self.set, &middle) {
                member = middle;
            } else {
                target = middle;
            }
        }
        member
    }
}

/// Whether a state is in a set, as far as floats can tell.
pub(crate) fn holds(set: &Set, state: &[f64]) -> bool {
    set.excess(state).is_ok_and(|excess| excess <= 0.0)
}
