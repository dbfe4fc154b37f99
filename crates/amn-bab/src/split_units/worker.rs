//! The work on a batch of nodes: bound them, try their minimisers, and split those that stay open.

use std::ops::ControlFlow;

use amn_core::Rational;

use super::branch::{Branch, Split};
use super::choose::choose;
use super::tree::Tree;
use crate::problem::{Goal, Problem, Sample};
use crate::proof::{Recorder, Slot};
use crate::relaxation::{Ascent, MAX_WIDTH, Multiplier, Probe, Region, Seed, batch_width};
use crate::search::{Fallback, Obstacle, Status};
use crate::tuning;

/// One case on one branch.
pub(super) struct Node {
    pub(super) case: usize,
    /// The limit whose output is bounded; the case's others are priced.
    lead: Option<usize>,
    branch: Branch,
    /// Its share of its case's tree.
    pub(super) share: f64,
    /// The fallback's allowance for its next try on it, in nanoseconds.
    fallback_work: u64,
}

impl Node {
    /// The root of a case, led by its limit that is closest to failing.
    pub(super) fn root(goal: &Goal, region: &Region, case: usize, slot: Slot, tuning: &tuning::UnitSplitting) -> Self {
        let share_allowed = |limit: usize| {
            let range = goal.limits[limit].signed_range(region)?;
            Some(((goal.limits[limit].bound - range.lower) / (range.width() + 1e-300), limit))
        };
        let closest = goal.limit_numbers(case).filter_map(share_allowed).min_by(|a, b| a.0.total_cmp(&b.0));
        let (lead, branch) = (closest.map(|(_, limit)| limit), Branch::root(slot, tuning));
        Self { case, lead, branch, share: 1.0, fallback_work: tuning.first_fallback_work }
    }

    /// It is refuted by a bound above this.
    fn goal(&self, goal: &Goal) -> f64 {
        self.lead.map_or(f64::INFINITY, |lead| goal.limits[lead].bound)
    }
}

/// The objective of each node's lane.
pub(super) fn objectives(goal: &Goal, region: &Region, batch: &[Node]) -> Vec<Seed> {
    let seed = |(lane, node): (usize, &Node)| {
        let limit = &goal.limits[node.lead?];
        Some(Seed { variable: region.output(limit.output)?, lane, weight: limit.sign })
    };
    batch.iter().enumerate().filter_map(seed).collect()
}

/// Aligned so that neighbouring threads share no cache line.
#[repr(align(128))]
pub(super) struct Worker<'a> {
    problem: &'a Problem<'a>,
    fallback: &'a dyn Fallback,
    tuning: &'static tuning::UnitSplitting,
    recorder: Recorder<'a>,
    ascent: Ascent,
    probe: Probe,
    pub(super) nodes: u64,
    /// The cases with a node that was given up, and why. Their trees no longer refute them.
    pub(super) obstacles: Vec<(usize, Obstacle)>,
}

impl<'a> Worker<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, fallback: &'a dyn Fallback) -> Self {
        let (tuning, recorder) = (&problem.task.tuning.unit_splitting, problem.task.recorder());
        Self {
            problem,
            fallback,
            tuning,
            recorder,
            ascent: Ascent::default(),
            probe: Probe::default(),
            nodes: 0,
            obstacles: Vec::new(),
        }
    }

    /// Replaces the top batch of a stack by its children, or breaks with a solution.
    pub(super) fn visit(&mut self, tree: &Tree, stack: &mut Vec<Node>) -> ControlFlow<Vec<Rational>> {
        let circuit = self.problem.task.circuit;
        let mut batch = stack.split_off(stack.len().saturating_sub(batch_width()));
        let is_open = self.bound(tree, &mut batch, self.tuning.node_steps)?;
        let choices = choose(&self.ascent, tree, circuit, batch.iter().map(|node| &node.branch), self.tuning);
        for (lane, node) in batch.into_iter().enumerate().filter(|&(lane, _)| is_open[lane]) {
            let Some(choice) = choices[lane] else {
                stack.extend(self.fall_back(tree, node)?);
                continue;
            };
            let mut branches = node.branch.split(choice.split, tree, circuit, &mut self.recorder);
            // The side where a solution is likelier goes on top.
            if matches!(choice.split, Split::Relu(relu) if self.ascent.mean_row(relu as usize)[lane] < 0.0) {
                branches.reverse();
            }
            stack.extend(branches.map(|branch| Node { branch, share: 0.5 * node.share, ..node }));
        }
        ControlFlow::Continue(())
    }

    /// Optimises the bounds of a batch, and tells which nodes stay open; or breaks with a solution.
    pub(super) fn bound(
        &mut self,
        tree: &Tree,
        batch: &mut [Node],
        steps: usize,
    ) -> ControlFlow<Vec<Rational>, [bool; MAX_WIDTH]> {
        let (goal, region) = (&self.problem.goal, &tree.region);
        self.nodes += batch.len() as u64;
        self.ascent.load(region, batch.len(), self.recorder.is_on());
        for (lane, node) in batch.iter().enumerate() {
            let priced = goal.limit_numbers(node.case).filter(|&limit| Some(limit) != node.lead);
            for limit in priced.map(|limit| &goal.limits[limit]) {
                if let Some(row) = limit.binding_row(region) {
                    self.ascent.impose_range(row, lane, limit.range(), tree.price_scales[row]);
                }
            }
            node.branch.enter(&mut self.ascent, tree, self.problem.task.circuit, lane, node.goal(goal));
        }
        let seeds = objectives(goal, region, batch);
        let bounds = self.ascent.climb(region, &seeds, steps);

        let mut is_open: [bool; MAX_WIDTH] = std::array::from_fn(|lane| lane < batch.len());
        for seed in seeds.iter().filter(|seed| bounds[seed.lane] > batch[seed.lane].goal(goal)) {
            is_open[seed.lane] = false;
            if self.recorder.is_on() {
                let multipliers = self.ascent.multipliers(region, seed.lane);
                self.recorder
                    .refute(region, multipliers.into_iter().chain([Multiplier::of(seed.variable, seed.weight)]));
                let [] = self.recorder.fill(batch[seed.lane].branch.slot);
            }
        }
        for (lane, node) in batch.iter_mut().enumerate().filter(|&(lane, _)| is_open[lane]) {
            node.branch.learn(&self.ascent, lane, self.tuning);
        }
        self.try_points(region, batch, &is_open).map_or(ControlFlow::Continue(is_open), ControlFlow::Break)
    }

    /// Tries the estimated optimum of each open node's relaxation.
    fn try_points(&mut self, region: &Region, batch: &[Node], is_open: &[bool]) -> Option<Vec<Rational>> {
        if !is_open.contains(&true) {
            return None;
        }
        self.probe.load(region, batch.len());
        (0..region.inputs())
            .for_each(|input| self.probe.input_mut(input).copy_from_slice(self.ascent.mean_input(input)));
        self.probe.evaluate(region);
        let confirm = |lane: usize| self.problem.confirm(batch[lane].case, Sample { region, probe: &self.probe, lane });
        (0..batch.len()).filter(|&lane| is_open[lane]).find_map(confirm)
    }

    /// Gives the fallback a node with nothing worth splitting. If that needs longer, the node comes back for a later try.
    fn fall_back(&mut self, tree: &Tree, node: Node) -> ControlFlow<Vec<Rational>, Option<Node>> {
        let region = &tree.region;
        let limits = self
            .problem
            .goal
            .limits_of(node.case)
            .filter_map(|limit| Some((region.output(limit.output)?, limit.range())));
        let bounds: Vec<_> = node.branch.bounds(region).chain(limits).collect();
        match self.fallback.decide(&self.problem.subproblem(region, &bounds), node.branch.slot, node.fallback_work) {
            Status::Sat(point) => return ControlFlow::Break(point),
            Status::Paused => {
                return ControlFlow::Continue(Some(Node {
                    fallback_work: node.fallback_work.saturating_mul(2),
                    ..node
                }));
            }
            Status::Stuck(obstacle) => self.obstacles.push((node.case, obstacle)),
            Status::Unsat => {}
        }
        ControlFlow::Continue(None)
    }
}
