//! Complete branch and bound on LP relaxations.
//!
//! The search splits on the phases of units and on the children of disjunctions, so it is finite.
//! A node is closed only by outward-rounded intervals, by a rigorous evaluation of the LP's
//! multipliers, or by an exact LP; a solution is returned only in exact numbers.

mod branching;
mod domain;
mod formula;
mod frontier;
mod journal;
mod lagrangian;
mod model;
mod piece;
mod pool;
mod probe;
mod propagate;
mod record;
mod relaxation;
mod rounding;
mod selection;
mod tighten;
mod worker;

use std::time::Duration;

use amn_core::Interval;
use amn_core::{Budget, Rational};

use self::domain::Domain;
use self::journal::Journal;
pub(crate) use self::model::Model;
use self::piece::{Pattern, Walker};
use self::pool::{Node, Pool};
use self::propagate::Propagator;
use self::record::Record;
use self::rounding::{at_least, at_most};
use self::worker::{Step, Worker};
use crate::proof::{Duty, Proof, Slot};
use crate::search::{Progress, Search, Status, Subproblem, Turn};

/// The work after which a search is worth more threads.
const SOLO_WORK: u64 = 3_000_000;
/// How many times its work limit a run may take by the clock, as long as it makes progress.
const PATIENCE: u64 = 2;
/// Up to this many inputs, splitting their box beats splitting the units of a network.
const FEW_INPUTS: usize = 8;
/// With more, a vertex of a dense network's piece has very long fractions.
const MANY_INPUTS: usize = 100;
/// The nonzeros from which a circuit counts as a large network.
const LARGE_NETWORK: usize = 30_000;

/// What all workers of a search read or update.
struct Shared<'a> {
    recorder: Option<&'a Proof>,
    root: Domain,
    minimises: bool,
    pool: Pool,
    record: Record,
}

/// A resumable search for a solution, or for the best one.
pub(crate) struct CompleteSearch<'a> {
    model: &'a Model<'a>,
    shared: Shared<'a>,
    workers: Vec<Worker<'a>>,
    /// How many times its work limit the next run may take by the clock.
    patience: u64,
}

impl<'a> CompleteSearch<'a> {
    /// A search for any solution that, if there is none, fills `slot` with a refutation.
    pub(crate) fn new(model: &'a Model<'a>, within: &Subproblem, slot: Slot) -> Self {
        Self::with_goal(model, within, false, model.task.proof.map(|proof| (proof, slot)))
    }

    /// A search for the solution with the least objective.
    pub(crate) fn minimising(model: &'a Model<'a>) -> Self {
        Self::with_goal(model, &Subproblem::default(), model.objective.is_some(), None)
    }

    /// Searches for about `work` nanoseconds on each thread, or with `u64::MAX` until the budget runs out.
    pub(crate) fn run(&mut self, threads: usize, work: u64) -> Status {
        self.run_within(&self.model.task.budget.clone().with_threads(threads), work)
    }

    fn with_goal(model: &'a Model<'a>, region: &Subproblem, minimises: bool, duty: Duty<'a>) -> Self {
        let mut root = Domain::new(model);
        let narrow = |ranges: &mut [Interval], given: &[Interval]| {
            for (range, given) in ranges.iter_mut().zip(given) {
                *range = range.intersection(at_least(given.lower)).intersection(at_most(given.upper));
            }
        };
        narrow(&mut root.values, model.circuit.input_ranges());
        narrow(&mut root.values, &region.values);
        narrow(&mut root.forms[model.inputs..], &region.forms);
        root.given = root.values[..model.inputs].into();
        let mut worker = Worker::new(model);
        let mut journal = Journal::new(duty);
        if Propagator::new(model, &mut root, &mut journal).run_on_everything(&mut worker.work).is_ok() {
            let [slot] = journal.finish();
            let bound = model.objective.map_or(f64::NEG_INFINITY, |v| root.values[v].lower);
            worker.stack.push(Node { domain: root.clone(), decision: None, bound, fenced: 0, slot, rank: 0.0 });
        } else {
            let [] = journal.finish();
        }
        let shared = Shared {
            recorder: duty.map(|duty| duty.0),
            root,
            minimises,
            pool: Pool::default(),
            record: Record::default(),
        };
        Self { model, shared, workers: vec![worker], patience: PATIENCE }
    }

    /// Searches until it has an answer, or each thread has done about `work_limit` more units of
    /// work. A unit is roughly a nanosecond. A node that overruns the limit is broken off, and gets
    /// twice the time in the next run.
    pub(crate) fn run_within(&mut self, budget: &Budget, work_limit: u64) -> Status {
        // A minimisation is not sliced against other searches, and would lose its half-made points.
        let overrun = Duration::from_nanos(work_limit.saturating_mul(self.patience));
        let budget = &if self.shared.minimises { budget.clone() } else { budget.clone().with_timeout(overrun) };
        let (solo, settled) = (SOLO_WORK.saturating_sub(self.work()), self.nodes());
        if solo > 0 {
            self.run_on(1, budget, work_limit.min(solo));
        }
        if work_limit > solo && !self.is_finished() {
            self.run_on(budget.threads(), budget, work_limit - solo);
        }
        if !self.is_finished() {
            self.patience = if self.nodes() > settled { PATIENCE } else { self.patience.saturating_mul(2) };
            return Status::Paused;
        }
        self.shared.record.best().map_or(Status::Unsat, |best| Status::Sat(best.inputs))
    }

    /// Looks for an exact solution on the affine piece that holds `inputs`, and when minimising
    /// also on the pieces downhill from it. Tells whether it found a new best one, which the next
    /// run takes into account.
    pub(crate) fn start_from(&mut self, inputs: &[f64], budget: &Budget) -> bool {
        if self.is_finished() {
            return false;
        }
        let Shared { root, minimises, record, .. } = &self.shared;
        let cutoff = record.cutoff().map_or(f64::INFINITY, |cutoff| cutoff.to_f64());
        let work = &mut self.workers[0].work;
        Walker { model: self.model, root, minimises: *minimises, budget, work }
            .descend(Pattern::near(self.model, root, inputs), cutoff)
            .is_some_and(|solution| record.offer(solution))
    }

    /// When minimising, takes in a known solution by way of the exact optimum of its piece.
    pub(crate) fn adopt(&mut self, inputs: &[Rational], budget: &Budget) {
        let Shared { root, minimises, record, .. } = &self.shared;
        let pattern = Pattern::at(self.model, &self.model.circuit.evaluate(inputs).expect("no unit is curved"));
        let work = &mut self.workers[0].work;
        let mut walker = Walker { model: self.model, root, minimises: *minimises, budget, work };
        if let Some(solution) = walker.solve(&pattern) {
            record.offer(solution);
        }
        self.start_from(&inputs.iter().map(Rational::to_f64).collect::<Vec<_>>(), budget);
    }

    /// The exact objective at a point, or zero if there is no objective.
    pub(crate) fn objective_at(&self, inputs: &[Rational]) -> Rational {
        let value = |objective| self.model.circuit.evaluate(inputs).expect("no unit is curved").swap_remove(objective);
        self.model.objective.map_or(Rational::ZERO, value)
    }

    /// The inputs and open units: the order of the dense matrix that the LP keeps at the root.
    pub(crate) fn columns(&self) -> usize {
        (0..self.model.variables()).filter(|&variable| self.shared.root.phase(self.model, variable).is_none()).count()
    }

    /// Whether all inputs are bounded, and far outnumbered by the open units or part of a large net.
    pub(crate) fn is_boxed_network(&self) -> bool {
        let Model { inputs, nonzeros, .. } = *self.model;
        self.shared.root.values[..inputs].iter().all(|range| range.is_finite())
            && ((inputs <= FEW_INPUTS && self.columns() > 11 * inputs) || nonzeros > LARGE_NETWORK)
    }

    /// Whether it goes through the affine pieces one by one, which no thin ridge can hold up.
    pub(crate) fn enumerates_pieces(&self) -> bool {
        frontier::suits(self.model)
    }

    /// Whether even the LP of a single piece is too large to be solved exactly in good time.
    pub(crate) fn has_large_pieces(&self) -> bool {
        let Model { inputs, nonzeros, .. } = *self.model;
        inputs > MANY_INPUTS && nonzeros > LARGE_NETWORK
    }

    pub(crate) fn record(&self) -> &Record {
        &self.shared.record
    }

    /// At most the objective of every solution below the cutoff; `+∞` when there is none.
    pub(crate) fn least_open_bound(&self) -> f64 {
        let own = self.workers.iter().flat_map(|worker| &worker.stack);
        own.fold(self.shared.pool.least_bound(), |least, node| node.bound.min(least))
    }

    /// The units of work done so far, by all threads.
    pub(crate) fn work(&self) -> u64 {
        self.workers.iter().map(|worker| worker.work).sum()
    }

    /// The part of [`work`](Self::work) that went into ties which floats could not decide.
    pub(crate) fn exact_work(&self) -> u64 {
        self.workers.iter().map(|worker| worker.exact_work).sum()
    }

    /// How many nodes have been closed or split.
    pub(crate) fn nodes(&self) -> u64 {
        self.workers.iter().map(|worker| worker.nodes).sum()
    }

    fn is_finished(&self) -> bool {
        self.shared.record.is_final()
            || (self.shared.pool.is_empty() && self.workers.iter().all(|w| w.stack.is_empty()))
    }

    fn run_on(&mut self, threads: usize, budget: &Budget, work_limit: u64) {
        let shared = &self.shared;
        while self.workers.len() < threads {
            self.workers.push(Worker::new(self.model));
        }
        let (working, resting) = self.workers.split_at_mut(threads);
        resting.iter_mut().flat_map(|w| w.stack.drain(..)).for_each(|node| shared.pool.give(node));
        shared.pool.start(threads);
        std::thread::scope(|scope| {
            let (first, others) = working.split_at_mut(1);
            for worker in others {
                scope.spawn(move || explore(worker, shared, budget, work_limit));
            }
            explore(&mut first[0], shared, budget, work_limit);
        });
    }
}

impl Search for CompleteSearch<'_> {
    fn take_turn(&mut self, turn: Turn) -> Status {
        let length = turn.until.saturating_duration_since(std::time::Instant::now());
        self.run(turn.threads, length.as_nanos().clamp(1, u64::MAX.into()) as u64)
    }

    fn progress(&self) -> Progress {
        Progress { nodes: self.nodes(), closed: 0.0 }
    }
}

/// Stops the other workers when one ends, even by a panic.
struct StopOnDrop<'a>(&'a Pool);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.stop();
    }
}

/// Dives depth first. When minimising, the sides not taken wait in the pool in best-first order.
fn explore(worker: &mut Worker, shared: &Shared, budget: &Budget, work_limit: u64) {
    let Shared { pool, record, minimises, .. } = shared;
    let _stop = StopOnDrop(pool);
    let limit = worker.work.saturating_add(work_limit);
    while worker.work < limit && !(pool.is_stopped() || record.is_final() || budget.is_exhausted()) {
        let Some(mut node) = worker.stack.pop().or_else(|| pool.take()) else { return };
        let mut journal = Journal::new(shared.recorder.map(|recorder| (recorder, node.slot)));
        let step = worker.visit(&mut node, shared, &mut journal, budget);
        worker.nodes += u64::from(!matches!(step, Step::Revisit));
        match step {
            Step::Close => [] = journal.finish(),
            Step::Revisit => {
                [node.slot] = journal.finish();
                worker.stack.push(node);
            }
            Step::Split(decision) => {
                let [slot, other] = journal.split(worker.model, decision);
                let other = Node { decision: Some(decision.opposite()), slot: other, ..node.clone() };
                if *minimises && pool.has_room_for(&other) {
                    pool.give(other);
                } else {
                    worker.stack.push(other);
                }
                worker.stack.push(Node { decision: Some(decision), slot, ..node });
            }
        }
        if worker.stack.len() > 1 && pool.is_starved() {
            pool.give(worker.stack.remove(0));
        }
    }
}
