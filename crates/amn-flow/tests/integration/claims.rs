//! Claims whose answers are known in closed form.

use std::f64::consts::{E, FRAC_PI_2};
use std::time::Duration;

use amn_core::{Budget, Condition, Expr, Function, Network, Query};
use amn_flow::{BoundedSet, Cause, Claim, Counterexample, Dynamics, Loss, Outcome, Requirement};

use crate::reference::{between, exact};

fn network(inputs: usize, body: impl FnOnce(&Expr) -> Expr) -> Network {
    Network::from_fn(inputs, body).unwrap()
}

fn flow(inputs: usize, period: &str, field: impl FnOnce(&Expr) -> Expr) -> Dynamics {
    Dynamics::continuous(&network(inputs, field), &exact(period)).unwrap()
}

fn set(len: usize, condition: impl FnOnce(&Expr) -> Condition) -> Query {
    let x = Expr::variable("x", len);
    Query::builder().variables([&x]).require(condition(&x)).build().unwrap()
}

fn spring(x: &Expr) -> Expr {
    Expr::concat([x.at(1), -x.at(0)])
}

#[track_caller]
fn assert_proved(claim: Claim) {
    let outcome = claim.decide(&Budget::new()).unwrap();
    assert!(matches!(outcome, Outcome::Proved(_)), "{outcome:?}");
}

#[track_caller]
fn refutation(claim: Claim) -> Counterexample {
    match claim.decide(&Budget::new()).unwrap() {
        Outcome::Refuted(counterexample) => counterexample,
        other => panic!("{other:?}"),
    }
}

#[track_caller]
fn loss(claim: Claim) -> Loss {
    match claim.decide(&Budget::new()).unwrap() {
        Outcome::Unknown(loss) => loss,
        other => panic!("{other:?}"),
    }
}

#[test]
fn single_runs_are_enclosed_to_many_digits() {
    type Field = fn(&Expr) -> Expr;
    let cases: [(Field, f64); 4] =
        [(|x| x.clone(), E), (|x| -x.powi(2), 0.5), (|x| x.sqrt(), 2.25), (|x| (-x).exp(), (1.0 + E).ln())];
    for (field, end) in cases {
        let claim = Claim::new(&flow(1, "0.1", field), &between(&[1.0], &[1.0]), 10);
        assert_proved(claim.clone().finally(&set(1, |x| (x - end).abs().le(1e-9))));
        let missed = refutation(claim.finally(&set(1, |x| x.le(end - 1e-9))));
        assert_eq!((missed.time(), missed.requirement()), (&exact("1"), Requirement::Finally));
        assert!(missed.end()[0].lower <= end + 1e-15 && end - 1e-15 <= missed.end()[0].upper);
    }
}

#[test]
fn a_brief_violation_between_samples_is_found() {
    let claim = Claim::new(&flow(2, "6.25", spring), &between(&[0.0, 0.5], &[0.0, 1.0]), 1);
    let peak = refutation(claim.clone().always(&set(2, |x| x.at(0).le(0.99999))));
    assert!((peak.time().to_f64() - FRAC_PI_2).abs() < 0.01);
    assert!(peak.start()[1].to_f64() * peak.time().to_f64().sin() > 0.99999);
    assert_proved(claim.always(&set(2, |x| x.at(0).le(1.00001))));
}

#[test]
fn a_turning_set_does_not_swell() {
    let claim = Claim::new(&flow(2, "0.7", spring), &between(&[1.0, -0.1], &[1.2, 0.1]), 2000);
    assert_proved(claim.always(&set(2, |x| x.abs().le(1.205))));
}

#[test]
fn a_disturbance_may_switch_within_a_period() {
    // Pushing with the motion gains 0.4 in each turn, and a constant push gains nothing.
    let shaken =
        flow(3, "6.25", |x| spring(x) + x.at(2) * [0.0, 1.0]).with_disturbance(&between(&[-0.1], &[0.1])).unwrap();
    let claim = Claim::new(&shaken, &between(&[0.0; 2], &[0.0; 2]), 2);
    assert!(refutation(claim.clone().always(&set(2, |x| x.at(0).le(0.75)))).disturbance().len() >= 3);
    assert_proved(claim.always(&set(2, |x| x.at(0).le(0.82))));
}

#[test]
fn a_solution_that_escapes_proves_nothing() {
    let claim = Claim::new(&flow(1, "0.25", |x| x.powi(2)), &between(&[1.0], &[1.0]), 8);
    let lost = loss(claim.finally(&set(1, |x| x.ge(0))));
    assert_eq!(lost.cause(), Cause::TooWide { state: 0 });
    assert!((0.9..=1.0).contains(&lost.time()), "{lost}");
}

#[test]
fn an_undefined_field_proves_nothing() {
    let field = |x: &Expr| Expr::concat([Expr::from(-1), x.at(0).log() * 0.0]);
    let claim = |steps| {
        Claim::new(&flow(2, "0.3", field), &between(&[1.0, 0.0], &[1.0, 0.0]), steps).always(&set(2, |x| x.at(1).le(1)))
    };
    assert_proved(claim(3));
    assert_eq!(loss(claim(4)).cause(), Cause::Undefined(Function::Log));
}

#[test]
fn a_claim_that_only_touches_is_unknown() {
    let claim = Claim::new(&flow(2, "1", spring), &between(&[0.0, 1.0], &[0.0, 1.0]), 2);
    assert_eq!(loss(claim.always(&set(2, |x| x.at(0).le(1)))).cause(), Cause::Undecided(Requirement::Always));
}

#[test]
fn a_jump_of_the_plant_is_crossed() {
    let claim = Claim::new(&flow(1, "1", |x| x.le(0).select(1, 3)), &between(&[-1.0], &[-0.5]), 2);
    assert_proved(claim.clone().finally(&set(1, |x| x.ge(2.9) & x.le(4.6))));
    refutation(claim.finally(&set(1, |x| x.le(4.4))));
}

#[test]
fn sliding_along_a_jump_refutes_nothing() {
    let claim = Claim::new(&flow(1, "1", |x| x.le(0).select(1, -1)), &between(&[1.0], &[1.0]), 2);
    let budget = Budget::new().with_timeout(Duration::from_millis(500));
    assert!(!matches!(claim.finally(&set(1, |x| x.abs().le(1e-9))).decide(&budget).unwrap(), Outcome::Refuted(_)));
}

#[test]
fn a_sliding_velocity_is_a_mean_of_both_sides() {
    // On both sides the second rate is 1, though it is 0 at the mean of the relay.
    let field = |x: &Expr| {
        let relay = x.at(0).le(0).select(1, -1);
        Expr::concat([relay.clone(), relay.powi(2)])
    };
    let claim = Claim::new(&flow(2, "1", field), &between(&[0.0; 2], &[0.0; 2]), 1);
    let budget = Budget::new().with_timeout(Duration::from_millis(300));
    assert!(!matches!(claim.finally(&set(2, |x| x.at(1).le(0.9))).decide(&budget).unwrap(), Outcome::Proved(_)));
}

#[test]
fn the_controller_reads_its_memory_before_that_moves() {
    // The input is 0, then 1, then 2.
    let (plant, controller, memory) = (network(2, |x| x.at(1)), network(2, |x| x.at(1)), network(2, |x| x.at(1) + 1));
    let counter = Dynamics::sampled(&plant, &controller, Some(&memory), &exact("1")).unwrap();
    assert_proved(Claim::new(&counter, &between(&[0.0; 2], &[0.0; 2]), 3).finally(&set(2, |x| (x - 3).abs().le(1e-9))));
}

#[test]
fn noise_is_drawn_afresh_at_each_sample() {
    // The next state is `-x/2 - 3*noise/2`, which alternating noise takes toward 0.3.
    let nervous = Dynamics::sampled(&network(2, |x| x.at(1)), &network(1, |x| x * -1.5), None, &exact("1")).unwrap();
    let claim = Claim::new(&nervous.with_noise(&between(&[-0.1], &[0.1])).unwrap(), &between(&[0.0], &[0.0]), 12);
    let run = refutation(claim.clone().finally(&set(1, |x| x.le(0.29))));
    assert!(run.noise().iter().fold(0.0, |x, noise| -0.5 * x - 1.5 * noise[0].to_f64()) > 0.29);
    assert_proved(claim.always(&set(1, |x| x.abs().le(0.301))));
}

#[test]
fn only_members_of_the_initial_set_count() {
    let diamond =
        BoundedSet::within(&set(2, |x| x.norm1().le(1)), &[exact("-1"), exact("-1")], &[exact("1"), exact("1")]);
    let claim = Claim::new(&flow(2, "1", spring), &diamond.unwrap(), 7);
    assert_proved(claim.clone().always(&set(2, |x| x.abs().le(1.05))));
    let start = refutation(claim.always(&set(2, |x| x.abs().le(0.95)))).start().to_vec();
    assert!(start[0].abs() + start[1].abs() <= exact("1"));
}

#[test]
fn until_reports_the_arrival() {
    let claim = Claim::new(&flow(1, "1", |x| -x), &between(&[0.0], &[1.0]), 100).until(&set(1, |x| x.abs().le(0.01)));
    assert!(matches!(claim.decide(&Budget::new()).unwrap(), Outcome::Proved(tube) if tube.steps() == 5));
}

#[test]
fn the_budget_stops_it() {
    let claim =
        Claim::new(&flow(2, "1", spring), &between(&[0.0; 2], &[1.0; 2]), 10).always(&set(2, |x| x.abs().le(2)));
    assert_eq!(claim.decide(&Budget::new().with_timeout(Duration::ZERO)).unwrap(), Outcome::Stopped);
    assert!(
        matches!(claim.decide(&Budget::new().with_memory(1)).unwrap(), Outcome::Unknown(loss) if loss.cause() == Cause::Memory)
    );
}

#[test]
fn sizes_that_do_not_fit_are_errors() {
    let origin = between(&[0.0; 2], &[0.0; 2]);
    assert!(Claim::new(&flow(3, "1", spring), &origin, 1).decide(&Budget::new()).is_err());
    assert!(Claim::new(&flow(2, "1", spring), &origin, 1).always(&set(1, |x| x.le(0))).decide(&Budget::new()).is_err());
    assert!(Dynamics::continuous(&network(2, spring), &exact("0")).is_err());
    assert!(flow(2, "1", spring).with_noise(&origin).is_err());
}

#[test]
fn a_sampled_relay_slides_to_rest() {
    let surface = |x: &Expr| x.at(0) + x.at(1);
    let best_of_three = |x: &Expr| {
        let scores = Expr::concat([-surface(x), Expr::from(0.1), surface(x)]);
        scores.at(0).ge(scores.max_entry()).select(1, scores.at(1).ge(scores.max_entry()).select(0, -1))
    };
    let cart = network(3, |x| x.slice(1..3));
    for controller in [network(2, |x| -surface(x).sign()), network(2, best_of_three)] {
        let dynamics = Dynamics::sampled(&cart, &controller, None, &exact("0.1")).unwrap();
        let noisy = dynamics.with_noise(&between(&[-0.005; 2], &[0.005; 2])).unwrap();
        assert_proved(
            Claim::new(&noisy, &between(&[0.9, -0.1], &[1.1, 0.1]), 60).finally(&set(2, |x| x.abs().le(0.4))),
        );
    }
}

#[test]
fn an_uncertain_parameter_does_not_hide_decay() {
    let spring = flow(3, "1", |x| Expr::concat([x.at(1), -(x.at(2) + 1) * x.at(0) - x.at(1)]));
    let uncertain = spring.with_disturbance(&between(&[-0.3], &[0.3])).unwrap();
    assert_proved(Claim::new(&uncertain, &between(&[-0.5; 2], &[0.5; 2]), 15).finally(&set(2, |x| x.abs().le(0.1))));
}
