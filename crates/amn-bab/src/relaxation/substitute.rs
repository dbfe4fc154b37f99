//! Back-substitution: bounds by the region's own lines and planes.

use pulp::Simd;

use super::curve::Envelope;
use super::input_planes::InputPlanes;
use super::lanes::{Job, Lanes, MAX_WIDTH, View, dispatch, stride_for};
use super::region::{Phase, Region, State};
use super::sweep::{Rule, Seed, Sums};
use super::workspace::Workspace;

/// The result of a pass, lane by lane.
pub(crate) struct LowerBounds {
    /// At most the objective, anywhere in the region.
    pub(crate) bounds: [f64; MAX_WIDTH],
    /// How much of its tightness each bound has given up for rounding.
    pub(crate) allowances: [f64; MAX_WIDTH],
}

impl Workspace {
    /// A lower bound on each lane's objective over the region.
    ///
    /// The coefficients of the first `kept` variables are then available from [`Workspace::coefficients`].
    pub(crate) fn lower_bounds(&mut self, region: &Region, seeds: &[Seed], lanes: usize, kept: usize) -> LowerBounds {
        self.lower_bounds_with_shortcuts(region, seeds, lanes, kept, 0)
    }

    /// As [`Workspace::lower_bounds`], but a row before `shortcuts_below` is replaced by its planes in the inputs, where
    /// the current tightening has found some. Then all inputs must be `kept`.
    pub(super) fn lower_bounds_with_shortcuts(
        &mut self,
        region: &Region,
        seeds: &[Seed],
        lanes: usize,
        kept: usize,
        shortcuts_below: usize,
    ) -> LowerBounds {
        let stride = stride_for(lanes);
        let mut result = LowerBounds { bounds: [0.0; MAX_WIDTH], allowances: [0.0; MAX_WIDTH] };
        self.sweep.seed(region.variables(), stride, seeds);
        self.coefficients.reset(kept, stride, 0.0);
        if shortcuts_below > 0 {
            self.sweep.include(0..region.inputs());
        }
        dispatch(stride, Pass { workspace: self, region, kept, shortcuts_below, result: &mut result });
        result
    }

    /// A kept variable's coefficient in each lane of the last [`Workspace::lower_bounds`].
    ///
    /// At any point, a lane's objective is at least its bound plus, for each input, `|coefficient|` times
    /// the input's distance from the end of its range that the coefficient's sign favours.
    #[inline]
    pub(crate) fn coefficients(&self, variable: usize) -> &[f64] {
        self.coefficients.row(variable)
    }
}

struct Pass<'a> {
    workspace: &'a mut Workspace,
    region: &'a Region,
    kept: usize,
    shortcuts_below: usize,
    result: &'a mut LowerBounds,
}

impl Job for Pass<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let Workspace { sweep, coefficients, input_planes, .. } = self.workspace;
        let mut rule = Substitution::<S, N> {
            region: self.region,
            states: &self.region.states,
            coefficients: coefficients.view(simd),
            kept: self.kept,
            input_planes,
            shortcuts_below: self.shortcuts_below,
        };
        let sums = sweep.run(simd, &self.region.system, &mut rule);
        sums.bound().write(&mut self.result.bounds);
        sums.allowance.write(&mut self.result.allowances);
    }
}

struct Substitution<'a, S: Simd, const N: usize> {
    region: &'a Region,
    states: &'a [State],
    /// Until an input is reached, its row collects what shortcuts pass on to it.
    coefficients: View<'a, S, N>,
    kept: usize,
    input_planes: &'a InputPlanes,
    shortcuts_below: usize,
}

impl<S: Simd, const N: usize> Rule<S, N> for Substitution<'_, S, N> {
    #[inline(always)]
    fn unit(&mut self, variable: usize, lambda: Lanes<S, N>, sums: &mut Sums<S, N>) -> Option<Lanes<S, N>> {
        if variable < self.kept {
            self.coefficients.set(variable, lambda);
        }
        let multiplier = by_lines(&self.states[variable], lambda, sums)?;
        if variable < self.shortcuts_below && self.input_planes.has(variable) {
            self.take_shortcut(variable, multiplier, sums);
            return None;
        }
        Some(multiplier)
    }

    #[inline(always)]
    fn curve(
        &mut self,
        variable: usize,
        index: usize,
        lambda: Lanes<S, N>,
        sums: &mut Sums<S, N>,
    ) -> Option<[Lanes<S, N>; 2]> {
        if variable < self.kept {
            self.coefficients.set(variable, lambda);
        }
        by_planes(&self.region.envelopes[index], lambda, sums)
    }

    #[inline(always)]
    fn input(&mut self, variable: usize, mut lambda: Lanes<S, N>, sums: &mut Sums<S, N>) {
        if variable < self.kept {
            lambda = lambda + self.coefficients.get(variable);
            self.coefficients.set(variable, lambda);
        }
        by_range(&self.states[variable], lambda, sums);
    }
}

impl<S: Simd, const N: usize> Substitution<'_, S, N> {
    /// Replaces `multiplier` times a row by a multiple of the plane below it, or of that below its negative.
    #[inline(always)]
    fn take_shortcut(&mut self, row: usize, multiplier: Lanes<S, N>, sums: &mut Sums<S, N>) {
        // The row's own slack pays for the lines that gave the multiplier.
        sums.allowance = sums.allowance.plus(self.region.system.slacks[row], multiplier.abs());
        let weights = [multiplier.positive_part(), (multiplier * -1.0).positive_part()];
        for (side, weight) in weights.into_iter().enumerate() {
            let plane = self.input_planes.plane(row, side, self.region.variables());
            sums.constant = sums.constant.plus(plane.offset, weight);
            sums.allowance = sums.allowance.plus(plane.slack, weight);
            for (input, &slope) in plane.slopes.iter().enumerate() {
                self.coefficients.set(input, self.coefficients.get(input).plus(slope, weight));
            }
        }
    }
}

/// Replaces `lambda` times an input by its least value.
#[inline(always)]
pub(super) fn by_range<S: Simd, const N: usize>(state: &State, lambda: Lanes<S, N>, sums: &mut Sums<S, N>) {
    sums.constant = sums.constant + (lambda * state.range.lower).min(lambda * state.range.upper);
}

/// Replaces a unit by the line that bounds it on the side that each lane needs.
#[inline(always)]
pub(super) fn by_lines<S: Simd, const N: usize>(
    state: &State,
    lambda: Lanes<S, N>,
    sums: &mut Sums<S, N>,
) -> Option<Lanes<S, N>> {
    match state.phase {
        Phase::Passing => Some(lambda),
        Phase::Blocked => None,
        Phase::Open => {
            let (below, above) = (state.lines.below, state.lines.above);
            let (positive, negative) = (lambda.positive_part(), lambda.negative_part());
            sums.constant = sums.constant.plus(below.offset, positive).plus(above.offset, negative);
            Some((positive * below.slope).plus(above.slope, negative))
        }
    }
}

/// Replaces a curved variable by the plane that bounds it on the side that each lane needs.
#[inline(always)]
pub(super) fn by_planes<S: Simd, const N: usize>(
    Envelope { below, above, slack }: &Envelope,
    lambda: Lanes<S, N>,
    sums: &mut Sums<S, N>,
) -> Option<[Lanes<S, N>; 2]> {
    let (positive, negative) = (lambda.positive_part(), lambda.negative_part());
    sums.constant = sums.constant.plus(below.offset, positive).plus(above.offset, negative);
    sums.allowance = sums.allowance.plus(*slack, lambda.abs());
    // Flat planes need nothing of the operands, which may be unbounded.
    if below.slopes == [0.0; 2] && above.slopes == [0.0; 2] {
        return None;
    }
    let first = (positive * below.slopes[0]).plus(above.slopes[0], negative);
    let second = (positive * below.slopes[1]).plus(above.slopes[1], negative);
    Some([first, second])
}
