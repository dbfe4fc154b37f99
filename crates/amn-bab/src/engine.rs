//! The way from a query to its answer, under one table of tuning constants.

use amn_circuit::{Circuit, Purpose};
use amn_core::{Budget, Error, Evidence, Explained, Optimum, Outcome, Partial, Query, Rational, Result, Witness};

use crate::memory::Memory;
use crate::obstacle::out_of_memory;
use crate::optimize::{self, Decider};
use crate::proof::Slot;
use crate::search::{Status, Task};
use crate::tuning::Tuning;
use crate::{attack, portfolio};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Engine {
    pub(crate) tuning: &'static Tuning,
}

/// A circuit, or else the answer for a query that could not be lowered within its budget.
pub(crate) type Lowered = std::result::Result<Circuit, Explained<Outcome>>;

impl Engine {
    pub(crate) const NAME: &str = "bab";
    pub(crate) const DEFAULT: Self = Self { tuning: Tuning::DEFAULT };

    pub(crate) fn decide(self, query: &Query, budget: &Budget) -> Result<Explained<Outcome>> {
        let budget = &with_known_threads(budget);
        if let Some(witness) = self.attack(query, budget)? {
            return Ok(Outcome::Sat(witness).into());
        }
        let circuit = match lower(&query.without_objective(), Purpose::Solve, budget)? {
            Ok(circuit) => circuit,
            Err(answer) => return Ok(answer),
        };
        let memory = Memory::new(budget);
        let task = self.task(query, &circuit, budget, &memory);
        answer(task, portfolio::decide(task, Slot::default()))
    }

    pub(crate) fn minimize(self, query: &Query, budget: &Budget) -> Result<Explained<Optimum>> {
        let budget = &with_known_threads(budget);
        let circuit = match lower(query, Purpose::Solve, budget)? {
            Ok(circuit) => circuit,
            Err(answer) => return Ok(answer.map(|outcome| Partial::default().stopped_by(outcome))),
        };
        optimize::minimize(self.task(query, &circuit, budget, &Memory::new(budget)), &self)
    }

    /// A solution that a few gradient steps on the graph itself find, before the cost of lowering it.
    pub(crate) fn attack(self, query: &Query, budget: &Budget) -> Result<Option<Witness>> {
        attack::falsify(query, budget, &self.tuning.attack).map(|point| Witness::new(query, point)).transpose()
    }

    /// A task without a certificate.
    pub(crate) fn task<'a>(
        self,
        query: &'a Query,
        circuit: &'a Circuit,
        budget: &'a Budget,
        memory: &'a Memory,
    ) -> Task<'a> {
        Task { query, circuit, budget, tuning: self.tuning, memory, proof: None }
    }
}

impl Decider for Engine {
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Explained<Outcome>> {
        Self::decide(*self, query, budget)
    }

    fn first_look(&self, task: Task) -> Partial {
        portfolio::first_look(task)
    }

    fn polish(&self, task: Task, witness: &Witness) -> Option<(Witness, Rational)> {
        portfolio::polish(task, witness)
    }
}

/// The same budget, which need no longer ask the system for its core count. That is too slow to do often.
pub(crate) fn with_known_threads(budget: &Budget) -> Budget {
    budget.clone().with_threads(budget.threads())
}

pub(crate) fn lower(query: &Query, purpose: Purpose, budget: &Budget) -> Result<Lowered> {
    match Circuit::new(query, purpose, budget) {
        Ok(circuit) => Ok(Ok(circuit)),
        Err(amn_circuit::Error::Stopped) => Ok(Err(budget.stopped().into())),
        Err(amn_circuit::Error::Memory) => Ok(Err(out_of_memory())),
        Err(amn_circuit::Error::Query(error)) => Err(error),
        Err(other) => Err(Error::Solver(other.to_string())),
    }
}

/// What the end of a task's search means for its query.
pub(crate) fn answer(task: Task, status: Status) -> Result<Explained<Outcome>> {
    Ok(match status {
        Status::Sat(inputs) => Outcome::Sat(Witness::new(task.query, task.circuit.point(&inputs))?).into(),
        Status::Unsat => Outcome::Unsat(Evidence::Exact).into(),
        Status::Paused => task.budget.stopped().into(),
        Status::Stuck(obstacle) => obstacle.explained(task.circuit, task.query),
    })
}
