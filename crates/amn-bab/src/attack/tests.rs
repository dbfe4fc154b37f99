use std::array::from_fn;

use amn_core::{Budget, Condition, Convolution, ConvolutionAxis, Expr, Matrix, Numbers, Query, Rational};
use fastrand::Rng;

use super::linear::{LANES, Lanes, ZERO};
use super::pass::Pass;
use super::program::{Program, Step};
use crate::tuning::{Attack, Tuning};

fn uniform(rng: &mut Rng, len: usize) -> Vec<f64> {
    (0..len).map(|_| 2.0 * rng.f64() - 1.0).collect()
}

fn dense(rng: &mut Rng, rows: usize, columns: usize) -> Matrix {
    Matrix::dense(rows, columns, Numbers::from_floats(uniform(rng, rows * columns)).unwrap()).unwrap()
}

fn convolution(rng: &mut Rng) -> Matrix {
    let axis = |_| {
        let mut axis = ConvolutionAxis::new(rng.usize(1..6), rng.usize(1..6), rng.usize(1..4));
        (axis.stride, axis.dilation, axis.padding) = (rng.usize(1..3), rng.usize(1..3), rng.isize(-1..3));
        axis
    };
    let axes: Vec<_> = (0..2).map(axis).collect();
    let (groups, reads, writes) = (rng.usize(1..3), rng.usize(1..4), rng.usize(1..11));
    let weights = groups * reads * writes * axes[0].kernel * axes[1].kernel;
    let mut geometry = Convolution::new(groups * reads, groups * writes, axes);
    (geometry.groups, geometry.batch, geometry.transposed) = (groups, rng.usize(1..3), rng.bool());
    Matrix::convolution(geometry, Numbers::from_floats(uniform(rng, weights)).unwrap()).unwrap()
}

fn falsify(condition: &Condition) -> Option<Vec<Rational>> {
    let tuning = Attack { least_multiplications: 0, ..Tuning::DEFAULT.attack.clone() };
    let query = Query::new(condition).unwrap();
    super::falsify(&query, &Budget::new(), &tuning).inspect(|point| assert!(query.holds_at(point).unwrap()))
}

#[test]
fn values_and_gradients_match_those_of_the_graph() {
    let activations: [fn(&Expr) -> Expr; 6] = [
        Expr::relu,
        |y| y.leaky_relu(0.25) - y.abs(),
        |y| y.clamp(-0.5, 0.25),
        |y| y.max(y.sum()),
        |y| y.tanh() * y.cos(),
        |y| (y.powi(2) + 1).log() / (y.exp() + 1).sqrt(),
    ];
    let mut rng = Rng::with_seed(1);
    for activation in activations.iter().cycle().take(60) {
        let first = convolution(&mut rng);
        let x = Expr::variable("x", first.columns());
        let y = &dense(&mut rng, 1, first.rows()) * activation(&(&first * &x + uniform(&mut rng, first.rows())));
        let query = Query::new(&y.le(0)).unwrap();
        let output = query.formula().atoms().next().unwrap().node.index();
        let points: Vec<Lanes> = (0..first.columns()).map(|_| from_fn(|_| rng.f32() - 0.5)).collect();

        let program = Program::new(&query, &Budget::new()).unwrap();
        let (mut pass, mut gradients) = (Pass::new(&program), vec![ZERO; points.len()]);
        pass.forward(&points);
        assert_eq!(pass.fit_stand_ins(), 0, "a kink was taken for a jump");
        let lane = rng.usize(..LANES);
        pass.seed(output, 0, lane, 1.0);
        pass.backward([1.0; LANES], &mut gradients);

        let direction = uniform(&mut rng, points.len());
        let moved = |length: f64| {
            let point: Vec<_> = points.iter().zip(&direction).map(|(x, d)| f64::from(x[lane]) + length * d).collect();
            query.graph().evaluate(&point).unwrap()[output][0]
        };
        let is_near = |found: f64, wanted: f64| (found - wanted).abs() < 1e-3 * wanted.abs().max(1.0);
        assert!(is_near(pass.value(output, 0)[lane].into(), moved(0.0)));
        let slope = gradients.iter().zip(&direction).map(|(gradient, d)| f64::from(gradient[lane]) * d).sum();
        assert!(is_near(slope, (moved(1e-7) - moved(-1e-7)) / 2e-7));
    }
}

#[test]
fn two_signs_in_a_row_are_one_step() {
    let x = Expr::variable("x", 3);
    let query = Query::new(&(x.sign() + 0.125).sign().le(0)).unwrap();
    let program = Program::new(&query, &Budget::new()).unwrap();
    let steps: Vec<_> = program.steps.iter().filter(|step| !matches!(step, Step::Skip)).collect();
    let [Step::Input(0), Step::Hinge { hinge, .. }] = steps[..] else { panic!("{} steps", steps.len()) };
    assert_eq!([-2.0, 0.0, 3.0].map(|x| hinge.value(x)), [-1.0, 1.0, 1.0]);
}

/// The score is 80 at a planted point and about 0 give or take 9 elsewhere, so sampling cannot reach 50.
#[test]
fn stand_ins_lead_through_layers_of_jumps() {
    let binarisers: [fn(&Expr) -> Expr; 2] =
        [Expr::sign, |y| Expr::mux(-Expr::from(vec![1.0; 80]), y * 0.0 + 1, y + 0.5)];
    for binarise in binarisers {
        let mut rng = Rng::with_seed(2);
        let (first, second) = (dense(&mut rng, 80, 200), dense(&mut rng, 80, 80));
        let network = |x: &Expr| binarise(&(&second * binarise(&(&first * x))));
        let x = Expr::variable("x", 200);
        let score = (network(&x) * network(&uniform(&mut rng, 200).into())).sum();
        assert!(falsify(&(x.ge(-1) & x.le(1) & score.ge(50))).is_some());
        assert!(falsify(&(x.ge(-1) & x.le(1) & score.gt(80))).is_none());
    }
}

#[test]
fn disjunctions_of_boxes_and_of_goals_are_searched() {
    let x = Expr::variable("x", 40);
    let within = |lower: i32| x.ge(lower) & x.lt(lower + 1);
    let goal = x.sum().le(-1) | (x.sum().ge(159) & x.relu().at(0).le(3.5));
    assert!(falsify(&((within(0) | within(3)) & &goal)).is_some());
    assert!(falsify(&((within(0) | within(2)) & &goal)).is_none());
}

#[test]
fn a_box_is_found_however_it_is_written() {
    let x = Expr::variable("x", 41);
    for within in [(&x - 3).norm_inf().le(1), (6 - &x * 2).abs().lt(2), x.max_entry().le(4) & x.min_entry().ge(2)] {
        assert!(falsify(&(&within & x.sum().ge(163))).is_some());
        assert!(falsify(&(&within & x.sum().gt(164))).is_none());
    }
    assert!(falsify(&x.sum().ge(163)).is_none());
}

#[test]
fn a_narrow_band_is_hit() {
    let x = Expr::variable("x", 5);
    let y = (&dense(&mut Rng::with_seed(4), 30, 5) * &x).tanh().sum();
    assert!(falsify(&(x.ge(-1) & x.le(1) & y.ge(0.5) & y.le(0.501))).is_some());
}

#[test]
fn an_input_that_no_float_can_hold_is_put_on_its_bound() {
    let (x, u, tenth) = (Expr::variable("x", 1), Expr::variable("u", 1), "0.1".parse::<Rational>().unwrap());
    let point = falsify(&(x.equals(&tenth) & u.ge(0) & u.le(1) & (&x + &u).ge(1))).unwrap();
    assert_eq!(point[0], tenth);
}

#[test]
fn what_holds_only_in_single_precision_is_not_returned() {
    let x = Expr::variable("x", 1);
    assert!(falsify(&(x.ge(0) & x.le(1) & (&x + 1e-9).le(&x))).is_none());
    assert!(falsify(&(x.ge(1) & x.le(2) & (&x + 1e-9).le(1))).is_none());
}

#[test]
fn no_tuning_gives_a_false_point() {
    let mut rng = Rng::with_seed(3);
    let mut found = 0;
    for _ in 0..40 {
        let x = Expr::variable("x", 6);
        let y = &dense(&mut rng, 2, 9) * (&dense(&mut rng, 9, 6) * &x).sign();
        let query = Query::new(&(x.ge(-1) & x.le(1) & y.gt(2))).unwrap();
        let tuning = Attack { least_multiplications: 0, ..Attack::random(&mut rng) };
        if let Some(point) = super::falsify(&query, &Budget::new(), &tuning) {
            assert!(query.holds_at(&point).unwrap());
            found += 1;
        }
    }
    assert!((1..40).contains(&found), "{found}");
}
