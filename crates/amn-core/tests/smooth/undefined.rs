//! No answer rests on an undefined value.

use std::sync::atomic::{AtomicUsize, Ordering};

use amn_core::{Budget, Condition, Evidence, Expr, Optimum, Outcome, Query, Rational, Reason, Result, Solver, Witness};
use fastrand::Rng;

const GRID: [i32; 5] = [-2, -1, 0, 1, 2];

/// A complete back-end for a world in which the one variable is a point of the grid.
#[derive(Default)]
struct Grid {
    queries: AtomicUsize,
}

impl Solver for Grid {
    fn decide(&self, query: &Query, _: &Budget) -> Result<Outcome> {
        self.queries.fetch_add(1, Ordering::Relaxed);
        for point in GRID.map(|x| vec![Rational::from(x)]) {
            if query.replay(&point)?.is_some() {
                return Witness::new(query, point).map(Outcome::Sat);
            }
        }
        Ok(Outcome::Unsat(Evidence::Exact))
    }
}

/// The verdict on a claim, with the text of an `unknown`.
fn prove(x: &Expr, requirements: &[Condition], claim: Condition) -> String {
    let builder = requirements.iter().fold(Query::builder().variables([x]), |builder, part| builder.require(part));
    let query = builder.violate(claim).build().unwrap();
    let outcome = query.solve_explained(&Grid::default(), &Budget::new()).unwrap();
    match outcome.answer {
        Outcome::Sat(witness) => format!("refuted at {}", witness.point()[0]),
        Outcome::Unsat(_) => "proved".to_owned(),
        Outcome::Unknown(text) if outcome.reason == Some(Reason::UndefinedValue) => text,
        other => panic!("{other:?}"),
    }
}

#[test]
fn guards_and_requirements_keep_undefined_values_away() {
    let x = &Expr::variable("x", 1);
    let small = || x.log().le(1);
    let undefined = "`log` is undefined at x = -2, which no requirement excludes";
    assert_eq!(prove(x, &[], small()), undefined);
    assert_eq!(prove(x, &[], (x.log() * 0.0).le(1)), undefined);
    assert_eq!(prove(x, &[], small() | true), undefined);
    assert_eq!(prove(x, &[], small() | x.le(0)), undefined);
    assert_eq!(prove(x, &[], x.le(0) | small()), "proved");
    assert_eq!(prove(x, &[], x.gt(0).implies(small())), "proved");
    assert_eq!(prove(x, &[], (x.gt(0) & small()).select(x.log(), 0).le(1)), "proved");
    assert_eq!(prove(x, &[small(), x.ge(1)], x.le(2)), "proved");
    assert_eq!(prove(x, &[small() & x.ge(1)], x.le(2)), undefined);
    assert_eq!(prove(x, &[small()], true.into()), undefined);
    assert_eq!(prove(x, &[], x.log().gt(0.5) | x.ge(2)), "refuted at 1");
    assert!(prove(x, &[], (1 / x).le(1)).starts_with("a quotient is undefined at x = 0"));
}

#[test]
fn what_is_always_defined_costs_no_further_query() {
    let x = &Expr::variable("x", 1);
    let pair = Expr::concat([x, &(x * 2)]);
    let softplus = (x.exp() + 1).log();
    for value in [pair.norm2(), pair.softmax(), 1 / (x * x + 1), x.relu().sqrt(), softplus, x / Expr::pi(), 1 / x.exp()]
    {
        let solver = Grid::default();
        let outcome = Query::new(&value.gt(100)).unwrap().solve(&solver, &Budget::new());
        assert_eq!((outcome, solver.queries.into_inner()), (Ok(Outcome::Unsat(Evidence::Exact)), 1));
    }
}

#[test]
fn an_undefined_objective_has_no_optimum() {
    let x = &Expr::variable("x", 1);
    let maximize = |least: i32| {
        let query = Query::builder().require(x.ge(least)).maximize(x.log()).build().unwrap();
        query.optimize_explained(&Grid::default(), &Budget::new()).unwrap()
    };
    assert_eq!(maximize(0).reason, Some(Reason::UndefinedValue));
    let Optimum::Optimal(solution) = maximize(1).answer else { panic!("no optimum") };
    let log_two = crate::number("0.693147180559945309417232");
    assert!(solution.value < log_two && log_two < solution.bound);
}

/// A formula beside its meaning at each point of the grid, where nothing stands for undefined.
type Meant<F, T> = (F, [Option<T>; 5]);

fn each<T>(meaning: impl Fn(usize) -> Option<T>) -> [Option<T>; 5] {
    std::array::from_fn(meaning)
}

fn random_value(rng: &mut Rng, x: &Expr, depth: u32) -> Meant<Expr, Rational> {
    if depth == 0 {
        let shift = rng.i32(-3..=3);
        return (x + shift, GRID.map(|x| Some((x + shift).into())));
    }
    let [(a, at_a), (b, at_b)] = [(); 2].map(|()| {
        let depth = rng.u32(..depth);
        random_value(rng, x, depth)
    });
    let both = |join: fn(Rational, Rational) -> Option<Rational>| each(|at| join(at_a[at].clone()?, at_b[at].clone()?));
    match rng.u8(..7) {
        0 => (a / b, both(|a, b| a.checked_div(&b))),
        1 => (a * b, both(|a, b| Some(a * b))),
        2 => (a * 0.0 - b, both(|_, b| Some(-b))),
        3 => (a.max(b), both(|a, b| Some(a.max(b)))),
        4 => (a.sqrt() * 0.0 + b, both(|a, b| (!a.is_negative()).then_some(b))),
        5 => (a.relu().log() * 0.0 + b, both(|a, b| a.is_positive().then_some(b))),
        _ => {
            let (test, at_test) = random_condition(rng, x, depth - 1);
            (test.select(a, b), each(|at| if at_test[at]? { at_a[at].clone() } else { at_b[at].clone() }))
        }
    }
}

fn random_condition(rng: &mut Rng, x: &Expr, depth: u32) -> Meant<Condition, bool> {
    if depth == 0 || rng.u8(..3) == 0 {
        let ((value, at_value), bound) = (random_value(rng, x, depth), rng.i32(-3..=3));
        return (value.le(bound), at_value.map(|value| Some(value? <= bound.into())));
    }
    let [(a, at_a), (b, at_b)] = [(); 2].map(|()| random_condition(rng, x, depth - 1));
    match rng.u8(..4) {
        0 => (a & b, each(|at| Some(at_a[at]? && at_b[at]?))),
        1 => (a | b, each(|at| Some(at_a[at]? || at_b[at]?))),
        2 => (a ^ b, each(|at| Some(at_a[at]? != at_b[at]?))),
        _ => (!a, at_a.map(|holds| Some(!holds?))),
    }
}

#[test]
fn random_claims_get_the_verdict_of_a_direct_reading() {
    let (x, mut rng, mut seen) = (&Expr::variable("x", 1), Rng::with_seed(1), [0; 3]);
    for round in 0..1500 {
        let requirements = Vec::from_iter((0..rng.usize(..3)).map(|_| random_condition(&mut rng, x, 2)));
        let (claim, at_claim) = random_condition(&mut rng, x, 3);
        let at_requirements = |at: usize| requirements.iter().map(move |requirement| requirement.1[at]);
        let open = (0..GRID.len()).filter(|&at| at_requirements(at).all(|holds| holds != Some(false)));
        let readings = Vec::from_iter(
            open.map(|at| at_requirements(at).try_fold((), |(), holds| holds.map(drop)).and(at_claim[at])),
        );
        let expected = [Some(false), None].iter().position(|reading| readings.contains(reading)).unwrap_or(2);
        let verdict = prove(x, &Vec::from_iter(requirements.iter().map(|part| part.0.clone())), claim);
        assert!(verdict.contains(["refuted", "is undefined", "proved"][expected]), "round {round}: {verdict}");
        seen[expected] += 1;
    }
    assert!(seen.iter().all(|&count| count > 100), "{seen:?}");
}

#[test]
fn the_conformance_suite_accepts_a_refusal_of_smooth_nodes_but_no_guess() {
    struct Lazy(Result<Outcome>);
    impl Solver for Lazy {
        fn decide(&self, _: &Query, _: &Budget) -> Result<Outcome> {
            self.0.clone()
        }
    }
    let suite = amn_core::conformance::Suite::new().with_random_networks(0);
    let refusing = suite.run(&Lazy(Err(amn_core::Error::Unsupported("use bab".into()))));
    assert_eq!(refusing.refused().len(), suite.smooth_queries().count());
    let guessing = suite.run(&Lazy(Ok(Outcome::Unsat(Evidence::Exact)))).to_string();
    assert!(guessing.contains("FAILED sin reaches its peak") && guessing.contains("FAILED zero times a logarithm"));
}
