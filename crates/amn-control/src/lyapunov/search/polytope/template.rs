//! Max-of-affine functions: a polytope with fixed normals, whose facets move out until it contracts.
//!
//! Each sampled step demands that the facets leave room for its image. That demand only grows with the polytope,
//! so meeting demands in any order leads to the least polytope of the template that contracts, if there is one.

use std::f64::consts::TAU;

use amn_core::Budget;
use fastrand::Rng;

use super::coordinates;
use super::draft::{Decay, Draft};
use super::gauge::Gauge;
use super::modal::Modal;
use crate::lyapunov::claim::{Certificate, Requirement};
use crate::lyapunov::numerics::vector::{apply_transposed, dot, largest, norm_inf, norm2, scaled};
use crate::lyapunov::proof::Failure;
use crate::lyapunov::search::setup::problem::{Goal, Problem};
use crate::lyapunov::search::setup::session::{Learner, Session, Step, Stop};

/// The polytope starts at this share of the seeds' radius, so that they alone decide its size.
const FIRST_RADIUS: f64 = 1.0 / 16.0;
/// Points for each facet that stand for the boundary.
const BOUNDARY_POINTS_PER_FACET: usize = 16;
/// One sample in so many is drawn near a counterexample.
const SAMPLES_PER_REVISIT: u8 = 8;
/// A state that the region missed is taken in to this depth.
const COVERED_DEPTH: f64 = 0.95;
/// A run is followed this far below the least scale, so that samples at that scale count.
const BELOW_LEAST_SCALE: f64 = 0.99;
const LONGEST_RUN: usize = 1000;
const SAMPLES_PER_CLOCK_READING: usize = 256;
/// What floats may add to a factor that holds exactly.
const NOISE: f64 = 1e-12;

pub(super) struct Template<'a> {
    problem: &'a Problem<'a>,
    pub(super) gauge: Gauge,
    /// The polytope need contract only from this fraction of its size upwards.
    pub(super) least_scale: f64,
    decay: Decay,
    /// Coordinates at which the solver found the function to fall too slowly.
    counterexamples: Vec<Vec<f64>>,
    random: Rng,
}

impl<'a> Template<'a> {
    /// A template of about `facets` normals around `seeds`, which are first scaled by `reach`.
    pub(super) fn new(problem: &'a Problem<'a>, facets: usize, decay: Decay, seeds: &[Vec<f64>], reach: f64) -> Self {
        let is_global = problem.goal == Goal::Everything;
        let basis = if is_global {
            coordinates::of_gramian(problem, decay.factor)
        } else {
            let mut basis = coordinates::of_runs(problem, seeds);
            basis.enlarge(largest(seeds.iter().map(|seed| norm_inf(&basis.coordinates(seed)))));
            basis
        };

        // The normals of a modal polytope suit the smallest scales, so they join those that are spread evenly.
        let mut normals = spread_normals(basis.size(), facets);
        let matrix = problem.simulator.local_matrix();
        let modal = matrix.and_then(|matrix| Modal::new(&matrix, decay.factor - decay.slack, problem.tuning)?.gauge());
        if let Some(modal) = modal.filter(|modal| modal.rows().len() <= facets) {
            let change = &modal.basis.forward * &basis.backward;
            normals.extend(modal.rows().map(|row| apply_transposed(&change, row)));
        }

        let radius = if is_global { 1.0 } else { reach * FIRST_RADIUS };
        let rows = normals.iter().flat_map(|normal| scaled(normal, (radius * norm2(normal)).recip())).collect();
        let (gauge, random) = (Gauge { basis, rows }, Rng::with_seed(2));
        let mut template = Self { problem, gauge, least_scale: 0.0, decay, counterexamples: Vec::new(), random };
        if !is_global {
            template.enclose(seeds, reach);
        }
        template
    }

    /// Grows the polytope to hold these multiples of offsets.
    pub(super) fn enclose(&mut self, seeds: &[Vec<f64>], reach: f64) {
        for seed in seeds {
            self.make_room(&self.gauge.basis.coordinates(&scaled(seed, reach)), 1.0);
        }
    }

    /// Offsets all over the polytope's boundary.
    pub(super) fn boundary(&mut self) -> Vec<Vec<f64>> {
        let count = BOUNDARY_POINTS_PER_FACET * self.gauge.rows().len();
        (0..count).map(|_| self.gauge.basis.offset(&self.gauge.boundary_point(&mut self.random))).collect()
    }

    /// Grows the polytope until a long series of samples demands no more.
    pub(super) fn settle(&mut self, budget: &Budget) -> Step<()> {
        let tuning = self.problem.tuning;
        let enough = tuning.quiet_samples + tuning.quiet_samples_per_facet * self.gauge.rows().len();
        let mut quiet = 0;
        let mut spent = 0;
        while quiet < enough {
            let sample = self.sample();
            let steps = self.follow(sample)?;
            quiet = if steps == 0 { quiet + 1 } else { 0 };
            spent += 1 + steps;
            let is_late = quiet % SAMPLES_PER_CLOCK_READING == 0 && budget.is_exhausted();
            if spent > tuning.most_template_samples || is_late {
                return Err(Stop::gave_up("the polytope does not settle"));
            }
        }
        Ok(())
    }

    /// Moves facets out until the gauge is at most `value` at `point`.
    fn make_room(&mut self, point: &[f64], value: f64) {
        for row in self.gauge.rows.chunks_exact_mut(point.len()) {
            let excess = dot(row, point) / value;
            if excess > 1.0 {
                row.iter_mut().for_each(|entry| *entry /= excess);
            }
        }
    }

    /// A random point of the polytope, or for a global claim of any multiple of it.
    fn sample(&mut self) -> Vec<f64> {
        if !self.counterexamples.is_empty() && self.random.u8(..SAMPLES_PER_REVISIT) == 0 {
            return self.near_counterexample();
        }
        let (simulator, random) = (&self.problem.simulator, &mut self.random);
        let point = self.gauge.boundary_point(random);
        let length = || norm_inf(&self.gauge.basis.offset(&point));
        // Half of the points stay on the boundary. The others move in, evenly or evenly in the logarithm.
        let scale = match (self.problem.goal, random.u8(..4)) {
            (Goal::Everything, _) => simulator.random_length(random) / length(),
            (_, 0) => random.f64(),
            (_, 1) => (simulator.local_length() / length()).min(1.0).powf(random.f64()),
            _ => 1.0,
        };
        scaled(&point, scale.max(self.least_scale))
    }

    fn near_counterexample(&mut self) -> Vec<f64> {
        let random = &mut self.random;
        let known = &self.counterexamples[random.usize(..self.counterexamples.len())];
        let spread = norm_inf(known) * 0.5_f64.powi(random.i32(3..12));
        let point: Vec<f64> = known.iter().map(|entry| entry + spread * (random.f64() - 0.5)).collect();
        if self.problem.goal == Goal::Everything {
            return point;
        }
        scaled(&point, self.gauge.at_coordinates(&point).max(1.0).recip())
    }

    /// Makes room along the run from `point` for as long as the gauge falls too slowly; returns the steps taken.
    fn follow(&mut self, mut point: Vec<f64>) -> Step<usize> {
        let Decay { factor, slack, .. } = self.decay;
        let Problem { simulator, tuning, .. } = self.problem;
        for steps in 0..LONGEST_RUN {
            let value = self.gauge.at_coordinates(&point);
            if value < BELOW_LEAST_SCALE * self.least_scale {
                return Ok(steps);
            }
            if norm_inf(&point) > tuning.most_template_growth * value {
                return Err(Stop::gave_up("no polytope of the template contracts"));
            }
            let image = self.gauge.basis.coordinates(&simulator.step(&self.gauge.basis.offset(&point)));
            if self.gauge.at_coordinates(&image) <= (factor - slack / 2.0 + NOISE) * value {
                return Ok(steps);
            }
            point = scaled(&image, (factor - slack).recip());
            if norm_inf(&point).is_infinite() || !simulator.in_domain(&self.gauge.basis.offset(&point)) {
                return Err(Stop::gave_up("no polytope of the template contracts within the domain"));
            }
            self.make_room(&point, value);
        }
        Ok(LONGEST_RUN)
    }
}

impl Learner for Template<'_> {
    fn propose(&mut self, session: &mut Session<'_>) -> Step<Certificate> {
        let (problem, budget) = (self.problem, &session.budget);
        self.settle(budget)?;
        let homogeneous = problem.simulator.shape.is_conic() && self.least_scale == 0.0;
        let draft = Draft { problem, gauge: &self.gauge, decay: &self.decay, window: 1, growth: 1.0, homogeneous };
        let wants_more = problem.goal == Goal::Largest && !problem.claim.continuous && !draft.suffices(&problem.starts);
        let approach = wants_more.then(|| draft.approach(&problem.starts, 1.0, budget)).transpose()?;
        draft.certificate(approach, budget)
    }

    fn learn(&mut self, _: &mut Session<'_>, failure: &Failure) -> Step<()> {
        let point = self.gauge.basis.coordinates(&self.problem.offset(&failure.state));
        match failure.condition {
            Requirement::Covers => self.make_room(&point, COVERED_DEPTH),
            Requirement::Decrease if self.follow(point.clone())? > 0 => self.counterexamples.push(point),
            _ => return Err(Stop::because_of(failure)),
        }
        Ok(())
    }
}

/// At most about `count` directions, spread over the sphere.
fn spread_normals(size: usize, count: usize) -> Vec<Vec<f64>> {
    if size == 2 {
        let angles = (0..count).map(|index| (TAU * index as f64 / count as f64).sin_cos());
        return angles.map(|(sin, cos)| vec![cos, sin]).collect();
    }
    // The points of the lattice at one distance in the 1-norm, for the greatest distance that fits.
    let mut best = shell(size, 1);
    for distance in (2..).take_while(|_| size > 1) {
        match shell(size, distance) {
            points if points.len() <= count => best = points,
            _ => break,
        }
    }
    best
}

/// The points of the lattice at this distance in the 1-norm.
fn shell(size: usize, distance: i32) -> Vec<Vec<f64>> {
    let mut partial = vec![(Vec::new(), distance)];
    for _ in 0..size {
        let extend = |(point, left): (Vec<f64>, i32)| {
            (-left..=left).map(move |entry| ([&point[..], &[f64::from(entry)]].concat(), left - entry.abs()))
        };
        partial = partial.into_iter().flat_map(extend).collect();
    }
    partial.into_iter().filter_map(|(point, left)| (left == 0).then_some(point)).collect()
}
