//! Building, evaluating, simplifying and storing graphs.

use amn_core::{
    Condition, Convolution, ConvolutionAxis, Error, Expr, Matrix, Network, Numbers, Query, Rational, gates,
};
use ndarray::{Array2, array};

fn exact(values: &[f64]) -> Vec<Rational> {
    values.iter().map(|&value| Rational::from_f64(value).unwrap()).collect()
}

/// Compares with plain Rust on a grid that has ties and points between them.
fn check(build: impl FnOnce(Expr, Expr) -> Expr, reference: impl Fn(f64, f64) -> f64) {
    let network = Network::from_fn(2, |x| build(x.at(0), x.at(1))).unwrap();
    for point in (0..169).map(|at| [at / 13, at % 13].map(|step| f64::from(step - 6) / 2.0)) {
        let wanted = [reference(point[0], point[1])];
        assert_eq!(network.evaluate(&point).unwrap(), wanted, "at {point:?}");
        assert_eq!(network.evaluate_exact(&exact(&point)).unwrap(), exact(&wanted));
    }
}

#[test]
fn the_table_of_functions() {
    check(|x, y| x.max(y), f64::max);
    check(|x, y| x.min(y), f64::min);
    check(|x, y| x.relu() + y.abs(), |x, y| x.max(0.0) + y.abs());
    check(|x, _| x.leaky_relu(0.25), |x, _| x.max(x / 4.0));
    check(|x, _| x.clamp(-1, 2), |x, _| x.clamp(-1.0, 2.0));
    check(|x, _| x.deadzone(-1, 1), |x, _| (x - 1.0).max(0.0) + (x + 1.0).min(0.0));
    check(|x, _| x.sign(), |x, _| if x == 0.0 { 0.0 } else { x.signum() });
    check(|x, y| Expr::concat([x, y, 1.into()]).norm_inf(), |x, y| x.abs().max(y.abs()).max(1.0));
    check(|x, y| Expr::concat([x, y, 1.into()]).min_entry(), |x, y| x.min(y).min(1.0));
    check(|x, y| Expr::concat([x, y]).norm1(), |x, y| x.abs() + y.abs());
    check(|x, y| Expr::concat([x, y]).card(), |x, y| f64::from(x != 0.0) + f64::from(y != 0.0));
    check(|x, y| x.variable_gain(y, 3), |x, y| if x * y > 0.0 { 3.0 * x } else { 0.0 });
    check(|x, _| x.pwl([0.0, 1.0, 2.0], [0.0, 2.0, 1.0]), |x, _| (2.0 * x).max(0.0).min((3.0 - x).max(1.0)));
    let rows =
        [[1., 0., -1., 0., 1., 0.], [2., 0., 0., 1., 1., -1.], [0., 5., 1., 0., -1., 0.], [1., 0., 1., 0., 1., 1.]];
    let mux = |x, y, z: f64| if z <= 0.0 { x } else { y };
    check(|x, _| x.triplexer(&rows), |x, _| mux(mux(2.0 * x, 1.0, x - 1.0), mux(5.0, x, -x), 1.0 - x.abs()));
}

#[test]
fn gates_and_conditions() {
    check(|x, y| gates::and(1, 0, x, y), |x, y| f64::from(x <= 0.0 && y <= 0.0));
    check(|x, y| gates::or(1, 0, x, y), |x, y| f64::from(x <= 0.0 || y <= 0.0));
    check(|x, y| gates::xor(1, 0, x, y), |x, y| f64::from((x <= 0.0) != (y <= 0.0)));
    check(|x, y| gates::le(1, 0, x) + gates::lt(2, 0, y), |x, y| f64::from(x <= 0.0) + 2.0 * f64::from(y < 0.0));
    check(|x, y| gates::ge(1, 0, x) + gates::gt(2, 0, y), |x, y| f64::from(x >= 0.0) + 2.0 * f64::from(y > 0.0));
    check(|x, y| gates::eq(1, 0, x) + gates::ne(2, 0, y), |x, y| f64::from(x == 0.0) + 2.0 * f64::from(y != 0.0));
    check(
        |x, y| ((x.lt(&y) ^ !y.ge(1)) | (x.equals(2) & Expr::from(0).gt(&y))).select(1, 0),
        |x, y| f64::from(((x < y) != (y < 1.0)) || (x == 2.0 && y < 0.0)),
    );
    check(|x, y| Expr::concat([x, y]).norm2_le(2.5).select(1, 0), |x, y| f64::from(x * x + y * y <= 6.25));
}

#[test]
fn errors_are_remembered_with_both_shapes() {
    let x = Expr::variable("x", 3);
    let error = Query::new(&((&array![[1.0, 2.0]] * &x).relu() + 1).le(0)).unwrap_err();
    assert_eq!(error.to_string(), "cannot multiply: the shapes are 1x2 and 3x1");
    assert_eq!((&x / 0).len(), Err(Error::DivisionByZero));
    assert_eq!((&x + f64::NAN).len(), Err(Error::NotFinite));
    assert_eq!(Query::new(&x.le(Expr::variable("x", 3))), Err(Error::DuplicateVariable("x".into())));
    assert_eq!(Network::new(&[], &[x]), Err(Error::UnboundVariable("x".into())));
}

#[test]
fn a_deep_chain_builds_evaluates_saves_and_drops() {
    let network = Network::from_fn(1, |x| (0..50_000).fold(x.clone(), |x, _| (x + 1).relu())).unwrap();
    let loaded = Network::from_json(&network.to_json()).unwrap().simplify().unwrap();
    assert_eq!(loaded.evaluate(&[0.5]).unwrap(), [50_000.5]);
    assert_eq!(loaded.evaluate_exact(&[0.into()]).unwrap(), [50_000.into()]);
    let x = Expr::variable("x", 1);
    let parity = (0..30_000).fold(Condition::from(false), |parity, at| parity ^ x.ge(at));
    assert!(Query::new(&parity).unwrap().holds_at(&[6.into()]).unwrap());
}

#[test]
fn simplification_storage_and_batches_keep_the_function() {
    let mut rng = fastrand::Rng::with_seed(3);
    for _ in 0..300 {
        let network = Network::from_fn(2, |x| {
            let mut pool = vec![x.clone(), [1.0, -1.0].into()];
            for _ in 0..10 {
                let [a, b, c] = [0; 3].map(|_| pool[rng.usize(..pool.len())].clone());
                pool.push(match rng.u8(..5) {
                    0 => &Array2::from_shape_fn((2, 2), |_| f64::from(rng.i32(-2..3))) * a,
                    1 => a - b / 3 * 3,
                    2 => Expr::mux(a, b, c),
                    3 => Expr::mux(a, b, c.at(0)),
                    _ => a.gather([1, 0]) + 1,
                });
            }
            Expr::concat(&pool[9..])
        })
        .unwrap();
        let simple = network.simplify().unwrap();
        assert!(simple.graph().nodes().len() <= network.graph().nodes().len());
        assert_eq!(Network::from_json(&network.to_json()).unwrap(), network);
        let points = Array2::from_shape_fn((9, 2), |_| f64::from(rng.i32(-2..3)));
        let batch = network.evaluate_batch(points.view()).unwrap();
        for (point, outputs) in points.rows().into_iter().map(|row| row.to_vec()).zip(batch.rows()) {
            assert_eq!(simple.evaluate_exact(&exact(&point)), network.evaluate_exact(&exact(&point)));
            assert_eq!(network.evaluate(&point).unwrap(), outputs.to_vec());
        }
    }
}

#[test]
fn long_rows_are_multiplied_exactly() {
    let mut rng = fastrand::Rng::with_seed(4);
    for spread in [1, 40, 300] {
        let weights = Array2::from_shape_fn((5, 20), |_| (rng.f64() - 0.5) * 10f64.powi(rng.i32(-spread..spread)));
        let point: Vec<_> = (0..20).map(|_| Rational::fraction(rng.i64(..), rng.i64(1..99)).unwrap()).collect();
        let dot = |row: Vec<f64>| exact(&row).iter().zip(&point).map(|(w, x)| w * x).sum();
        let wanted: Vec<Rational> = weights.rows().into_iter().map(|row| dot(row.to_vec())).collect();
        assert_eq!(Network::from_fn(20, |x| &weights * x).unwrap().evaluate_exact(&point).unwrap(), wanted);
    }
}

#[test]
fn convolutions_follow_their_geometry() {
    let apply = |input: &[f64], output, transposed| {
        let mut axis = ConvolutionAxis::new(input.len(), output, 2);
        (axis.stride, axis.padding) = (2, 1);
        let mut convolution = Convolution::new(1, 1, vec![axis]);
        convolution.transposed = transposed;
        let matrix = Matrix::convolution(convolution, Numbers::from_floats([1.0, 10.0]).unwrap()).unwrap();
        Network::from_fn(input.len(), |x| &matrix * x).unwrap().evaluate(input).unwrap()
    };
    assert_eq!(apply(&[1.0, 2.0, 3.0, 4.0], 3, false), [10.0, 32.0, 4.0]);
    assert_eq!(apply(&[1.0, 2.0, 3.0], 4, true), [10.0, 2.0, 20.0, 3.0]);
}

#[test]
fn stored_files_with_cycles_bad_shapes_or_other_versions_are_refused() {
    let text = Network::from_fn(2, Expr::relu).unwrap().to_json();
    for (good, bad, cause) in [
        ("\"guard\":0", "\"guard\":2", "cycle"),
        ("\"len\":2", "\"len\":3", "shapes"),
        ("\"amn_network\":1", "\"amn_network\":3", "version 3"),
        ("\"node\":2", "\"node\":7", "no node 7"),
    ] {
        let error = Network::from_json(&text.replace(good, bad)).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn names_stay_text_in_dot() {
    let x = Expr::variable("a\"]; evil [\\N&", 1);
    let dot = Network::new(std::slice::from_ref(&x), &[x.relu()]).unwrap().to_dot();
    assert!(dot.contains(r#"label="a\"]; evil [\\N&amp; [1]""#), "{dot}");
}
