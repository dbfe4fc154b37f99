//! A batch of points, one to a lane, that each head for one case.

use amn_core::Interval;

use super::loss::seed_loss;
use crate::problem::{Problem, Sample};
use crate::relaxation::{Ball, MAX_WIDTH, Probe, Region, Seed, batch_width};

/// Random points are drawn from the box stretched by these factors, and then clamped. So many lie on its faces, as
/// solutions tend to.
const STRETCHES: [f64; 4] = [1.0, 1.5, 2.0, 4.0];
/// Points are kept this far inside a ball, as a share of its radius, so that they are still in it once rounded.
const INSIDE_BALL: f64 = 1.0 - 1e-6;

pub(super) struct Batch {
    rng: fastrand::Rng,
    probe: Probe,
    rounds: usize,
    /// Each lane's case.
    cases: Vec<usize>,
    /// For each input and each lane: its range, its momentum, and its value at the best random point.
    ranges: Vec<Interval>,
    momenta: Vec<f64>,
    starts: Vec<f64>,
    seeds: Vec<Seed>,
}

/// The steps of one descent. The first has this share of each input's width, and later ones shrink.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    pub(super) steps: usize,
    pub(super) first_step: f64,
}

impl Batch {
    pub(super) fn new(seed: u64) -> Self {
        let (probe, rounds, cases, ranges, momenta, starts, seeds) = Default::default();
        Self { rng: fastrand::Rng::with_seed(seed), probe, rounds, cases, ranges, momenta, starts, seeds }
    }

    /// Puts the lanes at fresh points for the next of `cases`. Later rounds sample more, and some take more steps.
    pub(super) fn restart(&mut self, problem: &Problem, region: &Region, cases: &[usize]) -> Schedule {
        let tuning = &problem.task.tuning.falsifier;
        let has_few_inputs = region.inputs() <= tuning.sampled_inputs;
        let lanes = if has_few_inputs || self.rounds > 0 { batch_width() } else { batch_width().min(cases.len()) };
        self.cases.clear();
        self.cases.extend((0..lanes).map(|lane| cases[(self.rounds * lanes + lane) % cases.len()]));
        self.ranges.clear();
        for input in 0..region.inputs() {
            let range_in =
                |&case: &usize| problem.goal.range_in(case, region.origin(input)).intersection(region.range(input));
            self.ranges.extend(self.cases.iter().map(range_in));
        }
        self.probe.load(region, lanes);
        self.rounds += 1;

        // Every second round is twice as long, every fourth four times, and so on.
        let length = (1 << self.rounds.trailing_zeros()).min(tuning.longest_round);
        if has_few_inputs {
            self.keep_best_samples(problem, region, (tuning.samples_per_round * self.rounds).min(tuning.most_samples));
            Schedule { steps: tuning.steps_after_sampling * length, first_step: tuning.first_step_after_sampling }
        } else {
            self.draw(region, 0);
            Schedule { steps: tuning.steps * length, first_step: tuning.first_step }
        }
    }

    /// Puts every other lane at these values of the circuit's inputs, and the rest near them.
    pub(super) fn move_to(&mut self, region: &Region, inputs: &[f64]) {
        for (input, ranges) in self.ranges.chunks(self.cases.len()).enumerate() {
            let start = inputs[region.origin(input)];
            for (lane, (value, range)) in self.probe.input_mut(input).iter_mut().zip(ranges).enumerate() {
                let share = lane as f64 / MAX_WIDTH as f64;
                *value = clamp(start + share.powi(3) * (*value - start), *range);
            }
        }
    }

    fn draw(&mut self, region: &Region, draws_so_far: usize) {
        for (input, ranges) in self.ranges.chunks(self.cases.len()).enumerate() {
            for (lane, (value, range)) in self.probe.input_mut(input).iter_mut().zip(ranges).enumerate() {
                let stretch = STRETCHES[(lane + draws_so_far + self.rounds) % STRETCHES.len()];
                *value = clamp(range.middle() + (self.rng.f64() - 0.5) * stretch * range.width(), *range);
            }
        }
        self.project_on_ball(region);
    }

    /// Leaves in each lane the best of so many random points.
    fn keep_best_samples(&mut self, problem: &Problem, region: &Region, draws: usize) {
        let lanes = self.cases.len();
        let mut least = [(f64::INFINITY, f64::INFINITY); MAX_WIDTH];
        self.starts.resize(self.ranges.len(), 0.0);
        for draw in 0..draws {
            self.draw(region, draw);
            self.probe.evaluate(region);
            for (lane, &case) in self.cases.iter().enumerate() {
                let rank = rank(problem, case, Sample { region, probe: &self.probe, lane });
                if draw == 0 || rank < least[lane] {
                    least[lane] = rank;
                    (0..region.inputs())
                        .for_each(|input| self.starts[input * lanes + lane] = self.probe.values(input)[lane]);
                }
            }
        }
        for (input, starts) in self.starts.chunks(lanes).enumerate() {
            self.probe.input_mut(input)[..lanes].copy_from_slice(starts);
        }
    }

    /// Takes gradient steps, and offers the best lane that seems to meet its case after each, until one is taken.
    pub(super) fn descend<T>(
        &mut self,
        problem: &Problem,
        region: &Region,
        Schedule { steps, first_step }: Schedule,
        mut offer: impl FnMut(usize, Sample) -> Option<T>,
    ) -> Option<T> {
        let tuning = &problem.task.tuning.falsifier;
        self.momenta.clear();
        self.momenta.resize(self.ranges.len(), 0.0);
        for step in 0..=steps {
            self.probe.evaluate(region);
            let sample = |lane: usize| Sample { region, probe: &self.probe, lane };
            let ranks = self.cases.iter().enumerate().map(|(lane, &case)| (rank(problem, case, sample(lane)), lane));
            let ((miss, _), lane) = ranks.min_by(|(a, _), (b, _)| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)))?;
            if miss <= 0.0
                && let Some(taken) = offer(self.cases[lane], sample(lane))
            {
                return Some(taken);
            }
            if step == steps || problem.task.budget.is_exhausted() {
                break;
            }
            self.seeds.clear();
            for (lane, &case) in self.cases.iter().enumerate() {
                seed_loss(&problem.goal, case, sample(lane), &mut self.seeds);
            }
            self.probe.differentiate(region, &self.seeds);
            self.step(region, first_step * tuning.last_step.powf(step as f64 / steps as f64), tuning.momentum);
        }
        None
    }

    /// Moves each input against its momentum, by `size` of its width. Within a ball, the step keeps its direction.
    fn step(&mut self, region: &Region, size: f64, decay: f64) {
        let lanes = self.cases.len();
        for (input, momenta) in self.momenta.chunks_mut(lanes).enumerate() {
            for (momentum, gradient) in momenta.iter_mut().zip(self.probe.gradients(input)) {
                *momentum = decay * *momentum + gradient;
            }
        }
        let lengths =
            region.ball().map(|ball| self.lengths_in(ball, region, |_, at, (_, reach)| self.momenta[at] * reach));
        for (input, (ranges, momenta)) in self.ranges.chunks(lanes).zip(self.momenta.chunks(lanes)).enumerate() {
            let reach = region.ball().and_then(|ball| ball.axis(region.origin(input))).map(|(_, reach)| reach);
            let values = self.probe.input_mut(input).iter_mut().zip(ranges).zip(momenta);
            if let Some((reach, lengths)) = reach.zip(lengths.as_ref()) {
                for (((value, range), momentum), length) in values.zip(lengths) {
                    *value = clamp(*value - 2.0 * size * reach * (momentum * reach / length), *range);
                }
            } else {
                values.for_each(|((value, range), momentum)| {
                    *value = clamp(*value - (size * range.width()).copysign(*momentum), *range);
                });
            }
        }
        self.project_on_ball(region);
    }

    fn project_on_ball(&mut self, region: &Region) {
        let Some(ball) = region.ball() else { return };
        let lanes = self.cases.len();
        let offset = |input: usize, at: usize, (centre, reach): (f64, f64)| {
            (self.probe.values(input)[at % lanes] - centre) / reach
        };
        let lengths = self.lengths_in(ball, region, offset);
        for (input, ranges) in self.ranges.chunks(lanes).enumerate() {
            let Some((centre, _)) = ball.axis(region.origin(input)) else { continue };
            for ((value, range), length) in self.probe.input_mut(input).iter_mut().zip(ranges).zip(lengths) {
                *value = clamp(centre + (*value - centre) * (INSIDE_BALL / length).min(1.0), *range);
            }
        }
    }

    /// Each lane's Euclidean norm, never quite zero, of a vector with an entry for each axis of a ball. An entry is
    /// a function of the input, its place in the tables by input and lane, and the axis.
    fn lengths_in(
        &self,
        ball: &Ball,
        region: &Region,
        entry: impl Fn(usize, usize, (f64, f64)) -> f64,
    ) -> [f64; MAX_WIDTH] {
        let lanes = self.cases.len();
        let mut squares = [f64::MIN_POSITIVE; MAX_WIDTH];
        for input in 0..region.inputs() {
            let Some(axis) = ball.axis(region.origin(input)) else { continue };
            (0..lanes).for_each(|lane| squares[lane] += entry(input, input * lanes + lane, axis).powi(2));
        }
        squares.map(f64::sqrt)
    }
}

/// How good a sample is, lowest first: by how much it misses its case; and among those that meet it, its objective.
fn rank(problem: &Problem, case: usize, sample: Sample) -> (f64, f64) {
    let miss = problem.miss(case, sample);
    match problem.goal.objective.and_then(|objective| sample.region.output(objective)) {
        Some(row) => (miss.max(0.0), sample.probe.values(row)[sample.lane]),
        None => (miss, 0.0),
    }
}

/// Unlike `f64::clamp`, it takes NaN and empty ranges.
fn clamp(value: f64, range: Interval) -> f64 {
    value.max(range.lower).min(range.upper)
}
