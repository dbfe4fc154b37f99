//! Every run stays in the tube, and no claim that a run breaks is proved.

use std::time::Duration;

use amn_core::{Budget, Expr, Network, Query};
use amn_flow::{BoundedSet, Claim, Dynamics, Outcome};
use fastrand::Rng;

use crate::reference::Terms::{Jumps, Kinks, Layers, Linear, Smooth};
use crate::reference::{Loop, Terms, between, point_of, seeds, signed, term};

const STEPS: usize = 6;
const RUNS: usize = 6;

fn random_box(len: usize, random: &mut Rng) -> BoundedSet {
    let lower = Vec::from_iter((0..len).map(|_| signed(random)));
    let width = [0.0, 0.001, 0.05, 0.2][random.usize(0..4)];
    between(&lower, &Vec::from_iter(lower.iter().map(|entry| entry + width)))
}

/// `slack` covers the error of the reference, which is of low order at kinks and jumps.
fn check_tubes(terms: [Terms; 2], stiffness: f64, is_disturbed: bool, slack: f64, count: u64) {
    let mut complete = 0;
    for seed in 0..seeds(count) {
        let random = &mut Rng::with_seed(seed);
        let system = Loop::random(terms, stiffness, is_disturbed, random);
        let dynamics = system.dynamics();
        let init = random_box(dynamics.state_len(), random);
        let claim = Claim::new(&dynamics, &init, STEPS);
        let tube = claim.enclose(&Budget::new()).unwrap();
        complete += u64::from(tube.steps() == STEPS);

        let runs = Vec::from_iter((0..RUNS).map(|_| system.run(&point_of(&init, random), tube.steps(), random)));
        for (time, state) in runs.iter().flatten() {
            // A box that starts at a sample has the memory after it, and the reference the one before.
            let found = tube.boxes().iter().find(|found| *time <= found.times()[1]).unwrap();
            let holds = found
                .ranges()
                .iter()
                .zip(state)
                .all(|(range, x)| range.lower - slack <= *x && *x <= range.upper + slack);
            assert!(holds, "seed {seed}: {state:?} at time {time} is outside {found:?}");
        }
        if tube.steps() == STEPS {
            check_sharp_claims(&claim, &runs, slack, seed, random);
        }
    }
    assert!(10 * complete >= 9 * seeds(count), "only {complete} tubes reach the horizon");
}

/// Boxes hide errors in the shape of a set. So bounds in a random direction are claimed, just short of the runs.
fn check_sharp_claims(claim: &Claim, runs: &[Vec<(f64, Vec<f64>)>], slack: f64, seed: u64, random: &mut Rng) {
    let direction = Vec::from_iter(runs[0][0].1.iter().map(|_| signed(random)));
    let along = |(_, state): &(f64, Vec<f64>)| state.iter().zip(&direction).map(|(x, weight)| x * weight).sum::<f64>();
    let x = Expr::variable("x", direction.len());
    let projection: Expr = direction.iter().enumerate().map(|(at, &weight)| x.at(at) * weight).sum();
    let short_of =
        |most: f64| Query::builder().variables([&x]).require(projection.le(most - 4.0 * slack)).build().unwrap();
    let ever = runs.iter().flatten().map(along).fold(f64::MIN, f64::max);
    let at_end = runs.iter().map(|run| along(&run[run.len() - 1])).fold(f64::MIN, f64::max);
    for claim in [claim.clone().always(&short_of(ever)), claim.clone().finally(&short_of(at_end))] {
        let budget = Budget::new().with_threads(1).with_timeout(Duration::from_millis(50));
        assert!(!matches!(claim.decide(&budget).unwrap(), Outcome::Proved(_)), "seed {seed}: a false claim is proved");
    }
}

#[test]
fn smooth_loops() {
    check_tubes([Smooth, Smooth], 1.0, false, 1e-8, 40);
}

#[test]
fn linear_plants_under_fast_disturbances() {
    check_tubes([Linear, Kinks], 1.0, true, 1e-8, 12);
}

#[test]
fn smooth_plants_under_fast_disturbances() {
    check_tubes([Smooth, Smooth], 1.0, true, 1e-8, 12);
}

#[test]
fn networks_in_controller_and_plant() {
    check_tubes([Linear, Layers], 1.0, false, 1e-8, 30);
    check_tubes([Layers, Smooth], 1.0, false, 1e-5, 4);
}

#[test]
fn plants_with_kinks() {
    check_tubes([Kinks, Kinks], 1.0, false, 1e-5, 20);
    check_tubes([Kinks, Smooth], 1.0, true, 1e-5, 10);
}

#[test]
fn controllers_that_jump() {
    check_tubes([Smooth, Jumps], 1.0, false, 1e-8, 12);
    check_tubes([Linear, Jumps], 1.0, true, 1e-8, 10);
}

#[test]
fn plants_that_jump() {
    check_tubes([Jumps, Smooth], 1.0, false, 1e-2, 4);
}

#[test]
fn stiff_plants() {
    check_tubes([Linear, Smooth], 100.0, true, 1e-5, 3);
    check_tubes([Smooth, Smooth], 100.0, false, 1e-5, 3);
}

#[test]
fn maps() {
    for seed in 0..seeds(30) {
        let random = &mut Rng::with_seed(seed);
        let (states, terms) = (random.usize(1..=10), [Smooth, Kinks, Jumps][random.usize(0..3)]);
        let next = |inputs: &Expr| Expr::concat(Vec::from_iter((0..states).map(|_| term(terms, inputs, random) * 0.5)));
        let step = Network::from_fn(states + 1, next).unwrap();
        let (init, gusts) = (random_box(states, random), random_box(1, random));
        let dynamics = Dynamics::discrete(&step).unwrap().with_disturbance(&gusts).unwrap();
        let tube = Claim::new(&dynamics, &init, 10).enclose(&Budget::new()).unwrap();
        assert_eq!(tube.boxes().len(), tube.steps() + 1);
        for _ in 0..RUNS {
            let mut state = point_of(&init, random);
            for found in tube.boxes() {
                let holds = found
                    .ranges()
                    .iter()
                    .zip(&state)
                    .all(|(range, x)| range.lower - 1e-12 <= *x && *x <= range.upper + 1e-12);
                assert!(holds, "seed {seed}: {state:?} is outside {found:?}");
                state = step.evaluate(&[state, point_of(&gusts, random)].concat()).unwrap();
            }
        }
    }
}
