//! Faults too small for any sampling or tolerance must never be proved away.

use amn_control::lyapunov::{Requirement, Stability, Verdict};
use amn_control::{Set, System};
use amn_core::{Expr, Rational};
use ndarray::array;

use crate::{cube, function, number, prove, proved, refuted, system};

fn spiral(x: &Expr) -> Expr {
    &array![[0.5, 0.25], [-0.25, 0.5]] * x
}

/// The stable spiral, except that within `width` of each state of `orbit` it jumps to the next one.
fn planted(orbit: &[Vec<Rational>], width: &Rational) -> System {
    system(2, |x| {
        let plant = |rest, (here, next): (&Vec<Rational>, &Vec<Rational>)| {
            (x - here.clone()).abs().le(width).select(next.clone(), rest)
        };
        orbit.iter().zip(orbit.iter().cycle().skip(1)).fold(spiral(x), plant)
    })
}

#[test]
fn planted_fixed_points_and_cycles_are_refuted_at_every_scale() {
    for (distance, width) in [("1/3", "1e-12"), ("1/3", "0"), ("1e-9", "1e-11"), ("1e-40", "0"), ("1e-400", "1e-402")] {
        let (distance, width) = (number(distance), number(width));
        let orbit =
            [[1, 2], [-2, 1], [1, -1]].map(|state| Vec::from(state.map(|entry| Rational::from(entry) * &distance)));
        for period in 1..=3 {
            let claim = Stability::new(&planted(&orbit[..period], &width));
            for claim in [claim.clone(), claim.clone().covers(&cube(2, 1.0))] {
                match prove(&claim).verdict() {
                    Verdict::Refuted(refutation) => assert!(refutation.trajectory().contains(&orbit[0])),
                    other => {
                        assert!(period == 3 && matches!(other, Verdict::Unknown(_)), "{distance} {period}: {other}")
                    }
                }
            }
            assert!(prove(&claim.candidate(&function(2, Expr::norm1))).certificate().is_none());
        }
    }
}

#[test]
fn the_largest_region_avoids_a_planted_fixed_point() {
    let rest = vec![number("1/3"), number("1/7")];
    let claim = Stability::new(&planted(std::slice::from_ref(&rest), &Rational::ZERO)).domain(&cube(2, 1.0));
    let region = claim.region(&proved(&claim)).unwrap();
    assert!(!region.contains_point(&rest).unwrap());
    assert!(region.contains_point(&[number("1/3"), number("1/6")]).unwrap());
}

#[test]
fn chatter_at_the_equilibrium_is_an_exact_cycle() {
    for size in ["1e-9", "1e-60"].map(number) {
        let chatters = system(1, |x| x / 2 - x.sign() * &size);
        let refutation = refuted(&Stability::new(&chatters));
        assert_eq!(refutation.requirement(), Requirement::Convergence);
        assert_eq!(refutation.state()[0].abs(), size * number("2/3"));
        let elsewhere = Stability::new(&chatters).covers(&Set::between(1, 2).unwrap());
        assert!(prove(&elsewhere).certificate().is_none());
    }
}

#[test]
fn a_tiny_dead_zone_is_not_stable() {
    let stalls = system(2, |x| x - x.deadzone(-number("1e-30"), number("1e-30")) / 2);
    assert_eq!(refuted(&Stability::new(&stalls).covers(&cube(2, 1.0))).requirement(), Requirement::Convergence);
}
