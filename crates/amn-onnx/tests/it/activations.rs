//! Smooth activations: stripped, seen through, approximated, or as they are.

use amn_core::{FinalActivation, Function, Node};
use amn_onnx::ImportOptions;

use crate::notation::{import, import_with, model};

#[test]
fn a_last_activation_is_stripped_on_request_and_reported() {
    let text = "input x 2,3; s = Softmax x axis=0; y = Flatten s axis=0; t = Tanh x; z = Identity t; output y z x";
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
    let across = import("input x 2,2; s = Softmax x; y = ArgMax s axis=0; output y");
    assert_eq!(across.evaluate(&[5.0, 9.0, 1.0, 2.0]).unwrap(), [1.0, 0.0]);
}

/// Ways to turn the scores `x` into `p` that keep the order within each row.
const SOFTMAXES: [&str; 5] = [
    "t = ReduceLogSumExp x last; p = Sub x t",
    "t = ReduceLogSumExp x last; n = Sub x t; p = Softmax n",
    "e = Exp x; s = ReduceSum e last; t = Log s; n = Sub x t; p = Exp n",
    "e = Exp x; s = ReduceSum e last; p = Div e s",
    "s = Softmax x; p = Log s",
];

#[test]
fn a_label_stays_piecewise_affine() {
    let others = ["t = Tanh x; s = Mul t two; p = Softmax s", "p = Softplus x", "e = Elu x; p = Sub e two"];
    for nodes in SOFTMAXES.into_iter().chain(others) {
        let network = import(&format!(
            "input x 2,2; ints last 1 = -1; ints one 1 = 1; floats two - = 2; {nodes}
             a = ArgMax p axis=1; b = Hardmax p; v c = TopK p one; output a b c"
        ));
        assert!(network.graph().is_piecewise_affine(), "{nodes}");
        assert_eq!(network.evaluate(&[90.0, 91.0, 2.0, 2.0]).unwrap(), [1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 1.0, 0.0]);
    }
}

#[test]
fn a_softmax_that_is_spelt_out_is_stripped() {
    for nodes in SOFTMAXES {
        let text = format!("input x 2,3; ints last 1 = -1; {nodes}; output p");
        let imported = import_with(&text, &ImportOptions::new().with_final_activations_stripped(true));
        assert_eq!(imported.final_activation(0).and_then(|activation| activation.axis()), Some((3, 1)), "{nodes}");
    }
}

#[test]
fn what_only_looks_like_a_softmax_keeps_its_own_order() {
    // In the first two, the totals of the rows go to the columns.
    for nodes in [
        "t = ReduceLogSumExp x last keepdims=0; p = Sub x t",
        "e = Exp x; s = ReduceSum e last keepdims=0; p = Div e s",
        "floats m - = -1; e = Exp x; p = Mul e m",
    ] {
        let network = import(&format!("input x 2,2; ints last 1 = -1; {nodes}; y = ArgMax p axis=1; output y"));
        assert_eq!(network.evaluate(&[9.0, 8.0, 2.0, 0.0]).unwrap(), [1.0, 1.0], "{nodes}");
    }
}

#[test]
fn a_mask_does_not_hide_an_undefined_value() {
    let network = import(
        "input x 1; floats zero - = 0; g = Greater x zero; m = Cast g to=1; l = Log x
         masked = Mul m l; chosen = Where g l zero; output masked chosen",
    );
    let values = network.evaluate(&[-1.0]).unwrap();
    assert!(values[0].is_nan() && values[1] == 0.0, "{values:?}");
}

#[test]
fn a_result_that_is_known_in_advance_does_not_hide_an_undefined_value() {
    let cases = [
        ("s = Softmax l; y = Add s x", 3.0),
        ("y = ArgMax l axis=1", 0.0),
        ("floats c - = 2.5; g = Greater l c; n = Greater c c; a = And g n; y = Where a x c", 2.5),
        ("floats k - = 0.25; floats c - = 2.5; s = Sin l; m = Mul s k; a = Add m c; y = Floor a", 2.0),
        ("floats c - = 2.5; g = Greater l c; w = Where g c c; y = Floor w", 2.0),
    ];
    for (nodes, at_two) in cases {
        let network = import(&format!("input x 1,1; l = Log x; {nodes}; output y"));
        assert_eq!(network.evaluate(&[2.0]).unwrap(), [at_two], "{nodes}");
        let outside = network.evaluate_enclosed(&[(-1).into()], 53);
        assert_eq!(outside, Err(amn_core::Error::Undefined(Function::Log)), "{nodes}");
    }
}

#[test]
fn a_value_times_itself_is_a_square() {
    let network = import("input x 2; r = Relu x; y = Mul r r; output y");
    let is_square = |node: &Node| matches!(node, Node::Entrywise { function: Function::Power(2), .. });
    assert!(network.graph().nodes().any(|(_, node)| is_square(node)));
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
    assert!(network.graph().is_piecewise_affine());
    let threshold = import(&format!("{text}; y = Greater t half; output y"));
    assert_eq!([0.549, 0.55].map(|x| threshold.evaluate(&[x]).unwrap()[0]), [0.0, 1.0]);
}

#[test]
fn a_softmax_moves_with_its_axis() {
    let text = "opset 11; input x 1,3,2,4; t = Transpose x perm=0,3,2,1; s = Softmax t axis=3
         y = Transpose s perm=0,3,2,1; output y";
    let imported = import_with(text, &ImportOptions::new().with_final_activations_stripped(true));
    assert_eq!(imported.final_activation(0), Some(FinalActivation::Softmax { len: 3, stride: 8 }));
}

#[test]
fn a_long_softmax_takes_linear_room_and_does_not_overflow() {
    let network = import("input x 3,70; y = Softmax x axis=1; output y");
    assert!(network.graph().multiplication_count() < 20 * 210);
    let scores: Vec<_> = (0..210).map(|at| f64::from(at / 70) * 1e9 + f64::from(at % 70) / 8.0).collect();
    let total: f64 = scores[..70].iter().map(|score| score.exp()).sum();
    for (share, score) in network.evaluate(&scores).unwrap().into_iter().zip(scores[..70].iter().cycle()) {
        assert!((share - score.exp() / total).abs() < 1e-14);
    }
}
