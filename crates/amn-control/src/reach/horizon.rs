//! The search that decides a claim with a horizon.
//!
//! Unrolling the whole run is complete, but its cost can double with each step. Where it is slow, it
//! takes turns with chains of boxes, whose cost is linear in the horizon but which may be too coarse.

use std::time::Duration;

use amn_core::{Budget, Condition, Evidence, Expr, Rational, Solver};

use super::simulation::Simulation;
use crate::finding::Finding;
use crate::{Reach, ReachBox, Report, Result, Set, Waypoints};

const FIRST_SLICE: Duration = Duration::from_secs(2);
const STRIDES: [usize; 8] = [1, 2, 3, 4, 6, 8, 12, 16];
/// After this many overruns a round ends, because longer strides would only overrun too.
const OVERRUNS_PER_ROUND: usize = 2;
/// How loosely a box is fitted, as a share of the one before it.
const LOOSENESS: f64 = 1e-3;
/// A chain is given up when its boxes are this many times larger than any simulated state.
const SWOLLEN: f64 = 100.0;

/// Decides that every run is in each set at its step. The duties are in order of time.
pub(super) fn decide(claim: &Reach, duties: &[(usize, &Set)], solver: &dyn Solver, budget: &Budget) -> Result<Report> {
    let horizon = duties.last().map_or(0, |&(step, _)| step);
    let mut unrolled = Chain::new(horizon.max(1));
    let mut slice = FIRST_SLICE;
    let first = unrolled.advance(claim, duties, f64::INFINITY, solver, &budget.clone().with_timeout(slice))?;
    if first != Finding::TimedOut || budget.is_exhausted() {
        return Ok(unrolled.report(first));
    }
    let simulation = Simulation::new(claim, horizon, solver, budget)?;
    if let Some(run) = simulation.counterexample(claim, budget)? {
        return Ok(Finding::Refuted(run).into());
    }
    let too_large = SWOLLEN * (1.0 + simulation.states().flatten().fold(0.0, |most, entry| entry.abs().max(most)));
    let mut chains: Vec<_> = STRIDES.into_iter().filter(|&stride| stride < horizon).map(Chain::new).collect();
    loop {
        let mut overruns = 0;
        for mut chain in std::mem::take(&mut chains) {
            if overruns < OVERRUNS_PER_ROUND {
                let turn = budget.clone().with_timeout(slice);
                match chain.advance(claim, duties, too_large, solver, &turn)? {
                    proved @ Finding::Proved(_) => {
                        return Ok(chain.report(proved));
                    }
                    Finding::TimedOut if turn.is_exhausted() => overruns += 1,
                    _ => continue,
                }
            }
            chains.push(chain);
        }
        slice = slice.saturating_mul(3);
        let turn = if chains.is_empty() { budget.clone() } else { budget.clone().with_timeout(slice) };
        let verdict = unrolled.advance(claim, duties, too_large, solver, &turn)?;
        if verdict != Finding::TimedOut || chains.is_empty() || budget.is_exhausted() {
            return Ok(unrolled.report(verdict));
        }
    }
}

/// An attempt with one stride, which can be resumed. With the horizon as its stride it is plain
/// unrolling, and only then does a counterexample refute the claim.
struct Chain {
    waypoints: Waypoints,
    duties_done: usize,
    links_done: usize,
    evidence: Evidence,
    /// The largest side of the last box, up to 1.
    scale: f64,
}

impl Chain {
    fn new(stride: usize) -> Self {
        Self {
            waypoints: Waypoints::new(stride, []),
            duties_done: 0,
            links_done: 0,
            evidence: Evidence::Exact,
            scale: 1.0,
        }
    }

    fn report(self, verdict: Finding) -> Report {
        Report { waypoints: (verdict.holds() == Some(true)).then_some(self.waypoints), ..verdict.into() }
    }

    /// The links come last: fitted boxes all but surely pass, and a duty may well fail.
    fn advance(
        &mut self,
        claim: &Reach,
        duties: &[(usize, &Set)],
        too_large: f64,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Finding> {
        while let Some(&(step, set)) = duties.get(self.duties_done) {
            while self.waypoints.sets().len() < self.waypoints.legs_before(step) {
                if !self.extend(claim, too_large, solver, budget)? {
                    let coarse = Finding::no_argument("the boxes are too coarse");
                    return Ok(if budget.is_exhausted() { Finding::stopped(budget) } else { coarse });
                }
            }
            match self.waypoints.is_in(claim, set, step, solver, budget)? {
                Finding::Proved(evidence) => self.evidence = self.evidence.max(evidence),
                other => return Ok(other),
            }
            self.duties_done += 1;
        }
        while self.links_done < self.waypoints.sets().len() {
            match self.waypoints.link(claim, self.links_done, solver, budget)? {
                Finding::Proved(evidence) => self.evidence = self.evidence.max(evidence),
                other => return Ok(other),
            }
            self.links_done += 1;
        }
        Ok(Finding::Proved(self.evidence))
    }

    /// Adds a box around the end of the next leg, if a useful one is found.
    fn extend(&mut self, claim: &Reach, too_large: f64, solver: &dyn Solver, budget: &Budget) -> Result<bool> {
        let tolerance = LOOSENESS * self.scale;
        let leg = self.waypoints.leg(claim, self.waypoints.sets().len());
        let found = leg.box_at(self.waypoints.stride(), solver, &budget.clone().with_tolerance(tolerance))?;
        let swollen =
            |found: &ReachBox| found.ranges().as_flattened().iter().any(|end| end.is_finite() && end.abs() > too_large);
        let Some(found) = found.filter(|found| found.is_tight() && !swollen(found)) else { return Ok(false) };
        self.scale = found.ranges().iter().map(|[low, high]| high - low).fold(1e-6, f64::max).min(1.0);
        self.waypoints.push(widened(&found, tolerance)?);
        Ok(true)
    }
}

/// The box with a little room, so that proving the link is no tie.
fn widened(found: &ReachBox, room: f64) -> Result<Set> {
    let within = |entry: Expr, [low, high]: [f64; 2]| {
        let above = Rational::from_f64(low - room).map(|low| entry.ge(low));
        Condition::all(above.into_iter().chain(Rational::from_f64(high + room).map(|high| entry.le(high))))
    };
    let ranges = found.ranges();
    Set::from_fn(ranges.len(), |x| {
        Condition::all(ranges.iter().enumerate().map(|(axis, &range)| within(x.at(axis), range)))
    })
}
