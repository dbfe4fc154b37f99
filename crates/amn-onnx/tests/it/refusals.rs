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
        ("p = Mul x x; y = Relu p", "the node that gives \"p\" (Mul): a product of two values"),
        ("y = Gelu x", "(Gelu): this operator is not piecewise affine"),
        ("y = Exp x", "(Exp): this operator is not piecewise affine"),
        ("y = Floor x", "bound the value with Clip first"),
        ("a = Relu y; y = Neg a", "depends on itself"),
        ("floats m - = -inf; n = Neg x; d = Less x n; w = Where d m x; y = ReduceMax w", "large finite number"),
        ("floats m - = -inf; ints p 4 = 0 1 0 0; w = Pad x p m; y = ReduceMin w", "large finite number"),
        ("s = Sigmoid x; y = Mul s x", "An approximation would not help, because of the node that gives \"y\" (Mul)"),
        ("l = ArgMax x axis=1; y = Exp x; output l", "The output \"l\" does not need this node"),
        ("y = Cast x to=7", "infinitely many pieces"),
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
        ("opset 6; y = Add x x broadcast=1 axis=0", "opset 6 is too old"),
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
    let network = import("input x 1; unused = Gelu x; y = Neg x; output y");
    assert_eq!(network.evaluate(&[2.0]).unwrap(), [-2.0]);
}

#[test]
fn an_unknown_hidden_output_gets_suggestions() {
    let options = amn_onnx::ImportOptions::new().with_hidden_outputs(["relu1"]);
    let bytes = crate::notation::model("input x 1; relu_1 = Relu x; y = Neg relu_1; output y");
    let message = amn_onnx::from_bytes(&bytes, &options).unwrap_err().to_string();
    assert!(message.contains("was asked for") && message.contains("nearest are \"relu_1\""), "{message}");
}
