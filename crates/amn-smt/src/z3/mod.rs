//! The z3 back-end.

mod minimize;
mod native;
mod rational_point;
mod session;
mod text;

use amn_bounds::flat::{Encoding, Flat, replayed};
use amn_core::{Budget, Error, Evidence, Optimum, Outcome, Query, Rational, Result, Solver, minimize_by_bisection};

use crate::Assignment;
use crate::encode::{Assertions, flatten};
use session::{Reply, Session};

/// The z3 SMT solver. It takes every query, second-order cones included, and its evidence is exact.
///
/// Its time grows quickly with the number of open guards: it suits dozens, not thousands. It uses one
/// core, and writes no certificate.
#[derive(Clone, Debug, Default)]
pub struct Z3 {
    encoding: Encoding,
}

impl Z3 {
    /// The solver with [`Encoding::Tight`].
    pub fn new() -> Self {
        Self::default()
    }

    /// The solver with another encoding.
    #[must_use]
    pub fn with_encoding(self, encoding: Encoding) -> Self {
        Self { encoding }
    }
}

impl Solver for Z3 {
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Outcome> {
        let Some(flat) = flatten(&query.without_objective(), self.encoding, budget)? else {
            return Ok(budget.stopped());
        };
        let reply = Session::new(Assertions(&flat).to_string()).check("", || budget.is_exhausted());
        match reply {
            Reply::Sat(model) if query.graph().has_cones() => rational_point::near(model, query, &flat, budget),
            reply => outcome(reply, query, &flat, budget),
        }
    }

    fn minimize(&self, query: &Query, budget: &Budget) -> Result<Optimum> {
        // z3's complete procedure for nonlinear arithmetic is not incremental.
        if query.graph().has_cones() || query.minimized().is_none() {
            return minimize_by_bisection(query, budget, |query| self.decide(query, budget));
        }
        minimize::minimize(query, self.encoding, budget)
    }

    fn name(&self) -> &str {
        "z3"
    }
}

fn outcome(reply: Reply, query: &Query, flat: &Flat, budget: &Budget) -> Result<Outcome> {
    match reply {
        Reply::Sat(model) => replayed(query, point(&model, flat))?
            .map(Outcome::Sat)
            .ok_or_else(|| Error::Solver("z3 returned a point that does not satisfy the query".into())),
        Reply::Unsat => Ok(Outcome::Unsat(Evidence::Exact)),
        Reply::Unknown(reason) => Ok(Outcome::Unknown(reason)),
        Reply::Rejected(message) => Err(Error::Solver(format!("z3 could not read the query: {message}"))),
        Reply::Stopped => Ok(budget.stopped()),
    }
}

/// The inputs' values in a model. z3 leaves out those that do not matter.
fn point(model: &Assignment, flat: &Flat) -> Vec<Rational> {
    let inputs = &flat.variables[..flat.input_len()];
    inputs.iter().map(|input| model.value(&input.name).cloned().unwrap_or_default()).collect()
}
