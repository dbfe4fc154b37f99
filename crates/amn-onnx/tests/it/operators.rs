//! The operators against recorded answers, and the exactness and structure of what they build.

use amn_core::{Matrix, Network, Node, Rational};
use amn_onnx::ImportOptions;

use crate::notation::{dims, import, import_with};

pub(crate) fn cases() -> impl Iterator<Item = &'static str> {
    include_str!("operators.txt").split("\n\n").skip(1)
}

pub(crate) fn smooth_cases() -> impl Iterator<Item = &'static str> {
    include_str!("smooth.txt").split("\n\n").skip(1)
}

pub(crate) fn sample_point(network: &Network) -> Vec<f64> {
    (0..network.input_len()).map(|at| (((7 * at + 3) % 11) as f64 - 5.0) / 2.0).collect()
}

fn matrices(network: &Network) -> Vec<&Matrix> {
    let terms = network.graph().nodes().filter_map(|(_, node)| match node {
        Node::Affine { terms, .. } => Some(terms),
        _ => None,
    });
    terms.flatten().map(|term| &term.0).collect()
}

#[test]
fn operators_agree_with_onnxruntime() {
    assert!(cases().count() > 30);
    for case in cases().chain(smooth_cases()) {
        let network = import(case);
        let mut values = network.evaluate(&sample_point(&network)).unwrap().into_iter();
        let expected: Vec<_> =
            case.lines().filter_map(|line| line.strip_prefix("expect ")?.split_once(" = ")).collect();
        assert_eq!(expected.len(), network.outputs().len());
        for (port, (shape, wanted)) in network.outputs().iter().zip(expected) {
            let got: Vec<_> = values.by_ref().take(port.len()).collect();
            let mut pairs = wanted.split(' ').map(|value| value.parse::<f64>().unwrap()).zip(&got);
            let is_close = pairs.all(|(wanted, got)| (wanted - got).abs() <= 1e-5 * wanted.abs().max(1.0));
            let has_shape = dims(shape).eq(port.shape().iter().map(|&size| size as i64));
            assert!(is_close && has_shape, "{} has shape {:?} and is {got:?} in\n{case}", port.name(), port.shape());
        }
    }
}

/// Certificates refer to nodes by number, so a later release must build the same graph from the same file.
#[test]
fn operators_build_the_graphs_that_certificates_expect() {
    let fnv = |text: &str| {
        text.bytes()
            .fold(0xcbf2_9ce4_8422_2325, |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
    };
    let line = |case: &str| format!("{:016x} {}\n", fnv(&import(case).to_json()), case.lines().next().unwrap());
    let listing: String = cases().map(line).collect();
    assert!(listing == include_str!("graphs.txt"), "graphs.txt should be:\n{listing}");
}

#[test]
fn fractions_stay_exact() {
    let network = import("input x 1,1,3,3; floats d - = 7; a = AveragePool x kernel_shape=3,3; y = Div a d; output y");
    let point: Vec<_> = (0..9).map(|at| Rational::from(i32::from(at == 4))).collect();
    assert_eq!(network.evaluate_exact(&point).unwrap(), [Rational::fraction(1, 63).unwrap()]);
}

#[test]
fn a_folded_size_is_the_one_that_single_precision_gives() {
    let network =
        import("input x 10; floats f - = 0.7; s = Shape x; a = Cast s to=1; b = Mul a f; y = Floor b; output y");
    assert_eq!(network.evaluate(&[0.0; 10]).unwrap(), [7.0]);
}

#[test]
fn a_remainder_of_large_integers_is_exact() {
    let network = import("input x 1; ints a - = 4611686018427387904; ints b - = 3; y = Mod a b; output y");
    assert_eq!(network.evaluate(&[0.0]).unwrap(), [1.0]);
}

#[test]
fn an_infinite_or_largest_bound_is_no_bound() {
    let network = import("input x 2; floats low - = -inf; floats high - = 3.4028235e38; y = Clip x low high; output y");
    assert_eq!(network.graph().guard_count(), 0);
}

#[test]
fn a_layer_is_one_node_and_tied_weights_are_one_matrix() {
    let network = import(
        "input x 1,2; floats w 2,2 = 0 0 0 0; floats b 2 = 1 2
         p = MatMul x w; q = Add p b; r = Relu q; y = MatMul r w; output y",
    );
    let [first, second] = matrices(&network)[..] else { panic!("expected two matrices") };
    assert!(first.as_dense().is_some());
    assert!(std::ptr::eq(first.weights().floats(), second.weights().floats()));
}

#[test]
fn convolutions_keep_their_kernels() {
    let network =
        import("input x 1,1,50,50; floats w 1,1,2,2 = 1 2 3 4; a = Conv x w; y = ConvTranspose a w; output y");
    let sizes = matrices(&network).into_iter().map(|matrix| matrix.as_convolution().map(|_| matrix.weights().len()));
    assert_eq!(sizes.collect::<Vec<_>>(), [Some(4); 2]);
}

#[test]
fn nearly_zero_weights_become_sparse() {
    let weights: Vec<_> = (0..60 * 50).map(|at| if at % 61 == 7 { "2" } else { "0" }).collect();
    let network = import(&format!("input x 1,60; floats w 60,50 = {}; y = MatMul x w; output y", weights.join(" ")));
    assert!(matrices(&network)[0].is_sparse());
    let x: Vec<_> = (0..60).map(f64::from).collect();
    let entry = |column: usize| (0..60).filter(|row| weights[50 * row + column] == "2").map(|row| 2.0 * x[row]).sum();
    assert_eq!(network.evaluate(&x).unwrap(), (0..50).map(entry).collect::<Vec<f64>>());
}

#[test]
fn functions_are_inlined_with_their_attributes() {
    let network = import(
        "function Leak; input a; b = LeakyRelu a alpha=$slope; output b; end
         input x 1; y = local.Leak x slope=0.5; z = local.Leak y slope=0.25; output y z",
    );
    assert_eq!(network.evaluate(&[-8.0]).unwrap(), [-4.0, -1.0]);
}

#[test]
fn ports_have_names_shapes_and_hidden_tensors() {
    let text = "input x -1,2; input u 1; s = Add x u; y = Relu s; i = ArgMax y axis=1; output y i";
    let imported = import_with(text, &ImportOptions::new().with_hidden_outputs(["s"]));
    assert_eq!(imported.network().evaluate(&[-3.0, 2.0, 1.0]).unwrap(), [0.0, 3.0, 1.0, -2.0, 3.0]);
    let ports = imported.network().outputs().iter().zip(imported.output_types());
    let ports: Vec<_> = ports.map(|(port, kind)| format!("{} {kind} {:?}", port.name(), port.shape())).collect();
    assert_eq!(ports, ["y float32 [1, 2]", "i int64 [1, 1]", "s float32 [1, 2]"]);

    let batched = import_with(text, &ImportOptions::new().with_input_shapes([[3, 9]]));
    assert_eq!(batched.network().inputs()[0].shape(), [3, 2]);
}

#[test]
fn the_manual_lists_every_operator() {
    let Ok(manual) = std::fs::read_to_string("../../docs/onnx.md") else { return };
    let missing: Vec<_> =
        amn_onnx::supported_operators().filter(|name| !manual.contains(&format!("`{name}`"))).collect();
    assert!(missing.is_empty(), "{missing:?}");
}

#[test]
fn nodes_may_come_in_any_order() {
    let network = import(
        "graph side; b = Neg a; a = Relu late; output b; end
         input x 1; ints c - = 1; y = If c then_branch=@side else_branch=@side; late = Abs x; output y",
    );
    assert_eq!(network.evaluate(&[-2.0]).unwrap(), [-2.0]);
}

#[test]
fn a_maximum_passes_over_entries_masked_with_infinity() {
    let network = import(
        "input x 1,1,3; floats low - = -inf; ints mask 3 = 0 1 0; w = Where mask low x; a = ReduceMax w
         b = ArgMax w axis=2; ints pads 6 = 0 0 1 0 0 0; p = Pad x pads low; c = MaxPool p kernel_shape=2,; output a b c",
    );
    assert_eq!(network.evaluate(&[-3.0, 5.0, -2.0]).unwrap(), [-2.0, 2.0, -3.0, 5.0, 5.0]);
}
