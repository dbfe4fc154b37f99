//! Optimal control and other programs whose optima are known by other means.

use std::time::Duration;

use amn_bab::BranchAndBound;
use amn_core::{Budget, Cancellation, Condition, Expr, Optimum, Query, Rational, Solution, Solver};

fn number(text: &str) -> Rational {
    text.parse().unwrap()
}

fn optimum(query: &Query, budget: &Budget) -> Solution {
    match query.optimize(&BranchAndBound::new(), budget).unwrap() {
        Optimum::Optimal(solution) => solution,
        other => panic!("{other:?}"),
    }
}

fn assert_optimum(query: &Query, expected: f64) {
    for threads in [1, 2] {
        let value = optimum(query, &Budget::new().with_threads(threads)).value.to_f64();
        assert!((value - expected).abs() < 2e-6 * expected.abs().max(1.0), "{value}");
    }
}

/// The paper's double integrator, moved by one unit on least fuel with a least thrust.
fn fuel(steps: usize, least_share: &str) -> Query {
    let (time, thrust) = (number("7.5"), Expr::variable("thrust", steps));
    let (tick, most) = (&time / Rational::from(steps), Rational::ONE / &time);
    let (mut position, mut speed) = (Expr::from(0), Expr::from(0));
    for step in 0..steps {
        position = position + &speed * &tick + thrust.at(step) * (&tick * &tick / Rational::from(2));
        speed = speed + thrust.at(step) * &tick;
    }
    Query::builder()
        .require(thrust.abs().le(&most) & thrust.abs().ge(&most * number(least_share)))
        .require(position.equals(1) & speed.equals(0))
        .minimize(thrust.norm1())
        .build()
        .unwrap()
}

#[test]
fn fuel_optima_match_a_mixed_integer_solver() {
    assert_eq!(optimum(&fuel(15, "0"), &Budget::new()).value, number("0.64"));
    assert_optimum(&fuel(15, "0.2"), 0.782222);
    assert_optimum(&fuel(50, "0.2"), 2.593732);
}

#[test]
fn a_path_goes_round_the_nearer_end_of_a_wall() {
    let moves = Expr::variable("moves", 24);
    let (mut x, mut y, mut clear) = (Expr::from(0), Expr::from(0), Vec::new());
    for step in 0..12 {
        (x, y) = (x + moves.at(2 * step), y + moves.at(2 * step + 1));
        clear.push(x.le(2) | x.ge(5) | y.le(-2.5) | y.ge(3));
    }
    let query = Query::builder()
        .require(moves.abs().le(1) & Condition::all(clear) & x.equals(7) & y.equals(0))
        .minimize(moves.norm1());
    assert_optimum(&query.build().unwrap(), 12.0);
}

#[test]
fn an_infimum_that_is_not_attained_is_approached_to_any_tolerance() {
    let x = Expr::variable("x", 1);
    let jump = Expr::mux(5, &x * 3, &x - 1);
    let query = Query::builder().minimize(jump).build().unwrap();
    for tolerance in [1e-6, 1e-14] {
        let solution = optimum(&query, &Budget::new().with_tolerance(tolerance));
        assert_eq!(solution.bound, Rational::from(3));
        assert!(solution.value > solution.bound);
    }
}

#[test]
fn a_bounded_objective_may_have_an_unbounded_relaxation() {
    let x = Expr::variable("x", 3);
    let query = Query::builder().maximize(x.norm_inf() - x.norm1() + (x.at(0) - 2).clamp(0, 1));
    assert_optimum(&query.build().unwrap(), 1.0);
}

/// Splits numbers into two heaps of nearly equal weight, which relaxations cannot help with.
fn partition() -> Query {
    let (mut random, side) = (fastrand::Rng::with_seed(1), Expr::variable("side", 60));
    let weighted = (0..60).map(|item| side.at(item) * random.f64());
    let imbalance = Expr::concat(weighted.collect::<Vec<_>>()).sum().abs() * 1e12 + 1;
    Query::builder().require(side.abs().equals(1)).minimize(imbalance).build().unwrap()
}

#[test]
fn a_stopped_search_returns_its_best_point_and_a_bound() {
    let cancellation = Cancellation::new();
    let budget = Budget::new().with_cancellation(cancellation.clone()).with_progress(move |progress| {
        if progress.best.is_some() {
            cancellation.cancel();
        }
    });
    let Optimum::Unknown(partial, _) = partition().optimize(&BranchAndBound::new(), &budget).unwrap() else {
        panic!("the search was cancelled");
    };
    let (bound, best) = (partial.bound.unwrap(), partial.best.unwrap().1);
    assert!(number("0.5") < bound && bound <= Rational::ONE && bound < best, "{bound} {best}");

    let expired = Budget::new().with_timeout(Duration::ZERO);
    assert!(matches!(partition().optimize(&BranchAndBound::new(), &expired), Ok(Optimum::TimedOut(_))));
}

#[test]
fn numbers_beyond_the_range_of_floats_are_exact() {
    let x = Expr::variable("x", 1);
    for size in ["1e-400", "1e-200", "1e200", "1e400"].map(number) {
        let ramp = (&x * &size - 1).relu();
        let query = Query::builder().require(ramp.ge(2)).minimize(&x * &size).build().unwrap();
        assert_eq!(optimum(&query, &Budget::new()).value, Rational::from(3));
    }
}

#[test]
fn minimising_without_an_objective_is_an_error() {
    let query = Query::new(&Expr::variable("x", 1).abs().le(1)).unwrap();
    assert!(BranchAndBound::new().minimize(&query, &Budget::new()).is_err());
}

#[test]
fn progress_on_a_maximum_is_in_its_own_sense() {
    struct Deciding;
    impl amn_core::Solver for Deciding {
        fn decide(&self, query: &Query, budget: &Budget) -> amn_core::Result<amn_core::Outcome> {
            query.solve(&BranchAndBound::new(), budget)
        }
    }
    let (sender, receiver) = std::sync::mpsc::channel();
    let budget = Budget::new().with_progress(move |told| sender.send(told.best.zip(told.bound)).unwrap());
    let x = Expr::variable("x", 1);
    let query = Query::builder().require(x.ge(1) & x.le(16)).maximize(&x).build().unwrap();
    let boxed: Box<dyn amn_core::Solver> = Box::new(Deciding);
    query.optimize(&boxed, &budget).unwrap();
    let (best, bound) = receiver.try_iter().flatten().last().unwrap();
    assert!((1.0..=16.0).contains(&best) && 16.0 <= bound, "{best} {bound}");
}
