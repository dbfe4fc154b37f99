//! Tuning changes how a claim is decided, and never the verdict.

use amn_bab::BranchAndBound;
use amn_core::{Budget, Expr, Network};
use fastrand::Rng;
use ndarray::array;

use super::{Tuning, prove_with};
use crate::lyapunov::Stability;
use crate::{Set, System};

fn map(states: usize, step: impl FnOnce(&Expr) -> Expr) -> Stability {
    Stability::new(&System::from_fn(states, step).unwrap())
}

fn cube(states: usize, radius: f64) -> Set {
    Set::from_fn(states, |x| x.abs().le(radius)).unwrap()
}

#[test]
fn no_verdict_depends_on_the_tuning() {
    let (a, b, gain) = (array![[1.0, 1.0], [0.0, 1.0]], array![[0.5], [1.0]], array![[-0.5, -1.0]]);
    let saturated = map(2, |x| &a * x + &b * (&gain * x).clamp(-1, 1));
    let unstable = map(1, |x| x * 2 - (x * 1.5).clamp(-1, 1));
    let pendulum = map(2, |x| Expr::concat([x.at(1), -x.at(0).sin() - x.at(1)])).continuous();
    let halving = map(2, |x| x / 2).domain(&cube(2, 1.0));
    let claims = [
        (saturated.clone().covers(&cube(2, 2.0)), true),
        (saturated.clone().domain(&cube(2, 3.0)), true),
        (saturated.covers(&cube(2, 2.0)).domain(&cube(2, 2.0)), false),
        (unstable.clone().covers(&cube(1, 0.875)), true),
        (unstable.covers(&Set::between(1.5, 2).unwrap()), false),
        (map(2, |x| &array![[0.0, 1.0], [-4.0, -1.0]] * x).continuous(), true),
        (map(1, |x| -x.sign() - x).continuous(), true),
        (pendulum.covers(&cube(2, 1.0)), true),
        (halving.clone().candidate(&Network::from_fn(2, Expr::norm1).unwrap()), true),
        (halving.candidate(&Network::from_fn(2, |x| x.at(0).abs()).unwrap()), false),
    ];
    for seed in 0..4 {
        let tuning = Tuning::random(&mut Rng::with_seed(seed));
        for (index, (claim, holds)) in claims.iter().enumerate() {
            let report = prove_with(claim, &BranchAndBound::new(), &Budget::new().with_threads(1), &tuning).unwrap();
            assert_eq!(report.verdict().holds(), Some(*holds), "claim {index} is {} with {tuning:?}", report.verdict());
        }
    }
}
