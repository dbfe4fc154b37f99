//! Exported models compute the network's function.

use amn_core::{Expr, Network, Rational};
use amn_onnx::{ElementType, ExportOptions, ImportOptions, Precision};

use crate::notation::import;
use crate::operators::{cases, sample_point, smooth_cases};

#[test]
fn export_then_import_keeps_every_function_ties_included() {
    let mut rng = fastrand::Rng::with_seed(6);
    for case in cases() {
        let network = import(case);
        for precision in [Precision::Single, Precision::Double] {
            let model = amn_onnx::export(&network, &ExportOptions::new().with_precision(precision)).unwrap();
            let again = amn_onnx::from_bytes(model.bytes(), &ImportOptions::new()).unwrap().into_network();
            let shapes =
                |network: &Network| network.outputs().iter().map(|port| port.shape().to_vec()).collect::<Vec<_>>();
            assert_eq!(shapes(&network), shapes(&again));
            for _ in 0..5 {
                let halves = (0..network.input_len()).map(|_| Rational::fraction(rng.i64(-5..=5), 2).unwrap());
                let point: Vec<_> = halves.collect();
                let allowed = if model.rounded() == 0 { 0.0 } else { 1e-5 };
                for (a, b) in network.evaluate_exact(&point).unwrap().iter().zip(again.evaluate_exact(&point).unwrap())
                {
                    assert!((a - &b).abs().to_f64() <= allowed, "{a} became {b} in\n{case}");
                }
            }
        }
    }
}

#[test]
fn smooth_functions_and_products_are_exported() {
    for case in smooth_cases() {
        let network = import(case);
        let model = amn_onnx::export(&network, &ExportOptions::new()).unwrap();
        let again = amn_onnx::from_bytes(model.bytes(), &ImportOptions::new()).unwrap().into_network();
        let [before, after] = [&network, &again].map(|network| network.evaluate(&sample_point(network)).unwrap());
        assert!(before.iter().zip(&after).all(|(a, b)| (a - b).abs() < 1e-6), "{before:?} became {after:?} in\n{case}");
    }
}

#[test]
fn a_function_that_runs_in_single_precision_comes_back_unchanged() {
    let network = Network::from_fn(1, |x| (x * 0.1).erf() + x.tan() + x.atan() * Expr::pi()).unwrap();
    let model = amn_onnx::export(&network, &ExportOptions::new()).unwrap();
    let again = amn_onnx::from_bytes(model.bytes(), &ImportOptions::new()).unwrap().into_network();
    assert!((again.evaluate(&[0.3]).unwrap()[0] - network.evaluate(&[0.3]).unwrap()[0]).abs() < 1e-15);
}

#[test]
fn the_precision_fits_the_constants_and_rounding_is_counted() {
    let third = Rational::fraction(1, 3).unwrap();
    let expected: [(Expr, _, _); 4] = [
        (Expr::pi(), ElementType::Float64, 1),
        (0.5.into(), ElementType::Float32, 0),
        (0.1.into(), ElementType::Float64, 0),
        (third.into(), ElementType::Float64, 1),
    ];
    for (factor, element_type, rounded) in expected {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("gain.onnx");
        let network = Network::from_fn(1, |x| x * &factor).unwrap();
        assert_eq!(amn_onnx::save(&network, &path).unwrap().rounded(), rounded);
        assert_eq!(amn_onnx::load_with(&path, &ImportOptions::new()).unwrap().input_types(), [element_type]);
    }
    let huge = Network::from_fn(1, |x| x * 1e300).unwrap();
    assert!(amn_onnx::export(&huge, &ExportOptions::new().with_precision(Precision::Single)).is_err());
}

#[test]
fn kinks_are_written_as_their_own_operators() {
    let network = Network::from_fn(2, |x| x.relu().max(-x).clamp(-1, 1).leaky_relu(0.25).abs()).unwrap();
    let model = amn_onnx::export(&network, &ExportOptions::new()).unwrap();
    let text = String::from_utf8_lossy(model.bytes());
    assert!(
        ["Relu", "Max", "Min", "LeakyRelu", "Abs"].iter().all(|name| text.contains(name)) && !text.contains("Where")
    );
}
