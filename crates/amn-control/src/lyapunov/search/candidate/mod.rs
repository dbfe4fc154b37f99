//! The check of a given function: a search for the constants of its certificate, or for a condition that it breaks.

mod constants;
mod estimate;
mod evidence;
mod near;

use fastrand::Rng;

use super::refute::domain;
use super::setup::sampler::{Bounds, Sampler};
use super::setup::session::{Session, Step};
use crate::lyapunov::claim::Certificate;
use crate::lyapunov::numerics::vector::{moved, random_direction, scaled};
use crate::numbers::floats;
use constants::Constants;
use estimate::Estimate;
use evidence::Candidate;

/// Without a domain, samples have lengths between these.
const GLOBAL_LENGTHS: [f64; 2] = [0.1, 1e3];
/// One sample in so many moves towards the equilibrium, to as little as this share of its distance.
const SAMPLES_PER_NEAR_ONE: usize = 4;
const NEAREST_SHARE: f64 = 1e-3;
/// Each condition may be weakened a few times, and there are about this many ways to fail.
const ROUNDS_PER_RETRY: usize = 16;

pub(super) fn check(session: &mut Session<'_>) -> Step<Certificate> {
    let (claim, tuning) = (session.claim, session.tuning);
    let candidate = Candidate::new(claim)?;
    candidate.check_rest()?;
    session.report.equilibrium = Some(claim.equilibrium.clone());
    domain::check_equilibrium(session, &claim.equilibrium, true)?;
    candidate.check_zero()?;
    if let Some(covers) = &claim.covers
        && !candidate.is_smooth
        && covers.is_proved_empty(session.solver, &session.budget)?
    {
        session.warn("the set to cover is empty".into());
    }

    let centre = floats(&claim.equilibrium);
    let bounds = claim.domain.as_ref().map(|domain| Bounds::measure(session, domain)).transpose()?.flatten();
    let units = vec![1.0; centre.len()];
    let sampler = claim
        .domain
        .as_ref()
        .zip(bounds)
        .map(|(domain, bounds)| Sampler::new(domain, bounds, &centre, &units, 1.0, tuning));
    session.report.extent = sampler.as_ref().map(|sampler| sampler.sides.clone());
    let estimate = Estimate::new(&candidate, &sample_offsets(sampler.as_ref(), &centre, tuning.candidate_samples))?;
    session.report.time_constant = Some(estimate.least_loss.recip()).filter(|time| time.is_normal() && *time > 0.0);
    let mut constants = Constants::new(candidate, estimate, sampler.and_then(|sampler| sampler.hull()), tuning)?;
    session.refine(&mut constants, ROUNDS_PER_RETRY * tuning.candidate_retries)
}

fn sample_offsets(domain: Option<&Sampler<'_>>, centre: &[f64], count: usize) -> Vec<Vec<f64>> {
    let mut random = Rng::with_seed(0);
    let [shortest, longest] = GLOBAL_LENGTHS;
    let mut offsets: Vec<Vec<f64>> = match domain {
        Some(domain) => domain.extreme(count, &mut random).iter().map(|state| moved(state, -1.0, centre)).collect(),
        None => (0..count)
            .map(|_| {
                scaled(&random_direction(centre.len(), &mut random), longest * (shortest / longest).powf(random.f64()))
            })
            .collect(),
    };
    for offset in offsets.iter_mut().step_by(SAMPLES_PER_NEAR_ONE) {
        *offset = scaled(offset, NEAREST_SHARE.powf(random.f64()));
    }
    offsets
}
