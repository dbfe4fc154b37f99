//! What a point's gradient steps minimise.

use amn_core::Clause;

use crate::problem::{Goal, Limit, Sample};
use crate::relaxation::Seed;

/// Adds a sample's loss: its broken limits, each weighed by how badly; or the objective, if it breaks none.
pub(super) fn seed_loss(goal: &Goal, case: usize, sample: Sample, seeds: &mut Vec<Seed>) {
    /// The weight of a limit that is only just broken, and may be the only one.
    const LEAST_WEIGHT: f64 = 1e-30;
    let (first, lane) = (seeds.len(), sample.lane);
    let mut add = |limit: &Limit| {
        let excess = sample.excess(limit);
        if let Some(variable) = sample.region.output(limit.output).filter(|_| excess >= 0.0) {
            seeds.push(Seed { variable, lane, weight: limit.sign * (excess + LEAST_WEIGHT) });
        }
    };
    goal.limits_of(case).for_each(&mut add);
    for_each_nearest_limit(goal, sample, add);

    let total: f64 = seeds[first..].iter().map(|seed| seed.weight.abs()).sum();
    seeds[first..].iter_mut().for_each(|seed| seed.weight /= total);
    if let Some(variable) = goal.objective.and_then(|objective| sample.region.output(objective))
        && seeds.len() == first
    {
        seeds.push(Seed { variable, lane, weight: 1.0 });
    }
}

/// Visits the limits of the rest that are left when each disjunction takes its part that is nearest to holding.
fn for_each_nearest_limit(goal: &Goal, sample: Sample, mut visit: impl FnMut(&Limit)) {
    let excesses = goal.rest_excesses(|limit| sample.excess(limit));
    let mut is_wanted = vec![false; excesses.len()];
    if let Some(root) = is_wanted.last_mut() {
        *root = true;
    }
    for (position, clause) in goal.rest.iter().enumerate().rev() {
        if !is_wanted[position] {
            continue;
        }
        match clause {
            Clause::Atom(limit) => visit(&goal.limits[*limit]),
            Clause::All(parts) => parts.iter().for_each(|&part| is_wanted[part] = true),
            Clause::Any(parts) => {
                if let Some(&nearest) = parts.iter().find(|&&part| excesses[part] == excesses[position]) {
                    is_wanted[nearest] = true;
                }
            }
        }
    }
}
