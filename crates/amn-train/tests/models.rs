//! Which numbers of a network are its parameters.

use amn_core::{Expr, Matrix, Network, Rational};
use amn_train::{Error, Trainable};
use ndarray::array;

fn model(inputs: usize, body: impl FnOnce(&Expr) -> Expr) -> Trainable {
    Trainable::new(&Network::from_fn(inputs, body).unwrap()).unwrap()
}

#[test]
fn nonlinearities_keep_their_shape_when_the_weights_move() {
    type Case = (fn(&Expr) -> Expr, fn(f64) -> f64);
    let cases: [Case; 7] = [
        (Expr::relu, |h| h.max(0.0)),
        (Expr::abs, f64::abs),
        (|h| h.leaky_relu(0.25), |h| h.max(h / 4.0)),
        (|h| h.clamp(-1, 2), |h| h.clamp(-1.0, 2.0)),
        (|h| h.deadzone(-1, 1), |h| h - h.clamp(-1.0, 1.0)),
        (|h| h.pwl([0.0, 2.0], [1.0, 2.0]), |h| 1.0 + h.clamp(0.0, 2.0) / 2.0),
        (|h| Expr::mux(1, Expr::mux(-1, h, h + 1), -h + 1), |h| h.clamp(-1.0, 1.0)),
    ];
    for (number, (build, reference)) in cases.into_iter().enumerate() {
        for bias in [None, Some(0.0), Some(0.5)] {
            let mut model = model(1, |x| build(&bias.into_iter().fold(&array![[1.0]] * x, |h, bias| h + bias)));
            assert_eq!(model.parameters(), [Rational::ONE, bias.unwrap_or(0.0).try_into().unwrap()], "case {number}");
            model.set_parameters([-2.0, 0.75]).unwrap();
            for x in (-12..12).map(|x| f64::from(x) / 4.0) {
                assert_eq!(model.to_network().evaluate(&[x]).unwrap(), [reference(0.75 - 2.0 * x)], "case {number}");
            }
        }
    }
}

#[test]
fn a_maximum_whose_guard_has_its_own_matrix_stays_a_maximum() {
    let mut model = model(2, |x| Expr::mux(&array![[1.0, 0.0]] * x, &array![[0.0, 1.0]] * x, &array![[-1.0, 1.0]] * x));
    assert_eq!(model.layers().len(), 2);
    model.set_parameters([1.0, 2.0, 3.0, -4.0, 5.0, -6.0]).unwrap();
    for [a, b] in [[0.0, 1.0], [1.0, 0.0], [-3.0, -3.5], [2.0, 9.0]] {
        let expected = f64::max(a + 2.0 * b + 3.0, -4.0 * a + 5.0 * b - 6.0);
        assert_eq!(model.to_network().evaluate(&[a, b]).unwrap(), [expected]);
    }
}

#[test]
fn an_unrolled_cell_is_one_layer_also_after_saving() {
    let cell = Trainable::multilayer(&[2, 3, 2], 0).unwrap().to_network();
    let unrolled = cell.then(&cell).unwrap();
    for network in [Network::from_json(&unrolled.to_json()).unwrap(), unrolled] {
        let model = Trainable::new(&network).unwrap();
        assert_eq!(model.parameters(), Trainable::new(&cell).unwrap().parameters());
        assert!(model.layers().iter().all(|layer| !layer.is_last()));
    }
}

#[test]
fn matrices_that_are_equal_by_chance_are_separate_layers() {
    let zero = ndarray::Array2::<f64>::zeros((3, 3));
    assert_eq!(model(3, |x| &zero * (&zero * x).relu()).layers().len(), 2);
}

#[test]
fn the_triplexer_has_24_parameters_and_a_nonlinear_dual() {
    let mut model = model(1, |x| x.triplexer(&[[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]; 4]));
    assert_eq!(model.parameters().len(), 24);
    // The first multiplexer only feeds the last one's guard.
    assert_eq!(model.layers().iter().filter(|layer| layer.is_enable()).count(), 6);
    assert_eq!(model.dual(0.5).unwrap().to_network(), Err(Error::NonlinearDual));
    model.freeze_all_but_last();
    assert_eq!(model.dual(0.5).unwrap().to_network().unwrap().input_len(), 4);
}

#[test]
fn weights_that_are_no_floats_stay_exact() {
    let third = Rational::fraction(1, 3).unwrap();
    let matrix = Matrix::dense(1, 1, vec![third.clone()].into()).unwrap();
    let model = model(1, |x| &matrix * x + &third);
    assert_eq!(model.to_network().evaluate_exact(&[2.into()]).unwrap(), [Rational::ONE]);
}

#[test]
fn misuse_is_an_error_and_changes_nothing() {
    assert_eq!(Trainable::new(&Network::from_fn(1, Expr::relu).unwrap()).unwrap_err(), Error::NoWeights);
    for widths in [&[][..], &[3], &[3, 0, 1], &[usize::MAX, 2]] {
        assert!(Trainable::multilayer(widths, 0).is_err());
    }
    let mut model = Trainable::multilayer(&[1, 1], 0).unwrap();
    assert!(model.freeze([0, 2]).is_err());
    assert_eq!(model.free_indices(), [0, 1]);
    assert_eq!(model.freeze_layer(1).unwrap_err().to_string(), "`layer` must be below 1, the number of layers");
    assert!(model.set_parameters([1.0]).is_err());
    assert!(model.set_parameters([1.0, f64::NAN]).is_err());
    assert!(model.parameter_jacobian(&[]).is_err());
}
