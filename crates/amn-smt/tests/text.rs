//! The encoding and its text, with no solver.

use amn_core::{Error, Expr, Query, Rational};
use amn_smt::{Encoding, input_symbols, numeral, parse_values, to_smtlib};

#[test]
fn numbers_survive_the_round_trip() {
    let texts = ["0", "-7", "0.1", "-1/3", "1e-40", "123456789012345678901234567890/7", "1e400"];
    let floats = [0.1, f64::MAX, 5e-324].map(|float| Rational::from_f64(float).unwrap());
    for value in texts.map(|text| text.parse::<Rational>().unwrap()).into_iter().chain(floats) {
        assert_eq!(parse_values(&format!("((x {}))", numeral(&value))), Ok(vec![value]));
    }
}

#[test]
fn a_reply_that_is_no_list_of_fractions_is_an_error() {
    let deep = format!("((x {}1{}))", "(- ".repeat(100_000), ")".repeat(100_000));
    let algebraic = "((x (root-obj (+ (^ x 2) (- 2)) 1)))";
    for reply in
        ["", "((x 1)", "((x (/ 1 0)))", "((x (- 2 1)))", "((x 1)) more", "(error \"no model\")", algebraic, &deep]
    {
        assert!(parse_values(reply).is_err(), "{reply:.40}");
    }
}

#[test]
fn a_stable_guard_is_fixed_and_its_sign_required() {
    let x = Expr::variable("x", 2);
    let query = Query::new(&(x.ge(1) & x.le(2) & x.sum().relu().ge(3))).unwrap();
    let [tight, plain] = [Encoding::Tight, Encoding::Plain].map(|encoding| to_smtlib(&query, encoding).unwrap());
    assert_eq!(tight.matches("(or ").count(), 0, "{tight}");
    assert!(tight.contains("(assert (and (= v2 (+ x_0 x_1)) (>= v2 0)))"), "{tight}");
    assert_eq!(plain.matches("(ite ").count(), 1, "{plain}");
}

#[test]
fn the_text_grows_with_the_graph_and_not_with_its_paths() {
    let x = Expr::variable("x", 1);
    let folded = (0..60).fold(x.clone(), |x, _| (&x + &x).abs() - 1);
    let parity = (0..60).fold(x.gt(0), |parity, level| parity ^ x.gt(level));
    for encoding in [Encoding::Tight, Encoding::Plain] {
        let text = to_smtlib(&Query::new(&(folded.ge(0) & &parity)).unwrap(), encoding).unwrap();
        assert!(text.len() < 500_000, "{encoding:?}: {} bytes", text.len());
    }
}

#[test]
fn any_names_become_distinct_plain_symbols() {
    let variables = ["a b", "a_b", "a|b", ") (assert false", "1"].map(|name| Expr::variable(name, 1));
    let query = Query::builder().variables(variables).build().unwrap();
    assert_eq!(input_symbols(&query), ["a_b_0", "a_bn1_0", "a_bn2_0", "x____assert_false_0", "x_1_0"]);
}

#[test]
fn coefficients_are_written_as_the_linear_logic_allows() {
    let x = Expr::variable("x", 2);
    let sum = x.at(0) * Rational::fraction(-3, 10).unwrap() - x.at(1) * 2;
    let text = to_smtlib(&Query::new(&sum.le(Rational::fraction(-1, 3).unwrap())).unwrap(), Encoding::Tight).unwrap();
    assert!(text.contains("QF_LRA") && text.contains("(+ (* (/ (- 3) 10) x_0) (* (- 2) x_1)"), "{text}");
}

#[test]
fn polynomials_are_written_and_other_functions_refused_by_name() {
    let x = Expr::variable("x", 2);
    let text = |value: Expr| to_smtlib(&Query::new(&value.le(1)).unwrap(), Encoding::Tight);
    assert!(text(x.at(0) * x.at(1)).is_ok_and(|text| text.contains("QF_NRA") && text.contains("(* x_0 x_1)")));
    let refusal = text(x.tanh());
    assert!(matches!(&refusal, Err(Error::Unsupported(text)) if text.contains("`tanh`") && text.contains("bab")));
}
