//! Tighter bounds on hidden ReLUs, by a small best-first search for each.
//!
//! Splitting only for the final bound leaves every other bound as loose as it was at the root. In deep
//! networks that looseness compounds from layer to layer, so it pays to remove it where it starts.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::ControlFlow;
use std::sync::Arc;

use amn_core::Interval;

use super::branch::Branch;
use super::choose::{Choice, choose};
use super::tree::Tree;
use crate::pool::explore;
use crate::problem::Problem;
use crate::proof::{Recorder, Slot};
use crate::relaxation::{Ascent, Kind, Multiplier, Region, Seed, Workspace, batch_width};
use crate::tuning;

/// Tightens a region layer by layer, with about `work` multiplications; false if it proves empty.
///
/// In a certificate, the steps go to `slot`, which moves on past them.
pub(super) fn refine(problem: &Problem, region: &mut Region, mut work: usize, slot: &mut Slot) -> bool {
    let (task, tuning) = (problem.task, &problem.task.tuning.unit_splitting);
    let mut recorder = task.recorder();
    let mut workspace = Workspace::new(recorder.is_on());
    let effort = problem.effort(tuning.refining_slope_steps, task.budget.threads());
    for (depth, layer) in region.layers().collect::<Vec<_>>().into_iter().enumerate().skip(1) {
        // The first layer's bounds are exact, so nothing has changed yet for the second.
        let is_feasible = depth == 1 || workspace.tighten_layers(region, depth..depth + 1, effort);
        recorder.inferences(&mut workspace, region);
        [*slot] = recorder.fill(*slot);
        if !is_feasible {
            return false;
        }
        let rows: Vec<_> = layer.clone().filter(|&row| region.is_open(row) && region.kind(row) == Kind::Relu).collect();
        // A split bounds two leaves, each by passes in both directions. Each layer may take half of the work that is left.
        let split_cost = 2 * (2 * tuning.leaf_steps + 1) * region.cost_below(layer.start);
        let affordable = work / 2 / (2 * rows.len() * split_cost).max(1);
        let splits = affordable.min(tuning.most_leaf_parameters / region.variables());
        let leaf_bytes = task.budget.threads() * batch_width() * splits * region.variables() * size_of::<f32>();
        if rows.is_empty() || splits < tuning.least_splits || !task.memory.has_room_for(leaf_bytes / 4) {
            continue;
        }
        let seed_of = |(lane, &variable): (usize, &usize)| Seed { variable, lane, weight: 1.0 };
        let sample: Vec<_> = rows.iter().take(batch_width()).enumerate().map(seed_of).collect();
        let mut tree = Tree::new(region.clone());
        tree.scale_prices(&sample, &mut workspace);
        tree.truncate(layer.start);
        for search in search_layer(problem, &tree, &rows, splits) {
            work = work.saturating_sub(search.splits * split_cost);
            if !search.conclude(region, &mut recorder, slot) {
                return false;
            }
        }
    }
    true
}

/// Searches for both bounds of each row, with at most so many splits for each.
fn search_layer(problem: &Problem, tree: &Tree, rows: &[usize], most_splits: usize) -> Vec<BoundSearch> {
    /// A row has two searches, and each puts at least two leaves into a batch; twice that keeps batches full.
    const LANES_PER_ROW: usize = 8;
    let (task, tuning) = (problem.task, &problem.task.tuning.unit_splitting);
    let worker = |_| Worker {
        problem,
        tree,
        tuning,
        most_splits,
        ascent: Ascent::default(),
        recorder: task.recorder(),
        finished: Vec::new(),
    };
    let mut workers: Vec<_> = (0..task.budget.threads()).map(worker).collect();
    let mut groups: Vec<_> = rows.chunks(batch_width().div_ceil(LANES_PER_ROW)).collect();
    let step = |worker: &mut Worker, groups: &mut Vec<&[usize]>| {
        worker.search(groups.pop().unwrap_or_default());
        ControlFlow::<()>::Continue(())
    };
    explore(&mut groups, &mut workers, |_| task.budget.is_exhausted(), step);
    workers.into_iter().flat_map(|worker| worker.finished).collect()
}

/// The search for a lower bound on `sign` times a row.
struct BoundSearch {
    row: usize,
    sign: f64,
    /// They cover the region.
    leaves: BinaryHeap<Leaf>,
    splits: usize,
    root: Slot,
}

struct Leaf {
    bound: f64,
    branch: Branch,
    next: Option<Choice>,
    /// For a certificate, the multipliers that give its bound.
    multipliers: Arc<[Multiplier]>,
}

struct Worker<'a> {
    problem: &'a Problem<'a>,
    tree: &'a Tree,
    tuning: &'a tuning::UnitSplitting,
    most_splits: usize,
    ascent: Ascent,
    recorder: Recorder<'a>,
    finished: Vec<BoundSearch>,
}

/// Leaves that wait for their bounds, each with the place of its search.
type Batch = Vec<(usize, Leaf)>;

impl Worker<'_> {
    /// Runs the searches of a few rows side by side, to their ends.
    fn search(&mut self, rows: &[usize]) {
        let start = |&row: &usize| {
            [1.0, -1.0].map(|sign| BoundSearch::new(&self.tree.region, row, sign, self.recorder.attempt(), self.tuning))
        };
        let mut searches: Vec<_> = rows.iter().flat_map(start).collect();
        let mut batch: Batch = searches.iter_mut().filter_map(|search| search.leaves.pop()).enumerate().collect();
        let mut steps = self.tuning.first_leaf_steps;
        while !batch.is_empty() {
            self.bound(&mut searches, &mut batch, steps);
            steps = self.tuning.leaf_steps;
            if !self.problem.task.budget.is_exhausted() {
                self.split_worst_leaves(&mut searches, &mut batch);
            }
        }
        if !self.recorder.is_on() {
            // Only the least bound is still needed.
            searches.iter_mut().for_each(|search| search.leaves = search.leaves.pop().into_iter().collect());
        }
        self.finished.append(&mut searches);
    }

    /// Bounds a batch of leaves, and gives them back to their searches.
    fn bound(&mut self, searches: &mut [BoundSearch], batch: &mut Batch, steps: usize) {
        let (tree, circuit) = (self.tree, self.problem.task.circuit);
        self.ascent.load(&tree.region, batch.len(), self.recorder.is_on());
        let mut seeds = Vec::new();
        for (lane, (search, leaf)) in batch.iter().enumerate() {
            leaf.branch.enter(&mut self.ascent, tree, circuit, lane, 0.0);
            seeds.push(Seed { variable: searches[*search].row, lane, weight: searches[*search].sign });
        }
        let bounds = self.ascent.climb(&tree.region, &seeds, steps);
        let choices = choose(&self.ascent, tree, circuit, batch.iter().map(|(_, leaf)| &leaf.branch), self.tuning);
        for (lane, (search, mut leaf)) in batch.drain(..).enumerate() {
            // Otherwise the parent's bound stands, and its multipliers still prove it.
            if bounds[lane] > leaf.bound {
                leaf.bound = bounds[lane];
                if self.recorder.is_on() {
                    leaf.multipliers = self.ascent.multipliers(&tree.region, lane).into();
                }
            }
            leaf.branch.learn(&self.ascent, lane, self.tuning);
            searches[search].leaves.push(Leaf { next: choices[lane], ..leaf });
        }
    }

    /// Fills the batch with children, taking the searches that are still worth it in turn.
    fn split_worst_leaves(&mut self, searches: &mut [BoundSearch], batch: &mut Batch) {
        // Once one bound of a row is past zero, the ReLU is decided.
        let is_decided: Vec<_> =
            searches.chunks(2).map(|pair| pair.iter().any(|search| search.bound() >= 0.0)).collect();
        for _ in 0..batch_width() / 2 {
            for (at, search) in searches.iter_mut().enumerate().filter(|(at, _)| !is_decided[at / 2]) {
                if batch.len() + 2 <= batch_width()
                    && self.is_worth_splitting(search)
                    && let Some(Leaf { bound, branch, next: Some(next), multipliers }) = search.leaves.pop()
                {
                    search.splits += 1;
                    let branches = branch.split(next.split, self.tree, self.problem.task.circuit, &mut self.recorder);
                    batch.extend(
                        branches
                            .map(|branch| (at, Leaf { bound, branch, next: None, multipliers: multipliers.clone() })),
                    );
                }
            }
        }
    }

    fn is_worth_splitting(&self, search: &BoundSearch) -> bool {
        let least_gain = self.tuning.negligible_gain * self.tree.region.range(search.row).width();
        let is_promising = |leaf: &Leaf| leaf.bound < 0.0 && leaf.next.is_some_and(|next| next.loss > least_gain);
        search.splits < self.most_splits && search.leaves.peek().is_some_and(is_promising)
    }
}

impl BoundSearch {
    fn new(region: &Region, row: usize, sign: f64, root: Slot, tuning: &tuning::UnitSplitting) -> Self {
        let bound = if sign > 0.0 { region.range(row).lower } else { -region.range(row).upper };
        let leaf = Leaf { bound, branch: Branch::root(root, tuning), next: None, multipliers: Arc::new([]) };
        Self { row, sign, leaves: [leaf].into(), splits: 0, root }
    }

    /// The least bound of its leaves.
    fn bound(&self) -> f64 {
        self.leaves.peek().map_or(f64::NEG_INFINITY, |leaf| leaf.bound)
    }

    /// Narrows the row; false if nothing is left.
    fn conclude(self, region: &mut Region, recorder: &mut Recorder, slot: &mut Slot) -> bool {
        let above = Interval::new(self.bound(), f64::INFINITY);
        let (known, range) = (region.range(self.row), if self.sign > 0.0 { above } else { -above });
        if known.intersection(range) == known {
            return true;
        }
        if recorder.is_on() {
            for leaf in &self.leaves {
                recorder.refute(region, leaf.multipliers.iter().copied().chain([Multiplier::of(self.row, self.sign)]));
                let [] = recorder.fill(leaf.branch.slot);
            }
            let [below, above] = recorder.split_range(*slot, region, self.row, self.sign * self.bound());
            let (refuted, kept) = if self.sign > 0.0 { (below, above) } else { (above, below) };
            recorder.graft(refuted, self.root);
            *slot = kept;
        }
        region.narrow(self.row, range)
    }
}

/// The lowest bound is the greatest, so that a heap has it on top.
impl Ord for Leaf {
    fn cmp(&self, other: &Self) -> Ordering {
        other.bound.total_cmp(&self.bound)
    }
}

impl PartialOrd for Leaf {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Leaf {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Leaf {}
