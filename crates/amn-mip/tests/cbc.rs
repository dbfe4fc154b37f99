//! The CBC back-end.
#![cfg(feature = "cbc")]

use std::time::Duration;

use amn_core::{Budget, Condition, Error, Evidence, Expr, Optimum, Outcome, Query, conformance};
use amn_mip::{Cbc, Encoding};

fn solve(condition: Condition) -> Result<Outcome, Error> {
    Query::new(&condition)?.solve(&Cbc::new(), &Budget::new())
}

#[test]
fn both_encodings_pass_the_conformance_suite() {
    for encoding in [Encoding::Tight, Encoding::Plain] {
        let report = conformance::run(&Cbc::new().with_encoding(encoding));
        assert!(report.passed(), "{encoding:?} {report}");
        assert!(!report.declined().iter().any(|case| case.starts_with("bounds only")), "{encoding:?} {report}");
    }
}

#[test]
fn round_costs_hide_no_better_solution() {
    // On these networks CBC takes the objective for a multiple of a step, unless its costs are odd.
    for seed in [135, 174, 264, 279, 438] {
        let suite = conformance::Suite::new().with_seed(seed).with_random_networks(1);
        let report = suite.run(&Cbc::new().with_encoding(Encoding::Plain));
        assert!(report.passed(), "{report}");
    }
}

#[test]
fn cbc_prints_nothing() {
    // The test harness does not capture what C++ prints, so the solves run in a child process.
    let output = std::process::Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "both_encodings_pass_the_conformance_suite", "--quiet"])
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    let from_harness = |line: &&str| ["", ".", "running 1 test"].contains(line) || line.starts_with("test result: ok");
    assert_eq!(printed.lines().find(|line| !from_harness(line)), None);
}

#[test]
fn what_cbc_rules_out_is_numerical_evidence() {
    let x = Expr::variable("x", 4);
    let apart = (0..4).flat_map(|i| (0..i).map(move |j| (i, j))).map(|(i, j)| (x.at(i) - x.at(j)).abs().ge(1));
    assert_eq!(solve(Condition::all(apart) & x.ge(0) & x.le(2.5)), Ok(Outcome::Unsat(Evidence::Numerical)));
}

#[test]
fn a_missing_bound_names_its_variable() {
    let (x, speed) = (Expr::variable("x", 1), Expr::variable("speed", 2));
    let outcome = solve(x.abs().le(1) & speed.at(0).abs().le(1) & speed.at(1).ge(0) & (&x + speed.sum()).abs().ge(0.5));
    let expected = "`speed[1]` has no finite upper bound";
    assert!(matches!(&outcome, Ok(Outcome::Unknown(reason)) if reason.contains(expected)), "{outcome:?}");
}

#[test]
fn a_scale_beyond_the_tolerances_names_its_variable() {
    let (near, far) = (Expr::variable("near", 1), Expr::variable("far", 1));
    let outcome = solve(near.abs().le(1) & far.ge(-1e12) & far.le(1e12) & (&near + &far).abs().ge(0.5));
    assert!(matches!(&outcome, Ok(Outcome::Unknown(reason)) if reason.contains("`far`")), "{outcome:?}");
}

#[test]
fn a_cone_is_refused_with_the_name_of_a_back_end_for_it() {
    let outcome = solve(Expr::variable("x", 2).norm2_le(1));
    assert!(matches!(&outcome, Err(Error::Unsupported(reason)) if reason.contains("z3")), "{outcome:?}");
}

#[test]
fn a_deadline_is_never_a_proof() {
    // Fourteen points fit a unit apart within 13 at best, and there are 14! orders to rule out.
    let x = Expr::variable("x", 14);
    let apart = (0..14).flat_map(|i| (0..i).map(move |j| (i, j))).map(|(i, j)| (x.at(i) - x.at(j)).abs().ge(1));
    let query = Query::builder().require(Condition::all(apart) & x.ge(0) & x.le(20)).minimize(x.max_entry());
    for milliseconds in [1, 10, 100, 400] {
        let budget = Budget::new().with_timeout(Duration::from_millis(milliseconds));
        let optimum = query.clone().build().unwrap().optimize(&Cbc::new(), &budget);
        assert!(matches!(optimum, Ok(Optimum::TimedOut(_))), "{optimum:?}");
    }
}
