//! What cannot be imported is refused, with its place and cause.

use crate::notation::{import, refusal};

fn assert_refusals(cases: &[(&str, &str)]) {
    for (text, cause) in cases {
        let message = refusal(&format!("input x 1,2; {text}; output y"));
        assert!(message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn errors_name_the_node_and_the_cause() {
    assert_refusals(&[
        ("p = Bernoulli x; y = Relu p", "the node that gives \"p\" (Bernoulli): this operator is not supported"),
        ("y = NonZero x", "(NonZero): this operator is supported only on constants"),
        ("a = Relu y; y = Neg a", "depends on itself"),
        ("floats m - = -inf; n = Neg x; d = Less x n; w = Where d m x; y = ReduceMax w", "large finite number"),
        ("floats m - = -inf; ints p 4 = 0 1 0 0; w = Pad x p m; y = ReduceMin w", "large finite number"),
        ("l = ArgMax x axis=1; y = Bernoulli x; output l", "The output \"l\" does not need this node"),
        ("y = Cast x to=2", "bound it with Clip first"),
        ("y = vendor.Relu x", "domain \"vendor\""),
        ("y = Relu x leak=0.5", "attribute \"leak\" is not supported"),
        ("y = Relu x x", "at most 1 inputs"),
        ("y = Relu z", "defines \"z\""),
        ("y = Relu x; y = Neg x", "defined twice"),
        ("floats w 3 = 1 2 3; y = Add x w", "[1, 2] and [3] do not broadcast"),
        ("floats w 2 = 1; y = Add x w", "takes 8 bytes, not 4"),
        ("floats w 2 = 1 nan; y = Mul x w", "NaN, which is not a real number"),
        ("floats w 2 = 1 0; y = Div x w", "division by zero"),
        ("y = Reshape x x", "input \"x\" must not depend"),
        ("input image -1,3,-1,-1; y = Relu image", "axes [0, 2, 3] have open sizes"),
        ("floats v 2 = 1 1; y = BatchNormalization x v v v v training_mode=1", "evaluation mode"),
    ]);
}

#[test]
fn limits_end_an_import_early() {
    assert_refusals(&[
        ("ints n 2 = 100000 100000; y = Tile x n", "entries in one tensor"),
        ("ints n 3 = 0 2000000000 2000000000; y = ConstantOfShape n", "entries in one tensor"),
        ("graph body; input i; input c; input v; output c v; end; y = Loop _ _ x body=@body", "computed entries"),
        ("function F; input a; b = local.F a; output b; end; y = local.F x", "nested subgraphs and function calls"),
        (
            &format!("floats c 400 = {}; p = ReduceProd c; y = Mul x p", "0.1 ".repeat(400)),
            "bits in one folded constant",
        ),
    ]);
}

#[test]
fn a_node_that_no_output_needs_may_be_anything() {
    let network = import("input x 1; unused = Bernoulli x; y = Neg x; output y");
    assert_eq!(network.evaluate(&[2.0]).unwrap(), [-2.0]);
}

#[test]
fn an_unknown_hidden_output_gets_suggestions() {
    let options = amn_onnx::ImportOptions::new().with_hidden_outputs(["relu1"]);
    let bytes = crate::notation::model("input x 1; relu_1 = Relu x; y = Neg relu_1; output y");
    let message = amn_onnx::from_bytes(&bytes, &options).unwrap_err().to_string();
    assert!(message.contains("was asked for") && message.contains("nearest are \"relu_1\""), "{message}");
}

#[test]
fn what_rounding_or_the_runtime_decides_is_refused() {
    let tree = r#"y z = ml.TreeEnsembleClassifier x classlabels_int64s=0,1 nodes_treeids=0,0,0 nodes_nodeids=0,1,2
        nodes_featureids=0,0,0 nodes_values=0.0,0.0,0.0 nodes_modes="BRANCH_LEQ","LEAF","LEAF" nodes_truenodeids=1,0,0
        nodes_falsenodeids=2,0,0 class_treeids=0,0 class_nodeids=1,1 class_ids=0,0 class_weights=0.0,3.0"#
        .replace('\n', " ");
    assert_refusals(&[
        (r#"input i 1,1,4; floats w 1,1,1 = 1; y = Conv i w auto_pad="SAME_UPPER" strides=4,"#, "give pads"),
        ("input t 1,2,3; ints s 4 = 1 1 1 2; y = AffineGrid t s align_corners=1", "axis of size 1"),
        (
            "input i 1,1,4,4; floats r 1,4 = 0.1 0 8.9 1; ints b 1 = 0; y = RoiAlign i r b sampling_ratio=1",
            "move the box",
        ),
        (&tree, "votes twice"),
        (&format!("{tree} base_values=1.0,"), "without a vote"),
    ]);
}
