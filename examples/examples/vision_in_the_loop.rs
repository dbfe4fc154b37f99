//! A trolley keeps station under a lamp that it sees through a strip of six noisy pixels.
//!
//! The optics, the pixel noise, the network that reads the picture and the motor's saturation are all
//! in the model. The example finds the most noise under which the trolley provably stays in a corridor.

use amn::bab::BranchAndBound;
use amn::control::{Invariance, Set, System, margin};
use amn::plot::{Color, Figure, Layer, Plot};
use amn::{Budget, Expr, Network, Rational};
use amn_examples::{Result, save};

/// Where each pixel looks.
const BEARINGS: [f64; 6] = [-2.5, -1.5, -0.5, 0.5, 1.5, 2.5];
const PIXELS: usize = BEARINGS.len();

/// The lamp is a blurred spot.
fn picture(position: &Expr, noise: &Expr) -> Expr {
    (position - BEARINGS).pwl([-1.25, -0.25, 0.25, 1.25], [0.0, 1.0, 1.0, 0.0]) + noise
}

/// One layer of ReLUs discards the dark pixels, and the next weighs the rest by their bearings.
fn perceived_position(picture: &Expr) -> Expr {
    ((picture - 0.125).relu() * BEARINGS).sum() * 0.75
}

fn trolley(noise_level: &Rational) -> amn::control::Result<System> {
    let noise = Set::from_fn(PIXELS, |noise| noise.le(noise_level) & noise.ge(-noise_level))?;
    System::disturbed(2, &noise, |state, noise| {
        let (position, speed) = (state.at(0), state.at(1));
        let force = (-(perceived_position(&picture(&position, noise)) + &speed) / 2).clamp(-0.5, 0.5);
        Expr::concat([&position + &speed / 2, &speed / 2 + force])
    })
}

fn main() -> Result {
    let (solver, budget) = (BranchAndBound::new(), Budget::new());
    // Near the lamp, and slow enough to roll to a stop near it.
    let corridor = Set::from_fn(2, |state| state.at(0).abs().le(1) & state.sum().abs().le(1))?;
    let found = margin(0, 0.5, 1e-3, |noise_level| {
        Ok(Invariance::new(&trolley(noise_level)?, &corridor).prove(&solver, &budget)?.verdict().holds())
    })?;
    let (Some(safe), Some(too_much)) = (found.proved, found.refuted) else { return Err("no margin was found".into()) };
    println!(
        "the corridor is invariant with pixel noise up to {:.4}, and not with {:.4}",
        safe.to_f64(),
        too_much.to_f64()
    );

    let claim = Invariance::new(&trolley(&safe)?, &corridor);
    save("vision_corridor", &claim.figure(&claim.prove(&solver, &budget)?, &solver, &budget)?)?;
    save("vision_in_the_loop", &film(&safe)?)
}

/// One noisy run: what the camera saw, above where the trolley was.
fn film(noise_level: &Rational) -> Result<Figure> {
    const STEPS: usize = 40;
    let mut random = fastrand::Rng::with_seed(1);
    let noises: Vec<[f64; PIXELS]> =
        (0..STEPS).map(|_| std::array::from_fn(|_| noise_level.to_f64() * (2.0 * random.f64() - 1.0))).collect();
    let states = trolley(noise_level)?.simulate_with(&[1.0, 0.0], &noises)?;

    let camera = Network::from_fn(1 + PIXELS, |input| picture(&input.at(0), &input.slice(1..1 + PIXELS)))?;
    let shots = states.iter().zip(&noises).map(|(state, noise)| camera.evaluate(&[&state[..1], noise].concat()));
    let shots = shots.collect::<amn::Result<Vec<_>>>()?;
    let rows = (0..PIXELS).rev().flat_map(|pixel| shots.iter().map(move |shot| shot[pixel]));
    let seen =
        Plot::new().title("What the camera sees").without_ticks().y_label("pixel").layer(Layer::image(STEPS, rows)?);

    let positions = states.iter().enumerate().map(|(step, state)| [step as f64, state[0]]);
    let track = (Plot::new().x_label("step").y_label("position").x_range([0.0, STEPS as f64]).y_range([-1.2, 1.2]))
        .layer(Layer::band([[0.0, -1.0, 1.0], [STEPS as f64, -1.0, 1.0]]).color(Color::GREEN).label("proved corridor"))
        .layer(Layer::steps(positions).label("trolley"));
    Ok(Figure::column([seen, track]))
}
