//! The work on one box: bound it, try points in it, shrink it, and split what is left.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering;

use amn_core::{Interval, Rational};
use amn_proof::encode::packed_range;

use super::bound::BoxBounds;
use super::branch::{Scores, Split};
use super::node::Node;
use crate::problem::{Problem, Sample};
use crate::proof::Recorder;
use crate::relaxation::{Probe, Workspace, batch_width};
use crate::search::{Fallback, Obstacle, Status};
use crate::tuning;

/// Aligned so that neighbouring threads share no cache line.
#[repr(align(128))]
pub(super) struct Worker<'a> {
    problem: &'a Problem<'a>,
    fallback: &'a dyn Fallback,
    tuning: &'static tuning::InputSplitting,
    recorder: Recorder<'a>,
    workspace: Workspace,
    probe: Probe,
    bounds: BoxBounds,
    scores: Scores,
    pub(super) nodes: u64,
    /// Why a box was given up, if one was. The search can then no longer refute its cases.
    pub(super) obstacle: Option<Obstacle>,
}

impl<'a> Worker<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, fallback: &'a dyn Fallback) -> Self {
        let (recorder, tuning) = (problem.task.recorder(), &problem.task.tuning.input_splitting);
        let workspace = Workspace::new(recorder.is_on());
        let (probe, bounds, scores) = Default::default();
        Self { problem, fallback, tuning, recorder, workspace, probe, bounds, scores, nodes: 0, obstacle: None }
    }

    /// Puts what is left of a node on the stack, or breaks with a solution.
    pub(super) fn visit(&mut self, mut node: Node, stack: &mut Vec<Node>) -> ControlFlow<Vec<Rational>> {
        self.nodes += 1;
        if self.is_finished_by_fallback(&node)? || !self.bound(&mut node) {
            return ControlFlow::Continue(());
        }
        self.try_points(&node)?;
        self.scores.weigh_inputs(&node.region, &self.bounds, &self.workspace, self.tuning);
        let volume_left = self.shrink_to_hull(&mut node);
        let has_margin = !(node.region.is_curved() && self.bounds.is_at_rounding_level());
        let split = self.scores.choose(self.problem, &node, &self.bounds).filter(|_| has_margin);
        self.reduce(&mut node);
        self.add_checkpoint_if_due(&mut node, split.is_none());
        match split {
            Some(split) if volume_left > self.tuning.revisited_volume => self.split(node, split, stack),
            Some(_) | None => {
                [node.slot] = self.recorder.fill(node.slot);
                stack.push(node);
            }
        }
        ControlFlow::Continue(())
    }

    /// Tightens a node's bounds and drops the cases that they exclude. If none is left, it closes the node.
    fn bound(&mut self, node: &mut Node) -> bool {
        let (problem, effort) = (self.problem, self.problem.effort(0, 1));
        let is_feasible = match node.is_overestimated {
            true => self.workspace.tighten_with_new_slacks(&mut node.region, effort),
            false => self.workspace.tighten(&mut node.region, effort),
        };
        let is_feasible = is_feasible && self.bounds.bound_outputs(&problem.goal, node, &mut self.workspace);
        node.is_overestimated = node.is_overestimated && problem.is_overestimated(&node.region);
        self.recorder.inferences(&mut self.workspace, &node.region);
        if !is_feasible {
            self.recorder.close(node.slot);
            return false;
        }
        node.drop_repeated_cases(&problem.goal);
        self.bounds.drop_excluded_cases(&problem.goal, node, &mut self.workspace, &mut self.recorder);
        if node.cases.is_empty() {
            let [] = self.recorder.fill(node.slot);
        }
        !node.cases.is_empty()
    }

    /// For the first few cases, tries the most promising point and the corner that the lead cut points to.
    fn try_points(&mut self, node: &Node) -> ControlFlow<Vec<Rational>> {
        let region = &node.region;
        let cases = node.cases.len().min(batch_width() / 4).max(1);
        self.probe.load(region, 2 * cases);
        for (input, hull) in self.bounds.hull().iter().enumerate() {
            let range = region.range(input);
            for (at, pair) in self.probe.input_mut(input)[..2 * cases].chunks_mut(2).enumerate() {
                let guess = range.middle() + 0.5 * range.width() * self.bounds.guess(at)[input];
                let is_rising = self.bounds.lead_coefficients(at).is_some_and(|slopes| slopes[input] > 0.0);
                let allowed = hull.intersection(self.problem.goal.range_in(node.cases[at], region.origin(input)));
                pair[0] = guess.max(allowed.lower).min(allowed.upper);
                pair[1] = if is_rising { allowed.lower } else { allowed.upper };
            }
        }
        self.probe.evaluate(region);
        let confirm =
            |lane: usize| self.problem.confirm(node.cases[lane / 2], Sample { region, probe: &self.probe, lane });
        (0..2 * cases).find_map(confirm).map_or(ControlFlow::Continue(()), ControlFlow::Break)
    }

    /// Narrows a node's box to where its cases can lie, and returns the share of its volume that is left.
    fn shrink_to_hull(&mut self, node: &mut Node) -> f64 {
        let mut volume_left = 1.0;
        for (input, &range) in self.bounds.hull().iter().enumerate() {
            let share = range.width() / node.region.range(input).width();
            if share < 1.0 {
                volume_left *= share;
                self.scores.scale(input, share);
                node.region.narrow(input, range);
            }
        }
        volume_left
    }

    /// Substitutes a node's decided units away, once enough of them have gathered.
    fn reduce(&mut self, node: &mut Node) {
        let size = node.region.inputs() + node.region.open().count();
        let has_shrunk =
            size < node.size_when_reduced && size as f64 <= self.tuning.reduced_size * node.size_when_reduced as f64;
        if has_shrunk && !node.is_overestimated && !node.region.fills_in() {
            let outputs = self.problem.goal.needed_outputs(&node.cases, &node.region);
            node.region = self.workspace.reduce(&node.region, &outputs, self.problem.task.memory);
            node.size_when_reduced = size;
        }
    }

    /// A box becomes a checkpoint when few units are left open, again when very few are, and when it cannot be split.
    fn add_checkpoint_if_due(&mut self, node: &mut Node, is_stalled: bool) {
        let thresholds = [self.tuning.few_open, self.tuning.very_few_open];
        let has_few_open =
            thresholds.get(node.checkpoints().count()).is_some_and(|&few| node.region.open().count() <= few);
        if has_few_open || (is_stalled && !node.is_stalled) {
            [node.slot] = self.recorder.fill(node.slot);
            node.add_checkpoint();
        }
        node.is_stalled = is_stalled;
    }

    fn split(&mut self, mut node: Node, split: Split, stack: &mut Vec<Node>) {
        match split {
            Split::Cases(first, second) => {
                node.cases = first;
                stack.extend([node.sibling(second), node]);
            }
            Split::Input { origin, is_upper_first } => {
                let input = (0..node.region.inputs()).find(|&input| node.region.origin(input) == origin);
                let input = input.expect("an input that can be split is not fixed");
                let range = node.region.range(input);
                let middle = if self.recorder.is_on() { packed_range(range) } else { range }.middle();
                let mut upper = node.sibling(node.cases.clone());
                [node.slot, upper.slot] = self.recorder.split_range(node.slot, &node.region, input, middle);
                node.region.narrow(input, Interval::new(range.lower, middle));
                upper.region.narrow(input, Interval::new(middle, range.upper));
                stack.extend(if is_upper_first { [node, upper] } else { [upper, node] });
            }
        }
    }

    /// Counts a node toward the checkpoints around it, and lets the fallback try each whose count has doubled.
    fn is_finished_by_fallback(&mut self, node: &Node) -> ControlFlow<Vec<Rational>, bool> {
        if node.checkpoints().any(|checkpoint| checkpoint.is_finished.load(Ordering::Relaxed)) {
            return ControlFlow::Continue(true);
        }
        for (depth, checkpoint) in node.checkpoints().enumerate() {
            let visits = checkpoint.visits.fetch_add(1, Ordering::Relaxed) + 1;
            let is_last_resort = node.is_stalled && depth == 0;
            // Setting up the fallback costs in proportion to the whole circuit.
            let patience = self.tuning.patience.max(self.problem.root.cost() as u64 / self.tuning.cost_per_visit);
            if (visits < patience && !is_last_resort) || !visits.is_power_of_two() {
                continue;
            }
            // Splitting closes in on a curve by itself, so there the fallback is needed less often.
            let work_per_visit = match node.region.is_curved() && !is_last_resort {
                true => self.tuning.curved_fallback_work,
                false => self.tuning.fallback_work,
            };
            let subproblem = self.problem.subproblem(&checkpoint.region, &[]);
            match self.fallback.decide(&subproblem, checkpoint.slot, visits * work_per_visit) {
                Status::Sat(point) => return ControlFlow::Break(point),
                Status::Unsat => {}
                Status::Stuck(obstacle) if is_last_resort => self.obstacle = Some(obstacle),
                Status::Stuck(_) | Status::Paused => continue,
            }
            checkpoint.is_finished.store(true, Ordering::Relaxed);
            return ControlFlow::Continue(true);
        }
        ControlFlow::Continue(false)
    }
}
