//! Safety for all time by k-induction.

use amn_core::{Budget, Condition, Expr, Solver};

use crate::finding::Finding;
use crate::unrolling::Unrolling;
use crate::{Reach, Report, Result, Set, System};

/// An argument that runs are safe for ever: the first `depth` states of every run are *good*, and any
/// `depth` good states in a row are followed by another. Good means safe and in the lemma, if any.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Induction {
    depth: usize,
    lemma: Option<Set>,
}

impl Induction {
    /// Plain induction over `depth` steps.
    pub fn new(depth: usize) -> Self {
        Self { depth, lemma: None }
    }

    /// Strengthens the argument by a set that holds every reachable state.
    pub fn with_lemma(self, lemma: &Set) -> Self {
        Self { lemma: Some(lemma.clone()), ..self }
    }

    /// How many good states in a row force the next to be good.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// The set that is proved along with safety.
    pub fn lemma(&self) -> Option<&Set> {
        self.lemma.as_ref()
    }

    /// Checks the whole argument, with the same queries that end a successful search for it.
    pub(super) fn check(&self, claim: &Reach, safe: &Set, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        let fails = |verdict, reason: &str| match verdict {
            Finding::Refuted(_) => Finding::no_argument(reason),
            other => other,
        };
        let base = match claim.stays_in(safe, 0..self.depth, solver, budget)? {
            Finding::Refuted(run) if claim.steps.is_some_and(|steps| run.steps() > steps) => {
                Finding::no_argument("a run becomes unsafe after the horizon, so no induction can hold")
            }
            other => other,
        };
        let verdict =
            base.and_then(|| Ok(fails(self.lemma_base(claim, solver, budget)?, "a run leaves the lemma")))?
                .and_then(|| Ok(fails(self.step(&claim.system, safe, solver, budget)?, "the induction step fails")))?;
        let induction = (verdict.holds() == Some(true)).then(|| self.clone());
        Ok(Report { induction, ..verdict.into() })
    }

    /// Decides that the first `depth` states of every run are in the lemma.
    pub(super) fn lemma_base(&self, claim: &Reach, solver: &dyn Solver, budget: &Budget) -> Result<Finding> {
        match &self.lemma {
            Some(lemma) => claim.stays_in(lemma, 0..self.depth, solver, budget),
            None => Ok(Finding::Proved(amn_core::Evidence::Exact)),
        }
    }

    /// Decides the induction step. Its counterexample starts anywhere, so it refutes only the argument.
    pub(super) fn step(&self, system: &System, safe: &Set, solver: &dyn Solver, budget: &Budget) -> Result<Finding> {
        let good = |state: &Expr| Condition::all(self.lemma.iter().chain([safe]).map(|set| set.contains(state)));
        let run = Unrolling::new(system, self.depth)?;
        let in_lemma = self.lemma.iter().map(|lemma| lemma.contains(run.end()));
        let requirements = safe.requirements(run.end()).into_iter().chain(in_lemma);
        run.ensure(&Condition::all(run.earlier().iter().map(good)), requirements, solver, budget)
    }
}
