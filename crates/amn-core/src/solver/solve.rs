//! From a back-end's answer to the user's: witnesses are replayed, and no proof may rest on an undefined value.
//!
//! The further queries that this takes go to the same back-end, and depend only on its earlier answers. So a checker
//! that stands in for the back-end is asked the same ones, and a certificate covers them all.

use super::{Budget, Evidence, Explained, Optimum, Outcome, Partial, Reason, Solution, Solver, Witness};
use crate::domain::Domain;
use crate::replay::{Status, Truth};
use crate::{Error, Function, Query, Rational, Result};

impl Query {
    /// Decides the query. A witness is replayed before it is returned.
    ///
    /// If a point that no requirement excludes meets an undefined value, the answer is a witness or `Unknown`.
    pub fn solve(&self, solver: &dyn Solver, budget: &Budget) -> Result<Outcome> {
        Ok(self.solve_explained(solver, budget)?.answer)
    }

    /// For back-ends: the witness at a point, if [replay](Query::replay) accepts it. The point's rounding to `f32` is
    /// taken instead if that will do as well, because such a witness also works in deployment.
    pub fn witness_near(&self, point: Vec<Rational>) -> Result<Option<Witness>> {
        let single = |entry: &Rational| Rational::from_f64(f64::from(entry.to_f64() as f32));
        match point.iter().map(single).collect::<Option<Vec<_>>>() {
            Some(rounded) if rounded != point && self.is_witness(&rounded)? => Witness::new(self, rounded).map(Some),
            _ => self.without_objective().replay(&point)?.map(|_| Witness::new(self, point)).transpose(),
        }
    }

    /// [`Query::solve`], with the reason for an `Unknown`.
    pub fn solve_explained(&self, solver: &dyn Solver, budget: &Budget) -> Result<Explained<Outcome>> {
        let outcome = solver.decide_explained(self, budget)?.under(budget);
        if let Outcome::Sat(witness) = &outcome.answer {
            return match self.truth_at(witness.point())? {
                Truth { holds: Some(true), status: Status::Defined } => Ok(outcome),
                Truth { holds: Some(false), .. } => Err(bad_point(solver)),
                Truth { holds: None, status: Status::Defined } => Ok(undecided_point(solver)),
                Truth { status, .. } => self.other_witness(describe(status, witness), solver, budget),
            };
        }
        if outcome.answer == Outcome::TimedOut || outcome.reason == Some(Reason::Interrupted) {
            return Ok(outcome);
        }
        let query = self.without_objective();
        let Some(domain) = Domain::of(&query)? else { return Ok(outcome) };
        Ok(match (&outcome.answer, query.prove_defined(&domain, solver, budget)?) {
            (Outcome::Unsat(proof), Ok(evidence)) => Outcome::Unsat(evidence.max(*proof)).into(),
            (Outcome::Unsat(_), Err(obstacle)) => obstacle,
            // An undefined value is the likely cause of the back-end's own trouble, and the one that the user can mend.
            (_, Err(obstacle)) if obstacle.reason == Some(Reason::UndefinedValue) => obstacle,
            _ => outcome,
        })
    }

    /// Minimises or maximises the objective. Values and bounds are in the user's sense, and a witness is replayed
    /// before it is returned. An irrational value is rounded so that the witness is at least that good.
    ///
    /// If a point that no requirement excludes meets an undefined value, the answer is `Unknown`.
    pub fn optimize(&self, solver: &dyn Solver, budget: &Budget) -> Result<Optimum> {
        Ok(self.optimize_explained(solver, budget)?.answer)
    }

    /// [`Query::optimize`], with the reason for an `Unknown`.
    pub fn optimize_explained(&self, solver: &dyn Solver, budget: &Budget) -> Result<Explained<Optimum>> {
        self.required_objective()?;
        // This comes first, since no point can make up for an undefined value, and a search would chase its pole.
        let defined = match Domain::of(self)? {
            Some(domain) => self.prove_defined(&domain, solver, budget)?,
            None => Ok(Evidence::Exact),
        };
        let domain_evidence = match defined {
            Ok(evidence) => evidence,
            Err(obstacle) => return Ok(obstacle.map(|outcome| Partial::default().stopped_by(outcome))),
        };

        let replay = |witness: &Witness| self.value_at(witness.point())?.ok_or_else(|| bad_point(solver));
        let signed = |value: Rational| if self.maximizes() { -value } else { value };
        let replay_partial = |partial: Partial| -> Result<Partial> {
            let best = partial.best.map(|(witness, _)| replay(&witness).map(|value| (witness, signed(value))));
            Ok(Partial::new(best.transpose()?, partial.bound.map(signed)))
        };
        let budget = &if self.maximizes() { budget.clone().with_negated_progress() } else { budget.clone() };
        let Explained { answer, reason } = solver.minimize_explained(self, budget)?.under(budget);
        let answer = match answer {
            Optimum::Optimal(Solution { witness, bound, evidence, .. }) => {
                let value = replay(&witness)?;
                if !budget.accepts(&value, &bound) {
                    let (name, value, bound) = (solver.name(), value.to_f64(), bound.to_f64());
                    return Err(Error::Solver(format!("{name} called {value} optimal with the bound {bound}")));
                }
                Optimum::Optimal(Solution::new(witness, signed(value), signed(bound), evidence.max(domain_evidence)))
            }
            Optimum::Unbounded(witness) => replay(&witness).map(|_| Optimum::Unbounded(witness))?,
            Optimum::Unknown(partial, text) => Optimum::Unknown(replay_partial(partial)?, text),
            Optimum::TimedOut(partial) => Optimum::TimedOut(replay_partial(partial)?),
            Optimum::Infeasible(evidence) => Optimum::Infeasible(evidence.max(domain_evidence)),
        };
        Ok(Explained { answer, reason })
    }

    /// The objective at a point where the formula holds: exact if it is rational, else rounded up.
    fn value_at(&self, point: &[Rational]) -> Result<Option<Rational>> {
        let Some(bound) = self.replay(point)?.and_then(|replayed| replayed.minimized) else { return Ok(None) };
        if !self.graph().has_smooth_nodes() {
            return Ok(Some(bound));
        }
        let exact = self.graph().exact_nodes(point, &[self.required_objective()?]);
        Ok(exact.ok().and_then(|mut entries| entries.pop()).or(Some(bound)))
    }

    /// The evidence that every point is excluded or defined, or else the answer to give for want of it.
    fn prove_defined(
        &self,
        domain: &Domain,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Result<Evidence, Explained<Outcome>>> {
        let outcome = solver.decide_explained(&domain.outside()?, budget)?.under(budget);
        let text = match outcome.answer {
            Outcome::Unsat(evidence) => return Ok(Ok(evidence)),
            Outcome::Sat(witness) => match self.status_at(witness.point())? {
                Status::Defined => return Err(bad_point(solver)),
                status => describe(status, &witness),
            },
            Outcome::Unknown(text) if !matches!(outcome.reason, Some(Reason::Interrupted | Reason::Memory)) => {
                let names: Vec<_> = domain.functions.iter().map(|&function| operation(function)).collect();
                format!("{} may be undefined at a point that no requirement excludes: {text}", names.join(" or "))
            }
            Outcome::Unknown(_) | Outcome::TimedOut => return Ok(Err(outcome)),
        };
        Ok(Err(Explained::because(Outcome::Unknown(text), Reason::UndefinedValue)))
    }

    /// Looks for a witness where all is defined, after the back-end has found a point where it is not.
    fn other_witness(&self, undefined: String, solver: &dyn Solver, budget: &Budget) -> Result<Explained<Outcome>> {
        if let Some(domain) = Domain::of(&self.without_objective())? {
            let outcome = solver.decide_explained(&domain.inside()?, budget)?.under(budget);
            match &outcome.answer {
                Outcome::Sat(witness) if self.is_witness(witness.point())? => return Ok(outcome),
                _ if outcome.reason == Some(Reason::Interrupted) => return Ok(outcome),
                _ => {}
            }
        }
        Ok(Explained::because(Outcome::Unknown(undefined), Reason::UndefinedValue))
    }
}

fn bad_point(solver: &dyn Solver) -> Error {
    Error::Solver(format!("{} returned a point that does not satisfy the query", solver.name()))
}

fn undecided_point(solver: &dyn Solver) -> Explained<Outcome> {
    let text = format!("{} found a point at which irrational values tie, so that it cannot be replayed", solver.name());
    Explained::because(Outcome::Unknown(text), Reason::NoMargin)
}

/// A function, as a message names it.
fn operation(function: Function) -> String {
    if function == Function::Reciprocal { "a quotient".to_owned() } else { format!("`{function}`") }
}

/// Names the operation that is undefined at a point, and the point.
fn describe(status: Status, witness: &Witness) -> String {
    let what = match status {
        Status::Undefined(function) => format!("{} is undefined", operation(function)),
        Status::Doubtful(function) => format!("{} may be undefined", operation(function)),
        Status::Defined => "a value may be undefined".to_owned(),
    };
    if witness.point().is_empty() {
        return format!("{what} at its constant argument");
    }
    format!("{what} at {}, which no requirement excludes", witness.abridged())
}
