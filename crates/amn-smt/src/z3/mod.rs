//! The z3 back-end.

mod commands;
mod minimize;
mod native;
mod piece;
mod rational_point;
mod session;
mod text;

use amn_bounds::{Encoded, Encoding};
use amn_core::{
    Budget, Error, Evidence, Explained, Optimum, Outcome, Partial, Query, Rational, Reason, Result, Solver,
    minimize_by_bisection,
};

use crate::Assignment;
use crate::encode::{Assertions, encode, inexpressible};
use session::{Reply, Session};

/// The z3 SMT solver. Its evidence is exact.
///
/// Besides piecewise-affine queries, it takes products, powers, quotients, square roots and second-order cones.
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
        Ok(self.decide_explained(query, budget)?.answer)
    }

    fn minimize(&self, query: &Query, budget: &Budget) -> Result<Optimum> {
        Ok(self.minimize_explained(query, budget)?.answer)
    }

    fn decide_explained(&self, query: &Query, budget: &Budget) -> Result<Explained<Outcome>> {
        let encoded = match encode(&query.without_objective(), self.encoding, budget) {
            Ok(encoded) => encoded,
            Err(error) => return unencoded(error, budget),
        };
        match Session::new(Assertions(&encoded).to_string()).check("", || budget.is_exhausted()) {
            Reply::Sat(model) if encoded.circuit().is_curved() => rational_point::near(model, query, &encoded, budget),
            reply => outcome(reply, query, &encoded, budget).map(Explained::from),
        }
    }

    fn minimize_explained(&self, query: &Query, budget: &Budget) -> Result<Explained<Optimum>> {
        // z3's complete procedure for nonlinear arithmetic is not incremental.
        if !query.graph().is_piecewise_affine() || query.minimized().is_none() {
            return minimize_by_bisection(query, budget, |query| self.decide(query, budget)).map(Explained::from);
        }
        match encode(query, self.encoding, budget) {
            Ok(encoded) => minimize::minimize(self, query, &encoded, budget).map(Explained::from),
            Err(error) => Ok(unencoded(error, budget)?.map(|outcome| Partial::default().stopped_by(outcome))),
        }
    }

    fn refusal(&self, query: &Query) -> Option<Reason> {
        inexpressible(query).map(|_| Reason::UnsupportedNode)
    }

    fn name(&self) -> &str {
        "z3"
    }
}

/// The answer to a query that has no circuit.
fn unencoded(error: amn_circuit::Error, budget: &Budget) -> Result<Explained<Outcome>> {
    match error {
        amn_circuit::Error::Query(error) => Err(error),
        amn_circuit::Error::Stopped => Ok(budget.stopped().into()),
        amn_circuit::Error::Memory => Ok(Explained::because(Outcome::Unknown(error.to_string()), Reason::Memory)),
        other => Err(Error::Solver(other.to_string())),
    }
}

fn outcome(reply: Reply, query: &Query, encoded: &Encoded, budget: &Budget) -> Result<Outcome> {
    match reply {
        Reply::Sat(model) => query
            .witness_near(point(&model, encoded))?
            .map(Outcome::Sat)
            .ok_or_else(|| Error::Solver("z3 returned a point that does not satisfy the query".into())),
        Reply::Unsat => Ok(Outcome::Unsat(Evidence::Exact)),
        Reply::Unknown(reason) | Reply::NoNumber(reason) => Ok(Outcome::Unknown(reason)),
        Reply::Rejected(message) => Err(Error::Solver(format!("z3 could not read the query: {message}"))),
        Reply::Stopped => Ok(budget.stopped()),
    }
}

/// The inputs' values in a model. z3 leaves out those that do not matter.
fn point(model: &Assignment, encoded: &Encoded) -> Vec<Rational> {
    let value = |input| model.value(&encoded.name(input)).cloned().unwrap_or_default();
    (0..encoded.circuit().inputs()).map(value).collect()
}
