//! One thread of the search: it takes a node, propagates, and has its relaxation examined.

use amn_core::{Budget, Rational};

use super::examine::{Examination, Step};
use super::frontier;
use super::open::{Effort, Node, Shared, Stack, insert_in_order};
use super::tighten::Tightener;
use crate::complete::model::Model;
use crate::complete::model::numbers::at_most;
use crate::complete::node::{Conflict, Decision, Domain, Inferences, Propagator};
use crate::complete::relaxation::Relaxation;

/// A node or its relaxation does not fit.
pub(super) struct OutOfMemory;

pub(super) struct Worker<'a> {
    model: &'a Model<'a>,
    relaxation: Option<Relaxation<'a>>,
    tightener: Tightener,
    goes_from_front: bool,
    pub(super) effort: Effort,
    /// The work at which its turn ends.
    pub(super) work_limit: u64,
    /// The work at which its relaxation has paid for itself.
    rebuild_after: u64,
}

impl<'a> Worker<'a> {
    pub(super) fn new(model: &'a Model<'a>) -> Self {
        Self {
            model,
            relaxation: None,
            tightener: Tightener::new(model),
            goes_from_front: frontier::suits(model),
            effort: Effort::default(),
            work_limit: 0,
            rebuild_after: 0,
        }
    }

    /// Frees the memory of its linear program.
    pub(super) fn drop_relaxation(&mut self) {
        self.relaxation = None;
    }

    /// Replaces the top node by what is left of it.
    pub(super) fn step(&mut self, stack: &mut Stack<'a>, shared: &Shared, budget: &Budget) -> Result<(), OutOfMemory> {
        let Some(mut node) = stack.pop() else { return Ok(()) };
        let mut inferences = Inferences::new(self.model.task.recorder(), node.slot);
        let step = self.visit(&mut node, shared, &mut inferences, budget);
        let result = match step {
            Ok(Step::Close) => {
                let [] = inferences.finish();
                self.effort.nodes += 1;
                return Ok(());
            }
            Ok(Step::GiveUp(obstacle)) => {
                shared.unresolved.add(obstacle, node.bound);
                self.effort.nodes += 1;
                return Ok(());
            }
            Ok(Step::Split(decision)) => match node.twin(self.model) {
                Some(twin) => {
                    self.split(stack, [node, twin], decision, inferences, shared);
                    self.effort.nodes += 1;
                    return Ok(());
                }
                None => Err(OutOfMemory),
            },
            Ok(Step::Revisit) => Ok(()),
            Err(OutOfMemory) => Err(OutOfMemory),
        };
        [node.slot] = inferences.finish();
        stack.push(node);
        result
    }

    /// Dives into the first side. When minimising, the other waits in best-first order while memory is plentiful.
    fn split(
        &self,
        stack: &mut Stack<'a>,
        [mut first, mut second]: [Box<Node<'a>>; 2],
        decision: Decision,
        inferences: Inferences,
        shared: &Shared,
    ) {
        let (model, tuning) = (self.model, self.model.tuning);
        [first.slot, second.slot] = inferences.split(model, decision);
        (first.decision, second.decision) = (Some(decision), Some(decision.opposite()));
        if let Decision::Bound { variable, at, .. } = decision {
            second.is_outer |= at.abs() > tuning.outer_distance && !second.domain.values[variable].is_finite();
        }
        let waiting_bytes = stack.len() * second.domain.bytes();
        // Depth first needs one node for each level, and as much again is kept free for that.
        if shared.minimises && waiting_bytes < tuning.best_first_bytes && model.task.memory.has_room_for(waiting_bytes)
        {
            insert_in_order(stack, second);
        } else {
            stack.push(second);
        }
        stack.push(first);
    }

    fn visit(
        &mut self,
        node: &mut Node,
        shared: &Shared,
        inferences: &mut Inferences,
        budget: &Budget,
    ) -> Result<Step, OutOfMemory> {
        self.effort.visits += 1;
        self.effort.work += 500 + node.domain.bytes() as u64 / 8;
        let cutoff = shared.incumbent.cutoff();
        let ceiling = cutoff.as_ref().map_or(f64::INFINITY, Rational::to_f64_up);
        if (cutoff.is_some() && node.bound >= ceiling) || self.propagate(node, ceiling, inferences).is_err() {
            return Ok(Step::Close);
        }
        if self.goes_from_front {
            match frontier::advance(self.model, &mut node.domain, inferences, budget, &mut self.effort.work) {
                Ok(Some(decision)) => return Ok(Step::Split(decision)),
                Ok(None) => {}
                Err(Conflict) => return Ok(Step::Close),
            }
        }

        let mut relaxation = self.relaxation_for(&node.domain, shared.minimises).ok_or(OutOfMemory)?;
        relaxation.set_cutoff(cutoff.as_ref());
        let mut examination = Examination {
            model: self.model,
            shared,
            budget,
            cutoff,
            ceiling,
            node,
            relaxation: &mut relaxation,
            inferences,
            effort: &mut self.effort,
        };
        let step = examination.run(&mut self.tightener).unwrap_or(Step::Close);
        self.effort.work += std::mem::take(&mut relaxation.work);
        self.relaxation = Some(relaxation);
        Ok(step)
    }

    fn propagate(&mut self, node: &mut Node, ceiling: f64, inferences: &mut Inferences) -> Result<(), Conflict> {
        let mut propagator = Propagator::new(self.model, &mut node.domain, inferences);
        if let Some(decision) = node.decision.take() {
            propagator.decide(decision)?;
        }
        if let Some(objective) = self.model.objective {
            propagator.restrict(objective, at_most(ceiling))?;
        }
        propagator.run(&mut self.effort.work)
    }

    /// The last relaxation if it still serves, and otherwise a new one. Nothing if that does not fit in memory.
    fn relaxation_for(&mut self, domain: &Domain, minimises: bool) -> Option<Relaxation<'a>> {
        let mut planes = Vec::new();
        if let Some(last) = self.relaxation.take() {
            let has_paid_back = self.effort.work >= self.rebuild_after;
            let is_stale = last.is_too_coarse_for(domain) || (has_paid_back && last.is_outgrown_by(domain));
            if !is_stale && last.holds_in(domain) {
                return Some(last);
            }
            planes = last.binding_planes();
        }
        let mut relaxation = Relaxation::new(self.model, domain, minimises)?;
        relaxation.inherit_planes(&planes);
        let cold_solve = (relaxation.reduction.columns.len() as u64).pow(3) / 4;
        self.rebuild_after = self.effort.work + self.model.tuning.rebuild_payback * (relaxation.work + cold_solve);
        Some(relaxation)
    }
}
