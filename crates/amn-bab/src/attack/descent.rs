//! Signed gradient steps with momentum, from random points, each within the box of its case.

use std::array::from_fn;

use amn_core::{Budget, Query, Rational};

use super::case::{Batch, Case, Cases};
use super::linear::{LANES, Lanes, ZERO};
use super::pass::Pass;
use super::program::Program;
use crate::tuning::Attack;

/// The lanes that head for whichever part of a disjunction is nearest. Each other lane keeps to one of the runners-up.
const FREE_LANES: usize = LANES / 2;

/// A replay that floats do not settle can take seconds, so only this many may fail.
const MOST_FAILED_REPLAYS: usize = 4;

/// By lane: how many times as far as the gradient says it must go, at most. The short ones hit narrow goals.
const OVERSHOOTS: [f32; 4] = [1.05, 1.5, 4.0, f32::INFINITY];

/// How a round ended.
pub(super) enum End {
    Solution(Vec<Rational>),
    /// A longer round might find one.
    Promising,
    GivenUp,
}

pub(super) struct Descent<'a> {
    query: &'a Query,
    cases: &'a Cases<'a>,
    tuning: &'a Attack,
    pass: Pass<'a>,
    /// These three have an entry for each input.
    points: Vec<Lanes>,
    gradients: Vec<Lanes>,
    directions: Vec<Lanes>,
    /// The clauses that each lane heads for.
    aims: [Vec<usize>; LANES],
    /// How far each lane's loss must fall.
    losses: Lanes,
    /// The miss of each clause, for one lane at a time.
    clause_misses: Vec<f32>,
    /// By how much a case must hold before its point is replayed. It grows when rounding has misled.
    margin: f32,
    failed_replays: usize,
    /// The least miss of the earlier rounds.
    earlier_miss: f32,
}

impl<'a> Descent<'a> {
    pub(super) fn new(query: &'a Query, cases: &'a Cases<'a>, program: &'a Program, tuning: &'a Attack) -> Self {
        let points = vec![ZERO; query.graph().input_len()];
        Self {
            query,
            cases,
            tuning,
            pass: Pass::new(program),
            gradients: points.clone(),
            directions: points.clone(),
            points,
            aims: Default::default(),
            losses: ZERO,
            clause_misses: Vec::new(),
            margin: 0.0,
            failed_replays: 0,
            earlier_miss: f32::INFINITY,
        }
    }

    /// Takes up to `steps` steps from fresh points.
    pub(super) fn round(&mut self, batch: &Batch, steps: usize, rng: &mut fastrand::Rng, budget: &Budget) -> End {
        let tuning = self.tuning;
        self.start(batch, rng);
        let jumps = self.pass.fit_stand_ins();
        let has_many_jumps = jumps >= tuning.many_jumps;
        let patience = if has_many_jumps { tuning.patience_with_jumps } else { tuning.patience };

        // After each step, the least miss so far.
        let mut record = Vec::<f32>::new();
        for step in 0..=steps {
            let (lane, miss) = self.measure_and_seed(batch, step == 0);
            if miss <= -self.margin {
                match self.replay(&batch[lane], lane) {
                    Some(point) => return End::Solution(point),
                    None => self.distrust(miss),
                }
            }
            let least = record.last().map_or(miss, |least| least.min(miss));
            record.push(least);
            if !least.is_finite() || self.failed_replays == MOST_FAILED_REPLAYS || budget.is_exhausted() {
                break;
            }
            let is_promising = has_many_jumps && least <= tuning.promising_miss * record[0].min(self.earlier_miss);
            if step == steps && is_promising {
                self.earlier_miss = least;
                return End::Promising;
            }
            let has_stalled = step >= 2 && least > patience * (record[step / 2] - least);
            if step == steps || (has_stalled && !is_promising) {
                break;
            }
            let progress = step as f32 / steps as f32;
            self.differentiate(progress);
            self.advance(batch, progress, jumps == 0);
        }
        End::GivenUp
    }

    /// Evaluates random points. Half of their entries lie on a face of the box, as those of solutions tend to.
    fn start(&mut self, batch: &Batch, rng: &mut fastrand::Rng) {
        for (input, values) in self.points.iter_mut().enumerate() {
            *values = from_fn(|lane| {
                let [lower, upper] = batch[lane].ranges[input];
                (lower + (2.0 * rng.f32() - 0.5) * (upper - lower)).clamp(lower, upper)
            });
        }
        self.directions.fill(ZERO);
        self.pass.forward(&self.points);
    }

    /// Gives each lane its loss at the present point, and returns the lane that misses least, with its miss.
    fn measure_and_seed(&mut self, batch: &Batch, chooses_aims: bool) -> (usize, f32) {
        let mut best = (0, f32::INFINITY);
        for (lane, case) in batch.iter().enumerate() {
            let miss = self.cases.measure(case, &self.pass, lane, &mut self.clause_misses);
            if miss < best.1 {
                best = (lane, miss);
            }
            if chooses_aims {
                let rank = lane.checked_sub(FREE_LANES).map(|rank| rank + 1);
                self.aims[lane] = self.cases.aims(case, rank, &self.clause_misses);
            }
            self.losses[lane] =
                self.cases.seed(&self.aims[lane], &self.clause_misses, self.margin, lane, &mut self.pass);
        }
        best
    }

    /// Finds the gradients. The stand-ins narrow as `progress` goes from 0 to 1.
    fn differentiate(&mut self, progress: f32) {
        let temperature = self.tuning.first_temperature * self.tuning.last_temperature.powf(progress);
        // The best width differs between networks, so the lanes try some from half of it to nearly twice.
        let temperatures = from_fn(|lane| temperature * 2f32.powf((lane % 4) as f32 / 2.0 - 0.75));
        self.pass.backward(temperatures, &mut self.gradients);
        self.gradients.as_flattened_mut().iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
    }

    /// Takes one step and evaluates the new points. Only a true gradient tells how far away the goal is.
    fn advance(&mut self, batch: &Batch, progress: f32, are_gradients_true: bool) {
        let longest = self.tuning.first_step * self.tuning.last_step.powf(progress);
        let mut sizes = [f32::MIN_POSITIVE; LANES];
        // What a step across the whole box would take off each loss, by the inputs that have room to move.
        let mut falls = ZERO;
        for (input, (values, gradients)) in self.points.iter().zip(&self.gradients).enumerate() {
            for (lane, case) in batch.iter().enumerate() {
                let ([lower, upper], slope) = (case.ranges[input], gradients[lane]);
                let has_room = if slope > 0.0 { values[lane] > lower } else { values[lane] < upper };
                sizes[lane] += slope.abs();
                falls[lane] += if has_room { slope.abs() * (upper - lower) } else { 0.0 };
            }
        }
        let needed = |lane: usize| OVERSHOOTS[lane % OVERSHOOTS.len()] * self.losses[lane] / falls[lane];
        let steps: Lanes = from_fn(|lane| if are_gradients_true { longest.min(needed(lane)) } else { longest });

        for (input, (values, directions)) in self.points.iter_mut().zip(&mut self.directions).enumerate() {
            for (lane, case) in batch.iter().enumerate() {
                directions[lane] = self.tuning.momentum * directions[lane] + self.gradients[input][lane] / sizes[lane];
                let [lower, upper] = case.ranges[input];
                let length = if directions[lane] == 0.0 { 0.0 } else { steps[lane] * (upper - lower) };
                values[lane] = (values[lane] - length.copysign(directions[lane])).clamp(lower, upper);
            }
        }
        self.pass.forward(&self.points);
    }

    fn replay(&self, case: &Case, lane: usize) -> Option<Vec<Rational>> {
        let exact = |values: &Lanes| Rational::from_f64(values[lane].into());
        let mut point: Vec<_> = self.points.iter().map(exact).collect::<Option<_>>()?;
        case.move_inside(&mut point);
        self.query.replay(&point).ok()?.map(|_| point)
    }

    /// Asks for more margin, after a point with this miss has failed its replay.
    fn distrust(&mut self, miss: f32) {
        self.margin = (-4.0 * miss).max(f32::EPSILON);
        self.failed_replays += 1;
    }
}
