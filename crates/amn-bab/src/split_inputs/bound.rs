//! What one box's bounds say of its cases: which are excluded, where the others can lie, and where to look.

use amn_core::Interval;
use amn_proof::encode::Steps;

use super::cuts::{Cut, Cuts};
use super::minimax::Minimax;
use super::node::Node;
use crate::problem::{Goal, Limit};
use crate::proof::Recorder;
use crate::relaxation::{JointRemainder, Region, Seed, Workspace, batch_width};
use crate::rounding::sum_error;

/// An output's bounds are at the level of rounding when they are this many allowances apart, or fewer.
const ROUNDING_LEVEL: f64 = 8.0;

/// The findings on the box at hand. The buffers serve one box after another.
#[derive(Default)]
pub(super) struct BoxBounds {
    cuts: Cuts,
    remainder: JointRemainder,
    /// The outputs that some limit binds.
    bound_outputs: Vec<usize>,
    /// For each output, the linear bound on it and that on its negative, where a limit needs them.
    linear_bounds: Vec<[Option<usize>; 2]>,
    is_at_rounding_level: bool,
    /// The hull of where the live cases can lie.
    hull: Vec<Interval>,
    /// For each live case, the cut that came closest to excluding it, and a promising point of the cube `|y| <= 1`.
    leads: Vec<Option<Cut>>,
    guesses: Vec<f64>,
    /// The linear bounds that guide the split, each with whether it leads a case.
    advisers: Vec<(usize, bool)>,
    /// The case at hand: its cuts, and where it can lie.
    case_cuts: Vec<Cut>,
    case_box: Vec<Interval>,
    minimax: Minimax,
    seeds: Vec<Seed>,
}

/// A linear bound that has a say in the choice of a split.
pub(super) struct Adviser<'a> {
    /// The weighted rows that it bounds, and each variable's coefficient in its pass.
    pub(super) seeds: &'a [Seed],
    pub(super) coefficients: &'a [f64],
    /// The share of the gaps of squares and products that it loses.
    pub(super) lost_share: f64,
    pub(super) is_lead: bool,
}

/// The side of an output's bounds that a limit needs: 0 for the lower one.
fn side_of(limit: &Limit) -> usize {
    usize::from(limit.sign < 0.0)
}

impl BoxBounds {
    /// Bounds both sides of every output that a limit binds, on a region that the workspace has just tightened.
    /// False if nothing is left, or the rest of the formula fails.
    pub(super) fn bound_outputs(&mut self, goal: &Goal, node: &mut Node, workspace: &mut Workspace) -> bool {
        const NEEDED: Option<usize> = Some(usize::MAX);
        let region = &mut node.region;
        self.cuts.clear(region);
        self.remainder.load(workspace, region);
        self.linear_bounds.resize(goal.outputs.len(), [None; 2]);
        self.bound_outputs.drain(..).for_each(|output| self.linear_bounds[output] = [None; 2]);
        for limit in goal.all_limits(&node.cases).filter(|limit| limit.binding_row(region).is_some()) {
            if self.linear_bounds[limit.output] == [None; 2] {
                self.bound_outputs.push(limit.output);
            }
            self.linear_bounds[limit.output][side_of(limit)] = NEEDED;
        }

        self.is_at_rounding_level = !self.bound_outputs.is_empty();
        for batch in self.bound_outputs.chunks(batch_width() / 2) {
            self.seeds.clear();
            for variable in batch.iter().filter_map(|&output| region.output(output)) {
                let lane = self.seeds.len();
                self.seeds
                    .extend([Seed { variable, lane, weight: 1.0 }, Seed { variable, lane: lane + 1, weight: -1.0 }]);
            }
            let pass = workspace.lower_bounds(region, &self.seeds, self.seeds.len(), region.variables());
            let mut bounds = pass.bounds;
            workspace.raise_by_ball(region, self.seeds.len(), &mut bounds);
            for (&output, seeds) in batch.iter().zip(self.seeds.chunks(2)) {
                for (linear_bound, seed) in self.linear_bounds[output].iter_mut().zip(seeds) {
                    if linear_bound.is_some() {
                        let index = self.cuts.push(workspace, &mut self.remainder, &[*seed], pass.bounds[seed.lane]);
                        bounds[seed.lane] = bounds[seed.lane].max(self.cuts.least(index));
                        *linear_bound = Some(index);
                    }
                }
                let [lower, upper] = [seeds[0].lane, seeds[1].lane];
                let range = Interval::new(bounds[lower], -bounds[upper]);
                let rounding = ROUNDING_LEVEL * (pass.allowances[lower] + pass.allowances[upper]);
                self.is_at_rounding_level &= range.is_finite() && range.width() <= rounding;
                if !workspace.narrow_output(region, seeds[0].variable, range) {
                    return false;
                }
            }
        }
        goal.rest_excess(|limit| f64::from(limit.fails(region))) <= 0.0
    }

    /// Drops the cases that their cuts exclude, and finds the hull of what the others leave.
    pub(super) fn drop_excluded_cases(
        &mut self,
        goal: &Goal,
        node: &mut Node,
        workspace: &mut Workspace,
        recorder: &mut Recorder,
    ) {
        let region = &node.region;
        self.hull.clear();
        self.hull.resize(region.inputs(), Interval::EMPTY);
        self.leads.clear();
        self.advisers.clear();
        self.guesses.clear();
        node.cases.retain(|&case| {
            let is_live = self.shrink_case(goal, region, case, workspace, recorder);
            if is_live {
                self.hull.iter_mut().zip(&self.case_box).for_each(|(hull, range)| *hull = hull.hull(*range));
            }
            is_live
        });
    }

    /// Finds where in the region a case can lie; false if nowhere.
    fn shrink_case(
        &mut self,
        goal: &Goal,
        region: &Region,
        case: usize,
        workspace: &mut Workspace,
        recorder: &mut Recorder,
    ) -> bool {
        let within_case = |input: usize| region.range(input).intersection(goal.range_in(case, region.origin(input)));
        self.case_box.clear();
        self.case_box.extend((0..region.inputs()).map(within_case));
        if self.case_box.iter().any(|range| range.is_empty()) || goal.limits_of(case).any(|limit| limit.fails(region)) {
            recorder.write(Steps::evident);
            return false;
        }
        let cut_of = |limit: &Limit| {
            limit.binding_row(region)?;
            Some(Cut { linear_bound: self.linear_bounds[limit.output][side_of(limit)]?, limit: limit.bound })
        };
        self.case_cuts.clear();
        self.case_cuts.extend(goal.limits_of(case).filter_map(cut_of));
        if !self.apply_cuts(region, recorder) {
            return false;
        }
        let mut lead = self.case_cuts.first().copied();
        let has_several = self.case_cuts.len() > 1;
        if has_several {
            lead = self.add_combined_cut(region, workspace).or(lead);
            if !self.apply_cuts(region, recorder) {
                return false;
            }
        }

        self.leads.push(lead);
        // Splitting for the lead alone would never end at the curved edge of its limit, where another must decide.
        let is_lead = |cut: &Cut| lead.is_some_and(|lead| lead.linear_bound == cut.linear_bound);
        let advisers = self.case_cuts.iter().filter(|cut| region.is_curved() || is_lead(cut));
        self.advisers.extend(advisers.map(|cut| (cut.linear_bound, is_lead(cut))));
        let first = self.guesses.len();
        self.guesses.resize(first + region.inputs(), 0.0);
        if has_several {
            self.minimax.point(&mut self.guesses[first..]);
        }
        true
    }

    fn apply_cuts(&mut self, region: &Region, recorder: &mut Recorder) -> bool {
        self.case_cuts.iter().all(|&cut| self.cuts.shrink(cut, region, &mut self.case_box, recorder))
    }

    /// Puts first among the case's cuts that of the weighted sum of its limits that comes closest to excluding it.
    ///
    /// The sum gets a pass of its own, in which opposite coefficients of a unit cancel before it is relaxed.
    fn add_combined_cut(&mut self, region: &Region, workspace: &mut Workspace) -> Option<Cut> {
        self.seeds.clear();
        let (mut limit, mut size, mut last) = (0.0, 0.0, None);
        for (cut, weight) in self.cuts.best_weights(&self.case_cuts, region, &mut self.minimax) {
            let seed = self.cuts.seeds(cut.linear_bound)[0];
            self.seeds.push(Seed { lane: 0, weight: weight * seed.weight, ..seed });
            limit += weight * cut.limit;
            size += (weight * cut.limit).abs();
            last = Some(cut);
        }
        if self.seeds.len() < 2 {
            return last;
        }
        let bound = workspace.lower_bounds(region, &self.seeds, 1, region.variables()).bounds[0];
        let linear_bound = self.cuts.push(workspace, &mut self.remainder, &self.seeds, bound);
        // The floor covers underflow, and the factor leaves a checker room for its own rounding.
        let limit = limit + 1024.0 * sum_error(self.seeds.len(), size) + 1e-200;
        self.case_cuts.insert(0, Cut { linear_bound, limit });
        self.case_cuts.first().copied()
    }

    /// Whether the bounds of every output that matters are as close as rounding lets them be.
    pub(super) fn is_at_rounding_level(&self) -> bool {
        self.is_at_rounding_level
    }

    /// The hull of where the live cases can lie.
    pub(super) fn hull(&self) -> &[Interval] {
        &self.hull
    }

    /// A promising point for the live case at this place, with the box scaled to `|y| <= 1`.
    pub(super) fn guess(&self, place: usize) -> &[f64] {
        &self.guesses[place * self.hull.len()..][..self.hull.len()]
    }

    /// Each variable's coefficient in the cut that came closest to excluding the live case at this place.
    pub(super) fn lead_coefficients(&self, place: usize) -> Option<&[f64]> {
        self.leads[place].map(|cut| self.cuts.coefficients(cut.linear_bound))
    }

    /// The cuts that have a say in the choice of a split.
    pub(super) fn advisers(&self) -> impl Iterator<Item = Adviser<'_>> {
        self.advisers.iter().map(|&(linear_bound, is_lead)| Adviser {
            seeds: self.cuts.seeds(linear_bound),
            coefficients: self.cuts.coefficients(linear_bound),
            lost_share: self.cuts.lost_share(linear_bound),
            is_lead,
        })
    }
}
