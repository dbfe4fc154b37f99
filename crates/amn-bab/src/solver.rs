//! The solver that users see.

use std::io::Write;

use amn_core::{Budget, Explained, Optimum, Outcome, Query, Result, Solver};
use amn_proof::Writer;

use crate::certify::Certifying;
use crate::engine::Engine;

/// The default solver: exact, complete, and pure Rust.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BranchAndBound {}

impl BranchAndBound {
    /// The solver with its default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// The same solver, but it appends each answer, with a proof that [`amn_proof::Checker`] verifies, to `writer`.
    pub fn certifying<W: Write>(self, writer: &Writer<W>) -> Certifying<'_, W> {
        Certifying { engine: Engine::DEFAULT, writer }
    }
}

impl Solver for BranchAndBound {
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Outcome> {
        Ok(self.decide_explained(query, budget)?.answer)
    }

    fn minimize(&self, query: &Query, budget: &Budget) -> Result<Optimum> {
        Ok(self.minimize_explained(query, budget)?.answer)
    }

    fn decide_explained(&self, query: &Query, budget: &Budget) -> Result<Explained<Outcome>> {
        Engine::DEFAULT.decide(query, budget)
    }

    fn minimize_explained(&self, query: &Query, budget: &Budget) -> Result<Explained<Optimum>> {
        Engine::DEFAULT.minimize(query, budget)
    }

    fn name(&self) -> &str {
        Engine::NAME
    }
}
