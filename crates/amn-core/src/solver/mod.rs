//! The interface between queries and back-ends.

mod answer;
mod bisection;
mod budget;
mod memory;
mod ray;
mod reason;

pub use answer::{Evidence, Optimum, Outcome, Partial, Solution, Witness};
pub use bisection::minimize_by_bisection;
pub use budget::{Budget, Cancellation, Progress};
pub use reason::{Explained, Reason};

use crate::{Error, Query, Rational, Result};

/// A back-end that decides queries.
///
/// Users call [`Query::solve`] and [`Query::optimize`], which replay every witness exactly. So a
/// back-end can be wrong unnoticed only by answering that there is no point, or no better one.
pub trait Solver: Send + Sync {
    /// Decides whether the formula holds at some point, ignoring any objective.
    ///
    /// Returns [`Error::Unsupported`] for a kind of query that it cannot take.
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Outcome>;

    /// Minimises [`Query::minimized`] to within [`Budget::gap_at`]; by default, by bisection.
    fn minimize(&self, query: &Query, budget: &Budget) -> Result<Optimum> {
        minimize_by_bisection(query, budget, |query| self.decide(query, budget))
    }

    /// [`Solver::decide`], with the reason for an `Unknown`. A back-end that knows its reasons overrides this.
    fn decide_explained(&self, query: &Query, budget: &Budget) -> Result<Explained<Outcome>> {
        self.decide(query, budget).map(Explained::from)
    }

    /// [`Solver::minimize`], with the reason for an `Unknown`. A back-end that knows its reasons overrides this.
    fn minimize_explained(&self, query: &Query, budget: &Budget) -> Result<Explained<Optimum>> {
        self.minimize(query, budget).map(Explained::from)
    }

    /// Why it would answer this query with [`Error::Unsupported`], if it can tell without solving.
    fn refusal(&self, _query: &Query) -> Option<Reason> {
        None
    }

    /// A short name for reports.
    fn name(&self) -> &str {
        std::any::type_name::<Self>()
    }
}

macro_rules! forward_solver {
    ($($pointer:ty),*) => {$(
        impl<S: Solver + ?Sized> Solver for $pointer {
            fn decide(&self, query: &Query, budget: &Budget) -> Result<Outcome> {
                (**self).decide(query, budget)
            }

            fn minimize(&self, query: &Query, budget: &Budget) -> Result<Optimum> {
                (**self).minimize(query, budget)
            }

            fn decide_explained(&self, query: &Query, budget: &Budget) -> Result<Explained<Outcome>> {
                (**self).decide_explained(query, budget)
            }

            fn minimize_explained(&self, query: &Query, budget: &Budget) -> Result<Explained<Optimum>> {
                (**self).minimize_explained(query, budget)
            }

            fn refusal(&self, query: &Query) -> Option<Reason> {
                (**self).refusal(query)
            }

            fn name(&self) -> &str {
                (**self).name()
            }
        }
    )*};
}
forward_solver!(&S, Box<S>, std::sync::Arc<S>);

impl Query {
    /// Decides the query. A witness is replayed in exact arithmetic before it is returned.
    pub fn solve(&self, solver: &dyn Solver, budget: &Budget) -> Result<Outcome> {
        Ok(self.solve_explained(solver, budget)?.answer)
    }

    /// [`Query::solve`], with the reason for an `Unknown`.
    pub fn solve_explained(&self, solver: &dyn Solver, budget: &Budget) -> Result<Explained<Outcome>> {
        let outcome = solver.decide_explained(self, budget)?.under(budget);
        match &outcome.answer {
            Outcome::Sat(witness) if !self.holds_at(witness.point())? => Err(bad_point(solver)),
            _ => Ok(outcome),
        }
    }

    /// Minimises or maximises the objective. Values and bounds are in the user's sense, and a witness
    /// is replayed in exact arithmetic before it is returned.
    pub fn optimize(&self, solver: &dyn Solver, budget: &Budget) -> Result<Optimum> {
        Ok(self.optimize_explained(solver, budget)?.answer)
    }

    /// [`Query::optimize`], with the reason for an `Unknown`.
    pub fn optimize_explained(&self, solver: &dyn Solver, budget: &Budget) -> Result<Explained<Optimum>> {
        self.required_objective()?;
        let replay = |witness: &Witness| self.minimized_at(witness.point())?.ok_or_else(|| bad_point(solver));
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
                Optimum::Optimal(Solution::new(witness, signed(value), signed(bound), evidence))
            }
            Optimum::Unbounded(witness) => replay(&witness).map(|_| Optimum::Unbounded(witness))?,
            Optimum::Unknown(partial, reason) => Optimum::Unknown(replay_partial(partial)?, reason),
            Optimum::TimedOut(partial) => Optimum::TimedOut(replay_partial(partial)?),
            infeasible @ Optimum::Infeasible(_) => infeasible,
        };
        Ok(Explained { answer, reason })
    }
}

fn bad_point(solver: &dyn Solver) -> Error {
    Error::Solver(format!("{} returned a point that does not satisfy the query", solver.name()))
}
