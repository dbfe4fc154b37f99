//! Certificates from a polytope of fixed shape near the equilibrium. Where it does not shrink at every step, the
//! function looks some steps ahead; where it is too small, the region is pulled back along the runs.

use amn_core::Budget;
use fastrand::Rng;

use super::basis::{dot, length, scaled};
use super::gauge::{Gauge, power_below};
use super::modal::Modal;
use super::scene::{Draft, Goal, Pace, Scene};
use super::synthesis::{Attempt, Class};
use crate::lyapunov::proof::Failure;
use crate::lyapunov::{Certificate, Requirement};

const LONGEST_WINDOW: usize = 256;
/// Over all of space no bound prunes the solver's cases, and they multiply with each step.
const LONGEST_GLOBAL_WINDOW: usize = 32;

pub(super) struct Lookahead<'a> {
    scene: &'a Scene<'a>,
    shape: Gauge,
    pace: Pace,
    homogeneous: bool,
    /// Whether only the polytope itself is wanted, with no steps ahead.
    plain: bool,
    /// Whether any region will do, in continuous time with only a domain.
    last_resort: bool,
    starts: Vec<Vec<f64>>,
    /// Offsets at which the core function failed to fall.
    trouble: Vec<Vec<f64>>,
    /// The polytope must be smaller than this multiple of its shape.
    ceiling: f64,
    window: usize,
    /// The share of what is allowed that the samples may use at the window's end.
    margin: f64,
    growth: f64,
    /// How deep in the core the sampled runs must end.
    depth: f64,
    /// How often the region has missed a state to cover.
    misses: f64,
}

impl<'a> Lookahead<'a> {
    /// From the real Jordan form, if the system is affine near the equilibrium.
    pub(super) fn modal(scene: &'a Scene<'a>, plain: bool) -> Option<Self> {
        let (dynamics, pace) = (&scene.dynamics, scene.pace(0.5));
        let modal = Modal::new(dynamics.jacobian.as_ref()?, pace.factor - pace.slack)?;
        // The slowest blocks get most of the room, since runs take longest to enter them.
        let times = Vec::from_iter(modal.factors().iter().map(|factor| (1.0 - factor).recip()));
        let mut shares = times.iter().map(|time| time / times.iter().sum::<f64>());
        let size = scene.starts.iter().map(|start| length(start)).fold(0.0, f64::max);
        let radius = |corners: &[Vec<f64>], rows: &[Vec<f64>]| {
            let extent = |start: &Vec<f64>| rows.iter().map(|row| dot(row, start)).fold(0.0, f64::hypot);
            let wanted = scene.starts.iter().map(extent).fold(size / 100.0, f64::max);
            let share = shares.next().unwrap_or(1.0);
            share * local_limit(scene, corners, wanted / share)
        };
        let shape =
            (scene.goal != Goal::Everything).then(|| modal.shaped(radius)).flatten().or_else(|| modal.gauge())?;
        Some(Self {
            plain: plain || scene.claim.continuous,
            last_resort: !plain,
            ..Self::new(scene, shape, pace, true)
        })
    }

    /// From a box in coordinates that the runs suggest, asking for this share of the local decay.
    pub(super) fn boxed(scene: &'a Scene<'a>, share: f64, homogeneous: bool) -> Self {
        let pace = scene.pace(share);
        let learner = Self::new(scene, Gauge::cube(scene.gramian_basis(&pace)), pace, homogeneous);
        // With many states the solver splits boxes, and a few more steps cost it far less than a tight claim.
        let roomy = learner.homogeneous && !learner.plain && scene.dynamics.size() > 2;
        Self { margin: if roomy { 0.4 } else { 1.0 }, ..learner }
    }

    fn new(scene: &'a Scene<'a>, shape: Gauge, pace: Pace, homogeneous: bool) -> Self {
        let dynamics = &scene.dynamics;
        let alike = dynamics.homogeneous && (scene.goal != Goal::Everything || dynamics.bends.is_none());
        Self {
            scene,
            shape,
            pace,
            homogeneous: homogeneous && alike,
            plain: scene.claim.continuous,
            last_resort: true,
            starts: scene.starts.clone(),
            trouble: Vec::new(),
            ceiling: f64::INFINITY,
            misses: 0.0,
            window: 1,
            margin: 1.0,
            growth: 1.0,
            depth: if dynamics.size() > 2 && !scene.claim.continuous { 0.125 } else { 0.5 },
        }
    }

    /// Raises the window to the least that works on the samples, and the growth to cover them.
    fn fit_window(&mut self, gauge: &Gauge, samples: &[Vec<f64>]) -> Attempt<()> {
        let longest = match self.scene.goal {
            _ if self.plain => 1,
            Goal::Everything if !self.homogeneous => LONGEST_GLOBAL_WINDOW,
            _ => LONGEST_WINDOW,
        };
        let target = self.pace.factor - self.pace.slack / 2.0 + 1e-11;
        let mut works = vec![true; longest + 1];
        for sample in samples.iter().chain(&self.trouble) {
            let (mut allowed, mut previous) = (0.0, f64::INFINITY);
            for (works, offset) in works.iter_mut().zip(self.scene.dynamics.orbit(sample)) {
                let value = gauge.at(&offset);
                *works &= value <= self.margin * allowed;
                self.growth = self.growth.max(power_below(8.0 * value / previous));
                (allowed, previous) = (target * value.max(allowed), value);
            }
        }
        let found = (self.window..=longest).find(|window| works[*window]);
        self.window = found.ok_or_else(|| match longest {
            1 => "no polytope that was tried contracts".into(),
            _ => format!("no polytope that was tried contracts within {longest} steps"),
        })?;
        Ok(())
    }
}

impl Class for Lookahead<'_> {
    fn learn(&mut self, Failure { condition, state }: &Failure) -> Attempt<()> {
        let offset = self.scene.offset(state);
        match condition {
            Requirement::Homogeneity if self.scene.goal == Goal::Everything => self.homogeneous = false,
            Requirement::Homogeneity | Requirement::Domain if self.scene.goal != Goal::Everything => {
                self.ceiling = 0.75 * self.shape.at(&offset);
            }
            Requirement::Boundedness => self.growth *= 64.0,
            Requirement::Decrease => {
                if self.scene.dynamics.is_local(&offset) || self.scene.goal == Goal::Everything {
                    self.window += 1 + self.window / 4;
                    self.trouble.push(offset);
                } else {
                    self.ceiling = 0.75 * self.shape.at(&offset);
                }
            }
            Requirement::Covers => {
                self.starts.push(offset);
                self.depth /= 2.0;
                self.misses += 1.0;
            }
            _ => return Err(format!("the condition `{condition}` fails")),
        }
        Ok(())
    }

    fn propose(&mut self, budget: &Budget) -> Attempt<Certificate> {
        let (scene, mut random, mut gauge) = (self.scene, Rng::with_seed(1), self.shape.clone());
        let count = 200 * scene.dynamics.size().min(5);
        let mut samples = Vec::from_iter((0..count).map(|_| gauge.basis.offset(&gauge.boundary_point(&mut random))));
        if scene.goal == Goal::Everything {
            let mut rescale =
                |sample: &Vec<f64>| scaled(sample, scene.dynamics.any_scale(&mut random) / length(sample));
            samples = samples.iter().map(&mut rescale).collect();
        } else {
            let spare = if self.plain { 1.06 * (1.0 + self.misses) } else { 4.0 };
            let wanted = spare * self.starts.iter().map(|start| gauge.at(start)).fold(0.0, f64::max);
            let level = local_limit(scene, &samples, wanted.min(self.ceiling));
            gauge.enlarge(level);
            samples = samples.iter().map(|sample| scaled(sample, level * 0.5_f64.powi(random.i32(0..4)))).collect();
        }
        self.fit_window(&gauge, &samples)?;
        let Self { window, growth, homogeneous, .. } = *self;
        let draft = Draft { gauge: &gauge, pace: &self.pace, window, growth, homogeneous };
        let settles = scene.claim.continuous && scene.goal == Goal::Largest && self.last_resort;
        let approach = match settles || scene.core_suffices(&draft, &self.starts) {
            true => None,
            false if self.plain => return Err("the polytope of the local dynamics is too small".into()),
            false => Some(scene.approach(&draft, &self.starts, self.depth)?),
        };
        scene.certificate(&draft, approach, budget)
    }
}

/// A factor, at most `limit`, up to which multiples of these offsets are local, with some room to spare.
fn local_limit(scene: &Scene<'_>, offsets: &[Vec<f64>], mut limit: f64) -> f64 {
    for offset in offsets {
        let is_local = |factor: f64| scene.dynamics.is_local(&scaled(offset, factor));
        while limit.is_normal() && ![1.05, 0.6, 0.25].iter().all(|part| is_local(part * limit)) {
            limit *= 0.9;
        }
    }
    limit
}
