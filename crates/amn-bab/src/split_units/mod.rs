//! Branch and bound on the units, for queries with many inputs: on the signs of ReLUs, the guards of gates, and the
//! operands of curves.
//!
//! Each box is first sharpened by optimised slopes. Its tree then grows for a while; if that gets nowhere,
//! twice the work goes into [refining](refine) the hidden bounds, and the tree starts again.

mod branch;
mod choose;
mod refine;
mod tree;
mod worker;

use std::ops::ControlFlow;

use amn_core::Rational;
use rustc_hash::FxHashSet;

use self::tree::Tree;
use self::worker::{Node, Worker, objectives};
use crate::memory::Reservation;
use crate::pool::explore;
use crate::problem::Problem;
use crate::proof::Slot;
use crate::relaxation::{Ascent, Probe, Region, Workspace, batch_width};
use crate::search::{Fallback, Obstacle, Progress, Search, Status, Turn};
use crate::tuning;

pub(crate) struct UnitSplitting<'a> {
    problem: &'a Problem<'a>,
    tuning: &'static tuning::UnitSplitting,
    /// The bounds that hold in every box.
    region: &'a Region,
    /// The groups whose turn has not come, last first, and the one at hand.
    waiting: Vec<Group>,
    current: Option<Current>,
    open: Vec<Node>,
    workers: Vec<Worker<'a>>,
    workspace: Workspace,
    cases: usize,
    /// The memory of the workers' tables, and the reservation that also covers the open nodes.
    table_bytes: usize,
    memory: Reservation<'a>,
}

/// Cases with one box.
struct Group {
    cases: Vec<(usize, Slot)>,
    /// In a certificate, the slot for its next bounds, and what those lead to: the branching over its cases.
    bounds_slot: Slot,
    cases_slot: Slot,
}

/// The group at hand, with its tree.
struct Current {
    group: Group,
    tree: Tree,
    /// What the tree's bounds have had.
    stage: Stage,
    /// The nodes that the tree may take before its bounds are improved, and the count at which it started.
    node_limit: u64,
    first_node: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// Back-substitution on the group's own box.
    Substituted,
    OptimisedSlopes,
    Refined,
}

impl<'a> UnitSplitting<'a> {
    /// A search of these cases that fills `slot` if it refutes them all, or nothing if there is no memory for one.
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        fallback: &'a dyn Fallback,
        region: &'a Region,
        cases: &[usize],
        slot: Slot,
    ) -> Option<Self> {
        let task = problem.task;
        // Each thread has an ascent for the tree, and one for the hidden bounds.
        let thread_bytes = 2 * Ascent::bytes_for(region) + Workspace::bytes_for(region) + Probe::bytes_for(region);
        let table_bytes = task.budget.threads() * thread_bytes;
        let memory = task.memory.reserve(table_bytes)?;
        Some(Self {
            problem,
            tuning: &task.tuning.unit_splitting,
            region,
            waiting: groups(problem, cases, slot),
            current: None,
            open: Vec::new(),
            workers: (0..task.budget.threads()).map(|_| Worker::new(problem, fallback)).collect(),
            workspace: Workspace::new(task.proof.is_some()),
            cases: cases.len(),
            table_bytes,
            memory,
        })
    }

    /// Does one piece of work: on the tree at hand, on its bounds, or on the next group.
    fn advance(&mut self, turn: Turn) -> ControlFlow<Vec<Rational>> {
        match self.current.take() {
            Some(current) if self.has_had_its_nodes(&current) => self.improve_bounds(current)?,
            Some(current) => {
                let budget = self.problem.task.budget;
                let step = |worker: &mut Worker, stack: &mut Vec<Node>| worker.visit(&current.tree, stack);
                let found = explore(&mut self.open, &mut self.workers[..turn.threads], |_| turn.is_over(budget), step);
                self.current = Some(current);
                found.map_or(ControlFlow::Continue(()), ControlFlow::Break)?;
            }
            None => {
                let Some(group) = self.waiting.pop() else { return ControlFlow::Continue(()) };
                self.start(group)?;
            }
        }
        if let Some(Current { group, .. }) = self.current.take_if(|_| self.open.is_empty()) {
            self.problem.task.recorder().graft(group.bounds_slot, group.cases_slot);
        }
        ControlFlow::Continue(())
    }

    fn has_had_its_nodes(&self, current: &Current) -> bool {
        let open_share = self.open.iter().map(|node| node.share).sum::<f64>() / current.group.cases.len() as f64;
        let patience = if open_share > self.tuning.nearly_done { 1 } else { self.tuning.nearly_done_patience };
        self.nodes() - current.first_node >= current.node_limit.saturating_mul(patience)
    }

    /// Bounds a group on its own box, and plants its first tree.
    fn start(&mut self, mut group: Group) -> ControlFlow<Vec<Rational>> {
        let goal = &self.problem.goal;
        let mut region = self.region.clone();
        let (case, _) = group.cases[0];
        let is_feasible =
            (0..region.inputs()).all(|input| region.narrow(input, goal.range_in(case, region.origin(input))));
        let has_shrunk = (0..region.inputs()).any(|input| region.range(input) != self.region.range(input));
        let effort = self.problem.effort(0, self.workers.len());
        let is_feasible = is_feasible && (!has_shrunk || self.workspace.tighten(&mut region, effort));
        if !self.record_bounds(&mut group, &region, is_feasible) {
            return ControlFlow::Continue(());
        }
        if goal.boxes.len() > 1 {
            region = self.reduce(&group, &region);
        }
        // Optimising the operands of many curves takes long and gains little, so a tree first gets a share of that time.
        let bounds_to_optimise = 2 * region.open().count();
        let is_large = region.is_curved() && bounds_to_optimise.saturating_mul(region.cost()) > self.tuning.large_work;
        let node_limit =
            if is_large { (self.tuning.nodes_before_slopes * bounds_to_optimise as f64) as u64 } else { 0 };
        self.plant(group, Tree::new(region), Stage::Substituted, node_limit)
    }

    /// Takes the bounds of the group at hand to their next stage, and plants a new tree for the cases still open.
    fn improve_bounds(
        &mut self,
        Current { mut group, tree, stage, node_limit, .. }: Current,
    ) -> ControlFlow<Vec<Rational>> {
        let open_cases: FxHashSet<_> = self.open.drain(..).map(|node| node.case).collect();
        group.cases.retain(|(case, _)| open_cases.contains(case));
        for worker in &mut self.workers {
            // These cases start again from their roots, so what was given up of them gets another chance.
            worker.obstacles.retain(|(case, _)| !open_cases.contains(case));
        }
        let mut region = tree.region;
        let open_before = region.open().count();
        let is_feasible = match stage {
            Stage::Substituted => {
                self.workspace.tighten(&mut region, self.problem.effort(self.tuning.slope_steps, self.workers.len()))
            }
            Stage::OptimisedSlopes | Stage::Refined => {
                let work = (node_limit as usize).saturating_mul(self.tuning.refining_passes * region.cost());
                refine::refine(self.problem, &mut region, work, &mut group.bounds_slot)
            }
        };
        if !self.record_bounds(&mut group, &region, is_feasible) {
            return ControlFlow::Continue(());
        }
        let region = self.reduce(&group, &region);
        let open = region.open().count();
        let has_paid = (open as f64) <= self.tuning.paying_share * open_before as f64;
        let (stage, node_limit) = match stage {
            Stage::Substituted => {
                (Stage::OptimisedSlopes, self.tuning.nodes_per_unit * open as u64 + self.tuning.least_nodes)
            }
            _ if has_paid => (Stage::Refined, node_limit.saturating_mul(self.tuning.growth)),
            Stage::OptimisedSlopes | Stage::Refined => {
                (Stage::Refined, node_limit.saturating_mul(self.tuning.growth_in_vain))
            }
        };
        let tree = Tree::new(region);
        // In one layer, the hidden bounds owe nothing to a relaxation.
        let node_limit = if tree.is_shallow { u64::MAX } else { node_limit };
        self.plant(group, tree, stage, node_limit)
    }

    /// Writes down the workspace's inferences about a group, and closes it unless it `is_feasible`, which is returned.
    fn record_bounds(&mut self, group: &mut Group, region: &Region, is_feasible: bool) -> bool {
        let mut recorder = self.problem.task.recorder();
        recorder.inferences(&mut self.workspace, region);
        if is_feasible {
            [group.bounds_slot] = recorder.fill(group.bounds_slot);
        } else {
            recorder.close(group.bounds_slot);
        }
        is_feasible
    }

    fn reduce(&mut self, group: &Group, region: &Region) -> Region {
        let cases: Vec<_> = group.cases.iter().map(|&(case, _)| case).collect();
        let outputs = self.problem.goal.needed_outputs(&cases, region);
        self.workspace.reduce_sparingly(region, &outputs, self.problem.task.memory)
    }

    /// Makes a group the one at hand, and bounds the root of each of its cases.
    fn plant(&mut self, group: Group, mut tree: Tree, stage: Stage, node_limit: u64) -> ControlFlow<Vec<Rational>> {
        let goal = &self.problem.goal;
        let mut roots: Vec<_> =
            group.cases.iter().map(|&(case, slot)| Node::root(goal, &tree.region, case, slot, self.tuning)).collect();
        tree.scale_prices(
            &objectives(goal, &tree.region, &roots[..roots.len().min(batch_width())]),
            &mut self.workspace,
        );
        let first_node = self.nodes();
        while !roots.is_empty() && !self.problem.task.budget.is_exhausted() {
            let mut batch = roots.split_off(roots.len().saturating_sub(batch_width()));
            let is_open = self.workers[0].bound(&tree, &mut batch, self.tuning.root_steps)?;
            self.open.extend(batch.into_iter().zip(is_open).filter_map(|(node, is_open)| is_open.then_some(node)));
        }
        self.open.append(&mut roots);
        self.current = Some(Current { group, tree, stage, node_limit, first_node });
        ControlFlow::Continue(())
    }

    fn nodes(&self) -> u64 {
        self.workers.iter().map(|worker| worker.nodes).sum()
    }
}

impl Search for UnitSplitting<'_> {
    fn take_turn(&mut self, turn: Turn) -> Status {
        loop {
            if let ControlFlow::Break(point) = self.advance(turn) {
                return Status::Sat(point);
            }
            if self.current.is_none() && self.waiting.is_empty() {
                let obstacle = self.workers.iter_mut().find_map(|worker| worker.obstacles.pop());
                return obstacle.map_or(Status::Unsat, |(_, obstacle)| Status::Stuck(obstacle));
            }
            if turn.is_over(self.problem.task.budget) {
                break;
            }
        }
        let tree_bytes = |current: &Current| {
            let region = &current.tree.region;
            region.lineage().map(Region::bytes).sum::<usize>() + self.open.len() * region.variables() * size_of::<f32>()
        };
        let bytes = self.table_bytes + self.current.as_ref().map_or(0, tree_bytes);
        if self.memory.resize(bytes) { Status::Paused } else { Status::Stuck(Obstacle::Memory) }
    }

    fn progress(&self) -> Progress {
        let waiting: usize = self.waiting.iter().map(|group| group.cases.len()).sum();
        let open = self.open.iter().map(|node| node.share).sum::<f64>() + waiting as f64;
        Progress { nodes: self.nodes(), closed: (1.0 - open / self.cases as f64).max(0.0) }
    }
}

/// Sorts cases into groups, and leads `slot` to them.
fn groups(problem: &Problem, cases: &[usize], slot: Slot) -> Vec<Group> {
    let (goal, mut recorder) = (&problem.goal, problem.task.recorder());
    let cases_slot = recorder.attempt();
    let mut cases: Vec<_> = cases.iter().copied().zip(recorder.branch_to_cases(cases_slot, goal, cases)).collect();
    if recorder.is_on() && goal.cases.iter().any(|case| !case.input_clauses.is_empty()) {
        // A case's box is known only below the branching, so its bounds must go there.
        recorder.graft(slot, cases_slot);
        let alone = |(case, bounds_slot): (usize, Slot)| {
            let cases_slot = recorder.attempt();
            Group { cases: vec![(case, cases_slot)], bounds_slot, cases_slot }
        };
        return cases.into_iter().map(alone).collect();
    }
    let box_of = |&(case, _): &(usize, Slot)| goal.cases[case].input_box;
    cases.sort_by_key(box_of);
    let together = |cases: &[(usize, Slot)]| Group { cases: cases.to_vec(), bounds_slot: slot, cases_slot };
    cases.chunk_by(|a, b| box_of(a) == box_of(b)).map(together).collect()
}
