//! A claim about one equilibrium, as the learners see it: a simulator, a goal, and sampled starts.

use amn_core::Rational;
use fastrand::Rng;

use super::sampler::{Bounds, Sampler};
use super::session::{Session, Step};
use super::simulator::{Fate, Simulator};
use super::tuning::Tuning;
use crate::lyapunov::claim::Stability;
use crate::lyapunov::numerics::eigen::{slowest_loss, spectral_radius};
use crate::lyapunov::numerics::rounding::power_below;
use crate::lyapunov::numerics::vector::{largest, norm_inf, random_direction, scaled};
use crate::lyapunov::proof::circuit::Circuit;
use crate::numbers::floats;

/// Shrinking a length this often takes it through the whole range that is probed.
const MOST_SHRINKINGS: usize = 200;

/// No state's length is a smaller share of the largest, in the simulator's units.
const LEAST_LENGTH_SHARE: f64 = 1.0 / 64.0;

pub(crate) struct Problem<'a> {
    pub(crate) claim: &'a Stability,
    pub(crate) tuning: &'a Tuning,
    pub(crate) circuit: &'a Circuit,
    pub(crate) equilibrium: Vec<Rational>,
    /// If present, the equilibrium is only known to lie within these radii of that state.
    pub(crate) enclosure: Option<Vec<Rational>>,
    pub(crate) simulator: Simulator<'a>,
    pub(crate) goal: Goal,
    /// Offsets that the region should hold.
    pub(crate) starts: Vec<Vec<f64>>,
    /// Draws from the set to cover or else from the domain, unless there is neither or it is empty.
    pub(crate) sampler: Option<Sampler<'a>>,
}

/// The region to aim for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Goal {
    Everything,
    /// A region with all of the starts.
    Cover,
    /// A region with as many of the starts as can be had.
    Largest,
}

impl<'a> Problem<'a> {
    /// Measures the claim's set and probes the system. There are no starts until [`sample`](Self::sample).
    pub(crate) fn new<'s: 'a>(session: &mut Session<'s>, circuit: &'a Circuit, equilibrium: &[Rational]) -> Step<Self> {
        let (claim, tuning) = (session.claim, session.tuning);
        let set = claim.covers.as_ref().or(claim.domain.as_ref());
        let bounds = set.map(|set| Bounds::measure(session, set)).transpose()?.flatten();
        if set.is_some() && bounds.is_none() {
            session.warn("the set to cover is empty, so the proof is only local".into());
        }
        let extents = bounds.as_ref().and_then(|bounds| bounds.extents(&floats(equilibrium)));
        let simulator = Simulator::new(claim, circuit, equilibrium, extents, tuning);
        let Simulator { centre, scales, shape, .. } = &simulator;
        let length = shape.outer_length();
        let sampler = set.zip(bounds).map(|(set, bounds)| Sampler::new(set, bounds, centre, scales, length, tuning));
        session.report.extent = Some(match &sampler {
            Some(sampler) => sampler.sides.clone(),
            None => centre.iter().zip(scales).map(|(x, scale)| [x - length * scale, x + length * scale]).collect(),
        });

        // If all scales behave alike, the proof near the equilibrium is already a global one.
        let is_conic = claim.is_piecewise_affine() && shape.is_conic();
        let may_as_well_be_global = is_conic && shape.jacobian.is_none() && claim.domain.is_none();
        let goal = match &sampler {
            None if set.is_some() => Goal::Cover,
            Some(_) if claim.covers.is_none() => Goal::Largest,
            Some(sampler) if sampler.is_bounded && !may_as_well_be_global => Goal::Cover,
            Some(_) | None => Goal::Everything,
        };
        let equilibrium = equilibrium.to_vec();
        Ok(Self { claim, tuning, circuit, equilibrium, enclosure: None, simulator, goal, starts: Vec::new(), sampler })
    }

    /// Draws the starts: fewer for a slow loop, whose runs are long.
    pub(crate) fn sample(&mut self, session: &Session<'_>) {
        let Self { tuning, simulator, .. } = &*self;
        let mut random = Rng::with_seed(0);
        let [fewest, most] = tuning.starts;
        let count = (tuning.time_constants_simulated * (1.0 - simulator.decay)).clamp(fewest, most) as usize;
        self.starts = match (self.goal, &self.sampler) {
            (Goal::Largest, _) if self.claim.is_piecewise_affine() => self.converging_offsets(count, session),
            (Goal::Largest, _) => self.extreme_offsets(count),
            (Goal::Cover, _) => self.extreme_offsets(count.min(tuning.starts_per_state * simulator.size())),
            (Goal::Everything, Some(_)) => self.extreme_offsets(tuning.global_starts),
            (Goal::Everything, None) => {
                let at_any_scale = |_| self.random_offset(simulator.random_length(&mut random), &mut random);
                (0..tuning.global_starts).map(at_any_scale).collect()
            }
        };
    }

    /// Replaces starts that give no scale, because there are none or all are the equilibrium, by local ones.
    pub(crate) fn ensure_starts(&mut self) {
        if self.starts.iter().any(|start| norm_inf(start) > 0.0) {
            return;
        }
        let simulator = &self.simulator;
        let mut random = Rng::with_seed(1);
        let ray = random_direction(simulator.size(), &mut random);
        let is_well_inside = |length: &f64| simulator.in_domain(&scaled(&ray, length / self.tuning.local_share));
        let lengths = std::iter::successors(Some(simulator.local_length()), |length| Some(length / 2.0));
        let length = lengths.take(MOST_SHRINKINGS).find(is_well_inside).unwrap_or(simulator.shape.least_length);
        self.starts = (0..self.tuning.local_starts).map(|_| self.random_offset(length, &mut random)).collect();
    }

    /// For each state, a power of two in its own unit that is a typical offset.
    pub(crate) fn lengths(&self) -> Vec<f64> {
        let Simulator { shape, scales, .. } = &self.simulator;
        let longest = largest(self.starts.iter().map(|start| norm_inf(start)));
        let length = |entry: usize| match self.goal {
            Goal::Cover | Goal::Largest if longest.is_normal() => {
                largest(self.starts.iter().map(|start| start[entry].abs())).max(LEAST_LENGTH_SHARE * longest)
            }
            _ => shape.switching_range.map_or(1.0, |[inner, _]| 4.0 * inner),
        };
        scales.iter().enumerate().map(|(entry, scale)| power_below(length(entry)) * scale).collect()
    }

    /// A positive guess at the share that the slowest motion near the equilibrium loses in a step, or in a unit of time.
    pub(crate) fn local_loss(&self) -> f64 {
        let Self { simulator, claim, .. } = self;
        let observed = match &simulator.shape.jacobian {
            Some(jacobian) => slowest_loss(jacobian, claim.continuous),
            None if simulator.shape.jumps => 0.0,
            None => (1.0 - simulator.decay) / simulator.time_step.unwrap_or(1.0),
        };
        let speed = spectral_radius(&simulator.circuit.jacobian(&vec![0.0; simulator.size()]));
        let guesses = [observed.abs(), if claim.continuous { speed } else { 0.5 }];
        guesses.into_iter().find(|guess| guess.is_normal()).unwrap_or(1.0)
    }

    pub(crate) fn random_offset(&self, length: f64, random: &mut Rng) -> Vec<f64> {
        scaled(&random_direction(self.simulator.size(), random), length)
    }

    /// Offsets in the claim's set that favour its edges and corners.
    pub(crate) fn extreme_offsets(&self, count: usize) -> Vec<Vec<f64>> {
        let states = self.sampler.iter().flat_map(|sampler| sampler.extreme(count, &mut Rng::with_seed(0)));
        states.map(|state| self.simulator.offset(&state)).collect()
    }

    /// The offset of an exact state.
    pub(crate) fn offset(&self, state: &[Rational]) -> Vec<f64> {
        let differences = state.iter().zip(&self.equilibrium).map(|(x, centre)| (x - centre).to_f64());
        differences.zip(&self.simulator.scales).map(|(difference, scale)| difference / scale).collect()
    }

    /// The exact state at an offset, if that is finite.
    pub(crate) fn exact_state(&self, offset: &[f64]) -> Option<Vec<Rational>> {
        let differences: Vec<f64> = offset.iter().zip(&self.simulator.scales).map(|(y, scale)| y * scale).collect();
        displaced(&self.equilibrium, &differences)
    }

    /// Even samples of the domain whose runs converge inside it. If few do, it looks closer to the equilibrium.
    fn converging_offsets(&self, count: usize, session: &Session<'_>) -> Vec<Vec<f64>> {
        let Self { tuning, simulator, .. } = self;
        let states = self.sampler.iter().flat_map(|sampler| sampler.uniform(count, &mut Rng::with_seed(0)));
        let samples: Vec<_> = states.map(|state| simulator.offset(&state)).collect();
        let limit = (simulator.patience() as f64 * tuning.basin_patience) as usize;
        let converges = |start: &Vec<f64>| simulator.run(start, limit, &session.budget).fate == Fate::Converges;
        let converging = |count: usize, zoom: f64| -> Vec<_> {
            samples.iter().take(count).map(|sample| scaled(sample, zoom)).filter(converges).collect()
        };
        let is_close_enough = |zoom: &f64| converging(tuning.basin_probes, *zoom).len() >= tuning.basin_hits;
        let zooms = std::iter::successors(Some(1.0), |zoom| Some(zoom * tuning.basin_zoom));
        zooms.take(MOST_SHRINKINGS).find(is_close_enough).map_or_else(Vec::new, |zoom| converging(count, zoom))
    }
}

/// `centre + difference` exactly, if that is finite.
pub(crate) fn displaced(centre: &[Rational], difference: &[f64]) -> Option<Vec<Rational>> {
    centre.iter().zip(difference).map(|(centre, entry)| Some(centre + Rational::from_f64(*entry)?)).collect()
}
