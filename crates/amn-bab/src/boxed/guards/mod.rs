//! Branch and bound on the signs of ReLUs, for queries with many inputs.
//!
//! Each box is first sharpened by optimised slopes. Its tree then grows for a while; if that gets nowhere,
//! twice the work goes into [refining](refine) the hidden bounds, and the tree starts again.

mod refine;
mod splitter;
mod worker;

use std::time::Instant;

use crate::relaxation::{Effort, Region, Workspace, batch_width};

use self::splitter::Tree;
use self::worker::{Node, Worker, seeds};
use super::context::Context;
use super::frontier::{Point, explore};
use crate::proof::Slot;
use crate::search::Status as Progress;

/// Steps of optimisation on each hidden bound, and on each case's root.
const SLOPE_STEPS: usize = 10;
const ROOT_STEPS: usize = 24;
/// A tree gets this many nodes for each open ReLU before the first refinement.
const FIRST_EPOCH: u64 = 10;
/// A refinement may cost this many passes for each node of the tree before it, which is about twice as much.
const REFINING_PASSES: usize = 24;
/// A tree with less than this share left open gets four times as long.
const NEARLY_DONE: f64 = 0.05;

pub(super) struct GuardSearch<'a> {
    /// The last one is being worked on.
    groups: Vec<Group>,
    tree: Option<Tree>,
    pending: Vec<Node>,
    workers: Vec<Worker<'a>>,
    workspace: Workspace,
    cases: usize,
}

/// Cases with one box.
struct Group {
    region: Region,
    cases: Vec<(usize, Slot)>,
    stage: Stage,
    /// The nodes that its next tree may take, and the count at which the current one has had them.
    epoch: u64,
    epoch_end: u64,
    /// In a certificate, the slot for its next bounds, and what those lead to: the branching over its cases.
    preface: Slot,
    body: Slot,
}

/// What a group's bounds get next.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    OwnBox,
    Slopes,
    Refinement,
}

impl<'a> GuardSearch<'a> {
    pub(super) fn new(context: &Context, region: &Region, cases: &[usize], slot: Slot) -> Self {
        let group = |cases: &[(usize, Slot)], preface, body| Group {
            region: region.clone(),
            cases: cases.to_vec(),
            stage: Stage::OwnBox,
            epoch: 0,
            epoch_end: 0,
            preface,
            body,
        };
        let mut scribe = context.scribe();
        let body = scribe.open();
        let mut cases: Vec<_> = cases.iter().copied().zip(scribe.cases(body, &context.goal, cases)).collect();
        let groups = if scribe.is_on() && context.goal.cases.iter().any(|case| !case.input_clauses.is_empty()) {
            // A case's box is known only below the branching, so its bounds must go there.
            scribe.graft(slot, body);
            let alone = |&(case, preface): &(usize, Slot)| {
                let body = scribe.open();
                group(&[(case, body)], preface, body)
            };
            cases.iter().map(alone).collect()
        } else {
            let box_of = |&(case, _): &(usize, Slot)| context.goal.cases[case].region;
            cases.sort_by_key(box_of);
            cases.chunk_by(|a, b| box_of(a) == box_of(b)).map(|cases| group(cases, slot, body)).collect()
        };
        Self {
            groups,
            tree: None,
            pending: Vec::new(),
            workers: Vec::new(),
            workspace: scribe.workspace(),
            cases: cases.len(),
        }
    }

    pub(super) fn run(&mut self, context: &Context<'a>, threads: usize, until: Instant) -> Progress {
        self.workers.resize_with(threads.max(self.workers.len()), || Worker::new(context.scribe()));
        while let Some(mut group) = self.groups.pop() {
            let open_share = self.pending.iter().map(|node| node.share).sum::<f64>() / group.cases.len() as f64;
            let restarts = group.stage != Stage::Refinement
                || self.nodes()
                    >= group.epoch_end.saturating_add(if open_share > NEARLY_DONE {
                        0
                    } else {
                        group.epoch.saturating_mul(3)
                    });
            let found = match self.tree.as_ref().filter(|_| !restarts) {
                Some(tree) => {
                    let step = |worker: &mut Worker, stack: &mut Vec<Node>| worker.visit(context, tree, stack);
                    explore(&mut self.pending, &mut self.workers[..threads], context.budget, until, step)
                }
                None => self.sharpen(context, &mut group),
            };
            if let Some(point) = found {
                return Progress::Sat(point);
            } else if self.pending.is_empty() {
                context.scribe().graft(group.preface, group.body);
            } else {
                self.groups.push(group);
            }
            if !self.groups.is_empty() && (Instant::now() >= until || context.budget.is_exhausted()) {
                return Progress::Paused;
            }
        }
        Progress::Unsat
    }

    /// The share of the tree that is still open.
    pub(super) fn remaining(&self) -> f64 {
        let waiting =
            self.groups.iter().filter(|group| group.stage == Stage::OwnBox).map(|group| group.cases.len() as f64);
        self.pending.iter().map(|node| node.share).chain(waiting).sum::<f64>() / self.cases as f64
    }

    pub(super) fn nodes(&self) -> u64 {
        self.workers.iter().map(|worker| worker.nodes).sum()
    }

    /// Takes a group's bounds to their next stage, and plants a new tree with the cases that are still open.
    fn sharpen(&mut self, context: &Context, group: &mut Group) -> Option<Point> {
        let goal = &context.goal;
        if group.stage != Stage::OwnBox {
            let open: rustc_hash::FxHashSet<_> = self.pending.drain(..).map(|node| node.case).collect();
            group.cases.retain(|(case, _)| open.contains(case));
        }
        let before = group.region.open().count();
        if !self.tighten(context, group) {
            group.body = context.scribe().open();
            context.scribe().close(group.body);
            return None;
        }
        let cases: Vec<_> = group.cases.iter().map(|case| case.0).collect();
        if group.stage != Stage::OwnBox || goal.boxes.len() > 1 {
            let checks: Vec<_> = goal.needed_checks(&cases, &group.region).collect();
            group.region = self.workspace.reduce_sparingly(&group.region, &checks);
        }
        let after = group.region.open().count();
        (group.stage, group.epoch) = match group.stage {
            Stage::OwnBox => (Stage::Slopes, 0),
            Stage::Slopes => (Stage::Refinement, FIRST_EPOCH * after as u64 + 1000),
            // Where refinement decides few ReLUs, the tree gets far longer before the next.
            Stage::Refinement => {
                (Stage::Refinement, group.epoch.saturating_mul(if 100 * after > 99 * before { 64 } else { 4 }))
            }
        };
        group.epoch_end = self.nodes().saturating_add(group.epoch);

        let mut roots: Vec<_> =
            group.cases.iter().map(|&(case, slot)| Node::root(goal, &group.region, case, slot)).collect();
        let sample = seeds(goal, &group.region, &roots[..roots.len().min(batch_width())]);
        let tree = self.tree.insert(Tree::new(group.region.clone(), &sample, &mut self.workspace));
        if tree.is_shallow {
            group.epoch_end = u64::MAX;
        }
        while !roots.is_empty() {
            let mut batch = roots.split_off(roots.len().saturating_sub(batch_width()));
            match self.workers[0].bound(context, tree, &mut batch, ROOT_STEPS) {
                Ok(open) => self.pending.extend(batch.into_iter().zip(open).filter(|pair| pair.1).map(|pair| pair.0)),
                Err(point) => return Some(point),
            }
        }
        None
    }

    /// Tightens a group's region as its stage asks; false if it proves empty.
    fn tighten(&mut self, context: &Context, group: &mut Group) -> bool {
        let region = &mut group.region;
        let effort = Effort { budget: context.budget, threads: context.budget.threads(), steps: SLOPE_STEPS };
        let feasible = match group.stage {
            Stage::OwnBox => {
                let own_box = &context.goal.boxes[context.goal.cases[group.cases[0].0].region];
                let before: Vec<_> = (0..region.inputs()).map(|input| region.range(input)).collect();
                (0..region.inputs()).all(|input| region.narrow(input, own_box[region.origin(input)]))
                    && ((0..region.inputs()).map(|input| region.range(input)).eq(before)
                        || self.workspace.tighten(region, Effort { steps: 0, ..effort }))
            }
            Stage::Slopes => self.workspace.tighten(region, effort),
            Stage::Refinement => {
                let work = (group.epoch as usize).saturating_mul(REFINING_PASSES * region.cost());
                refine::refine(context, region, work, &mut group.preface)
            }
        };
        let mut scribe = context.scribe();
        scribe.claims(&mut self.workspace, region);
        [group.preface] = scribe.fill(group.preface);
        feasible
    }
}
