//! Points of sets and runs from them. They guide searches and pictures, and prove nothing.

use std::time::Duration;

use amn_core::{Budget, Expr, Optimum, Query, Rational, Solver};
use fastrand::Rng;

use crate::numbers::floats;
use crate::{Result, Set, System};

/// The time for each extreme point; a point short of the extreme will do.
const TIME_PER_POINT: Duration = Duration::from_millis(500);
/// Only this many coordinates get extreme points of their own.
const MOST_COORDINATES: usize = 8;
const TRIALS_PER_POINT: usize = 20;

/// Up to `count` exact members of a set: first extreme ones, then others from their bounding box.
pub(crate) fn members(set: &Set, count: usize, solver: &dyn Solver, budget: &Budget) -> Result<Vec<Vec<Rational>>> {
    let mut points = extreme_points(set, solver, budget)?;
    if points.len() < 2 {
        return Ok(points);
    }
    let ends = |axis: usize| {
        let values = || points.iter().map(|point| &point[axis]);
        [values().min(), values().max()].map(|end| end.cloned().unwrap_or_default())
    };
    let hull: Vec<_> = (0..set.point_len()).map(ends).collect();
    let mut random = Rng::with_seed(0);
    for trial in 0..count * TRIALS_PER_POINT {
        if points.len() >= count {
            break;
        }
        // Every fourth trial is a corner, where runs tend to be worst.
        let parts = if trial % 4 == 0 { 1 } else { 64 };
        let between = |[low, high]: &[Rational; 2]| {
            low + (high - low) * Rational::from(random.i32(0..=parts)) / Rational::from(parts)
        };
        let point: Vec<_> = hull.iter().map(between).collect();
        if !points.contains(&point) && set.includes_point(&point)? {
            points.push(point);
        }
    }
    Ok(points)
}

fn extreme_points(set: &Set, solver: &dyn Solver, budget: &Budget) -> Result<Vec<Vec<Rational>>> {
    let x = Expr::variable("x", set.point_len());
    let members = Query::builder().variables([&x]).require(set.contains(&x));
    let axes = (0..set.point_len().min(MOST_COORDINATES)).map(|axis| x.at(axis));
    let mut points = Vec::new();
    for objective in axes.chain([x.sum()]).flat_map(|direction| [-&direction, direction]) {
        let budget = budget.clone().with_timeout(TIME_PER_POINT).with_tolerance(1e-4);
        let witness = match members.clone().minimize(objective).build()?.optimize(solver, &budget)? {
            Optimum::Optimal(solution) => Some(solution.witness),
            Optimum::Unbounded(witness) => Some(witness),
            Optimum::Unknown(partial, _) | Optimum::TimedOut(partial) => partial.best.map(|(witness, _)| witness),
            _ => break,
        };
        points.extend(witness.map(|witness| witness.point().to_vec()).filter(|point| !points.contains(point)));
    }
    Ok(points)
}

/// A run in floats, from exact data with which it can be replayed.
pub(crate) struct SampledRun {
    pub(crate) start: Vec<Rational>,
    pub(crate) disturbances: Vec<Vec<Rational>>,
    pub(crate) states: Vec<Vec<f64>>,
}

/// Up to `count` runs from `starts`. Disturbances are held for spells of many lengths, because
/// both steady and alternating ones can be the worst.
pub(crate) fn runs(
    system: &System,
    starts: &[Vec<Rational>],
    count: usize,
    steps: usize,
    solver: &dyn Solver,
    budget: &Budget,
) -> Result<Vec<SampledRun>> {
    let (choices, count) = match system.disturbance() {
        Some(set) => (members(set, 0, solver, budget)?, count),
        None => (vec![Vec::new()], count.min(starts.len())),
    };
    let steps = if choices.is_empty() { 0 } else { steps };
    let (mut random, mut runs) = (Rng::with_seed(0), Vec::new());
    for (index, start) in starts.iter().cycle().take(count).enumerate().take_while(|_| !budget.is_exhausted()) {
        let mut choice = index % choices.len().max(1);
        let spell = if index < choices.len() { usize::MAX } else { 1 << random.u32(0..7) };
        let mut draw = |_| {
            if random.usize(0..spell) == 0 {
                choice = random.usize(0..choices.len());
            }
            choices[choice].clone()
        };
        let disturbances: Vec<_> = (0..steps).map(&mut draw).collect();
        let states = system.simulate_with(&floats(start), disturbances.iter().map(|exact| floats(exact)))?;
        runs.push(SampledRun { start: start.clone(), disturbances, states });
    }
    Ok(runs)
}
