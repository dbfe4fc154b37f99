//! Boxed networks of the kinds that each fast search is for: verdicts, planted solutions and certificates.

use std::time::Duration;

use amn_bab::BranchAndBound;
use amn_core::{Budget, Condition, Expr, Matrix, Network, Numbers, Optimum, Outcome, Query, Rational, Reason};
use amn_proof::{Checker, Writer};
use fastrand::Rng;

fn random_network(rng: &mut Rng, widths: &[usize]) -> Network {
    let mut numbers = |count: usize, scale: f64| {
        Numbers::from_floats(
            (0..count).map(|_| f64::from(((2.0 * rng.f64() - 1.0) * scale) as f32)).collect::<Vec<_>>(),
        )
        .unwrap()
    };
    let layers = |x: &Expr| {
        widths.windows(2).enumerate().fold(x.clone(), |hidden, (depth, sizes)| {
            let weights = numbers(sizes[0] * sizes[1], (6.0 / sizes[0] as f64).sqrt());
            let hidden = if depth == 0 { hidden } else { hidden.relu() };
            &Matrix::dense(sizes[1], sizes[0], weights).unwrap() * hidden + numbers(sizes[1], 0.3)
        })
    };
    Network::from_fn(widths[0], layers).unwrap()
}

fn cube(x: &Expr, radius: f64) -> Condition {
    x.ge(-radius) & x.le(radius)
}

/// Whether a query has a solution. Without one, the certificate must check; and a plain run must agree.
fn is_satisfiable(query: &Query, threads: usize) -> bool {
    let budget = Budget::new().with_threads(threads);
    let writer = Writer::new(Vec::new()).unwrap();
    let certified = query.solve(&BranchAndBound::new().certifying(&writer), &budget).unwrap();
    match (certified, query.solve(&BranchAndBound::new(), &budget).unwrap()) {
        (Outcome::Sat(_), Outcome::Sat(_)) => true,
        (Outcome::Unsat(_), Outcome::Unsat(_)) => {
            Checker::new(&writer.finish().unwrap()[..]).unwrap().check(query).unwrap();
            false
        }
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_solution_a_few_millionths_wide_is_found() {
    let mut rng = Rng::with_seed(1);
    for inputs in [2, 3, 5, 12] {
        let network = random_network(&mut rng, &[inputs, 30, 30, 1]);
        let centre: Vec<f64> = (0..inputs).map(|_| rng.f64() - 0.5).collect();
        let x = Expr::variable("x", inputs);
        let needle = (1 - (&x - centre.clone()).norm1() / 3e-6).relu();
        let query = Query::new(&(cube(&x, 1.0) & (network.call(&x) + 2000 * needle).ge(1000))).unwrap();
        let Outcome::Sat(witness) = query.solve(&BranchAndBound::new(), &Budget::new()).unwrap() else {
            panic!("missed")
        };
        assert!(witness.satisfies(&(&x - centre).norm1().le(3e-6)).unwrap());
    }
}

#[test]
fn the_verdict_turns_at_the_maximum() {
    let mut rng = Rng::with_seed(2);
    for (widths, radius) in
        [(&[2, 30, 30, 1][..], 1.0), (&[5, 16, 16, 1], 0.5), (&[30, 30, 1], 0.3), (&[80, 20, 20, 20, 1], 0.03)]
    {
        let x = Expr::variable("x", widths[0]);
        let y = random_network(&mut rng, widths).call(&x);
        let query = Query::builder().require(cube(&x, radius)).maximize(&y).build().unwrap();
        let Optimum::Optimal(best) = query.optimize(&BranchAndBound::new(), &Budget::new()).unwrap() else {
            panic!("no optimum")
        };
        for (threads, offset) in [(1, -1e-4), (1, 1e-4), (3, 1e-2)] {
            let query = Query::new(&(cube(&x, radius) & y.ge(best.value.to_f64() + offset))).unwrap();
            assert_eq!(is_satisfiable(&query, threads), offset < 0.0, "{widths:?} at {offset}");
        }
    }
}

/// Sampling finds only real solutions, and a checked certificate excludes all, so both verdicts are confirmed.
#[test]
fn conjunctions_and_disjunctions_of_outputs_and_boxes() {
    let (mut rng, mut verdicts) = (Rng::with_seed(3), [0; 2]);
    for round in 0..60 {
        let (inputs, radius) = [(3, 0.5), (10, 0.2), (70, 0.03)][round % 3];
        let x = Expr::variable("x", inputs);
        let network = random_network(&mut rng, &[inputs, 16, 16, 4]);
        let y = network.call(&x) - network.evaluate(&vec![0.0; inputs]).unwrap();
        let mut atom = || (y.at(rng.usize(..4)) * [1, -1][rng.usize(..2)]).ge(0.6 * rng.f64());
        let mut group = |size: usize, join: fn(Vec<Condition>) -> Condition| join((0..size).map(|_| atom()).collect());
        let condition = match round / 3 % 4 {
            0 => group(3, Condition::all),
            1 => group(2, Condition::all) | group(2, Condition::all),
            2 => (x.at(0).le(-0.5 * radius) & group(2, Condition::all)) | (x.at(0).ge(0) & group(2, Condition::all)),
            // Far too many alternatives to multiply out.
            _ => Condition::all((0..20).map(|_| group(3, Condition::any))),
        };
        verdicts[usize::from(is_satisfiable(&Query::new(&(cube(&x, radius) & condition)).unwrap(), 2))] += 1;
    }
    assert!(verdicts.iter().all(|&count| count >= 8), "{verdicts:?}");
}

#[test]
fn thousands_of_boxes_hide_one_solution() {
    let x = Expr::variable("x", 2);
    let y = random_network(&mut Rng::with_seed(4), &[2, 20, 1]).call(&x)
        + 1e4 * (0.1 - (&x - [17.25, 30.25]).norm1()).relu();
    let tiles = |shift: f64| {
        let corners = (0..2000).map(move |at| [f64::from(at / 40) + shift, f64::from(at % 40)]);
        Condition::any(corners.map(|[a, b]| x.ge([a, b]) & x.le([a + 0.5, b + 0.5]) & y.ge(500)))
    };
    assert!(is_satisfiable(&Query::new(&tiles(0.0)).unwrap(), 2));
    assert!(!is_satisfiable(&Query::new(&tiles(0.5)).unwrap(), 2));
}

#[test]
fn a_saturated_output_never_passes_its_limit() {
    let x = Expr::variable("x", 4);
    let limit: Rational = "0.3".parse().unwrap();
    let y = random_network(&mut Rng::with_seed(5), &[4, 20, 1]).call(&x).clamp(-&limit, &limit);
    assert!(!is_satisfiable(&Query::new(&(cube(&x, 2.0) & y.abs().gt(&limit))).unwrap(), 2));
    assert!(is_satisfiable(&Query::new(&(cube(&x, 2.0) & y.abs().ge(&limit))).unwrap(), 2));
}

#[test]
fn a_witness_is_single_precision_where_the_box_allows() {
    let x = Expr::variable("x", 2);
    let tenth: Rational = "0.1".parse().unwrap();
    let query = Query::new(&(cube(&x, 1.0) & x.at(0).equals(&tenth) & x.relu().sum().ge(0.7))).unwrap();
    let Outcome::Sat(witness) = query.solve(&BranchAndBound::new(), &Budget::new()).unwrap() else { panic!("missed") };
    let free = witness.point()[1].to_f64();
    assert_eq!((&witness.point()[0], f64::from(free as f32)), (&tenth, free));
}

#[test]
fn an_exhausted_budget_gives_no_verdict() {
    let x = Expr::variable("x", 30);
    let y = random_network(&mut Rng::with_seed(6), &[30, 60, 60, 1]).call(&x);
    let query = Query::new(&(cube(&x, 1.0) & y.ge(9))).unwrap();
    assert_eq!(query.solve(&BranchAndBound::new(), &Budget::new().with_timeout(Duration::ZERO)), Ok(Outcome::TimedOut));
}

/// Over the whole box, bounds on this loop grow like 1.5 to the number of steps, and so does their rounding.
#[test]
fn a_long_unstable_loop_is_decided_and_certified() {
    let step = Network::from_fn(2, |x| {
        let coupling = x.gather([1, 0]) / 64;
        let bump = (x - 0.25).relu() - (x + &coupling - 0.375).relu();
        x * 1.5 - (x * 0.9 + bump * 0.8 + coupling).clamp(-1, 1)
    })
    .unwrap();
    let x = Expr::variable("x", 2);
    let end = (0..110).fold(x.clone(), |state, _| step.call(&state)).at(0);
    let at_corner = (0..110).fold(vec![1.5; 2], |state, _| step.evaluate(&state).unwrap())[0];
    assert!(at_corner.abs() < 1e-6);
    assert!(!is_satisfiable(&Query::new(&(cube(&x, 1.5) & end.ge(1e-3))).unwrap(), 2));
    assert!(is_satisfiable(&Query::new(&(cube(&x, 1.5) & end.ge(at_corner - 1e-9))).unwrap(), 2));
}

#[test]
fn a_witness_beside_a_jump_is_single_precision_with_a_certificate_too() {
    let x = Expr::variable("x", 2);
    let third = Rational::fraction(1, 3).unwrap();
    let query = Query::new(&(cube(&x, 1.0) & (&x - third).sign().sum().ge(2))).unwrap();
    let writer = Writer::new(Vec::new()).unwrap();
    let Ok(Outcome::Sat(witness)) = query.solve(&BranchAndBound::new().certifying(&writer), &Budget::new()) else {
        panic!("missed")
    };
    assert!(witness.point().iter().all(|value| value.as_f64().is_some_and(|value| f64::from(value as f32) == value)));
}

fn is_unsat(condition: &Condition) -> bool {
    match Query::new(condition).unwrap().solve(&BranchAndBound::new(), &Budget::new()).unwrap() {
        Outcome::Unsat(_) => true,
        Outcome::Sat(_) => false,
        other => panic!("{other:?}"),
    }
}

#[test]
fn inputs_that_the_formula_does_not_use_cost_nothing() {
    let x = Expr::variable("x", 60_000);
    let y = random_network(&mut Rng::with_seed(11), &[4, 8, 1]).call(&x.slice(100..104));
    assert!(is_unsat(&(cube(&x, 1.0) & y.ge(100))));
    assert!(!is_unsat(&(cube(&x, 1.0) & y.le(100))));
}

#[test]
fn a_jump_behind_many_inputs_is_split() {
    // The sum is at most 300. Where it is positive the jump takes all of it back, which no relaxation of the gate sees.
    let x = Expr::variable("x", 300);
    let y = Expr::mux(x.sum(), -x.sum(), x.sum() - 1) + 1e-6 * x.relu().sum();
    for (level, is_reached) in [(1.001, false), (0.999, true)] {
        assert_eq!(is_satisfiable(&Query::new(&(cube(&x, 1.0) & y.ge(level))).unwrap(), 2), is_reached);
    }
}

#[test]
fn a_box_is_a_box_however_it_is_written() {
    let x = Expr::variable("x", 400);
    let network = random_network(&mut Rng::with_seed(12), &[400, 20, 1]);
    let rise = network.call(&x) - network.evaluate(&[0.5; 400]).unwrap();
    let offset = &x - 0.5;
    for small in
        [offset.abs().le(1e-4), (4 * &offset).norm_inf().le(4e-4), offset.norm1().le(1e-4), offset.norm2_le(1e-4)]
    {
        assert!(is_unsat(&(small.clone() & rise.ge(0.5))));
        assert!(!is_unsat(&(small & rise.ge(1e-6))));
    }
}

#[test]
fn a_ball_is_not_taken_for_its_box() {
    // The weights have length about 1.4 and sum to about 24 in magnitude.
    let x = Expr::variable("x", 400);
    let weights = Matrix::dense(1, 400, (0..400).map(|at| Rational::from(at % 5 - 2) / Rational::from(20)).collect());
    let y = (&weights.unwrap() * &x).relu();
    assert!(is_unsat(&(x.norm2_le(1) & y.ge(1.42))));
    assert!(!is_unsat(&(x.norm2_le(1) & y.ge(1.41))));
}

#[test]
fn a_narrow_box_far_from_zero_is_decided() {
    let x = Expr::variable("x", 1);
    let y = (0..20).fold(&x - 1e18, |y, _| (1.25 * y).abs() - 0.03125);
    // From 1/16 the chain falls into the band from -1/32 to 1/128, and stays there.
    assert!(is_unsat(&((&x - 1e18).abs().le(0.0625) & y.gt(0.0078125))));
    assert!(!is_unsat(&((&x - 1e18).abs().le(0.0625) & y.le(-0.03))));
}

#[test]
fn a_chain_of_thousands_of_layers_keeps_its_contraction() {
    // Intervals grow by 1.4 times with each turn, and the true set shrinks.
    let turn = Matrix::dense(2, 2, Numbers::from_floats(vec![0.75, 0.625, -0.625, 0.75]).unwrap()).unwrap();
    let x = Expr::variable("x", 2);
    let y = (0..2500).fold(x.clone(), |y, _| (&turn * y + 2).relu() - 2);
    assert!(is_unsat(&(cube(&x, 1.0) & y.at(0).ge(1e-3))));
}

#[test]
fn a_query_that_does_not_fit_in_memory_says_so() {
    let x = Expr::variable("x", 100);
    let y = random_network(&mut Rng::with_seed(13), &[100, 200, 200, 200, 1]).call(&x);
    let query = Query::new(&(cube(&x, 1.0) & y.ge(200))).unwrap();
    for mebibytes in [1, 4, 8] {
        let explained =
            query.solve_explained(&BranchAndBound::new(), &Budget::new().with_memory(mebibytes << 20)).unwrap();
        assert_eq!(explained.reason, Some(Reason::Memory), "{explained:?}");
    }
}

#[test]
fn a_quadratic_function_decreases_along_a_slow_smooth_loop() {
    // A damped rotation by a hundredth of a radian shrinks the squared norm by about a thousandth.
    let x = Expr::variable("x", 2);
    let (angle, speed) = (x.at(0), x.at(1));
    let next = Expr::concat([0.9995 * &angle + 0.01 * &speed, 0.9995 * &speed - 0.01 * angle.sin()]);
    let away = cube(&x, 0.25) & x.norm_inf().ge(1e-3);
    for (rate, is_too_fast) in [(0.9995, false), (0.9991, true)] {
        let fails = next.powi(2).sum().ge(rate * x.powi(2).sum());
        assert_eq!(is_satisfiable(&Query::new(&(away.clone() & fails)).unwrap(), 2), is_too_fast);
    }
}

#[test]
fn thousands_of_cases_share_their_box() {
    // Dense boxes would take 6 GB.
    let x = Expr::variable("x", 20_000);
    let outside = Condition::any((0..20_000).map(|at| x.at(at).gt(2)));
    assert!(is_unsat(&(cube(&x, 1.0) & outside)));
}
