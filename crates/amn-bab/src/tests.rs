//! No tuning constant changes a verdict: random queries under random tables, each answer confirmed independently.

use std::time::Duration;

use amn_core::{Budget, Condition, Expr, Matrix, Numbers, Outcome, Query, Rational};
use amn_proof::{Checker, Writer};
use fastrand::Rng;

use crate::certify::Certifying;
use crate::engine::Engine;
use crate::tuning::Tuning;

#[derive(Clone, Copy, PartialEq)]
enum Units {
    Kinks,
    Jumps,
    Curves,
}

fn layer(rng: &mut Rng, x: &Expr, rows: usize) -> Expr {
    let columns = x.len().unwrap();
    let mut numbers = |count: usize| {
        let floats: Vec<_> = (0..count).map(|_| f64::from(rng.i32(-64..=64)) / 64.0).collect();
        Numbers::from_floats(floats).unwrap()
    };
    &Matrix::dense(rows, columns, numbers(rows * columns)).unwrap() * x + Expr::from(numbers(rows)) / 4
}

fn network(rng: &mut Rng, x: &Expr, units: Units) -> Expr {
    let mut hidden = x.clone();
    for _ in 0..rng.usize(1..4) {
        let width = rng.usize(2..if units == Units::Curves { 4 } else { 7 });
        let z = layer(rng, &hidden, width);
        hidden = match (units, rng.u8(..6)) {
            (Units::Jumps, 0..3) => Expr::mux(&z, 0.5 - &z, layer(rng, &hidden, 1)),
            (Units::Curves, 0) => z.tanh(),
            (Units::Curves, 1) => (2 * z).sin(),
            (Units::Curves, 2) => &z * layer(rng, &hidden, width),
            (Units::Curves, 3) => z.powi(2),
            (Units::Curves, 4) => (z.abs() + 1).log(),
            (_, 5) => Expr::concat([z.max_entry(), z.clamp(-0.5, 0.5)]),
            _ => z.relu(),
        };
    }
    layer(rng, &hidden, 2)
}

/// A question about a network's outputs in a box, with thresholds near the largest values at some random points.
fn random_query(rng: &mut Rng, units: Units) -> Query {
    let inputs = rng.usize(1..if units == Units::Curves { 4 } else { 6 });
    let x = Expr::variable("x", inputs);
    let y = network(rng, &x, units);
    let in_box = x.ge(-1) & x.le(1);
    let mut atom = || {
        let output = y.at(rng.usize(..2)) * [1, -1][rng.usize(..2)];
        let query = Query::builder().require(&in_box).minimize(&output).build().unwrap();
        let mut value_somewhere = || {
            let point: Vec<_> = (0..inputs).map(|_| Rational::from(rng.i32(-2..=2)) / Rational::from(2)).collect();
            query.replay(&point).unwrap().unwrap().minimized.unwrap().to_f64()
        };
        let least = (0..8).map(|_| value_somewhere()).fold(f64::INFINITY, f64::min);
        output.le(least - 0.01 - 0.1 * rng.f64())
    };
    let conditions: [Condition; 3] = [atom(), atom() & atom(), (atom() & x.at(0).le(0)) | atom()];
    Query::new(&(in_box & conditions[rng.usize(..3)].clone())).unwrap()
}

/// A witness has been replayed, and a refutation is checked. So whichever verdict comes, it is the right one.
fn is_satisfiable(query: &Query, engine: Engine, threads: usize, name: &str) -> bool {
    // The limit only keeps a search that never ends from hanging the tests.
    let budget = Budget::new().with_threads(threads).with_timeout(Duration::from_secs(120));
    let writer = Writer::new(Vec::new()).unwrap();
    let certified = query.solve(&Certifying { engine, writer: &writer }, &budget).unwrap();
    match (certified, engine.decide(query, &budget).unwrap().answer) {
        (Outcome::Sat(_), Outcome::Sat(_)) => true,
        (Outcome::Unsat(_), Outcome::Unsat(_)) => {
            let checked = Checker::new(&writer.finish().unwrap()[..]).unwrap().check(query);
            checked.unwrap_or_else(|error| panic!("{name}: {error}"));
            false
        }
        other => panic!("{name}: {other:?}"),
    }
}

fn verdicts_under_random_tuning(units: Units, seed: u64) {
    let (mut rng, mut verdicts) = (Rng::with_seed(seed), [0; 2]);
    for case in 0..120 {
        let query = random_query(&mut rng, units);
        let verdict = is_satisfiable(&query, Engine::DEFAULT, 1, &format!("case {case}"));
        for threads in [1, 1, 2] {
            let (engine, name) = (Engine { tuning: Tuning::random(&mut rng) }, format!("case {case}, tuned"));
            assert_eq!(is_satisfiable(&query, engine, threads, &name), verdict, "{name}");
        }
        verdicts[usize::from(verdict)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count >= 20), "{verdicts:?}");
}

#[test]
fn kinks_under_random_tuning() {
    verdicts_under_random_tuning(Units::Kinks, 1);
}

#[test]
fn jumps_under_random_tuning() {
    verdicts_under_random_tuning(Units::Jumps, 2);
}

#[test]
fn curves_under_random_tuning() {
    verdicts_under_random_tuning(Units::Curves, 3);
}
