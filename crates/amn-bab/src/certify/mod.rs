//! The solver that writes a certificate of each answer.

mod convex;
mod ranges;

use std::io::{self, Write};

use amn_circuit::{Hint, Purpose};
use amn_core::{
    Budget, Error, Evidence, Explained, Interval, Optimum, Outcome, Partial, Query, Rational, Relation, Result,
    Solution, Solver, minimize_by_bisection,
};
use amn_proof::Writer;
use amn_proof::encode::Steps;

use crate::engine::{Engine, answer, lower, with_known_threads};
use crate::memory::Memory;
use crate::portfolio;
use crate::proof::{Proof, Recorder};
use crate::search::{Status, Task};

/// The native solver, writing each answer and its proof to a certificate. See [`BranchAndBound::certifying`].
///
/// [`BranchAndBound::certifying`]: crate::BranchAndBound::certifying
#[derive(Debug)]
pub struct Certifying<'a, W: Write> {
    pub(crate) engine: Engine,
    pub(crate) writer: &'a Writer<W>,
}

/// Writes a refutation's hints and steps to a sink.
type Refutation<'a> = &'a dyn Fn(&mut dyn Write) -> io::Result<()>;

fn unwritable(error: io::Error) -> Error {
    Error::Solver(format!("cannot write the certificate: {error}"))
}

impl<W: Write> Certifying<'_, W> {
    /// Decides a query. Only if it has no solution is anything written, by `write_entry`.
    fn refute(
        &self,
        query: &Query,
        budget: &Budget,
        write_entry: impl FnOnce(Refutation) -> io::Result<()>,
    ) -> Result<Explained<Outcome>> {
        let budget = &with_known_threads(budget);
        let circuit = match lower(&query.without_objective(), Purpose::Certify, budget)? {
            Ok(circuit) => circuit,
            Err(answer) => return Ok(answer),
        };
        let (memory, proof) = (Memory::new(budget), Proof::default());
        let task = |circuit| Task { proof: Some(&proof), ..self.engine.task(query, circuit, budget, &memory) };
        let mut recorder = Recorder::new(Some(&proof));
        let root = recorder.attempt();
        recorder.write(|steps| circuit.hints().iter().for_each(|hint| write_hint(steps, hint)));
        let [slot] = recorder.fill(root);

        // The checker knows only the ranges that the formula states outright, until the others are proved.
        let derived_ranges = circuit.input_ranges().to_vec();
        let circuit = circuit.with_input_ranges(|_| Interval::ALL);
        let unbounded = Task { proof: Some(&proof), ..self.engine.task(query, &circuit, budget, &memory) };
        let (ranges, slot) = match ranges::establish(unbounded, &derived_ranges, slot) {
            Ok(established) => established,
            Err(status) => return answer(unbounded, status),
        };
        let circuit = circuit.with_input_ranges(|input| ranges[input]);
        let status = portfolio::decide(task(&circuit), slot);
        if status == Status::Unsat {
            write_entry(&|sink| proof.write(root, sink)).map_err(unwritable)?;
        }
        answer(task(&circuit), status)
    }

    /// Proves that nothing beats an optimum by its tolerance. Otherwise it gives the answer that stopped it.
    fn prove_optimal(&self, query: &Query, solution: Solution, budget: &Budget) -> Result<Explained<Optimum>> {
        let Solution { witness, value, bound, .. } = solution;
        // A bound with room to spare has a far shorter proof than a tight one.
        let bound = bound.min(&value - budget.gap_at(&value) / Rational::from(2));
        let better = query.at_level(Relation::Lt, bound.clone())?;
        let write_entry = |refutation: Refutation| self.writer.optimal(witness.point(), &bound, refutation);
        match self.refute(&better, budget, write_entry)? {
            Explained { answer: Outcome::Unsat(_), .. } => {
                Ok(Optimum::Optimal(Solution::new(witness, value, bound, Evidence::Exact)).into())
            }
            stopped => self.leave_undecided(Partial::new(Some((witness, value)), None), stopped),
        }
    }

    fn leave_undecided(&self, partial: Partial, stopped: Explained<Outcome>) -> Result<Explained<Optimum>> {
        if matches!(stopped.answer, Outcome::Sat(_)) {
            return Err(Error::Solver("the certifying search contradicts the first one".into()));
        }
        self.writer.unknown().map_err(unwritable)?;
        Ok(stopped.map(|outcome| partial.stopped_by(outcome)))
    }
}

impl<W: Write + Send> Solver for Certifying<'_, W> {
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Outcome> {
        Ok(self.decide_explained(query, budget)?.answer)
    }

    fn minimize(&self, query: &Query, budget: &Budget) -> Result<Optimum> {
        Ok(self.minimize_explained(query, budget)?.answer)
    }

    fn decide_explained(&self, query: &Query, budget: &Budget) -> Result<Explained<Outcome>> {
        let explained = match self.engine.attack(query, budget)? {
            Some(witness) => Outcome::Sat(witness).into(),
            None => self.refute(query, budget, |refutation| self.writer.unsat(refutation))?,
        };
        match &explained.answer {
            Outcome::Unsat(_) => {}
            Outcome::Sat(witness) => self.writer.sat(witness.point()).map_err(unwritable)?,
            _ => self.writer.unknown().map_err(unwritable)?,
        }
        Ok(explained)
    }

    /// Finds the optimum without a record, and then proves it.
    fn minimize_explained(&self, query: &Query, budget: &Budget) -> Result<Explained<Optimum>> {
        let found = self.engine.minimize(query, budget)?;
        match found.answer {
            Optimum::Optimal(solution) => self.prove_optimal(query, solution, budget),
            Optimum::Infeasible(_) => match self.refute(query, budget, |refutation| self.writer.unsat(refutation))? {
                Explained { answer: Outcome::Unsat(evidence), .. } => Ok(Optimum::Infeasible(evidence).into()),
                stopped => self.leave_undecided(Partial::default(), stopped),
            },
            Optimum::Unbounded(_) => {
                self.writer.bisection().map_err(unwritable)?;
                minimize_by_bisection(query, budget, |query| self.decide(query, budget)).map(Explained::from)
            }
            // What a checker cannot verify must not steer the caller either.
            Optimum::Unknown(_, ref text) => {
                let outcome = Outcome::Unknown(text.clone());
                self.leave_undecided(Partial::default(), found.map(|_| outcome))
            }
            _ => self.leave_undecided(Partial::default(), Outcome::TimedOut.into()),
        }
    }

    fn name(&self) -> &str {
        Engine::NAME
    }
}

pub(crate) fn write_hint(steps: &mut Steps, hint: &Hint) {
    match hint {
        Hint::Node => steps.node(),
        Hint::Name(node, index) => steps.name(*node, *index),
        Hint::Mux(slope) => steps.mux(slope.as_ref()),
        Hint::Unit(distance) => steps.unit(*distance),
        Hint::Listed(is_listed) => steps.listed(*is_listed),
    }
}
