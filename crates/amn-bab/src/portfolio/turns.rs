//! Lets the searches take turns, since none suits every query.

use std::time::{Duration, Instant};

use super::fallback::CompleteFallback;
use super::shares::{ByMethod, Method, Record, Shares};
use crate::complete::is_combinatorial;
use crate::falsify::Falsifier;
use crate::problem::Problem;
use crate::proof::Slot;
use crate::relaxation::Region;
use crate::search::{Obstacle, Search, Status, Turn};
use crate::split_inputs::InputSplitting;
use crate::split_units::UnitSplitting;

pub(super) struct Portfolio<'a, 'task> {
    problem: &'a Problem<'a>,
    fallback: &'a CompleteFallback<'task>,
    /// The root without its decided units, and the cases that its bounds leave.
    region: &'a Region,
    cases: &'a [usize],
    /// In a certificate, the slot to refute.
    slot: Slot,
    /// Each search that has had a turn and can take more, with its attempt at the slot.
    searches: ByMethod<Option<(Box<dyn Search + 'a>, Slot)>>,
    records: ByMethod<Record>,
    shares: Shares,
}

impl<'a, 'task> Portfolio<'a, 'task> {
    pub(super) fn new(
        problem: &'a Problem<'a>,
        fallback: &'a CompleteFallback<'task>,
        region: &'a Region,
        cases: &'a [usize],
        slot: Slot,
    ) -> Self {
        let (searches, records) = Default::default();
        Self { problem, fallback, region, cases, slot, searches, records, shares: Shares::new(problem, region) }
    }

    /// Takes turns until there is an answer, the budget runs out, or the searches together have had `time`.
    pub(super) fn run(&mut self, time: Duration) -> Status {
        let task = self.problem.task;
        while !task.budget.is_exhausted() && self.records.values().map(|record| record.time).sum::<Duration>() < time {
            let Some((method, length)) = self.shares.next_turn(&self.records) else {
                return Status::Stuck(Obstacle::Memory);
            };
            match self.take_turn(method, length) {
                Status::Paused => self.report(),
                // The others may need less, and now have more.
                Status::Stuck(Obstacle::Memory) => {
                    self.searches[method] = None;
                    self.records[method].has_retired = true;
                }
                answer => return answer,
            }
        }
        Status::Paused
    }

    /// Takes turns until there is an answer or the budget runs out. By now it is worth asking whether this is logic.
    pub(super) fn run_to_the_end(&mut self) -> Status {
        if is_combinatorial(self.problem.task) {
            self.shares.favour_learning();
        }
        self.run(Duration::MAX)
    }

    fn take_turn(&mut self, method: Method, length: Duration) -> Status {
        let (task, start) = (self.problem.task, Instant::now());
        // Many queries end within a first turn, sooner than a thread starts.
        let is_first = self.searches[method].is_none();
        let threads = if is_first { 1 } else { task.budget.threads() };
        if is_first {
            let attempt = task.recorder().attempt();
            self.searches[method] = self.start(method, attempt).map(|search| (search, attempt));
        }
        let Some((search, attempt)) = &mut self.searches[method] else { return Status::Stuck(Obstacle::Memory) };
        let status = search.take_turn(Turn { threads, until: Instant::now() + length });
        if status == Status::Unsat {
            task.recorder().graft(self.slot, *attempt);
        }
        self.records[method].add_turn(start.elapsed(), search.progress());
        status
    }

    /// A new search, or nothing if there is no memory for it.
    fn start(&mut self, method: Method, slot: Slot) -> Option<Box<dyn Search + 'a>> {
        let Self { problem, fallback, region, cases, .. } = *self;
        Some(match method {
            Method::Falsify => Box::new(Falsifier::new(problem, region, cases)?),
            Method::SplitInputs => {
                // Each node bounds every open unit, which is far cheaper on a chain that is left sparse.
                let region = if problem.root.fills_in() { &problem.root } else { region };
                Box::new(InputSplitting::new(problem, fallback, region, cases, slot)?)
            }
            Method::SplitUnits => Box::new(UnitSplitting::new(problem, fallback, region, cases, slot)?),
            Method::Complete => Box::new(fallback.search(&problem.subproblem(region, &[]), slot)?),
        })
    }

    fn report(&self) {
        let mut report = amn_core::Progress::default();
        report.nodes = self.records.values().map(|record| record.progress.nodes).sum();
        report.closed = Some(self.records.values().map(|record| record.progress.closed).fold(0.0, f64::max));
        self.problem.task.budget.report(&report);
    }
}
