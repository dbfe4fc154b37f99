//! Stripped and approximated activations.

use amn_core::FinalActivation;
use amn_onnx::ImportOptions;

use crate::notation::{import, import_with, model, refusal};

#[test]
fn a_last_activation_is_stripped_on_request_and_reported() {
    let text = "input x 2,3; s = Softmax x axis=0; y = Flatten s axis=0; t = Tanh x; z = Identity t; output y z x";
    assert!(refusal(text).contains("(Softmax)"));
    let imported = import_with(text, &ImportOptions::new().with_final_activations_stripped(true));
    let point = [0.0, 1.0, 2.0, 0.0, 1.0 + 3_f64.ln(), -1.0];
    assert_eq!(imported.network().evaluate(&point).unwrap(), point.repeat(3));
    assert_eq!([imported.final_activation(1), imported.final_activation(2)], [Some(FinalActivation::Tanh), None]);
    assert!(imported.approximation().is_none());

    let softmax = imported.final_activation(0).unwrap();
    assert!(softmax.preserves_order(1, 4) && !softmax.preserves_order(1, 2));
    let mut values = point;
    softmax.apply(&mut values);
    assert!((values[0] - 0.5).abs() < 1e-15 && (values[4] - 0.75).abs() < 1e-15, "{values:?}");
}

#[test]
fn softmax_before_opset_13_spans_all_later_axes() {
    let options = ImportOptions::new().with_final_activations_stripped(true);
    let imported = import_with("opset 11; input x 2,3,4; y = LogSoftmax x; output y", &options);
    assert_eq!(imported.final_activation(0), Some(FinalActivation::LogSoftmax { len: 12, stride: 1 }));
}

#[test]
fn argmax_sees_through_softmax_only_along_its_axis() {
    let network = import("input x 1,3; s = Softmax x; y = ArgMax s axis=1; output y");
    assert_eq!(network.evaluate(&[1.0, 5.0, 2.0]).unwrap(), [1.0]);
    assert!(refusal("input x 2,2; s = Softmax x; y = ArgMax s axis=0; output y").contains("(Softmax)"));
}

#[test]
fn an_inner_activation_is_refused_with_its_remedy() {
    let options = ImportOptions::new().with_final_activations_stripped(true);
    for (operator, is_approximable) in [("Sigmoid", true), ("Tanh", true), ("Softmax", false), ("Elu", false)] {
        let text = format!("input x 2; s = {operator} x; y = Neg s; output y");
        let error = amn_onnx::from_bytes(&model(&text), &options).unwrap_err();
        assert_eq!((error.operator(), error.is_smooth_activation()), (Some(operator), is_approximable));
    }
}

#[test]
fn approximations_keep_within_their_stated_error() {
    for tolerance in [0.5, 0.1, 1e-2, 1e-4, 1e-6] {
        let options = ImportOptions::new().with_approximation(tolerance);
        let imported = import_with("input x 1; y = Tanh x; z = Sigmoid x; output y z", &options);
        let notice = imported.approximation().unwrap();
        assert_eq!((notice.tolerance(), notice.count()), (tolerance, 2));
        let mut worst = 0_f64;
        for x in (-3000..3000).map(|step| f64::from(step) / 173.0).chain([-1e3, 1e3]) {
            let values = imported.network().evaluate(&[x]).unwrap();
            worst = worst.max((values[0] - x.tanh()).abs()).max((values[1] - 1.0 / (1.0 + (-x).exp())).abs());
        }
        assert!(tolerance / 2.0 < worst && worst <= tolerance, "{worst} for {tolerance}");
    }
    let unreachable = ImportOptions::new().with_approximation(0.0);
    assert!(amn_onnx::from_bytes(&model("input x 1; output x"), &unreachable).is_err());
}

#[test]
fn the_side_of_the_midpoint_is_exact() {
    let text = "input x 1,1; floats half - = 0.5; floats zero - = 0; floats one - = 1; p = Sigmoid x; t = Tanh x
         a = Greater p half; b = LessOrEqual zero t; q = Sub one p; both = Concat q p axis=1; c = ArgMax both axis=1";
    let network = import(&format!("{text}; output a b c"));
    for (x, expected) in [(-1e-9, [0.0, 0.0, 0.0]), (0.0, [0.0, 1.0, 0.0]), (1e-9, [1.0, 1.0, 1.0])] {
        assert_eq!(network.evaluate(&[x]).unwrap(), expected);
    }
    assert!(refusal(&format!("{text}; y = Greater t half; output y")).contains("values of this tanh are needed"));
}

#[test]
fn a_softmax_moves_with_its_axis() {
    let text = "opset 11; input x 1,3,2,4; t = Transpose x perm=0,3,2,1; s = Softmax t axis=3
         y = Transpose s perm=0,3,2,1; output y";
    let imported = import_with(text, &ImportOptions::new().with_final_activations_stripped(true));
    assert_eq!(imported.final_activation(0), Some(FinalActivation::Softmax { len: 3, stride: 8 }));
}
