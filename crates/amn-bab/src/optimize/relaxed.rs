//! Minimisation by the complete search's tree, whose findings are passed on to what is [`Known`].

use amn_core::{Budget, Evidence, Explained, Optimum, Outcome, Rational, Reason, Relation, Result, Solution, Witness};

use super::known::{Decider, Known};
use super::levels;
use crate::complete::{self, Model, TreeSearch};
use crate::search::{Obstacle, Status, Task};

/// Below this, an objective counts as falling without end.
const FALLEN_FAR: f64 = -1e15;

/// Best-first branch and bound on LP relaxations.
pub(super) struct Relaxed<'a> {
    task: Task<'a>,
    tree: TreeSearch<'a>,
    /// The cutoff when the tree's best solution was last passed on.
    passed_on: Option<Rational>,
    obstacle: Option<Obstacle>,
}

impl<'a> Relaxed<'a> {
    pub(super) fn new(task: Task<'a>, model: &'a Model<'a>) -> Self {
        let relaxed = Self { task, tree: complete::minimising(model), passed_on: None, obstacle: None };
        if task.circuit.is_curved() {
            relaxed.allow_gap();
        }
        relaxed
    }

    pub(super) fn columns(&self) -> usize {
        self.tree.columns()
    }

    pub(super) fn enumerates_pieces(&self) -> bool {
        self.tree.enumerates_pieces()
    }

    /// Gives up the exact infimum for the budget's tolerance.
    fn allow_gap(&self) {
        self.tree.incumbent().allow_gap(self.task.budget.gap_at(&Rational::ZERO) / Rational::from(2));
    }

    /// Searches until `turn` runs out or about `most_work` is done, and tells whether the tree came to its end.
    pub(super) fn run(&mut self, turn: &Budget, most_work: u64, known: &mut Known) -> Result<bool> {
        let tuning = &self.task.tuning.complete;
        let work_limit = self.tree.work().saturating_add(most_work);
        loop {
            match self.tree.run(turn, tuning.report_work) {
                Status::Paused => {}
                Status::Sat(_) | Status::Unsat => return Ok(true),
                Status::Stuck(obstacle) => {
                    self.obstacle = Some(obstacle);
                    return Ok(true);
                }
            }
            self.pass_on(known, self.tree.least_bound())?;
            known.report();
            if turn.is_exhausted() || self.tree.work() >= work_limit {
                return Ok(false);
            }
            let ties = self.tree.exact_work();
            if ties > tuning.tie_work && ties as f64 > tuning.tie_share * self.tree.work() as f64 {
                self.allow_gap();
            }
        }
    }

    /// Takes in the best known solution.
    pub(super) fn adopt(&mut self, known: &Known, budget: &Budget) {
        if let Some((witness, _)) = known.best.as_ref().filter(|best| best.1.to_f64() < self.tree.incumbent().value()) {
            self.tree.adopt(&self.task.circuit.inputs_at(witness.point()), budget);
        }
    }

    /// Asks the decider for ever better points, each of which the tree improves on its affine piece. Tells whether
    /// it came to the end of them within `turn`.
    pub(super) fn delegate(&mut self, known: &mut Known, decider: &dyn Decider, turn: &Budget) -> Result<bool> {
        self.allow_gap();
        while !self.tree.incumbent().is_final() {
            let cutoff = self.tree.incumbent().cutoff();
            match decider.decide(&levels::below(self.task.query, cutoff.as_ref())?, turn)?.answer {
                Outcome::Sat(witness) => {
                    self.tree.adopt(&self.task.circuit.inputs_at(witness.point()), self.task.budget);
                    known.offer_witness(witness)?;
                }
                Outcome::Unsat(_) => return Ok(true),
                _ => return Ok(false),
            }
            self.pass_on(known, self.tree.least_bound())?;
            known.report();
            if self.tree.incumbent().cutoff() == cutoff {
                return Ok(self.tree.incumbent().is_final());
            }
        }
        Ok(true)
    }

    /// Passes on the tree's best solution, and its bound given that of its open nodes.
    fn pass_on(&mut self, known: &mut Known, least_open: f64) -> Result<()> {
        let cutoff = self.tree.incumbent().cutoff();
        if self.passed_on != cutoff || known.best.is_none() {
            self.best_witness()?.map(|witness| known.offer_witness(witness)).transpose()?;
            self.passed_on.clone_from(&cutoff);
        }
        if least_open > f64::NEG_INFINITY {
            known.raise(Rational::from_f64(least_open).into_iter().chain(cutoff).min());
        }
        known.nodes = self.tree.nodes();
        Ok(())
    }

    fn best_witness(&self) -> Result<Option<Witness>> {
        let best = self.tree.incumbent().best();
        best.map(|best| Witness::new(self.task.query, self.task.circuit.point(&best.inputs))).transpose()
    }

    /// The answer, once the tree has come to its end or the decider has found nothing below the cutoff.
    pub(super) fn conclude(&mut self, known: &mut Known, decider: &dyn Decider) -> Result<Explained<Optimum>> {
        let Task { query, budget, .. } = self.task;
        if let Some(obstacle) = self.obstacle.take() {
            self.pass_on(known, self.tree.least_bound())?;
            return self.explain(obstacle, known, decider);
        }
        let Some(witness) = self.best_witness()? else { return Ok(Optimum::Infeasible(Evidence::Exact).into()) };
        if self.tree.incumbent().is_final() {
            return Ok(Optimum::Unbounded(witness).into());
        }
        self.pass_on(known, f64::INFINITY)?;
        let (None, Some(bound)) = (known.optimum(), known.bound.clone()) else {
            return Ok(known.stopped_by(Outcome::Unsat(Evidence::Exact).into()));
        };
        // An infimum that is not attained may have to be approached more closely than the LP did.
        let level = &bound + budget.gap_at(&bound);
        let outcome = decider.decide(&query.at_level(Relation::Le, level.clone())?, budget)?;
        let Outcome::Sat(witness) = outcome.answer else { return Ok(known.stopped_by(outcome)) };
        let value = query.replay(witness.point())?.and_then(|replayed| replayed.minimized).unwrap_or(level);
        Ok(Optimum::Optimal(Solution::new(witness, value, bound, Evidence::Exact)).into())
    }

    /// The answer of a tree that has given up a part of the space.
    fn explain(&self, obstacle: Obstacle, known: &mut Known, decider: &dyn Decider) -> Result<Explained<Optimum>> {
        let has_fallen_far = known.best.as_ref().is_some_and(|best| best.1.to_f64() < FALLEN_FAR);
        let outcome = match obstacle {
            // The other searches may need less.
            Obstacle::Memory => return levels::minimize(known, decider),
            Obstacle::Unbounded | Obstacle::NoMargin(_) if has_fallen_far && known.bound.is_none() => {
                let text = "the objective falls past every bound that was tried";
                Explained::because(Outcome::Unknown(text.into()), Reason::UnboundedObjective)
            }
            Obstacle::Unbounded | Obstacle::NoMargin(_) | Obstacle::Overflow => {
                obstacle.explained(self.task.circuit, self.task.query)
            }
        };
        Ok(known.stopped_by(outcome))
    }
}
