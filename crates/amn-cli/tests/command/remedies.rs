//! What a message advises works.

use crate::onnx::{FLOAT, chain};
use crate::{Folder, ONE_TO_ONE};

#[test]
fn outputs_cut_a_model_before_what_it_cannot_read() {
    let folder = Folder::new();
    folder.write("m.onnx", chain(FLOAT, &["Neg", "Relu", "Bernoulli"]));
    folder.write("rows.csv", "1,-2\n");
    folder.refuses("eval m.onnx --input rows.csv", "Bernoulli");
    assert_eq!(folder.output("eval m.onnx --input rows.csv --outputs t2,t1"), "0.0,2.0,-1.0,2.0\n");
}

#[test]
fn a_nnet_file_is_normalised_unless_it_is_asked_for_bare() {
    let folder = Folder::new();
    folder.write("m.nnet", "// 10 * relu(x / 2)\n2,1,1,1,\n1,1,1,\n0,\n-4,\n4,\n0,0,\n2,10,\n1,\n0,\n1,\n0,\n");
    folder.write("p.vnnlib", format!("{ONE_TO_ONE}(assert (> Y_0 20))"));
    let answer = folder.run("verify p.vnnlib --network m.nnet");
    assert!(answer.stdout == "unsat\n" && answer.stderr.contains("`--bare-network`"), "{answer:?}");
    assert!(folder.output("verify p.vnnlib --network m.nnet --bare-network").starts_with("sat\n"));
}

#[test]
fn a_mixed_integer_program_needs_a_property() {
    let folder = Folder::new();
    folder.write("g.amn", "fn g(x) = relu(x)\n");
    folder.refuses("export g.amn:g --to lp", "Export a property");
    folder.write("p.vnnlib", format!("{ONE_TO_ONE}(assert (<= -1 X_0 1)) (assert (>= Y_0 0.5))"));
    assert!(!folder.output("export p.vnnlib --network g.amn:g --to lp").is_empty());
    assert!(folder.output("export g.amn:g --to smt2").contains("check-sat"));
}

#[test]
fn irrational_outputs_are_not_exact() {
    let folder = Folder::new();
    folder.write("m.onnx", chain(FLOAT, &["Exp"]));
    folder.write("rows.csv", "0,0\n0,1\n");
    folder.refuses("eval m.onnx --input rows.csv --exact", "row 2 of the data has no exact outputs (leave out");
    assert!(folder.output("eval m.onnx --input rows.csv").starts_with("1.0,1.0\n1.0,2.71828182845904"));
    assert!(folder.output("inspect m.onnx").contains("smooth   2 exp\n"));
}
