//! Branch and bound on the input box, for queries with few inputs.

mod bound;
mod branch;
mod cuts;
mod minimax;
mod node;
mod worker;

use std::ops::ControlFlow;

use self::node::Node;
use self::worker::Worker;
use crate::memory::Reservation;
use crate::pool::explore;
use crate::problem::Problem;
use crate::proof::Slot;
use crate::relaxation::{Probe, Region, Workspace};
use crate::search::{Fallback, Obstacle, Progress, Search, Status, Turn};

pub(crate) struct InputSplitting<'a> {
    problem: &'a Problem<'a>,
    open: Vec<Node>,
    workers: Vec<Worker<'a>>,
    /// The memory of the workers' tables, and the reservation that also covers the open nodes.
    table_bytes: usize,
    memory: Reservation<'a>,
}

impl<'a> InputSplitting<'a> {
    /// A search of these cases that fills `slot` if it refutes them all, or nothing if there is no memory for one.
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        fallback: &'a dyn Fallback,
        region: &Region,
        cases: &[usize],
        slot: Slot,
    ) -> Option<Self> {
        let threads = problem.task.budget.threads();
        let table_bytes = threads * (Workspace::bytes_for(region) + Probe::bytes_for(region));
        let memory = problem.task.memory.reserve(table_bytes)?;

        // A certificate refutes the cases one by one. Otherwise they share the work on a box.
        let mut recorder = problem.task.recorder();
        let slots = recorder.branch_to_cases(slot, &problem.goal, cases);
        let groups = cases.chunks(if recorder.is_on() { 1 } else { cases.len() });
        let is_overestimated = problem.is_overestimated(region);
        let root = |(group, slot): (&[usize], Slot)| {
            let share = group.len() as f64 / cases.len() as f64;
            Node::root(region.clone(), group.to_vec(), share, slot, is_overestimated)
        };
        let workers = (0..threads).map(|_| Worker::new(problem, fallback)).collect();
        Some(Self { problem, open: groups.zip(slots).map(root).collect(), workers, table_bytes, memory })
    }
}

impl Search for InputSplitting<'_> {
    fn take_turn(&mut self, turn: Turn) -> Status {
        let budget = self.problem.task.budget;
        let step = |worker: &mut Worker, stack: &mut Vec<Node>| match stack.pop() {
            Some(node) => worker.visit(node, stack),
            None => ControlFlow::Continue(()),
        };
        if let Some(point) = explore(&mut self.open, &mut self.workers[..turn.threads], |_| turn.is_over(budget), step)
        {
            return Status::Sat(point);
        }
        if self.open.is_empty() {
            let obstacle = self.workers.iter_mut().find_map(|worker| worker.obstacle.take());
            return obstacle.map_or(Status::Unsat, Status::Stuck);
        }
        let node_bytes: usize = self.open.iter().map(Node::bytes).sum();
        if self.memory.resize(self.table_bytes + node_bytes) { Status::Paused } else { Status::Stuck(Obstacle::Memory) }
    }

    fn progress(&self) -> Progress {
        let open_share: f64 = self.open.iter().map(|node| node.share).sum();
        Progress { nodes: self.workers.iter().map(|worker| worker.nodes).sum(), closed: (1.0 - open_share).max(0.0) }
    }
}
