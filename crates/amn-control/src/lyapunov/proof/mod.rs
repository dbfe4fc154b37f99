//! Everything that can say "proved": from a claim and a certificate to queries, and their answers.
//!
//! Nothing here uses floats or the search. `docs/lyapunov.md` gives the argument.

pub(super) mod circuit;
pub(super) mod flow;
pub(super) mod given;
pub(super) mod learned;

use amn_core::exists_forall::{self, Verifier};
use amn_core::{Budget, Condition, Evidence, Expr, Outcome, Query, Rational, Solver};

use super::certificate::Function;
use super::report::show_exact;
use super::{Certificate, Report, Requirement, Stability, Verdict};
use crate::Result;

/// A query for a place where one condition of a proof fails.
#[derive(Clone, Debug)]
pub struct Obligation {
    condition: Requirement,
    query: Query,
    /// The state, in terms of the query's variables.
    state: Expr,
}

impl Obligation {
    /// The search for a `violation`, unless that is false outright. The state depends on `variable` alone.
    pub(super) fn new(
        condition: Requirement,
        variable: &Expr,
        state: &Expr,
        violation: Condition,
    ) -> Result<Option<Self>> {
        if violation.as_constant() == Some(false) {
            return Ok(None);
        }
        let query = Query::builder().variables([variable]).require(violation).build()?;
        Ok(Some(Self { condition, query, state: state.clone() }))
    }

    /// The condition that holds if the query has no solution.
    pub fn requirement(&self) -> Requirement {
        self.condition
    }

    /// The query.
    pub fn query(&self) -> &Query {
        &self.query
    }
}

/// The obligations of a certificate that fits the claim.
pub(super) fn obligations(claim: &Stability, certificate: &Certificate) -> Result<Vec<Obligation>> {
    let all = match &certificate.function {
        Function::Given(constants) => given::obligations(claim, certificate, constants)?,
        Function::Learned(function) => learned::Terms::new(claim, certificate, function)?.obligations()?,
    };
    Ok(all.into_iter().flatten().collect())
}

/// `V(x)`, for a certificate that fits the claim.
pub(super) fn value(claim: &Stability, certificate: &Certificate, x: &Expr) -> Result<Expr> {
    Ok(match &certificate.function {
        Function::Given(_) => given::candidate(claim)?.call(x),
        Function::Learned(function) => learned::Terms::new(claim, certificate, function)?.value(x),
    })
}

/// A state at which a certificate fails.
#[derive(Clone, Debug)]
pub(super) struct Failure {
    pub(super) condition: Requirement,
    pub(super) state: Vec<Rational>,
}

/// The verifier of the exists-forall loop. It asks no query twice.
pub(super) struct Checker<'a> {
    claim: &'a Stability,
    solver: &'a dyn Solver,
    settled: Vec<(Query, Evidence)>,
}

impl<'a> Checker<'a> {
    pub(super) fn new(claim: &'a Stability, solver: &'a dyn Solver) -> Self {
        Self { claim, solver, settled: Vec::new() }
    }

    pub(super) fn report(mut self, certificate: &Certificate, budget: &Budget) -> Result<Report> {
        let mut report = Report::new(Verdict::TimedOut);
        report.rounds = 1;
        match self.discharge(&self.claim.obligations(certificate)?, budget)? {
            exists_forall::Verdict::Proved(evidence) => {
                report.verdict = Verdict::Proved(certificate.clone());
                report.evidence = evidence;
                report.equilibrium = Some(certificate.equilibrium.clone());
            }
            exists_forall::Verdict::Refuted(failures) => {
                let Failure { condition, state } = &failures[0];
                let reason = format!("the certificate's condition `{condition}` fails at {}", show_exact(state));
                report.verdict = Verdict::Unknown(reason);
                report.counterexamples.push(state.clone());
            }
            exists_forall::Verdict::Unknown(reason) if budget.is_cancelled() || !budget.is_exhausted() => {
                report.verdict = Verdict::Unknown(reason);
            }
            _ => {}
        }
        Ok(report)
    }

    /// Solves the obligations in order, up to the first that is not unsatisfiable.
    pub(super) fn discharge(
        &mut self,
        obligations: &[Obligation],
        budget: &Budget,
    ) -> amn_core::Result<exists_forall::Verdict<Failure>> {
        let mut weakest = Evidence::Exact;
        for Obligation { condition, query, state } in obligations {
            if let Some((_, evidence)) = self.settled.iter().find(|(settled, _)| settled == query) {
                weakest = weakest.max(*evidence);
                continue;
            }
            match query.solve(self.solver, budget)? {
                Outcome::Unsat(evidence) => {
                    weakest = weakest.max(evidence);
                    self.settled.push((query.clone(), evidence));
                }
                Outcome::Sat(witness) => {
                    let failure = Failure { condition: *condition, state: witness.evaluate(state)? };
                    return Ok(exists_forall::Verdict::Refuted(vec![failure]));
                }
                Outcome::Unknown(reason) => {
                    return Ok(exists_forall::Verdict::Unknown(format!(
                        "the condition `{condition}` is undecided: {reason}"
                    )));
                }
                _ => return Ok(exists_forall::Verdict::Unknown(format!("the condition `{condition}` is undecided"))),
            }
        }
        Ok(exists_forall::Verdict::Proved(weakest))
    }
}

impl Verifier<Certificate, Failure> for Checker<'_> {
    fn verify(
        &mut self,
        certificate: &Certificate,
        budget: &Budget,
    ) -> amn_core::Result<exists_forall::Verdict<Failure>> {
        self.discharge(&self.claim.obligations(certificate)?, budget)
    }
}
