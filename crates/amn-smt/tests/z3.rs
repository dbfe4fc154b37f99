//! The z3 back-end.
#![cfg(feature = "z3")]

use std::time::Duration;

use amn_core::{Budget, Cancellation, Condition, Error, Expr, Optimum, Outcome, Query, Rational, conformance};
use amn_smt::{Encoding, Script, ScriptOutcome, Z3};

#[test]
fn both_encodings_decide_the_whole_conformance_suite() {
    for encoding in [Encoding::Tight, Encoding::Plain] {
        let report = conformance::run(&Z3::new().with_encoding(encoding));
        assert!(report.passed() && report.declined().is_empty(), "{encoding:?} {report}");
    }
}

/// Fourteen points do not fit a unit apart, and there are 14! orders to rule out.
fn endless() -> Query {
    let x = Expr::variable("x", 14);
    let apart = (0..14).flat_map(|i| (0..i).map(move |j| (i, j))).map(|(i, j)| (x.at(i) - x.at(j)).abs().ge(1));
    Query::builder().require(Condition::all(apart) & x.ge(0) & x.le(12.5)).minimize(x.sum()).build().unwrap()
}

#[test]
fn a_deadline_ends_a_running_search() {
    let budget = || Budget::new().with_timeout(Duration::from_millis(200));
    assert_eq!(endless().solve(&Z3::new(), &budget()), Ok(Outcome::TimedOut));
    assert!(matches!(endless().optimize(&Z3::new(), &budget()), Ok(Optimum::TimedOut(_))));
}

#[test]
fn another_thread_cancels_a_running_search() {
    let cancellation = Cancellation::new();
    let budget = Budget::new().with_cancellation(cancellation.clone());
    std::thread::spawn(move || {
        std::thread::sleep(Duration::from_millis(200));
        cancellation.cancel();
    });
    assert!(matches!(endless().solve(&Z3::new(), &budget), Ok(Outcome::Unknown(_))));
}

#[test]
fn an_optimum_is_the_exact_vertex() {
    let x = Expr::variable("x", 2);
    let query = Query::builder().require((x.at(0) * 7 + x.at(1) * 3).ge(1)).minimize(x.norm1()).build().unwrap();
    let Ok(Optimum::Optimal(solution)) = query.optimize(&Z3::new(), &Budget::new()) else { panic!("not optimal") };
    assert_eq!(solution.value, Rational::fraction(1, 7).unwrap());
}

#[test]
fn a_cone_with_only_irrational_solutions_is_unknown() {
    // The two cones leave only the square root of two.
    let x = Expr::variable("x", 1);
    let diagonal = Expr::concat([&x, &x]);
    let at_most = diagonal.norm2_le(2);
    let at_least = Expr::concat([Expr::from(1), Expr::from(1)]).norm2_le(&x);
    let outcome = Query::new(&(at_most & at_least)).unwrap().solve(&Z3::new(), &Budget::new());
    assert!(matches!(&outcome, Ok(Outcome::Unknown(reason)) if reason.contains("irrational")), "{outcome:?}");
}

fn decide(script: &Script) -> Result<ScriptOutcome, Error> {
    Z3::new().decide_script(script, &Budget::new())
}

#[test]
fn a_script_gives_exact_and_approximate_values() {
    let script = Script::new(
        "(declare-const root Real) (declare-const small Real)
         (assert (and (= (* root root) 2) (< root 0) (= (* small 3000000000000000000000000000000) (- 1))))",
    );
    let Ok(ScriptOutcome::Sat(model)) = decide(&script) else { panic!("not sat") };
    assert_eq!(model.value("small"), "-1/3000000000000000000000000000000".parse().ok().as_ref());
    assert_eq!(model.value("root").unwrap().to_f64(), -std::f64::consts::SQRT_2);
    assert!(model.is_exact("small") && !model.is_exact("root"));
}

#[test]
fn a_core_names_only_the_assertions_in_conflict() {
    let mut script = Script::new("(declare-const a Real) (declare-const b Real)");
    for (name, term) in [("idle", "(> b (- 9))"), ("row\n1", "(= (* a b) 1)"), ("spare", "(< a 9)"), ("|2|", "(= a 0)")]
    {
        script.assert_named(name, term);
    }
    let Ok(ScriptOutcome::Unsat { core, .. }) = decide(&script) else { panic!("not unsat") };
    assert_eq!(core, ["row\n1", "|2|"]);
}

#[test]
fn bad_text_is_an_error() {
    for text in ["(assert (> nobody 0))", "(declare-const a Real) (assert (> a", "\0"] {
        assert!(matches!(decide(&Script::new(text)), Err(Error::Invalid(_))), "{text}");
    }
}

#[test]
fn a_command_that_states_nothing_is_passed_over_or_an_error() {
    let with_positive = |text: &str| {
        let mut script = Script::new(format!("(declare-const w Real) {text}"));
        script.assert_named("positive", "(> w 0) ; a comment");
        decide(&script)
    };
    for text in [
        "(asert (< w 0))",
        "(set-option :timeout 1)",
        "(set-option :model false)",
        "(reset)",
        "w",
        ")",
        "(exit) (assert false)",
        "(; assert\n asert false)",
        "(include \"other\")",
    ] {
        assert!(with_positive(text).is_err(), "{text}");
    }
    let idle = "(set-option :produce-models true) (set-info :source |(exit) é|) ; (exit\n (check-sat) (get-model)";
    assert!(matches!(with_positive(idle), Ok(ScriptOutcome::Sat(model)) if model.value("w").unwrap().is_positive()));
    assert!(matches!(with_positive("(assert (< w 0)) (check-sat) (exit)"), Ok(ScriptOutcome::Unsat { .. })));

    let irrational = decide(&Script::new("(declare-const w Real) (assert (= w pi))"));
    assert!(matches!(irrational, Err(Error::Unsupported(reason)) if reason.contains("`w`")));

    let mut script = Script::new("");
    script.assert_named("escape", "true) (exit");
    assert!(matches!(decide(&script), Err(Error::Invalid(reason)) if reason.contains("`escape`")));
}

#[test]
fn polynomials_quotients_and_roots_are_decided_without_bounds_and_at_ties() {
    let (x, y) = (Expr::variable("x", 1), Expr::variable("y", 1));
    let cases = [
        ((&x * &x + &y * &y).lt(2 * &x * &y), false),
        ((&x * &y).equals(6) & (&x + &y).equals(5), true),
        (x.powi(3).gt(2) & x.lt(1.26), true),
        (x.gt(0) & (&x + x.recip()).lt(2), false),
        (x.ge(0) & x.sqrt().gt(&x + 0.25), false),
        (x.ge(0) & x.sqrt().ge(&x + 0.25), true),
    ];
    for (encoding, (condition, holds)) in
        [Encoding::Tight, Encoding::Plain].into_iter().flat_map(|e| cases.iter().map(move |case| (e, case)))
    {
        let outcome = Query::new(condition).unwrap().solve(&Z3::new().with_encoding(encoding), &Budget::new()).unwrap();
        assert!(matches!((&outcome, holds), (Outcome::Sat(_), true) | (Outcome::Unsat(_), false)), "{outcome:?}");
    }
}
