//! What probing along rays shows of the pieces of a system, near its equilibrium and far from it.

use amn_core::Rational;
use fastrand::Rng;

use super::float_circuit::FloatCircuit;
use super::tuning::Tuning;
use crate::lyapunov::numerics::Matrix;
use crate::lyapunov::numerics::vector::{norm_inf, random_direction, scaled};
use crate::lyapunov::proof::circuit::Circuit;
use crate::numbers::floats;

/// Guards that switch this close to the equilibrium, relative to the signals there, count as passing through it.
const RESOLUTION: f64 = 1e-9;
/// The shortest and the longest offset that is probed. Their squares are still floats.
const TINY: f64 = 1e-100;
const HUGE: f64 = 1e30;
/// Jacobians that differ by less are taken to be the same.
const SAME_MATRIX: f64 = 1e-12;
/// The ratio between the lengths that are probed along a ray.
const PROBE_RATIO: f64 = 4.0;

pub(crate) struct Shape {
    /// The switches that keep one branch near the equilibrium, each with whether its guard is positive there.
    steady: Vec<(usize, bool)>,
    /// Whether the system is positively homogeneous near the equilibrium: all other switches are continuous there.
    pub(crate) is_homogeneous: bool,
    /// Whether the system fails to vanish with the offset, as a relay does.
    pub(crate) jumps: bool,
    /// The system's Jacobian, if it has only one near the equilibrium.
    pub(crate) jacobian: Option<Matrix>,
    /// The least length of an offset that is worth a look.
    pub(crate) least_length: f64,
    /// The lengths at which the pieces begin and cease to change along rays, if they do.
    pub(crate) switching_range: Option<[f64; 2]>,
}

impl Shape {
    pub(crate) fn probe(circuit: &Circuit, floats_about: &FloatCircuit, tuning: &Tuning) -> Self {
        let signals = &floats_about.signals_at_centre;
        let least_length = (RESOLUTION * norm_inf(&floats(signals))).max(TINY);
        let mut random = Rng::with_seed(0);
        let rays: Vec<_> = (0..tuning.pattern_probes).map(|_| random_direction(circuit.inputs, &mut random)).collect();
        let nearby: Vec<_> = rays.iter().map(|ray| scaled(ray, least_length)).collect();

        let patterns: Vec<_> = nearby.iter().map(|offset| floats_about.pattern(offset)).collect();
        let (steady, is_homogeneous) = steady_switches(circuit, signals, &patterns);

        let jacobian = floats_about.jacobian(&nearby[0]);
        let has_it = |offset: &Vec<f64>| norm_inf((floats_about.jacobian(offset) - &jacobian).as_slice()) < SAME_MATRIX;
        let is_linear = is_homogeneous && nearby.iter().take(tuning.jacobian_probes).all(has_it);

        let jumps_along = |ray: &Vec<f64>| norm_inf(&floats_about.change(&scaled(ray, TINY))) > TINY.sqrt();
        Self {
            steady,
            is_homogeneous,
            jumps: !is_homogeneous && rays.iter().any(jumps_along),
            jacobian: is_linear.then_some(jacobian),
            least_length,
            switching_range: switching_range(floats_about, &rays[..tuning.range_probes], least_length),
        }
    }

    /// Whether a pattern is that of one of the pieces that meet at the equilibrium.
    pub(crate) fn is_local(&self, pattern: &[bool]) -> bool {
        self.steady.iter().all(|&(unit, is_positive)| pattern[unit] == is_positive)
    }

    /// Whether the switches seem to act alike at all scales.
    pub(crate) fn is_conic(&self) -> bool {
        self.is_homogeneous && self.switching_range.is_none()
    }

    /// A length beyond which the pieces no longer change.
    pub(crate) fn outer_length(&self) -> f64 {
        self.switching_range.map_or(1.0, |[_, outer]| outer)
    }
}

/// The switches that all `patterns` agree on, and whether the others are all continuous at the centre.
fn steady_switches(circuit: &Circuit, signals: &[Rational], patterns: &[Vec<bool>]) -> (Vec<(usize, bool)>, bool) {
    let mut steady = Vec::new();
    let mut others_are_continuous = true;
    for (index, switch) in circuit.switches() {
        let guard = switch.guard.evaluate(signals);
        if guard.is_zero() && switch.then.evaluate(signals) == switch.otherwise.evaluate(signals) {
            continue;
        }
        if patterns.iter().all(|pattern| pattern[index] == guard.is_positive()) {
            steady.push((index, guard.is_positive()));
        } else {
            others_are_continuous = false;
        }
    }
    (steady, others_are_continuous)
}

fn switching_range(circuit: &FloatCircuit, rays: &[Vec<f64>], least_length: f64) -> Option<[f64; 2]> {
    let mut range: Option<[f64; 2]> = None;
    for ray in rays {
        let mut length = least_length;
        let mut pattern = circuit.pattern(&scaled(ray, length));
        while length < HUGE {
            let farther = PROBE_RATIO * length;
            let next = circuit.pattern(&scaled(ray, farther));
            if next != pattern {
                let [inner, outer] = range.unwrap_or([length; 2]);
                range = Some([inner.min(length), outer.max(farther)]);
            }
            (length, pattern) = (farther, next);
        }
    }
    range
}
