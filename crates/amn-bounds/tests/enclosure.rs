//! Bounds enclose exact evaluation at every scale, and are tight where that is easy.

use amn_bounds::{Bounds, Encoded, Encoding, Interval, range_of};
use amn_core::{Budget, Condition, Expr, Function, Matrix, Numbers, Query, Rational};
use fastrand::Rng;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn exact(value: f64) -> Rational {
    Rational::from_f64(value).unwrap()
}

fn encloses(range: Interval, value: &Rational) -> bool {
    Rational::from_f64(range.lower).map_or(range.lower < 0.0, |lower| lower <= *value)
        && Rational::from_f64(range.upper).map_or(range.upper > 0.0, |upper| upper >= *value)
}

/// Weights from `10^-spread` to `10^spread`; neighbours in a row often cancel but for a few bits.
fn layer(rng: &mut Rng, x: &Expr, rows: usize, spread: i32) -> Expr {
    let columns = x.len().unwrap();
    let mut last = 1.0;
    let mut weight = |_| {
        let fresh = (rng.f64() - 0.5) * 10f64.powi(rng.i32(-spread..=spread));
        last = if rng.u8(..3) == 0 { -last * (1.0 + 1e-15 * rng.f64()) } else { fresh };
        if rng.u8(..8) == 0 { exact(last) / Rational::from(3) } else { exact(last) }
    };
    let matrix = Matrix::dense(rows, columns, (0..rows * columns).map(&mut weight).collect()).unwrap();
    &matrix * x + (0..rows).map(weight).collect::<Numbers>()
}

/// A query over a box whose objective is a random network, with jumps, twins and opposite guards.
fn random_query(rng: &mut Rng, spread: i32) -> (Query, Vec<Interval>) {
    let inputs = rng.usize(1..5);
    let ranges: Vec<_> = (0..inputs)
        .map(|_| (rng.f64() - 0.5, 10f64.powi(-rng.i32(0..17))))
        .map(|(a, w)| Interval::new(a, a + w))
        .collect();
    let x = Expr::variable("x", inputs);
    let mut hidden = Expr::concat([&x, &x]);
    for _ in 0..rng.usize(1..4) {
        let width = rng.usize(2..20);
        let z = layer(rng, &hidden, width, spread);
        hidden = match rng.u8(..6) {
            0 => z.abs(),
            1 => Expr::concat([z.relu(), (-2 * &z).relu()]),
            2 => Expr::mux(&z, 1, z.at(0)),
            3 => Expr::concat([z.max_entry(), z.clamp(-1, 1)]),
            _ => Expr::concat([z.relu(), z.relu()]),
        };
    }
    let (lower, upper): (Vec<_>, Vec<_>) = ranges.iter().map(|range| (range.lower, range.upper)).unzip();
    let query = Query::builder().require(x.ge(lower) & x.le(upper)).minimize(layer(rng, &hidden, 1, spread));
    (query.build().unwrap(), ranges)
}

fn random_point(rng: &mut Rng, ranges: &[Interval]) -> Vec<Rational> {
    ranges.iter().map(|range| exact([range.lower, range.upper, range.middle()][rng.usize(..3)])).collect()
}

#[test]
fn the_bounds_of_nodes_and_of_encoded_variables_enclose() {
    let mut rng = Rng::with_seed(1);
    for spread in [0, 3, 12].into_iter().cycle().take(90) {
        let (query, ranges) = random_query(&mut rng, spread);
        let bounds = Bounds::new(&query).unwrap();
        let encodings =
            [Encoding::Tight, Encoding::Plain].map(|how| Encoded::new(&query, how, &Budget::new()).unwrap());
        for point in [0; 3].map(|_| random_point(&mut rng, &ranges)) {
            let values = query.graph().evaluate_exact(&point).unwrap();
            for (id, _) in query.graph().nodes() {
                assert!(bounds.of(id).iter().zip(&values[id.index()]).all(|(&range, value)| encloses(range, value)));
            }
            for encoded in &encodings {
                let variables = encoded.circuit().evaluate(&point).unwrap();
                let (objective, _) = encoded.objective().unwrap();
                assert_eq!(objective.evaluate(&variables), values[query.minimized().unwrap().index()][0]);
                for variable in encoded.variables() {
                    let (value, form) = (&variables[variable], encoded.form(variable).evaluate(&variables));
                    assert!(encloses(encoded.range(variable), value) && encloses(encoded.form_range(variable), &form));
                    assert!(encoded.phase(variable).is_none_or(|is_on| if is_on {
                        *value == form
                    } else {
                        value.is_zero()
                    }));
                }
            }
        }
    }
}

fn range(expression: &Expr, given: Condition) -> Vec<Interval> {
    range_of(expression, &given, &Budget::new()).unwrap()
}

#[test]
fn constraints_bound_the_variables() {
    let x = Expr::variable("x", 2);
    assert_eq!(range(&x, x.abs().le(1))[0], Interval::new(-1.0, 1.0));
    assert_eq!(range(&x, (&x - 1).norm1().le(2))[0], Interval::new(-1.0, 3.0));
    assert_eq!(range(&x, x.equals(1) | x.equals(4))[0], Interval::new(1.0, 4.0));
    assert_eq!(range(&x, x.relu().le(2))[0], Interval::new(f64::NEG_INFINITY, 2.0));
    assert_eq!(range(&x, x.ge(1) & x.sum().le(1)), [Interval::EMPTY; 2]);
}

#[test]
fn the_range_of_an_expression_is_that_of_itself_whatever_its_last_node() {
    let x = Expr::variable("x", 1);
    let inside = || x.ge(-2) & x.le(3) & x.relu().le(3);
    assert_eq!(range(&x, inside()), [Interval::new(-2.0, 3.0)]);
    assert_eq!(range(&x.relu(), inside()), [Interval::new(0.0, 3.0)]);
    assert_eq!(range(&-x.relu(), inside()), [Interval::new(-3.0, 0.0)]);
    assert_eq!(range(&Expr::from([4.0, -1.0]), inside()), [Interval::new(4.0, 4.0), Interval::new(-1.0, -1.0)]);
}

#[test]
fn back_substitution_sees_what_intervals_miss() {
    // Intervals let the difference fall to -2.
    let x = Expr::variable("x", 2);
    let bounds = range(&(x.sum().relu() - x.sum()), x.ge(-0.5) & x.le(1))[0];
    assert!((-1e-9..=0.0).contains(&bounds.lower) && (1.0..1.0 + 1e-9).contains(&bounds.upper), "{bounds:?}");
}

/// An expression in two variables.
#[derive(Clone, Debug)]
enum Term {
    Variable(usize),
    Apply(Function, Box<Self>),
    Combine(u8, Box<[Self; 2]>),
}

impl Term {
    fn on(&self, x: &Expr) -> Expr {
        match self {
            Self::Variable(index) => x.at(*index),
            Self::Apply(function, operand) => operand.on(x).entrywise(*function),
            Self::Combine(how, pair) => {
                let [a, b] = pair.each_ref().map(|operand| operand.on(x));
                [&a - &b * 0.75, &a * &b, a.max(&b), Expr::mux(&a, 1, &b)][usize::from(*how)].clone()
            }
        }
    }
}

fn terms() -> impl Strategy<Value = Term> {
    use Function::*;
    (0..2usize).prop_map(Term::Variable).prop_recursive(4, 12, 2, |inner| {
        let function = prop::sample::select(&[Sin, Cos, Atan, Tanh, Sigmoid, Erf, Power(2), Power(3)][..]);
        prop_oneof![
            (function, inner.clone()).prop_map(|(function, operand)| Term::Apply(function, operand.into())),
            (0..4u8, [inner.clone(), inner]).prop_map(|(how, pair)| Term::Combine(how, pair.into())),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_range_of_a_smooth_expression_is_finite_and_holds_its_values(
        term in terms(), corner in [-3.0..3.0, -3.0..3.0], width in 0.0..2.0f64,
    ) {
        let x = Expr::variable("x", 2);
        let bounds = range(&term.on(&x), x.ge(corner) & x.le(corner.map(|end: f64| end + width)))[0];
        prop_assert!(bounds.is_finite());
        let network = amn_core::Network::from_fn(2, |x| term.on(x)).unwrap();
        for shares in [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [0.3, 0.6]] {
            let point = [0, 1].map(|at| exact(corner[at] + shares[at] * width));
            let value = network.evaluate_enclosed(&point, 128).unwrap().remove(0);
            prop_assert!(exact(bounds.lower) <= *value.upper() && *value.lower() <= exact(bounds.upper), "{bounds:?}");
        }
    }
}
