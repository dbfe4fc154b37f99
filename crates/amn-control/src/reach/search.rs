//! The search for an induction or an unsafe run.
//!
//! No one attempt may starve the others, since a deeper induction can be easy where a shallow one is
//! hard. So attempts get a time slice, and those that overrun it return later with a longer one.

use std::time::Duration;

use amn_core::{Budget, Evidence, Solver};

use super::lemma::Guesses;
use super::simulation::{self, Simulation};
use super::stability;
use crate::finding::Finding;
use crate::numbers::show_exact;
use crate::{Induction, Reach, Report, Result, Set, Trajectory};

const DEPTHS: [usize; 12] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64];
/// With a horizon there are other ways, so induction gets one round, at depths well short of it.
const DEPTHS_WITH_HORIZON: usize = 6;
const FIRST_SLICE: Duration = Duration::from_millis(250);
/// A lemma that the user gave is the likeliest way, so it gets more time.
const SLICES_FOR_GIVEN_LEMMA: u32 = 8;
/// A stability proof takes a longer breath than one induction, and is tried once a round.
const SLICES_FOR_STABILITY: u32 = 32;
/// After this many overruns a round ends, because deeper attempts would only overrun too.
const OVERRUNS_PER_ROUND: usize = 3;

/// Tries to show `always` for all time. With a horizon, only a decided verdict is final.
pub(super) fn prove_safe(
    claim: &Reach,
    safe: &Set,
    solver: &dyn Solver,
    budget: &Budget,
    warnings: &mut Vec<String>,
) -> Result<Report> {
    let (lemma, evidence) = (claim.lemma.as_ref(), Evidence::Exact);
    let mut search = Search { claim, safe, solver, budget, safe_states: 0, evidence, guesses: None, lemma, warnings };
    let depths = &DEPTHS[..if claim.steps.is_some() { DEPTHS_WITH_HORIZON } else { DEPTHS.len() }];
    let all_kinds = |&depth: &usize| {
        [Lemma::Given, Lemma::None, Lemma::Guessed].map(|lemma| Attempt { depth, lemma, guesses: None })
    };
    let mut pending: Vec<_> = depths.iter().flat_map(all_kinds).collect();
    let mut slice = FIRST_SLICE;
    let mut stability_wants_time = true;
    while !pending.is_empty() {
        let mut overruns = 0;
        for mut attempt in std::mem::take(&mut pending) {
            if overruns < OVERRUNS_PER_ROUND {
                match search.attempt(&mut attempt, slice)? {
                    Ending::Decided(report) => return Ok(*report),
                    _ if budget.is_exhausted() => return Ok(Finding::stopped(budget).into()),
                    Ending::Failed => continue,
                    Ending::Overran => overruns += 1,
                }
            }
            pending.push(attempt);
        }
        if claim.steps.is_some() {
            return Ok(Finding::no_argument("no shallow induction was found").into());
        }
        if stability_wants_time {
            let limited = budget.clone().with_timeout(slice.saturating_mul(SLICES_FOR_STABILITY));
            let turn = if pending.is_empty() { budget } else { &limited };
            if let Some(report) = stability::search(claim, safe, solver, turn)? {
                return Ok(report);
            }
            stability_wants_time = turn.is_exhausted();
        }
        slice = slice.saturating_mul(4);
    }
    let deepest = DEPTHS[DEPTHS.len() - 1];
    Ok(Report::from(match search.unroll_to(deepest, budget)? {
        Finding::Proved(_) => Finding::no_argument(format!(
            "every run is safe for {deepest} steps, but no induction up to that depth was found"
        )),
        verdict => verdict,
    }))
}

struct Search<'a> {
    claim: &'a Reach,
    safe: &'a Set,
    solver: &'a dyn Solver,
    budget: &'a Budget,
    /// This many first states of every run are proved safe, with `evidence`.
    safe_states: usize,
    evidence: Evidence,
    /// Made when they are first needed.
    guesses: Option<Guesses>,
    /// The claim's own lemma, until a run is seen to leave it.
    lemma: Option<&'a Set>,
    warnings: &'a mut Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Lemma {
    Given,
    None,
    Guessed,
}

struct Attempt {
    depth: usize,
    lemma: Lemma,
    /// The guesses that still stood when the attempt last overran.
    guesses: Option<Guesses>,
}

enum Ending {
    Decided(Box<Report>),
    Failed,
    Overran,
}

impl Search<'_> {
    fn attempt(&mut self, attempt: &mut Attempt, slice: Duration) -> Result<Ending> {
        let given = self.lemma.filter(|_| attempt.lemma == Lemma::Given);
        if attempt.lemma == Lemma::Given && given.is_none() {
            return Ok(Ending::Failed);
        }
        if attempt.lemma == Lemma::Guessed && attempt.guesses.is_none() {
            if let Some(run) = self.sample()? {
                return Ok(Ending::Decided(Box::new(Finding::Refuted(run).into())));
            }
            attempt.guesses.clone_from(&self.guesses);
        }
        let slices = if given.is_some() { SLICES_FOR_GIVEN_LEMMA } else { 1 };
        let budget = self.budget.clone().with_timeout(slice.saturating_mul(slices));
        let base = self.unroll_to(attempt.depth - 1, &budget)?;
        if base.holds() == Some(false) {
            return Ok(Ending::Decided(Box::new(base.into())));
        }
        if let Some(lemma) = given
            && let Finding::Refuted(run) = self.claim.stays_in(lemma, 0..=attempt.depth, self.solver, &budget)?
        {
            let (start, step) = (show_exact(run.start()), run.steps());
            self.warnings.push(format!("the lemma is not used: the run from {start} is outside it at step {step}"));
            self.lemma = None;
            return Ok(Ending::Failed);
        }
        loop {
            let lemma = attempt.guesses.as_ref().map(Guesses::lemma).transpose()?.or_else(|| given.cloned());
            let induction = lemma.iter().fold(Induction::new(attempt.depth), Induction::with_lemma);
            let verdict = (base.clone())
                .and_then(|| induction.step(&self.claim.system, self.safe, self.solver, &budget))?
                .and_then(|| induction.lemma_base(self.claim, self.solver, &budget))?;
            match (verdict, &mut attempt.guesses) {
                (proved @ Finding::Proved(_), _) => {
                    return Ok(Ending::Decided(Box::new(Report { induction: Some(induction), ..proved.into() })));
                }
                // A run that ends unsafe would also defeat every weaker lemma.
                (Finding::Refuted(run), Some(guesses)) if self.safe.includes_point(run.end())? => {
                    if !guesses.admit(run.end())? {
                        return Ok(Ending::Failed);
                    }
                }
                (Finding::TimedOut, _) if budget.is_exhausted() => return Ok(Ending::Overran),
                _ => return Ok(Ending::Failed),
            }
        }
    }

    /// Decides that runs are safe up to `last`, going on from the steps already proved.
    fn unroll_to(&mut self, last: usize, budget: &Budget) -> Result<Finding> {
        while self.safe_states <= last {
            match self.claim.is_in(self.safe, self.safe_states, self.solver, budget)? {
                Finding::Proved(evidence) => self.evidence = self.evidence.max(evidence),
                other => return Ok(other),
            }
            self.safe_states += 1;
        }
        Ok(Finding::Proved(self.evidence))
    }

    /// Simulates, once. It makes the guesses, and may come upon a counterexample.
    fn sample(&mut self) -> Result<Option<Trajectory>> {
        if self.guesses.is_some() {
            return Ok(None);
        }
        let simulation = Simulation::new(self.claim, simulation::MOST_STEPS, self.solver, self.budget)?;
        self.guesses = Some(Guesses::new(&self.claim.init, &Vec::from_iter(simulation.states()))?);
        simulation.counterexample(self.claim, self.budget)
    }
}
