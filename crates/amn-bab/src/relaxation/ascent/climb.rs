//! The loop of an ascent: bound, find the relaxation's minimiser, and step.

use pulp::Simd;

use super::Ascent;
use super::pass::{Pass, Step};
use crate::relaxation::ball::{Ball, BallGain, raised};
use crate::relaxation::kernels::gather;
use crate::relaxation::lanes::{Job, Lanes, View, apart};
use crate::relaxation::region::Region;
use crate::relaxation::sweep::Seed;

pub(super) struct Climb<'a> {
    pub(super) ascent: &'a mut Ascent,
    pub(super) region: &'a Region,
    pub(super) seeds: &'a [Seed],
    pub(super) steps: usize,
}

impl Job for Climb<'_> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let Self { ascent, region, seeds, steps } = self;
        let (system, stride) = (&*region.system, ascent.stride);
        // An imposed bound has a price even where the objective does not reach.
        let last_priced = ascent.price_scales.iter().rposition(|&scale| scale != 0.0);
        let priced = 0..last_priced.map_or(system.inputs, |last| last + 1);
        let mut pass = Pass::<S, N> {
            region,
            states: &region.states,
            roles: &ascent.roles,
            price_scales: &ascent.price_scales,
            records: ascent.records,
            fields: ascent.fields.view(simd),
            fans: ascent.fans.view(simd),
            values: ascent.values.view(simd),
            input_coefficients: ascent.input_coefficients.view(simd),
        };
        let mut rows: View<S, N> = ascent.rows.view(simd);
        let mut mean_inputs: View<S, N> = ascent.mean_inputs.view(simd);
        let goals = Lanes::<S, N>::read(simd, &ascent.goals);
        let mut best = goals.filled(f64::NEG_INFINITY);
        for step in 0..=steps {
            ascent.sweep.seed(region.variables(), stride, seeds);
            ascent.sweep.include(priced.clone());
            let mut bound = apart(
                simd,
                #[inline(always)]
                || ascent.sweep.run(simd, system, &mut pass).bound(),
            );
            if let Some(ball) = region.ball() {
                bound = apart(
                    simd,
                    #[inline(always)]
                    || raise_by_ball(simd, ball, bound, &mut pass),
                );
            }
            best = best.max(bound);
            best.write(&mut ascent.best);
            bound.write(&mut ascent.last);
            if step == 0 {
                bound.write(&mut ascent.first);
            }
            if step == steps || ascent.best.iter().zip(&ascent.goals[..stride]).all(|(bound, goal)| bound > goal) {
                break;
            }

            // The rate falls linearly, and makes up for a momentum that starts at zero.
            let decay = system.tuning.momentum_decay;
            let schedule = (steps - step) as f64 / steps as f64 / (1.0 - decay.powi(step as i32 + 1));
            let step = Step {
                rate: (goals - best).if_negative(goals.filled(0.0), Lanes::read(simd, &ascent.rates) * schedule),
                momentum_decay: decay,
                peak_decay: system.tuning.peak_decay,
                novelty: 2.0 / (step + 2) as f64,
                lag: bound - best,
            };
            for input in 0..system.inputs {
                let mean = mean_inputs.get(input);
                mean_inputs.set(input, mean.plus(step.novelty, pass.values.get(input) - mean));
            }
            apart(
                simd,
                #[inline(always)]
                || advance(simd, &ascent.sweep.visited, &mut pass, &mut rows, step),
            );
        }
    }
}

/// Evaluates the relaxation at its minimiser, through the panels that the bound visited, and steps their parameters.
#[inline(always)]
fn advance<S: Simd, const N: usize>(
    simd: S,
    visited: &[usize],
    pass: &mut Pass<S, N>,
    rows: &mut View<S, N>,
    step: Step<S, N>,
) {
    let system = &*pass.region.system;
    for panel in visited.iter().rev().map(|&panel| &system.panels[panel]) {
        if panel.is_curved {
            apart(
                simd,
                #[inline(always)]
                || {
                    for (variable, index) in system.curved_variables(panel) {
                        pass.advance_curve(variable, index, step);
                    }
                },
            );
            continue;
        }
        let biases = &system.biases[panel.rows.clone()];
        gather(simd, system.weights_of(panel), biases, system.columns_of(panel), pass.values.rows, rows.rows);
        for (at, variable) in panel.rows.clone().enumerate() {
            pass.advance_row(variable, rows.get(at), step);
        }
    }
}

/// The better of each lane's bounds over the box and over the ball. Where the ball wins, the minimiser moves onto it.
#[inline(always)]
fn raise_by_ball<S: Simd, const N: usize>(
    simd: S,
    ball: &Ball,
    bound: Lanes<S, N>,
    pass: &mut Pass<S, N>,
) -> Lanes<S, N> {
    let BallGain { gain, length } = ball.gain(simd, pass.region, &pass.input_coefficients);
    for input in 0..pass.region.inputs() {
        if let Some((centre, reach)) = ball.axis(pass.region.origin(input)) {
            let on_ball = pass.input_coefficients.get(input) / length * (-reach * reach) + centre;
            pass.values.set(input, gain.if_positive(on_ball, pass.values.get(input)));
        }
    }
    raised(bound, gain)
}
