//! Branch and bound on the input box, for queries with few inputs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use amn_bounds::Interval;
use amn_bounds::engine::{Probe, Region, Seed, Workspace, batch_width};

use super::context::Context;
use super::cuts::Cuts;
use super::frontier::{Point, explore};
use super::knob;
use super::scribe::Scribe;
use crate::complete::Progress;
use crate::proof::Slot;

/// A box is first offered to the complete search once it has this few open units.
const FEW_OPEN: [usize; 2] = [24, 5];
/// And only after this many of its sub-boxes were bounded; then again each time that number doubles.
const PATIENCE: u64 = 256;
/// The complete search's work for each sub-box so far, in nanoseconds.
const EXACT_WORK_PER_NODE: u64 = 2000;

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
    weights: Vec<f64>,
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
        let (probe, cuts, cut_of, binding, seeds, leads, own_cuts, weights, scratch, ranges, hull, scores) =
            Default::default();
        Self {
            workspace: scribe.workspace(),
            scribe,
            probe,
            cuts,
            cut_of,
            binding,
            seeds,
            leads,
            own_cuts,
            weights,
            scratch,
            ranges,
            hull,
            scores,
            nodes: 0,
        }
    }

    fn visit(&mut self, context: &Context, mut node: Node, stack: &mut Vec<Node>) -> Option<Point> {
        self.nodes += 1;
        match self.fall_back(context, &node) {
            Progress::Sat(point) => return Some(point),
            Progress::Unsat => return None,
            Progress::Paused => {}
        }
        let feasible =
            self.workspace.tighten(&mut node.region, context.light_effort()) && self.bound_limits(context, &mut node);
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
        if (open + node.region.inputs()) as f64 <= knob!("RED", 0.8) * node.rows as f64 {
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

        let Some(halves) = halves.filter(|_| kept > knob!("KEPT", 0.3)) else {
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
            if nodes >= PATIENCE && nodes.is_power_of_two() {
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

    /// Bounds both sides of every limit that still binds, and makes a cut of each; false if the rest fails.
    fn bound_limits(&mut self, context: &Context, node: &mut Node) -> bool {
        let (goal, region) = (&context.goal, &mut node.region);
        self.cuts.clear(region);
        self.cut_of.resize(goal.limits.len(), None);
        self.binding.drain(..).for_each(|limit| self.cut_of[limit] = None);
        let rest = goal
            .rest
            .iter()
            .filter_map(|clause| if let amn_core::Clause::Atom(limit) = clause { Some(limit) } else { None });
        for &limit in node.cases.iter().flat_map(|&case| &goal.cases[case].limits).chain(rest) {
            if self.cut_of[limit].is_none() && goal.limits[limit].binding_row(region).is_some() {
                self.cut_of[limit] = Some(self.binding.len());
                self.binding.push(limit);
            }
        }
        for batch in self.binding.chunks(batch_width() / 2) {
            self.seeds.clear();
            for (at, limit) in batch.iter().map(|&limit| &goal.limits[limit]).enumerate() {
                let variable = region.check(limit.check).expect("a binding limit has a row");
                self.seeds.extend([0, 1].map(|side| Seed {
                    variable,
                    lane: 2 * at + side,
                    weight: limit.sign * [1.0, -1.0][side],
                }));
            }
            let bounds = self.workspace.lower_bounds(region, &self.seeds, self.seeds.len(), region.variables());
            for (at, limit) in batch.iter().map(|&limit| &goal.limits[limit]).enumerate() {
                self.cuts.push(&self.workspace, &self.seeds[2 * at..=2 * at], bounds[2 * at], limit.bound);
                let range = Interval::new(bounds[2 * at], -bounds[2 * at + 1]);
                if !self.workspace.narrow(
                    region,
                    self.seeds[2 * at].variable,
                    if limit.sign > 0.0 { range } else { -range },
                ) {
                    return false;
                }
            }
        }
        goal.rest_excesses(|limit| f64::from(limit.fails(region))).pop().is_none_or(|excess| excess <= 0.0)
    }

    /// Drops the cases that their cuts exclude, and finds the hull of what the others leave; false if none is left.
    fn shrink(&mut self, context: &Context, node: &mut Node) -> bool {
        let region = &node.region;
        self.hull.clear();
        self.hull.resize(region.inputs(), Interval::EMPTY);
        self.leads.clear();
        node.cases.retain(|&case| {
            let alive = self.shrink_case(context, region, case);
            if alive {
                self.hull.iter_mut().zip(&self.ranges).for_each(|(hull, range)| *hull = hull.hull(*range));
            }
            alive
        });
        !node.cases.is_empty()
    }

    fn shrink_case(&mut self, context: &Context, region: &Region, case: usize) -> bool {
        let (goal, limits) = (&context.goal, &context.goal.cases[case].limits);
        let own_box = &goal.boxes[goal.cases[case].region];
        self.ranges.clear();
        self.ranges
            .extend((0..region.inputs()).map(|input| region.range(input).intersection(own_box[region.origin(input)])));
        if self.ranges.iter().any(|range| range.is_empty()) || goal.limits_of(case).any(|limit| limit.fails(region)) {
            self.scribe.evident();
            return false;
        }
        let binding = || limits.iter().filter(|&&limit| goal.limits[limit].binding_row(region).is_some());
        self.own_cuts.clear();
        self.own_cuts.extend(binding().filter_map(|&limit| self.cut_of[limit]));
        if !self.own_cuts.iter().all(|&cut| self.cuts.shrink(cut, region, &mut self.ranges, &mut self.scribe)) {
            return false;
        }
        let mut lead = self.own_cuts.first().copied();
        if self.own_cuts.len() > 1 {
            self.cuts.combine(&self.own_cuts, region, &mut self.weights, &mut self.scratch);
            let weighted = self.own_cuts.iter().zip(&self.weights).filter(|(_, weight)| **weight > 0.0);
            self.seeds.clear();
            let (mut total, mut size) = (0.0, 0.0);
            for (&cut, &weight) in weighted {
                let limit = &goal.limits[self.binding[cut]];
                self.seeds.extend(region.check(limit.check).map(|variable| Seed {
                    variable,
                    lane: 0,
                    weight: weight * limit.sign,
                }));
                (total, size, lead) = (total + weight * limit.bound, size + (weight * limit.bound).abs(), Some(cut));
            }
            if self.seeds.len() > 1 {
                let bound = self.workspace.lower_bounds(region, &self.seeds, 1, region.variables())[0];
                let joint = self.cuts.push(&self.workspace, &self.seeds, bound, total + 1e-12 * size + 1e-200);
                self.own_cuts.insert(0, joint);
                lead = Some(joint);
            }
            if !self.own_cuts.iter().all(|&cut| self.cuts.shrink(cut, region, &mut self.ranges, &mut self.scribe)) {
                return false;
            }
        }
        self.leads.push(lead);
        true
    }

    /// Tries the corner that each case's lead cut points to, and the centre.
    fn try_points(&mut self, context: &Context, node: &Node) -> Option<Point> {
        let (region, lanes) = (&node.region, 2 * node.cases.len().min(batch_width() / 4).max(1));
        self.probe.load(region, lanes);
        for (input, range) in self.hull.iter().enumerate() {
            for (pair, lead) in self.probe.input_mut(input).0[..lanes].chunks_mut(2).zip(&self.leads) {
                let rising = lead.is_some_and(|cut| self.cuts.coefficients(cut)[input] > 0.0);
                pair.copy_from_slice(&[range.middle(), if rising { range.lower } else { range.upper }]);
            }
        }
        self.probe.evaluate(region);
        let mut hits = (0..lanes).filter(|&lane| context.miss(node.cases[lane / 2], region, &self.probe, lane) <= 0.0);
        hits.find_map(|lane| context.confirm(node.cases[lane / 2], region, &self.probe, lane))
    }

    /// Shares each open unit's loss among the inputs, in proportion to how far each moves its guard.
    fn score_inputs(&mut self, node: &Node) {
        let region = &node.region;
        self.scores.clear();
        self.scores.resize(region.inputs(), 0.0);
        for &cut in self.leads.iter().flatten() {
            let coefficients = self.cuts.coefficients(cut);
            self.scratch.clear();
            self.scratch.resize(region.inputs(), 0.0);
            for unit in region.open().filter(|&unit| coefficients[unit] != 0.0) {
                let Some(slopes) = self.workspace.influence(region, region.guard(unit)) else { break };
                let moves = || slopes.iter().enumerate().map(|(input, slope)| slope * region.range(input).width());
                let loss = coefficients[unit].abs() * region.gap(unit) / (moves().sum::<f64>() + 1e-300);
                self.scratch.iter_mut().zip(moves()).for_each(|(score, moved)| *score += loss * moved);
            }
            let own = knob!("OWN", 0.05);
            for (input, score) in self.scratch.iter_mut().enumerate() {
                *score += own * coefficients[input].abs() * region.range(input).width();
            }
            let scale = self.cuts.room(cut).abs().min(1e100).powf(knob!("ROOM", 0.0))
                / (self.scratch.iter().sum::<f64>() + 1e-300);
            self.scores.iter_mut().zip(&self.scratch).for_each(|(score, own)| *score += own * scale);
        }
    }

    /// How to split: the cases while their boxes differ, then the best input. Nothing if the box is a point.
    fn halves(&self, context: &Context, node: &Node) -> Option<Split> {
        let (goal, region) = (&context.goal, &node.region);
        let relative_width =
            |input: usize| region.range(input).width() / context.root.range(region.origin(input)).width();
        let box_of = |case: usize| goal.cases[case].region;
        if node.cases.iter().any(|&case| box_of(case) != box_of(node.cases[0])) {
            let centre = |case: usize, input: usize| goal.boxes[box_of(case)][region.origin(input)].middle();
            let spread = |input: usize| {
                let centres = node.cases.iter().map(|&case| Interval::new(centre(case, input), centre(case, input)));
                centres.fold(Interval::EMPTY, Interval::hull).width() / context.root.range(region.origin(input)).width()
            };
            let axis = (0..region.inputs()).map(|input| (spread(input), input)).max_by(|a, b| a.0.total_cmp(&b.0))?.1;
            let mut cases = node.cases.clone();
            cases.sort_by(|&a, &b| centre(a, axis).total_cmp(&centre(b, axis)).then(box_of(a).cmp(&box_of(b))));
            let borders = (1..cases.len()).filter(|&at| box_of(cases[at - 1]) != box_of(cases[at]));
            let border = borders.min_by_key(|at| at.abs_diff(cases.len() / 2))?;
            return Some(Split::Cases(cases.split_off(border), cases));
        }
        let splittable = |&input: &usize| region.range(input).width() > 1e-13 * region.range(input).magnitude() + 1e-40;
        // The tiny share of width decides where nothing else does.
        let score = |input: usize| self.scores[input].max(0.0) + 1e-9 * relative_width(input);
        let input = (0..region.inputs()).filter(splittable).max_by(|&a, &b| score(a).total_cmp(&score(b)))?;
        // The side where a solution is likelier comes first.
        let upper_first = self.leads[0].is_some_and(|cut| self.cuts.coefficients(cut)[input] < 0.0);
        Some(Split::Input { origin: region.origin(input), upper_first })
    }
}

enum Split {
    Cases(Vec<usize>, Vec<usize>),
    /// The middle of one of the circuit's inputs.
    Input {
        origin: usize,
        upper_first: bool,
    },
}
