//! A circuit has the solutions and the objective of its query, whatever the tuning.

use amn_core::{Budget, Condition, Convolution, ConvolutionAxis, Expr, Interval, Matrix, Query, Rational};
use fastrand::Rng;

use crate::tuning::Tuning;
use crate::{Circuit, Error, Purpose, UnitKind};

fn circuit(condition: &Condition) -> Circuit {
    Circuit::new(&Query::new(condition).unwrap(), Purpose::Solve, &Budget::new()).unwrap()
}

fn quarters(rng: &mut Rng, count: usize) -> Vec<Rational> {
    (0..count).map(|_| Rational::fraction(rng.i64(-6..=6), 4).unwrap()).collect()
}

fn random_layer(rng: &mut Rng, x: &Expr) -> Expr {
    let len = x.len().unwrap();
    let z = if rng.bool() {
        let axis = ConvolutionAxis::new(len, len - 1, 2);
        &Matrix::convolution(Convolution::new(1, 2, vec![axis]), quarters(rng, 4).into()).unwrap() * x
    } else {
        let rows = rng.usize(2..6);
        &Matrix::dense(rows, len, quarters(rng, rows * len).into()).unwrap() * x
    };
    match rng.u8(..7) {
        0 => z.abs(),
        1 => Expr::mux(&z, 1, z.at(0)),
        2 => Expr::concat([z.max_entry(), z.clamp(-1, 1)]),
        3 => (&z + 1) * z.at(1),
        4 => Expr::concat([z.relu(), z.relu(), 0.into()]),
        _ => (z + 0.5).relu(),
    }
}

#[test]
fn solutions_and_objective_are_kept() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..300 {
        let (x, idle) = (Expr::variable("x", 3), Expr::variable("idle", 2));
        let y = (0..rng.usize(1..4)).fold(x.clone(), |hidden, _| random_layer(&mut rng, &hidden));
        let bounds = [x.abs().le(1.25), (2 * &x - 0.5).norm_inf().lt(3), x.norm2_le(2), x.min_entry().ge(-1)];
        let formula = rng.choice(bounds).unwrap() & idle.gt(-1) & idle.le(1) & (y.at(0).le(0.5) | y.at(1).gt(1));
        let query = Query::builder().variables([&x, &idle]).require(formula).minimize(y.sum()).build().unwrap();
        let purpose = rng.choice([Purpose::Solve, Purpose::Solve, Purpose::Certify, Purpose::Encode]).unwrap();
        let circuit = Circuit::tuned(&query, purpose, &Budget::new(), &Tuning::random(&mut rng)).unwrap();
        for _ in 0..8 {
            let inputs = circuit.inputs_at(&quarters(&mut rng, 5));
            let values = circuit.evaluate(&inputs).unwrap();
            let is_solution = circuit.formula().holds(|atom| atom.holds(&values));
            let objective = is_solution.then(|| values[circuit.objective().unwrap()].clone());
            assert_eq!(objective, query.minimized_at(&circuit.point(&inputs)).unwrap());
            let is_inside = |(range, input): (&Interval, &Rational)| range.contains(input.to_f64());
            assert!(!is_solution || circuit.input_ranges().iter().zip(&inputs).all(is_inside));
        }
    }
}

#[test]
fn a_box_is_on_the_inputs_however_it_is_written() {
    let x = Expr::variable("x", 50);
    let boxes = [
        (&x - 2).abs().le(1),
        (3 * &x - 6).norm_inf().le(3),
        (2 * (&x - 2).abs() + 1).max_entry().le(3),
        (&x - 2).max(2 - &x).le(1),
        x.min_entry().ge(1) & (-x.max_entry()).ge(-3),
    ];
    for written in boxes {
        let circuit = circuit(&(written & x.sum().ge(100)));
        assert_eq!(circuit.input_ranges(), [Interval::new(1.0, 3.0); 50]);
        assert_eq!(circuit.units().len(), 1);
    }
}

#[test]
fn a_derived_box_survives_a_formula_that_intervals_refute() {
    let x = Expr::variable("x", 4);
    assert_eq!(circuit(&(x.norm1().le(1) & x.relu().sum().ge(9))).input_ranges(), [Interval::new(-1.0, 1.0); 4]);
}

#[test]
fn idle_inputs_are_dropped_unless_their_bounds_clash() {
    let x = Expr::variable("x", 1000);
    let used = x.gt(0) & x.le(1) & (x.at(3) + x.at(7)).ge(1);
    assert_eq!(circuit(&used).inputs(), 2);
    assert_eq!(circuit(&(used & x.at(9).le(0))).inputs(), 3);
}

#[test]
fn a_narrow_range_far_from_zero_is_centred() {
    let x = Expr::variable("x", 1);
    let circuit = circuit(&((&x - 1e18).abs().le(0.0625) & (&x - 1e18).relu().ge(0.03125)));
    assert_eq!(circuit.input_ranges()[0].width(), 0.125);
}

#[test]
fn a_large_convolution_needs_no_exact_rows() {
    let axis = ConvolutionAxis::new(64, 62, 3);
    let kernels = quarters(&mut Rng::with_seed(2), 16 * 16 * 9).into();
    let convolution = Matrix::convolution(Convolution::new(16, 16, vec![axis; 2]), kernels).unwrap();
    let y = (&convolution * &Expr::variable("x", convolution.columns())).relu();
    let query = Query::new(&y.sum().ge(1)).unwrap();
    // The exact rows would take 200 MB.
    let budget = Budget::new().with_memory(120 << 20);
    let circuit = Circuit::new(&query, Purpose::Solve, &budget).unwrap();
    assert_eq!(circuit.units().iter().filter(|unit| *unit.kind() != UnitKind::Relu).count(), 1);
    assert_eq!(Circuit::new(&query, Purpose::Certify, &budget).err(), Some(Error::Memory));
}
