//! Spellings that are accepted, mistakes that are refused, and seeded mutations of both.

use amn_core::{Expr, Network, Query};
use amn_vnnlib::{Error, Property};

const ONE: &str = "(declare-const X_0 Real) (declare-const Y_0 Real)\n";
const TWO: &str =
    "(vnnlib-version <2.0>) (declare-network f (declare-input X real [1,1]) (declare-output Y real []))\n";

fn query(text: &str) -> Result<Query, Error> {
    Property::parse(text)?.query(&[Network::from_fn(1, Expr::relu).unwrap().into()])
}

fn spellings() -> Vec<String> {
    vec![
        format!("{ONE}(assert (>= X_0 -0.5)) (assert (< Y_0 2))"),
        format!("{ONE}; \"caf\u{e9}\r\n(assert\u{a0}(>= X_0 \u{2212}0.5))\u{feff}(assert (< Y_0 \u{ff12}))"),
        format!("(set-logic QF_LRA){ONE}(assert(and(<=(- .5)X_0)(not(>=Y_0 +2e0))))(check-sat)"),
        format!("{ONE}(assert (>= (* 2 X_0) (-1))) (assert (> (/ 4 2) (+ Y_0 X_0 (-X_0))))"),
        format!("{TWO}(assert (>= X [0, 0] -1/2)) (assert (< Y 2.0))"),
    ]
}

#[test]
fn every_spelling_gives_the_same_query() {
    let spellings = spellings();
    for text in &spellings {
        assert_eq!(query(text), Ok(query(&spellings[0]).unwrap()), "{text}");
    }
}

#[test]
fn mistakes_are_refused_with_their_place() {
    let deep = format!("(assert {}", "(and ".repeat(1_000_001));
    let huge = format!("(assert (<= (* {}X_0) 1))", "1e300 ".repeat(100));
    for (head, rest, expected) in [
        ("", "; nothing", "the property is empty"),
        (ONE, "(assert (<= X_1 0))", "2:13: `X_1` is neither a number nor a declared variable"),
        (ONE, "(assert (<= X_0 0,5))", "2:17: `0,5` is not a number in range: write a decimal point"),
        (ONE, "(assert (<= X_0 - 1))", "2:17: a negation needs brackets"),
        (ONE, "(assert (<= X_0 inf))", "2:17: `inf` is neither"),
        (ONE, "(assert (<= X_0))", "2:16: expected a number"),
        (ONE, "(assert (or))", "2:12: expected a condition"),
        (ONE, "(assert (<= X_0 1) (<= Y_0 1))", "2:20: expected `)` to close the bracket at 2:2"),
        (ONE, "(assert (or (<= X_0 1)\n(assert (<= Y_0 1))", "3:2: this `assert` is inside another"),
        (ONE, "(assert (and (<= X_0 1)", "2:10: the file ends before"),
        (ONE, "(assert (<= X_0 1)))", "2:20: this `)` closes nothing"),
        (ONE, "(assert (<= (/ X_0 0) 1))", "2:14: this divides by zero"),
        (ONE, "(declare-const X_2 Real)", "2:16: `X_2` is declared, but `X_1` is not"),
        (ONE, "(declare-const X_1 Real)", "2:16: the property declares 2 inputs (up to `X_1`), but the network has 1"),
        (ONE, "(declare-const X_1 Int)", "2:20: expected the type `Real`"),
        (ONE, "(declare-const X_99999999 Real)", "2:16: the variables are past the limit"),
        (ONE, &deep, "2:5000010: the brackets are nested past the limit"),
        (ONE, &huge, "2:14: this number is past the limit"),
        (TWO, "(assert (<= X[0] 1))", "2:13: `X` has the shape [1, 1] and no entry [0]"),
        (TWO, "(assert (<= X[0,1] 1))", "2:13: `X` has the shape [1, 1] and no entry [0, 1]"),
        (TWO, "(assert (<= X[0][0] 1))", "2:13: all indices go in one pair of brackets: write `X[0,0]`"),
        (TWO, "(assert (<= Y_0 1))", "2:13: `Y_0` is not declared; in VNN-LIB 2, write `Y`"),
        (TWO, "(assert (<= X_1 1))", "2:13: `X_1` is neither"),
        (
            "(declare-network f (declare-input X real [2,3]) (declare-output Y real []))\n",
            "(assert (<= X_5 1))",
            "2:13: `X_5` is not declared; in VNN-LIB 2, write `X[1,2]`",
        ),
        (ONE, "(assert (<= X[0] 1))", "2:13: `X` is not a variable; VNN-LIB 1.0 writes an entry as `X_0`"),
        (TWO, "(assert (<= X[0,-1] 1))", "2:17: expected a whole number"),
        (TWO, "(declare-network g (declare-input X real [1]))", "2:35: `X` is declared twice"),
        (TWO, "(declare-network g (declare-input a/../b real [1]))", "2:35: expected a name"),
        (TWO, "(declare-network g (equal-to h))", "2:30: no network `h` is declared above"),
        (
            TWO,
            "(declare-network g (equal-to f) (declare-input A real [2]) (declare-output B real []))",
            "2:18: this network's inputs and outputs must have the shapes and types of those of `f`",
        ),
        ("", "(vnnlib-version <3.0>)", "1:18: version `3.0` is not supported"),
        (
            "",
            "(declare-network f (declare-input X real [2]) (declare-output Y real []))",
            "1:35: `X` has the shape [2]",
        ),
    ] {
        let error = query(&format!("{head}{rest}")).unwrap_err().to_string();
        assert!(error.starts_with(expected), "expected {expected}, found {error}");
    }
}

/// `AMN_FUZZ_ROUNDS` lengthens the run.
#[test]
fn mutated_properties_become_queries_or_placed_errors() {
    let rounds = std::env::var("AMN_FUZZ_ROUNDS").map_or(30_000, |text| text.parse().unwrap());
    let mut samples = spellings();
    samples.push(format!(
        "{TWO}(declare-network g (isomorphic-to f) (declare-input A int8 [1 1]) (declare-hidden H real [3] \"h\\\"\") \
         (declare-output B real [])) (assert (=> (!= B Y) (or true (== H[2] (- A[0,0] 1e9)))))"
    ));
    let mut accepted = 0;
    for seed in 0..rounds {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut bytes = random.choice(&samples).unwrap().as_bytes().to_vec();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..=bytes.len());
            let end = (at + random.usize(..3)).min(bytes.len());
            let donor = random.choice(&samples).unwrap().as_bytes();
            let insert = match random.u8(..3) {
                0 => vec![random.u8(..)],
                1 => donor[random.usize(..donor.len())..].iter().copied().take(random.usize(1..20)).collect(),
                _ => Vec::new(),
            };
            bytes.splice(at..end, insert);
        }
        let text = String::from_utf8_lossy(&bytes);
        match query(&text) {
            Ok(query) => accepted += u64::from(query.holds_at(&[1.into()]).is_ok()),
            Err(error) => assert!(error.place().is_none_or(|at| at.line() <= text.split('\n').count()), "{text}"),
        }
    }
    assert!(accepted > rounds / 100);
}
