//! The solver that users see.

use std::io::Write;

use amn_circuit::{Circuit, Purpose};
use amn_core::{Budget, Evidence, Optimum, Outcome, Query, Result, Solver, Witness};
use amn_proof::Writer;

use crate::certify::Certifying;
use crate::complete::{CompleteSearch, Model};
use crate::memory::Memory;
use crate::proof::Duty;
use crate::search::{Obstacle, Status as Progress, Subproblem, Task};
use crate::tuning::Tuning;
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
        let memory = &Memory::new(budget);
        let task = Task { query, circuit: &circuit, budget, tuning: Tuning::DEFAULT, memory, proof: None };
        Ok(optimize::minimize(task, self)?.answer)
    }

    fn name(&self) -> &str {
        "bab"
    }
}

impl optimize::Decider for BranchAndBound {
    fn decide(&self, query: &Query, budget: &Budget) -> Result<amn_core::Explained<Outcome>> {
        self.decide_explained(query, budget)
    }

    fn first_look(&self, _: Task) -> amn_core::Partial {
        amn_core::Partial::default()
    }

    fn polish(&self, _: Task, _: &Witness) -> Option<(Witness, amn_core::Rational)> {
        None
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
    let memory = &Memory::new(budget);
    let task = Task { query, circuit, budget, tuning: Tuning::DEFAULT, memory, proof: duty.map(|duty| duty.0) };
    let completely = || {
        let Some(model) = Model::new(task) else { return Progress::Stuck(Obstacle::Memory) };
        let mut search =
            CompleteSearch::new(&model, &Subproblem::default(), duty.map(|duty| duty.1).unwrap_or_default());
        if search.columns() > MAX_COLUMNS { Progress::Paused } else { search.run(budget.threads(), u64::MAX) }
    };
    boxed::decide(task, duty).unwrap_or_else(completely)
}

pub(crate) fn outcome(query: &Query, circuit: &Circuit, progress: Progress, budget: &Budget) -> Result<Outcome> {
    Ok(match progress {
        Progress::Sat(point) => Outcome::Sat(Witness::new(query, circuit.point(&point))?),
        Progress::Unsat => Outcome::Unsat(Evidence::Exact),
        Progress::Paused if budget.is_exhausted() => budget.stopped(),
        Progress::Paused => too_large(),
        Progress::Stuck(obstacle) => obstacle.explained(circuit, query).answer,
    })
}
