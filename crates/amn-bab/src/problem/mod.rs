//! A query over a box, as the searches in floats see it: its bounds, its cases, and the way from a float to a witness.

mod expansion;
mod goal;
mod steps;

use std::sync::atomic::{AtomicUsize, Ordering};

use amn_circuit::Comparison;
use amn_core::{Interval, Rational};

pub(crate) use self::goal::{Goal, Limit};
use crate::relaxation::{Effort, Kind, Probe, Region};
use crate::search::{Subproblem, Task};

/// What the searches over one box share.
pub(crate) struct Problem<'a> {
    pub(crate) task: Task<'a>,
    pub(crate) goal: Goal,
    /// The whole circuit, over the hull of the cases' boxes.
    pub(crate) root: Region,
    /// Bounds beyond this magnitude are far above the true values.
    overestimated_above: f64,
    /// How many points have looked like solutions in floats.
    candidates: AtomicUsize,
}

/// One lane of a probe that has been evaluated on a region.
#[derive(Clone, Copy)]
pub(crate) struct Sample<'a> {
    pub(crate) region: &'a Region,
    pub(crate) probe: &'a Probe,
    pub(crate) lane: usize,
}

impl Sample<'_> {
    /// By how much it breaks a limit.
    pub(crate) fn excess(&self, limit: &Limit) -> f64 {
        let excess_of = |row: usize| limit.sign * self.probe.values(row)[self.lane] - limit.bound;
        self.region.output(limit.output).map_or(f64::NEG_INFINITY, excess_of)
    }
}

impl<'a> Problem<'a> {
    pub(crate) fn new(task: Task<'a>, goal: Goal, root: Region) -> Self {
        let tuning = &task.tuning.portfolio;
        let overestimated_above = match root.inputs() <= tuning.some_inputs {
            true => tuning.overestimation * magnitude_at_corners(&root),
            false => f64::INFINITY,
        };
        Self { task, goal, root, overestimated_above, candidates: AtomicUsize::new(0) }
    }

    /// Whether a region's bounds are so far beyond the true values that their rounding would hide those.
    ///
    /// Such a region is not worth reducing: only a smaller box helps, with slacks of its own.
    pub(crate) fn is_overestimated(&self, region: &Region) -> bool {
        !region.is_bounded() || (self.overestimated_above.is_finite() && region.magnitude() > self.overestimated_above)
    }

    /// Bounding with so many steps of slope optimisation, on so many threads.
    pub(crate) fn effort(&self, steps: usize, threads: usize) -> Effort<'a> {
        Effort { budget: self.task.budget, threads, steps }
    }

    /// By how much a sample misses a case, its box aside. It seems to meet the case at or below zero.
    pub(crate) fn miss(&self, case: usize, sample: Sample) -> f64 {
        let excess = |limit: &Limit| sample.excess(limit);
        let own = self.goal.limits_of(case).map(excess).fold(f64::NEG_INFINITY, f64::max);
        own.max(self.goal.rest_excess(excess))
    }

    /// An exact solution at a sample, if it seems to meet a case and really is one.
    ///
    /// At a tie, floats propose false points without end, so ever fewer of those are replayed.
    pub(crate) fn confirm(&self, case: usize, sample: Sample) -> Option<Vec<Rational>> {
        let miss = self.miss(case, sample);
        if miss > 0.0 {
            return None;
        }
        let tuning = &self.task.tuning.falsifier;
        let count = self.candidates.fetch_add(1, Ordering::Relaxed);
        if count > tuning.certain_replays && !count.is_power_of_two() && miss > -tuning.tie_margin {
            return None;
        }
        self.exact_points(case, sample).find(|point| self.task.is_solution(point))
    }

    /// Values of the circuit's inputs next to a sample that are exactly within a case's box.
    ///
    /// Single precision comes first, so that a counterexample also works in deployment.
    pub(crate) fn exact_points(&self, case: usize, sample: Sample) -> impl Iterator<Item = Vec<Rational>> + use<'a> {
        let mut floats: Vec<f64> =
            (0..self.task.circuit.inputs()).map(|input| self.goal.range_in(case, input).middle()).collect();
        for input in 0..sample.region.inputs() {
            floats[sample.region.origin(input)] = sample.probe.values(input)[sample.lane];
        }
        let mut comparisons = vec![Vec::new(); floats.len()];
        for comparison in self.goal.input_comparisons(self.task.circuit, case) {
            comparisons[comparison.variable].push(comparison);
        }
        [true, false].into_iter().map(move |single| {
            floats.iter().zip(&comparisons).map(|(&near, all)| Comparison::value_near(near, all, single)).collect()
        })
    }

    /// A region's bounds, and `extra` bounds on its rows, in the terms of the circuit.
    pub(crate) fn subproblem(&self, region: &Region, extra: &[(usize, Interval)]) -> Subproblem {
        let circuit = self.task.circuit;
        let mut values = vec![Interval::ALL; circuit.variables()];
        let mut forms = vec![Interval::ALL; circuit.units().len()];
        let mut narrow = |region: &Region, variable: usize, range: Interval| {
            let known = match region.kind(variable) {
                Kind::Input | Kind::Linear | Kind::Curved(_) => &mut values[region.origin(variable)],
                Kind::Relu | Kind::Gate(_) => &mut forms[region.origin(variable) - circuit.inputs()],
            };
            *known = known.intersection(range);
        };
        for region in region.lineage() {
            (0..region.variables()).for_each(|variable| narrow(region, variable, region.range(variable)));
        }
        extra.iter().for_each(|&(row, range)| narrow(region, row, range));
        Subproblem { values, forms }
    }
}

/// The largest magnitude of any variable at two opposite corners of a region.
fn magnitude_at_corners(region: &Region) -> f64 {
    let mut probe = Probe::default();
    probe.load(region, 2);
    for input in 0..region.inputs() {
        probe.input_mut(input)[..2].copy_from_slice(&[region.range(input).lower, region.range(input).upper]);
    }
    probe.evaluate(region);
    let values = (0..region.variables()).flat_map(|variable| &probe.values(variable)[..2]);
    values.fold(0.0, |most, value| value.abs().max(most))
}
