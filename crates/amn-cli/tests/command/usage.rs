//! Files in the wrong place, and options that cannot apply.

use crate::onnx::{FLOAT, chain};
use crate::{Folder, ONE_TO_ONE};

/// A folder in which `c` proves `p.vnnlib` of `m.onnx`.
fn proved() -> Folder {
    let folder = Folder::new();
    folder.write("p.vnnlib", format!("{ONE_TO_ONE}(assert (<= 0 X_0 1)) (assert (> Y_0 3))"));
    folder.output("export f.amn:double --output m.onnx");
    folder.output("verify p.vnnlib --network m.onnx --proof c");
    folder
}

#[test]
fn misplaced_files_are_answered_with_the_right_command() {
    let folder = proved();
    for (typed, meant) in [
        ("verify m.onnx p.vnnlib", "verify p.vnnlib --network m.onnx"),
        ("verify p.vnnlib f.amn:double", "verify p.vnnlib --network f.amn:double"),
        ("verify m.onnx --network p.vnnlib", "verify p.vnnlib --network m.onnx"),
        ("verify p.vnnlib", "verify p.vnnlib --network MODEL"),
        ("verify f.amn", "run f.amn"),
        ("export p.vnnlib --to lp", "export p.vnnlib --network MODEL"),
        ("check f.amn c", "check c f.amn"),
        ("check c f.amn --network m.onnx", "check c f.amn"),
        ("check p.vnnlib c --network m.onnx", "check c p.vnnlib --network m.onnx"),
        ("check c m.onnx p.vnnlib", "check c p.vnnlib --network m.onnx"),
        ("check c p.vnnlib", "check c p.vnnlib --network MODEL"),
    ] {
        folder.refuses(typed, &format!("write `amn {meant}`"));
    }
    folder.refuses("verify p.vnnlib m.onnx --result-file m.onnx", "is an input");
    folder.refuses("eval m.onnx --input c", "a certificate");
    folder.refuses("eval m.onnx --input m.onnx", "an ONNX model");
}

#[test]
fn what_has_no_effect_is_reported() {
    let folder = proved();
    folder.write("false.vnnlib", format!("{ONE_TO_ONE}(assert (> Y_0 3))"));
    for (arguments, status, remark) in [
        ("verify p.vnnlib --network m.onnx --encoding plain", 0, "`--encoding` is ignored"),
        ("export m.onnx --to dot --encoding plain", 0, "`--encoding` is ignored"),
        ("inspect f.amn:double --approximate 0.01", 0, "`--approximate` is ignored"),
        ("verify p.vnnlib --network f.amn:double --input-shape 1", 0, "`--input-shape` is ignored"),
        ("verify false.vnnlib --network m.onnx --proof c", 0, "from an earlier run"),
        ("check c false.vnnlib --network m.onnx", 1, "other files or options"),
    ] {
        let answer = folder.run(arguments);
        assert!(answer.status == Some(status) && answer.stderr.contains(remark), "{arguments}: {answer:?}");
    }
    assert_eq!(folder.output("check c p.vnnlib --network m.onnx --timeout 600"), "valid\n");
}

#[test]
fn an_exported_approximation_says_so() {
    let folder = Folder::new();
    folder.write("m.onnx", chain(FLOAT, &["Tanh"]));
    for (format, mark) in [("smt2", "; "), ("dot", "// ")] {
        let text = folder.run(&format!("export m.onnx --approximate 0.1 --to {format}")).stdout;
        assert!(text.lines().next().is_some_and(|line| line.starts_with(mark) && line.contains("approximation")));
    }
    assert!(folder.run("export m.onnx --approximate 0.1 --output n.json").stderr.contains("is not marked"));
}
