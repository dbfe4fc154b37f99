//! The choice of where to split a box.

use amn_core::Interval;

use super::bound::{Adviser, BoxBounds};
use super::node::Node;
use crate::problem::Problem;
use crate::relaxation::{Curve, Kind, Region, Workspace};
use crate::tuning;

/// A range is not split once it is narrower than this share of its magnitude, or than the absolute width.
const NARROWEST_SHARE: f64 = 1e-13;
const NARROWEST_WIDTH: f64 = 1e-40;
/// An input's width counts this little, so that it decides only where no score does.
const TIE_BREAK: f64 = 1e-9;

pub(super) enum Split {
    Cases(Vec<usize>, Vec<usize>),
    /// The middle of one of the circuit's inputs.
    Input {
        origin: usize,
        is_upper_first: bool,
    },
}

/// How much each input is to blame for the looseness of a box's bounds.
#[derive(Default)]
pub(super) struct Scores {
    total: Vec<f64>,
    /// For the case at hand.
    own: Vec<f64>,
}

impl Scores {
    /// Shares each open unit's loss among the inputs, in proportion to how far each moves the rows that decide it.
    pub(super) fn weigh_inputs(
        &mut self,
        region: &Region,
        bounds: &BoxBounds,
        workspace: &Workspace,
        tuning: &tuning::InputSplitting,
    ) {
        self.total.clear();
        self.total.resize(region.inputs(), 0.0);
        for Adviser { seeds, coefficients, lost_share, is_lead } in bounds.advisers().take(tuning.scored_cuts) {
            self.own.clear();
            self.own.resize(region.inputs(), 0.0);
            for unit in region.open().filter(|&unit| coefficients[unit] != 0.0) {
                let is_quadratic = matches!(region.kind(unit), Kind::Curved(index) if !matches!(region.curve(index), Curve::Smooth(..)));
                let loss = coefficients[unit].abs() * region.gap(unit) * if is_quadratic { lost_share } else { 1.0 };
                match region.deciding_rows(unit) {
                    [row, same] if row == same => self.blame(region, workspace, row, loss),
                    rows => rows.into_iter().for_each(|row| self.blame(region, workspace, row, 0.5 * loss)),
                }
            }

            // At the end of a deep chain, the slope of a loose bound says nothing about the function.
            if !(region.is_deep() && self.own.iter().any(|&score| score > 0.0)) {
                for (input, score) in self.own.iter_mut().enumerate() {
                    *score += tuning.slope_weight * coefficients[input].abs() * region.range(input).width();
                }
            }
            // On a curved circuit a loss counts as a share of the range of what is bounded. Otherwise each case has one vote.
            let scale: f64 = match region.is_curved() {
                true => seeds.iter().map(|seed| seed.weight.abs() * region.range(seed.variable).width()).sum(),
                false => self.own.iter().sum(),
            };
            let weight = if is_lead { 1.0 } else { tuning.follower_weight } / (scale + f64::MIN_POSITIVE);
            if self.own.iter().all(|own| (own * weight).is_finite()) {
                self.total.iter_mut().zip(&self.own).for_each(|(total, own)| *total += own * weight);
            }
        }
    }

    fn blame(&mut self, region: &Region, workspace: &Workspace, row: usize, loss: f64) {
        let Some(sensitivities) = workspace.sensitivities(row) else { return };
        let moves = sensitivities.enumerate().map(|(input, sensitivity)| sensitivity * region.range(input).width());
        let loss_per_move = loss / (moves.clone().sum::<f64>() + 1e-300);
        self.own.iter_mut().zip(moves).for_each(|(score, moved)| *score += loss_per_move * moved);
    }

    /// Takes into account that an input's range has shrunk to a share of its width.
    pub(super) fn scale(&mut self, input: usize, share: f64) {
        self.total[input] *= share;
    }

    /// How to split: the cases while their boxes lie apart, and then the best input. Nothing if the box is a point.
    pub(super) fn choose(&self, problem: &Problem, node: &Node, bounds: &BoxBounds) -> Option<Split> {
        let (goal, region) = (&problem.goal, &node.region);
        if node.cases.iter().any(|&case| goal.cases[case].input_box != goal.cases[node.cases[0]].input_box)
            && let Some(split) = split_cases(problem, node)
        {
            return Some(split);
        }
        let can_split = |&input: &usize| {
            region.range(input).width() > NARROWEST_SHARE * region.range(input).magnitude() + NARROWEST_WIDTH
        };
        let score = |input: usize| {
            self.total[input].max(0.0) + TIE_BREAK * region.range(input).width() / full_width(problem, region, input)
        };
        let input = (0..region.inputs()).filter(can_split).max_by(|&a, &b| score(a).total_cmp(&score(b)))?;
        // The side where a solution is likelier comes first.
        let is_upper_first = bounds.lead_coefficients(0).is_some_and(|coefficients| coefficients[input] < 0.0);
        Some(Split::Input { origin: region.origin(input), is_upper_first })
    }
}

/// The width of an input's range at the root.
fn full_width(problem: &Problem, region: &Region, input: usize) -> f64 {
    problem.root.range(region.origin(input)).width()
}

/// Halves the cases along the input over which their boxes are spread most, keeping equal boxes together.
///
/// Nothing if the halves overlap so much that they would repeat each other's work.
fn split_cases(problem: &Problem, node: &Node) -> Option<Split> {
    let (goal, region) = (&problem.goal, &node.region);
    let box_of = |case: usize| goal.cases[case].input_box;
    let centre = |case: usize, input: usize| goal.range_in(case, region.origin(input)).middle();
    let spread = |input: usize| {
        let centres = node.cases.iter().map(|&case| Interval::point(centre(case, input)));
        centres.fold(Interval::EMPTY, Interval::hull).width() / full_width(problem, region, input)
    };
    let (_, axis) = (0..region.inputs()).map(|input| (spread(input), input)).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let mut cases = node.cases.clone();
    cases.sort_by(|&a, &b| centre(a, axis).total_cmp(&centre(b, axis)).then(box_of(a).cmp(&box_of(b))));
    let borders = (1..cases.len()).filter(|&at| box_of(cases[at - 1]) != box_of(cases[at]));
    let border = borders.min_by_key(|at| at.abs_diff(cases.len() / 2))?;
    let second = cases.split_off(border);
    let covered = volume_share(problem, region, &cases) + volume_share(problem, region, &second);
    (covered <= problem.task.tuning.input_splitting.most_overlap).then_some(Split::Cases(second, cases))
}

/// The share of a region's box that the hull of some cases' boxes covers.
fn volume_share(problem: &Problem, region: &Region, cases: &[usize]) -> f64 {
    let share_along = |input: usize| {
        let ranges = cases.iter().map(|&case| problem.goal.range_in(case, region.origin(input)));
        let hull = ranges.fold(Interval::EMPTY, Interval::hull).intersection(region.range(input));
        // An input without width counts as covered.
        (hull.width() / region.range(input).width()).min(1.0)
    };
    (0..region.inputs()).map(share_along).product()
}
