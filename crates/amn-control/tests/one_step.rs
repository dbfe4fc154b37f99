//! Invariance, contraction and margins.

mod common;

use amn_control::{Contraction, Invariance, Plant, Set, System, Verdict, margin};
use amn_core::{Evidence, Expr, Network, Outcome, Rational};
use common::{Recorder, Stubborn, budget, cube, exact, solver};
use ndarray::{Array2, array};

fn invariant(system: &System, set: &Set) -> Option<bool> {
    Invariance::new(system, set).prove(&solver(), &budget()).unwrap().verdict().holds()
}

fn on_interval(step: impl FnOnce(&Expr) -> Expr) -> Contraction {
    Contraction::new(&System::from_fn(1, step).unwrap(), &array![[1.0], [-1.0]], [1.0, 1.0]).unwrap()
}

#[test]
fn open_and_closed_edges_differ() {
    let system = System::from_fn(1, |x| (x * 2).clamp(-1, 1)).unwrap();
    assert_eq!(invariant(&system, &cube(1, "1")), Some(true));
    assert_eq!(invariant(&system, &Set::from_fn(1, |x| x.abs().lt(1)).unwrap()), Some(false));
}

#[test]
fn a_single_bad_state_is_found() {
    let system = System::from_fn(1, |x| x.equals(exact("1/3")).select(5, x / 2)).unwrap();
    let claim = Invariance::new(&system, &cube(1, "1"));
    let report = claim.prove(&solver(), &budget()).unwrap();
    assert_eq!(report.counterexample().unwrap().states(), [[exact("1/3")], [exact("5")]]);
    assert!(claim.figure(&report, &solver(), &budget()).unwrap().to_svg().contains("counterexample"));
    assert_eq!(claim.maps_into(&cube(1, "5")).prove(&solver(), &budget()).unwrap().verdict().holds(), Some(true));
}

#[test]
fn empty_assumptions_are_warned_of() {
    let warnings = |set: &str, disturbance: &str| {
        let system = System::disturbed(1, &cube(1, disturbance), |x, w| x / 2 + w).unwrap();
        Invariance::new(&system, &cube(1, set)).prove(&solver(), &budget()).unwrap().warnings().join(";")
    };
    assert_eq!(warnings("2", "1"), "");
    assert!(warnings("-1", "1").starts_with("the set is empty"));
    assert!(warnings("2", "-1").starts_with("the disturbance set is empty"));
}

/// On the unit cube, the least rate of a linear map is its largest absolute row sum.
#[test]
fn least_rates_of_linear_maps_are_their_norms() {
    let mut random = fastrand::Rng::with_seed(5);
    for case in 0..12 {
        let states = 2 + case % 2;
        let a = Array2::from_shape_fn((states, states), |_| f64::from(random.i32(-8..=8)) / 16.0);
        let norm = a.rows().into_iter().map(|row| row.map(|entry| entry.abs()).sum()).fold(0.0, f64::max);
        let system = System::from_fn(states, |x| &a * x).unwrap();
        let faces = ndarray::concatenate![ndarray::Axis(0), Array2::<f64>::eye(states), -Array2::<f64>::eye(states)];
        let claim = Contraction::new(&system, &faces, vec![3.0; 2 * states]).unwrap();
        let report = claim.prove(&solver(), &budget()).unwrap();
        let rate = report.least_rate().unwrap();
        let (lower, upper) = (rate.lower.to_f64(), rate.upper.as_ref().unwrap().to_f64());
        assert!(lower <= norm && norm <= upper && upper - lower < 2e-6, "{a} {rate:?}");
        assert_eq!(report.verdict().holds(), Some(norm < 1.0), "{a}");
        assert_eq!(invariant(&system, &cube(states, "3")), Some(norm <= 1.0), "{a}");
        assert_eq!(claim.clone().rate(norm).prove(&solver(), &budget()).unwrap().verdict().holds(), Some(true));
        assert_eq!(claim.rate(norm - 1e-13).prove(&solver(), &budget()).unwrap().verdict().holds(), Some(false));
    }
}

#[test]
fn contraction_leaves_no_hole_at_the_origin() {
    let tiny = exact("1e-30");
    for claim in [on_interval(|x| x / 2 + &tiny), on_interval(|x| x / 2 - x.sign() * &tiny)] {
        let report = claim.prove(&solver(), &budget()).unwrap();
        assert_eq!(report.verdict().holds(), Some(false));
        assert_eq!(report.least_rate().unwrap().upper, None);
    }
    let stuck_inside = on_interval(|x| (x + x.clamp(-&tiny, &tiny)) / 2);
    assert_eq!(stuck_inside.prove(&solver(), &budget()).unwrap().verdict().holds(), Some(false));
}

#[test]
fn rates_at_and_near_one_are_told_apart() {
    let holds = |claim: Contraction| claim.prove(&solver(), &budget()).unwrap().verdict().holds();
    assert_eq!(holds(on_interval(|x| x * exact("0.999999999999"))), Some(true));
    assert_eq!(holds(on_interval(|x| -x)), Some(false));
    // Each step contracts, yet the ratio tends to 1 as x tends to 1 from below.
    assert_ne!(holds(on_interval(|x| x.lt(1).select((x * 2 - 1).relu(), 0))), Some(true));
}

#[test]
fn a_least_rate_is_checked_again_from_recorded_answers() {
    let (claim, recorder) = (on_interval(|x| x * 0.7), Recorder::default());
    let rate = claim.prove(&recorder, &budget()).unwrap().least_rate().unwrap().upper.clone().unwrap();
    assert_eq!(claim.rate(rate).prove(&recorder.into_replay(), &budget()).unwrap().verdict().holds(), Some(true));
}

#[test]
fn a_solvers_doubts_are_passed_on() {
    let claim = on_interval(|x| x / 2);
    let verdict = |outcome| claim.prove(&Stubborn(outcome), &budget()).unwrap().verdict().clone();
    assert_eq!(verdict(Outcome::TimedOut), Verdict::TimedOut);
    assert_eq!(verdict(Outcome::Unknown("why".into())), Verdict::Unknown("why".into()));
    assert_eq!(verdict(Outcome::Unsat(Evidence::Numerical)), Verdict::Proved(Evidence::Numerical));
}

#[test]
fn bad_polyhedra_and_rates_are_refused() {
    let system = System::from_fn(1, |x| x / 2).unwrap();
    let error = Contraction::new(&system, &array![[1.0], [-1.0]], [1.0, 0.0]).unwrap_err();
    assert_eq!(error.to_string(), "the vector w must be positive, but entry 1 is 0");
    assert!(Contraction::new(&system, &array![[1.0, 1.0]], 1).is_err());
    assert!(Contraction::new(&system, &array![[1.0], [-1.0]], 1).is_err());
    assert!(on_interval(|x| x / 2).rate(-1).prove(&solver(), &budget()).is_err());
    assert!(!on_interval(|x| x / 2).rate(2).prove(&solver(), &budget()).unwrap().warnings().is_empty());
}

/// `x -> 1.5*x - gain*x` contracts just for gains above 1/2.
#[test]
fn the_gain_margin_is_bracketed() {
    let plant = Plant::from_fn(1, 1, |x, u| x * 1.5 + u).unwrap();
    let found = margin(0, 1, 0.01, |error| {
        let system = plant.close_with_gain_error(&Network::from_fn(1, |x| -x)?, error)?;
        let claim = Contraction::new(&system, &array![[1.0], [-1.0]], [1.0, 1.0])?.rate(0.875);
        Ok(claim.prove(&solver(), &budget())?.verdict().holds())
    });
    let found = found.unwrap();
    let (proved, refuted) = (found.proved.unwrap().to_f64(), found.refuted.unwrap().to_f64());
    assert!(proved <= 0.375 && 0.375 < refuted && refuted - proved <= 0.01);
}

#[test]
fn a_margin_claims_only_what_was_decided() {
    let found = margin(0, 8, 0.5, |value| Ok((*value <= Rational::from(3)).then_some(true))).unwrap();
    assert!(found.proved <= Some(3.into()) && found.undecided > Some(3.into()) && found.refuted.is_none());
    assert_eq!(margin(0, 8, 0.5, |_| Ok(Some(false))).unwrap().proved, None);
    assert_eq!(margin(0, 8, 0.5, |_| Ok(Some(true))).unwrap().proved, Some(8.into()));
    assert!(margin(0, 8, 0.0, |_| Ok(None)).is_err() && margin(1, 0, 0.5, |_| Ok(None)).is_err());
}

#[test]
fn every_part_of_a_set_is_enforced() {
    let set = Set::from_fn(3, |x| x.at(0).abs().le(1) & (x.at(1).le(0) | x.at(1).ge(5)) & x.at(2).le(1)).unwrap();
    let jump_to = |state: [f64; 3]| invariant(&System::from_fn(3, |_| state.into()).unwrap(), &set);
    assert_eq!(jump_to([1.0, 5.0, 1.0]), Some(true));
    assert_eq!([[2.0, 5.0, 1.0], [1.0, 4.0, 1.0], [1.0, 5.0, 2.0]].map(jump_to), [Some(false); 3]);
}
