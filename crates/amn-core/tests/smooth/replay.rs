//! Building, storing and evaluating smooth graphs.

use amn_core::ndarray::array;
use amn_core::{Budget, Condition, Error, Expr, Function, Network, Node, Query, Rational};

use crate::number;

fn holds(condition: impl Fn(&Expr) -> Condition, x: &str) -> Result<bool, Error> {
    let variable = Expr::variable("x", 1);
    Query::builder().variables([&variable]).require(condition(&variable)).build()?.holds_at(&[number(x)])
}

#[test]
fn precision_rises_until_a_comparison_is_decided() {
    assert_eq!(holds(|x| x.tanh().lt(1), "500"), Ok(true));
    assert_eq!(holds(|x| x.exp().gt(0), "-1000"), Ok(true));
    assert_eq!(holds(|x| x.sin().lt(x), "1e-100"), Ok(true));
    assert_eq!(holds(|x| x.lt(Expr::pi()), "3.14159265358979323846264338327950288"), Ok(true));
    assert_eq!(holds(|x| x.lt(Expr::pi()), "3.14159265358979323846264338327950289"), Ok(false));
    assert_eq!(holds(|x| x.exp().floor().equals(2), "0.69314718055994530941723212145818"), Ok(true));
    assert_eq!(holds(|x| Expr::concat([x.sin(), x.cos()]).norm2_le(number("1.000000000000000000001")), "1"), Ok(true));
}

#[test]
fn rational_ties_are_exact_and_irrational_ones_undecided() {
    assert_eq!(holds(|x| (x * (x * 30)).lt(number("0.3")), "0.1"), Ok(false));
    assert_eq!(holds(|x| (x.sqrt() / x).equals(3), "1/9"), Ok(true));
    assert_eq!(holds(|x| (x.sin().powi(2) + x.cos().powi(2)).le(1), "1"), Err(Error::Undecided));
    assert_eq!(holds(|x| (x * Expr::pi()).tan().le(0), "1/2"), Err(Error::Undecided));
}

#[test]
fn huge_values_neither_hang_nor_hide_a_result() {
    let masked = Network::from_fn(3, |x| x.softmax()).unwrap();
    let values = masked.evaluate_enclosed(&["-3.4e38", "0", "0"].map(number), 64).unwrap();
    assert_eq!(Vec::from_iter(values.iter().map(|value| (value.middle().to_f64() * 1e9).round())), [0.0, 5e8, 5e8]);
    assert_eq!(holds(|x| x.powi(2_000_000_000).gt(7), "1.1"), Ok(true));
    assert_eq!(holds(|x| (0..200).fold(x.clone(), |y, _| &y * (1 - &y) * 2).le(0.6), "0.3"), Ok(true));
}

#[test]
fn exact_evaluators_refuse_what_is_irrational_or_undefined() {
    let network = Network::from_fn(1, |x| x.gt(-1).select(x.log(), 1 / x)).unwrap();
    let at = |x: &str| network.evaluate_exact(&[number(x)]);
    assert_eq!(at("1"), Ok(vec![Rational::ZERO]));
    assert_eq!(at("-3"), Ok(vec![number("-1/3")]));
    assert_eq!(at("2"), Err(Error::Irrational));
    assert_eq!(at("0"), Err(Error::Undefined(Function::Log)));
    let floats = network.evaluate_batch(array![[1.0], [-4.0], [0.0]].view()).unwrap();
    assert!(floats[[0, 0]] == 0.0 && floats[[1, 0]] == -0.25 && floats[[2, 0]].is_nan());
    assert!(Network::from_fn(1, |x| x.log().sign()).unwrap().evaluate(&[-1.0]).unwrap()[0].is_nan());
}

#[test]
fn an_objective_is_exact_if_rational_and_else_rounded_up() {
    let x = Expr::variable("x", 1);
    let minimized = |objective: Expr| {
        let query = Query::builder().require(x.sin().gt(0)).minimize(objective).build().unwrap();
        query.replay(&[number("0.1")]).unwrap().unwrap().minimized.unwrap()
    };
    assert_eq!(minimized(&x * &x), number("0.01"));
    let excess = minimized(x.exp()) - number("1.1051709180756476248117078264902466682245");
    assert!(excess.is_positive() && excess < number("1e-12"));
}

#[test]
fn squares_constants_and_picked_parts_take_no_more_nodes_than_they_need() {
    let smooth_nodes = |body: fn(&Expr) -> Expr| {
        let network = Network::from_fn(2, body).unwrap();
        let name = |node: &Node| match node {
            Node::Entrywise { function, .. } => Some(function.to_string()),
            Node::Product { .. } => Some("product".to_owned()),
            _ => None,
        };
        Vec::from_iter(network.graph().nodes().filter_map(|(_, node)| name(node))).join(" ")
    };
    assert_eq!(smooth_nodes(|x| (x.at(0) - 1) * (x.at(0) - 1)), "x^2");
    assert_eq!(smooth_nodes(|x| x.at(0) * x.at(1)), "product");
    assert_eq!(smooth_nodes(|x| x * Expr::from(4).sqrt() + Expr::from(0).cos()), "");
    assert_eq!(smooth_nodes(|x| Expr::concat([x.relu(), x.softmax()]).at(1)), "");
}

#[test]
fn softmax_is_the_same_function_at_every_length() {
    for len in [1, 2, 5, 70] {
        let point = Vec::from_iter((0..len).map(|at| 1000.0 + (at % 7) as f64));
        let total: f64 = point.iter().map(|x| (x - 1000.0).exp()).sum();
        let values = Network::from_fn(len, |x| x.softmax()).unwrap().evaluate(&point).unwrap();
        assert!(values.iter().zip(&point).all(|(value, x)| (value - (x - 1000.0).exp() / total).abs() < 1e-14));
    }
}

#[test]
fn only_smooth_graphs_are_stored_as_version_two() {
    assert!(Network::from_fn(1, |x| x.relu()).unwrap().to_json().starts_with("{\"amn_network\":1"));
    let network = Network::from_fn(2, |x| x.tanh() * x.powi(3)).unwrap();
    let text = network.to_json();
    assert!(text.starts_with("{\"amn_network\":2"));
    assert_eq!(Network::from_json(&text), Ok(network.clone()));
    for (from, to, cause) in
        [("network\":2", "network\":1", "cannot hold `tanh`"), ("power\":3", "power\":1", "exponent")]
    {
        assert!(Network::from_json(&text.replace(from, to)).unwrap_err().to_string().contains(cause));
    }
    assert!(["tanh [2]", "x^3 [2]", "product [2]"].iter().all(|label| network.to_dot().contains(label)));
}

#[test]
fn simplification_keeps_what_is_undefined() {
    let bodies: [fn(&Expr) -> Expr; 3] =
        [|x| x.log() * 0.0, |x| Expr::mux(x, x, x.sqrt()), |x| (Expr::concat([x.log(), x.clone()]) * [0, 1]).sum()];
    for body in bodies {
        let simple = Network::from_fn(1, body).unwrap().simplify().unwrap();
        assert!(matches!(simple.evaluate_exact(&[number("-1")]), Err(Error::Undefined(_))));
    }
}

#[test]
fn the_gap_is_within_the_tolerance_at_every_scale() {
    for value in ["0", "1e-400", "-3", "2e308", "-1e4000"].map(number) {
        let (gap, size) = (Budget::new().gap_at(&value), value.abs().max(Rational::ONE));
        assert!(gap <= &size * number("1e-6") && gap >= size * number("0.49e-6"));
    }
}
