//! Linear consequences of limits on a box: shrinking it by them, and combining them.

use amn_bounds::Interval;
use amn_bounds::engine::{Region, Workspace};

/// Relative room for the few roundings in one use of a cut, for up to a million inputs.
const ROUNDING: f64 = 1e-9;

/// Inequalities `sum |a_i| * |x_i - e_i| <= room`, where `e_i` is the end of the region's box at which
/// `a_i * x_i` is least. Each also keeps the coefficients that its pass gave the units, to guide branching.
#[derive(Default)]
pub(super) struct Cuts {
    rooms: Vec<f64>,
    coefficients: Vec<f64>,
    variables: usize,
}

impl Cuts {
    pub(super) fn clear(&mut self, region: &Region) {
        self.rooms.clear();
        self.coefficients.clear();
        self.variables = region.variables();
    }

    /// Keeps one lane of the last pass, whose objective is at least `bound` and must be at most `limit`.
    pub(super) fn push(&mut self, workspace: &Workspace, lane: usize, bound: f64, limit: f64) -> usize {
        self.push_from(|variable| workspace.coefficients(variable)[lane], bound, limit)
    }

    pub(super) fn push_from(&mut self, coefficient: impl Fn(usize) -> f64, bound: f64, limit: f64) -> usize {
        self.coefficients.extend((0..self.variables).map(coefficient));
        self.rooms.push(if bound.is_finite() { (limit - bound).next_up() } else { f64::INFINITY });
        self.rooms.len() - 1
    }

    pub(super) fn coefficients(&self, cut: usize) -> &[f64] {
        &self.coefficients[cut * self.variables..][..self.variables]
    }

    pub(super) fn room(&self, cut: usize) -> f64 {
        self.rooms[cut]
    }

    /// Shrinks `ranges`, a part of the region's box, to the points that a cut allows; false if none is left.
    pub(super) fn shrink(&self, cut: usize, region: &Region, ranges: &mut [Interval]) -> bool {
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
            return false;
        }
        for (range, &slope) in ranges.iter_mut().zip(slopes) {
            if slope.abs() * range.width() > room {
                let reach = (room / slope.abs()).next_up();
                *range = range.intersection(match slope > 0.0 {
                    true => Interval::new(range.lower, (range.lower + reach).next_up()),
                    false => Interval::new((range.upper - reach).next_down(), range.upper),
                });
            }
        }
        true
    }

    /// Non-negative weights under which the sum of some cuts comes closest to excluding the box.
    ///
    /// This is a small game between weights and points, played by multiplicative updates. It is a heuristic:
    /// any weights are sound.
    pub(super) fn combine(&self, cuts: &[usize], region: &Region, weights: &mut Vec<f64>, scratch: &mut Vec<f64>) {
        let (inputs, count) = (region.inputs(), cuts.len());
        // Each cut as `offset + slopes . y <= 0` on the box `|y| <= 1`, scaled to unit spread.
        scratch.clear();
        for &cut in cuts {
            let first = scratch.len();
            scratch.extend((0..inputs).map(|input| 0.5 * self.coefficients(cut)[input] * region.range(input).width()));
            let spread = scratch[first..].iter().map(|slope| slope.abs()).sum::<f64>();
            let scale = 1.0 / (spread + 0.1 * self.rooms[cut].abs() + 1e-100);
            scratch[first..].iter_mut().for_each(|slope| *slope *= scale);
            scratch.extend([(spread - self.rooms[cut]) * scale, scale]);
        }
        scratch.resize(count * (inputs + 2) + inputs, 0.0);
        let (rows, sum) = scratch.split_at_mut(count * (inputs + 2));
        let row = |at: usize| &rows[at * (inputs + 2)..][..inputs + 2];
        weights.clear();
        weights.resize(count, 0.0);
        let mut offset = 0.0;
        let mut value = f64::NEG_INFINITY;
        // Frank-Wolfe on the simplex, trying a few step lengths toward each cut.
        for round in 0..super::knob!("FW", 4.0) as usize {
            let mut best = None;
            for at in 0..count {
                for &step in if round == 0 { &[1.0][..] } else { &[0.5, 0.25, 0.1] } {
                    let spread: f64 = sum.iter().zip(row(at)).map(|(sum, slope)| (sum + step * (slope - sum)).abs()).sum();
                    let moved = offset + step * (row(at)[inputs] - offset) - spread;
                    if moved > value {
                        (value, best) = (moved, Some((at, step)));
                    }
                }
            }
            let Some((at, step)) = best else { break };
            sum.iter_mut().zip(row(at)).for_each(|(sum, slope)| *sum += step * (slope - *sum));
            offset += step * (row(at)[inputs] - offset);
            weights.iter_mut().for_each(|weight| *weight *= 1.0 - step);
            weights[at] += step * row(at)[inputs + 1];
        }
    }
}
