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
