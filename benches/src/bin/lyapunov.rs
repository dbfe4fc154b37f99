//! Regions of attraction for seeded loops of 2 to 12 states, under saturated LQR and under a small ReLU network.
//!
//! Arguments, all optional: seconds for each loop (60), seeds for each size (3), and the sizes to run.

use std::time::{Duration, Instant};

use amn::bab::BranchAndBound;
use amn::control::lyapunov::{Stability, Verdict};
use amn::control::{Set, System};
use amn::{Budget, Expr, Network};
use fastrand::Rng;
use ndarray::{Array1, Array2, Axis};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const HIDDEN: usize = 12;
const SAMPLES: usize = 300;
/// The box to cover is this share of the largest one that simulation finds to converge.
const BOX_SHARE: f64 = 0.7;

fn main() -> Result<()> {
    let numbers =
        std::env::args().skip(1).map(|argument| argument.parse()).collect::<std::result::Result<Vec<u64>, _>>()?;
    let (seconds, seeds) = (numbers.first().copied().unwrap_or(60), numbers.get(1).copied().unwrap_or(3));
    let sizes = numbers.get(2..).filter(|sizes| !sizes.is_empty()).unwrap_or(&[2, 4, 6, 8, 12]);
    println!("| states | controller | seed | box | saturating | seconds | rounds | result |");
    println!("|---|---|---|---|---|---|---|---|");
    for &states in sizes {
        for (name, neural) in [("saturated", false), ("ReLU", true)] {
            for seed in 0..seeds {
                let mut random = Rng::with_seed(100 * states + seed);
                let (system, command) = random_loop(states as usize, neural, &mut random)?;
                let (radius, saturating) = testing_box(&system, &command, &mut random)?;
                let claim = Stability::new(&system).covers(&Set::from_fn(system.state_len(), |x| x.abs().le(radius))?);
                let (start, budget) = (Instant::now(), Budget::new().with_timeout(Duration::from_secs(seconds)));
                let report = claim.prove(&BranchAndBound::default(), &budget)?;
                let (time, rounds, percent) = (start.elapsed().as_secs_f64(), report.rounds(), 100.0 * saturating);
                let result = report.verdict();
                println!("| {states} | {name} | {seed} | {radius} | {percent:.0}% | {time:.2} | {rounds} | {result} |");
                if let Verdict::Refuted(refutation) = result {
                    eprintln!("the seeded loop is not stable on its box: {refutation}");
                }
            }
        }
    }
    Ok(())
}

/// An open-loop unstable plant with inputs in [-1, 1], closed by LQR or by LQR plus a random ReLU layer whose
/// biases move the equilibrium. Also returns the command before saturation.
fn random_loop(states: usize, neural: bool, random: &mut Rng) -> Result<(System, Network)> {
    let inputs = states.div_ceil(3);
    let mut uniform = |shape| Array2::from_shape_simple_fn(shape, || 2.0 * random.f64() - 1.0);
    let (a, b) = (uniform((states, states)), single(uniform((states, inputs))));
    let a = single(&a * (1.05 / spectral_radius(&a)));
    let gain = single(lqr(&a, &b));
    let first = single(uniform((HIDDEN, states)) / (states as f64).sqrt());
    let (bias, second) = (single(uniform((HIDDEN, 1))).remove_axis(Axis(1)), single(uniform((inputs, HIDDEN)) * 0.08));
    let command = Network::from_fn(states, |x| {
        let learned = if neural { &second * (&first * x + &bias).relu() } else { Expr::from(0) };
        &gain * x + learned
    })?;
    Ok((System::from_fn(states, |x| &a * x + &b * command.call(x).clamp(-1, 1))?, command))
}

/// The radius of the box, and the share of runs from it that saturate an input.
fn testing_box(system: &System, command: &Network, random: &mut Rng) -> Result<(f64, f64)> {
    let mut entry = |row: usize| {
        if row.is_multiple_of(2) { 2.0 * random.f64() - 1.0 } else { f64::from(random.bool()) * 2.0 - 1.0 }
    };
    let unit = Array2::from_shape_fn((SAMPLES, system.state_len()), |(row, _)| entry(row));
    let simulate = |radius: f64| -> Result<(bool, f64)> {
        let (mut states, mut saturated) = (&unit * radius, Array1::from_elem(SAMPLES, false));
        for _ in 0..400 {
            for (saturated, inputs) in saturated.iter_mut().zip(command.evaluate_batch(states.view())?.rows()) {
                *saturated |= inputs.iter().any(|input| input.abs() > 1.0);
            }
            states = system.network().evaluate_batch(states.view())?;
        }
        let agree = (&states - &states.row(0)).iter().all(|difference| difference.abs() < 1e-3);
        Ok((agree, saturated.mapv(f64::from).sum() / SAMPLES as f64))
    };
    let mut radius = 8.0;
    while radius > 0.1 && !simulate(radius)?.0 {
        radius *= 0.85;
    }
    let radius = (BOX_SHARE * radius * 32.0).floor() / 32.0;
    Ok((radius, simulate(radius)?.1))
}

/// The gain for unit costs, by Riccati iteration with one Gauss-Seidel sweep on the gain at each step.
fn lqr(a: &Array2<f64>, b: &Array2<f64>) -> Array2<f64> {
    let (states, inputs) = b.dim();
    let (mut cost, mut gain) = (Array2::eye(states), Array2::<f64>::zeros((inputs, states)));
    for _ in 0..2000 {
        let (curvature, coupling) = (b.t().dot(&cost).dot(b) + Array2::<f64>::eye(inputs), b.t().dot(&cost).dot(a));
        for input in 0..inputs {
            let residual = curvature.row(input).dot(&gain) + coupling.row(input);
            gain.row_mut(input).scaled_add(-1.0 / curvature[[input, input]], &residual);
        }
        let closed = a + &b.dot(&gain);
        cost = closed.t().dot(&cost).dot(&closed) + gain.t().dot(&gain) + Array2::<f64>::eye(states);
    }
    gain
}

/// By Gelfand's formula, with the power 1024.
fn spectral_radius(matrix: &Array2<f64>) -> f64 {
    let (mut power, mut radius) = (matrix.clone(), 1.0);
    for squarings in 0..=10 {
        let norm = power.mapv(|entry| entry * entry).sum().sqrt();
        radius *= norm.powf(0.5_f64.powi(squarings));
        power = power.dot(&power) / (norm * norm);
    }
    radius
}

/// Rounds to single precision, as trained weights are.
fn single(matrix: Array2<f64>) -> Array2<f64> {
    matrix.mapv(|entry| f64::from(entry as f32))
}
