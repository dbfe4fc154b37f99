//! What one box's bounds say of its cases: which are excluded, where the others can lie, and where to look.

use crate::relaxation::{Region, Seed, batch_width};
use amn_core::Interval;

use super::{Node, Worker};
use crate::boxed::context::Context;
use crate::boxed::frontier::Point;

impl Worker<'_> {
    /// Bounds both sides of every limit that still binds, and makes a cut of each; false if the rest fails.
    pub(super) fn bound_limits(&mut self, context: &Context, node: &mut Node) -> bool {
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
    pub(super) fn shrink(&mut self, context: &Context, node: &mut Node) -> bool {
        let region = &node.region;
        self.hull.clear();
        self.hull.resize(region.inputs(), Interval::EMPTY);
        self.leads.clear();
        self.guesses.clear();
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
            self.seeds.clear();
            let (mut total, mut size) = (0.0, 0.0);
            for (cut, weight) in self.cuts.combine(&self.own_cuts, region, &mut self.game) {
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
        let first = self.guesses.len();
        self.guesses.resize(first + region.inputs(), 0.0);
        if self.own_cuts.len() > 1 {
            self.game.point(&mut self.guesses[first..]);
        }
        true
    }

    /// Tries the corner that each case's lead cut points to, and its guess.
    pub(super) fn try_points(&mut self, context: &Context, node: &Node) -> Option<Point> {
        let (region, lanes) = (&node.region, 2 * node.cases.len().min(batch_width() / 4).max(1));
        self.probe.load(region, lanes);
        for (input, range) in self.hull.iter().enumerate() {
            for (at, (pair, lead)) in self.probe.input_mut(input).0[..lanes].chunks_mut(2).zip(&self.leads).enumerate()
            {
                let guess = region.range(input).middle()
                    + 0.5 * region.range(input).width() * self.guesses[at * region.inputs() + input];
                let rising = lead.is_some_and(|cut| self.cuts.coefficients(cut)[input] > 0.0);
                pair.copy_from_slice(&[
                    guess.max(range.lower).min(range.upper),
                    if rising { range.lower } else { range.upper },
                ]);
            }
        }
        self.probe.evaluate(region);
        let mut hits = (0..lanes).filter(|&lane| context.miss(node.cases[lane / 2], region, &self.probe, lane) <= 0.0);
        hits.find_map(|lane| context.confirm(node.cases[lane / 2], region, &self.probe, lane))
    }
}
