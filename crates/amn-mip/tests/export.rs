//! The encoding and its text, with no solver.

use amn_core::{Condition, Error, Expr, Query};
use amn_mip::{Encoding, Program};

fn program(condition: Condition, encoding: Encoding) -> Program {
    Program::new(&Query::new(&condition).unwrap(), encoding).unwrap()
}

#[test]
fn only_open_and_distinct_guards_get_a_binary() {
    let x = Expr::variable("x", 1);
    let sum = x.relu() + (&x * -3).relu() + x.abs() + (&x + 5).relu() + Expr::mux(1, 2, &x - 9);
    let condition = x.ge(-1) & x.le(2) & (sum - &x * 2).le(10);
    assert_eq!(program(condition.clone(), Encoding::Tight).binary_count(), 1);
    assert_eq!(program(condition, Encoding::Plain).binary_count(), 5);
}

#[test]
fn a_kink_gets_its_convex_hull_from_its_own_bounds() {
    let x = Expr::variable("x", 1);
    let query = Query::builder().require(x.ge(-2) & x.le(3)).maximize(x.relu() + 1).build().unwrap();
    let expected = "\
Maximize
 goal: objective
Subject To
 r0: - 1 v1 + 1 objective = 1
 r1: - 1 v1 <= 0
 r2: + 1 x_0 - 1 v1 <= 0
 r3: + 1 v1 + 3 b0 <= 3
 r4: - 1 x_0 + 1 v1 - 2 b0 <= 0
 r5: + 1 x_0 <= 3
 r6: - 1 x_0 <= 2
Bounds
 -2 <= x_0 <= 3
 0 <= v1 <= 3
 objective free
Binaries
 b0
End
";
    assert_eq!(Program::new(&query, Encoding::Tight).unwrap().to_lp(), expected);
}

#[test]
fn a_relaxed_strict_row_is_warned_of() {
    let x = Expr::variable("x", 1);
    let inside = x.ge(-1) & x.le(1);
    assert!(program(&inside & (x.abs() + &x / 2).ge(0.25), Encoding::Tight).warnings().is_empty());
    for strict in [x.lt(0.5), (Expr::mux(0, 1, &x) - &x).ge(0.25)] {
        let program = program(&inside & strict, Encoding::Tight);
        assert!(program.warnings()[0].contains("strict"));
        assert!(program.to_lp().starts_with("\\ LP and MPS") && program.to_mps().starts_with("* LP and MPS"));
    }
}

#[test]
fn a_name_stays_text() {
    let x = Expr::variable("a\nEnd\nENDATA", 1);
    let program = program(x.ge(-1e12) & x.le(1e12) & (x.abs() + &x / 2).ge(1), Encoding::Tight);
    assert!(program.warnings()[0].contains("beyond the tolerances"));
    assert_eq!(program.to_lp().lines().filter(|line| line.starts_with("End")).count(), 1);
    assert_eq!(program.to_mps().lines().filter(|line| line.starts_with("END")).count(), 1);
}

#[test]
fn an_unbounded_guard_is_an_error_that_names_the_variable() {
    let gain = Expr::variable("gain", 1);
    let result = Program::new(&Query::new(&gain.abs().ge(1)).unwrap(), Encoding::Tight);
    assert!(matches!(&result, Err(Error::Unsupported(reason)) if reason.contains("`gain`")), "{result:?}");
}

#[test]
fn a_jump_and_a_kink_on_one_guard_share_a_binary() {
    let x = Expr::variable("x", 2);
    let sum = Expr::mux(0, 1, x.sum()) + (x.sum() * -2).relu() - x.at(0);
    assert_eq!(program(x.ge(-1) & x.le(1) & sum.ge(1), Encoding::Tight).binary_count(), 1);
}

#[test]
fn a_smooth_node_is_refused_with_the_name_of_a_back_end_for_it() {
    let x = Expr::variable("x", 2);
    for (value, name) in [(x.sin(), "sin"), (x.at(0) * x.at(1), "product")] {
        let result = Program::new(&Query::new(&(x.abs().le(1) & value.ge(0))).unwrap(), Encoding::Tight);
        assert!(
            matches!(&result, Err(Error::Unsupported(text)) if text.contains(name) && text.contains("bab")),
            "{result:?}"
        );
    }
}
