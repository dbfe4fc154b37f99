//! Models on which runtimes disagree get a warning or are refused, and their neighbours on which they agree do not.

use amn_onnx::ImportOptions;

use crate::notation::{import, import_with, refusal};

/// One split at 0, with the leaves 1 and 2.
const STUMP: &str = "nodes_treeids=0,0,0 nodes_nodeids=0,1,2 nodes_modes=\"BRANCH_LEQ\",\"LEAF\",\"LEAF\" \
    nodes_featureids=0,0,0 nodes_values=0.0,0.0,0.0 nodes_truenodeids=1,0,0 nodes_falsenodeids=2,0,0";

fn classifier(labels: &str, ids: &str, weights: &str) -> String {
    format!(
        "y p = ml.TreeEnsembleClassifier x {STUMP} classlabels_int64s={labels} class_treeids=0,0,0,0 \
         class_nodeids=1,1,2,2 class_ids={ids} class_weights={weights}"
    )
}

fn one_score(class: usize, transform: &str) -> String {
    format!(
        "y p = ml.TreeEnsembleClassifier x {STUMP} classlabels_int64s=0,1 class_treeids=0,0 class_nodeids=1,2 \
         class_ids={class},{class} class_weights=-1.0,1.0 post_transform=\"{transform}\""
    )
}

fn model(nodes: &str) -> String {
    format!("input x 1,1; {nodes}; output y")
}

#[test]
fn what_runtimes_disagree_on_is_refused() {
    let cases: [&str; 10] = [
        &classifier("0,1", "0,1,0,1", "0.8,0.2,0.3,0.7"),
        &classifier("5,9", "0,1,0,1", "1.0,-1.0,-1.0,1.0"),
        &classifier("0,1,2", "0,1,1,2", "-1.0,-2.0,0.0,1.0"),
        &one_score(1, "NONE"),
        &one_score(0, "SOFTMAX"),
        "y p = ml.LinearClassifier x coefficients=1.0, classlabels_ints=0,1",
        "y p = ml.LinearClassifier x coefficients=1.0, classlabels_ints=0,1 post_transform=\"SOFTMAX\"",
        "y = ml.LinearRegressor x coefficients=1.0, post_transform=\"LOGISTIC\"",
        "y = ml.LabelEncoder x keys_floats=1.0,1.0 values_floats=3.0,4.0",
        "graph body; input i; input c; input v; d = Not c; output d v; end; ints n - = 3; y = Loop n _ x body=@body",
    ];
    for case in cases {
        let message = refusal(&model(case));
        assert!(message.contains("runtimes disagree"), "{case}: {message}");
    }
    let silent_leaf = format!(
        "y = ml.TreeEnsembleRegressor x {STUMP} target_treeids=0, target_nodeids=1, target_ids=0, \
         target_weights=2.0, aggregate_function=\"MIN\""
    );
    assert!(refusal(&model(&silent_leaf)).contains("every leaf must vote"));
}

#[test]
fn what_they_agree_on_is_read() {
    let cases: [&str; 5] = [
        &classifier("0,1", "0,1,0,1", "1.0,-1.0,-1.0,1.0"),
        &classifier("0,1,2", "0,1,1,2", "2.0,1.0,1.0,0.5"),
        &classifier("0,1,2", "0,1,1,2", "1.0,-2.0,1.0,-1.0 base_values=0.0,0.0,0.0"),
        &one_score(0, "LOGISTIC"),
        "y p = ml.LinearClassifier x coefficients=1.0, classlabels_ints=0,1 post_transform=\"LOGISTIC\"",
    ];
    for case in cases {
        let network = import(&model(case));
        assert_eq!([-1.0, 1.0].map(|x| network.evaluate(&[x]).unwrap()[0]), [0.0, 1.0], "{case}");
    }
}

/// The outputs of a node whose input counts from 1, and the warnings.
fn counted(len: usize, nodes: &str) -> (Vec<f64>, Vec<String>) {
    let imported = import_with(&format!("input x 1,1,{len}; {nodes}; output y"), &ImportOptions::new());
    let point: Vec<_> = (1..=len).map(|count| count as f64).collect();
    (imported.network().evaluate(&point).unwrap(), imported.warnings().to_vec())
}

const FLOOR: &str = r#"coordinate_transformation_mode="asymmetric" nearest_mode="floor""#;
const CORNERS: &str = r#"coordinate_transformation_mode="align_corners" mode="linear""#;
const RECURRENT: &str = "floats w 1,1,1 = 1; floats h 1,1,1 = 7; ints none 1 = 0";

#[test]
fn a_warning_names_the_node_and_who_is_followed() {
    let (standard, runtime) = ("the standard", "onnxruntime");
    let cases: [(usize, &str, &str, &[f64]); 12] = [
        (14, &format!("ints s 3 = 1 1 2; y = Resize x _ _ s {FLOOR}"), standard, &[1.0, 8.0]),
        (2, r#"floats s 3 = 1 1 1.25; y = Resize x _ s mode="linear""#, standard, &[1.0, 1.7]),
        (4, &format!("floats s 3 = 1 1 0.6; y = Resize x _ s {CORNERS}"), runtime, &[1.0, 4.0]),
        (10, &format!("floats s 3 = 1 1 0.7; y = Resize x _ s {FLOOR}"), runtime, &[1.0, 2.0, 3.0, 5.0, 6.0, 8.0, 9.0]),
        (1, "ints i 1,1,1 = 1; ints s 3 = 1 1 3; y = MaxUnpool x i s kernel_shape=2,", runtime, &[0.0, 1.0, 0.0]),
        (3, r#"y = MaxPool x kernel_shape=2, strides=2, auto_pad="VALID" ceil_mode=1"#, runtime, &[2.0, 3.0]),
        (3, r#"y = MaxPool x kernel_shape=2, dilations=2, auto_pad="SAME_UPPER""#, standard, &[2.0, 3.0, 2.0]),
        (3, "y = AveragePool x kernel_shape=2, strides=2, ceil_mode=1 count_include_pad=1", runtime, &[1.5, 3.0]),
        (2, r#"floats w 1,1,1 = 1; y = ConvTranspose x w strides=2, auto_pad="SAME_UPPER""#, runtime, &[1.0, 0.0, 2.0]),
        (2, "ints a 1 = -1; ints b 1 = 2147483647; y = Slice x a b a a", standard, &[]),
        (1, &format!(r#"{RECURRENT}; all y = RNN x w w _ none h activations="Relu""#), standard, &[7.0]),
        (1, &format!(r#"{RECURRENT}; y = RNN x w w activations="Affine""#), standard, &[1.0]),
    ];
    for (len, nodes, followed, expected) in cases {
        let (values, warnings) = counted(len, nodes);
        let is_close = values.len() == expected.len() && values.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9);
        assert!(is_close, "{nodes}: {values:?}");
        let says_so = |warning: &String| {
            warning.starts_with("the node that gives") && warning.ends_with(&format!("amn follows {followed}"))
        };
        assert!(!warnings.is_empty() && warnings.iter().all(says_so), "{nodes}: {warnings:?}");
    }
}

#[test]
fn agreement_and_unneeded_nodes_get_no_warning() {
    for nodes in [
        &format!("ints s 3 = 1 1 8; y = Resize x _ _ s {FLOOR}"),
        &format!("floats s 3 = 1 1 1.5; y = Resize x _ s {CORNERS}"),
        r#"y = MaxPool x kernel_shape=2, strides=2, auto_pad="VALID" ceil_mode=1"#,
        r#"unused = MaxPool x kernel_shape=3, strides=2, auto_pad="VALID" ceil_mode=1; y = Relu x"#,
    ] {
        assert_eq!(counted(4, nodes).1, [""; 0], "{nodes}");
    }
}

#[test]
fn a_quantised_constant_is_divided_in_the_stated_precision() {
    let quantised = |precision: &str| {
        let nodes = "floats c - = 2049; floats one - = 1; s = Cast one to=10";
        counted(1, &format!("opset 23; {nodes}; y = QuantizeLinear c s output_dtype=5 {precision}")).0
    };
    assert_eq!([quantised(""), quantised("precision=1")], [[2048.0], [2049.0]]);
}
