//! Linear consequences of limits on a box: shrinking it by them, and combining them.

use std::ops::Range;

use crate::relaxation::{Region, Seed, Workspace};
use amn_core::Interval;

use super::game::Game;
use crate::boxed::scribe::Scribe;

/// Relative room for the few roundings in one use of a cut, for up to a million inputs.
const ROUNDING: f64 = 1e-9;

/// Inequalities `sum |a_i| * |x_i - e_i| <= room`, where `e_i` is the end of the region's box at which
/// `a_i * x_i` is least. Each also keeps the coefficients that its pass gave the units, to guide branching.
#[derive(Default)]
pub(super) struct Cuts {
    rooms: Vec<f64>,
    /// Each cut is a sum of limits: a range of `prices`, which are rows with their weights.
    sources: Vec<Range<usize>>,
    prices: Vec<(usize, f64)>,
    coefficients: Vec<f64>,
    variables: usize,
}

impl Cuts {
    pub(super) fn clear(&mut self, region: &Region) {
        self.rooms.clear();
        self.sources.clear();
        self.prices.clear();
        self.coefficients.clear();
        self.variables = region.variables();
    }

    /// Keeps the lane of the last pass that had these seeds, whose sum is at least `bound` and must be at most `limit`.
    pub(super) fn push(&mut self, workspace: &Workspace, seeds: &[Seed], bound: f64, limit: f64) -> usize {
        self.coefficients.extend((0..self.variables).map(|variable| workspace.coefficients(variable)[seeds[0].lane]));
        self.sources.push(self.prices.len()..self.prices.len() + seeds.len());
        self.prices.extend(seeds.iter().map(|seed| (seed.variable, seed.weight)));
        self.rooms.push(if bound.is_finite() { (limit - bound).next_up() } else { f64::INFINITY });
        self.rooms.len() - 1
    }

    pub(super) fn coefficients(&self, cut: usize) -> &[f64] {
        &self.coefficients[cut * self.variables..][..self.variables]
    }

    /// Shrinks `ranges`, a part of the region's box, to the points that a cut allows; false if none is left.
    pub(super) fn shrink(&self, cut: usize, region: &Region, ranges: &mut [Interval], scribe: &mut Scribe) -> bool {
        let prices =
            |scale: f64| self.prices[self.sources[cut].clone()].iter().map(move |&(row, price)| (row, scale * price));
        if !self.rooms[cut].is_finite() {
            return true;
        }
        let slopes = self.coefficients(cut);
        let distance = |input: usize, slope: f64| match slope > 0.0 {
            true => ranges[input].lower - region.range(input).lower,
            false => region.range(input).upper - ranges[input].upper,
        };
        let used: f64 = (0..ranges.len()).map(|input| slopes[input].abs() * distance(input, slopes[input])).sum();
        let room = self.rooms[cut] + ROUNDING * (self.rooms[cut].abs() + used) + 1e-200 - used;
        if room < 0.0 {
            scribe.refute(region, prices(1.0));
            return false;
        }
        for (input, (range, &slope)) in ranges.iter_mut().zip(slopes).enumerate() {
            // A small gain is not worth a step of a certificate.
            if 0.98 * slope.abs() * range.width() > room && slope.abs() > 1e-100 {
                let reach = (room / slope.abs()).next_up();
                if slope > 0.0 {
                    range.upper = range.upper.min((range.lower + reach).next_up());
                } else {
                    range.lower = range.lower.max((range.upper - reach).next_down());
                }
                let end = if slope > 0.0 { range.upper } else { range.lower };
                scribe.bound(region, input, slope > 0.0, end, prices(1.0 / slope.abs()));
            }
        }
        true
    }

    /// Plays some cuts against each other on the region's box. Returns the cuts whose sum comes closest to
    /// excluding it, with their weights.
    pub(super) fn combine<'a>(
        &'a self,
        cuts: &'a [usize],
        region: &'a Region,
        game: &'a mut Game,
    ) -> impl Iterator<Item = (usize, f64)> + 'a {
        let slopes = move |cut: usize| {
            self.coefficients(cut)[..region.inputs()]
                .iter()
                .enumerate()
                .map(move |(input, slope)| 0.5 * slope * region.range(input).width())
        };
        let spread = move |cut: usize| slopes(cut).map(f64::abs).sum::<f64>();
        let scale = move |cut: usize| 1.0 / (spread(cut) + 0.1 * self.rooms[cut].abs().min(1e100) + 1e-100);
        game.clear(region.inputs());
        for &cut in cuts {
            let scale = scale(cut);
            game.push(slopes(cut).map(|slope| slope * scale), (spread(cut) - self.rooms[cut].min(1e100)) * scale);
        }
        game.solve();
        game.weights().map(move |(at, weight)| (cuts[at], weight * scale(cuts[at])))
    }
}
