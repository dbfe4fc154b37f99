//! The paper's Theorem 1: a network and each of its encodings have the same graph, ties included.
//!
//! The features `z3` and `cbc` add those back-ends.

use amn::bab::BranchAndBound;
use amn::conformance::{self, random_network};
use amn::{Budget, Expr, Network, Node, Outcome, Query, Rational, Solver};

const INPUTS: usize = 3;

fn solvers() -> Vec<Box<dyn Solver>> {
    vec![
        Box::new(BranchAndBound::default()),
        #[cfg(feature = "z3")]
        Box::new(amn::smt::Z3::new()),
        #[cfg(feature = "z3")]
        Box::new(amn::smt::Z3::new().with_encoding(amn::smt::Encoding::Plain)),
        #[cfg(feature = "cbc")]
        Box::new(amn::mip::Cbc::new()),
        #[cfg(feature = "cbc")]
        Box::new(amn::mip::Cbc::new().with_encoding(amn::mip::Encoding::Plain)),
    ]
}

/// Whether some guard is exactly zero at a point.
fn is_on_a_tie(network: &Network, point: &[Rational]) -> bool {
    let values = network.graph().evaluate_exact(point).unwrap();
    network
        .graph()
        .nodes()
        .any(|(_, node)| matches!(node, Node::Mux { guard, .. } if values[guard.index()].iter().any(Rational::is_zero)))
}

#[test]
fn every_encoding_has_the_graph_of_the_network() {
    let mut ties = 0;
    for seed in 1000..1040 {
        let (network, mut random) = (random_network(seed, INPUTS), fastrand::Rng::with_seed(seed));
        let denominator = [1, 1, 3][random.usize(..3)];
        let point: Vec<_> = (0..INPUTS).map(|_| Rational::fraction(random.i64(-2..=2), denominator).unwrap()).collect();
        let value = network.evaluate_exact(&point).unwrap();
        ties += usize::from(is_on_a_tie(&network, &point));

        // Equations that mix the inputs fix the point without letting bounds fix the guards.
        let (x, y) = (Expr::variable("x", INPUTS), Expr::variable("y", value.len()));
        let mixed = |x: &Expr| x.sum() - x * 2;
        let on_graph = x.abs().le(4) & mixed(&x).equals(mixed(&point.clone().into())) & y.equals(network.call(&x));
        let ask =
            |condition, solver: &dyn Solver| Query::new(&condition).unwrap().solve(solver, &Budget::new()).unwrap();
        for (position, solver) in solvers().iter().enumerate() {
            let context = format!("seed {seed}, solver {position} ({})", solver.name());
            let Outcome::Sat(witness) = ask(on_graph.clone(), &**solver) else {
                panic!("{context}: the value is missing")
            };
            assert_eq!(witness.get("y"), Some(&value[..]), "{context}");
            let other = ask(&on_graph & !y.equals(value.clone()), &**solver);
            assert!(matches!(other, Outcome::Unsat(_)), "{context}: a second value: {other:?}");
        }
    }
    assert!(ties >= 10, "only {ties} points lay on a tie");
}

#[test]
fn the_back_ends_agree_on_two_networks_over_a_box() {
    let mut verdicts = [0, 0];
    for seed in 2000..2030 {
        let x = Expr::variable("x", 2);
        let [first, second] = [seed, !seed].map(|seed| random_network(seed, 2).call(&x));
        let query =
            Query::new(&(x.abs().le(1) & first.at(0).equals(second.at(0)) & first.at(1).gt(second.at(1)))).unwrap();
        let is_sat = |solver: Box<dyn Solver>| match query.solve(&*solver, &Budget::new()).unwrap() {
            Outcome::Sat(_) => true,
            Outcome::Unsat(_) => false,
            other => panic!("seed {seed}, {}: {other:?}", solver.name()),
        };
        let answers: Vec<_> = solvers().into_iter().map(is_sat).collect();
        assert!(answers.iter().all(|&answer| answer == answers[0]), "seed {seed}: {answers:?}");
        verdicts[usize::from(answers[0])] += 1;
    }
    assert!(verdicts.iter().all(|&count| count >= 5), "unsat and sat came up {verdicts:?} times");
}

#[test]
fn the_native_engine_passes_the_conformance_suite() {
    let report = conformance::run(&BranchAndBound::default());
    assert!(report.passed(), "{report}");
    assert!(report.declined().iter().all(|case| case.contains("z3")), "{report}");
}
