//! The CBC back-end.

mod run;
mod search;

use amn_bounds::Encoding;
use amn_core::{Budget, Error, Explained, Optimum, Outcome, Partial, Query, Reason, Result, Solver};

use crate::ranges::{MAX_COLUMNS, Obstacle, bounded_program};

/// The CBC mixed-integer solver. It suits objectives over many binaries, as in optimal control.
///
/// CBC only proposes guard patterns. Each is solved in exact arithmetic, with its strict rows, and then
/// yields an exact witness or is excluded. That no pattern is left, or no better one, rests on CBC's
/// tolerances, and so is [`Evidence::Numerical`](amn_core::Evidence::Numerical).
///
/// The answer is `Unknown` if a big-M needs a bound that the query does not imply, or if the numbers span
/// more than those tolerances resolve. A query that is not piecewise affine is refused.
///
/// CBC cannot be interrupted, and runs one solve at a time in a process. A cancelled call returns at once,
/// but its solve ends in the background and delays the next, by a few times what it had run, or seconds.
/// While it solves its first linear program, it takes over the process's handler for Ctrl-C.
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
    fn search(&self, query: &Query, budget: &Budget) -> Result<Explained<Optimum>> {
        let (optimum, reason) = match bounded_program(query, self.encoding, budget) {
            Ok(program) if program.columns.len() > MAX_COLUMNS => {
                let text =
                    format!("more than {MAX_COLUMNS} real columns are too many to check exactly; use the bab back-end");
                (Optimum::Unknown(Partial::default(), text), Reason::Memory)
            }
            Ok(program) => (search::search(query, &program, budget)?, Reason::Numerical),
            Err(Obstacle::Error(error)) => return Err(error),
            Err(Obstacle::Unknown(reason, text)) => (Optimum::Unknown(Partial::default(), text), reason),
            Err(Obstacle::Stopped) => (Partial::default().stopped_by(budget.stopped()), Reason::Interrupted),
        };
        Ok(match optimum {
            Optimum::Unknown(..) if !budget.is_cancelled() => Explained::because(optimum, reason),
            _ => optimum.into(),
        })
    }
}

impl Solver for Cbc {
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Outcome> {
        Ok(self.decide_explained(query, budget)?.answer)
    }

    fn minimize(&self, query: &Query, budget: &Budget) -> Result<Optimum> {
        Ok(self.minimize_explained(query, budget)?.answer)
    }

    fn decide_explained(&self, query: &Query, budget: &Budget) -> Result<Explained<Outcome>> {
        let found = self.search(&query.without_objective(), budget)?;
        let outcome = match &found.answer {
            Optimum::Optimal(best) => {
                Outcome::Sat(query.witness_near(best.witness.point().to_vec())?.unwrap_or_else(|| best.witness.clone()))
            }
            Optimum::Infeasible(evidence) => Outcome::Unsat(*evidence),
            Optimum::Unknown(_, text) => Outcome::Unknown(text.clone()),
            _ => Outcome::TimedOut,
        };
        Ok(found.map(|_| outcome))
    }

    fn minimize_explained(&self, query: &Query, budget: &Budget) -> Result<Explained<Optimum>> {
        match query.minimized() {
            Some(_) => self.search(query, budget),
            None => Err(Error::Invalid("the query has no objective".into())),
        }
    }

    fn refusal(&self, query: &Query) -> Option<Reason> {
        (!query.graph().is_piecewise_affine()).then_some(Reason::UnsupportedNode)
    }

    fn name(&self) -> &str {
        "cbc"
    }
}
