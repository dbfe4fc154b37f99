//! Continuous time, with and without sliding.

use amn_control::System;
use amn_control::lyapunov::{Requirement, Stability};
use amn_core::{Expr, Rational};
use ndarray::array;

use crate::{cube, function, number, prove, proved, refuted, system, unknown};

fn claim(field: &System) -> Stability {
    Stability::new(field).continuous()
}

/// Both sides push onto `x[1] = 0` so hard that the 1-norm falls, while `x[0]` grows at `drift`.
fn funnel(drift: i32) -> System {
    system(2, |x| {
        let push = x.at(0).abs() * 4;
        Expr::concat([x.at(0) * drift, x.at(1).le(0).select(&push, -&push) - x.at(1) * 2])
    })
}

#[test]
fn sliding_outward_is_refuted_on_the_surface() {
    let refutation = refuted(&claim(&funnel(1)).candidate(&function(2, Expr::norm1)));
    assert_eq!(refutation.requirement(), Requirement::Sliding);
    assert!(refutation.state()[1].is_zero());
    assert!(prove(&claim(&funnel(1))).certificate().is_none());
}

#[test]
fn sliding_inward_is_proved_at_its_exact_rate() {
    let inward = claim(&funnel(-1)).candidate(&function(2, Expr::norm1));
    assert_eq!(proved(&inward.clone().rate(Rational::ONE)).rate(), &Rational::ONE);
    assert_eq!(refuted(&inward.rate(number("1.000001"))).requirement(), Requirement::Sliding);
}

#[test]
fn a_relay_comes_to_rest_on_its_surface() {
    let relay = system(1, |x| x.le(0).select(1, -1));
    let checked = claim(&relay).candidate(&function(1, Expr::abs)).domain(&cube(1, 2.0));
    assert!(proved(&checked).level().unwrap() < number("2"));
    assert!(proved(&claim(&system(1, |x| -x.sign())).covers(&cube(1, 1.0))).is_quadratic());
}

#[test]
fn a_value_on_a_surface_is_not_a_rest() {
    // The field is 0 at x = 1 only, where every Filippov solution passes through.
    let field = system(1, |x| x.equals(1).select(0, -x));
    assert!(!matches!(prove(&claim(&field)).verdict(), amn_control::lyapunov::Verdict::Refuted(_)));
}

#[test]
fn the_nearest_equilibrium_is_found_where_newton_jumps_past_it() {
    let field = system(1, |x| x.le(0.0625).select(x / 128 + 0.125, (0.125 - x) * 2));
    let certificate = proved(&claim(&field).domain(&cube(1, 1.0)).covers(&cube(1, 0.5)));
    assert_eq!(certificate.equilibrium(), [number("1/8")]);
}

#[test]
fn a_function_with_a_jump_is_not_accepted() {
    let stepped = function(1, |x| x.abs().gt(1).select(x.abs() * 2, x.abs()));
    assert!(unknown(&claim(&system(1, |x| -x)).candidate(&stepped)).contains("continuous"));
    let joined = function(1, |x| x.gt(0).select(x * 2, x.abs()));
    assert!(proved(&claim(&system(1, |x| -x)).candidate(&joined)).rate() <= &Rational::ONE);
}

#[test]
fn the_search_finds_functions_that_fall_along_the_field() {
    let oscillator = system(2, |x| &array![[0.0, 1.0], [-4.0, -1.0]] * x);
    let critical = system(3, |x| &array![[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [-1.0, -3.0, -3.0]] * x);
    let motor = system(2, |x| Expr::concat([x.at(1), -x.at(1) / 2 - (x.at(0) + x.at(1)).clamp(-1, 1)]));
    // No single polytope contracts at all the scales that this needs.
    let coasting = system(2, |x| Expr::concat([x.at(1), -x.sum().clamp(-1, 1)]));
    for (field, claim) in [
        (&coasting, claim(&coasting).covers(&cube(2, 3.0))),
        (&oscillator, claim(&oscillator).rate(number("0.45"))),
        (&critical, claim(&critical)),
        (&motor, claim(&motor).covers(&cube(2, 2.0))),
        (&motor, claim(&motor).domain(&cube(2, 4.0))),
    ] {
        let certificate = proved(&claim);
        let (function, mut random) = (claim.function(&certificate).unwrap(), fastrand::Rng::with_seed(1));
        let value = |state: &[f64]| function.evaluate(state).unwrap()[0];
        for _ in 0..200 {
            let state = Vec::from_iter((0..field.state_len()).map(|_| 4.0 * random.f64() - 2.0));
            let velocity = field.network().evaluate(&state).unwrap();
            let later = Vec::from_iter(state.iter().zip(velocity).map(|(x, v)| x + 1e-6 * v));
            let inside = certificate.level().is_none_or(|level| value(&state) <= level.to_f64());
            assert!(!inside || value(&later) <= value(&state) * (1.0 - 0.999e-6 * certificate.rate().to_f64()));
        }
    }
    assert!(refuted(&claim(&oscillator).rate(number("0.51"))).to_string().ends_with("rate is about 0.5"));
}
