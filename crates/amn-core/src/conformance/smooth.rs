//! Cases with entrywise functions and products. Each has a margin, or a tie that is rational.

use super::case::{Case, Expected};
use super::fixed::{best, boxed, given, number, sat, unsat};
use crate::{Expr, Function};

pub(super) fn cases() -> Vec<Case> {
    [functions(), products(), undefined_values()].into_iter().flatten().map(Case::optional).collect()
}

/// Each function reaches its peak on a range, to three digits, and does not pass it. A back-end that takes the node
/// for a constant, for its operand or for any value at all is wrong on one of the two.
fn functions() -> Vec<Case> {
    let peaks = [
        (Function::Sin, "0.5", "0.479"),
        (Function::Cos, "0.5", "0.968"),
        (Function::Tan, "1.5", "14.101"),
        (Function::Atan, "3", "1.249"),
        (Function::Exp, "2", "7.389"),
        (Function::Log, "3", "1.098"),
        (Function::Sqrt, "3", "1.732"),
        (Function::Tanh, "0.5", "0.462"),
        (Function::Sigmoid, "2", "0.880"),
        (Function::Erf, "0.5", "0.520"),
        (Function::Reciprocal, "3", "3.9995"),
        (Function::Power(3), "1.5", "3.3745"),
        (Function::Floor, "2.5", "1.9995"),
    ];
    let x = Expr::variable("x", 1);
    let pair = |(function, end, level): (Function, &str, &str)| {
        let (inside, value) = (x.ge(0.25) & x.le(number(end)), x.entrywise(function));
        [
            sat(&format!("{function} reaches its peak"), &inside & value.ge(number(level))),
            unsat(&format!("{function} stays below its peak"), &inside & value.ge(number(level) + number("0.001"))),
        ]
    };
    peaks.into_iter().flat_map(pair).collect()
}

fn products() -> Vec<Case> {
    let (v, inside) = boxed("v", 2);
    let (x, y) = (v.at(0), v.at(1));
    vec![
        sat("a product in a corner", &inside & (&x * &y).le(-15.5)),
        unsat("a product beyond its corners", &inside & (&x * &y).le(-16.5)),
        unsat("factors that move together", &inside & (&x - &y).abs().le(0.5) & (&x * &y).le(-0.125)),
        unsat("a square is not negative", &inside & (&x * &x).le(-0.125)),
        sat("a product in a guard", &inside & Expr::mux(0, &x + &y, &x * &y - 9).le(-7)),
        Case::new("a quadratic objective", given(inside).minimize(&x * &x + (&y - &x - 1).powi(2) + &y), best("0.5")),
    ]
}

fn undefined_values() -> Vec<Case> {
    let (x, inside) = boxed("x", 1);
    let undefined = |name: &str, condition| Case::new(name, given(&inside & condition), Expected::Undefined);
    vec![
        undefined("zero times a logarithm", (x.log() * 0.0).gt(1)),
        undefined("zero times a quotient", (x.recip() * 0.0).gt(1)),
        unsat("a guarded quotient", &inside & x.abs().ge(0.5) & x.recip().gt(2.5)),
        unsat("a root in a branch", &inside & x.ge(0).select(x.sqrt(), 0).gt(2.5)),
        sat("a witness beside undefined points", &inside & x.sqrt().lt(0.5)),
    ]
}
