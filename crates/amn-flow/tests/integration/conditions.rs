//! One random set inside another, against exact evaluation at sampled points.

use std::time::Duration;

use amn_core::{Budget, Condition, Expr, Network, Query, Rational};
use amn_flow::{BoundedSet, Claim, Dynamics, Outcome};
use fastrand::Rng;

use crate::reference::Terms::{Jumps, Kinks, Linear, Smooth};
use crate::reference::{seeds, signed, term};

fn condition(x: &Expr, depth: usize, random: &mut Rng) -> Condition {
    if depth == 0 {
        let value = term([Linear, Linear, Smooth, Kinks, Jumps][random.usize(0..5)], x, random);
        return if random.bool() { value.le(0.5 * signed(random)) } else { value.gt(0.5 * signed(random)) };
    }
    let (first, second) = (condition(x, depth - 1, random), condition(x, random.usize(0..depth), random));
    match random.u32(0..4) {
        0 => first & second,
        1 => !(first & second),
        _ => first | second,
    }
}

#[test]
fn verdicts_agree_with_sampled_points() {
    let still = Dynamics::discrete(&Network::from_fn(2, Expr::clone).unwrap()).unwrap();
    let x = Expr::variable("x", 2);
    let query = |condition: Condition| Query::builder().variables([&x]).require(condition).build().unwrap();
    let (mut proved, mut refuted) = (0, 0);
    for seed in 0..seeds(200) {
        let random = &mut Rng::with_seed(seed);
        let init = query(condition(&x, 0, random) & condition(&x, 0, random));
        let safe = query(condition(&x, 2, random));
        let starts = BoundedSet::within(&init, &[(-1).into(), (-1).into()], &[1.into(), 1.into()]).unwrap();
        let budget = Budget::new().with_threads(1).with_timeout(Duration::from_millis(50));
        let is_counterexample = |point: &[Rational]| init.holds_at(point).unwrap() && !safe.holds_at(point).unwrap();
        match Claim::new(&still, &starts, 0).always(&safe).decide(&budget).unwrap() {
            Outcome::Proved(_) => {
                proved += 1;
                let mut point = || [(); 2].map(|()| Rational::from_f64(signed(random)).unwrap());
                assert!((0..200).all(|_| !is_counterexample(&point())), "seed {seed}");
            }
            Outcome::Refuted(run) => {
                refuted += 1;
                assert!(is_counterexample(run.start()), "seed {seed}");
            }
            _ => {}
        }
    }
    assert!(proved >= 20 && refuted >= 20, "{proved} proved, {refuted} refuted");
}
