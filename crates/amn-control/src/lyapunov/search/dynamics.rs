//! The loop in floats about its equilibrium, and what probing shows of its shape there.

use amn_core::{Budget, Rational};
use fastrand::Rng;
use ndarray::Array2;

use super::basis::{length, scaled};
use super::eigen::eigenvalues;
use super::gauge::power_below;
use super::tape::Tape;
use crate::Set;
use crate::lyapunov::Stability;
use crate::lyapunov::proof::circuit::Circuit;
use crate::lyapunov::report::floats;

/// Guards that switch this close to the equilibrium, relative to the signals there, count as passing through it.
const NEAR: f64 = 1e-9;
const TINY: f64 = 1e-100;
const HUGE: f64 = 1e30;

/// A map of offsets from the equilibrium: the system, or in continuous time its Euler step.
pub(super) struct Dynamics<'a> {
    claim: &'a Stability,
    pub(super) tape: Tape,
    pub(super) centre: Vec<f64>,
    pub(super) time_step: Option<f64>,
    /// The units that keep one branch near the equilibrium, with that branch.
    steady: Vec<(usize, bool)>,
    /// Whether every other unit is exempt from the homogeneity obligation.
    pub(super) homogeneous: bool,
    /// The map's matrix, if it has only one near the equilibrium.
    pub(super) jacobian: Option<Array2<f64>>,
    /// The least length of an offset that is worth a look.
    pub(super) floor: f64,
    /// The lengths at which pieces begin and cease to change along rays, if they do.
    pub(super) bends: Option<[f64; 2]>,
    /// The slowest factor of decay near the equilibrium.
    pub(super) decay: f64,
}

/// How a run ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Converges,
    Escapes,
    LeavesDomain,
    Repeats { period: usize },
    Lingers,
}

pub(super) struct Run {
    pub(super) fate: Fate,
    pub(super) steps: usize,
    pub(super) end: Vec<f64>,
}

impl<'a> Dynamics<'a> {
    pub(super) fn new(claim: &'a Stability, circuit: &Circuit, equilibrium: &[Rational]) -> Self {
        let (tape, signals) = (Tape::about(circuit, equilibrium), circuit.signals(equilibrium));
        let floor = (NEAR * length(&floats(&signals))).max(TINY);
        let mut random = Rng::with_seed(0);
        let rays = Vec::from_iter((0..256).map(|_| direction(circuit.inputs, &mut random)));
        let patterns = Vec::from_iter(rays.iter().map(|ray| tape.pattern(&scaled(ray, floor))));
        let (mut steady, mut homogeneous) = (Vec::new(), true);
        for (index, unit) in circuit.units.iter().enumerate() {
            let guard = unit.guard.at(&signals);
            if guard.is_zero() && unit.then.at(&signals) == unit.otherwise.at(&signals) {
                continue;
            }
            let keeps = patterns.iter().all(|pattern| pattern[index] == guard.is_positive());
            steady.extend(keeps.then_some((index, guard.is_positive())));
            homogeneous &= keeps;
        }
        let local = Vec::from_iter(rays[..48].iter().map(|ray| tape.jacobian(&scaled(ray, floor))));
        let agrees = |other: &Array2<f64>| (other - &local[0]).iter().all(|entry| entry.abs() < 1e-12);
        let jacobian = (homogeneous && local.iter().all(agrees)).then(|| local[0].clone());
        let (centre, bends) = (floats(equilibrium), bends(&tape, &rays[..32], floor));
        let mut dynamics =
            Self { claim, tape, centre, time_step: None, steady, homogeneous, jacobian, floor, bends, decay: 0.0 };
        if claim.continuous {
            let step = dynamics.short_step(&mut random);
            dynamics.jacobian = dynamics.jacobian.map(|matrix| matrix * step + Array2::<f64>::eye(circuit.inputs));
            dynamics.time_step = Some(step);
        }
        dynamics.decay = match &dynamics.jacobian {
            Some(matrix) => eigenvalues(matrix).iter().map(|value| value.norm()).fold(0.0, f64::max),
            None => rays[..24].iter().map(|ray| dynamics.decay_from(ray)).fold(0.0, f64::max),
        };
        dynamics
    }

    pub(super) fn size(&self) -> usize {
        self.centre.len()
    }

    pub(super) fn step(&self, offset: &[f64]) -> Vec<f64> {
        let mut image = self.tape.run(offset);
        if let Some(step) = self.time_step {
            image.iter_mut().zip(offset).for_each(|(entry, y)| *entry = y + step * *entry);
        }
        image
    }

    /// The offsets of a run, from its start.
    pub(super) fn orbit(&self, start: &[f64]) -> impl Iterator<Item = Vec<f64>> {
        std::iter::successors(Some(start.to_vec()), |offset| Some(self.step(offset)))
    }

    pub(super) fn state(&self, offset: &[f64]) -> Vec<f64> {
        offset.iter().zip(&self.centre).map(|(y, centre)| y + centre).collect()
    }

    pub(super) fn in_domain(&self, offset: &[f64]) -> bool {
        self.claim.domain.as_ref().is_none_or(|domain| holds(domain, &self.state(offset)))
    }

    /// Whether an offset is in the domain, and in one of the pieces that meet at the equilibrium.
    pub(super) fn is_local(&self, offset: &[f64]) -> bool {
        let pattern = self.tape.pattern(offset);
        self.steady.iter().all(|(unit, positive)| pattern[*unit] == *positive) && self.in_domain(offset)
    }

    /// Whether the system seems to be positively homogeneous everywhere.
    pub(super) fn is_conic(&self) -> bool {
        self.homogeneous && self.bends.is_none()
    }

    /// Whether the system fails to vanish with the offset.
    pub(super) fn jumps_at_rest(&self) -> bool {
        let mut random = Rng::with_seed(0);
        let mut changes = (0..64).map(|_| self.tape.run(&scaled(&direction(self.size(), &mut random), TINY)));
        !self.homogeneous && changes.any(|change| length(&change) > TINY.sqrt())
    }

    /// A length at which only the pieces that meet at the equilibrium matter.
    pub(super) fn local_scale(&self) -> f64 {
        self.bends.map_or(1.0, |[inner, _]| inner / 64.0).max(self.floor)
    }

    /// A random length, from those at which the system can behave differently.
    pub(super) fn any_scale(&self, random: &mut Rng) -> f64 {
        let [inner, outer] = self.bends.unwrap_or([1.0, 1.0]);
        let [low, high] = if random.bool() { [inner / 2.0, outer * 4.0] } else { [inner / 100.0, outer * 1e5] };
        low * (high / low).powf(random.f64())
    }

    /// Follows a run for at most `limit` steps, and finds a cycle by Brent's method.
    pub(super) fn run(&self, start: &[f64], limit: usize, budget: &Budget) -> Run {
        let depth = if self.jacobian.is_some() { 0.25 } else { 1e-4 };
        let home = depth * self.local_scale().min(length(start));
        let far = 1e9 * self.bends.map_or(1.0, |[_, outer]| outer).max(length(start));
        let (mut offset, mut marked, mut steps) = (start.to_vec(), (0, start.to_vec()), 0);
        loop {
            let size = length(&offset);
            let returned = || offset.iter().zip(&marked.1).all(|(a, b)| (a - b).abs() <= 1e-12 * size);
            let fate = match () {
                () if size <= home => Some(Fate::Converges),
                () if size > far => Some(Fate::Escapes),
                () if !self.in_domain(&offset) => Some(Fate::LeavesDomain),
                () if steps > marked.0 && returned() => Some(Fate::Repeats { period: steps - marked.0 }),
                () => (steps >= limit || steps % 4096 == 4095 && budget.is_exhausted()).then_some(Fate::Lingers),
            };
            if let Some(fate) = fate {
                return Run { fate, steps, end: offset };
            }
            if steps.is_power_of_two() {
                marked = (steps, offset.clone());
            }
            (offset, steps) = (self.step(&offset), steps + 1);
        }
    }

    /// The mean factor of growth along a run that is rescaled to stay near the equilibrium.
    fn decay_from(&self, ray: &[f64]) -> f64 {
        let steps = if self.time_step.is_some() { 4096 } else { 1024 };
        let scale = self.local_scale();
        let (mut offset, mut logarithm) = (scaled(ray, scale), 0.0);
        for step in 0..steps + steps / 4 {
            let image = self.step(&offset);
            let growth = length(&image) / scale;
            if !growth.is_normal() {
                return growth;
            }
            logarithm += if step >= steps / 4 { growth.ln() } else { 0.0 };
            offset = scaled(&image, growth.recip());
        }
        (logarithm / f64::from(steps)).exp()
    }

    /// An Euler step that is short against the field's motions, and costs little of the spare damping.
    fn short_step(&self, random: &mut Rng) -> f64 {
        let asked = self.claim.rate.as_ref().map_or(0.0, Rational::to_f64);
        let mut speed = asked;
        for _ in 0..32 {
            let offset = scaled(&direction(self.size(), random), self.any_scale(random));
            speed = eigenvalues(&self.tape.jacobian(&offset)).iter().map(|value| value.norm()).fold(speed, f64::max);
        }
        let longest =
            if self.jacobian.is_some() { 1.0 / 8.0 } else { 1.0 / 64.0 } / if speed > 0.0 { speed } else { 1.0 };
        let modes = self.jacobian.iter().flat_map(eigenvalues).filter(|value| -value.re > asked + 1e-9 * speed);
        power_below(modes.map(|value| (-value.re - asked) / (4.0 * value.im * value.im)).fold(longest, f64::min))
    }
}

fn bends(tape: &Tape, rays: &[Vec<f64>], floor: f64) -> Option<[f64; 2]> {
    let mut range: Option<[f64; 2]> = None;
    for ray in rays {
        let (mut scale, mut pattern) = (floor, tape.pattern(&scaled(ray, floor)));
        while scale < HUGE {
            let next = tape.pattern(&scaled(ray, 4.0 * scale));
            if next != pattern {
                let [inner, outer] = range.unwrap_or([scale; 2]);
                range = Some([inner.min(scale), outer.max(4.0 * scale)]);
            }
            (scale, pattern) = (4.0 * scale, next);
        }
    }
    range
}

/// A random vector of length 1 in the maximum norm.
pub(super) fn direction(size: usize, random: &mut Rng) -> Vec<f64> {
    let vector = Vec::from_iter((0..size).map(|_| random.f64() - 0.5));
    scaled(&vector, length(&vector).recip())
}

pub(super) fn holds(set: &Set, state: &[f64]) -> bool {
    set.excess(state).is_ok_and(|excess| excess <= 0.0)
}
