//! Large graphs are evaluated and replayed in floats first. Plain rationals are the reference.

use amn_core::{Convolution, ConvolutionAxis, Expr, Interval, Matrix, Network, Numbers, Query, Rational};
use fastrand::Rng;

fn exact(values: impl IntoIterator<Item = f64>) -> Vec<Rational> {
    values.into_iter().map(|value| Rational::from_f64(value).unwrap()).collect()
}

fn convolution(rng: &mut Rng, weight: fn(&mut Rng) -> f64) -> Matrix {
    let axis = |_| {
        let mut axis = ConvolutionAxis::new(rng.usize(1..12), rng.usize(1..12), rng.usize(1..4));
        (axis.stride, axis.dilation, axis.padding) = (rng.usize(1..3), rng.usize(1..3), rng.isize(-1..3));
        axis
    };
    let axes: Vec<_> = (0..2).map(axis).collect();
    // Many channels make the patches long, so that the positions are taken in several parts.
    let (groups, reads, writes) = (rng.usize(1..3), [1, 3, 130][rng.usize(..3)], rng.usize(1..4));
    let count = groups * reads * writes * axes[0].kernel * axes[1].kernel;
    let mut geometry = Convolution::new(groups * reads, groups * writes, axes);
    (geometry.groups, geometry.batch, geometry.transposed) = (groups, rng.usize(1..3), rng.bool());
    Matrix::convolution(geometry, Numbers::from_floats(Vec::from_iter((0..count).map(|_| weight(rng)))).unwrap())
        .unwrap()
}

#[test]
fn intervals_hold_the_exact_product_at_every_scale() {
    let numbers: [fn(&mut Rng) -> f64; 5] = [
        |rng| rng.f64() - 0.5,
        |rng| rng.i32(-3..4).into(),
        |rng| rng.i32(-1 << 25..1 << 25).into(),
        |rng| f64::from(rng.i32(-3..4)) * 2f64.powi(-540),
        |rng| (rng.f64() - 0.5) * 2f64.powi(rng.i32(-60..60)),
    ];
    let mut rng = Rng::with_seed(1);
    for round in 0..100 {
        let matrix = convolution(&mut rng, numbers[round % 5]);
        let network = Network::from_fn(matrix.columns(), |x| &matrix * x).unwrap();
        let point = exact((0..matrix.columns()).map(|_| numbers[round / 5 % 5](&mut rng)));
        let wanted = network.evaluate_exact(&point).unwrap();
        for (interval, wanted) in network.evaluate_intervals(&point).unwrap().into_iter().zip(&wanted) {
            assert_eq!(interval.hull(Interval::around(wanted)), interval, "round {round}");
            assert!(round % 25 != 6 || interval.width() == 0.0, "small whole numbers add up exactly");
        }
    }
}

#[test]
fn a_large_query_is_decided_at_ties_and_beside_them() {
    const SIZE: usize = 200;
    let mut rng = Rng::with_seed(2);
    let weights = Numbers::from_floats(Vec::from_iter((0..SIZE * SIZE).map(|_| rng.f64() - 0.5))).unwrap();
    let layer = Matrix::dense(SIZE, SIZE, weights).unwrap();
    let network = Network::from_fn(SIZE, |x| (&layer * x).relu().sum()).unwrap();
    let (third, hair) = (Rational::fraction(1, 3).unwrap(), "1e-40".parse::<Rational>().unwrap());
    let point = vec![third.clone(); SIZE];
    let value = network.evaluate_exact(&point).unwrap().remove(0);

    let x = Expr::variable("x", SIZE);
    let y = network.call(&x);
    for (condition, holds) in [
        (y.le(&value), true),
        (y.lt(&value), false),
        (y.lt(&value + &hair) & x.le(&third), true),
        (y.le(&value - &hair) | x.lt(&third), false),
        (y.ge(0) & x.equals(&third), true),
        (y.le(0) & x.equals(&third), false),
    ] {
        let query = Query::builder().require(condition).minimize(&y).build().unwrap();
        assert_eq!(query.holds_at(&point), Ok(holds));
        assert_eq!(query.minimized_at(&point), Ok(holds.then(|| value.clone())));
    }
}
