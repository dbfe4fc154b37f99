//! The CBC back-end.

mod run;
mod search;

use amn_bounds::flat::{Encoding, replayed};
use amn_core::{Budget, Error, Optimum, Outcome, Partial, Query, Result, Solver};

use crate::ranges::{Obstacle, bounded_program};

/// The CBC mixed-integer solver. It suits objectives over many binaries, as in optimal control.
///
/// CBC only proposes guard patterns. Each is solved in exact arithmetic, with its strict rows, and then
/// yields an exact witness or is excluded. That no pattern is left, or no better one, rests on CBC's
/// tolerances, and so is [`Evidence::Numerical`](amn_core::Evidence::Numerical).
///
/// The answer is `Unknown` if a big-M needs a bound that the query does not imply, or if the numbers span
/// more than those tolerances resolve. Second-order cones are refused.
///
/// CBC cannot be interrupted, and runs one solve at a time in a process. A cancelled call returns at once,
/// but its solve ends in the background and delays the next, by a few times what it had run, or seconds.
#[derive(Clone, Debug, Default)]
pub struct Cbc {
    encoding: Encoding,
}

impl Cbc {
    /// The solver with [`Encoding::Tight`].
    pub fn new() -> Self {
        Self::default()
    }

    /// The solver with another encoding.
    #[must_use]
    pub fn with_encoding(self, encoding: Encoding) -> Self {
        Self { encoding }
    }

    /// Minimises the objective, or zero if there is none.
    fn search(&self, query: &Query, budget: &Budget) -> Result<Optimum> {
        match bounded_program(query, self.encoding, budget) {
            Ok(program) => search::search(query, &program, budget),
            Err(Obstacle::Error(error)) => Err(error),
            Err(Obstacle::Range(reason)) => Ok(Optimum::Unknown(Partial::default(), reason)),
            Err(Obstacle::Stopped) => Ok(Partial::default().stopped_by(budget.stopped())),
        }
    }
}

impl Solver for Cbc {
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Outcome> {
        Ok(match self.search(&query.without_objective(), budget)? {
            Optimum::Optimal(found) => {
                Outcome::Sat(replayed(query, found.witness.point().to_vec())?.unwrap_or(found.witness))
            }
            Optimum::Infeasible(evidence) => Outcome::Unsat(evidence),
            Optimum::Unknown(_, reason) => Outcome::Unknown(reason),
            _ => Outcome::TimedOut,
        })
    }

    fn minimize(&self, query: &Query, budget: &Budget) -> Result<Optimum> {
        match query.minimized() {
            Some(_) => self.search(query, budget),
            None => Err(Error::Invalid("the query has no objective".into())),
        }
    }

    fn name(&self) -> &str {
        "cbc"
    }
}
