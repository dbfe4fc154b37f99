//! What samples in floats show of a candidate.

use amn_flow::Dynamics;

use super::evidence::Candidate;
use crate::lyapunov::numerics::vector::{largest, moved, norm_inf, scaled};
use crate::lyapunov::search::setup::problem::displaced;
use crate::lyapunov::search::setup::sampler::holds;
use crate::lyapunov::search::setup::session::Step;
use crate::numbers::floats;

/// A derivative is taken over a motion of this share of the distance.
const DIFFERENCE_STEP: f64 = 1e-6;
/// For that, a field counts as at least this fast, relative to the distance.
const LEAST_SPEED: f64 = 1e-3;
/// The growth of `V` is read off between this share of a sample and its double.
const NEAR_SHARE: f64 = 1e-4;

/// A state is near the edge of the domain if this multiple of its offset is outside.
const EDGE_ROOM: f64 = 1.1;

pub(super) struct Estimate {
    /// Whether `V` grows with the square of the distance near the equilibrium.
    pub(super) is_squared: bool,
    /// The least and the greatest ratio of `V` to the distance, or to its square.
    pub(super) least_slope: f64,
    pub(super) greatest_slope: f64,
    /// The least share of `V` that is lost in a step, or in a unit of time.
    pub(super) least_loss: f64,
    /// The least value from which a run leaves the domain.
    pub(super) leaving: f64,
    /// The largest offset of each state.
    pub(super) extents: Vec<f64>,
}

impl Estimate {
    /// Looks at offsets from the equilibrium, and replays the worst of them exactly.
    pub(super) fn new(candidate: &Candidate<'_>, offsets: &[Vec<f64>]) -> Step<Self> {
        let claim = candidate.claim;
        let centre = floats(&claim.equilibrium);
        let sampled = claim.sampled.as_ref().map(|flow| flow.dynamics()).transpose()?;
        let value_at = |state: &[f64]| candidate.function.evaluate(state).map_or(f64::NAN, |value| value[0]);
        let is_inside = |state: &[f64]| claim.domain.as_ref().is_none_or(|domain| holds(domain, state));
        let offsets: Vec<&Vec<f64>> =
            offsets.iter().filter(|offset| norm_inf(offset) > 0.0 && is_inside(&moved(&centre, 1.0, offset))).collect();

        // Doubling the distance doubles a function of order one, and quadruples one of order two.
        let farthest = offsets.iter().max_by(|a, b| norm_inf(a).total_cmp(&norm_inf(b)));
        let probe = farthest.map(|offset| {
            scaled(offset, if claim.domain.is_some() { NEAR_SHARE } else { NEAR_SHARE / norm_inf(offset) })
        });
        let doubling =
            probe.map(|probe| value_at(&moved(&centre, 2.0, &probe)) / value_at(&moved(&centre, 1.0, &probe)));
        let is_squared = candidate.is_smooth && doubling.is_some_and(|factor| factor > 3.0);

        let extents =
            (0..centre.len()).map(|entry| largest(offsets.iter().map(|offset| offset[entry].abs()))).collect();
        let infinity = f64::INFINITY;
        let mut estimate = Self {
            is_squared,
            least_slope: infinity,
            greatest_slope: 1.0,
            least_loss: infinity,
            leaving: infinity,
            extents,
        };
        let (mut lowest, mut slowest) = (None, None);
        for offset in offsets {
            let state = moved(&centre, 1.0, offset);
            let (next, time) = step(candidate, sampled.as_ref(), &state, norm_inf(offset));
            let value = value_at(&state);
            let slope = value / norm_inf(offset).powi(if is_squared { 2 } else { 1 });
            let loss = (1.0 - value_at(&next) / value) / time;
            if slope < estimate.least_slope {
                (estimate.least_slope, lowest) = (slope, Some(offset));
            }
            if loss < estimate.least_loss {
                (estimate.least_loss, slowest) = (loss, Some(offset));
            }
            estimate.greatest_slope = estimate.greatest_slope.max(slope);
            // Set propagation needs room between the region and the edge of the domain.
            let is_near_edge = sampled.is_some() && !is_inside(&moved(&centre, EDGE_ROOM, offset));
            if is_near_edge || !is_inside(&next) {
                estimate.leaving = estimate.leaving.min(value);
            }
        }
        for state in [lowest, slowest].into_iter().flatten().filter_map(|offset| displaced(&claim.equilibrium, offset))
        {
            candidate.check_at(&state)?;
        }
        Ok(estimate)
    }
}

/// The next state, and the time that it takes. A field takes a short Euler step.
fn step(candidate: &Candidate<'_>, sampled: Option<&Dynamics>, state: &[f64], distance: f64) -> (Vec<f64>, f64) {
    let image = match sampled {
        Some(dynamics) => dynamics.simulate(state, 1).ok().and_then(|run| run.get(1).cloned()),
        None => candidate.claim.system.network().evaluate(state).ok(),
    };
    let image = image.unwrap_or_else(|| vec![f64::NAN; state.len()]);
    if !candidate.claim.continuous {
        return (image, 1.0);
    }
    let time = DIFFERENCE_STEP * distance / norm_inf(&image).max(LEAST_SPEED * distance);
    (moved(state, time, &image), time)
}
