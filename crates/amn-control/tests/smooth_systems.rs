//! Claims about discrete systems with smooth functions and products.

mod common;

use amn_control::{Contraction, Invariance, Mpc, OptimalControl, Plant, Reach, Report, Set, System};
use amn_core::{Expr, Outcome, Reason};
use common::{Stubborn, budget, cube, exact, solver};
use ndarray::array;

fn holds(report: amn_control::Result<Report>) -> Option<bool> {
    report.unwrap().verdict().holds()
}

fn interval_contracts(system: &System) -> Contraction {
    Contraction::new(system, &array![[1.0], [-1.0]], [1.0, 1.0]).unwrap()
}

#[test]
fn an_irrational_counterexample_is_rounded() {
    let system = System::from_fn(1, |x| x.cos()).unwrap();
    assert_eq!(holds(Invariance::new(&system, &Set::between(0.5, 1).unwrap()).prove(&solver(), &budget())), Some(true));
    let report = Invariance::new(&system, &Set::between(0.6, 1).unwrap()).prove(&solver(), &budget()).unwrap();
    let run = report.counterexample().unwrap();
    assert!(!run.is_exact() && (run.end()[0].to_f64() - run.start()[0].to_f64().cos()).abs() < 1e-15);
}

#[test]
fn contraction_is_proved_down_to_the_origin() {
    // The ratio is `sin(x)/x / 2`, which tends to its supremum at the origin.
    let claim = interval_contracts(&System::from_fn(1, |x| x.sin() / 2).unwrap());
    assert_eq!(holds(claim.clone().rate(0.501).prove(&solver(), &budget())), Some(true));
    assert_eq!(holds(claim.clone().rate(0.499).prove(&solver(), &budget())), Some(false));
    let report = claim.prove(&solver(), &budget()).unwrap();
    let rate = report.least_rate().unwrap();
    assert!(rate.lower <= exact("0.5") && (0.5..0.50001).contains(&rate.upper.as_ref().unwrap().to_f64()), "{rate:?}");
}

#[test]
fn contraction_needs_an_exact_fixed_point() {
    let claim = interval_contracts(&System::from_fn(1, |x| x.sin() / 2 + exact("1e-30")).unwrap()).rate(0.9);
    let brief = budget().with_timeout(std::time::Duration::from_millis(500));
    assert_ne!(holds(claim.prove(&solver(), &brief)), Some(true));
}

#[test]
fn contraction_covers_every_disturbance() {
    let claim = interval_contracts(&System::disturbed(1, &cube(1, "0.25"), |x, w| x.tanh() * (w + 0.5)).unwrap());
    assert_eq!(holds(claim.clone().rate(0.76).prove(&solver(), &budget())), Some(true));
    assert_eq!(holds(claim.rate(0.74).prove(&solver(), &budget())), Some(false));
}

#[test]
fn a_long_horizon_is_propagated() {
    let pendulum = |x: &Expr| x + Expr::concat([x.at(1), -x.at(0).sin() - x.at(1)]) / 50;
    let runs = Reach::new(&System::from_fn(2, pendulum).unwrap(), &cube(2, "1")).steps(600);
    let report = runs.clone().finally(&cube(2, "0.02")).prove(&solver(), &budget()).unwrap();
    assert_eq!(report.tube().unwrap().boxes().len(), 601);
    let report = runs.always(&cube(2, "1.2")).prove(&solver(), &budget()).unwrap();
    let run = report.counterexample().unwrap();
    assert!(run.end()[0].abs().to_f64() > 1.2 && run.times().is_empty());
    assert_eq!(report.reason().unwrap(), format!("`always` fails at step {}", run.steps()));
}

#[test]
fn a_propagated_counterexample_has_each_disturbance() {
    let system = System::disturbed(1, &cube(1, "0.1"), |x, w| x.sin() + w).unwrap();
    let report =
        Reach::new(&system, &cube(1, "0.1")).always(&cube(1, "0.8")).steps(40).prove(&solver(), &budget()).unwrap();
    let run = report.counterexample().unwrap();
    let end = run.inputs().iter().fold(run.start()[0].to_f64(), |x, w| x.sin() + w[0].to_f64());
    assert!(end.abs() > 0.8 && (end - run.end()[0].to_f64()).abs() < 1e-9);
}

#[test]
fn queries_decide_a_tie_at_the_start() {
    let runs = Reach::new(&System::from_fn(1, |x| x.sin()).unwrap(), &cube(1, "0.1"));
    assert_eq!(holds(runs.always(&cube(1, "0.1")).steps(3).prove(&solver(), &budget())), Some(true));
}

#[test]
fn safety_for_ever_is_proved_or_refuted_late() {
    let runs = |drift: &str| {
        let system = System::from_fn(1, |x| x + (-x.powi(2)).exp() * exact(drift) - x / 200).unwrap();
        Reach::new(&system, &cube(1, "0.1")).always(&cube(1, "0.7")).prove(&solver(), &budget()).unwrap()
    };
    assert!(runs("0.002").induction().is_some());
    assert!(runs("0.008").counterexample().unwrap().steps() > 100);
}

#[test]
fn an_unknown_has_a_typed_reason() {
    let system = System::from_fn(1, |x| x.log().tanh() / 2).unwrap();
    let report = Invariance::new(&system, &cube(1, "1")).prove(&solver(), &budget()).unwrap();
    assert_eq!(report.unknown_reason(), Some(Reason::UndefinedValue));
    let claim = Invariance::new(&System::from_fn(1, |x| x / 2).unwrap(), &cube(1, "1"));
    let report = claim.prove(&Stubborn(Outcome::Unknown("no".into())), &budget()).unwrap();
    assert_eq!(report.unknown_reason(), Some(Reason::Other));
    assert_eq!(claim.prove(&solver(), &budget()).unwrap().unknown_reason(), None);
}

#[test]
fn predictive_control_runs_a_smooth_plant() {
    let plant = Plant::from_fn(1, 1, |x, u| x + x.sin() / 4 + u).unwrap();
    let problem = OptimalControl::new(&plant, 1).inputs_in(&cube(1, "0.5")).terminal_cost(|x| x.abs());
    let run = Mpc::new(&problem).run(1, 2, &solver(), &budget()).unwrap().trajectory;
    assert!(!run.is_exact() && (run.end()[0].to_f64() - 0.3734).abs() < 1e-3);
}
