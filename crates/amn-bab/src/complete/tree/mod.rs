//! Branch and bound on LP relaxations.
//!
//! It splits on the phases of units and on the parts of disjunctions, so for a piecewise-affine circuit it is finite.
//! For curved units it also splits ranges, down to a resolution.

mod branching;
mod examine;
mod frontier;
mod last_resort;
mod open;
mod probe;
mod spatial;
mod tighten;
mod unresolved;
mod worker;

use std::ops::ControlFlow;
use std::time::Duration;

use amn_core::{Budget, Rational};

use self::open::{Node, Shared, Stack};
use self::worker::{OutOfMemory, Worker};
use super::model::Model;
use super::node::Domain;
use super::points::{self, Incumbent, Pattern, Solution, Walker};
use crate::pool::explore;
use crate::proof::Slot;
use crate::search::{Obstacle, Status};

/// A resumable search for a solution, or for the best one.
pub(crate) struct TreeSearch<'a> {
    model: &'a Model<'a>,
    shared: Shared,
    open: Stack<'a>,
    workers: Vec<Worker<'a>>,
    /// Each thread has a linear program of its own, so memory may allow only one.
    most_threads: usize,
    is_out_of_memory: bool,
    /// How many times its work limit the next run may take by the clock.
    patience: u64,
}

impl<'a> TreeSearch<'a> {
    /// A search within a propagated domain, which fills `slot` if it finds no solution. No slot means that the domain
    /// has been refuted already.
    pub(super) fn new(model: &'a Model<'a>, root: Domain, slot: Option<Slot>, minimises: bool) -> Self {
        let node = slot.map(|slot| Node::root(model, &root, slot));
        Self {
            model,
            is_out_of_memory: matches!(node, Some(None)),
            open: node.flatten().into_iter().collect(),
            shared: Shared { root, minimises, incumbent: Incumbent::default(), unresolved: Default::default() },
            workers: vec![Worker::new(model)],
            most_threads: usize::MAX,
            patience: model.tuning.patience,
        }
    }

    /// Searches until it has an answer, or each of the budget's threads has done about `work_limit` more work. A node
    /// that overruns the limit is broken off, and gets twice the time in the next run.
    ///
    /// When minimising, `Sat` means that nothing is left below the cutoff.
    pub(crate) fn run(&mut self, budget: &Budget, work_limit: u64) -> Status {
        let tuning = self.model.tuning;
        // A minimisation is not sliced against other searches, and would lose its half-made points.
        let overrun = Duration::from_nanos(work_limit.saturating_mul(self.patience));
        let budget = &if self.shared.minimises { budget.clone() } else { budget.clone().with_timeout(overrun) };
        let nodes_before = self.nodes();
        let solo_work = tuning.solo_work.saturating_sub(self.work());
        if solo_work > 0 {
            self.run_on(1, budget, work_limit.min(solo_work));
        }
        if work_limit > solo_work && !self.is_finished() {
            self.run_on(budget.threads(), budget, work_limit - solo_work);
        }
        if !self.is_finished() {
            self.patience = if self.nodes() > nodes_before { tuning.patience } else { self.patience.saturating_mul(2) };
            return Status::Paused;
        }
        let obstacle = if self.is_out_of_memory { Some(Obstacle::Memory) } else { self.shared.unresolved.obstacle() };
        match (obstacle.filter(|_| !self.shared.incumbent.is_final()), self.shared.incumbent.best()) {
            (Some(obstacle), _) => Status::Stuck(obstacle),
            (None, Some(best)) => Status::Sat(best.inputs),
            (None, None) => Status::Unsat,
        }
    }

    /// Whether the first node is closed without a split, in a circuit that is piecewise affine.
    pub(super) fn closes_at_once(&mut self, budget: &Budget) -> bool {
        self.run_on(1, budget, 1);
        self.open.is_empty() && !self.is_out_of_memory && self.shared.unresolved.obstacle().is_none()
    }

    fn is_finished(&self) -> bool {
        self.open.is_empty() || self.is_out_of_memory || self.shared.incumbent.is_final()
    }

    fn run_on(&mut self, threads: usize, budget: &Budget, work_limit: u64) {
        let (threads, shared) = (threads.min(self.most_threads), &self.shared);
        if self.is_finished() || budget.is_exhausted() {
            return;
        }
        while self.workers.len() < threads {
            self.workers.push(Worker::new(self.model));
        }
        for worker in &mut self.workers {
            worker.work_limit = worker.effort.work.saturating_add(work_limit);
        }
        if shared.minimises && self.is_best_first() {
            self.open.sort_by(|a, b| b.estimate.total_cmp(&a.estimate));
        }
        let is_over = |worker: &Worker| {
            worker.effort.work >= worker.work_limit || shared.incumbent.is_final() || budget.is_exhausted()
        };
        let step = |worker: &mut Worker<'a>, stack: &mut Stack<'a>| match worker.step(stack, shared, budget) {
            Ok(()) => ControlFlow::Continue(()),
            Err(out_of_memory) => ControlFlow::Break(out_of_memory),
        };
        if let Some(OutOfMemory) = explore(&mut self.open, &mut self.workers[..threads], is_over, step) {
            self.is_out_of_memory = self.most_threads == 1;
            self.most_threads = 1;
            self.workers.iter_mut().for_each(Worker::drop_relaxation);
            self.run_on(1, budget, work_limit);
        }
    }

    /// Whether memory is plentiful enough to take nodes in best-first order.
    fn is_best_first(&self) -> bool {
        let bytes = self.open.len() * self.shared.root.bytes();
        bytes < self.model.tuning.best_first_bytes && self.model.task.memory.has_room_for(bytes)
    }

    /// When minimising, takes in a known solution, and the best that descent along affine pieces makes of it.
    pub(crate) fn adopt(&mut self, inputs: &[Rational], budget: &Budget) {
        let (model, Shared { root, minimises, incumbent, .. }) = (self.model, &self.shared);
        let offer = |solution: Option<Solution>| solution.map(|solution| incumbent.offer(solution));
        let Some(values) = (!model.is_curved()).then(|| model.circuit.evaluate(inputs)).flatten() else {
            offer(points::replay(model, inputs.to_vec(), *minimises));
            return;
        };
        let mut walker = Walker { model, root, minimises: *minimises, budget, work: &mut self.workers[0].effort.work };
        offer(walker.solve(&Pattern::at(model, &values)));
        let floats: Vec<_> = inputs.iter().map(Rational::to_f64).collect();
        offer(walker.descend(Pattern::near(model, root, &floats), incumbent.value()));
    }

    pub(crate) fn incumbent(&self) -> &Incumbent {
        &self.shared.incumbent
    }

    /// At most the objective of every solution below the cutoff; `+∞` when there is none.
    pub(crate) fn least_bound(&self) -> f64 {
        let start = if self.open.is_empty() && self.is_out_of_memory { f64::NEG_INFINITY } else { f64::INFINITY };
        self.open.iter().map(|node| node.bound).fold(start.min(self.shared.unresolved.least_bound()), f64::min)
    }

    /// The order of the dense matrix that the LP keeps at the root.
    pub(crate) fn columns(&self) -> usize {
        self.shared.root.columns(self.model)
    }

    pub(super) fn root(&self) -> &Domain {
        &self.shared.root
    }

    /// Whether it goes through the affine pieces one by one, which no thin ridge can hold up.
    pub(crate) fn enumerates_pieces(&self) -> bool {
        frontier::suits(self.model)
    }

    /// The work done so far, by all threads.
    pub(crate) fn work(&self) -> u64 {
        self.workers.iter().map(|worker| worker.effort.work).sum()
    }

    /// The part of [`work`](Self::work) that went into ties which floats could not decide.
    pub(crate) fn exact_work(&self) -> u64 {
        self.workers.iter().map(|worker| worker.effort.exact_work).sum()
    }

    /// How many nodes have been closed or split.
    pub(crate) fn nodes(&self) -> u64 {
        self.workers.iter().map(|worker| worker.effort.nodes).sum()
    }
}
