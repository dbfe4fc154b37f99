//! Everything that can say "proved": from a claim and a certificate to an argument, and the check of that argument.
//!
//! Nothing here uses the search, and every float has its rounding error bounded. `docs/lyapunov.md` states each argument.

pub(crate) mod argument;
pub(crate) mod cells;
pub(crate) mod circuit;
pub(crate) mod definite;
pub(crate) mod descent;
pub(crate) mod ellipsoid;
pub(crate) mod filippov;
pub(crate) mod given;
mod learned;
mod near;
pub(crate) mod newton;
pub(crate) mod piecewise;
pub(crate) mod polyhedron;
pub(crate) mod polynomial;
pub(crate) mod sectors;
pub(crate) mod series;
mod slopes;

pub use argument::Obligation;

use amn_core::{Budget, Evidence, Explained, Expr, Outcome, Query, Rational, Reason, Solver};
use amn_flow::Claim;

use super::claim::certificate::Function;
use super::claim::{Certificate, Report, Requirement, Stability, Verdict};
use crate::numbers::show_exact;
use crate::{Error, Result, Set};
use argument::{Argument, Checked, Flaw};

/// The argument of a certificate that fits the claim.
fn argument(claim: &Stability, certificate: &Certificate, budget: &Budget) -> Checked<Argument> {
    match &certificate.function {
        Function::Given(constants) => match &constants.near {
            None => Ok(given::obligations(claim, certificate, constants)?.into()),
            Some(near) => near::argument(claim, certificate, constants, near, budget),
        },
        Function::Learned(function) => Ok(learned::Terms::new(claim, certificate, function)?.obligations()?.into()),
        Function::Ellipsoid(function) => ellipsoid::argument(claim, certificate, function, budget),
        Function::Piecewise(function) => piecewise::argument(claim, certificate, function, budget),
    }
}

/// The queries of a certificate that fits the claim, once all its other steps are checked.
pub(crate) fn obligations(claim: &Stability, certificate: &Certificate) -> Result<Vec<Obligation>> {
    let budget = Budget::new();
    let refusal = |why: String| Error::invalid("the certificate", format!("does not hold: {why}"));
    let Argument { obligations, propagations } = argument(claim, certificate, &budget).map_err(|flaw| match flaw {
        Flaw::Unsupported(why) => refusal(why),
        Flaw::Failed(error) => error,
    })?;
    for (condition, runs) in &propagations {
        if propagate(*condition, runs, claim.states(), &budget)?.is_some() {
            return Err(refusal(format!("set propagation does not show the condition `{condition}`")));
        }
    }
    Ok(obligations)
}

/// `V` at the state `x`, for a certificate that fits the claim.
pub(crate) fn value(claim: &Stability, certificate: &Certificate, x: &Expr) -> Result<Expr> {
    let offset = || x - certificate.equilibrium.clone();
    Ok(match &certificate.function {
        Function::Given(_) => given::candidate(claim)?.call(x),
        Function::Learned(function) => learned::Terms::new(claim, certificate, function)?.value(x),
        Function::Ellipsoid(function) => ellipsoid::value(&function.contraction.factor, &offset())?,
        Function::Piecewise(function) => piecewise::value(&function.ridges, &function.weights, &offset())?,
    })
}

/// The region or the core of a certificate that fits the claim.
pub(crate) fn sublevel_set(claim: &Stability, certificate: &Certificate) -> Result<Set> {
    let x = Expr::variable("x", claim.states());
    let value = value(claim, certificate, &x)?;
    let below = certificate.level().map_or(true.into(), |level| value.le(level));
    let member = if claim.candidate.is_some() { claim.in_domain(&x) & below } else { below };
    Query::builder().variables([&x]).require(member).build()?.try_into()
}

/// What the check of a certificate finds.
pub(crate) enum Finding {
    Holds(Evidence),
    Fails(Failure),
    /// A step that is no query does not hold, and names no state.
    Unsupported(String),
    Undecided(Reason, String),
}

/// A state at which a certificate fails.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub(crate) condition: Requirement,
    pub(crate) state: Vec<Rational>,
    /// Whether the run from the state is proved to leave the domain.
    pub(crate) leaves_domain: bool,
}

/// The half of the exists-forall loop that checks. It asks no query twice.
pub(crate) struct Checker<'a> {
    claim: &'a Stability,
    solver: &'a dyn Solver,
    settled: Vec<(Query, Evidence)>,
}

impl<'a> Checker<'a> {
    pub(crate) fn new(claim: &'a Stability, solver: &'a dyn Solver) -> Self {
        Self { claim, solver, settled: Vec::new() }
    }

    pub(crate) fn report(mut self, certificate: &Certificate, budget: &Budget) -> Result<Report> {
        let mut report = Report::new(Verdict::TimedOut);
        report.rounds = 1;
        let is_late = || budget.is_exhausted() && !budget.is_cancelled();
        match self.verify(certificate, budget)? {
            Finding::Holds(evidence) => {
                report.verdict = Verdict::Proved(certificate.clone());
                report.evidence = evidence;
                report.equilibrium =
                    certificate.equilibrium_bounds().is_none().then(|| certificate.equilibrium.clone());
            }
            Finding::Fails(Failure { condition, state, .. }) => {
                let reason = format!("the certificate's condition `{condition}` fails at {}", show_exact(&state));
                report.verdict = Verdict::Unknown(reason);
                report.counterexamples.push(state);
            }
            Finding::Unsupported(_) | Finding::Undecided(..) if is_late() => {}
            Finding::Unsupported(why) => {
                report.verdict = Verdict::Unknown(format!("the certificate does not hold: {why}"))
            }
            Finding::Undecided(reason, why) => (report.reason, report.verdict) = (reason, Verdict::Unknown(why)),
        }
        Ok(report)
    }

    /// Checks a certificate that fits the claim.
    pub(crate) fn verify(&mut self, certificate: &Certificate, budget: &Budget) -> Result<Finding> {
        let Argument { obligations, propagations } = match argument(self.claim, certificate, budget) {
            Ok(argument) => argument,
            Err(Flaw::Unsupported(why)) => return Ok(Finding::Unsupported(why)),
            Err(Flaw::Failed(error)) => return Err(error),
        };
        let finding = self.discharge(&obligations, budget)?;
        if let Finding::Holds(_) = finding {
            for (condition, runs) in &propagations {
                if let Some(setback) = propagate(*condition, runs, self.claim.states(), budget)? {
                    return Ok(setback);
                }
            }
        }
        Ok(finding)
    }

    /// Solves the obligations in order, up to the first that is not unsatisfiable.
    pub(crate) fn discharge(&mut self, obligations: &[Obligation], budget: &Budget) -> Result<Finding> {
        let mut weakest = Evidence::Exact;
        for Obligation { condition, query, state } in obligations {
            if let Some((_, evidence)) = self.settled.iter().find(|(settled, _)| settled == query) {
                weakest = weakest.max(*evidence);
                continue;
            }
            let Explained { answer, reason, .. } = query.solve_explained(self.solver, budget)?;
            let undecided = |detail: String| {
                Finding::Undecided(
                    reason.unwrap_or(Reason::Other),
                    format!("the condition `{condition}` is undecided{detail}"),
                )
            };
            match answer {
                Outcome::Unsat(evidence) => {
                    weakest = weakest.max(evidence);
                    self.settled.push((query.clone(), evidence));
                }
                Outcome::Sat(witness) => {
                    let state = witness.evaluate(state)?;
                    return Ok(Finding::Fails(Failure { condition: *condition, state, leaves_domain: false }));
                }
                Outcome::Unknown(why) => return Ok(undecided(format!(": {why}"))),
                _ => return Ok(undecided(String::new())),
            }
        }
        Ok(Finding::Holds(weakest))
    }
}

/// What keeps set propagation from proving a claim about runs; nothing if it does. The state is their first entries.
fn propagate(condition: Requirement, runs: &Claim, states: usize, budget: &Budget) -> Result<Option<Finding>> {
    let undecided =
        |why: String| Finding::Undecided(Reason::Other, format!("the condition `{condition}` is undecided: {why}"));
    Ok(match runs.decide(budget)? {
        amn_flow::Outcome::Proved(_) => None,
        amn_flow::Outcome::Refuted(run) => {
            let leaves_domain = run.requirement() == amn_flow::Requirement::Always;
            Some(Finding::Fails(Failure { condition, state: run.start()[..states].to_vec(), leaves_domain }))
        }
        amn_flow::Outcome::Unknown(loss) => Some(undecided(loss.to_string())),
        _ => Some(undecided("the time ran out".into())),
    })
}
