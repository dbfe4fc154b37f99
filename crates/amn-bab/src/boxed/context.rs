//! What the searches over one query share, and their two ways to an exact answer.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use std::time::Instant;

use crate::relaxation::{Effort, Kind, Probe, Region};
use amn_circuit::{Circuit, Comparison};
use amn_core::Interval;
use amn_core::{Budget, Query, Rational};

use super::goal::{Goal, Limit, atom};
use super::scribe::Scribe;
use crate::complete::{CompleteSearch as Search, Model};
use crate::proof::{Proof, Slot};
use crate::search::{Status as Progress, Subproblem, Task};

/// Up to this many inputs, splitting them can cure swollen bounds.
const FEW_INPUTS: usize = 20;
/// Bounds are swollen at this multiple of the true values.
const SWELLING: f64 = 1e5;

pub(super) struct Context<'a> {
    pub(super) query: &'a Query,
    pub(super) circuit: &'a Circuit,
    pub(super) goal: Goal,
    pub(super) budget: &'a Budget,
    /// The whole circuit over the hull of the boxes.
    pub(super) root: Region,
    /// Bounds beyond this magnitude are swollen.
    swollen_above: f64,
    recorder: Option<&'a Proof>,
    task: Task<'a>,
    model: OnceLock<Model<'a>>,
    /// Points that looked like solutions in floats.
    candidates: AtomicUsize,
}

impl<'a> Context<'a> {
    pub(super) fn new(task: Task<'a>, goal: Goal, root: Region) -> Self {
        let Task { query, circuit, budget, proof: recorder, .. } = task;
        let swollen_above = if root.inputs() <= FEW_INPUTS { SWELLING * true_magnitude(&root) } else { f64::INFINITY };
        Self {
            query,
            circuit,
            goal,
            budget,
            root,
            swollen_above,
            recorder,
            task,
            model: OnceLock::new(),
            candidates: AtomicUsize::new(0),
        }
    }

    /// Whether a region's bounds are so far beyond the true values that their rounding would hide those.
    /// Such a region is not worth reducing: only a smaller box helps, with slacks of its own.
    pub(super) fn is_swollen(&self, region: &Region) -> bool {
        self.swollen_above.is_finite() && region.magnitude() > self.swollen_above
    }

    /// Plain back-substitution on one thread.
    pub(super) fn light_effort(&self) -> Effort<'a> {
        Effort { budget: self.budget, threads: 1, steps: 0 }
    }

    /// By how much the point in one lane breaks a limit.
    pub(super) fn excess(limit: &Limit, region: &Region, probe: &Probe, lane: usize) -> f64 {
        region.check(limit.check).map_or(f64::NEG_INFINITY, |row| limit.sign * probe.values(row)[lane] - limit.bound)
    }

    /// By how much the point in one lane misses a case, its box aside. It seems to meet it at or below zero.
    pub(super) fn miss(&self, case: usize, region: &Region, probe: &Probe, lane: usize) -> f64 {
        let excess = |limit: &Limit| Self::excess(limit, region, probe, lane);
        let own = self.goal.limits_of(case).map(excess).fold(f64::NEG_INFINITY, f64::max);
        if self.goal.rest.is_empty() {
            own
        } else {
            self.goal.rest_excesses(excess).pop().map_or(own, |rest| own.max(rest))
        }
    }

    /// An exact solution at the point in one lane, if it really is one.
    ///
    /// At a tie, floats propose false points without end, so ever fewer of them are replayed.
    pub(super) fn confirm(&self, case: usize, region: &Region, probe: &Probe, lane: usize) -> Option<Vec<Rational>> {
        let count = self.candidates.fetch_add(1, Ordering::Relaxed);
        if count > 4 && !count.is_power_of_two() && self.miss(case, region, probe, lane) > -1e-9 {
            return None;
        }
        let mut floats: Vec<f64> =
            self.goal.boxes[self.goal.cases[case].region].iter().map(|range| range.middle()).collect();
        (0..region.inputs()).for_each(|input| floats[region.origin(input)] = probe.values(input)[lane]);
        let clauses = self.circuit.formula().clauses();
        let mut comparisons = vec![Vec::new(); floats.len()];
        for &clause in self.goal.input_clauses.iter().chain(&self.goal.cases[case].input_clauses) {
            comparisons[atom(clauses, clause).variable].push(atom(clauses, clause));
        }
        // Single precision comes first, so that the point also fails in deployment.
        [true, false].into_iter().find_map(|single| {
            let point: Vec<_> = floats.iter().zip(&comparisons).map(|(&near, all)| snap(near, all, single)).collect();
            self.query.holds_at(&self.circuit.point(&point)).unwrap_or(false).then_some(point)
        })
    }

    pub(super) fn scribe(&self) -> Scribe<'a> {
        Scribe::new(self.recorder)
    }

    /// The complete search within a region's bounds, and within `extra` bounds on its rows.
    pub(super) fn exact_search(&self, region: &Region, extra: &[(usize, Interval)], slot: Slot) -> Search<'_> {
        let mut values = vec![Interval::ALL; self.circuit.variables()];
        let mut forms = vec![Interval::ALL; self.circuit.units().len()];
        let rows = region
            .lineage()
            .flat_map(|region| (0..region.variables()).map(move |row| (region, row, region.range(row))));
        for (region, row, range) in rows.chain(extra.iter().map(|&(row, range)| (region, row, range))) {
            let known = match region.kind(row) {
                Kind::Input | Kind::Linear => &mut values[region.origin(row)],
                Kind::Relu | Kind::Gate(_) => &mut forms[region.origin(row) - self.circuit.inputs()],
            };
            *known = known.intersection(range);
        }
        let model = self.model.get_or_init(|| Model::new(self.task).expect("it fits"));
        Search::new(model, &Subproblem { values, forms }, slot)
    }

    /// Drops the cases with a limit that can never hold, for a reason that lies in a few units.
    ///
    /// `abs(sat(u)) > 1` misses by nothing at all wherever `u` saturates, so no bound in floats excludes it.
    /// In a certificate, `slot` moves on past these lemmas.
    pub(super) fn drop_impossible(&self, cases: &mut Vec<usize>, slot: &mut Slot, until: Instant) {
        const FEW_UNITS: usize = 32;
        const WORK: u64 = 2_000_000;
        let mut scribe = self.scribe();
        let mut refute = |limit: &Limit| {
            let Some(circuit) =
                (Instant::now() < until).then(|| self.circuit.focused(limit.clause, FEW_UNITS)).flatten()
            else {
                return false;
            };
            let Some(model) = Model::new(Task { circuit: &circuit, ..self.task }) else { return false };
            let attempt = scribe.open();
            let refuted = Search::new(&model, &Subproblem::default(), attempt).run(1, WORK) == Progress::Unsat;
            if refuted {
                let [holds, fails] = scribe.assume(*slot, limit.clause);
                scribe.graft(holds, attempt);
                *slot = fails;
            }
            refuted
        };
        let mut impossible = vec![None; self.goal.limits.len()];
        cases.retain(|&case| {
            !self.goal.cases[case]
                .limits
                .iter()
                .any(|&limit| *impossible[limit].get_or_insert_with(|| refute(&self.goal.limits[limit])))
        });
    }

    /// Gives [`Context::exact_search`] about `work` nanoseconds on this thread to refute a slot.
    pub(super) fn decide_exactly(
        &self,
        region: &Region,
        extra: &[(usize, Interval)],
        slot: Slot,
        work: u64,
    ) -> Progress {
        let attempt = self.scribe().open();
        let progress = self.exact_search(region, extra, attempt).run(1, work);
        if progress == Progress::Unsat {
            self.scribe().graft(slot, attempt);
        }
        progress
    }
}

/// The largest magnitude of any variable at two opposite corners of a region.
fn true_magnitude(region: &Region) -> f64 {
    let mut probe = Probe::default();
    probe.load(region, 2);
    for input in 0..region.inputs() {
        probe.input_mut(input).0[..2].copy_from_slice(&[region.range(input).lower, region.range(input).upper]);
    }
    probe.evaluate(region);
    let values = (0..region.variables()).flat_map(|variable| &probe.values(variable)[..2]);
    values.fold(0.0, |most, value| value.abs().max(most))
}

/// A number at or next to `near` that satisfies the comparisons, if there is one; an `f32` if asked and possible.
fn snap(near: f64, comparisons: &[&Comparison], single: bool) -> Rational {
    let allowed =
        comparisons.iter().fold(Interval::ALL, |range, c| range.intersection(Interval::within(c.relation, &c.bound)));
    if allowed.is_empty() {
        let bounds = |upper: bool| comparisons.iter().filter(move |c| c.relation.is_upper() == upper).map(|c| &c.bound);
        return bounds(false)
            .max()
            .zip(bounds(true).min())
            .map_or(Rational::ZERO, |(low, high)| low.simplest_between(high));
    }
    let double = near.max(allowed.lower).min(allowed.upper);
    let rounded = double as f32;
    let singles = [rounded, rounded.next_up(), rounded.next_down()].map(f64::from);
    let fits = |value: &f64| single && value.is_finite() && (allowed.lower..=allowed.upper).contains(value);
    Rational::from_f64(singles.into_iter().find(fits).unwrap_or(double)).unwrap_or_default()
}
