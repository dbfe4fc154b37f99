//! What all learners share: the loop, the states to cover, and the way from a polytope to a certificate.

use amn_core::{Budget, Rational};
use fastrand::Rng;

use super::basis::{Basis, length, scaled};
use super::dynamics::{Dynamics, direction};
use super::gauge::{Gauge, power_below};
use crate::lyapunov::certificate::{Approach, Function, Learned, MOST_STEPS};
use crate::lyapunov::proof::circuit::Circuit;
use crate::lyapunov::{Certificate, Stability};

/// With only a domain, a polytope is enough if it holds this share of the converging samples.
const GOOD_SHARE: f64 = 0.95;

pub(super) struct Scene<'a> {
    pub(super) claim: &'a Stability,
    pub(super) circuit: &'a Circuit,
    pub(super) equilibrium: Vec<Rational>,
    pub(super) dynamics: Dynamics<'a>,
    pub(super) goal: Goal,
    /// Offsets whose runs converge, and which the region should hold.
    pub(super) starts: Vec<Vec<f64>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Goal {
    Everything,
    /// A region with all of the starts.
    Cover,
    /// A region with as many of the starts as can be had.
    Largest,
}

/// A rate to certify.
#[derive(Clone, Debug)]
pub(super) struct Pace {
    rate: Rational,
    /// The rate as a factor for each step of the dynamics.
    pub(super) factor: f64,
    /// Learners aim this far below the factor, which pays for sampling and rounding.
    pub(super) slack: f64,
}

/// A learned core function in floats.
pub(super) struct Draft<'a> {
    pub(super) gauge: &'a Gauge,
    pub(super) pace: &'a Pace,
    pub(super) window: usize,
    pub(super) growth: f64,
    pub(super) homogeneous: bool,
}

impl Scene<'_> {
    pub(super) fn factor_of(&self, rate: &Rational) -> f64 {
        self.dynamics.time_step.map_or(rate.to_f64(), |step| 1.0 - step * rate.to_f64())
    }

    /// The claim's rate, or else one that asks for this share of the decay near the equilibrium.
    pub(super) fn pace(&self, share: f64) -> Pace {
        let decay = self.dynamics.decay;
        let rate = self.claim.rate.clone().unwrap_or_else(|| {
            let gap = shortened(share * (1.0 - decay));
            exact(self.dynamics.time_step.map_or(1.0 - gap, |step| gap / step))
        });
        let factor = self.factor_of(&rate);
        Pace { rate, factor, slack: ((factor - decay).min(1.0 - factor) / 4.0).max(0.0) }
    }

    /// How many steps a run may take to converge.
    pub(super) fn patience(&self) -> usize {
        (200.0 / (1.0 - self.dynamics.decay.min(1.0))).clamp(50_000.0, 1e6) as usize
    }

    /// Coordinates in which the runs from `starts` look round, when seen at doubling times.
    pub(super) fn basis_of_runs(&self, starts: &[Vec<f64>]) -> Basis {
        let states = starts.iter().step_by(starts.len() / 64 + 1).flat_map(|start| {
            let orbit = self.dynamics.orbit(start).take(65).enumerate();
            orbit.filter(|(step, _)| *step == 0 || step.is_power_of_two()).map(|(_, offset)| offset)
        });
        Basis::whitening(self.dynamics.size(), Vec::from_iter(states).iter().map(Vec::as_slice))
    }

    /// Coordinates from the Gramian of normalised runs, whose Euclidean length a linear map would shrink at `pace`.
    pub(super) fn gramian_basis(&self, pace: &Pace) -> Basis {
        let (dynamics, mut random, mut states) = (&self.dynamics, Rng::with_seed(0), Vec::new());
        for _ in 0..32 * dynamics.size() {
            let scale =
                if self.goal == Goal::Everything { dynamics.any_scale(&mut random) } else { dynamics.local_scale() };
            let start = scaled(&direction(dynamics.size(), &mut random), scale);
            let weights = std::iter::successors(Some(scale.recip()), |weight| Some(weight / pace.factor));
            let run = dynamics.orbit(&start).zip(weights).map(|(offset, weight)| scaled(&offset, weight));
            states.extend(run.take(512).take_while(|offset| (1e-2..1e6).contains(&length(offset))));
        }
        Basis::whitening(dynamics.size(), states.iter().map(Vec::as_slice))
    }

    /// The core function at an offset.
    pub(super) fn core(&self, draft: &Draft<'_>, offset: &[f64]) -> f64 {
        let orbit = self.dynamics.orbit(offset).take(draft.window).zip(0..);
        orbit.map(|(offset, step)| draft.gauge.at(&offset) / draft.pace.factor.powi(step)).fold(0.0, f64::max)
    }

    /// Whether the core alone meets the goal on these starts.
    pub(super) fn core_suffices(&self, draft: &Draft<'_>, starts: &[Vec<f64>]) -> bool {
        let inside = starts.iter().filter(|start| self.core(draft, start) <= 0.98).count();
        match self.goal {
            Goal::Everything => true,
            Goal::Cover => inside == starts.len(),
            Goal::Largest => inside as f64 >= GOOD_SHARE * starts.len() as f64,
        }
    }

    /// The approach in which the runs from `starts` get to where the core function is at most `depth`.
    pub(super) fn approach(&self, draft: &Draft<'_>, starts: &[Vec<f64>], depth: f64) -> Result<Approach, String> {
        let mut excursion = 0.0;
        let mut arrival = |start: &Vec<f64>| {
            let mut orbit = self.dynamics.orbit(start).take(MOST_STEPS + 1);
            orbit.position(|offset| {
                excursion = length(&offset).max(excursion);
                draft.gauge.at(&offset) <= depth && self.core(draft, &offset) <= depth
            })
        };
        let mut arrivals = Vec::from_iter(starts.iter().map(|start| arrival(start).unwrap_or(usize::MAX)));
        arrivals.sort_unstable();
        let steps = match self.goal {
            Goal::Largest => arrivals[arrivals.len() * 199 / 200].min(MOST_STEPS),
            _ => arrivals.last().copied().unwrap_or(0),
        };
        if steps > MOST_STEPS {
            return Err(format!("runs take more than {MOST_STEPS} steps to get near the equilibrium"));
        }
        Ok(Approach { steps: steps.max(1), excursion: exact(power_below(16.0 * excursion)) })
    }

    /// Rounds a draft to exact numbers.
    pub(super) fn certificate(
        &self,
        draft: &Draft<'_>,
        mut approach: Option<Approach>,
        budget: &Budget,
    ) -> Result<Certificate, String> {
        let tolerance = (draft.pace.slack / 4.0).min(1.0 / 256.0);
        let rounded = draft.gauge.rounded(tolerance, budget).ok_or("the polytope is too thin to round")?;
        if let Some(approach) = &mut approach {
            let extent = rounded.frame.iter().map(|row| row.iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max);
            approach.excursion = approach.excursion.clone().max(exact(power_below(2.0 * extent)));
        }
        let matrix = |rows: Vec<Vec<f64>>| rows.into_iter().map(|row| row.into_iter().map(exact).collect()).collect();
        let learned = Learned {
            facets: matrix(rounded.facets),
            offsets: None,
            frame: matrix(rounded.frame),
            window: draft.window,
            growth: exact(draft.growth),
            global: self.goal == Goal::Everything,
            homogeneous: draft.homogeneous,
            time_step: self.dynamics.time_step.map(exact),
            approach,
        };
        let (equilibrium, rate) = (self.equilibrium.clone(), draft.pace.rate.clone());
        let certificate = Certificate::new(self.claim, equilibrium, rate, Function::Learned(Box::new(learned)));
        certificate.misfit(self.claim).map_or(Ok(certificate), |why| Err(format!("a certificate is unfit: {why}")))
    }

    /// A state as a float offset from the equilibrium.
    pub(super) fn offset(&self, state: &[Rational]) -> Vec<f64> {
        state.iter().zip(&self.equilibrium).map(|(x, centre)| (x - centre).to_f64()).collect()
    }
}

/// A positive number, rounded down to three significant bits.
pub(super) fn shortened(value: f64) -> f64 {
    let unit = power_below(value) / 4.0;
    (value / unit).floor() * unit
}

/// A float's exact value. Overflow gives 0, which the obligations then reject.
pub(super) fn exact(value: f64) -> Rational {
    Rational::from_f64(value).unwrap_or_default()
}
