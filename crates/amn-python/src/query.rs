//! Queries: claims, searches for a point, and optima.

use std::path::PathBuf;
use std::time::Duration;

use amn::bab::BranchAndBound;
use amn::proof::Checker;
use amn::{Budget, Evidence, Expr, Optimum, Outcome, Partial, QueryBuilder, Rational, Solver, Witness};
use pyo3::prelude::*;

use crate::answer::Answer;
use crate::condition::Conditions;
use crate::error::{Error, Result};
use crate::expr::Vector;
use crate::job::Job;
use crate::numbers::{Exact, to_exact, to_rationals};
use crate::proof;

/// The search for a point that meets a proved claim's premises may take this long, as in a model file.
const VACUITY_TIME: Duration = Duration::from_secs(20);
/// The precision of an irrational value that is to become a float.
const FLOAT_BITS: usize = 64;

#[pyclass(frozen, from_py_object, module = "amn._native")]
#[derive(Clone)]
pub(crate) struct Query {
    pub(crate) query: amn::Query,
    /// If a point of `query` refutes a claim, the query for a point that meets only the claim's premises.
    premises: Option<amn::Query>,
}

#[pymethods]
impl Query {
    #[new]
    fn new(
        given: Vec<Conditions>,
        claim: Option<Conditions>,
        objective: Option<Vector>,
        maximizes: bool,
    ) -> Result<Self> {
        let feasible = given.iter().map(Conditions::all).fold(amn::Query::builder(), QueryBuilder::require);
        let premises = claim.is_some().then(|| feasible.clone().build()).transpose()?;
        let builder = match (claim, objective) {
            (Some(claim), _) => feasible.violate(claim.all()),
            (None, Some(objective)) if maximizes => feasible.maximize(objective.0),
            (None, Some(objective)) => feasible.minimize(objective.0),
            (None, None) => feasible,
        };
        Ok(Self { query: builder.build()?, premises })
    }

    #[staticmethod]
    fn from_json(query: &str, premises: Option<&str>) -> Result<Self> {
        Ok(Self { query: amn::Query::from_json(query)?, premises: premises.map(amn::Query::from_json).transpose()? })
    }

    fn to_json(&self) -> (String, Option<String>) {
        (self.query.to_json(), self.premises.as_ref().map(amn::Query::to_json))
    }

    #[getter]
    fn kind(&self) -> &'static str {
        match (&self.premises, self.query.minimized()) {
            (Some(_), _) => "prove",
            (None, None) => "find",
            (None, Some(_)) if self.query.maximizes() => "maximize",
            (None, Some(_)) => "minimize",
        }
    }

    fn solve(&self, py: Python<'_>, job: Job) -> Result<Answer> {
        let (this, path) = (self.clone(), job.proof.clone());
        job.answer(py, move |solver, budget| {
            let answer = match path {
                None => this.decide(solver, budget)?,
                Some(path) => proof::record(&path, |writer| {
                    this.decide(&BranchAndBound::new().certifying(writer), &with_default_tolerance(budget))
                })?,
            };
            let warning = if answer.verdict() == "proved" { this.vacuity(solver, budget) } else { None };
            Ok(answer.with_warnings(warning))
        })
    }

    /// Answers the query again, with a certificate's checker in place of the solver.
    fn check(&self, py: Python<'_>, certificate: PathBuf, job: Job) -> Result<Answer> {
        let this = self.clone();
        job.answer(py, move |solver, budget| {
            let checker = match Checker::new(amn::io::open(certificate)?) {
                Ok(checker) => checker,
                Err(fault) => return Ok(proof::invalid(fault, budget)),
            };
            let answer = this.decide(&checker, &with_default_tolerance(budget));
            if let Some(fault) = checker.fault() {
                return Ok(proof::invalid(fault, budget));
            }
            Ok(match (answer, checker.next_note()) {
                (Ok(answer), Ok(None)) if proof::is_settled(&answer) => {
                    let warning = if answer.verdict() == "proved" { this.vacuity(solver, budget) } else { None };
                    proof::valid(vec![answer]).with_warnings(warning)
                }
                (Ok(answer), _) if proof::is_settled(&answer) => {
                    proof::invalid("the certificate goes on after the proof", budget)
                }
                _ => proof::invalid("the certificate does not settle this query", budget),
            })
        })
    }

    /// The value of `expr` where the named variables have these values. Unless it must be `exact`, an irrational
    /// entry is given to the precision of a float.
    #[staticmethod]
    fn evaluate(py: Python<'_>, expr: &Vector, point: Vec<(String, Vec<Exact>)>, exact: bool) -> Result<Vec<Exact>> {
        let witness = witness_of(point)?;
        let values = py.detach(|| match witness.evaluate(&expr.0) {
            Err(amn::Error::Irrational) if !exact => {
                Ok(witness.enclose(&expr.0, FLOAT_BITS)?.iter().map(amn::Enclosure::middle).collect())
            }
            values => values,
        });
        values.map(to_exact).map_err(|error| match error {
            amn::Error::UnboundVariable(name) => Error::invalid(format!("the witness has no variable `{name}`")),
            other => other.into(),
        })
    }
}

impl Query {
    fn decide(&self, solver: &dyn Solver, budget: &Budget) -> Result<Answer> {
        if self.query.minimized().is_some() {
            return Ok(optimum_answer(&self.query.optimize(solver, budget)?, &self.query));
        }
        let verdicts = if self.premises.is_some() { ["refuted", "proved"] } else { ["found", "infeasible"] };
        Ok(outcome_answer(&self.query.solve(solver, budget)?, verdicts))
    }

    /// A warning, unless some point is known to meet the premises.
    fn vacuity(&self, solver: &dyn Solver, budget: &Budget) -> Option<&'static str> {
        let premises = self.premises.as_ref()?;
        let origin = vec![Rational::ZERO; premises.graph().input_len()];
        if premises.is_witness(&origin) == Ok(true) {
            return None;
        }
        match premises.solve(solver, &budget.clone().with_timeout(VACUITY_TIME)) {
            Ok(Outcome::Sat(_)) => None,
            Ok(Outcome::Unsat(_)) => Some("the claim is vacuous: no point meets what is given"),
            _ => Some("the claim may be vacuous: no point that meets what is given was found"),
        }
    }
}

/// A certificate of an optimum is written and checked at the default tolerance.
fn with_default_tolerance(budget: &Budget) -> Budget {
    budget.clone().with_tolerance(Budget::new().tolerance())
}

fn witness_of(point: Vec<(String, Vec<Exact>)>) -> Result<Witness> {
    let variables = point.iter().map(|(name, entries)| Expr::variable(name, entries.len()));
    let query = amn::Query::builder().variables(variables).build()?;
    Ok(Witness::new(&query, point.into_iter().flat_map(|(_, entries)| to_rationals(entries)).collect())?)
}

/// An outcome in the words for "there is a point" and "there is none".
pub(crate) fn outcome_answer(outcome: &Outcome, [some, none]: [&str; 2]) -> Answer {
    match outcome {
        Outcome::Sat(witness) => Answer::resting_on(some, Evidence::Exact).with_witness(witness.variables()),
        Outcome::Unsat(evidence) => Answer::resting_on(none, *evidence),
        Outcome::Unknown(reason) => Answer::unknown(reason),
        Outcome::TimedOut => Answer::timed_out(),
        _ => Answer::strange(),
    }
}

pub(crate) fn optimum_answer(optimum: &Optimum, query: &amn::Query) -> Answer {
    let (mut answer, Partial { best, bound, .. }) = match optimum.clone() {
        Optimum::Optimal(solution) => (
            Answer::resting_on("optimal", solution.evidence),
            Partial::new(Some((solution.witness, solution.value)), Some(solution.bound)),
        ),
        Optimum::Infeasible(evidence) => return Answer::resting_on("infeasible", evidence),
        Optimum::Unbounded(witness) => return Answer::new("unbounded").with_witness(witness.variables()),
        Optimum::Unknown(partial, reason) => (Answer::unknown(&reason), partial),
        Optimum::TimedOut(partial) => (Answer::timed_out(), partial),
        _ => return Answer::strange(),
    };
    if let Some(bound) = bound {
        let outward = if query.maximizes() { bound.to_f64_up() } else { bound.to_f64_down() };
        answer = answer.with_number("bound", &bound).with("bound", outward);
    }
    let Some((witness, value)) = best else { return answer };
    let is_rounded = query.graph().has_smooth_nodes() && query.minimized_at(witness.point()).is_err();
    answer = answer.with_witness(witness.variables()).with_number("value", &value);
    if is_rounded { answer.with("exact_value", ()) } else { answer }
}
