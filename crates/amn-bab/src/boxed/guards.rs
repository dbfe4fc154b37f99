//! Branch and bound on the signs of ReLUs, for queries with many inputs.

use std::sync::Arc;
use std::time::Instant;

use amn_bounds::Interval;
use amn_bounds::engine::{Ascent, Effort, Kind, MAX_WIDTH, Probe, Region, Seed, Workspace, batch_width};

use super::context::Context;
use super::frontier::{Point, explore};
use super::knob;
use super::scribe::Scribe;
use crate::complete::Progress;
use crate::proof::Slot;

pub(super) struct GuardSearch<'a> {
    waiting: Vec<Group>,
    tree: Option<Tree>,
    pending: Vec<Node>,
    workers: Vec<Worker<'a>>,
    cases: usize,
}

/// Cases with one box, whose bounds are still to be sharpened.
struct Group {
    region: Region,
    cases: Vec<(usize, Slot)>,
    rounds: usize,
    /// In a certificate, the slot for its next bounds, and what those lead to: the branching over its cases.
    preface: Slot,
    body: Slot,
}

/// What the nodes of one box share.
struct Tree {
    region: Region,
    /// The open ReLUs.
    ramps: Vec<usize>,
    /// The size of price to expect on each variable.
    scales: Vec<f64>,
}

#[derive(Clone)]
struct Node {
    case: usize,
    /// The limit whose value is bounded; the case's others are priced.
    lead: usize,
    /// ReLUs with the side of zero that their rows are on.
    splits: Vec<(u32, bool)>,
    /// The parent's best parameters.
    parameters: Arc<[f32]>,
    share: f64,
    /// How often the complete search has been tried on it.
    attempts: u32,
    slot: Slot,
}

struct Worker<'a> {
    scribe: Scribe<'a>,
    workspace: Workspace,
    ascent: Ascent,
    probe: Probe,
    seeds: Vec<Seed>,
    nodes: u64,
}

fn side(active: bool) -> Interval {
    if active { Interval::new(0.0, f64::INFINITY) } else { Interval::new(f64::NEG_INFINITY, 0.0) }
}

impl<'a> GuardSearch<'a> {
    pub(super) fn new(context: &Context, region: &Region, cases: &[usize], slot: Slot) -> Self {
        let box_of = |&(case, _): &(usize, Slot)| context.goal.cases[case].region;
        let group = |cases: &[(usize, Slot)], preface, body| Group {
            region: region.clone(),
            cases: cases.to_vec(),
            rounds: 0,
            preface,
            body,
        };
        let mut scribe = context.scribe();
        let body = scribe.open();
        let mut cases: Vec<_> = cases.iter().copied().zip(scribe.cases(body, &context.goal, cases)).collect();
        let waiting = if scribe.is_on() && context.goal.cases.iter().any(|case| !case.input_clauses.is_empty()) {
            // A case's box is known only below the branching, so its bounds must go there.
            scribe.graft(slot, body);
            cases
                .iter()
                .map(|&(case, preface)| (case, preface, scribe.open()))
                .map(|(case, preface, body)| group(&[(case, body)], preface, body))
                .collect()
        } else {
            cases.sort_by_key(box_of);
            cases.chunk_by(|a, b| box_of(a) == box_of(b)).map(|cases| group(cases, slot, body)).collect()
        };
        Self { waiting, tree: None, pending: Vec::new(), workers: Vec::new(), cases: cases.len() }
    }

    pub(super) fn run(&mut self, context: &Context<'a>, threads: usize, until: Instant) -> Progress {
        self.workers.resize_with(threads.max(self.workers.len()), || Worker::new(context.scribe()));
        loop {
            let found = match &self.tree {
                Some(tree) if !self.pending.is_empty() => {
                    let step = |worker: &mut Worker, stack: &mut Vec<Node>| worker.visit(context, tree, stack);
                    explore(&mut self.pending, &mut self.workers[..threads], context.budget, until, step)
                }
                _ if self.waiting.is_empty() => return Progress::Unsat,
                _ => self.sharpen(context),
            };
            if let Some(point) = found {
                return Progress::Sat(point);
            }
            let finished = self.pending.is_empty() && self.waiting.is_empty();
            if !finished && (Instant::now() >= until || context.budget.is_exhausted()) {
                return Progress::Paused;
            }
        }
    }

    /// The share of the tree that is still open.
    pub(super) fn remaining(&self) -> f64 {
        let waiting: usize = self.waiting.iter().map(|group| group.cases.len()).sum();
        (self.pending.iter().map(|node| node.share).sum::<f64>() + waiting as f64) / self.cases as f64
    }

    pub(super) fn nodes(&self) -> u64 {
        self.workers.iter().map(|worker| worker.nodes).sum()
    }

    /// One more round of bounds on the next box, each costlier than the last; then its tree is planted.
    fn sharpen(&mut self, context: &Context) -> Option<Point> {
        let Group { mut region, mut cases, rounds: round, mut preface, body } = self.waiting.pop()?;
        let (goal, worker) = (&context.goal, &mut self.workers[0]);
        let own_box = &goal.boxes[goal.cases[cases[0].0].region];
        let (mut shrunk, mut feasible) = (false, true);
        for input in 0..region.inputs() {
            let before = region.range(input);
            feasible &= region.narrow(input, own_box[region.origin(input)]);
            shrunk |= region.range(input) != before;
        }
        let before = region.open().count();
        if feasible && (shrunk || round > 0) {
            let effort = Effort {
                budget: context.budget,
                threads: context.budget.threads(),
                steps: round * knob!("ISTEPS", 8.0) as usize,
            };
            feasible = worker.workspace.tighten(&mut region, effort);
            worker.scribe.claims(&mut worker.workspace, &region);
        }
        if !feasible {
            worker.scribe.close(preface);
            return None;
        }
        [preface] = worker.scribe.fill(preface);
        if shrunk || round > 0 {
            let live: Vec<_> = cases.iter().map(|case| case.0).collect();
            region = worker.workspace.reduce(&region, goal.needed_checks(&live, &region));
        }
        let ramps: Vec<_> = region.open().filter(|&unit| region.kind(unit) == Kind::Relu).collect();
        let mut tree = Tree { scales: vec![0.0; region.variables()], region, ramps };
        let mut roots = worker.roots(context, &mut tree, &cases);
        let mut open = Vec::new();
        while !roots.is_empty() {
            let batch = roots.split_off(roots.len().saturating_sub(batch_width()));
            let closed = worker.bound(context, &tree, &batch, 30, 0.3);
            if let Some(point) = worker.try_points(context, &tree, &batch, &closed) {
                return Some(point);
            }
            let warm = |(lane, node): (usize, Node)| Node { parameters: worker.ascent.parameters(lane).into(), ..node };
            open.extend(batch.into_iter().enumerate().filter(|(lane, _)| !closed[*lane]).map(warm));
        }
        cases = open.iter().map(|node| (node.case, node.slot)).collect();
        if knob!("LOG", 0.0) > 0.0 {
            eprintln!("round {round} open {} cases {} cost {}", tree.ramps.len(), cases.len(), tree.region.cost());
        }
        let gained = round == 0 || (before - tree.region.open().count()) as f64 > knob!("GAIN", 0.03) * before as f64;
        if !cases.is_empty() && gained && tree.ramps.len() > 16 {
            self.waiting.push(Group { region: tree.region, cases, rounds: round + 1, preface, body });
        } else {
            worker.scribe.graft(preface, body);
            (self.pending, self.tree) = (open, Some(tree));
        }
        None
    }
}

impl<'a> Worker<'a> {
    fn new(scribe: Scribe<'a>) -> Self {
        Self {
            workspace: scribe.workspace(),
            scribe,
            ascent: Ascent::default(),
            probe: Probe::default(),
            seeds: Vec::new(),
            nodes: 0,
        }
    }

    /// A node for each case, led by its limit that is closest to failing. Also sets the tree's scales.
    fn roots(&mut self, context: &Context, tree: &mut Tree, cases: &[(usize, Slot)]) -> Vec<Node> {
        let (goal, region) = (&context.goal, &tree.region);
        let slack = |&limit: &usize| {
            let limit = &goal.limits[limit];
            limit
                .signed_range(region)
                .map_or(f64::INFINITY, |range| (limit.bound - range.lower) / (range.width() + 1e-300))
        };
        let root = |&(case, slot): &(usize, Slot)| {
            let lead = goal.cases[case]
                .limits
                .iter()
                .min_by(|a, b| slack(a).total_cmp(&slack(b)))
                .copied()
                .unwrap_or(usize::MAX);
            Node { case, lead, splits: Vec::new(), parameters: Arc::new([]), share: 1.0, attempts: 0, slot }
        };
        let roots: Vec<_> = cases.iter().map(root).collect();
        let sample = &roots[..roots.len().min(batch_width())];
        self.plant(context, region, sample);
        self.workspace.lower_bounds(region, &self.seeds, sample.len(), region.variables());
        let width = |variable: usize| region.range(variable).width() + 1e-100;
        let weight =
            |unit: usize| self.workspace.coefficients(unit).iter().map(|c| c.abs()).sum::<f64>() / sample.len() as f64;
        let typical =
            tree.ramps.iter().map(|&unit| weight(unit) * width(unit)).sum::<f64>() / tree.ramps.len().max(1) as f64;
        let reach = self.seeds.iter().map(|seed| width(seed.variable)).fold(1e-100, f64::max);
        for unit in region.inputs()..region.variables() {
            let price = if region.kind(unit) == Kind::Linear {
                reach / width(unit)
            } else {
                weight(unit) + typical / width(unit)
            };
            tree.scales[unit] = (knob!("BETA", 1.0) * price).max(1e-100);
        }
        roots
    }

    fn plant(&mut self, context: &Context, region: &Region, batch: &[Node]) {
        self.seeds.clear();
        for (lane, limit) in batch.iter().map(|node| context.goal.limits.get(node.lead)).enumerate() {
            self.seeds.extend(
                limit.and_then(|limit| Some(Seed { variable: region.check(limit.check)?, lane, weight: limit.sign })),
            );
        }
    }

    /// Optimises the bounds of a batch, and tells which nodes they close.
    fn bound(&mut self, context: &Context, tree: &Tree, batch: &[Node], steps: usize, rate: f64) -> [bool; MAX_WIDTH] {
        let (goal, region) = (&context.goal, &tree.region);
        self.nodes += batch.len() as u64;
        self.plant(context, region, batch);
        self.ascent.load(region, batch.len(), self.scribe.is_on());
        let mut goals = [f64::INFINITY; MAX_WIDTH];
        self.seeds.iter().for_each(|seed| goals[seed.lane] = goal.limits[batch[seed.lane].lead].bound);
        for (lane, node) in batch.iter().enumerate() {
            for &(unit, active) in &node.splits {
                self.ascent.impose(unit as usize, lane, side(active), tree.scales[unit as usize]);
            }
            for limit in goal.cases[node.case]
                .limits
                .iter()
                .filter(|&&limit| limit != node.lead)
                .map(|&limit| &goal.limits[limit])
            {
                if let Some(row) = limit.binding_row(region) {
                    self.ascent.impose(row, lane, limit.range(), tree.scales[row]);
                }
            }
            self.ascent.set_parameters(lane, &node.parameters);
            self.ascent.aim(lane, goals[lane]);
        }
        let bounds = self.ascent.climb(region, &self.seeds, steps, rate);
        if knob!("LOG", 0.0) > 0.0 && batch[0].splits.is_empty() {
            eprintln!("  {:.3?}", (0..batch.len()).map(|l| bounds[l] - goals[l]).collect::<Vec<_>>());
        }
        let closed = std::array::from_fn(|lane| bounds[lane] > goals[lane]);
        if self.scribe.is_on() {
            for seed in self.seeds.iter().filter(|seed| closed[seed.lane]) {
                self.scribe.refute(
                    region,
                    self.ascent.multipliers(seed.lane).into_iter().chain([(seed.variable, seed.weight)]),
                );
                let [] = self.scribe.fill(batch[seed.lane].slot);
            }
        }
        closed
    }

    /// Tries the estimated optimum of each open node's relaxation.
    fn try_points(&mut self, context: &Context, tree: &Tree, batch: &[Node], closed: &[bool]) -> Option<Point> {
        let region = &tree.region;
        self.probe.load(region, batch.len());
        (0..region.inputs())
            .for_each(|input| self.probe.input_mut(input).0.copy_from_slice(self.ascent.mean_input(input)));
        self.probe.evaluate(region);
        let hit = |&lane: &usize| !closed[lane] && context.miss(batch[lane].case, region, &self.probe, lane) <= 0.0;
        (0..batch.len()).filter(hit).find_map(|lane| context.confirm(batch[lane].case, region, &self.probe, lane))
    }

    fn visit(&mut self, context: &Context, tree: &Tree, stack: &mut Vec<Node>) -> Option<Point> {
        let batch = stack.split_off(stack.len().saturating_sub(batch_width()));
        let closed = self.bound(context, tree, &batch, knob!("STEPS", 12.0) as usize, knob!("RATE", 0.2));
        if closed[..batch.len()].iter().all(|&closed| closed) {
            return None;
        }
        if let Some(point) = self.try_points(context, tree, &batch, &closed) {
            return Some(point);
        }
        let choices = self.choose(tree, &batch);
        for (lane, mut node) in batch.into_iter().enumerate().filter(|(lane, _)| !closed[*lane]) {
            let Some(unit) = choices[lane] else {
                match self.decide_leaf(context, tree, &node) {
                    Progress::Sat(point) => return Some(point),
                    Progress::Unsat => {}
                    Progress::Paused => stack.push(Node { attempts: node.attempts + 1, ..node }),
                }
                continue;
            };
            let mut parameters = self.ascent.parameters(lane);
            parameters[unit - tree.region.inputs()] = 0.0;
            (node.parameters, node.share) = (parameters.into(), 0.5 * node.share);
            let likelier = self.ascent.means(unit).0[lane] > 0.0;
            let slots = self.scribe.split(node.slot, &tree.region, unit, 0.0);
            for (mut child, active) in [(node.clone(), !likelier), (node, likelier)] {
                child.splits.push((unit as u32, active));
                child.slot = slots[usize::from(active)];
                stack.push(child);
            }
        }
        None
    }

    /// For each node, the ReLU whose relaxation costs its bound the most.
    fn choose(&self, tree: &Tree, batch: &[Node]) -> [Option<usize>; MAX_WIDTH] {
        let mut split = vec![0u32; tree.region.variables()];
        for (lane, node) in batch.iter().enumerate() {
            node.splits.iter().for_each(|&(unit, _)| split[unit as usize] |= 1 << lane);
        }
        let (mut choices, mut best) = ([None; MAX_WIDTH], [0.0; MAX_WIDTH]);
        let mix = knob!("MIX", 0.1);
        for &unit in &tree.ramps {
            let ((rows, values), coefficients, gap) =
                (self.ascent.means(unit), self.ascent.coefficients(unit), tree.region.gap(unit));
            for lane in (0..batch.len()).filter(|lane| split[unit] >> lane & 1 == 0) {
                let violation = (values[lane] - rows[lane].max(0.0)).max(0.0);
                let score = (-coefficients[lane]).max(0.01 * coefficients[lane]) * (violation + mix * gap);
                if score > best[lane] {
                    (choices[lane], best[lane]) = (Some(unit), score);
                }
            }
        }
        choices
    }

    /// A node with nothing worth splitting goes to the complete search, for twice as long each time.
    fn decide_leaf(&mut self, context: &Context, tree: &Tree, node: &Node) -> Progress {
        let splits = node.splits.iter().map(|&(unit, active)| (unit as usize, side(active)));
        let limits = context
            .goal
            .limits_of(node.case)
            .filter_map(|limit| Some((tree.region.check(limit.check)?, limit.range())));
        let extra: Vec<_> = splits.chain(limits).collect();
        context.decide_exactly(&tree.region, &extra, node.slot, 1_000_000 << node.attempts.min(40))
    }
}
