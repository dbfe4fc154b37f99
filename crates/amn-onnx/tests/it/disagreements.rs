//! Models on which runtimes disagree are refused, and their neighbours on which they agree are not.

use crate::notation::{import, refusal};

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
