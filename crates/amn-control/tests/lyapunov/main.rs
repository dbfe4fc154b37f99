//! Lyapunov proofs, refutations and certificates.

mod candidates;
mod certificates;
mod continuous;
mod planted;
mod quadratic;
mod search;
mod smooth;

use amn_bab::BranchAndBound;
use amn_control::lyapunov::{Certificate, Refutation, Report, Stability, Verdict};
use amn_control::{Set, System};
use amn_core::{Budget, Expr, Network, Rational};
use ndarray::array;

fn prove(claim: &Stability) -> Report {
    claim.prove(&BranchAndBound::default(), &Budget::new().with_threads(1)).unwrap()
}

#[track_caller]
fn proved(claim: &Stability) -> Certificate {
    match prove(claim).verdict() {
        Verdict::Proved(certificate) => certificate.clone(),
        other => panic!("{other}"),
    }
}

#[track_caller]
fn refuted(claim: &Stability) -> Refutation {
    match prove(claim).verdict() {
        Verdict::Refuted(refutation) => refutation.clone(),
        other => panic!("{other}"),
    }
}

#[track_caller]
fn unknown(claim: &Stability) -> String {
    match prove(claim).verdict() {
        Verdict::Unknown(reason) => reason.clone(),
        other => panic!("{other}"),
    }
}

fn number(text: &str) -> Rational {
    text.parse().unwrap()
}

fn system(states: usize, step: impl FnOnce(&Expr) -> Expr) -> System {
    System::from_fn(states, step).unwrap()
}

fn function(states: usize, value: impl FnOnce(&Expr) -> Expr) -> Network {
    Network::from_fn(states, value).unwrap()
}

fn cube(states: usize, radius: f64) -> Set {
    Set::from_fn(states, |x| x.abs().le(radius)).unwrap()
}

/// The saturated loop of the paper's second example.
fn saturated() -> System {
    let (a, b, gain) = (array![[0.8, 0.5], [-0.4, 1.2]], array![[0.0], [1.0]], array![[0.2888, -1.835]]);
    system(2, |x| &a * x + &b * (&gain * x).clamp(-7, 7))
}

/// Checks in exact arithmetic, at random states up to `radius`, what a discrete-time certificate promises.
/// Returns how many of them were in the region.
fn spot_check(claim: &Stability, system: &System, certificate: &Certificate, radius: f64) -> usize {
    let (function, region) = (claim.function(certificate).unwrap(), claim.region(certificate).unwrap());
    let value = |state: &[Rational]| function.evaluate_exact(state).unwrap().remove(0);
    assert!(value(certificate.equilibrium()).is_zero());
    let (mut random, mut inside) = (fastrand::Rng::with_seed(7), 0);
    for _ in 0..40 {
        let scale = radius * 0.5_f64.powi(random.i32(-8..8).max(0));
        let near =
            |centre| centre + Rational::from_f64(scale * f64::from(random.i32(1..=512) * 2 - 513) / 512.0).unwrap();
        let state = Vec::from_iter(certificate.equilibrium().iter().map(near));
        if region.contains_point(&state).unwrap() {
            let next = system.network().evaluate_exact(&state).unwrap();
            assert!(value(&state).is_positive(), "V is not positive at {state:?}");
            assert!(value(&next) <= certificate.rate() * value(&state), "V falls too slowly at {state:?}");
            assert!(region.contains_point(&next).unwrap(), "the run from {state:?} leaves the region");
            inside += 1;
        }
    }
    inside
}
