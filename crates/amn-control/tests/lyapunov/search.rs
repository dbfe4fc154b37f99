//! The search in discrete time.

use std::time::Duration;

use amn_bab::BranchAndBound;
use amn_control::Set;
use amn_control::lyapunov::{Requirement, Stability, Verdict};
use amn_core::{Budget, Expr, Rational};
use amn_plot::Grid;
use ndarray::{Array2, array};

use crate::{cube, number, prove, proved, refuted, saturated, spot_check, system, unknown};

#[test]
fn a_rate_is_proved_just_above_the_spectral_radius_and_refuted_just_below() {
    // The eigenvalues are 0.6 +- 0.45i, of modulus 0.75.
    let spiral = system(2, |x| &array![[0.6, 0.9], [-0.225, 0.6]] * x);
    let claim = Stability::new(&spiral).rate(number("0.755"));
    let certificate = proved(&claim);
    assert_eq!((certificate.rate(), certificate.level()), (&number("0.755"), None));
    assert_eq!(spot_check(&claim, &spiral, &certificate, 1e6), 40);
    assert_eq!(refuted(&Stability::new(&spiral).rate(number("0.749"))).requirement(), Requirement::Convergence);
}

#[test]
fn a_rate_that_is_attained_is_proved() {
    assert_eq!(proved(&Stability::new(&system(2, |x| x / 2)).rate(number("0.5"))).rate(), &number("0.5"));
    assert!(proved(&Stability::new(&system(1, |_| Expr::from(0))).rate(Rational::ZERO)).rate().is_zero());
}

#[test]
fn the_fixed_point_is_exact() {
    let shifted = system(2, |x| Expr::concat([x.at(1).relu() / 4 + 1, x.at(0) / 2]));
    assert_eq!(proved(&Stability::new(&shifted)).equilibrium(), [number("8/7"), number("4/7")]);
}

#[test]
fn the_search_starts_from_the_equilibrium_given() {
    let bistable = system(1, |x| (x * 2).clamp(-1, 1) + x / 4);
    let claim = Stability::new(&bistable).equilibrium(1).covers(&Set::between(0.01, 50).unwrap());
    assert_eq!(proved(&claim).equilibrium(), [number("4/3")]);
    let across = refuted(&claim.covers(&Set::between(-0.01, 0.01).unwrap()).covers(&Set::between(1, 2).unwrap()));
    assert_eq!((across.requirement(), across.state()), (Requirement::Convergence, &[Rational::ZERO][..]));
}

#[test]
fn a_region_covers_the_set_and_keeps_its_promises() {
    let (system, covers) = (saturated(), cube(2, 25.0));
    let claim = Stability::new(&system).covers(&covers);
    let certificate = proved(&claim);
    assert!(claim.region(&certificate).unwrap().contains_point(&[25.into(), (-25).into()]).unwrap());
    assert!(spot_check(&claim, &system, &certificate, 60.0) > 20);
}

#[test]
fn with_only_a_domain_the_region_is_most_of_the_basin() {
    let system = saturated();
    let claim = Stability::new(&system).domain(&cube(2, 100.0));
    let certificate = proved(&claim);
    let function = claim.function(&certificate).unwrap();
    let (mut converging, mut certified) = (0, 0);
    for start in Grid::points([-100.0, 100.0], [-100.0, 100.0], 61) {
        let converges = system.simulate(&start, 200).unwrap()[200].iter().all(|entry| entry.abs() < 1e-3);
        let inside = function.evaluate(&start).unwrap()[0] <= 1.0;
        assert!(converges || !inside);
        (converging, certified) = (converging + i32::from(converges), certified + i32::from(inside));
    }
    assert!(100 * certified >= 90 * converging, "{certified} of {converging}");
}

#[test]
fn a_region_stays_in_a_domain_with_a_hole() {
    let spiral = system(2, |x| &array![[0.5, 0.5], [-0.5, 0.5]] * x);
    let domain = Set::from_fn(2, |x| x.abs().le(8) & !(x - [3.0, 0.0]).abs().lt(1)).unwrap();
    let claim = Stability::new(&spiral).domain(&domain);
    let certificate = proved(&claim);
    let region = claim.region(&certificate).unwrap();
    let holds = |state: [i32; 2]| region.contains_point(&state.map(Rational::from)).unwrap();
    assert!(!holds([3, 0]) && !holds([3, 3]) && holds([6, 0]) && holds([7, 7]));
    assert!(spot_check(&claim, &spiral, &certificate, 8.0) > 20);

    let leaving = refuted(&claim.covers(&Set::between([2.5, 2.5], [3.5, 3.5]).unwrap()));
    assert_eq!((leaving.requirement(), leaving.trajectory().len()), (Requirement::Invariance, 2));
}

#[test]
fn a_switched_system_with_no_convex_function_is_proved() {
    // One step can take a state on either axis to twice its distance on the other, but two steps halve it.
    let swap = system(2, |x| {
        let near_axis = (x.at(1).abs() - x.at(0).abs()).gt(0);
        near_axis.select(&array![[0.0, 0.25], [0.0, 0.0]] * x, &array![[0.0, 0.0], [2.0, 0.0]] * x)
    });
    let fold = system(2, |x| {
        let diagonal = (x.at(0).abs() - x.at(1).abs()).abs().le(x.norm_inf() / 8);
        diagonal.select(Expr::concat([x.norm1() * 2, 0.into()]), x / 2)
    });
    for system in [swap, fold] {
        let claim = Stability::new(&system);
        assert_eq!(spot_check(&claim, &system, &proved(&claim), 100.0), 40);
    }
}

#[test]
fn seeded_network_loops_are_proved_from_where_they_saturate() {
    let mut random = fastrand::Rng::with_seed(5);
    for (states, bias) in [(3, 1.0), (4, 1.0), (3, 0.0)] {
        let mut uniform =
            |shape, size: f64| Array2::from_shape_simple_fn(shape, || size * f64::from(random.i8(..)) / 128.0);
        let (a, first, second) =
            (uniform((states, states), 0.5), uniform((4, states), 1.0), uniform((states, 4), 0.125));
        let bias = uniform((4, 1), bias).column(0).to_owned();
        let system = system(states, |x| &a * x + (&second * (&first * x + &bias).relu()).clamp(-0.25, 0.25));
        let claim = Stability::new(&system).covers(&cube(states, 4.0));
        assert_eq!(spot_check(&claim, &system, &proved(&claim), 3.0), 40);
    }
}

#[test]
fn hopeless_searches_say_why() {
    assert_eq!(refuted(&Stability::new(&system(1, |x| x + 1))).requirement(), Requirement::Equilibrium);
    assert_eq!(refuted(&Stability::new(&system(2, |x| x * -1.5))).requirement(), Requirement::Convergence);
    let flips = system(1, |x| x.abs().gt(1).select(x * -2, x / 2));
    assert_eq!(refuted(&Stability::new(&flips)).requirement(), Requirement::Convergence);
    assert!(unknown(&Stability::new(&system(1, |x| x / 2 + x.powi(3))).covers(&cube(1, 2.0))).contains("escapes"));
    let outside = Stability::new(&flips).domain(&cube(1, 0.5)).covers(&cube(1, 0.75));
    assert_eq!(refuted(&outside).requirement(), Requirement::Covers);
}

#[test]
fn sets_may_be_empty_a_point_or_unbounded() {
    let half = system(2, |x| x / 2);
    let empty = prove(&Stability::new(&half).covers(&Set::from_fn(2, |x| x.lt(0) & x.gt(0)).unwrap()));
    assert!(empty.certificate().is_some() && empty.warnings()[0].contains("empty"));
    assert!(proved(&Stability::new(&half).covers(&cube(2, 0.0))).level().is_some());
    let half_plane = Set::from_fn(2, |x| x.at(0).ge(-1)).unwrap();
    assert_eq!(proved(&Stability::new(&half).covers(&half_plane.clone())).level(), None);
    let claim = Stability::new(&half).domain(&half_plane);
    assert!(claim.region(&proved(&claim)).unwrap().contains_point(&[9.into(), 9.into()]).unwrap());
}

#[test]
fn a_spent_budget_is_a_time_out() {
    let budget = Budget::new().with_timeout(Duration::ZERO);
    let report = Stability::new(&saturated()).covers(&cube(2, 25.0)).prove(&BranchAndBound::default(), &budget);
    assert_eq!(report.unwrap().verdict(), &Verdict::TimedOut);
}

#[test]
fn misfits_are_errors() {
    let claim = Stability::new(&saturated());
    let error = |claim: Stability| claim.prove(&BranchAndBound::default(), &Budget::new()).unwrap_err().to_string();
    assert_eq!(error(claim.clone().rate(Rational::ONE)), "the rate must be at least 0 and below 1, not 1");
    assert_eq!(error(claim.clone().domain(&cube(3, 1.0))), "the domain has dimension 3, but needs dimension 2");
    assert_eq!(error(claim.candidate(&crate::function(2, Expr::abs))), "the candidate must give one number, not 2");
}

#[test]
fn every_conclusion_can_be_drawn() {
    let flips = system(1, |x| x.abs().gt(1).select(x * -2, x / 2));
    let cubic = system(1, |x| x / 2 + x.powi(3));
    for (claim, count, words) in [
        (Stability::new(&saturated()).covers(&cube(2, 20.0)), 2, "set to cover"),
        (Stability::new(&system(3, |x| x / 2)), 2, "globally"),
        (Stability::new(&flips).domain(&cube(1, 3.0)), 2, "proved region"),
        (Stability::new(&flips), 1, "counterexample"),
        (Stability::new(&cubic).covers(&cube(1, 2.0)), 1, "stray run"),
        (Stability::new(&cubic).covers(&cube(1, 0.7)), 2, "core"),
        (Stability::new(&saturated()).candidate(&crate::function(2, Expr::norm1)), 1, "counterexample"),
    ] {
        let figures = claim.figures(&prove(&claim)).unwrap();
        assert_eq!(figures.len(), count);
        assert!(figures[0].1.to_svg().contains(words), "{words}");
    }
}

#[test]
fn a_second_fixed_point_that_is_just_as_near_is_reported() {
    let twins = system(1, |x| x / 2 + x.lt(0).select(-0.5, 0.5));
    let claim = Stability::new(&twins).domain(&cube(1, 3.0));
    assert!(prove(&claim).warnings()[0].contains("just as near"));
    assert!(prove(&claim.equilibrium(0.5)).warnings().is_empty());
}
