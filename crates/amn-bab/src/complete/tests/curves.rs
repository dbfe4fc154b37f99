//! Smooth units and products, against the platform's own functions on a grid.

use amn_core::{Condition, Expr, Optimum, Query, Rational, Reason, Solution};
use fastrand::Rng;

use super::{budget, certified, check, decide, rounds, tuning, whole_search};
use crate::engine::Engine;
use crate::search::{Obstacle, Status};
use crate::tuning::Tuning;

/// An expression, with its values on a grid as the standard library computes them.
#[derive(Clone)]
struct Sampled(Expr, Vec<f64>);

impl Sampled {
    fn map(&self, expr: impl Fn(&Expr) -> Expr, value: impl Fn(f64) -> f64) -> Self {
        Self(expr(&self.0), self.1.iter().map(|&at| value(at)).collect())
    }

    fn zip(&self, other: &Self, expr: impl Fn(&Expr, &Expr) -> Expr, value: impl Fn(f64, f64) -> f64) -> Self {
        Self(expr(&self.0, &other.0), self.1.iter().zip(&other.1).map(|(&a, &b)| value(a, b)).collect())
    }

    fn least(&self) -> f64 {
        self.1.iter().copied().fold(f64::INFINITY, f64::min)
    }
}

fn mix(rng: &mut Rng, pool: &[Sampled]) -> Sampled {
    let [a, b, c] = [(); 3].map(|()| f64::from(rng.i32(-12..=12)) / 8.0);
    let (newest, any) = (&pool[pool.len() - 1], &pool[rng.usize(..pool.len())]);
    newest.zip(any, |u, v| u * a + v * b + c, |u, v| u * a + v * b + c)
}

/// A function on `[-1, 1]` or its square that is defined everywhere. It has no jumps unless `jumps`.
fn random_function(rng: &mut Rng, jumps: bool) -> (Condition, Sampled) {
    const STEPS: usize = 32;
    let inputs = rng.usize(1..=2);
    let x = Expr::variable("x", inputs);
    let coordinate = |input: usize, point: usize| [point % (STEPS + 1), point / (STEPS + 1)][input] as f64 / 16.0 - 1.0;
    let grid = |input: usize| (0..(STEPS + 1).pow(2)).map(|point| coordinate(input, point)).collect();
    let mut pool: Vec<_> = (0..inputs).map(|input| Sampled(x.at(input), grid(input))).collect();
    for _ in 0..rng.usize(1..=4) {
        let z = mix(rng, &pool);
        pool.push(match rng.u8(..if jumps { 17 } else { 14 }) {
            0 => z.map(|z| (z * 3).sin(), |z| (z * 3.0).sin()),
            1 => z.map(|z| (z * 3).cos(), |z| (z * 3.0).cos()),
            2 => z.map(|z| z.tanh().tan(), |z| z.tanh().tan()),
            3 => z.map(|z| (z * 4).atan(), |z| (z * 4.0).atan()),
            4 => z.map(|z| (-z.powi(2)).exp(), |z| (-z * z).exp()),
            5 => z.map(|z| (z.abs() + 0.125).log(), |z| (z.abs() + 0.125).ln()),
            6 => z.map(|z| z.abs().sqrt(), |z| z.abs().sqrt()),
            7 => z.map(|z| (z * 4).sigmoid(), |z| 1.0 / (1.0 + (-4.0 * z).exp())),
            8 => z.map(|z| 1 / (z.powi(2) + 0.5), |z| 1.0 / (z * z + 0.5)),
            9 => z.map(|z| (z / 2).powi(3), |z| (z / 2.0).powi(3)),
            10 => z.map(|z| z.powi(2), |z| z * z),
            11 => z.map(Expr::relu, |z| z.max(0.0)),
            12 | 13 => z.zip(&mix(rng, &pool), |u, v| u * v, |u, v| u * v),
            // These jump at no point of the grid, so floats see the right side.
            14 => pool[0].map(|z| (z * 3 + 0.01).floor(), |z| (z * 3.0 + 0.01).floor()),
            _ => z.zip(&pool[0], |u, v| Expr::mux(u, 1 - u, v - 0.3), |u, v| if v <= 0.3 { u } else { 1.0 - u }),
        });
    }
    (x.ge(-1) & x.le(1), mix(rng, &pool))
}

fn minimum(query: &Query, tuning: &'static Tuning, name: &str) -> Solution {
    match (Engine { tuning }).minimize(query, &budget()).unwrap().answer {
        Optimum::Optimal(solution) => solution,
        other => panic!("{name}: {other:?}"),
    }
}

fn least_of(objective: Expr, condition: Condition) -> f64 {
    let query = Query::builder().require(condition).minimize(objective).build().unwrap();
    let Solution { witness, value, bound, .. } = minimum(&query, Tuning::DEFAULT, "");
    assert!(query.is_witness(witness.point()).unwrap() && bound <= value);
    value.to_f64()
}

#[test]
fn minima_are_below_every_sample_and_levels_around_them_are_decided() {
    for seed in 0..rounds(150) {
        let (name, tuning) = (format!("seed {seed}"), tuning(seed));
        let (in_box, function) = random_function(&mut Rng::with_seed(seed), seed % 3 == 0);
        let query = Query::builder().require(&in_box).minimize(&function.0).build().unwrap();
        let Solution { bound, value, .. } = minimum(&query, tuning, &name);
        let scale = function.least().abs().max(1.0);
        assert!(bound.to_f64() <= function.least() + 1e-12 * scale, "{name}");

        let below = |level: f64| Query::new(&(in_box.clone() & function.0.le(level))).unwrap();
        let (false_claim, true_claim) = (below(value.to_f64() + 1e-5 * scale), below(bound.to_f64() - 1e-5 * scale));
        let status = decide(&false_claim, tuning, &name);
        assert!(matches!(status, Status::Sat(_)), "{name}: {status:?}");
        let (status, certificate) = certified(&true_claim, tuning, &budget(), whole_search);
        assert_eq!((status, check(&certificate, &true_claim)), (Status::Unsat, Ok(())), "{name}");
        assert!(check(&certificate, &false_claim).is_err(), "{name}");
    }
}

#[test]
fn constrained_minima_are_below_every_feasible_sample() {
    for seed in 0..rounds(60) {
        let mut rng = Rng::with_seed(1000 + seed);
        let ((first_box, objective), (second_box, constraint)) =
            (random_function(&mut rng, false), random_function(&mut rng, false));
        let level = constraint.1[rng.usize(..constraint.1.len())] + 0.01;
        let feasible = first_box & second_box & constraint.0.le(level);
        // The two may disagree on the length of `x`.
        let Ok(query) = Query::builder().require(feasible).minimize(&objective.0).build() else { continue };
        let bound = minimum(&query, tuning(seed), &format!("seed {seed}")).bound.to_f64();
        let mut samples = objective.1.iter().zip(&constraint.1).filter(|sample| *sample.1 < level - 1e-9);
        assert!(samples.all(|sample| bound <= sample.0 + 1e-9), "seed {seed}");
    }
}

#[test]
fn unbounded_variables_poles_steps_and_ties_are_proved() {
    let (x, y) = (Expr::variable("x", 1), Expr::variable("y", 1));
    let number = |text: &str| Expr::from(text.parse::<Rational>().unwrap());
    let impossible = [
        x.sin().abs().gt(1),
        (x.powi(2) - 2 * &x + 2).le(0.5),
        x.exp().le(&x + 0.9),
        x.ge(0) & x.sqrt().ge(&x + 0.3),
        x.ge(1) & y.ge(2) & (&x * &y).lt(2),
        (x.powi(2) + y.powi(2)).le(1) & (&x + &y).ge(1.4143),
        x.gt(0) & x.le(1) & (1 / &x).le(0.9),
        x.gt(1) & x.le(1.1) & (&x - 1).log().ge(-2),
        x.floor().gt(&x),
        x.abs().le(5) & x.floor().le(&x - 1),
        x.abs().le(9) & (x.floor() + (&x + 0.5).floor() - (2 * &x).floor()).abs().gt(0),
        Expr::pi().le(number("3.14159265358979323846")),
        x.equals(number("3.14159265358979323846")) & x.sin().le(0),
    ];
    for (case, condition) in impossible.iter().enumerate() {
        let name = format!("case {case}");
        assert_eq!(decide(&Query::new(condition).unwrap(), Tuning::DEFAULT, &name), Status::Unsat, "{name}");
    }
}

#[test]
fn equalities_ties_and_far_points_are_found_exactly() {
    let [x, y, z] = ["x", "y", "z"].map(|name| Expr::variable(name, 1));
    let tenth = || Expr::from(Rational::fraction(1, 10).unwrap());
    let possible = [
        x.powi(2).equals(tenth().powi(2)) & x.ge(0),
        (&x * &y).equals(1) & x.ge(3) & x.le(4) & (&x + &y).ge(3.7),
        y.equals(x.powi(2)) & z.equals(&y * &x) & z.ge(2) & z.le(2.001),
        (&x + 3 * &y).equals(tenth()) & (x.sin() + y.cos()).ge(1.89),
        x.ge(0) & x.le(tenth()) & y.ge(0) & y.le(3) & (&x * &y).ge(3 * tenth()),
        x.ge(1) & x.le(2) & x.tan().ge(1e9),
        x.gt(0) & (1 / &x).ge(1e30),
        x.log().ge(30),
        x.gt(0) & x.le(1) & x.log().lt(-800),
        (3 * &x).floor().equals(7) & (3 * &x).le(7),
        // It touches at zero, and fails far from there.
        x.ge(0) & x.le(1) & (x.sin() + 0.01 * &x * (-1e6 * (&x - 0.1).powi(2)).exp()).gt(&x),
    ];
    for (case, condition) in possible.iter().enumerate() {
        let status = decide(&Query::new(condition).unwrap(), Tuning::DEFAULT, "");
        assert!(matches!(status, Status::Sat(_)), "case {case}: {status:?}");
    }
}

#[test]
fn a_search_without_a_margin_ends_and_names_the_place() {
    let (x, y) = (Expr::variable("x", 1), Expr::variable("y", 1));
    let ending = |condition: Condition| decide(&Query::new(&condition).unwrap(), Tuning::DEFAULT, "");
    let Status::Stuck(Obstacle::NoMargin(place)) = ending(x.ge(0) & x.powi(2).equals(2)) else { panic!() };
    assert!((place[0] - 2f64.sqrt()).abs() < 1e-6);

    let in_box = x.abs().le(3) & y.abs().le(3);
    let on_a_surface = (&x * &y).sin().powi(2) + (&x * &y).cos().powi(2);
    assert!(matches!(ending(in_box & on_a_surface.gt(1)), Status::Stuck(Obstacle::NoMargin(_))));
    assert!(matches!(ending((x.powi(2) + y.powi(2) - 2 * &x * &y).le(-1)), Status::Stuck(_)));
}

#[test]
fn known_optima_are_found() {
    let (x, y) = (Expr::variable("x", 1), Expr::variable("y", 1));
    let near =
        |found: f64, expected: f64| assert!((found - expected).abs() < 2e-6 * expected.abs().max(1.0), "{found}");
    near(least_of(&x + 2 * &y, (x.powi(2) + y.powi(2)).le(1)), -5f64.sqrt());
    near(least_of(&x + &y, (&x * &y).equals(2) & x.ge(0.1) & y.ge(0.1)), 8f64.sqrt());
    near(least_of((&x - 1).powi(2) + (&y - &x).powi(2) + y.powi(2), Condition::all([] as [Condition; 0])), 1.0 / 3.0);
    near(least_of(x.exp() - 2 * &x, x.le(100)), 2.0 - 2.0 * 2f64.ln());
    near(least_of(100 * (&y - x.powi(2)).powi(2) + (1 - &x).powi(2), x.abs().le(2) & y.abs().le(2)), 0.0);

    let falling = Query::builder().minimize(x.powi(3)).build().unwrap();
    assert_eq!(Engine::DEFAULT.minimize(&falling, &budget()).unwrap().reason, Some(Reason::UnboundedObjective));
    let huge = Query::builder().require(x.ge(0) & x.le(900)).minimize(-x.exp()).build().unwrap();
    assert_eq!(Engine::DEFAULT.minimize(&huge, &budget()).unwrap().reason, Some(Reason::Numerical));
}

#[test]
fn quadratic_control_matches_the_riccati_recursion() {
    const STEPS: usize = 30;
    let inputs = Expr::variable("u", STEPS);
    let (mut state, mut cost, mut cost_to_go) = (Expr::from(5), Expr::from(0), 0.0);
    for step in 0..STEPS {
        state = 1.125 * state + 0.5 * inputs.at(step);
        cost = cost + state.powi(2) + inputs.at(step).powi(2);
        let next = cost_to_go + 1.0;
        cost_to_go = 1.125f64.powi(2) * next / (1.0 + 0.25 * next);
    }
    let found = least_of(cost, inputs.ge(-20) & inputs.le(20));
    assert!((found / (25.0 * cost_to_go) - 1.0).abs() < 2e-6, "{found}");
}
