//! Simulated runs of a claim, for guesses and for counterexamples deeper than unrolling can go.

use amn_core::{Budget, Condition, Solver, Witness};

use crate::finding::Finding;
use crate::sampling::{self, SampledRun};
use crate::unrolling::Unrolling;
use crate::{Reach, Result, Set, Trajectory};

const RUNS: usize = 48;
pub(super) const MOST_STEPS: usize = 1000;
/// Exact replay is slow, and a run that only grazes an edge in floats may not fail at all.
const MOST_REPLAYS: usize = 4;

pub(super) struct Simulation(Vec<SampledRun>);

impl Simulation {
    pub(super) fn new(claim: &Reach, steps: usize, solver: &dyn Solver, budget: &Budget) -> Result<Self> {
        let starts = sampling::members(&claim.init, RUNS, solver, budget)?;
        Ok(Self(sampling::runs(&claim.system, &starts, RUNS, steps.min(MOST_STEPS), solver, budget)?))
    }

    pub(super) fn states(&self) -> impl Iterator<Item = &[f64]> {
        self.0.iter().flat_map(|run| &run.states).map(Vec::as_slice)
    }

    /// An exact run that breaks the claim, if one of the simulated runs leads to it.
    pub(super) fn counterexample(&self, claim: &Reach, budget: &Budget) -> Result<Option<Trajectory>> {
        let looks_bad = |(step, state): (usize, &Vec<f64>)| {
            required_at(claim, step).any(|set| set.excess(state).is_ok_and(|excess| excess > 0.0))
        };
        let first_bad = |run: &SampledRun| run.states.iter().enumerate().position(looks_bad);
        let mut suspects: Vec<_> = self.0.iter().filter_map(|run| Some((first_bad(run)?, run))).collect();
        suspects.sort_by_key(|&(step, _)| step);
        let mut replays = suspects.into_iter().take(MOST_REPLAYS);
        replays.find_map(|(step, run)| replay(claim, run, step, budget).transpose()).transpose()
    }
}

/// The exact run up to the first state that breaks the claim, if there is one by step `last`.
fn replay(claim: &Reach, sampled: &SampledRun, last: usize, budget: &Budget) -> Result<Option<Trajectory>> {
    if claim.system.is_smooth() {
        return replay_enclosed(claim, sampled, last);
    }
    let mut run = Trajectory::starting_at(sampled.start.clone());
    loop {
        for set in required_at(claim, run.steps()) {
            if set.excludes_point(run.end())? {
                return Ok(Some(run));
            }
        }
        if run.steps() == last || budget.is_exhausted() {
            return Ok(None);
        }
        run.advance(claim.system.network(), sampled.disturbances[run.steps()].clone())?;
    }
}

/// The run to step `last`, if enclosures show that it breaks the claim there.
fn replay_enclosed(claim: &Reach, sampled: &SampledRun, last: usize) -> Result<Option<Trajectory>> {
    let run = Unrolling::new(&claim.system, last)?;
    let query = run.query(Condition::any(required_at(claim, last).map(|set| !set.contains(run.end())))).build()?;
    let point = [sampled.start.clone(), sampled.disturbances[..last].concat()].concat();
    if !query.is_witness(&point)? {
        return Ok(None);
    }
    Ok(match run.refutation(&Witness::new(&query, point)?)? {
        Finding::Refuted(run) => Some(run),
        Finding::Proved(_) | Finding::Unknown(..) | Finding::TimedOut => None,
    })
}

fn required_at(claim: &Reach, step: usize) -> impl Iterator<Item = &Set> {
    let always = claim.always.iter().filter(move |_| claim.steps.is_none_or(|horizon| step <= horizon));
    always.chain(claim.finally.iter().filter(move |_| claim.steps == Some(step)))
}
