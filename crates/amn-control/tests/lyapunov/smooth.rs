//! Smooth systems and sampled loops.

use amn_bab::BranchAndBound;
use amn_control::lyapunov::{Requirement, Stability};
use amn_control::{Flow, Set, System};
use amn_core::{Budget, Expr};

use crate::quadratic::spot_check_field;
use crate::{cube, function, number, prove, proved, refuted, system};

fn pendulum(torque: f64) -> System {
    system(2, |x| Expr::concat([x.at(1), torque - x.at(0).sin() - x.at(1)]))
}

fn sampled(period: f64) -> Stability {
    let plant = function(3, |x| Expr::concat([x.at(1), x.at(0).sin() + x.at(2)]));
    let controller = function(2, |x| (x.at(0) * -3 - x.at(1) * 2).clamp(-2, 2));
    Stability::of_flow(&Flow::new(&plant, period).unwrap().with_controller(&controller)).unwrap()
}

#[test]
fn a_small_set_gets_a_region_and_a_large_one_an_arrival() {
    let claim = Stability::new(&pendulum(0.0)).continuous();
    let near = claim.clone().covers(&cube(2, 0.25));
    let certificate = proved(&near);
    assert!(near.region(&certificate).unwrap().contains_point(&[number("1/4"), number("-1/4")]).unwrap());
    spot_check_field(&near, &pendulum(0.0), &certificate, 1.0);

    let far = claim.covers(&Set::between([-2.0, -1.0], [2.0, 1.0]).unwrap()).domain(&cube(2, 2.9));
    let certificate = proved(&far);
    assert!(certificate.arrival().is_some() && far.region(&certificate).is_err() && far.integrates(&certificate));
    spot_check_field(&far, &pendulum(0.0), &certificate, 2.0);

    // The upright position does not converge, and the same certificate must not say that it does.
    let too_far = Stability::new(&pendulum(0.0)).continuous().covers(&cube(2, 3.25)).domain(&cube(2, 9.0));
    assert!(too_far.check(&certificate, &BranchAndBound::new(), &Budget::new()).unwrap().certificate().is_none());
}

#[test]
fn runs_from_an_invariant_level_set_arrive_without_propagation() {
    // A step multiplies the 1-norm by at most 0.975.
    let map = system(2, |x| {
        Expr::concat([x.at(0) * x.at(1).cos() / 2, x.at(0) * (x.at(0) * 8).sin() / 4 + x.at(1) / 2]) * 1.3
    });
    let diamond = |radius: i32| Set::from_fn(2, |x| x.norm1().le(radius)).unwrap();
    let claim = Stability::new(&map).covers(&diamond(4));
    let certificate = proved(&claim);
    assert!(serde_json::to_string(&certificate).unwrap().contains("descent"));

    let growing = system(2, |x| map.next(x) + (x - 3).relu());
    let check =
        Stability::new(&growing).covers(&diamond(4)).check(&certificate, &BranchAndBound::new(), &Budget::new());
    assert!(check.unwrap().certificate().is_none());
}

#[test]
fn an_irrational_equilibrium_is_enclosed() {
    let report = prove(&Stability::new(&pendulum(0.5)).continuous().covers(&cube(2, 0.5)));
    let [lower, upper] = report.certificate().unwrap().equilibrium_bounds().unwrap();
    assert!(lower[0] < number("0.5235987755982988730") && number("0.5235987755982988731") < upper[0]);
    assert!((&upper[0] - &lower[0]).to_f64() < 1e-9 && report.equilibrium().is_none());
}

#[test]
fn an_equilibrium_may_lie_on_kinks() {
    // With both ReLUs off, which never happens, the pendulum would fall.
    let field = system(2, |x| {
        let error = x.sum();
        Expr::concat([x.at(1), x.at(0).sin() - error.relu() * 3 + (-&error).relu() * 4])
    });
    let claim = Stability::new(&field).continuous().covers(&cube(2, 0.5));
    spot_check_field(&claim, &field, &proved(&claim), 1.0);
}

#[test]
fn there_is_no_hole_and_no_tolerance() {
    let repelling = system(1, |x| x / 2 + (x * 1e14).tanh() * 1e-12);
    assert_eq!(refuted(&Stability::new(&repelling).covers(&cube(1, 1.0))).requirement(), Requirement::Convergence);
    let checked = Stability::new(&repelling).domain(&cube(1, 1.0)).candidate(&function(1, Expr::abs));
    assert!(prove(&checked).certificate().is_none());
    let cubic = Stability::new(&system(1, |x| -x.powi(3))).continuous().covers(&cube(1, 1.0));
    assert!(prove(&cubic).certificate().is_none());
}

#[test]
fn a_smooth_plant_under_a_relay_is_not_refuted() {
    let field = system(2, |x| Expr::concat([x.at(1), x.at(0).sin() - x.sum().sign() * 2]));
    let claim = Stability::new(&field).continuous().covers(&cube(2, 0.25));
    assert_ne!(prove(&claim).verdict().holds(), Some(false));
}

#[test]
fn a_sampled_plant_that_sticks_is_not_refuted() {
    let friction = function(2, |x| x.at(1) + 0.25 - x.at(0).sign() + (x.at(0) - 2).relu() * 2);
    let flow = Flow::new(&friction, 0.125).unwrap().with_controller(&function(1, |x| x / -8));
    let claim = Stability::of_flow(&flow).unwrap().domain(&cube(1, 1.0));
    for claim in [claim.clone(), claim.candidate(&function(1, |x| x.powi(2)))] {
        assert_ne!(prove(&claim).verdict().holds(), Some(false));
    }
}

#[test]
fn undefined_values_and_flat_guards_prove_nothing() {
    let checked = |field: System| Stability::new(&field).continuous().candidate(&function(1, Expr::abs));
    let partial = checked(system(1, |x| (x + 2).log() * 0.0 - x));
    assert!(prove(&partial.clone().domain(&cube(1, 1.0))).certificate().is_some());
    assert!(prove(&partial.domain(&cube(1, 3.0))).certificate().is_none());

    // The certificate of a piecewise-affine field does not carry over to one that is undefined.
    let certificate = proved(&checked(system(1, |x| -x)).domain(&cube(1, 3.0)));
    let partial = checked(system(1, |x| (x + 2).log() * 0.0 - x)).domain(&cube(1, 3.0));
    assert!(partial.obligations(&certificate).is_err());

    // The candidate falls on both sides of the surface, but the motion that slides along it grows.
    let sliding = system(2, |x| {
        let (along, across) = (x.at(0), x.at(1));
        let below = Expr::concat([-&along, along.abs() * 9 - &across]);
        let above = Expr::concat([&along * 2, along.abs() * -3 - &across]);
        across.powi(3).le(0).select(below, above)
    });
    let claim = Stability::new(&sliding).continuous().candidate(&function(2, Expr::norm1));
    assert!(prove(&claim.domain(&cube(2, 1.0))).certificate().is_none());
}

#[test]
fn a_rate_that_is_too_fast_is_refuted() {
    let claim = Stability::new(&pendulum(0.0)).continuous().covers(&cube(2, 0.25));
    assert_eq!(proved(&claim.clone().rate(0.375)).rate(), &number("3/8"));
    assert!(refuted(&claim.rate(0.501)).to_string().ends_with("rate is about 0.5"));
}

#[test]
fn sampling_decides_stability() {
    let start = cube(2, 0.5);
    assert!(proved(&sampled(0.125).covers(&start)).rate() < &number("1"));
    assert_eq!(refuted(&sampled(1.5).covers(&start)).requirement(), Requirement::Convergence);
    let tight = sampled(0.125).covers(&start).domain(&cube(2, 0.51));
    assert_eq!(refuted(&tight).requirement(), Requirement::Invariance);
}

#[test]
fn candidates_are_checked_down_to_the_equilibrium() {
    let field = Stability::new(&pendulum(0.0)).continuous().domain(&cube(2, 1.5));
    let energy = |x: &Expr| 1 - x.at(0).cos() + x.at(1).powi(2) / 2;
    let tilted = function(2, |x| energy(x) + x.at(0) * x.at(1) / 2 + x.at(0).powi(2) / 4);
    let form = function(2, |x| x.at(0).powi(2) * 3 + x.at(0) * x.at(1) * 2 + x.at(1).powi(2) * 2);
    for candidate in [&tilted, &form] {
        let claim = field.clone().candidate(candidate);
        let certificate = proved(&claim);
        assert!(certificate.is_quadratic());
        spot_check_field(&claim, &pendulum(0.0), &certificate, 1.5);
    }
    // The energy itself stalls wherever the pendulum does.
    assert!(prove(&field.candidate(&function(2, energy))).certificate().is_none());

    let map = system(2, |x| Expr::concat([x.at(1).sin() / 2, x.at(0) * x.at(0) / 4 - x.at(0) / 2]));
    let claim = Stability::new(&map).candidate(&function(2, Expr::norm1));
    assert!(!proved(&claim.clone().domain(&cube(2, 1.0))).is_quadratic());
    assert_eq!(refuted(&claim.domain(&cube(2, 3.0))).requirement(), Requirement::Decrease);

    let form = function(2, |x| x.at(0).powi(2) * 5 + x.at(0) * x.at(1) * 2 + x.at(1).powi(2));
    assert!(proved(&sampled(0.125).domain(&cube(2, 0.5)).candidate(&form)).level().is_some());
}
