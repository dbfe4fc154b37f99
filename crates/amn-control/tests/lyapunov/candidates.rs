//! Checks of a given function in discrete time.

use amn_control::Set;
use amn_control::lyapunov::{Requirement, Stability};
use amn_core::{Expr, Rational};
use ndarray::array;

use crate::{cube, function, number, proved, refuted, spot_check, system, unknown};

#[test]
fn the_rate_is_decided_with_no_tolerance() {
    let shear = system(2, |x| &array![[0.5, 0.25], [0.0, 0.5]] * x);
    let claim = Stability::new(&shear).candidate(&function(2, Expr::norm_inf));
    assert_eq!(proved(&claim.clone().rate(number("0.75"))).level(), None);
    let refutation = refuted(&claim.clone().rate(number("0.75") - number("1e-30")));
    assert_eq!((refutation.requirement(), refutation.trajectory().len()), (Requirement::Decrease, 2));
    assert!((number("0.75")..Rational::ONE).contains(proved(&claim).rate()));
}

#[test]
fn a_refutation_names_its_condition() {
    let halve = system(1, |x| x / 2);
    let fails =
        |claim: Stability, value: fn(&Expr) -> Expr| refuted(&claim.candidate(&function(1, value))).requirement();
    let claim = || Stability::new(&halve);
    assert_eq!(fails(claim().equilibrium(1), |x| (x - 1).abs()), Requirement::Equilibrium);
    assert_eq!(fails(claim(), |x| x.abs() + 1), Requirement::Positivity);
    assert_eq!(fails(claim().domain(&Set::between(1, 2).unwrap()), Expr::abs), Requirement::Domain);
    assert_eq!(fails(claim().domain(&cube(1, 1.0)).covers(&cube(1, 2.0)), Expr::abs), Requirement::Covers);
    assert_eq!(fails(claim(), |x| x.abs().min(1)), Requirement::Decrease);
    assert_eq!(fails(claim(), |x| x.equals(number("1/3")).select(0, x.abs())), Requirement::Positivity);
}

#[test]
fn strict_decrease_alone_is_not_accepted() {
    let creeps = system(1, |x| x.gt(2).select(x / 2 + 1, x / 2));
    let check = |value: fn(&Expr) -> Expr| unknown(&Stability::new(&creeps).candidate(&function(1, value)));
    assert!(check(Expr::abs).contains("more slowly than every rate"));
    assert!(check(|x| x.gt(2).select(x - 2, x.abs())).contains("below every multiple"));
}

#[test]
fn the_region_is_a_sublevel_set_that_no_step_leaves() {
    // V falls everywhere, but runs from beyond -4 jump over the domain's edge at 2.
    let flip = system(1, |x| x / -2);
    let claim = Stability::new(&flip).candidate(&function(1, Expr::abs)).domain(&Set::between(-10, 2).unwrap());
    let certificate = proved(&claim);
    assert!((number("3.5")..=number("4")).contains(&certificate.level().unwrap()));
    assert!(spot_check(&claim, &flip, &certificate, 5.0) > 20);
    let covering = |low: f64| claim.clone().covers(&Set::between(low, 1).unwrap());
    assert!(proved(&covering(-3.99)).level().unwrap() >= number("3.99"));
    assert_eq!(proved(&covering(-4.0)).level(), Some(number("4")));
    assert_eq!(refuted(&covering(-4.5)).requirement(), Requirement::Covers);
}

#[test]
fn the_domain_must_surround_the_equilibrium() {
    let claim = Stability::new(&system(1, |x| x / 2)).candidate(&function(1, Expr::abs));
    assert_eq!(refuted(&claim.domain(&Set::between(0, 1).unwrap())).requirement(), Requirement::Domain);
}
