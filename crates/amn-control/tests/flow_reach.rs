//! Claims about differential equations.

mod common;

use amn_control::{Error, Flow, FlowReach, Report, Set, Verdict};
use amn_core::{Cancellation, Expr, Network, Rational, Reason};
use common::{budget, cube, exact, solver};

fn spring() -> Flow {
    Flow::new(&Network::from_fn(2, |x| Expr::concat([x.at(1), -x.at(0)])).unwrap(), exact("0.5")).unwrap()
}

/// `dx/dt = u + w`, where `u = -x`.
fn servo(gusts: &Set) -> Flow {
    let plant = Network::from_fn(3, |x| x.at(1) + x.at(2)).unwrap();
    let controller = Network::from_fn(1, |x| -x).unwrap();
    Flow::new(&plant, 1).unwrap().with_controller(&controller).with_disturbance(gusts)
}

fn decide(claim: &FlowReach) -> Report {
    claim.prove(&solver(), &budget()).unwrap()
}

#[test]
fn a_refutation_has_the_samples_and_the_time() {
    let kicked = Set::between([0.0, 1.0], [0.0, 1.0]).unwrap();
    let report = decide(&FlowReach::new(&spring(), &kicked, 6).always(&Set::from_fn(2, |x| x.at(0).le(0.99)).unwrap()));
    let run = report.counterexample().unwrap();
    assert_eq!(run.times()[..3], ["0", "0.5", "1"].map(exact));
    assert_eq!(run.times().last(), report.violation().map(|violation| violation.time()));
    assert!(!run.is_exact() && run.end()[0].to_f64() > 0.99);
    for (time, state) in run.times().iter().zip(run.states()) {
        assert!((state[0].to_f64() - time.to_f64().sin()).abs() < 1e-6);
    }
    assert!(report.reason().unwrap().starts_with("`always` fails at time 1."));
}

#[test]
fn a_memory_may_break_the_claim_at_the_first_sample() {
    let second = Network::from_fn(2, |x| x.at(1)).unwrap();
    let counter = Network::from_fn(2, |x| x.at(1) + 1).unwrap();
    let flow = Flow::new(&second, 1).unwrap().with_controller(&second).with_memory(&counter);
    let report = decide(&FlowReach::new(&flow, &cube(2, "0"), 2).always(&cube(2, "0.5")));
    let run = report.counterexample().unwrap();
    assert_eq!(run.times(), [Rational::ZERO, Rational::ZERO]);
    assert!((run.end()[1].to_f64() - 1.0).abs() < 1e-9);
}

#[test]
fn an_initial_set_need_not_be_a_box() {
    let diamond = Set::from_fn(2, |x| x.norm1().le(1)).unwrap();
    let claim = FlowReach::new(&spring(), &diamond, 13);
    assert!(decide(&claim.clone().always(&cube(2, "1.05"))).tube().is_some());
    let report = decide(&claim.finally(&cube(2, "0.9")));
    assert!(diamond.contains_point(report.counterexample().unwrap().start()).unwrap());
}

#[test]
fn an_unbounded_set_is_named() {
    let report =
        decide(&FlowReach::new(&servo(&Set::from_fn(1, |w| w.le(1)).unwrap()), &cube(1, "1"), 2).always(&cube(1, "9")));
    assert_eq!(report.unknown_reason(), Some(Reason::UnboundedVariable));
    assert!(report.verdict().to_string().contains("the disturbance set must be bounded"));
}

#[test]
fn an_empty_set_proves_only_what_comes_after_the_start() {
    let nothing = Set::from_fn(1, |w| w.lt(0) & w.gt(0)).unwrap();
    let claim = FlowReach::new(&servo(&nothing), &cube(1, "1"), 2);
    assert_eq!(
        decide(&claim.clone().always(&cube(1, "1"))).warnings(),
        ["the disturbance set is empty, so the claim holds vacuously"]
    );
    assert_eq!(decide(&claim.always(&cube(1, "0.5"))).verdict().holds(), Some(false));
}

#[test]
fn a_stop_is_told_from_a_timeout() {
    let claim = FlowReach::new(&servo(&cube(1, "1")), &cube(1, "1"), 2).always(&cube(1, "9"));
    let late = budget().with_timeout(std::time::Duration::ZERO);
    assert_eq!(claim.prove(&solver(), &late).unwrap().verdict(), &Verdict::TimedOut);
    let cancellation = Cancellation::new();
    cancellation.cancel();
    let report = claim.prove(&solver(), &budget().with_cancellation(cancellation)).unwrap();
    assert_eq!(report.unknown_reason(), Some(Reason::Interrupted));
}

#[test]
fn parts_that_do_not_fit_are_errors() {
    let error = |flow: Flow| {
        let all = cube(flow.state_len(), "1");
        FlowReach::new(&flow, &all, 1).always(&all).prove(&solver(), &budget()).unwrap_err()
    };
    assert!(matches!(error(servo(&cube(2, "1"))), Error::Dimension { expected: 4, found: 3, .. }));
    assert_eq!(error(spring().with_noise(&cube(2, "1"))).to_string(), "noise needs a controller");
    assert!(Flow::new(spring().plant(), Rational::ZERO).is_err());
}

#[test]
fn each_verdict_has_a_picture() {
    for radius in ["3", "1.2"] {
        let claim = FlowReach::new(&spring(), &cube(2, "1"), 8).always(&cube(2, radius));
        let report = decide(&claim);
        let svg = claim.figure(&report, &solver(), &budget()).unwrap().to_svg();
        assert!(["tube", "unsafe", "sampled runs", "time"].iter().all(|label| svg.contains(label)));
        assert_eq!(svg.contains("counterexample"), radius == "1.2");
    }
}
