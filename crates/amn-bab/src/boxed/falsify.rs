//! The search for a solution by sampling and gradient steps.

use crate::relaxation::{MAX_WIDTH, Probe, Region, Seed, batch_width};
use amn_core::Clause;
use amn_core::Interval;

use super::context::Context;
use super::frontier::Point;
use super::goal::Limit;

/// Up to this many inputs, random points are worth trying before gradient steps.
const FEW_INPUTS: usize = 16;

/// A batch of points that each head for one case.
pub(super) struct Falsifier {
    rng: fastrand::Rng,
    probe: Probe,
    rounds: usize,
    /// Each lane's case, and for each input each lane's bounds, momentum and best start.
    cases: Vec<usize>,
    bounds: Vec<Interval>,
    momentum: Vec<f64>,
    starts: Vec<f64>,
    seeds: Vec<Seed>,
}

impl Falsifier {
    pub(super) fn new(seed: u64) -> Self {
        let (cases, bounds, momentum, starts, seeds) = Default::default();
        Self {
            rng: fastrand::Rng::with_seed(seed),
            probe: Probe::default(),
            rounds: 0,
            cases,
            bounds,
            momentum,
            starts,
            seeds,
        }
    }

    /// One round of fresh starts on some of `cases`. Later rounds take more and finer steps.
    pub(super) fn round(&mut self, context: &Context, region: &Region, cases: &[usize]) -> Option<Point> {
        let few = region.inputs() <= FEW_INPUTS;
        let lanes = if few || self.rounds > 0 { batch_width() } else { batch_width().min(cases.len()) };
        self.cases.clear();
        self.cases.extend((0..lanes).map(|lane| cases[(self.rounds * lanes + lane) % cases.len()]));
        self.bounds.clear();
        for input in 0..region.inputs() {
            let own = |&case: &usize| context.goal.boxes[context.goal.cases[case].region][region.origin(input)];
            self.bounds.extend(self.cases.iter().map(|case| own(case).intersection(region.range(input))));
        }
        self.probe.load(region, lanes);
        self.rounds += 1;
        let length = 1 << self.rounds.trailing_zeros().min(3);
        self.sample(context, region, if few { (4 * self.rounds).min(64) } else { 1 });
        self.descend(context, region, if few { 8 } else { 16 } * length, if few { 0.1 } else { 0.6 })
    }

    /// Leaves in each lane the best of some random points. Many lie on faces of the box, as solutions tend to.
    fn sample(&mut self, context: &Context, region: &Region, batches: usize) {
        let lanes = self.cases.len();
        let mut least = [f64::INFINITY; MAX_WIDTH];
        self.starts.resize(self.bounds.len(), 0.0);
        for batch in 0..batches {
            for (input, bounds) in self.bounds.chunks(lanes).enumerate() {
                for (lane, (value, range)) in self.probe.input_mut(input).0.iter_mut().zip(bounds).enumerate() {
                    let overshoot = [1.0, 1.5, 2.0, 4.0][(lane + batch + self.rounds) % 4];
                    *value = (range.middle() + (self.rng.f64() - 0.5) * overshoot * range.width())
                        .max(range.lower)
                        .min(range.upper);
                }
            }
            if batches == 1 {
                return;
            }
            self.probe.evaluate(region);
            for (lane, &case) in self.cases.iter().enumerate() {
                let miss = context.miss(case, region, &self.probe, lane);
                if batch == 0 || miss < least[lane] {
                    least[lane] = miss;
                    (0..region.inputs())
                        .for_each(|input| self.starts[input * lanes + lane] = self.probe.values(input)[lane]);
                }
            }
        }
        for (input, starts) in self.starts.chunks(lanes).enumerate() {
            self.probe.input_mut(input).0[..lanes].copy_from_slice(starts);
        }
    }

    /// Signed gradient steps with momentum, from `first_step` of each input's width down to a fiftieth of that.
    fn descend(&mut self, context: &Context, region: &Region, steps: usize, first_step: f64) -> Option<Point> {
        let lanes = self.cases.len();
        self.momentum.clear();
        self.momentum.resize(self.bounds.len(), 0.0);
        for step in 0..=steps {
            self.probe.evaluate(region);
            let misses = self
                .cases
                .iter()
                .enumerate()
                .map(|(lane, &case)| (context.miss(case, region, &self.probe, lane), lane));
            let (miss, lane) = misses.min_by(|a, b| a.0.total_cmp(&b.0))?;
            if miss <= 0.0
                && let Some(point) = context.confirm(self.cases[lane], region, &self.probe, lane)
            {
                return Some(point);
            }
            if step == steps || context.budget.is_exhausted() {
                break;
            }
            self.seeds.clear();
            (0..lanes).for_each(|lane| self.seed(context, region, lane));
            self.probe.differentiate(region, &self.seeds);
            let size = first_step * 0.02f64.powf(step as f64 / steps as f64);
            for (input, (bounds, momentum)) in
                self.bounds.chunks(lanes).zip(self.momentum.chunks_mut(lanes)).enumerate()
            {
                let (values, gradients) = self.probe.input_mut(input);
                for (((value, gradient), range), momentum) in values.iter_mut().zip(gradients).zip(bounds).zip(momentum)
                {
                    *momentum = 0.5 * *momentum + gradient;
                    *value = (*value - (size * range.width()).copysign(*momentum)).max(range.lower).min(range.upper);
                }
            }
        }
        None
    }

    /// Adds one lane's loss: its broken limits, each weighed by how badly.
    fn seed(&mut self, context: &Context, region: &Region, lane: usize) {
        let goal = &context.goal;
        let excess = |limit: &Limit| Context::excess(limit, region, &self.probe, lane);
        let first = self.seeds.len();
        let mut add = |limit: &Limit| {
            if let Some(variable) = region.check(limit.check).filter(|_| excess(limit) >= 0.0) {
                self.seeds.push(Seed { variable, lane, weight: limit.sign * (excess(limit) + 1e-30) });
            }
        };
        goal.limits_of(self.cases[lane]).for_each(&mut add);
        let excesses = goal.rest_excesses(excess);
        let mut wanted = vec![false; excesses.len()];
        for (at, clause) in goal.rest.iter().enumerate().rev() {
            match clause {
                _ if !wanted[at] && at + 1 < wanted.len() => {}
                Clause::Atom(limit) => add(&goal.limits[*limit]),
                Clause::All(parts) => parts.iter().for_each(|&part| wanted[part] = true),
                Clause::Any(parts) => parts
                    .iter()
                    .find(|&&part| excesses[part] == excesses[at])
                    .into_iter()
                    .for_each(|&part| wanted[part] = true),
            }
        }
        let total: f64 = self.seeds[first..].iter().map(|seed| seed.weight.abs()).sum();
        self.seeds[first..].iter_mut().for_each(|seed| seed.weight /= total);
    }
}
