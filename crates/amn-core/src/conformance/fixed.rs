//! Cases that each aim at one way for a back-end to go wrong.

use super::case::{Case, Expected};
use crate::{Condition, Expr, Query, QueryBuilder, Rational, gates};

pub(super) fn cases() -> Vec<Case> {
    let optional = [unbounded(), scales(), cones()].into_iter().flatten().map(Case::optional);
    [ties(), formulas(), objectives()].into_iter().flatten().chain(optional).collect()
}

pub(super) fn number(text: &str) -> Rational {
    text.parse().expect("the suite's own numbers are well formed")
}

pub(super) fn best(text: &str) -> Expected {
    Expected::Best(number(text))
}

pub(super) fn sat(name: &str, condition: Condition) -> Case {
    Case::deciding(name, condition, true)
}

pub(super) fn unsat(name: &str, condition: Condition) -> Case {
    Case::deciding(name, condition, false)
}

pub(super) fn given(condition: Condition) -> QueryBuilder {
    Query::builder().require(condition)
}

/// A variable, and the condition that keeps its entries between -4 and 4.
pub(super) fn boxed(name: &str, len: usize) -> (Expr, Condition) {
    let x = Expr::variable(name, len);
    let inside = x.ge(-4) & x.le(4);
    (x, inside)
}

fn ties() -> Vec<Case> {
    let (v, inside) = boxed("v", 2);
    let (x, y) = (v.at(0), v.at(1));
    let gap = &x - &y;
    let step = Expr::mux(3, 5, &gap);
    vec![
        sat("only at the tie", &inside & gap.ge(0) & step.equals(3)),
        unsat("the tie is not the other side's", &inside & gap.le(0) & step.gt(4)),
        unsat("just past the tie", &inside & gap.gt(0) & step.lt(4)),
        unsat("between the branches", &inside & step.gt(3) & step.lt(5)),
        sat("opposite guards both hold", &inside & (&step + Expr::mux(3, 5, -&gap)).equals(6)),
        unsat("opposite guards both fail", &inside & (&step + Expr::mux(3, 5, &gap * -2)).gt(9)),
        sat("a kink and a jump on one guard", &inside & (gap.relu() + Expr::mux(1, 0, -&gap)).equals(1) & gap.lt(1)),
        sat("a kink touches zero", &inside & gap.abs().le(0)),
        unsat("a kink never crosses zero", &inside & gap.abs().lt(0)),
        unsat("two spellings of max", &inside & !x.max(&y).equals((&x + &y + gap.abs()) / 2)),
        unsat("a guard at the edge of its range", &inside & Expr::mux(0, 1, &x - 4).gt(0)),
        sat("a guard that holds only at the edge", &inside & Expr::mux(1, 0, &x + 4).gt(0)),
        unsat("a guard fixed by its own result", &inside & x.relu().ge(1) & (&x + &y).le(0) & gap.le(0)),
        sat("equality as a gate", &inside & gates::eq(1, 0, &x * 3 - 1).gt(0)),
        unsat("one guard for all entries", &inside & Expr::mux(&v, -&v, &x).equals([1.0, 2.0])),
        sat("a guard for each entry", &inside & Expr::mux(&v, &v + 10, &v).equals([-1.0, 12.0])),
        sat("a polyhedral cone's apex", &inside & (y.abs().le(&x).select(1, 0) - x.relu()).ge(1)),
        unsat("a polyhedral cone's outside", &inside & (y.le(&x) & y.ge(-&x)).select(&x, 0).lt(0)),
    ]
}

fn formulas() -> Vec<Case> {
    let (v, inside) = boxed("v", 3);
    let (x, y, z) = (v.at(0), v.at(1), v.at(2));
    let parity = (0..3).fold(Condition::from(false), |parity, index| parity ^ v.at(index).gt(0));
    let names = ["and", "x y", "x_y", "e1", "inf", "|;\"\n(", "Δ", "9", ""].map(|name| boxed(name, 1));
    let ascending = names.windows(2).map(|pair| &pair[0].1 & &pair[1].1 & pair[0].0.relu().lt(&pair[1].0));
    let deep = (0..300).fold(x.clone(), |x, _| -x + 1);
    let doubled = (0..40).fold(x.relu(), |x, _| (&x + &x) / 2);
    vec![
        sat("true", true.into()),
        unsat("false", false.into()),
        Case::new(
            "an unused variable",
            given(&inside & x.relu().ge(1)).variables([Expr::variable("idle", 2)]),
            Expected::Sat,
        ),
        Case::new("an objective is ignored in deciding", given(inside.clone()).minimize(x.abs()), Expected::Sat),
        sat("a variable cancels", &inside & (&x * 2 - &x - &x).equals(0) & x.equals(3)),
        unsat("an empty range", &inside & x.ge(2) & x.le(1) & y.relu().ge(0)),
        unsat("an empty open range", &inside & x.ge(1) & x.lt(1)),
        unsat("a strict cycle", &inside & x.lt(&y) & y.le(&z) & z.le(&x)),
        unsat("a gap between alternatives", &inside & (&x + &y).abs().lt(1) & ((&x + &y).le(-1) | (&x + &y).ge(1))),
        sat("the last of three alternatives", &inside & x.equals(&y) & (x.gt(&y) | x.lt(&y) | z.ge(4))),
        sat("shared clauses", &inside & &parity & x.gt(0) & y.gt(0)),
        unsat("shared clauses in conflict", &inside & &parity & x.le(0) & y.gt(0) & z.gt(0)),
        sat(
            "tenths are exact",
            &inside & (&x * number("0.1") + &x * number("0.2")).equals(number("0.3")) & x.equals(1),
        ),
        sat("a seventh is exact", &inside & (x.relu() * 7).equals(1)),
        sat("awkward names", Condition::all(ascending)),
        unsat("a long chain", &inside & (deep.abs() - x.abs()).gt(0)),
        unsat("a shared node stands once", &inside & doubled.gt(x.abs())),
    ]
}

fn objectives() -> Vec<Case> {
    let (v, inside) = boxed("v", 2);
    let (x, y) = (v.at(0), v.at(1));
    let within = |condition: Condition| given(&inside & condition);
    let anywhere = || within(true.into());
    let two_wells = ((&x - 3).abs() + number("1/3")).min((&x + 2).abs() + number("0.33334"));
    vec![
        Case::new("a linear objective", within((&x * 3 + &y).le(1)).maximize(&x + 10), best("35/3")),
        Case::new("a constant objective", within(x.abs().ge(1)).minimize(7), best("7")),
        Case::new("a convex objective", within((&x + &y * 3).ge(2)).minimize(v.norm1()), best("2/3")),
        Case::new("a concave objective", within((&x + &y).equals(1)).maximize(v.norm1()), best("7")),
        Case::new("two wells of nearly one depth", anywhere().minimize(two_wells), best("1/3")),
        Case::new("a best value at one point", anywhere().minimize((&x * 3 - &y).card() + (&y - 1).card()), best("0")),
        Case::new("an infimum that is not attained", within(x.gt(&y)).minimize(&x - &y), best("0")),
        Case::new("a supremum at the open side of a jump", anywhere().maximize(Expr::mux(0, -&x + 2, &x)), best("2")),
        Case::new(
            "a better value only in the closure",
            within(x.le(&y)).minimize(Expr::mux(1, -5, &x - &y)),
            best("1"),
        ),
        Case::new("an objective with no solution", within(v.norm1().lt(0)).minimize(&x), Expected::Unsat),
    ]
}

fn unbounded() -> Vec<Case> {
    let v = Expr::variable("v", 2);
    let (x, y) = (v.at(0), v.at(1));
    let diamond = (&x + &y).le(1) & (&x + &y).ge(-1) & (&x - &y).le(1) & (&x - &y).ge(-1);
    vec![
        unsat("an identity on all reals", !(x.relu() - (-&x).relu()).equals(&x)),
        sat("a solution far from the origin", (&x / 1_000_000 - 1_000_000).relu().gt(&y.abs() + 1)),
        unsat("bounds only through a norm", v.norm_inf().le(2) & v.norm1().gt(4)),
        Case::new("bounds only through a polytope", given(diamond).maximize(v.norm1()), best("1")),
        unsat("bounds only through alternatives", (v.at(0).equals(-1) | v.at(0).equals(2)) & x.abs().lt(1)),
        Case::new("a floor without bounds", given(true.into()).minimize((&x - 5).abs() + 2), best("2")),
        Case::new("no floor", given(x.lt(&y)).minimize(x.min(3)), Expected::Unbounded),
        Case::new("no floor beside a bounded guard", given(y.abs().equals(1)).minimize(&x + &y), Expected::Unbounded),
    ]
}

fn scales() -> Vec<Case> {
    let (v, inside) = boxed("v", 2);
    let (x, y) = (v.at(0), v.at(1));
    let [tiny, huge] = ["1e-25", "1e25"].map(number);
    let spike = (-(&v - vec![number("1/3"), number("-2.7")]).norm1() * number("1e13") + 1).relu();
    let long = number("123456789012345678901234567890/98765432109876543210987654321");
    vec![
        sat("a very thin slab", &inside & (&x - &y).abs().gt(0) & (&x - &y).abs().lt(tiny.clone())),
        unsat("a very near miss", &inside & (x.relu() + y.relu()).ge(number("8") + &tiny)),
        sat("a narrow spike", &inside & spike.gt(0.5)),
        sat("tiny, then huge weights", &inside & ((&x * tiny.clone()).relu() * huge.clone()).equals(3)),
        sat("a huge offset cancels", &inside & ((&x + huge.clone()).relu() - huge.clone()).equals(0.5)),
        sat("a tiny weight decides", &inside & x.le(0) & (x.relu() + y.abs() * tiny.clone()).gt(0)),
        sat("a huge jump", &inside & (Expr::mux(0, huge.clone(), &x) + y.abs()).equals(3)),
        sat("a weight beyond floats", &inside & (x.abs() * number("1e400")).equals(number("2e400"))),
        sat("a long fraction", &inside & (x.relu() * long).equals(1)),
        Case::new("a huge objective", given(inside.clone()).maximize(x.abs() * huge), best("4e25")),
    ]
}

fn cones() -> Vec<Case> {
    let (v, inside) = boxed("v", 2);
    let (x, y) = (v.at(0), v.at(1));
    vec![
        sat("on a cone's surface", v.equals([3.0, 4.0]) & v.norm2_le(5)),
        unsat("the surface is not outside", v.equals([3.0, 4.0]) & !v.norm2_le(5)),
        unsat("a square within a disc", v.norm_inf().le(0.7) & !v.norm2_le(1)),
        sat("a corner beyond a disc", v.norm_inf().le(0.71) & !v.norm2_le(1)),
        unsat("a cone has one nappe", &inside & y.lt(0) & x.norm2_le(&y)),
        sat("a thin ring on a line", (&x * 3).equals(&y * 7) & v.norm2_le(1) & !v.norm2_le(number("0.999999999"))),
        sat("a cone chooses a branch", &inside & v.norm2_le(1).select(&x + &y, 0).ge(1.4)),
        Case::new("an objective over a disc", given(v.norm2_le(1)).maximize(&x * 3 + &y * 4), best("5")),
    ]
}
