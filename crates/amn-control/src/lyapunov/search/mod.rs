//! The search for a certificate, or for evidence against the claim. Nothing here can make a claim proved.

mod basis;
mod candidate;
mod cloud;
mod dynamics;
mod eigen;
mod equilibrium;
mod exact;
mod fan;
mod gauge;
mod layers;
mod lookahead;
mod modal;
mod motion;
mod objections;
mod scene;
mod synthesis;
mod tape;

use amn_core::exists_forall::{self, Learner, Proposal, Synthesis};
use amn_core::{Budget, Outcome, Rational, Solver};

use super::proof::{Checker, Failure};
use super::{Certificate, Refutation, Report, Stability, Verdict};
use crate::{Error, Result};

pub(super) fn prove(claim: &Stability, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
    let (checker, report) = (Checker::new(claim, solver), Report::new(Verdict::TimedOut));
    let mut session = Session { claim, solver, budget, checker, report };
    let ending = match claim.candidate {
        Some(_) => candidate::check(&mut session),
        None => synthesis::search(&mut session),
    };
    session.report.verdict = match ending {
        Ok(certificate) => Verdict::Proved(certificate),
        Err(Stop::Failed(error)) => return Err(error),
        Err(Stop::Refuted(refutation)) => Verdict::Refuted(refutation),
        Err(Stop::Hopeless(reason) | Stop::Unknown(reason)) => match budget.is_exhausted().then(|| budget.stopped()) {
            None => Verdict::Unknown(reason),
            Some(Outcome::Unknown(interrupted)) => Verdict::Unknown(interrupted),
            Some(_) => Verdict::TimedOut,
        },
    };
    Ok(session.report)
}

/// One call of [`prove`].
struct Session<'a> {
    claim: &'a Stability,
    solver: &'a dyn Solver,
    budget: &'a Budget,
    checker: Checker<'a>,
    report: Report,
}

/// Why a search ends without a certificate.
enum Stop {
    Refuted(Refutation),
    /// Simulation speaks against the claim.
    Hopeless(String),
    /// This way of proving it failed.
    Unknown(String),
    Failed(Error),
}

type Step<T> = std::result::Result<T, Stop>;

impl Session<'_> {
    /// Runs the exists-forall loop. `propose` is told why the last certificate failed.
    fn refine(
        &mut self,
        rounds: usize,
        mut propose: impl FnMut(&mut Report, Option<&Failure>) -> Step<Certificate>,
    ) -> Step<Certificate> {
        let (mut count, mut counterexamples) = (0, Vec::new());
        let mut learner =
            Proposer { propose: |failure: Option<&Failure>| propose(&mut self.report, failure), stop: None };
        let ending = exists_forall::synthesize(&mut learner, &mut self.checker, rounds, self.budget, |round| {
            count += 1;
            counterexamples.extend(round.counterexamples.iter().map(|failure| failure.state.clone()));
        })?;
        let stop = learner.stop;
        self.report.rounds += count;
        self.report.counterexamples.append(&mut counterexamples);
        match ending {
            Synthesis::Found(certificate, evidence) => {
                self.report.evidence = evidence;
                Ok(certificate)
            }
            Synthesis::Unknown(reason) => Err(stop.unwrap_or(Stop::Unknown(reason))),
            _ => Err(stop.unwrap_or(Stop::unknown("the time ran out"))),
        }
    }
}

/// A function as a learner, which keeps the reason for which it stopped.
struct Proposer<F> {
    propose: F,
    stop: Option<Stop>,
}

impl<F: FnMut(Option<&Failure>) -> Step<Certificate>> Learner for Proposer<F> {
    type Candidate = Certificate;
    type Counterexample = Failure;

    fn propose(&mut self, failures: &[Failure], _: &Budget) -> amn_core::Result<Proposal<Certificate>> {
        Ok((self.propose)(failures.first()).map_or_else(
            |stop| {
                self.stop = Some(stop);
                Proposal::Unknown(String::new())
            },
            Proposal::Candidate,
        ))
    }
}

impl Stop {
    fn unknown(reason: impl Into<String>) -> Self {
        Self::Unknown(reason.into())
    }
}

impl From<Refutation> for Stop {
    fn from(refutation: Refutation) -> Self {
        Self::Refuted(refutation)
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<amn_core::Error> for Stop {
    fn from(error: amn_core::Error) -> Self {
        Self::Failed(error.into())
    }
}

/// The exact state at a float offset from `centre`, if that is finite.
fn displaced(centre: &[Rational], offset: &[f64]) -> Option<Vec<Rational>> {
    centre.iter().zip(offset).map(|(centre, entry)| Some(centre + Rational::from_f64(*entry)?)).collect()
}
