//! Max-of-affine functions: a polytope with fixed normals, whose facets move out until it contracts.
//!
//! Each sampled step demands that the facets leave room for its image. That demand only grows with the polytope,
//! so meeting demands in any order leads to the least polytope of the template that contracts, if there is one.

use std::f64::consts::TAU;

use amn_core::Budget;
use fastrand::Rng;

use super::basis::{dot, length, scaled};
use super::gauge::Gauge;
use super::modal::Modal;
use super::scene::{Draft, Goal, Pace, Scene};
use super::synthesis::{Attempt, Class};
use crate::lyapunov::proof::Failure;
use crate::lyapunov::{Certificate, Requirement};

/// Sampled steps for each proposal, at most.
const MOST_SAMPLES: usize = 120_000;
/// A polytope that has grown this much is taken to grow for ever.
const MOST_GROWTH: f64 = 64.0;

pub(super) struct Fan<'a> {
    scene: &'a Scene<'a>,
    pub(super) gauge: Gauge,
    /// The polytope need contract only from this fraction of its size upwards.
    pub(super) least_scale: f64,
    pace: Pace,
    /// Coordinates at which the solver found the function to fall too slowly.
    trouble: Vec<Vec<f64>>,
    random: Rng,
}

impl<'a> Fan<'a> {
    /// A template of about `facets` normals around `seeds`, which are first scaled by `reach`.
    pub(super) fn new(scene: &'a Scene<'a>, facets: usize, pace: Pace, seeds: &[Vec<f64>], reach: f64) -> Self {
        let global = scene.goal == Goal::Everything;
        let mut basis = if global { scene.gramian_basis(&pace) } else { scene.basis_of_runs(seeds) };
        let size = basis.size();

        if !global {
            let radius = seeds.iter().map(|start| length(&basis.coordinates(start))).fold(0.0, f64::max);
            (0..size).for_each(|index| basis.stretch(index, radius));
        }
        let mut normals = template(size, facets);
        let modal = scene.dynamics.jacobian.as_ref().and_then(|matrix| Modal::new(matrix, pace.factor - pace.slack));
        if let Some(modal) = modal.and_then(|modal| modal.gauge()).filter(|modal| modal.rows().len() <= facets) {
            let change = modal.basis.forward.dot(&basis.backward);
            normals.extend(modal.rows().map(|row| ndarray::aview1(row).dot(&change).to_vec()));
        }
        let radius = if global { 1.0 } else { reach / 16.0 };
        let rows = normals.iter().flat_map(|normal| scaled(normal, (radius * dot(normal, normal).sqrt()).recip()));
        let gauge = Gauge { basis, rows: rows.collect() };
        let mut fan = Self { scene, gauge, least_scale: 0.0, pace, trouble: Vec::new(), random: Rng::with_seed(2) };
        if !global {
            fan.enclose(seeds, reach);
        }
        fan
    }

    /// Grows the polytope to hold these multiples of offsets.
    pub(super) fn enclose(&mut self, seeds: &[Vec<f64>], reach: f64) {
        for seed in seeds {
            self.make_room(&self.gauge.basis.coordinates(&scaled(seed, reach)), 1.0);
        }
    }

    /// Offsets all over the polytope's boundary.
    pub(super) fn boundary(&mut self) -> Vec<Vec<f64>> {
        let count = 16 * self.gauge.rows().len();
        (0..count).map(|_| self.gauge.basis.offset(&self.gauge.boundary_point(&mut self.random))).collect()
    }

    /// Grows the polytope until a long series of samples demands no more.
    pub(super) fn settle(&mut self, budget: &Budget) -> Attempt<()> {
        let enough = 1000 + 30 * self.gauge.rows().len();
        let (mut quiet, mut spent) = (0, 0);
        while quiet < enough {
            let sample = self.sample();
            let steps = self.follow(sample)?;
            (quiet, spent) = (if steps == 0 { quiet + 1 } else { 0 }, spent + 1 + steps);
            if spent > MOST_SAMPLES || (quiet % 256 == 0 && budget.is_exhausted()) {
                return Err("the polytope does not settle".into());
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
        let (dynamics, random) = (&self.scene.dynamics, &mut self.random);
        let point = match self.trouble.len() {
            count if count > 0 && random.u8(..8) == 0 => {
                let known = &self.trouble[random.usize(..count)];
                let spread = length(known) * 0.5_f64.powi(random.i32(3..12));
                let near = Vec::from_iter(known.iter().map(|entry| entry + spread * (random.f64() - 0.5)));
                let inside = self.scene.goal == Goal::Everything;
                return if inside { near } else { scaled(&near, self.gauge.at_coordinates(&near).max(1.0).recip()) };
            }
            _ => self.gauge.boundary_point(random),
        };
        let size = || length(&self.gauge.basis.offset(&point));
        let scale = match (self.scene.goal, random.u8(..4)) {
            (Goal::Everything, _) => dynamics.any_scale(random) / size(),
            (_, 0) => random.f64(),
            (_, 1) => (dynamics.local_scale() / size()).min(1.0).powf(random.f64()),
            _ => 1.0,
        };
        scaled(&point, scale.max(self.least_scale))
    }

    /// Makes room along the run from `point` for as long as the gauge falls too slowly; returns the steps taken.
    fn follow(&mut self, mut point: Vec<f64>) -> Attempt<usize> {
        let Pace { factor, slack, .. } = self.pace;
        for steps in 0..1000 {
            let (offset, value) = (self.gauge.basis.offset(&point), self.gauge.at_coordinates(&point));
            if value < 0.99 * self.least_scale {
                return Ok(steps);
            }
            if length(&point) > MOST_GROWTH * value {
                return Err("no polytope of the template contracts".into());
            }
            let image = self.gauge.basis.coordinates(&self.scene.dynamics.step(&offset));
            if self.gauge.at_coordinates(&image) <= (factor - slack / 2.0 + 1e-12) * value {
                return Ok(steps);
            }
            point = scaled(&image, (factor - slack).recip());
            if length(&point).is_infinite() || !self.scene.dynamics.in_domain(&self.gauge.basis.offset(&point)) {
                return Err("no polytope of the template contracts within the domain".into());
            }
            self.make_room(&point, value);
        }
        Ok(1000)
    }
}

impl Class for Fan<'_> {
    fn learn(&mut self, Failure { condition, state }: &Failure) -> Attempt<()> {
        let point = self.gauge.basis.coordinates(&self.scene.offset(state));
        match condition {
            Requirement::Covers => self.make_room(&point, 0.95),
            Requirement::Decrease if self.follow(point.clone())? > 0 => self.trouble.push(point),
            _ => return Err(format!("the condition `{condition}` fails")),
        }
        Ok(())
    }

    fn propose(&mut self, budget: &Budget) -> Attempt<Certificate> {
        self.settle(budget)?;
        let scene = self.scene;
        let homogeneous = scene.dynamics.is_conic() && self.least_scale == 0.0;
        let draft = Draft { gauge: &self.gauge, pace: &self.pace, window: 1, growth: 1.0, homogeneous };
        let wants_more =
            scene.goal == Goal::Largest && !scene.claim.continuous && !scene.core_suffices(&draft, &scene.starts);
        let approach = wants_more.then(|| scene.approach(&draft, &scene.starts, 1.0)).transpose()?;
        scene.certificate(&draft, approach, budget)
    }
}

/// At most about `count` directions, spread over the sphere.
fn template(size: usize, count: usize) -> Vec<Vec<f64>> {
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
