//! The interface between queries and back-ends.

mod answer;
mod bisection;
mod budget;
mod memory;
mod ray;
mod reason;
mod solve;

pub use answer::{Evidence, Optimum, Outcome, Partial, Solution, Witness};
pub use bisection::minimize_by_bisection;
pub use budget::{Budget, Cancellation, Progress};
pub use reason::{Explained, Reason};

use crate::{Query, Result};

/// A back-end that decides queries.
///
/// Users call [`Query::solve`] and [`Query::optimize`], which replay every witness. So a
/// back-end can be wrong unnoticed only by answering that there is no point, or no better one.
///
/// A back-end takes each [`Function`](crate::Function) for its total extension, and checks its points with
/// [`Query::replay`]. Undefined values are not its concern.
pub trait Solver: Send + Sync {
    /// Decides whether the formula holds at some point, ignoring any objective.
    ///
    /// Returns [`Error::Unsupported`](crate::Error::Unsupported) for a kind of query that it cannot take.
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

    /// Why it would answer this query with [`Error::Unsupported`](crate::Error::Unsupported), if it can tell without solving.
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
