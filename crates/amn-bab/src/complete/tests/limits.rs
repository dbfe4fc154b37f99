//! Memory, size and scale.

use amn_core::{Cancellation, Expr, Matrix, Numbers, Optimum, Outcome, Query, Rational, Reason};
use amn_proof::Writer;

use super::{budget, certified, check, decide, whole_search};
use crate::BranchAndBound;
use crate::engine::Engine;
use crate::search::{Obstacle, Status};
use crate::tuning::Tuning;

/// It has solutions, which take a linear program with a column for each entry.
fn wide_query(len: usize) -> Query {
    let x = Expr::variable("x", len);
    Query::builder().require(x.ge(0) & x.sum().equals(7)).minimize(x.at(0) - x.at(1)).build().unwrap()
}

#[test]
fn a_linear_program_that_does_not_fit_is_never_made() {
    let (query, small) = (wide_query(3000), budget().with_memory(20 << 20));
    let (status, _) = certified(&query.without_objective(), Tuning::DEFAULT, &small, whole_search);
    assert_eq!(status, Status::Stuck(Obstacle::Memory));
    assert_eq!(Engine::DEFAULT.minimize(&query, &small).unwrap().reason, Some(Reason::Memory));
}

#[test]
fn threads_are_given_up_before_the_answer_is() {
    // Six numbers do not fit 1 apart within 4.5, and the padding makes each thread's matrix about 3 MB.
    let (starts, padding) = (Expr::variable("start", 6), Expr::variable("padding", 600));
    let pairs = (0..6).flat_map(|a| (0..a).map(move |b| (a, b)));
    let apart = amn_core::Condition::all(pairs.map(|(a, b)| (starts.at(a) - starts.at(b)).abs().ge(1)));
    let query = Query::new(&(apart & starts.ge(0) & starts.le(4.5) & padding.sum().ge(0))).unwrap();
    let tight = budget().with_threads(8).with_memory(7 << 20);
    assert_eq!(certified(&query, Tuning::DEFAULT, &tight, whole_search).0, Status::Unsat);
}

#[test]
fn a_network_with_large_pieces_has_a_point_and_a_bound_when_it_is_stopped() {
    let (mut rng, x) = (fastrand::Rng::with_seed(1), Expr::variable("x", 80));
    let mut layer = |input: &Expr, rows: usize| {
        let columns = input.len().unwrap();
        let weights = Numbers::from_floats((0..rows * columns).map(|_| f64::from(rng.f32() - 0.5)).collect::<Vec<_>>());
        &Matrix::dense(rows, columns, weights.unwrap()).unwrap() * input
    };
    let first = layer(&x, 170).relu();
    let second = layer(&first, 170).relu();
    let query = Query::builder().require(x.abs().le(1)).minimize(layer(&second, 1)).build().unwrap();

    // The first report of progress ends it.
    let stop = Cancellation::new();
    let budget = budget().with_cancellation(stop.clone()).with_progress(move |_| stop.cancel());
    let Optimum::Unknown(partial, _) = Engine::DEFAULT.minimize(&query, &budget).unwrap().answer else { panic!() };
    assert!(partial.bound.unwrap() < partial.best.unwrap().1);
}

#[test]
fn a_box_that_is_written_as_a_norm_is_certified() {
    let x = Expr::variable("x", 40);
    let offset = 3 * &x - Expr::from(Rational::fraction(1, 10).unwrap());
    for ball in [offset.abs().le(1), offset.norm_inf().le(1), offset.norm1().le(1)] {
        let (query, writer) = (Query::new(&(ball & x.relu().sum().ge(15))).unwrap(), Writer::new(Vec::new()).unwrap());
        let outcome = query.solve(&BranchAndBound::new().certifying(&writer), &budget()).unwrap();
        assert!(matches!(outcome, Outcome::Unsat(_)));
        check(&writer.finish().unwrap(), &query).unwrap();
    }
}

#[test]
fn optima_and_certificates_hold_at_every_scale() {
    let x = Expr::variable("x", 1);
    for exponent in [-400, -200, -70, 0, 70, 200, 308, 400] {
        let scale: Rational = format!("2e{exponent}").parse().unwrap();
        let query = Query::builder().require(x.ge(0) & x.le(&scale)).minimize(-&x).build().unwrap();
        let Optimum::Optimal(best) = Engine::DEFAULT.minimize(&query, &budget()).unwrap().answer else { panic!() };
        assert!(best.bound <= -&scale && &best.value - &best.bound <= budget().gap_at(&best.value), "{exponent}");

        let too_large = x.ge(-1) & x.le(1) & (x.abs() * &scale).gt(&scale * Rational::fraction(3, 2).unwrap());
        assert_eq!(decide(&Query::new(&too_large).unwrap(), Tuning::DEFAULT, "scale"), Status::Unsat);
    }
}
