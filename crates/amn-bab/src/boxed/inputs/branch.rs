//! The choice of where to split a box.

use amn_core::Interval;

use super::{Node, Worker};
use crate::boxed::context::Context;

/// How much a bound's own slope in an input counts beside the units' losses.
const OWN_WEIGHT: f64 = 0.1;

impl Worker<'_> {
    /// Shares each open unit's loss among the inputs, in proportion to how far each moves its guard.
    pub(super) fn score_inputs(&mut self, node: &Node) {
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

            // At the end of a deep chain, the slope of a loose bound says nothing about the function.
            let own_weight =
                if region.is_deep() && self.scratch.iter().any(|&score| score > 0.0) { 0.0 } else { OWN_WEIGHT };
            for (input, score) in self.scratch.iter_mut().enumerate() {
                *score += own_weight * coefficients[input].abs() * region.range(input).width();
            }
            let scale = 1.0 / (self.scratch.iter().sum::<f64>() + 1e-300);
            self.scores.iter_mut().zip(&self.scratch).for_each(|(score, own)| *score += own * scale);
        }
    }

    /// How to split: the cases while their boxes differ, then the best input. Nothing if the box is a point.
    pub(super) fn halves(&self, context: &Context, node: &Node) -> Option<Split> {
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

pub(super) enum Split {
    Cases(Vec<usize>, Vec<usize>),
    /// The middle of one of the circuit's inputs.
    Input {
        origin: usize,
        upper_first: bool,
    },
}
