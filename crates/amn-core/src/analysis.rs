//! Common questions about a network, for any solver.

use crate::error::same_length;
use crate::{Budget, Condition, Expr, Network, Optimum, Outcome, Query, Rational, Result, Solver};

/// Fixed points of a map.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FixedPoints {
    /// Different exact solutions of `f(x) = x`.
    pub points: Vec<Vec<Rational>>,
    /// The answer to "is there another?": `Unsat` if the list is complete, `Sat` if it hit the limit.
    pub more: Outcome,
}

impl Network {
    /// The minimum and the maximum of one output entry over the inputs `x` at which `domain(x)` holds.
    pub fn output_range(
        &self,
        output: usize,
        domain: impl FnOnce(&Expr) -> Condition,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<(Optimum, Optimum)> {
        let x = Expr::variable("x", self.input_len());
        let (query, y) = (Query::builder().variables([&x]).require(domain(&x)), self.call(&x).at(output));
        let minimum = query.clone().minimize(&y).build()?.optimize(solver, budget)?;
        Ok((minimum, query.maximize(&y).build()?.optimize(solver, budget)?))
    }

    /// Up to `limit` exact fixed points at which `domain` holds. A map can have a continuum of them.
    pub fn fixed_points(
        &self,
        limit: usize,
        domain: impl FnOnce(&Expr) -> Condition,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<FixedPoints> {
        same_length("compare a map's output with its input", self.output_len(), self.input_len())?;
        let x = Expr::variable("x", self.input_len());
        let mut query = Query::builder().variables([&x]).require(domain(&x)).require(self.call(&x).equals(&x));
        let mut points = Vec::new();
        loop {
            match query.clone().build()?.solve(solver, budget)? {
                Outcome::Sat(witness) if points.len() < limit => {
                    let point = witness.evaluate(&x)?;
                    query = query.require(!x.equals(&point[..]));
                    points.push(point);
                }
                more => return Ok(FixedPoints { points, more }),
            }
        }
    }

    /// Looks for an input `x` in `domain` at which some output of two networks differs by more than
    /// `tolerance`. `Unsat` proves them equivalent there.
    pub fn find_difference(
        &self,
        other: &Self,
        tolerance: impl Into<Expr>,
        domain: impl FnOnce(&Expr) -> Condition,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Outcome> {
        same_length("compare two networks' outputs", self.output_len(), other.output_len())?;
        let x = Expr::variable("x", self.input_len());
        let (difference, tolerance) = (self.call(&x) - other.call(&x), tolerance.into());
        let close = difference.le(&tolerance) & difference.ge(-&tolerance);
        Query::builder().variables([&x]).require(domain(&x)).require(!close).build()?.solve(solver, budget)
    }
}
