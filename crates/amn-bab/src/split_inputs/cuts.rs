//! Linear consequences of limits on a box: shrinking it by them, and combining them.

use std::ops::Range;

use amn_core::Interval;
use amn_proof::encode::{PACKED_BITS, packed_range};

use super::minimax::Minimax;
use crate::proof::Recorder;
use crate::relaxation::{JointRemainder, Multiplier, Region, Seed, Workspace};
use crate::rounding::sum_error;

/// A cut's room is widened as if its sum had this many more terms, which leaves a checker room for its own rounding.
const CHECKER_MARGIN: usize = 4_000_000;
/// A cut that leaves more than this share of an input's range is not worth a step of a certificate.
const WORTHWHILE_SHARE: f64 = 0.98;
/// Slopes and rooms are kept between this and its inverse, so that their quotients neither overflow nor vanish.
const TINY: f64 = 1e-100;
/// The weight of a cut in a sum has so few bits that its product with a price is an `f32`.
const WEIGHT_BITS: u32 = f32::MANTISSA_DIGITS - PACKED_BITS;

/// The least number of this many significant bits that is not below a finite one, which is not negative.
fn rounded_up(number: f64, bits: u32) -> f64 {
    f64::from_bits(number.abs().to_bits().next_multiple_of(1 << (f64::MANTISSA_DIGITS - bits)))
}

/// The linear bounds found on a box.
#[derive(Default)]
pub(super) struct Cuts {
    bounds: Vec<LinearBound>,
    seeds: Vec<Seed>,
    /// For each bound, the coefficient of each variable in its pass. Those of the units guide branching.
    coefficients: Vec<f64>,
    variables: usize,
}

/// A weighted sum of rows is at least `floor + sum |a_i| * |x_i - e_i|`, where `a_i` is input `i`'s coefficient and
/// `e_i` is the end of its range at which `a_i * x_i` is least.
struct LinearBound {
    seeds: Range<usize>,
    floor: f64,
    /// At most the sum, anywhere in the box. It may be above the floor.
    least: f64,
    lost_share: f64,
}

/// The inequality that a linear bound is at most a limit.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    pub(super) linear_bound: usize,
    pub(super) limit: f64,
}

impl Cuts {
    pub(super) fn clear(&mut self, region: &Region) {
        self.bounds.clear();
        self.seeds.clear();
        self.coefficients.clear();
        self.variables = region.variables();
    }

    /// Keeps the lane of the last pass that had these seeds and this bound, and returns its index.
    pub(super) fn push(
        &mut self,
        workspace: &Workspace,
        remainder: &mut JointRemainder,
        seeds: &[Seed],
        bound: f64,
    ) -> usize {
        let lane = seeds[0].lane;
        self.coefficients.extend((0..self.variables).map(|variable| workspace.coefficients(variable)[lane]));
        let gains = remainder.gains(workspace, lane);
        let raised_by = |gain: f64| if gain > 0.0 { (bound + gain).next_down() } else { bound };
        self.bounds.push(LinearBound {
            seeds: self.seeds.len()..self.seeds.len() + seeds.len(),
            floor: raised_by(gains.linear),
            least: raised_by(gains.total),
            lost_share: gains.lost_share,
        });
        self.seeds.extend(seeds);
        self.bounds.len() - 1
    }

    pub(super) fn seeds(&self, linear_bound: usize) -> &[Seed] {
        &self.seeds[self.bounds[linear_bound].seeds.clone()]
    }

    pub(super) fn coefficients(&self, linear_bound: usize) -> &[f64] {
        &self.coefficients[linear_bound * self.variables..][..self.variables]
    }

    pub(super) fn least(&self, linear_bound: usize) -> f64 {
        self.bounds[linear_bound].least
    }

    pub(super) fn lost_share(&self, linear_bound: usize) -> f64 {
        self.bounds[linear_bound].lost_share
    }

    /// At least what a cut allows `sum |a_i| * |x_i - e_i|` to be.
    fn room(&self, cut: Cut) -> f64 {
        let floor = self.bounds[cut.linear_bound].floor;
        if floor.is_finite() { (cut.limit - floor).next_up() } else { f64::INFINITY }
    }

    /// Shrinks `ranges`, a part of the region's box, to the points that a cut allows; false if none is left.
    pub(super) fn shrink(&self, cut: Cut, region: &Region, ranges: &mut [Interval], recorder: &mut Recorder) -> bool {
        let prices = |scale: f64| {
            self.seeds(cut.linear_bound).iter().map(move |seed| Multiplier::of(seed.variable, scale * seed.weight))
        };
        let (slopes, room) = (self.coefficients(cut.linear_bound), self.room(cut));
        if !room.is_finite() {
            return true;
        }
        // Where `ranges` has left the favoured ends, it has used some of the room.
        let used_by = |input: usize| match slopes[input] > 0.0 {
            true => slopes[input] * (ranges[input].lower - region.range(input).lower),
            false => slopes[input] * (ranges[input].upper - region.range(input).upper),
        };
        let used: f64 = (0..ranges.len()).map(used_by).sum();
        let room = room + sum_error(ranges.len() + CHECKER_MARGIN, room.abs() + used) + TINY * TINY - used;
        if room < 0.0 || self.least(cut.linear_bound) > cut.limit && !recorder.is_on() {
            recorder.refute(region, prices(1.0));
            return false;
        }
        for (input, (range, &slope)) in ranges.iter_mut().zip(slopes).enumerate() {
            if WORTHWHILE_SHARE * slope.abs() * range.width() > room && slope.abs() > TINY {
                // A short price and a short end cost the cut less than a hundredth, and halve its step.
                let price = slope.abs().recip().next_up();
                let price = if recorder.is_on() { rounded_up(price, PACKED_BITS) } else { price };
                let reach = (room * price).next_up();
                let allowed = match slope > 0.0 {
                    true => Interval::new(range.lower, (range.lower + reach).next_up()),
                    false => Interval::new((range.upper - reach).next_down(), range.upper),
                };
                *range = range.intersection(if recorder.is_on() { packed_range(allowed) } else { allowed });
                recorder.bound(
                    region,
                    input,
                    slope > 0.0,
                    if slope > 0.0 { range.upper } else { range.lower },
                    prices(price),
                );
            }
        }
        true
    }

    /// The cuts whose weighted sum comes closest to excluding the region's box, with their weights.
    pub(super) fn best_weights<'a>(
        &'a self,
        cuts: &'a [Cut],
        region: &'a Region,
        minimax: &'a mut Minimax,
    ) -> impl Iterator<Item = (Cut, f64)> + 'a {
        /// How much a cut's room counts in its scale, beside its slopes.
        const ROOM_WEIGHT: f64 = 0.1;
        // A cut's slopes on the cube `|y| <= 1`, and by how much they move it from the centre to a corner.
        let slopes = move |cut: Cut| {
            let coefficients = self.coefficients(cut.linear_bound)[..region.inputs()].iter().enumerate();
            coefficients.map(move |(input, coefficient)| 0.5 * coefficient * region.range(input).width())
        };
        let spread = move |cut: Cut| slopes(cut).map(f64::abs).sum::<f64>();
        let room = move |cut: Cut| self.room(cut).min(1.0 / TINY);
        let scale = move |cut: Cut| 1.0 / (spread(cut) + ROOM_WEIGHT * room(cut).abs() + TINY);
        minimax.clear(region.inputs());
        for &cut in cuts {
            let scale = scale(cut);
            minimax.push(slopes(cut).map(|slope| slope * scale), (spread(cut) - room(cut)) * scale);
        }
        minimax.solve();
        minimax.weights().map(move |(at, weight)| (cuts[at], rounded_up(weight * scale(cuts[at]), WEIGHT_BITS)))
    }
}
