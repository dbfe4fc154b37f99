//! Tighter bounds on hidden ReLUs, by a small best-first search for each.
//!
//! Splitting only for the final bound leaves every other bound as loose as it was at the root. In deep
//! networks that looseness compounds from layer to layer, so it pays to remove it where it starts.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::relaxation::{Ascent, Effort, Kind, Region, Seed, batch_width};
use amn_core::Interval;

use super::splitter::{Branch, Tree, choose};
use crate::boxed::context::Context;
use crate::boxed::frontier::explore;
use crate::boxed::scribe::Scribe;
use crate::proof::Slot;

/// Steps of optimisation on each leaf.
const STEPS: usize = 4;
/// A search that can afford fewer splits than this is not begun.
const MIN_SPLITS: usize = 4;
/// The leaves of one search hold at most this many parameters, which bounds memory however long it runs.
const MAX_PARAMETERS: usize = 4 << 20;
/// A search ends when no split can move its bound by this share of the row's range.
const NEGLIGIBLE: f64 = 0.002;

/// The search for a lower bound on `sign` times a row.
struct Side {
    row: usize,
    sign: f64,
    leaves: BinaryHeap<Leaf>,
    splits: usize,
    root: Slot,
}

struct Leaf {
    bound: f64,
    branch: Branch,
    next: Option<(usize, f64)>,
    /// For a certificate, the multipliers that give its bound.
    multipliers: Arc<[(usize, f64)]>,
}

/// The lowest bound is the greatest.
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

/// Tightens a region layer by layer, with about `work` multiplications; false if it proves empty.
///
/// In a certificate, the steps go to `slot`, which moves on past them.
pub(super) fn refine(context: &Context, region: &mut Region, mut work: usize, slot: &mut Slot) -> bool {
    let mut scribe = context.scribe();
    let mut workspace = scribe.workspace();
    let effort = Effort { budget: context.budget, threads: context.budget.threads(), steps: 8 };

    for (depth, layer) in region.layers().collect::<Vec<_>>().into_iter().enumerate().skip(1) {
        let feasible = depth == 1 || workspace.tighten_layers(region, depth..depth + 1, effort);
        scribe.claims(&mut workspace, region);
        [*slot] = scribe.fill(*slot);
        let rows: Vec<_> = layer.clone().filter(|&row| region.is_open(row) && region.kind(row) == Kind::Relu).collect();
        let split_cost = 2 * (2 * STEPS + 1) * region.cost_below(layer.start);
        // Each layer may take half of what is left.
        let splits = (work / 2 / (2 * rows.len() * split_cost).max(1)).min(MAX_PARAMETERS / region.variables());
        if !feasible {
            return false;
        } else if rows.is_empty() || splits < MIN_SPLITS {
            continue;
        }
        let sample: Vec<_> = rows
            .iter()
            .take(batch_width())
            .enumerate()
            .map(|(lane, &variable)| Seed { variable, lane, weight: 1.0 })
            .collect();
        let mut tree = Tree::new(region.clone(), &sample, &mut workspace);
        tree.ramps.retain(|&unit| unit < layer.start);
        for side in search_layer(context, &tree, &rows, splits) {
            work = work.saturating_sub(side.splits * split_cost);
            if !side.conclude(region, &mut scribe, slot) {
                return false;
            }
        }
    }
    true
}

fn search_layer(context: &Context, tree: &Tree, rows: &[usize], splits: usize) -> Vec<Side> {
    let finished = Mutex::new(Vec::new());
    let mut workers: Vec<_> = (0..context.budget.threads()).map(|_| (Ascent::default(), context.scribe())).collect();
    let mut chunks: Vec<_> = rows.chunks(batch_width().div_ceil(8)).collect();
    let forever = Instant::now() + Duration::from_secs(1 << 30);
    explore(&mut chunks, &mut workers, context.budget, forever, |(ascent, scribe), chunks| {
        let start = |&row: &usize| [1.0, -1.0].map(|sign| Side::new(&tree.region, row, sign, scribe.open()));
        let mut sides: Vec<_> = chunks.pop()?.iter().flat_map(start).collect();
        let mut batch: Vec<_> =
            sides.iter_mut().enumerate().filter_map(|(at, side)| Some((at, side.leaves.pop()?))).collect();
        let mut first = true;
        while !batch.is_empty() {
            bound(
                ascent,
                tree,
                &mut sides,
                &mut batch,
                if std::mem::take(&mut first) { 4 * STEPS } else { STEPS },
                scribe.is_on(),
            );
            if !context.budget.is_exhausted() {
                gather(tree, &mut sides, &mut batch, splits, scribe);
            }
        }
        if !scribe.is_on() {
            // Only the least bound is still needed.
            sides.iter_mut().for_each(|side| side.leaves = side.leaves.pop().into_iter().collect());
        }
        finished.lock().unwrap_or_else(PoisonError::into_inner).append(&mut sides);
        None
    });
    finished.into_inner().unwrap_or_else(PoisonError::into_inner)
}

/// Bounds a batch of leaves, and gives them to their sides.
fn bound(
    ascent: &mut Ascent,
    tree: &Tree,
    sides: &mut [Side],
    batch: &mut Vec<(usize, Leaf)>,
    steps: usize,
    recording: bool,
) {
    ascent.load(&tree.region, batch.len(), recording);
    let mut seeds = Vec::new();
    for (lane, (side, leaf)) in batch.iter().enumerate() {
        leaf.branch.enter(ascent, tree, lane, 0.0);
        seeds.push(Seed { variable: sides[*side].row, lane, weight: sides[*side].sign });
    }
    let bounds = ascent.climb(&tree.region, &seeds, steps);
    let choices = choose(ascent, tree, batch.iter().map(|(_, leaf)| &leaf.branch));
    for (lane, (side, mut leaf)) in batch.drain(..).enumerate() {
        // Otherwise the parent's bound stands, and its multipliers still prove it.
        if bounds[lane] > leaf.bound {
            leaf.bound = bounds[lane];
            leaf.multipliers = if recording { ascent.multipliers(lane).into() } else { leaf.multipliers };
        }
        leaf.branch.learn(ascent, lane);
        sides[side].leaves.push(Leaf { next: choices[lane], ..leaf });
    }
}

/// Splits the worst leaves of the sides that are still worth it, until the batch is full.
fn gather(tree: &Tree, sides: &mut [Side], batch: &mut Vec<(usize, Leaf)>, splits: usize, scribe: &mut Scribe) {
    let worthwhile = |side: &Side| {
        let gain = NEGLIGIBLE * tree.region.range(side.row).width();
        let promising = |leaf: &Leaf| leaf.bound < 0.0 && leaf.next.is_some_and(|next| next.1 > gain);
        side.splits < splits && side.leaves.peek().is_some_and(promising)
    };
    // Once one side of a row is past zero, the ReLU is decided.
    let decided: Vec<_> = sides.chunks(2).map(|pair| pair.iter().any(|side| side.bound() >= 0.0)).collect();
    for _ in 0..batch_width() / 2 {
        for (at, side) in sides.iter_mut().enumerate().filter(|(at, _)| !decided[at / 2]) {
            if batch.len() + 2 <= batch_width()
                && worthwhile(side)
                && let Some(Leaf { bound, branch, next: Some(next), multipliers }) = side.leaves.pop()
            {
                side.splits += 1;
                let leaf = |branch| (at, Leaf { bound, branch, next: None, multipliers: multipliers.clone() });
                batch.extend(branch.split(tree, next.0, scribe).map(leaf));
            }
        }
    }
}

impl Side {
    fn new(region: &Region, row: usize, sign: f64, root: Slot) -> Self {
        let bound = if sign > 0.0 { region.range(row).lower } else { -region.range(row).upper };
        let leaf = Leaf { bound, branch: Branch::root(root), next: None, multipliers: Arc::new([]) };
        Self { row, sign, leaves: [leaf].into(), splits: 0, root }
    }

    /// The least bound of its leaves, which cover the region.
    fn bound(&self) -> f64 {
        self.leaves.peek().map_or(f64::NEG_INFINITY, |leaf| leaf.bound)
    }

    /// Narrows the row; false if nothing is left.
    fn conclude(self, region: &mut Region, scribe: &mut Scribe, slot: &mut Slot) -> bool {
        let above = Interval::new(self.bound(), f64::INFINITY);
        let (known, range) = (region.range(self.row), if self.sign > 0.0 { above } else { -above });
        if known.intersection(range) == known {
            return true;
        }
        if scribe.is_on() {
            for leaf in &self.leaves {
                scribe.refute(region, leaf.multipliers.iter().copied().chain([(self.row, self.sign)]));
                let [] = scribe.fill(leaf.branch.slot);
            }
            let [below, above] = scribe.split(*slot, region, self.row, self.sign * self.bound());
            let (refuted, kept) = if self.sign > 0.0 { (below, above) } else { (above, below) };
            scribe.graft(refuted, self.root);
            *slot = kept;
        }
        region.narrow(self.row, range)
    }
}
