//! One run of the search, the ways in which it ends, and its exists-forall loop.

use std::time::Duration;

use amn_core::{Budget, Condition, Evidence, Expr, Outcome, Query, Rational, Solver};

use super::tuning::Tuning;
use crate::Error;
use crate::lyapunov::claim::{Certificate, Refutation, Report, Stability, Verdict};
use crate::lyapunov::proof::argument::Flaw;
use crate::lyapunov::proof::{Checker, Failure, Finding};

pub(crate) struct Session<'a> {
    pub(crate) claim: &'a Stability,
    pub(crate) solver: &'a dyn Solver,
    /// The caller's budget, or a slice of it.
    pub(crate) budget: Budget,
    pub(crate) tuning: &'a Tuning,
    pub(crate) checker: Checker<'a>,
    pub(crate) report: Report,
}

/// Why a search, or a part of it, ends without a certificate.
pub(crate) enum Stop {
    /// The claim is false, whichever equilibrium it is about.
    Refuted(Refutation),
    /// The claim is false if it is about the equilibrium that the search chose.
    RefutedForChoice(Refutation),
    /// Simulation speaks against the claim.
    Hopeless(String),
    /// The solver left a query open, which another solver or more time may decide.
    Undecided(String),
    /// This way of proving the claim does not work.
    GaveUp(String),
    /// The claim is malformed, or the solver failed.
    Failed(Error),
}

pub(crate) type Step<T> = Result<T, Stop>;

/// The half of the exists-forall loop that guesses.
pub(crate) trait Learner {
    fn propose(&mut self, session: &mut Session<'_>) -> Step<Certificate>;

    /// Takes in why the last proposal failed.
    fn learn(&mut self, session: &mut Session<'_>, failure: &Failure) -> Step<()>;
}

/// The solver's answer to whether some state satisfies a condition.
pub(crate) enum Existence {
    Found(Vec<Rational>),
    Impossible(Evidence),
    Undecided,
}

impl<'a> Session<'a> {
    pub(crate) fn new(claim: &'a Stability, solver: &'a dyn Solver, budget: &Budget, tuning: &'a Tuning) -> Self {
        let checker = Checker::new(claim, solver);
        Self { claim, solver, budget: budget.clone(), tuning, checker, report: Report::new(Verdict::TimedOut) }
    }

    /// Checks the learner's proposals until one holds, and tells it why the others fail.
    pub(crate) fn refine(&mut self, learner: &mut dyn Learner, rounds: usize) -> Step<Certificate> {
        for _ in 0..rounds {
            self.check_time()?;
            let certificate = learner.propose(self)?;
            match self.verify(&certificate)? {
                None => return Ok(certificate),
                Some(failure) => learner.learn(self, &failure)?,
            }
        }
        Err(Stop::gave_up(format!("no candidate was accepted in {rounds} rounds")))
    }

    /// Where a certificate fails, or `None` if it proves the claim.
    pub(crate) fn verify(&mut self, certificate: &Certificate) -> Step<Option<Failure>> {
        if let Some(why) = certificate.misfit(self.claim) {
            return Err(Stop::gave_up(format!("a certificate is unfit: {why}")));
        }
        self.report.rounds += 1;
        match self.checker.verify(certificate, &self.budget)? {
            Finding::Holds(evidence) => {
                self.report.evidence = evidence;
                Ok(None)
            }
            Finding::Fails(failure) => {
                self.report.counterexamples.push(failure.state.clone());
                Ok(Some(failure))
            }
            Finding::Unsupported(reason) => Err(Stop::GaveUp(reason)),
            Finding::Undecided(reason, text) => {
                self.report.reason = reason;
                Err(Stop::Undecided(text))
            }
        }
    }

    /// Asks the solver for a state that satisfies `condition`, which may have variables of its own.
    pub(crate) fn find_state(&self, condition: impl FnOnce(&Expr) -> Condition) -> Step<Existence> {
        let x = Expr::variable("x", self.claim.states());
        let condition = condition(&x);
        if condition.as_constant() == Some(false) {
            return Ok(Existence::Impossible(Evidence::Exact));
        }
        let query = Query::builder().variables([&x]).require(condition).build()?;
        let outcome = match query.solve(self.solver, &self.budget) {
            Err(amn_core::Error::Unsupported(_)) if query.graph().has_smooth_nodes() => {
                return Ok(Existence::Undecided);
            }
            outcome => outcome?,
        };
        Ok(match outcome {
            Outcome::Sat(witness) => Existence::Found(witness.evaluate(&x)?),
            Outcome::Unsat(evidence) => Existence::Impossible(evidence),
            _ => Existence::Undecided,
        })
    }

    /// Runs a part of the search for at most so many seconds. Also tells whether it used them up.
    pub(crate) fn within<T>(&mut self, seconds: f64, part: impl FnOnce(&mut Self) -> T) -> (T, bool) {
        let slice = self.budget.clone().with_timeout(Duration::from_secs_f64(seconds));
        let whole = std::mem::replace(&mut self.budget, slice);
        let result = part(self);
        let slice = std::mem::replace(&mut self.budget, whole);
        (result, slice.is_exhausted())
    }

    pub(crate) fn check_time(&self) -> Step<()> {
        if self.budget.is_exhausted() { Err(Stop::Undecided("the time ran out".into())) } else { Ok(()) }
    }

    pub(crate) fn warn(&mut self, warning: String) {
        if !self.report.warnings.contains(&warning) {
            self.report.warnings.push(warning);
        }
    }
}

impl Stop {
    pub(crate) fn gave_up(reason: impl Into<String>) -> Self {
        Self::GaveUp(reason.into())
    }

    /// For a learner that cannot mend this failure.
    pub(crate) fn because_of(failure: &Failure) -> Self {
        Self::gave_up(format!("the condition `{}` fails", failure.condition))
    }

    /// Whether there is no point in trying another way.
    pub(crate) fn is_final(&self) -> bool {
        match self {
            Self::Refuted(_) | Self::RefutedForChoice(_) | Self::Failed(_) => true,
            Self::Hopeless(_) | Self::Undecided(_) | Self::GaveUp(_) => false,
        }
    }

    /// Of this reason and a later one, the one that tells the user more.
    pub(crate) fn or(self, later: Self) -> Self {
        let weight = |stop: &Self| match stop {
            Self::GaveUp(_) => 0,
            Self::Undecided(_) => 1,
            Self::Hopeless(_) => 2,
            Self::RefutedForChoice(_) | Self::Refuted(_) | Self::Failed(_) => 3,
        };
        if weight(&later) >= weight(&self) { later } else { self }
    }
}

impl From<Flaw> for Stop {
    fn from(flaw: Flaw) -> Self {
        match flaw {
            Flaw::Unsupported(reason) => Self::GaveUp(reason),
            Flaw::Failed(error) => Self::Failed(error),
        }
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
