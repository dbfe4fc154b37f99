//! How far a signal that varies within a step can take a solution from where its mean would.
//!
//! Let `m` be the mean of the sources `v` over `[0, h]`, and let `y` solve `y' = f(y, m)` from the same start as `x`.
//! Then `e = x - y` obeys `e' = J(t)*e + B(t)*(v - m)`, where `J` and the gain `B` lie in the ranges of the derivatives
//! of `f`. With any constant `C`, which may differ from run to run, let `z` be the integral of `C*(v - m)`. It is 0 at
//! time `h`, and the integral of `|z|` is at most `|C|*h^2/3`. The rest `q = e - z` obeys
//! `q' = J*q + J*z + (B - C)*(v - m)`, so that
//!
//! ```text
//! |e(h)| = |q(h)| <= exp(M*h) * (|J|*|C|*h^2/3 + |B - C|*h)
//! ```
//!
//! where `M` is `|J|` but for negative entries on the diagonal, which count as 0. The bound grows with `h`, so it
//! also holds at earlier times, each with its own mean. The means become new symbols.
//!
//! It holds too where the velocity is a mean over several `v`, as in sliding, because `B` is taken over every value of
//! the sources and not only at `m`.

use super::relaxation::Relaxation;
use super::series::Series;
use super::{Field, Start};
use crate::arithmetic::{Ball, Balls, Form, TINY, rounded_up};
use crate::tuning::{FIXED_POINT_ROUNDS, NOTABLE_GAIN_SPREAD};

/// What the sources do to each state over a step.
pub(super) struct Influence {
    /// The bound on `|e|`.
    pub(super) error: Vec<f64>,
    /// About the part of it that shorter steps would not avoid.
    pub(super) inherent: Vec<f64>,
    /// About how far they would move it if their spreads were those at the start.
    pub(super) push: Vec<f64>,
    /// The part of that which comes from kinks and jumps, and which a smaller set would avoid.
    pub(super) push_of_units: Vec<f64>,
    /// About how much farther they move it.
    pub(super) surplus: Vec<f64>,
}

/// An entry of `B`, as bounds on `|C|` and on `|B - C|`.
#[derive(Clone, Copy)]
struct Gain {
    constant: f64,
    variation: f64,
    /// About what the variation would be in a step of no length.
    inherent: f64,
}

impl Influence {
    /// `inputs` is a box that holds the solutions for constant sources. Nothing if the step is too long for a bound.
    pub(super) fn of(
        relaxation: &Relaxation,
        field: &Field,
        start: Start<'_>,
        inputs: &[Ball],
        at_start: &Relaxation,
        length: f64,
    ) -> Option<Self> {
        let (states, sources) = (field.states(), relaxation.sources());
        let zeros = || vec![0.0; states];
        let mut influence =
            Self { error: zeros(), inherent: zeros(), push: zeros(), push_of_units: zeros(), surplus: zeros() };
        if sources == 0 {
            return Some(influence);
        }
        let mut inputs = inputs.to_vec();
        inputs.iter_mut().zip(&relaxation.reach).for_each(|(ball, reach)| *ball = ball.range().hull(*reach).into());
        let mut series = Series::new(field, relaxation, Balls, inputs, vec![Ball::within(1.0); sources]);
        let by_state = Vec::from_iter((0..states).map(|state| series.derivative(relaxation, unit_vector(state), &[])));
        let gains = gains(relaxation, field, start, &mut series, length);

        let (mut constants, mut variations) = (zeros(), zeros());
        for ((gains, lasting), &variable) in
            gains.iter().zip(relaxation.lasting_shares(at_start)).zip(&relaxation.variables)
        {
            for (state, gain) in gains.iter().enumerate() {
                constants[state] += gain.constant;
                variations[state] += gain.variation;
                let travel = length * (gain.constant + gain.variation);
                influence.inherent[state] += length * gain.inherent * lasting;
                influence.push[state] += travel * lasting;
                if variable >= field.program.inputs {
                    influence.push_of_units[state] += travel * lasting;
                }
                influence.surplus[state] += travel * (1.0 - lasting);
            }
        }
        let forcing = Vec::from_iter((0..states).map(|i| {
            let coupled: f64 = (0..states).map(|j| by_state[j][i].magnitude() * constants[j]).sum();
            rounded_up(coupled * length * length / 3.0 + variations[i] * length, states + sources)
        }));
        let growth = |i: usize, j: usize| {
            let slope: Ball = by_state[j][i];
            length * if i == j && slope.is_finite() { slope.range().upper.max(0.0) } else { slope.magnitude() }
        };
        influence.error = grown(&forcing, growth)?;
        Some(influence)
    }
}

/// For each source, its gain on each state. `series` is that over a box which holds all solutions.
///
/// A gain such as that of an uncertain parameter varies much over a set, but little along one run. Then it is taken
/// again as a form, at the start widened by how far a solution can move. The form's terms are the run's `C`.
fn gains(
    relaxation: &Relaxation,
    field: &Field,
    start: Start<'_>,
    series: &mut Series<'_, Balls>,
    length: f64,
) -> Vec<Vec<Gain>> {
    let sources = relaxation.sources();
    let of_ball = |ball: Ball| Gain { constant: ball.center.abs(), variation: ball.radius, inherent: 0.0 };
    let over_box = |source| {
        Vec::from_iter(series.derivative(relaxation, Vec::new(), &unit_vector(source)).into_iter().map(of_ball))
    };
    let mut gains = Vec::from_iter((0..sources).map(over_box));
    let is_uneven = |gains: &[Gain]| gains.iter().any(|gain| gain.variation > NOTABLE_GAIN_SPREAD * gain.constant);
    if !gains.iter().any(|gains| is_uneven(gains)) {
        return gains;
    }
    let mut swept = start.inputs.to_vec();
    swept
        .iter_mut()
        .zip(&series.coefficients()[1])
        .for_each(|(form, rate)| form.widen(rounded_up(length * rate.magnitude(), 2)));
    let over = |inputs: Vec<Form>| {
        Series::new(field, relaxation, start.symbols, inputs, vec![Ball::within(1.0).into(); sources])
    };
    let (mut during_step, mut at_start) = (over(swept), over(start.inputs.to_vec()));
    for (source, gains) in gains.iter_mut().enumerate().filter(|(_, gains)| is_uneven(gains)) {
        let direction = Vec::from_iter(unit_vector(source).into_iter().map(Form::from));
        let moving = during_step.derivative(relaxation, Vec::new(), &direction);
        let resting = at_start.derivative(relaxation, Vec::new(), &direction);
        for ((gain, moving), resting) in gains.iter_mut().zip(moving).zip(resting) {
            if moving.is_finite() && moving.error() < gain.variation {
                (gain.constant, gain.variation) = (moving.magnitude(), moving.error());
            }
            gain.inherent = resting.error().min(gain.variation);
        }
    }
    gains
}

/// The entries of a unit vector up to its 1.
fn unit_vector(at: usize) -> Vec<Ball> {
    (0..=at).map(|entry| if entry == at { Ball::ONE } else { Ball::ZERO }).collect()
}

/// An upper bound on `exp(M) * forcing` for a non-negative `M`. Any `y >= forcing + M*y` is one.
fn grown(forcing: &[f64], matrix: impl Fn(usize, usize) -> f64) -> Option<Vec<f64>> {
    let count = forcing.len();
    let mut bound = forcing.to_vec();
    for _ in 0..count + 2 * FIXED_POINT_ROUNDS {
        let image = |i: usize| rounded_up((0..count).fold(forcing[i], |sum, j| sum + matrix(i, j) * bound[j]), count);
        let next = Vec::from_iter((0..count).map(image));
        if next.iter().zip(&bound).all(|(next, bound)| next <= bound && bound.is_finite()) {
            return Some(bound);
        }
        bound = next.iter().map(|next| 1.02 * next + TINY).collect();
    }
    None
}
