//! The work on a batch of nodes: bound them, try their minimisers, and split those that stay open.

use crate::relaxation::{Ascent, MAX_WIDTH, Probe, Region, Seed, batch_width};

use super::splitter::{Branch, Tree, choose};
use crate::boxed::context::Context;
use crate::boxed::frontier::Point;
use crate::boxed::goal::Goal;
use crate::boxed::scribe::Scribe;
use crate::proof::Slot;
use crate::search::Status as Progress;

/// Steps of optimisation on each node. Few suffice, since children go on from their parent.
const NODE_STEPS: usize = 5;
/// The complete search's first allowance on a node, in nanoseconds.
const FIRST_ATTEMPT: u64 = 1_000_000;

pub(super) struct Node {
    pub(super) case: usize,
    /// The limit whose value is bounded; the case's others are priced.
    lead: Option<usize>,
    pub(super) branch: Branch,
    /// Its share of its case's tree.
    pub(super) share: f64,
    /// How often the complete search has been tried on it.
    attempts: u32,
}

impl Node {
    /// The root of a case, led by its limit that is closest to failing.
    pub(super) fn root(goal: &Goal, region: &Region, case: usize, slot: Slot) -> Self {
        let slack = |&limit: &usize| {
            let range = goal.limits[limit].signed_range(region)?;
            Some(((goal.limits[limit].bound - range.lower) / (range.width() + 1e-300), limit))
        };
        let lead =
            goal.cases[case].limits.iter().filter_map(slack).min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1);
        Self { case, lead, branch: Branch::root(slot), share: 1.0, attempts: 0 }
    }
}

/// The objective of each node's lane.
pub(super) fn seeds(goal: &Goal, region: &Region, batch: &[Node]) -> Vec<Seed> {
    let seed = |(lane, node): (usize, &Node)| {
        let limit = &goal.limits[node.lead?];
        Some(Seed { variable: region.check(limit.check)?, lane, weight: limit.sign })
    };
    batch.iter().enumerate().filter_map(seed).collect()
}

pub(super) struct Worker<'a> {
    scribe: Scribe<'a>,
    ascent: Ascent,
    probe: Probe,
    pub(super) nodes: u64,
}

impl<'a> Worker<'a> {
    pub(super) fn new(scribe: Scribe<'a>) -> Self {
        Self { scribe, ascent: Ascent::default(), probe: Probe::default(), nodes: 0 }
    }

    /// Optimises the bounds of a batch. Tells which nodes stay open, unless it comes upon a solution.
    pub(super) fn bound(
        &mut self,
        context: &Context,
        tree: &Tree,
        batch: &mut [Node],
        steps: usize,
    ) -> Result<[bool; MAX_WIDTH], Point> {
        let (goal, region) = (&context.goal, &tree.region);
        self.nodes += batch.len() as u64;
        let seeds = seeds(goal, region, batch);
        let target = |node: &Node| node.lead.map_or(f64::INFINITY, |lead| goal.limits[lead].bound);
        self.ascent.load(region, batch.len(), self.scribe.is_on());
        for (lane, node) in batch.iter().enumerate() {
            for limit in goal.cases[node.case].limits.iter().filter(|&&limit| Some(limit) != node.lead) {
                if let Some(row) = goal.limits[*limit].binding_row(region) {
                    self.ascent.impose(row, lane, goal.limits[*limit].range(), tree.scales[row]);
                }
            }
            node.branch.enter(&mut self.ascent, tree, lane, target(node));
        }
        let bounds = self.ascent.climb(region, &seeds, steps);
        let mut open: [bool; MAX_WIDTH] = std::array::from_fn(|lane| lane < batch.len());
        for seed in seeds.iter().filter(|seed| bounds[seed.lane] > target(&batch[seed.lane])) {
            open[seed.lane] = false;
            if self.scribe.is_on() {
                self.scribe.refute(
                    region,
                    self.ascent.multipliers(seed.lane).into_iter().chain([(seed.variable, seed.weight)]),
                );
                let [] = self.scribe.fill(batch[seed.lane].branch.slot);
            }
        }
        batch
            .iter_mut()
            .enumerate()
            .filter(|(lane, _)| open[*lane])
            .for_each(|(lane, node)| node.branch.learn(&self.ascent, lane));
        self.try_points(context, region, batch, &open).map_or(Ok(open), Err)
    }

    /// Tries the estimated optimum of each open node's relaxation.
    fn try_points(&mut self, context: &Context, region: &Region, batch: &[Node], open: &[bool]) -> Option<Point> {
        open.contains(&true).then_some(())?;
        self.probe.load(region, batch.len());
        (0..region.inputs())
            .for_each(|input| self.probe.input_mut(input).0.copy_from_slice(self.ascent.mean_input(input)));
        self.probe.evaluate(region);
        let hit = |&lane: &usize| open[lane] && context.miss(batch[lane].case, region, &self.probe, lane) <= 0.0;
        (0..batch.len()).filter(hit).find_map(|lane| context.confirm(batch[lane].case, region, &self.probe, lane))
    }

    /// Replaces the top batch of a stack by its children.
    pub(super) fn visit(&mut self, context: &Context, tree: &Tree, stack: &mut Vec<Node>) -> Option<Point> {
        let mut batch = stack.split_off(stack.len().saturating_sub(batch_width()));
        let open = match self.bound(context, tree, &mut batch, NODE_STEPS) {
            Ok(open) => open,
            Err(point) => return Some(point),
        };
        let choices = choose(&self.ascent, tree, batch.iter().map(|node| &node.branch));
        for (lane, node) in batch.into_iter().enumerate().filter(|(lane, _)| open[*lane]) {
            let Some((unit, _)) = choices[lane] else {
                match decide_leaf(context, tree, &node) {
                    Progress::Sat(point) => return Some(point),
                    Progress::Unsat => {}
                    Progress::Paused | Progress::Stuck(_) => stack.push(Node { attempts: node.attempts + 1, ..node }),
                }
                continue;
            };
            let mut sides = node.branch.split(tree, unit, &mut self.scribe);
            // The side where a solution is likelier goes on top.
            if self.ascent.mean_row(unit)[lane] < 0.0 {
                sides.reverse();
            }
            stack.extend(sides.map(|branch| Node { branch, share: 0.5 * node.share, ..node }));
        }
        None
    }
}

/// A node with nothing worth splitting goes to the complete search, for twice as long each time.
fn decide_leaf(context: &Context, tree: &Tree, node: &Node) -> Progress {
    let limits =
        context.goal.limits_of(node.case).filter_map(|limit| Some((tree.region.check(limit.check)?, limit.range())));
    let extra: Vec<_> = node.branch.bounds().chain(limits).collect();
    context.decide_exactly(&tree.region, &extra, node.branch.slot, FIRST_ATTEMPT << node.attempts.min(40))
}
