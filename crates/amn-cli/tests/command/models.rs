//! `amn eval`, `inspect`, `export` and `train`.

use crate::onnx::{FLOAT, chain, open_relu};
use crate::{Folder, ONE_TO_ONE};

#[test]
fn every_kind_of_model_evaluates_alike() {
    let folder = Folder::new();
    folder.write("rows.csv", "x0;x1\r\n0,5;\u{2212}2\r\n0;0\r\n");
    folder.output("export f.amn:size --output eps=1.onnx");
    folder.output("export eps=1.onnx --output n.json.gz");
    folder.write("bare", folder.output("export n.json.gz --to json"));
    for model in ["f.amn:size", "eps=1.onnx", "n.json.gz", "bare"] {
        assert_eq!(folder.output(&format!("eval {model} --input rows.csv")), "2.5\n0.0\n");
        assert!(folder.output(&format!("inspect {model}")).contains("size     2 in, 1 out\n"));
    }
    folder.write("p.vnnlib", format!("{ONE_TO_ONE}(declare-const X_1 Real) (assert (< Y_0 0))"));
    assert_eq!(folder.output("verify p.vnnlib --network eps=1.onnx"), "unsat\n");
    folder.refuses("eval f.amn:double --input rows.csv", "rows.csv: the rows have length 2");
    folder.refuses("eval f.amn --input rows.csv", "name one of its functions");
}

#[test]
fn a_warning_from_inside_a_function_or_task_is_not_lost() {
    let folder = Folder::new();
    folder.write("g.amn", "fn g(x[2]) = if x[0] > 0 { x } else { 0 }\nfind t { var x[2]\n require g(x) >= 1 }\n");
    for command in ["inspect g.amn:g", "export g.amn --to smt2"] {
        assert!(folder.run(command).stderr.contains("zeros(2)"), "{command}");
    }
}

#[test]
fn a_header_that_names_the_inputs_orders_them() {
    let folder = Folder::new();
    folder.write("g.amn", "fn g(x[2], u) = [x; u]\n");
    for (header, expected) in [("u,x[1],x[0]", "3.0,2.0,1.0\n"), ("u,x1,x2", "2.0,3.0,1.0\n")] {
        folder.write("rows.csv", format!("{header}\n1,2,3\n"));
        assert_eq!(folder.output("eval g.amn:g --input rows.csv"), expected);
    }
    folder.write("rows.csv", "a,b,c\n1,2,3\n");
    let answer = folder.run("eval g.amn:g --input rows.csv");
    assert_eq!(answer.stdout, "1.0,2.0,3.0\n");
    assert!(answer.stderr.contains("taken in order: `a`, `b`, `c`"), "{}", answer.stderr);
}

#[test]
fn evaluation_is_exact_on_request_and_includes_a_final_activation() {
    let folder = Folder::new();
    folder.write("rows.csv", "0.1,0.2\n1/3,0\n");
    assert_eq!(folder.output("eval f.amn:size --input rows.csv --exact"), "0.3\n1/3\n");
    folder.write("m.onnx", chain(FLOAT, &["Relu", "Softmax"]));
    folder.write("rows.csv", "-1,-2\n");
    assert_eq!(folder.output("eval m.onnx --input rows.csv"), "0.5,0.5\n");
    assert_eq!(folder.output("eval m.onnx --input rows.csv --exact"), "0.5,0.5\n");
    folder.write("rows.csv", "1,-2\n");
    folder.refuses("eval m.onnx --input rows.csv --exact", "leave out `--exact`");
    assert!(folder.output("inspect m.onnx").ends_with("guards   2\n"));
}

#[test]
fn properties_and_tasks_export_as_queries() {
    let folder = Folder::new();
    folder.write("p.vnnlib", format!("{ONE_TO_ONE}(assert (<= 0 X_0 1)) (assert (> Y_0 1))"));
    folder.write("t.amn", "find a {\nvar x\nrequire 1 <= abs(x) <= 2\n}\nfind b {\nvar y\nrequire y >= 3\n}\n");
    for source in ["p.vnnlib --network f.amn:double", "t.amn --task a"] {
        for (format, mark) in [("smt2", "(check-sat)"), ("lp", "End"), ("mps", "ENDATA"), ("dot", "digraph")] {
            assert!(folder.run(&format!("export {source} --to {format}")).stdout.contains(mark), "{source} {format}");
        }
        folder.output(&format!("export {source} --output q.json"));
        assert_eq!(folder.output("export q.json --to smt2"), folder.output(&format!("export {source} --to smt2")));
        folder.refuses(&format!("export {source} --to onnx"), "this is a query");
    }
    assert!(folder.run("export p.vnnlib --network f.amn:double --to lp").stderr.contains("strict"));
    folder.refuses("export t.amn --to dot", "a, b");
    folder.refuses("export t.amn --task a --output out.txt", "--to");
    folder.refuses("export t.amn --task a --to dot --output t.amn", "is an input");
}

#[test]
fn training_fits_a_table_or_names_the_rows_that_cannot_be_fitted() {
    let folder = Folder::new();
    folder.write("line.amn", "fn f(x[2]) = [0.5, 0.25] * x + 0.125\n");
    folder.write("rows.csv", "Height,x0,x1\n1,0,0\n4,1,0\n-1,0,1\n2,1,1\n");
    folder.write("point.csv", "2,1\n");
    let train = "train line.amn:f --data rows.csv --target height";
    for options in ["--output n.onnx --plot loss.svg", "--output n.onnx --epsilon 0"] {
        folder.output(&format!("{train} {options}"));
        let value: f64 = folder.output("eval n.onnx --input point.csv").trim().parse().unwrap();
        assert!((value - 5.0).abs() < 1e-2, "{options} gave {value}");
    }
    assert!(folder.read("loss.svg").contains("<svg"));

    folder.write("rows.csv", "Height,x0,x1\n1,0,0\n4,1,0\n2,0,0\n");
    let answer = folder.run(&format!("{train} --output none.json --epsilon 0.25"));
    assert_eq!(
        (answer.status, &*answer.stdout),
        (Some(1), "impossible (exact): no weights fit rows 1, 3 of the data\n")
    );
    assert!(!folder.0.path().join("none.json").exists());
    folder.refuses(&format!("{train} --output rows.csv"), "is an input");
    folder.refuses(&format!("{train} --output line.amn"), "is an input");
    folder.refuses(&format!("{train} --output fit.pt"), "saved as .onnx or .json");
    folder.refuses(&format!("{train}s --output n.json"), "no column is named `heights`");
}

#[test]
fn layers_are_listed_and_biases_can_stay_zero() {
    let folder = Folder::new();
    folder.write("k.amn", "fn f(x[2]) = [0.5, 0.25] * relu([1, 2; 3, -1] * x)\n");
    folder.write("rows.csv", "1,0,5\n0,1,6\n1,1,5\n");
    folder.write("origin.csv", "0,0\n");
    let layers = "layer    0: 2 in, 2 out, 4 weights\nlayer    1: 2 in, 1 out, 2 weights\n";
    assert!(folder.output("inspect k.amn:f").ends_with(layers));
    let train = "train k.amn:f --data rows.csv --output n.json --epochs 50";
    assert!(folder.run(train).stderr.contains("--freeze-biases"));
    assert_ne!(folder.output("eval n.json --input origin.csv"), "0.0\n");
    folder.output(&format!("{train} --freeze-biases"));
    assert_eq!(folder.output("eval n.json --input origin.csv --exact"), "0\n");
    folder.refuses(&format!("{train} --freeze 2"), "`--freeze 2` names no layer; they are 0 to 1");
}

#[test]
fn open_sizes_are_set_by_an_option() {
    let folder = Folder::new();
    folder.write("open.onnx", open_relu());
    folder.write("fixed.onnx", chain(FLOAT, &["Relu"]));
    folder.write("p.vnnlib", format!("{ONE_TO_ONE}(assert (< Y_0 0))"));
    folder.refuses("inspect open.onnx", "--input-shape");
    assert!(folder.output("inspect open.onnx --input-shape 2,3").starts_with("input    t0 float32 [2, 3]\n"));
    assert_eq!(folder.output("verify p.vnnlib --network open.onnx --input-shape 1,1"), "unsat\n");
    folder.refuses("inspect fixed.onnx --input-shape 3", "cannot change");
}

#[test]
fn rows_may_come_from_standard_input() {
    let folder = Folder::new();
    folder.write("rows.gz", "x\n1.5\n");
    let rows = std::fs::File::open(folder.0.path().join("rows.gz")).unwrap();
    assert_eq!(folder.command("eval f.amn:double --input -").stdin(rows).output().unwrap().stdout, b"3.0\n");
}
