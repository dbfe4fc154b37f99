//! Piecewise-affine loops that no polytope suits, and refutations by growth.

use amn_bab::BranchAndBound;
use amn_control::lyapunov::{Certificate, Requirement, Stability};
use amn_control::{Reach, Set, System};
use amn_core::{Budget, Expr};
use ndarray::array;

use crate::{cube, function, number, prove, proved, refuted, spot_check, system};

/// Each mode keeps an ellipse and decays as `exp(-t/8)`. The ellipses agree on the diagonals.
fn flower() -> System {
    let (tall, wide) = (array![[-0.125, 1.0], [-4.0, -0.125]], array![[-0.125, 4.0], [-1.0, -0.125]]);
    system(2, |x| x.at(1).abs().ge(x.at(0).abs()).select(&tall * x, &wide * x))
}

/// Checks by differences, at random states of the region, that `V` is positive and falls along a field.
#[track_caller]
pub(crate) fn spot_check_field(claim: &Stability, field: &System, certificate: &Certificate, radius: f64) {
    let (function, mut random) = (claim.function(certificate).unwrap(), fastrand::Rng::with_seed(1));
    let value = |state: &[f64]| function.evaluate(state).unwrap()[0];
    let mut inside = 0;
    for _ in 0..400 {
        let scale = radius * 0.5_f64.powi(random.i32(0..6));
        let state = Vec::from_iter((0..field.state_len()).map(|_| scale * (2.0 * random.f64() - 1.0)));
        let velocity = field.network().evaluate(&state).unwrap();
        let at = |time: f64| value(&Vec::from_iter(state.iter().zip(&velocity).map(|(x, v)| x + time * v)));
        if certificate.level().is_none_or(|level| at(0.0) <= level.to_f64()) {
            assert!(at(0.0) > 0.0);
            assert!((at(1e-7) - at(-1e-7)) / 2e-7 <= -0.99 * certificate.rate().to_f64() * at(0.0), "{state:?}");
            inside += 1;
        }
    }
    assert!(inside >= 20);
}

#[test]
fn light_damping_and_stiffness_cost_nothing() {
    for matrix in [array![[0.0, 1.0], [-1.0, -1e-6]], array![[-1.0, 1.0], [0.0, -1e9]]] {
        let claim = Stability::new(&system(2, |x| &matrix * x)).continuous();
        assert_eq!(proved(&claim).level(), None);
    }
}

#[test]
fn level_sets_need_not_be_convex() {
    let claim = Stability::new(&flower()).continuous();
    let certificate = proved(&claim);
    assert!(certificate.is_quadratic());
    spot_check_field(&claim, &flower(), &certificate, 4.0);
}

#[test]
fn the_rate_of_a_found_function_is_that_of_the_distance() {
    let claim = Stability::new(&flower()).continuous();
    assert_eq!(proved(&claim.clone().rate(0.0625)).rate(), &number("1/16"));
    assert_eq!(refuted(&claim.rate(0.1875)).requirement(), Requirement::Convergence);
}

#[test]
fn a_piecewise_quadratic_candidate_is_checked_at_its_exact_rate() {
    let form = |x: &Expr, first: i32, second: i32| x.at(0).powi(2) * first + x.at(1).powi(2) * second;
    let petals = function(2, |x| form(x, 4, 1).min(form(x, 1, 4)));
    let claim = Stability::new(&flower()).continuous().candidate(&petals);
    assert!(proved(&claim.clone().rate(0.25)).is_quadratic());
    assert_eq!(refuted(&claim.rate(0.251)).requirement(), Requirement::Decrease);
    let cushion = function(2, |x| form(x, 4, 1).max(form(x, 1, 4)));
    assert_eq!(
        refuted(&Stability::new(&flower()).continuous().candidate(&cushion)).requirement(),
        Requirement::Decrease
    );
}

#[test]
fn the_cost_does_not_grow_with_the_sampling_rate() {
    let step = 0.5_f64.powi(20);
    let servo = system(2, |x| x + Expr::concat([x.at(1), -(x.at(0) + x.at(1) * 2).clamp(-1, 1)]) * step);
    let claim = Stability::new(&servo).covers(&cube(2, 2.0));
    let certificate = proved(&claim);
    assert!(spot_check(&claim, &servo, &certificate, 2.0) == 40);
}

#[test]
fn units_do_not_matter() {
    let (a, b, gain) = (array![[1.0, 0.25], [0.0, 1.0]], array![[0.0], [0.25]], array![[-1.0, -2.0]]);
    let (units, inverse) = ([2_f64.powi(35), 2_f64.powi(-12)], [2_f64.powi(-35), 2_f64.powi(12)]);
    let servo = system(2, |x| (&a * (x * inverse) + &b * (&gain * (x * inverse)).clamp(-1, 1)) * units);
    let start = Set::from_fn(2, |x| (x * inverse).abs().le(2)).unwrap();
    let claim = Stability::new(&servo).covers(&start);
    let corner = units.map(|unit| amn_core::Rational::from_f64(2.0 * unit).unwrap());
    assert!(claim.region(&proved(&claim)).unwrap().contains_point(&corner).unwrap());
}

#[test]
fn a_relay_slides_to_rest() {
    // The load keeps the field from being zero anywhere near the origin.
    let servo = system(2, |x| Expr::concat([x.at(1), x.at(0) + 0.25 - x.sum().sign()]));
    let claim = Stability::new(&servo).continuous().covers(&cube(2, 0.125));
    let certificate = proved(&claim);
    assert_eq!(certificate.equilibrium(), [0.into(), 0.into()]);
    spot_check_field(&claim, &servo, &certificate, 0.5);
    assert!(prove(&Stability::new(&servo).continuous().covers(&cube(2, 1.0))).certificate().is_none());

    let thermostat = system(1, |x| x.le(3).select(5, 0) - x);
    assert_eq!(proved(&Stability::new(&thermostat).continuous()).equilibrium(), [3.into()]);
}

#[test]
fn divergence_is_refuted() {
    let beyond = Set::between(3, 4).unwrap();
    let map = Stability::new(&system(1, |x| x * 1.5 - x.clamp(-1, 1))).covers(&beyond);
    let field = Stability::new(&system(1, |x| x - (x * 3).clamp(-2, 2))).continuous().covers(&beyond);
    for claim in [map, field] {
        let refutation = refuted(&claim);
        assert!(refutation.to_string().contains("invariant set"));
        assert!(beyond.contains_point(refutation.state()).unwrap());
    }
    // Two stable foci, switched so that each quarter turn grows.
    let (tall, wide) = (array![[-0.5, 2.0], [-16.0, -0.5]], array![[-0.5, 16.0], [-2.0, -0.5]]);
    let pumped = system(2, |x| (x.gt(0) | x.lt(0)).select(&wide * x, &tall * x));
    assert_eq!(refuted(&Stability::new(&pumped).continuous()).requirement(), Requirement::Convergence);
}

#[test]
fn a_refutation_is_not_about_an_equilibrium_that_the_search_picked() {
    // It slides to rest at 1/4, which is nearer to the guess than the unstable zeros at -7/4 and 9/4.
    let relay = system(1, |x| x - 0.25 + x.le(0.25).select(2, -2));
    assert_eq!(proved(&Stability::new(&relay).continuous().covers(&cube(1, 1.0))).equilibrium(), [number("1/4")]);

    // The fixed points -1 and 1 are equally near, and only one of them attracts.
    for sign in [-1, 1] {
        let tied = system(1, |x| x + (1 - x.abs()) / 2 * sign);
        let claim = Stability::new(&tied).covers(&Set::from_fn(1, |x| (x - sign).abs().le(0.5)).unwrap());
        assert_ne!(prove(&claim).verdict().holds(), Some(false));
    }
}

#[test]
fn an_equilibrium_on_the_edge_of_the_domain_is_named() {
    let claim = Stability::new(&system(2, |x| x / 4)).domain(&Set::between([-1.0, 0.0], [1.0, 2.0]).unwrap());
    for claim in [claim.clone(), claim.candidate(&function(2, Expr::norm1))] {
        let refutation = refuted(&claim);
        assert_eq!(refutation.requirement(), Requirement::Domain);
        assert!(refutation.to_string().contains("must be inside the domain"));
    }
}

#[test]
fn a_quadratic_certificate_proves_no_other_system() {
    let certificate = proved(&Stability::new(&flower()).continuous());
    let stored: Certificate = serde_json::from_str(&serde_json::to_string(&certificate).unwrap()).unwrap();
    let check = |field: &System| {
        Stability::new(field).continuous().check(&stored, &BranchAndBound::new(), &Budget::new()).unwrap()
    };
    assert!(check(&flower()).certificate().is_some());
    assert!(check(&system(2, |x| flower().next(x) + x / 8)).certificate().is_none());
}

#[test]
fn safety_for_all_time_follows_from_stability() {
    let turn = array![[0.6, 0.8], [-0.8, 0.6]] * 0.9999;
    let ring = system(2, |x| &turn * x);
    let stability = Stability::new(&ring).covers(&cube(2, 1.0)).domain(&cube(2, 1.5));
    let (certificate, solver, budget) = (proved(&stability), BranchAndBound::new(), Budget::new());
    let safe_in = |radius: f64| Reach::new(&ring, &cube(2, 1.0)).always(&cube(2, radius));
    assert_eq!(safe_in(1.5).prove(&solver, &budget).unwrap().verdict().holds(), Some(true));
    assert_eq!(
        safe_in(1.5).by_stability(&certificate).prove(&solver, &budget).unwrap().stability(),
        Some(&certificate)
    );
    assert_eq!(safe_in(1.25).by_stability(&certificate).prove(&solver, &budget).unwrap().verdict().holds(), None);
}

#[test]
fn an_integrator_that_unwinds_only_linearly_is_given_up() {
    let windup = system(2, |x| {
        let command = (x.at(1) - x.at(0) * 2).clamp(-1, 1);
        Expr::concat([x.at(0) * 0.875 + command / 8, x.at(1) - x.at(0) / 4])
    });
    assert!(prove(&Stability::new(&windup)).certificate().is_none());
}
