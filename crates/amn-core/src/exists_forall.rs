//! The paper's counterexample-guided loop for claims of the form "there is a candidate that works everywhere".

use std::time::{Duration, Instant};

use crate::{Budget, Evidence, Outcome, Result};

/// Proposes candidates that fit the counterexamples so far.
pub trait Learner {
    /// What is searched for.
    type Candidate;
    /// A place where a candidate failed.
    type Counterexample;

    /// Takes in the counterexamples to the last candidate (none at first), and proposes the next.
    fn propose(
        &mut self,
        counterexamples: &[Self::Counterexample],
        budget: &Budget,
    ) -> Result<Proposal<Self::Candidate>>;
}

/// Checks a candidate everywhere.
pub trait Verifier<Candidate, Counterexample> {
    /// Proves the candidate, or finds places where it fails.
    fn verify(&mut self, candidate: &Candidate, budget: &Budget) -> Result<Verdict<Counterexample>>;
}

/// A learner's answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Proposal<Candidate> {
    /// The next candidate.
    Candidate(Candidate),
    /// No candidate of the class fits the counterexamples.
    Impossible(Evidence),
    /// The learner gave up, for this reason.
    Unknown(String),
}

/// A verifier's answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Verdict<Counterexample> {
    /// The candidate works everywhere.
    Proved(Evidence),
    /// It fails at these places.
    Refuted(Vec<Counterexample>),
    /// The verifier gave up, for this reason.
    Unknown(String),
}

/// How the loop ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Synthesis<Candidate> {
    /// This candidate works everywhere.
    Found(Candidate, Evidence),
    /// No candidate of the class does.
    Impossible(Evidence),
    /// One side gave up, the rounds ran out or the search was cancelled.
    Unknown(String),
    /// The deadline passed.
    TimedOut,
}

/// What happened in one round.
#[derive(Debug)]
#[non_exhaustive]
pub struct Round<'a, Candidate, Counterexample> {
    /// Its number, from 1.
    pub number: usize,
    /// The candidate that was checked.
    pub candidate: &'a Candidate,
    /// Where it failed; empty if it was proved or the verifier gave up.
    pub counterexamples: &'a [Counterexample],
    /// The learner's time.
    pub learning: Duration,
    /// The verifier's time.
    pub verifying: Duration,
}

/// Alternates learner and verifier for at most `max_rounds`, and calls `report` after each round.
pub fn synthesize<L: Learner>(
    learner: &mut L,
    verifier: &mut impl Verifier<L::Candidate, L::Counterexample>,
    max_rounds: usize,
    budget: &Budget,
    mut report: impl FnMut(&Round<'_, L::Candidate, L::Counterexample>),
) -> Result<Synthesis<L::Candidate>> {
    let undecided = |reason: String| match budget.is_exhausted().then(|| budget.stopped()) {
        Some(Outcome::Unknown(interrupted)) => Synthesis::Unknown(interrupted),
        Some(_) => Synthesis::TimedOut,
        None => Synthesis::Unknown(reason),
    };
    let mut found = Vec::new();
    for number in (1..=max_rounds).take_while(|_| !budget.is_exhausted()) {
        let start = Instant::now();
        let candidate = match learner.propose(&found, budget)? {
            Proposal::Candidate(candidate) => candidate,
            Proposal::Impossible(evidence) => return Ok(Synthesis::Impossible(evidence)),
            Proposal::Unknown(reason) => return Ok(undecided(reason)),
        };
        let learning = start.elapsed();
        let verification = verifier.verify(&candidate, budget)?;
        let counterexamples = if let Verdict::Refuted(places) = &verification { &places[..] } else { &[] };
        report(&Round {
            number,
            candidate: &candidate,
            counterexamples,
            learning,
            verifying: start.elapsed() - learning,
        });
        match verification {
            Verdict::Proved(evidence) => return Ok(Synthesis::Found(candidate, evidence)),
            Verdict::Refuted(places) => found = places,
            Verdict::Unknown(reason) => return Ok(undecided(reason)),
        }
    }
    Ok(undecided(format!("no candidate was proved in {max_rounds} rounds")))
}
