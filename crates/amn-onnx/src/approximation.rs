//! Sigmoid and tanh as piecewise-affine functions, with a stated error.

use std::fmt;

use amn_core::FinalActivation;

use crate::ElementType;
use crate::error::Result;
use crate::interpret::Session;
use crate::tensor::{Tensor, ratio, shape};

/// Notice that a network is not the model's function, because activations were approximated.
/// It prints as a sentence that says so.
#[derive(Debug, Clone, PartialEq)]
pub struct Approximation {
    pub(crate) tolerance: f64,
    pub(crate) count: usize,
}

impl Approximation {
    /// A bound on the error of each activation, for every argument. Later layers may amplify it.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// The number of scalar activations that were replaced.
    pub fn count(&self) -> usize {
        self.count
    }
}

impl fmt::Display for Approximation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the answer is about an approximation of the network: {} sigmoid or tanh unit(s) were made piecewise \
             affine, each with an error of at most {}",
            self.count, self.tolerance
        )
    }
}

/// The tolerances for which [`tanh_knots`] holds.
pub(crate) const TOLERANCES: std::ops::RangeInclusive<f64> = 1e-6..=0.5;

/// Sigmoid or tanh as a sum of ReLUs: odd about the centre, non-decreasing, and within `tolerance`.
pub(crate) fn approximate(
    activation: FinalActivation,
    x: &Tensor,
    tolerance: f64,
    session: &Session,
) -> Result<Tensor> {
    // sigmoid(x) = (1 + tanh(x / 2)) / 2, which halves the error.
    let stretch = if activation == FinalActivation::Sigmoid { 2.0 } else { 1.0 };
    let knots = tanh_knots(stretch * tolerance);
    let both_sides = || knots.iter().flat_map(|&(at, bend)| [(-at, bend), (at, -bend)]);
    let floats = |values: Vec<f64>| Tensor::from_floats(values, ElementType::Float64);
    let places = floats(both_sides().map(|(at, _)| stretch * at).collect());
    let bends = floats(both_sides().map(|(_, bend)| bend / stretch).collect());
    session.charge(4 * shape::volume(&[x.len(), places.len()])?)?;
    let ramps = x.reshape(&[x.len(), 1])?.sub(&places)?.relu()?.mul(&bends)?;
    // Each product is a multiple of 2^-40 and the sum is below 2, so the floats are exact.
    let limit: f64 = knots.iter().map(|(at, bend)| at * bend).sum();
    let tanh = ramps.sum_groups(&shape::fibres(ramps.shape(), &[1]))?.sub(&floats(vec![limit]))?.reshape(x.shape())?;
    if activation == FinalActivation::Sigmoid { tanh.add(&Tensor::scalar(1))?.scale(ratio(1, 2)) } else { Ok(tanh) }
}

/// The positive knots of an interpolant of tanh, each with the slope that is lost there.
///
/// A chord over a step `h` errs by at most `h^2 max|tanh''| / 8`, and the flat tail by `1 - tanh`.
/// Both are held to 98 % of the tolerance. Rounding the slopes to multiples of 2^-30 adds less than
/// `8 * 2^-31`, and the error of the floats far less, which the other 2 % (at least 2e-8) covers.
fn tanh_knots(tolerance: f64) -> Vec<(f64, f64)> {
    const STEP: f64 = 1.0 / 1024.0;
    const SLOPE_UNIT: f64 = 1.0 / (1 << 30) as f64;
    let allowed = 0.98 * tolerance;
    let chord_error = |from: f64, to: f64| {
        // |tanh''| = 2 t (1 - t^2) with t = tanh(x), which has one peak, at t = 1 / sqrt(3).
        let t = (1.0 / 3_f64.sqrt()).clamp(from.tanh(), to.tanh());
        (to - from).powi(2) * t * (1.0 - t * t) / 4.0
    };
    let needs_more = |at: f64| 1.0 - at.tanh() > allowed;
    let (mut knots, mut from) = (Vec::<(f64, f64)>::new(), 0.0);
    while needs_more(from) {
        let mut to = from + STEP;
        while needs_more(to) && chord_error(from, to + STEP) <= allowed {
            to += STEP;
        }
        let slope = ((to.tanh() - from.tanh()) / (to - from) / SLOPE_UNIT).round() * SLOPE_UNIT;
        if let Some(previous) = knots.last_mut() {
            previous.1 -= slope;
        }
        knots.push((to, slope));
        from = to;
    }
    knots
}
