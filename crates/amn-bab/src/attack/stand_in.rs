//! Smooth steps, whose slopes stand in for those of jumps.

use std::array::from_fn;

use super::linear::{LANES, Lanes};

/// A smooth step from 0 to 1 for each entry of a guard, about as wide as the guard varies over the box.
pub(super) struct StandIn {
    widths: Vec<f32>,
}

impl StandIn {
    /// From the guard's values at random points.
    pub(super) fn fit(guards: &[Lanes]) -> Self {
        let mean = |values: Lanes| values.iter().sum::<f32>() / LANES as f32;
        let variance = |guard: &Lanes| {
            let centre = mean(*guard);
            mean(guard.map(|z| (z - centre).powi(2)))
        };
        let variances: Vec<_> = guards.iter().map(variance).collect();
        let count = guards.len() as f32;
        let mut typical = variances.iter().sum::<f32>() / count;
        if typical == 0.0 {
            // No sample got past the earlier jumps, so the guard's size is the only scale.
            typical = guards.iter().map(|guard| guard[0].powi(2)).sum::<f32>() / count;
        }
        // A few samples tell little of one entry, so its width leans on those of all.
        let width = |variance: f32| Some(variance.midpoint(typical).sqrt()).filter(|&width| width > 0.0);
        let widths = variances.into_iter().map(|variance| width(variance).unwrap_or(1.0)).collect();
        Self { widths }
    }

    /// The slopes of one entry's step at some values of its guard. The tails are long, so that none is zero.
    #[inline(always)]
    pub(super) fn slopes(&self, entry: usize, guards: Lanes, temperatures: Lanes) -> Lanes {
        from_fn(|lane| {
            let steepness = 1.0 / (self.widths[entry] * temperatures[lane]);
            let bump = 1.0 / (1.0 + (guards[lane] * steepness).powi(2));
            std::f32::consts::FRAC_2_PI * steepness * bump * bump
        })
    }
}

/// Whether a multiplexer jumps. At a kink, the branches differ by the same multiple of the guard at every point.
pub(super) fn is_jump(then: &[Lanes], otherwise: &[Lanes], guards: &[Lanes]) -> bool {
    /// Far above the rounding errors of `f32`.
    const TOLERANCE: f32 = 1e-4;
    then.iter().zip(otherwise).zip(guards.iter().cycle()).any(|((low, high), guard)| {
        let size = |lane: usize| low[lane].abs() + high[lane].abs();
        let gap = |lane: usize| high[lane] - low[lane];
        (1..LANES).any(|lane| {
            let scale = (size(0) + size(lane)) * (guard[0].abs() + guard[lane].abs());
            (gap(0) * guard[lane] - gap(lane) * guard[0]).abs() > TOLERANCE * scale
        })
    })
}
