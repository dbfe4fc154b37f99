//! Reach-avoid, boxes and induction.

mod common;

use std::time::Duration;

use amn_control::{Induction, Reach, Report, Set, System, Verdict, Waypoints};
use amn_core::{Budget, Condition, Expr, Outcome, Query, Solver};
use common::{Recorder, Stubborn, budget, cube, exact, solver};
use ndarray::array;

fn check(claim: &Reach) -> Report {
    claim.prove(&solver(), &budget()).unwrap()
}

fn at_most(states: usize, axis: usize, bound: &str) -> Set {
    Set::from_fn(states, |x| x.at(axis).le(exact(bound))).unwrap()
}

/// A filter of a filter of a bounded signal. The second stage stays below 1, but only because the
/// first does, and nothing in the claim says so.
fn cascade() -> Reach {
    let step = |x: &Expr, w: &Expr| Expr::concat([(x.at(0) * 7 + w) / 8, (x.at(1) + x.at(0)) / 2]);
    Reach::new(&System::disturbed(2, &cube(1, "1"), step).unwrap(), &cube(2, "0"))
}

#[test]
fn the_horizon_counts_from_zero_to_steps() {
    let counter = Reach::new(&System::from_fn(1, |x| x + 1).unwrap(), &cube(1, "0"));
    for last in [0, 3, 40] {
        let safe = counter.clone().always(&at_most(1, 0, &last.to_string()));
        assert_eq!(check(&safe.clone().steps(last)).verdict().holds(), Some(true));
        assert_eq!(check(&safe.steps(last + 1)).counterexample().unwrap().steps(), last + 1);
    }
    assert_eq!(check(&counter.clone().always(&at_most(1, 0, "-1"))).counterexample().unwrap().steps(), 0);
    let arrives = counter.always(&at_most(1, 0, "9")).finally(&Set::between(3, 3).unwrap());
    assert_eq!(
        [2, 3, 4].map(|steps| check(&arrives.clone().steps(steps)).verdict().holds()),
        [false, true, false].map(Some)
    );
}

#[test]
fn each_step_has_a_disturbance_of_its_own() {
    let system = System::disturbed(1, &cube(1, "1"), |x, w| w - x).unwrap();
    let report = check(&Reach::new(&system, &cube(1, "0")).always(&Set::from_fn(1, |x| x.lt(3)).unwrap()).steps(5));
    assert_eq!(report.counterexample().unwrap().inputs(), ["1", "-1", "1"].map(|w| [exact(w)]));
}

#[test]
fn a_rotation_needs_depth_but_no_lemma() {
    let system = System::from_fn(2, |x| &array![[0.0, 1.0], [-1.0, 0.0]] * x).unwrap();
    let claim = Reach::new(&system, &cube(2, "1")).always(&Set::from_fn(2, |x| x.at(0).abs().le(1)).unwrap());
    let by_depth = |depth| check(&claim.clone().by_induction(&Induction::new(depth))).verdict().holds();
    assert_eq!([0, 1, 2].map(by_depth), [None, None, Some(true)]);
    assert!(check(&claim).induction().is_some());
}

#[test]
fn a_lemma_is_inferred_stored_and_checked_again() {
    let system = System::from_fn(2, |x| Expr::concat([x.at(0) + x.at(1), x.at(1) / 2])).unwrap();
    let sinking = Reach::new(&system, &Set::between([-1.0, -1.0], [0.0, 0.0]).unwrap()).always(&at_most(2, 0, "0"));
    for claim in [sinking, cascade().always(&at_most(2, 1, "1"))] {
        let recorder = Recorder::default();
        let report = claim.prove(&recorder, &budget()).unwrap();
        let induction = report.induction().unwrap();
        assert!(induction.lemma().is_some());
        let again = claim.by_induction(induction).prove(&recorder.into_replay(), &budget()).unwrap();
        assert_eq!(again.verdict().holds(), Some(true));
    }
}

#[test]
fn a_false_lemma_proves_nothing() {
    let claim = cascade().always(&at_most(2, 1, "0.99"));
    for lemma in [cube(2, "-1"), cube(2, "0"), cube(2, "0.5")] {
        let report = check(&claim.clone().by_induction(&Induction::new(1).with_lemma(&lemma)));
        assert!(matches!(report.verdict(), Verdict::Unknown(_)) && report.induction().is_none());
    }
}

#[test]
fn a_late_violation_is_an_exact_admissible_run() {
    let drift = System::disturbed(1, &cube(1, "0.01"), |x, w| x + w).unwrap();
    let report = check(&Reach::new(&drift, &cube(1, "1")).always(&at_most(1, 0, "5.005")));
    let run = report.counterexample().unwrap();
    assert!(run.steps() > 400 && run.end()[0] > exact("5.005") && run.start()[0].abs() <= exact("1"));
    assert!(run.inputs().iter().all(|w| w[0].abs() <= exact("0.01")));
}

#[test]
fn a_violation_beyond_all_search_is_never_proved_away() {
    let creep = System::from_fn(1, |x| x + exact("1e-9")).unwrap();
    let report = check(&Reach::new(&creep, &cube(1, "1")).always(&at_most(1, 0, "2")));
    assert!(matches!(report.verdict(), Verdict::Unknown(reason) if reason.contains("safe for 64 steps")));
}

#[test]
fn induction_shortens_a_long_horizon() {
    assert_eq!(check(&cascade().always(&at_most(2, 1, "1")).steps(1_000_000)).verdict().holds(), Some(true));
}

/// A table on a few whole numbers is a finite automaton, whose runs can simply be followed.
#[test]
fn random_automata_agree_with_enumeration() {
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..16 {
        let table: Vec<i32> = (0..6).map(|_| random.i32(0..6)).collect();
        let bad = random.i32(1..6);
        let step = |x: &Expr| (0..6).rfold(Expr::from(0), |rest, at| x.le(at).select(table[at as usize], rest));
        let safe = Set::from_fn(1, |x| !x.equals(bad)).unwrap();
        let claim = Reach::new(&System::from_fn(1, step).unwrap(), &cube(1, "0")).always(&safe);
        let first_bad = std::iter::successors(Some(0), |&at| Some(table[at as usize])).take(7).position(|at| at == bad);
        let report = check(&claim);
        assert_eq!(report.verdict().holds(), Some(first_bad.is_none()), "{table:?} {bad}");
        assert_eq!(report.counterexample().map(|run| run.steps()), first_bad);
    }
}

#[test]
fn boxes_do_not_swell_under_rotation() {
    let system = System::from_fn(2, |x| &array![[0.5, 0.5], [-0.5, 0.5]] * x).unwrap();
    let boxes = Reach::new(&system, &cube(2, "1")).steps(4).boxes(&solver(), &budget()).unwrap();
    assert_eq!(boxes.len(), 5);
    for (found, radius) in boxes.iter().zip([1.0, 1.0, 0.5, 0.5, 0.25]) {
        let close = |end: f64| radius <= end && end < radius + 2e-6;
        assert!(found.is_tight() && found.ranges().iter().all(|&[low, high]| close(-low) && close(high)), "{found:?}");
    }
    let half_plane = Reach::new(&system, &at_most(2, 0, "1")).steps(0).boxes(&solver(), &budget()).unwrap();
    assert_eq!(half_plane[0].ranges()[1], [f64::NEG_INFINITY, f64::INFINITY]);
}

#[test]
fn no_answer_is_no_proof() {
    let claim = cascade().always(&at_most(2, 1, "1"));
    for outcome in [Outcome::TimedOut, Outcome::Unknown("why".into())] {
        assert_eq!(claim.prove(&Stubborn(outcome), &budget()).unwrap().verdict().holds(), None);
    }
    let spent = budget().with_timeout(Duration::ZERO);
    assert_eq!(*claim.prove(&solver(), &spent).unwrap().verdict(), Verdict::TimedOut);
    assert!(claim.steps(2).boxes(&solver(), &spent).unwrap().iter().all(|found| !found.is_tight()));
}

#[test]
fn incomplete_and_empty_claims_are_pointed_out() {
    let error = |claim: Reach| claim.prove(&solver(), &budget()).unwrap_err().to_string();
    assert!(error(cascade().steps(3)).contains("needs `always`"));
    assert!(error(cascade().finally(&cube(2, "1"))).contains("needs `steps`"));
    assert!(error(cascade().always(&cube(3, "1"))).contains("`always` has dimension 3"));
    assert!(error(cascade().finally(&cube(2, "1")).steps(usize::MAX)).contains("can be unrolled"));

    let nowhere = Set::from_fn(1, |_| Condition::from(false)).unwrap();
    let claim = Reach::new(&System::from_fn(1, |x| x + 1).unwrap(), &nowhere).always(&cube(1, "1"));
    let report = check(&claim);
    assert!(report.warnings()[0].starts_with("the initial set is empty"));
    assert!(claim.figure(&report, &solver(), &budget()).unwrap().to_svg().contains("proved"));
}

#[test]
fn above_two_states_the_picture_names_its_cut() {
    let claim = Reach::new(&System::from_fn(3, |x| x * 2).unwrap(), &cube(3, "1")).always(&cube(3, "3")).steps(2);
    let svg = claim.figure(&check(&claim), &solver(), &budget()).unwrap().to_svg();
    assert!(["(cut at x[", "reach boxes", "unsafe", "counterexample"].iter().all(|text| svg.contains(text)));
}

#[test]
fn the_picture_shows_the_state_that_fails_and_the_goal() {
    let system = System::from_fn(7, |x| x * 2).unwrap();
    let safe = Set::from_fn(7, |x| x.at(6).le(3)).unwrap();
    let claim = Reach::new(&system, &cube(7, "1")).always(&safe).finally(&cube(7, "4")).steps(2);
    let svg = claim.figure(&check(&claim), &solver(), &budget()).unwrap().to_svg();
    assert_eq!([">x[6]<", ">unsafe<", ">x[5]<"].map(|text| svg.matches(text).count()), [2, 2, 0]);
    assert!(svg.matches(">goal<").count() >= 5);
}

#[test]
fn the_legend_lists_the_unsafe_set_just_where_it_shows() {
    for (limit, plots) in [("2", 3), ("1000", 0)] {
        let claim = Reach::new(&System::from_fn(2, |x| x / 2).unwrap(), &cube(2, "1")).always(&cube(2, limit)).steps(2);
        let svg = claim.figure(&check(&claim), &solver(), &budget()).unwrap().to_svg();
        assert_eq!(svg.matches(">unsafe<").count(), plots);
    }
}

/// Runs out of time on every query with more than three inputs.
struct Shortsighted<'a>(&'a dyn Solver);

impl Solver for Shortsighted<'_> {
    fn decide(&self, query: &Query, budget: &Budget) -> amn_core::Result<Outcome> {
        if query.graph().inputs().count() > 3 { Ok(Outcome::TimedOut) } else { self.0.decide(query, budget) }
    }
}

/// Boxes keep their size under one step of this map, and halve under two.
fn spiral() -> Reach {
    let system = System::disturbed(2, &cube(2, "0.01"), |x, w| &array![[0.5, 0.5], [-0.5, 0.5]] * x + w).unwrap();
    Reach::new(&system, &cube(2, "1")).always(&cube(2, "1.5")).steps(10)
}

#[test]
fn waypoints_stand_in_for_slow_unrolling_and_are_checked_again() {
    let (claim, recorder) = (spiral().finally(&cube(2, "0.1")), Recorder::default());
    let report = claim.prove(&Shortsighted(&recorder), &budget()).unwrap();
    let found = report.waypoints().unwrap();
    assert_eq!((found.stride(), found.sets().len()), (2, 4));
    let again = claim.by_waypoints(found).prove(&recorder.into_replay(), &budget()).unwrap();
    assert_eq!(again.verdict().holds(), Some(true));

    let missed = spiral().finally(&cube(2, "0.02")).prove(&Shortsighted(&solver()), &budget()).unwrap();
    assert_eq!(missed.counterexample().unwrap().steps(), 10);
}

#[test]
fn false_waypoints_prove_nothing_and_coarse_ones_refute_nothing() {
    let holds = |stride, radii: &[&str]| {
        let waypoints = Waypoints::new(stride, radii.iter().map(|radius| cube(2, radius)));
        check(&spiral().finally(&cube(2, "0.1")).by_waypoints(&waypoints)).verdict().holds()
    };
    assert_eq!(holds(4, &["0.3", "0.12"]), Some(true));
    assert_eq!(holds(4, &["0.3"]), Some(true));
    for radii in [["0.25", "0.12"], ["0.3", "0.07"], ["-1", "-1"], ["0.3", "1"]] {
        assert_eq!(holds(4, &radii), None, "{radii:?}");
    }
    assert!(spiral().by_waypoints(&Waypoints::new(0, [])).prove(&solver(), &budget()).is_err());
}

#[test]
fn plain_unrolling_is_checked_again_without_search() {
    let (claim, recorder) = (spiral().steps(3), Recorder::default());
    let waypoints = claim.prove(&recorder, &budget()).unwrap().waypoints().unwrap().clone();
    assert!(waypoints.sets().is_empty());
    let again = claim.by_waypoints(&waypoints).prove(&recorder.into_replay(), &budget()).unwrap();
    assert_eq!(again.verdict().holds(), Some(true));
}

#[test]
fn a_saturated_cart_stays_short_of_the_wall() {
    let cart = |x: &Expr, wind: &Expr| {
        let push = (-x.at(0) / 2 - x.at(1)).clamp(-1, 1) + wind;
        Expr::concat([x.sum() + &push / 2, x.at(1) + push])
    };
    let start = Set::between([2.0, -0.5], [3.0, 0.5]).unwrap();
    let runs = Reach::new(&System::disturbed(2, &cube(1, "0.1"), cart).unwrap(), &start);
    let behind =
        |wall: f64| check(&runs.clone().always(&Set::from_fn(2, |x| x.at(0).ge(wall)).unwrap())).verdict().holds();
    assert_eq!([-1.0, -0.1].map(behind), [Some(true), Some(false)]);
}

#[test]
fn a_second_set_adds_to_the_claim() {
    let (halves, solver) = (System::from_fn(1, |x| x / 2).unwrap(), amn_bab::BranchAndBound::new());
    let (narrow, wide) = (cube(1, "0.1"), cube(1, "1"));
    let claim = || Reach::new(&halves, &wide).steps(1);
    for claim in [claim().always(&narrow).always(&wide), claim().finally(&narrow).finally(&wide)] {
        assert_eq!(claim.prove(&solver, &budget()).unwrap().verdict().holds(), Some(false));
    }
    let step = amn_control::Invariance::new(&halves, &wide).maps_into(&narrow).maps_into(&wide);
    assert_eq!(step.prove(&solver, &budget()).unwrap().verdict().holds(), Some(false));
    assert!(claim().always(&cube(2, "1")).always(&wide).prove(&solver, &budget()).is_err());
    assert!(claim().always(&wide).always(&cube(2, "1")).prove(&solver, &budget()).is_err());
}
