//! The solver that users see.

use amn_bounds::Circuit;
use amn_core::{Budget, Evidence, Optimum, Outcome, Query, Result, Solver, Witness};

use crate::complete::{Model, Progress, Region, Search};
use crate::{boxed, optimize};

/// The default solver: exact, complete, and pure Rust.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BranchAndBound {}

impl BranchAndBound {
    /// The solver with its default settings.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Solver for BranchAndBound {
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Outcome> {
        let circuit = Circuit::new(&query.without_objective())?;
        // Asking the system for its core count is slow enough to do only once.
        let budget = &budget.clone().with_threads(budget.threads());
        let completely = || Search::new(&Model::new(&circuit), Region::default()).run(budget, u64::MAX);
        Ok(match boxed::decide(query, &circuit, budget).unwrap_or_else(completely) {
            Progress::Sat(point) => Outcome::Sat(Witness::new(query, point)?),
            Progress::Unsat => Outcome::Unsat(Evidence::Exact),
            Progress::Paused => budget.stopped(),
        })
    }

    fn minimize(&self, query: &Query, budget: &Budget) -> Result<Optimum> {
        let circuit = Circuit::new(query)?;
        let model = Model::new(&circuit);
        optimize::minimize(query, &model, Region::default(), budget, |query, budget| self.decide(query, budget))
    }

    fn name(&self) -> &str {
        "bab"
    }
}
