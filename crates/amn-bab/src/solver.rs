//! The solver that users see.

use std::io::Write;

use amn_circuit::{Circuit, Purpose};
use amn_core::{Budget, Evidence, Optimum, Outcome, Query, Result, Solver, Witness};
use amn_proof::Writer;

use crate::certify::Certifying;
use crate::complete::{Model, Progress, Region, Search};
use crate::proof::Duty;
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

    /// The same solver, but it appends each answer, with a proof that [`amn_proof::Checker`] verifies, to `writer`.
    pub fn certifying<W: Write>(self, writer: &Writer<W>) -> Certifying<'_, W> {
        Certifying { solver: self, writer }
    }
}

impl Solver for BranchAndBound {
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Outcome> {
        let circuit = lower(&query.without_objective(), Purpose::Solve)?;
        outcome(query, &circuit, search(query, &circuit, budget, None), budget)
    }

    fn minimize(&self, query: &Query, budget: &Budget) -> Result<Optimum> {
        let circuit = lower(query, Purpose::Solve)?;
        let model = Model::new(&circuit);
        optimize::minimize(query, &model, Region::default(), budget, |query, budget| self.decide(query, budget))
    }

    fn name(&self) -> &str {
        "bab"
    }
}

pub(crate) fn lower(query: &Query, purpose: Purpose) -> Result<Circuit> {
    let circuit =
        Circuit::new(query, purpose, &Budget::new()).map_err(|error| amn_core::Error::Solver(error.to_string()))?;
    if circuit.is_curved() {
        return Err(amn_core::Error::Unsupported("this solver takes no second-order cone (norm2); z3 does".into()));
    }
    Ok(circuit)
}

/// The complete search keeps a dense matrix of this order, which is 2 GB.
pub(crate) const MAX_COLUMNS: usize = 16_000;

/// The answer for a query whose linear programs would not fit in memory.
pub(crate) fn too_large() -> Outcome {
    Outcome::Unknown(format!(
        "more than {MAX_COLUMNS} variables and undecided guards are too many for linear programs; bound every variable"
    ))
}

/// Searches with whatever suits the circuit, until it has an answer or the budget runs out.
pub(crate) fn search(query: &Query, circuit: &Circuit, budget: &Budget, duty: Duty) -> Progress {
    // Asking the system for its core count is slow enough to do only once.
    let budget = &budget.clone().with_threads(budget.threads());
    let completely = || {
        let model = Model::new(circuit);
        let mut search = Search::refuting(&model, Region::default(), duty);
        if search.columns() > MAX_COLUMNS { Progress::Paused } else { search.run(budget, u64::MAX) }
    };
    boxed::decide(query, circuit, budget, duty).unwrap_or_else(completely)
}

pub(crate) fn outcome(query: &Query, circuit: &Circuit, progress: Progress, budget: &Budget) -> Result<Outcome> {
    Ok(match progress {
        Progress::Sat(point) => Outcome::Sat(Witness::new(query, circuit.point(&point))?),
        Progress::Unsat => Outcome::Unsat(Evidence::Exact),
        Progress::Paused if budget.is_exhausted() => budget.stopped(),
        Progress::Paused => too_large(),
    })
}
