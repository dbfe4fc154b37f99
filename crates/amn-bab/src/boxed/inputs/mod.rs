//! Branch and bound on the input box, for queries with few inputs.

mod bound;
mod branch;
mod cuts;
mod game;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use crate::relaxation::{Probe, Region, Seed, Workspace};
use amn_core::Interval;

use self::branch::Split;
use self::cuts::Cuts;
use self::game::Game;
use super::context::Context;
use super::frontier::{Point, explore};
use super::scribe::Scribe;
use crate::proof::Slot;
use crate::search::Status as Progress;

/// A box is first offered to the complete search once it has this few open units.
const FEW_OPEN: [usize; 2] = [24, 5];
/// And only after this many of its sub-boxes were bounded; then again each time that number doubles.
const PATIENCE: u64 = 256;
/// The complete search's work for each sub-box so far, in nanoseconds.
const EXACT_WORK_PER_NODE: u64 = 2000;

/// A system is reduced once its inputs and open units are down to this share.
const WORTH_REDUCING: f64 = 0.85;
/// A box that its cuts shrink to this share of its volume is bounded again instead of split.
const WORTH_REVISITING: f64 = 0.4;

pub(super) struct InputSearch<'a> {
    pending: Vec<Node>,
    workers: Vec<Worker<'a>>,
}

struct Node {
    region: Region,
    cases: Vec<usize>,
    /// Its share of the whole tree.
    share: f64,
    slot: Slot,
    /// How many rows were open when the system was last reduced.
    rows: usize,
    /// Whether the slacks were taken from swollen bounds.
    swollen: bool,
    fallback: Option<Arc<Fallback>>,
}

/// A box that the complete search takes over if splitting does not finish it: ties never yield to floats.
struct Fallback {
    region: Region,
    slot: Slot,
    nodes: AtomicU64,
    closed: AtomicBool,
    outer: Option<Arc<Self>>,
}

/// Aligned so that neighbouring threads share no cache line.
#[derive(Default)]
#[repr(align(128))]
struct Worker<'a> {
    scribe: Scribe<'a>,
    workspace: Workspace,
    probe: Probe,
    cuts: Cuts,
    /// For each limit, its cut at this node if it binds.
    cut_of: Vec<Option<usize>>,
    binding: Vec<usize>,
    seeds: Vec<Seed>,
    /// For each live case, the cut that came closest to closing it.
    leads: Vec<Option<usize>>,
    own_cuts: Vec<usize>,
    game: Game,
    /// For each live case, a promising point of the box, scaled to the cube `|y| <= 1`.
    guesses: Vec<f64>,
    scratch: Vec<f64>,
    ranges: Vec<Interval>,
    hull: Vec<Interval>,
    scores: Vec<f64>,
    nodes: u64,
}

impl<'a> InputSearch<'a> {
    /// Searches all cases at once, or for a certificate one by one.
    pub(super) fn new(context: &Context, region: &Region, cases: &[usize], slot: Slot) -> Self {
        let mut scribe = context.scribe();
        let slots = scribe.cases(slot, &context.goal, cases);
        let groups = cases.chunks(if scribe.is_on() { 1 } else { cases.len() });
        let root = |(group, slot): (&[usize], Slot)| {
            let share = group.len() as f64 / cases.len() as f64;
            Node {
                rows: region.variables(),
                swollen: context.is_swollen(region),
                region: region.clone(),
                cases: group.to_vec(),
                share,
                slot,
                fallback: None,
            }
        };
        Self { pending: groups.zip(slots).map(root).collect(), workers: Vec::new() }
    }

    pub(super) fn run(&mut self, context: &Context<'a>, threads: usize, until: Instant) -> Progress {
        self.workers.resize_with(threads.max(self.workers.len()), || Worker::new(context.scribe()));
        let step = |worker: &mut Worker, stack: &mut Vec<Node>| worker.visit(context, stack.pop()?, stack);
        match explore(&mut self.pending, &mut self.workers[..threads], context.budget, until, step) {
            Some(point) => Progress::Sat(point),
            None if self.pending.is_empty() => Progress::Unsat,
            None => Progress::Paused,
        }
    }

    /// The share of the tree that is still open.
    pub(super) fn remaining(&self) -> f64 {
        self.pending.iter().map(|node| node.share).sum()
    }

    pub(super) fn nodes(&self) -> u64 {
        self.workers.iter().map(|worker| worker.nodes).sum()
    }
}

impl<'a> Worker<'a> {
    fn new(scribe: Scribe<'a>) -> Self {
        Self { workspace: scribe.workspace(), scribe, ..Self::default() }
    }

    fn visit(&mut self, context: &Context, mut node: Node, stack: &mut Vec<Node>) -> Option<Point> {
        self.nodes += 1;
        match self.fall_back(context, &node) {
            Progress::Sat(point) => return Some(point),
            Progress::Unsat => return None,
            Progress::Paused | Progress::Stuck(_) => {}
        }
        let tighten = if node.swollen { Workspace::rescale } else { Workspace::tighten };
        let feasible = tighten(&mut self.workspace, &mut node.region, context.light_effort())
            && self.bound_limits(context, &mut node);
        node.swollen = node.swollen && context.is_swollen(&node.region);
        self.scribe.claims(&mut self.workspace, &node.region);
        if !feasible {
            self.scribe.close(node.slot);
            return None;
        }
        if !self.shrink(context, &mut node) {
            let [] = self.scribe.fill(node.slot);
            return None;
        }
        if let Some(point) = self.try_points(context, &node) {
            return Some(point);
        }
        self.score_inputs(&node);
        let mut kept = 1.0;
        for (input, &range) in self.hull.iter().enumerate() {
            let ratio = range.width() / node.region.range(input).width();
            if ratio < 1.0 {
                (kept, self.scores[input]) = (kept * ratio, self.scores[input] * ratio);
                node.region.narrow(input, range);
            }
        }
        let halves = self.halves(context, &node);
        let open = node.region.open().count();
        if !node.swollen
            && (open + node.region.inputs()) as f64 <= WORTH_REDUCING * node.rows as f64
            && !node.region.fills_in()
        {
            node.region = self.workspace.reduce(&node.region, context.goal.needed_checks(&node.cases, &node.region));
            node.rows = open + node.region.inputs();
        }
        let layers = std::iter::successors(node.fallback.as_deref(), |fallback| fallback.outer.as_deref()).count();
        if FEW_OPEN.get(layers).is_some_and(|&few| open <= few) || (halves.is_none() && layers == 0) {
            [node.slot] = self.scribe.fill(node.slot);
            let (region, outer) = (node.region.clone(), node.fallback.take());
            node.fallback =
                Some(Arc::new(Fallback { region, slot: node.slot, nodes: 0.into(), closed: false.into(), outer }));
        }

        let Some(halves) = halves.filter(|_| kept > WORTH_REVISITING) else {
            [node.slot] = self.scribe.fill(node.slot);
            stack.push(node);
            return None;
        };
        node.share *= 0.5;
        let mut twin = Node { region: node.region.clone(), cases: Vec::new(), fallback: node.fallback.clone(), ..node };
        match halves {
            Split::Cases(cases, others) => (node.cases, twin.cases) = (cases, others),
            Split::Input { origin, upper_first } => {
                let input = (0..node.region.inputs()).find(|&input| node.region.origin(input) == origin);
                let input = input.expect("an input that can be split is not fixed");
                let range = node.region.range(input);
                [node.slot, twin.slot] = self.scribe.split(node.slot, &node.region, input, range.middle());
                node.region.narrow(input, Interval::new(range.lower, range.middle()));
                twin.region.narrow(input, Interval::new(range.middle(), range.upper));
                twin.cases.clone_from(&node.cases);
                if upper_first {
                    std::mem::swap(&mut node, &mut twin);
                }
            }
        }
        stack.extend([twin, node]);
        None
    }

    /// Counts a node toward the boxes around it, and lets the complete search try those that have had enough.
    fn fall_back(&mut self, context: &Context, node: &Node) -> Progress {
        let fallbacks = || std::iter::successors(node.fallback.as_deref(), |fallback| fallback.outer.as_deref());
        if fallbacks().any(|fallback| fallback.closed.load(Ordering::Relaxed)) {
            return Progress::Unsat;
        }
        for fallback in fallbacks() {
            let nodes = fallback.nodes.fetch_add(1, Ordering::Relaxed) + 1;
            // Setting up the complete search costs in proportion to the whole circuit.
            if nodes >= PATIENCE.max(context.root.cost() as u64 / 8) && nodes.is_power_of_two() {
                let progress =
                    context.decide_exactly(&fallback.region, &[], fallback.slot, nodes * EXACT_WORK_PER_NODE);
                if progress != Progress::Paused {
                    fallback.closed.store(progress == Progress::Unsat, Ordering::Relaxed);
                    return progress;
                }
            }
        }
        Progress::Paused
    }
}
