//! The solver that writes a certificate of each answer.

mod ranges;

use std::io::{self, Write};

use amn_circuit::{Circuit, Hint};
use amn_core::{
    Budget, Error, Evidence, Optimum, Outcome, Partial, Query, Rational, Relation, Result, Solution, Solver, Witness,
    minimize_by_bisection,
};
use amn_proof::Writer;
use amn_proof::encode::Steps;

use crate::proof::Proof;
use crate::search::Status as Progress;
use crate::solver::{lower, outcome, search};
use crate::{BranchAndBound, boxed};

/// The native solver, writing each answer and its proof to a certificate. See [`BranchAndBound::certifying`].
#[derive(Debug)]
pub struct Certifying<'a, W: Write> {
    pub(crate) solver: BranchAndBound,
    pub(crate) writer: &'a Writer<W>,
}

fn unwritable(error: io::Error) -> Error {
    Error::Solver(format!("cannot write the certificate: {error}"))
}

impl<W: Write> Certifying<'_, W> {
    /// Decides a query, and writes an entry only if it has no solution.
    fn refute(&self, query: &Query, budget: &Budget, optimum: Option<(&Witness, &Rational)>) -> Result<Outcome> {
        let circuit = lower(&query.without_objective(), amn_circuit::Purpose::Certify)?;
        let (hints, ranges) = (circuit.hints().to_vec(), circuit.input_ranges().to_vec());
        let mut circuit = circuit.with_input_ranges(|_| amn_core::Interval::ALL);
        if !boxed::can_certify(&circuit) && optimum.is_none() {
            // Only the complete search is left for the proof. The others find a solution sooner, and one with room to spare.
            let outcome = self.solver.decide(query, budget)?;
            if !matches!(outcome, Outcome::Unsat(_)) {
                return Ok(outcome);
            }
        }
        let recorder = Proof::default();
        let root = recorder.open();
        let [slot] = recorder.fill(root, &mut encode(&hints));
        let progress = match ranges::establish(query, &circuit, ranges, budget, &recorder, slot) {
            Ok((ranges, slot)) => {
                circuit = circuit.with_input_ranges(|input| ranges[input]);
                search(query, &circuit, budget, Some((&recorder, slot)))
            }
            Err(progress) => progress,
        };
        if progress == Progress::Unsat {
            let optimum = optimum.map(|(witness, bound)| (witness.point(), bound));
            self.writer.refutation(optimum, |sink| recorder.write(root, sink)).map_err(unwritable)?;
        }
        outcome(query, &circuit, progress, budget)
    }
}

impl<W: Write + Send> Solver for Certifying<'_, W> {
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Outcome> {
        let outcome = self.refute(query, budget, None)?;
        match &outcome {
            Outcome::Unsat(_) => Ok(()),
            Outcome::Sat(witness) => self.writer.point(Some(witness.point())),
            _ => self.writer.point(None),
        }
        .map_err(unwritable)?;
        Ok(outcome)
    }

    /// Finds the optimum without a record, and then proves that nothing beats it by the tolerance.
    fn minimize(&self, query: &Query, budget: &Budget) -> Result<Optimum> {
        let (partial, outcome) = match self.solver.minimize(query, budget)? {
            Optimum::Optimal(Solution { witness, value, bound, .. }) => {
                // A bound with room to spare has a far shorter proof than a tight one.
                let bound = bound.min(&value - budget.gap_at(&value) / Rational::from(2));
                match self.refute(&query.at_level(Relation::Lt, bound.clone())?, budget, Some((&witness, &bound)))? {
                    Outcome::Unsat(_) => {
                        return Ok(Optimum::Optimal(Solution::new(witness, value, bound, Evidence::Exact)));
                    }
                    outcome => (Partial::new(Some((witness, value)), None), outcome),
                }
            }
            Optimum::Infeasible(_) => match self.refute(query, budget, None)? {
                Outcome::Unsat(evidence) => return Ok(Optimum::Infeasible(evidence)),
                outcome => (Partial::default(), outcome),
            },
            Optimum::Unbounded(_) => {
                self.writer.bisection().map_err(unwritable)?;
                return minimize_by_bisection(query, budget, |query| self.decide(query, budget));
            }
            // What a checker cannot verify must not steer the caller either.
            Optimum::Unknown(_, reason) => (Partial::default(), Outcome::Unknown(reason)),
            _ => (Partial::default(), Outcome::TimedOut),
        };
        if matches!(outcome, Outcome::Sat(_)) {
            return Err(Error::Solver("the certifying search contradicts the first one".into()));
        }
        self.writer.point(None).map_err(unwritable)?;
        Ok(partial.stopped_by(outcome))
    }

    fn name(&self) -> &str {
        self.solver.name()
    }
}

fn encode(hints: &[Hint]) -> Steps {
    let mut steps = Steps::default();
    for hint in hints {
        match hint {
            Hint::Node => steps.node(),
            Hint::Name(node, index) => steps.name(*node, *index),
            Hint::Mux(slope) => steps.mux(slope.as_ref()),
            Hint::Unit(distance) => _ = steps.count(*distance),
            Hint::Listed(listed) => _ = steps.count(usize::from(*listed)),
        }
    }
    steps
}
