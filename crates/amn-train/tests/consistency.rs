//! Consistency training, plain and robust.

use std::time::Duration;

use amn_bab::BranchAndBound;
use amn_core::{Budget, Evidence, Expr, Network, Rational};
use amn_train::{Consistency, Dataset, Fit, Norm, Trainable};
use ndarray::{Array2, array, s};

const CONSISTENT: Fit = Fit::Consistent(Evidence::Exact);

fn points(pairs: &[[f64; 2]]) -> Dataset {
    let table = Array2::from(pairs.to_vec());
    Dataset::new(table.slice(s![.., ..1]), table.slice(s![.., 1..])).unwrap()
}

fn model(body: impl FnOnce(&Expr) -> Expr) -> Trainable {
    Trainable::new(&Network::from_fn(1, body).unwrap()).unwrap()
}

fn line(x: &Expr) -> Expr {
    &array![[0.0]] * x
}

fn fit(options: &Consistency, model: &mut Trainable, data: &Dataset) -> Fit {
    options.fit(model, data, &BranchAndBound::default(), &Budget::new()).unwrap()
}

fn fit_robustly(epsilon: f64, model: &mut Trainable, data: &Dataset, noise: [f64; 2]) -> Fit {
    Consistency::new(epsilon)
        .fit_robustly(model, data, noise[0], noise[1], &BranchAndBound::default(), &Budget::new())
        .unwrap()
}

fn largest_error(model: &Trainable, data: &Dataset, shift: f64) -> f64 {
    let outputs = model.to_network().evaluate_batch((&data.inputs() + shift).view()).unwrap();
    (outputs - data.targets()).abs().fold(0.0, |largest, &error| error.max(largest))
}

fn conflict(fit: Fit) -> Vec<usize> {
    match fit {
        Fit::Impossible { samples, evidence: Evidence::Exact, .. } => samples,
        other => panic!("expected a refutation, not {other:?}"),
    }
}

#[test]
fn a_line_fits_down_to_the_chebyshev_error_and_no_further() {
    // The best line misses x^2 on [-1, 1] by 1/2, at both ends and in the middle.
    let data = points(&(-16..=16).map(|at| f64::from(at) / 16.0).map(|x| [x, x * x]).collect::<Vec<_>>());
    for epsilon in [0.6, 0.5] {
        let mut model = model(line);
        assert_eq!(fit(&Consistency::new(epsilon), &mut model, &data), CONSISTENT);
        assert!(largest_error(&model, &data, 0.0) <= epsilon);
        assert!(model.parameters().iter().all(|p| p.as_f64().is_some_and(|p| f64::from(p as f32) == p)));
    }
    let mut model = model(line);
    assert_eq!(conflict(fit(&Consistency::new(0.5f64.next_down()), &mut model, &data)), [0, 16, 32]);
    assert_eq!(model.parameters(), [Rational::ZERO; 2]);
}

#[test]
fn an_exact_fit_keeps_weights_that_are_no_floats() {
    let mut model = model(line);
    assert_eq!(fit(&Consistency::new(0), &mut model, &points(&[[0.0, 0.0], [3.0, 1.0], [6.0, 2.0]])), CONSISTENT);
    assert_eq!(model.parameters(), [Rational::fraction(1, 3).unwrap(), Rational::ZERO]);
}

#[test]
fn weights_sums_and_bounds_change_what_fits() {
    let data = points(&[[0.0, 0.0], [1.0, 1.0], [2.0, 0.0]]);
    let fits = |options: &Consistency, weights: [f64; 3]| {
        fit(options, &mut model(line), &data.clone().with_weights(&weights).unwrap()) == CONSISTENT
    };
    assert!(fits(&Consistency::new(0), [1.0, 0.0, 1.0]));
    assert!(fits(&Consistency::new(0.75), [1.0, 3.0, 1.0]));
    assert!(!fits(&Consistency::new(0.74), [1.0, 3.0, 1.0]));
    for (epsilon, expected) in [(1.0, true), (0.99, false)] {
        let mut summed = Consistency::new(epsilon);
        summed.sum_over_samples = true;
        assert_eq!(fits(&summed, [1.0; 3]), expected);
    }
    let mut bounded = Consistency::new(0.5);
    bounded.parameter_bound = Some(0.25);
    assert!(!fits(&bounded, [1.0; 3]));
}

/// Two targets at one input that lie (6, 8) apart.
fn norm_threshold_is(threshold: f64, norm: Norm, mut fit: impl FnMut(&Consistency, &Dataset) -> Fit) {
    let data = Dataset::new(array![[1.0], [1.0]].view(), array![[0.0, 0.0], [6.0, 8.0]].view()).unwrap();
    let mut at = |epsilon: f64| {
        let mut options = Consistency::new(epsilon);
        (options.norm, options.warm_start) = (norm, false);
        fit(&options, &data)
    };
    assert_eq!(at(threshold), CONSISTENT);
    assert_eq!(conflict(at(threshold - 0.001)), [0, 1]);
}

#[test]
fn each_norm_has_its_own_threshold() {
    for (threshold, norm) in [(7.0, Norm::One), (4.0, Norm::Infinity)] {
        norm_threshold_is(threshold, norm, |options, data| {
            fit(options, &mut Trainable::multilayer(&[1, 2], 0).unwrap(), data)
        });
    }
}

#[test]
fn the_solver_moves_a_perceptrons_enable_weights() {
    let perceptron = model(|x| Expr::mux(line(x), line(x), line(x)));
    let mut options = Consistency::new(0);
    options.warm_start = false;
    let (mut model, data) = (perceptron.clone(), points(&[[0., 0.], [1., 1.], [2., 2.], [3., 9.], [4., 7.], [5., 5.]]));
    assert_eq!(fit(&options, &mut model, &data), CONSISTENT);
    assert_eq!(model.to_network().evaluate_exact(&[4.into()]).unwrap(), [7.into()]);

    let zigzag = points(&[[0., 0.], [1., 1.], [2., 0.], [3., 1.], [4., 0.]]);
    assert_eq!(conflict(fit(&options, &mut perceptron.clone(), &zigzag)), [0, 1, 2, 3, 4]);
}

#[test]
fn a_triplexer_is_fitted_to_a_cosine() {
    let data = points(&(0..=16).map(|at| f64::from(at - 8) * 0.375).map(|x| [x, x.cos()]).collect::<Vec<_>>());
    let mut model = model(|x| x.triplexer(&[[0.0; 6]; 4]));
    assert_eq!(fit(&Consistency::new(0.15), &mut model, &data), CONSISTENT);
    assert!(largest_error(&model, &data, 0.0) <= 0.15);
}

#[test]
fn a_nonlinear_dual_is_refuted_by_z3_and_else_unknown() {
    let data = points(&[[0.0, 0.0], [1.0, 1.0], [2.0, 0.0]]);
    let answer = fit(&Consistency::new(0.25), &mut Trainable::multilayer(&[1, 1, 1], 0).unwrap(), &data);
    if cfg!(feature = "z3") {
        assert_eq!(conflict(answer), [0, 1, 2]);
    } else {
        assert!(matches!(answer, Fit::Unknown(reason) if reason.contains("feature `z3`")));
    }
}

#[cfg(feature = "z3")]
#[test]
fn z3_decides_products_and_the_euclidean_norm() {
    for (threshold, norm) in [(7.0, Norm::One), (5.0, Norm::Two), (4.0, Norm::Infinity)] {
        norm_threshold_is(threshold, norm, |options, data| {
            fit(options, &mut model(|x| &array![[0.0], [0.0]] * line(x)), data)
        });
    }
    norm_threshold_is(5.0, Norm::Two, |options, data| {
        options.fit(&mut Trainable::multilayer(&[1, 2], 0).unwrap(), data, &amn_smt::Z3::new(), &Budget::new()).unwrap()
    });
}

#[test]
fn noise_costs_a_line_its_slope() {
    // With slope a <= 1 the worst error is (1 - a) / 2 + a / 4, and above 1 it only grows.
    let data = points(&[[0.0, 0.0], [1.0, 1.0]]);
    assert_eq!(fit_robustly(0.25, &mut model(line), &data, [-0.25, 0.25]), CONSISTENT);
    assert_eq!(conflict(fit_robustly(0.249, &mut model(line), &data, [-0.25, 0.25])), [0, 1]);
}

#[test]
fn a_box_need_not_hold_its_sample() {
    let mut model = model(line);
    assert_eq!(fit_robustly(0.0, &mut model, &points(&[[0.0, 0.0], [1.0, 1.0]]), [2.0, 2.0]), CONSISTENT);
    assert_eq!(model.parameters(), [1.into(), (-2).into()]);
}

#[test]
fn robust_training_sees_a_spike_inside_a_box() {
    let spike = |x: &Expr| x.pwl([0.0625, 0.125, 0.1875], [0.0, 1.0, 0.0]);
    let mut model = model(|x| &array![[1.0, 9.0]] * Expr::concat([x.clone(), spike(x)]));
    let data = points(&[[0.0, 0.0], [1.0, 1.0]]);
    assert_eq!(fit_robustly(0.3, &mut model, &data, [-0.25, 0.25]), CONSISTENT);
    assert!((-16..=16).all(|at| largest_error(&model, &data, f64::from(at) / 64.0) <= 0.3));
}

#[test]
fn a_relu_network_is_trained_robustly_in_all_its_layers() {
    let (mut model, data) = (Trainable::multilayer(&[1, 4, 1], 0).unwrap(), points(&[[-1., 0.], [0., 1.], [1., 0.]]));
    assert_eq!(fit_robustly(0.2, &mut model, &data, [-0.125, 0.125]), CONSISTENT);
    assert!((-16..=16).all(|at| largest_error(&model, &data, f64::from(at) / 128.0) <= 0.2));
}

#[test]
fn bad_tolerances_are_errors_and_a_spent_budget_is_no_verdict() {
    let (data, solver) = (points(&[[0.0, 1.0]]), BranchAndBound::default());
    for epsilon in [-1.0, f64::NAN, f64::INFINITY] {
        assert!(Consistency::new(epsilon).fit(&mut model(line), &data, &solver, &Budget::new()).is_err());
    }
    let (options, spent) = (Consistency::new(0), Budget::new().with_timeout(Duration::ZERO));
    assert!(options.fit_robustly(&mut model(line), &data, 1, -1, &solver, &Budget::new()).is_err());
    assert_eq!(options.fit(&mut model(line), &data, &solver, &spent), Ok(Fit::TimedOut));
    assert_eq!(options.fit_robustly(&mut model(line), &data, -1, 1, &solver, &spent), Ok(Fit::TimedOut));
}
