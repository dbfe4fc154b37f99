//! The certificate of a claim with a small margin fails for the same claim just under a value that is attained.

use std::time::Duration;

use amn_bab::BranchAndBound;
use amn_core::{Budget, Expr, Function, Matrix, Network, Numbers, Outcome, Query, Rational};
use amn_proof::Writer;
use fastrand::Rng;

use crate::accepts;

fn layer(rng: &mut Rng, x: &Expr, rows: usize) -> Expr {
    let columns = x.len().unwrap();
    let mut numbers =
        |len: usize| (0..len).map(|_| Rational::fraction(rng.i64(-64..=64) | 1, 64).unwrap()).collect::<Numbers>();
    &Matrix::dense(rows, columns, numbers(rows * columns)).unwrap() * x + numbers(rows)
}

/// Two hidden layers, whose kinds of unit the seed chooses.
fn network(seed: u64, x: &Expr) -> Expr {
    use Function::*;
    let rng = &mut Rng::with_seed(seed);
    let mut hidden = x.clone();
    for _ in 0..2 {
        let z = layer(rng, &hidden, 3);
        hidden = match rng.u8(..8) {
            0 => z.relu(),
            1 => Expr::mux(&z, 1, z.at(0)),
            2 => &z * x.at(0),
            3 => (z.powi(2) + 1).entrywise([Log, Sqrt, Reciprocal][rng.usize(..3)]),
            4 => (z / 8).entrywise([Exp, Tan, Power(3)][rng.usize(..3)]),
            _ => z.entrywise([Sin, Cos, Atan, Tanh, Sigmoid, Erf][rng.usize(..6)]),
        };
    }
    layer(rng, &hidden, 1)
}

#[test]
fn a_certificate_for_a_slightly_false_claim_is_rejected() {
    const SEEDS: u64 = 24;
    let (x, mut proved) = (Expr::variable("x", 2), 0);
    let grid = || (-20..=20).map(|step| f64::from(step) / 20.0);
    for seed in 0..SEEDS {
        let function = Network::from_fn(2, |x| network(seed, x)).unwrap();
        let values =
            grid().flat_map(|a| grid().map(move |b| [a, b])).map(|point| function.evaluate(&point).unwrap()[0]);
        let peak = values.fold(f64::MIN, f64::max);
        let exceeds = |level: f64| Query::new(&(x.ge(-1) & x.le(1) & network(seed, &x).ge(level))).unwrap();

        // Between the points of the grid the function may be higher still.
        let (writer, budget) = (Writer::new(Vec::new()).unwrap(), Budget::new().with_timeout(Duration::from_secs(20)));
        let with_margin = exceeds(peak + 1e-3);
        if let Outcome::Unsat(_) = with_margin.solve(&BranchAndBound::new().certifying(&writer), &budget).unwrap() {
            let bytes = writer.finish().unwrap();
            let is_valid = |query: &Query| {
                let checker = amn_proof::Checker::new(&bytes[..]).unwrap();
                query.solve(&checker, &Budget::new()).map(|outcome| matches!(outcome, Outcome::Unsat(_)))
            };
            assert_eq!(is_valid(&with_margin), Ok(true), "seed {seed}");
            assert!(is_valid(&exceeds(peak - 1e-12)).is_err(), "seed {seed}");
            proved += 1;
        }
    }
    assert!(proved > SEEDS * 3 / 4, "only {proved} claims were proved");
}

#[test]
fn the_solver_certifies_pools_by_their_direct_bounds() {
    let x = Expr::variable("x", 640);
    let pools = Expr::concat((0..40).map(|pool| x.slice(16 * pool..16 * pool + 16).max_entry()));
    let mix = Matrix::dense(30, 40, Numbers::filled(&Rational::ONE, 1200)).unwrap();
    let exceeds = |level: f64| Query::new(&(x.ge(0) & x.le(1) & (&mix * &pools).at(0).ge(level))).unwrap();
    let bytes = crate::certificate(&exceeds(40.5));
    assert!(accepts(&bytes, &exceeds(40.5)) && !accepts(&bytes, &exceeds(40.0)));
}
