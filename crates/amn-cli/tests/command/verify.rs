//! `amn verify`.

use amn::Rational;
use amn::onnx::ElementType;

use crate::onnx::{FLOAT, INT32, chain};
use crate::{Folder, ONE_TO_ONE};

const TWO_TO_TWO: &str =
    "(declare-const X_0 Real) (declare-const X_1 Real) (declare-const Y_0 Real) (declare-const Y_1 Real)
    (assert (<= 1 X_0 2)) (assert (<= 3 X_1 4))\n";

#[test]
fn a_counterexample_is_printed_and_filed() {
    let folder = Folder::new();
    folder.write("p.vnnlib.gz", format!("{ONE_TO_ONE}(assert (<= 0 X_0 0.1)) (assert (>= Y_0 0.2))"));
    let printed = folder.output("verify p.vnnlib.gz --network f.amn:double --result-file r --threads 1");
    assert_eq!(printed, "sat\nX real [1]\n0.1\nY real [1]\n0.2\n");
    assert_eq!(folder.read("r"), "sat\n((X_0 0.1)\n (Y_0 0.2))\n");

    folder.write("p.vnnlib", format!("{ONE_TO_ONE}(assert (<= 0 X_0 0.1)) (assert (> Y_0 0.2))"));
    assert_eq!(folder.output("verify p.vnnlib --network any=f.amn:double --result-file r"), "unsat\n");
    assert_eq!(folder.read("r"), "unsat\n");
}

#[test]
fn the_example_network_is_its_model_file_and_has_the_stated_verdicts() {
    let folder = Folder::new();
    let examples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/models");
    for name in ["braking.amn", "braking.onnx", "braking-close.vnnlib", "braking-comfort.vnnlib"] {
        folder.write(name, amn::io::read(examples.join(name)).unwrap());
    }
    assert_eq!(folder.output("verify braking-close.vnnlib --network braking.onnx"), "unsat\n");
    assert!(folder.output("verify braking-comfort.vnnlib --network braking.onnx").starts_with("sat\n"));
    folder.output("run braking.amn --proof c");
    assert!(folder.output("check c braking.amn").starts_with("valid\n"));
    folder.write(
        "differ.vnnlib",
        "(declare-network f (declare-input A real [2]) (declare-output B real []))
         (declare-network g (declare-input C real [2]) (declare-output D real []))
         (assert (and (== A[0] C[0]) (== A[1] C[1]) (!= B D)))",
    );
    assert_eq!(
        folder.output("verify differ.vnnlib --network f=braking.onnx --network g=braking.amn:controller"),
        "unsat\n"
    );
}

#[test]
fn an_error_replaces_an_earlier_verdict_but_never_an_input() {
    let folder = Folder::new();
    folder.write("p.vnnlib", ONE_TO_ONE);
    folder.write("r", "unsat\n");
    folder.refuses("verify p.vnnlib --network f.amn:size --result-file r", "p.vnnlib:1:16: the property declares 1");
    assert_eq!(folder.read("r"), "error\n");
    folder.refuses("verify p.vnnlib --network f.amn:double --result-file ./p.vnnlib", "is an input");
    folder.refuses("verify p.vnnlib --network f.amn:double --result-file f.amn", "is an input");
    folder.refuses("verify p.vnnlib --network absent.onnx", "absent.onnx");
    folder.refuses("verify p.vnnlib", "no model is given");
    folder.refuses("verify p.vnnlib --network f.amn:double --timeout -1", "a number of seconds");
    #[cfg(not(feature = "z3"))]
    folder.refuses("verify p.vnnlib --network f.amn:double --solver z3", "--features z3");
}

#[test]
fn a_certificate_proves_its_own_claim_and_no_other() {
    let folder = Folder::new();
    let claim = |level| format!("{ONE_TO_ONE}(assert (<= 0 X_0 1)) (assert (>= Y_0 {level}))");
    folder.write("p.vnnlib", claim(2.5));
    folder.write("false.vnnlib", claim(2.0));
    assert_eq!(folder.output("verify p.vnnlib --network f.amn:double --proof c.gz"), "unsat\n");
    assert_eq!(folder.output("check c.gz p.vnnlib --network f.amn:double"), "valid\n");

    let bytes = amn::io::read(folder.0.path().join("c.gz")).unwrap();
    folder.write("short", &bytes[..bytes.len() - 1]);
    folder.write("long", bytes.repeat(2));
    folder.write("empty", "");
    for arguments in [
        "c.gz false.vnnlib --network f.amn:double",
        "c.gz p.vnnlib --network f.amn:triple",
        "short p.vnnlib --network f.amn:double",
        "long p.vnnlib --network f.amn:double",
        "empty p.vnnlib --network f.amn:double",
    ] {
        let answer = folder.run(&format!("check {arguments}"));
        assert!(answer.status == Some(1) && answer.stdout.starts_with("invalid\n"), "{arguments}: {answer:?}");
    }

    let answer = folder.run("verify false.vnnlib --network f.amn:double --proof none");
    assert!(answer.stdout.starts_with("sat\n") && answer.stderr.contains("none is not written"), "{answer:?}");
    assert!(!folder.0.path().join("none").exists());
    folder.refuses("verify p.vnnlib --network f.amn:double --proof c --solver z3", "needs `--solver bab`");
    folder.refuses("check absent p.vnnlib --network f.amn:double", "absent");
}

#[test]
fn weak_answers_come_with_a_warning() {
    let folder = Folder::new();
    for (assertions, verdict, warning) in [
        ("(assert (<= 1 X_0 0)) (assert (> Y_0 0))", "unsat", "no input meets"),
        ("(assert (or (< X_0 0) (> X_0 2))) (assert (= X_0 1)) (assert (> Y_0 0))", "unsat", "no input meets"),
        ("(assert (<= 0 X_0 1))", "sat", "no assertion mentions an output"),
        ("(assert (= Y_0 1))", "sat", "is exactly 1/3"),
    ] {
        folder.write("p.vnnlib", format!("{ONE_TO_ONE}{assertions}"));
        let answer = folder.run("verify p.vnnlib --network f.amn:triple");
        assert!(answer.stdout.lines().next() == Some(verdict) && answer.stderr.contains(warning), "{answer:?}");
    }
}

#[test]
fn each_declared_network_takes_exactly_one_model() {
    let folder = Folder::new();
    folder.write(
        "p.vnnlib",
        "(vnnlib-version <2.0>)
         (declare-network f (declare-input A real []) (declare-output B real []))
         (declare-network g (declare-input C real []) (declare-output D real []))
         (declare-network h (equal-to g) (declare-input E real []) (declare-output F real []))
         (assert (== A 1)) (assert (== C B)) (assert (== E D))",
    );
    let both = "verify p.vnnlib --network g=f.amn:triple --network f=f.amn:double";
    assert!(folder.output(both).ends_with("D real []\n6.0\nE real []\n6.0\nF real []\n18.0\n"));
    assert_eq!(folder.output(&format!("{both} --network h=f.amn:triple")), folder.output(both));
    let list = "verify p.vnnlib --network [('f','f.amn:double'),(\"g\",\"f.amn:triple\"),('h','f.amn:triple')]";
    assert_eq!(folder.output(&format!("{list} --result-file r --result-form by-version")), folder.output(both));
    assert_eq!(folder.read("r"), folder.output(both));
    folder.output(&format!("{list} --result-file r"));
    assert!(folder.read("r").starts_with("sat\n((A_0 1.0)\n"));
    folder.refuses("verify p.vnnlib --network [('f','f.amn:double'", "expected a list");
    folder.refuses(&format!("{both} --network h=f.amn:double"), "takes no model of its own");
    folder.refuses(&format!("{both} --network f=f.amn:triple"), "two models");
    folder.refuses(&format!("{both} --network k=f.amn:triple"), "no network `k`");
    folder.refuses("verify p.vnnlib --network f=f.amn:double", "no model is given for the network `g`");
    folder.refuses("verify p.vnnlib --network f.amn:double", "NAME=MODEL");
}

#[test]
fn typed_queries_have_hidden_nodes_and_serialised_assignments() {
    let folder = Folder::new();
    folder.write("m.onnx", chain(FLOAT, &["Neg", "Relu"]));
    let property = "(vnnlib-version <2.0>)
        (declare-network n (declare-input X float32 [2]) (declare-hidden H float32 [2] \"t1\") (declare-output Y float32 [2]))
        (assert (== H[0] -1.5)) (assert (== Y[1] 2))";
    folder.write("p.vnnlib", property);
    let answer = folder.run("verify p.vnnlib --network n=m.onnx");
    assert_eq!(answer.stdout, "sat\nX float32 [2]\n1.5\n-2.0\nH float32 [2]\n-1.5\n2.0\nY float32 [2]\n0.0\n2.0\n");
    assert!(answer.stderr.lines().count() == 1 && answer.stderr.contains("real numbers"), "{answer:?}");

    assert_eq!(folder.run("verify p.vnnlib --network n=m.onnx --serialise-assignments out/a").stdout, "sat\n");
    let tensor = amn::io::read(folder.0.path().join("out/a/H.pb")).unwrap();
    assert!(tensor.windows(8).any(|bytes| bytes == [-1.5f32, 2.0].map(f32::to_le_bytes).concat()));

    folder.write("p.vnnlib", property.replace("X float32", "X float64"));
    folder.refuses("verify p.vnnlib --network n=m.onnx", "`X` is declared float64, but the model has float32");
}

#[test]
fn integer_inputs_stay_whole_and_in_range() {
    let folder = Folder::new();
    folder.write("m.onnx", chain(INT32, &["Neg"]));
    let head = "(declare-network n (declare-input X int32 [2]) (declare-output Y int32 [2])) (assert (== Y[1] 0))";
    for (assertion, expected) in
        [("(< 0 Y[0] 1)", "unsat\n"), ("(< 0 Y[0] 1.01)", "sat\nX int32 [2]\n-1\n0\n"), ("(> X[0] 1e10)", "unsat\n")]
    {
        folder.write("p.vnnlib", format!("{head} (assert {assertion})"));
        assert!(folder.run("verify p.vnnlib --network m.onnx").stdout.starts_with(expected), "{assertion}");
    }
}

#[test]
fn an_unsat_for_want_of_whole_inputs_is_marked() {
    let folder = Folder::new();
    folder.write("m.onnx", chain(INT32, &["Neg"]));
    for (assertion, is_vacuous) in [("(< 1 X_0 2)", true), ("(= (+ X_0 X_1) 4.5)", true), ("(< 1 X_0)", false)] {
        folder.write("p.vnnlib", format!("{TWO_TO_TWO}(assert {assertion}) (assert (> Y_0 0))"));
        let answer = folder.run("verify p.vnnlib --network m.onnx");
        assert!(answer.stdout == "unsat\n" && answer.stderr.contains("`X` is declared real, but"), "{answer:?}");
        assert_eq!(answer.stderr.contains("says nothing about the network"), is_vacuous, "{assertion}");
    }
}

#[test]
fn names_that_show_a_swap_are_reported() {
    let folder = Folder::new();
    folder.write("g.amn", "fn g(a, b) = a - b\n");
    for (first, second, is_swapped) in [("a", "b", false), ("u", "v", false), ("b", "a", true), ("u", "A", true)] {
        let inputs = format!("(declare-input {first} real []) (declare-input {second} real [])");
        folder.write("p.vnnlib", format!("(declare-network f {inputs} (declare-output y real [])) (assert (> y 0))"));
        let answer = folder.run("verify p.vnnlib --network g.amn:g");
        assert_eq!((answer.status, answer.stderr.contains("not by name")), (Some(0), is_swapped), "{answer:?}");
    }
}

#[test]
fn a_final_softmax_is_decided_by_order_and_by_value() {
    let folder = Folder::new();
    folder.write("m.onnx", chain(FLOAT, &["Relu", "Softmax"]));
    folder.write("p.vnnlib", format!("{TWO_TO_TWO}(assert (>= Y_0 Y_1))"));
    assert_eq!(folder.output("verify p.vnnlib --network m.onnx"), "unsat\n");

    folder.write("p.vnnlib", format!("{TWO_TO_TWO}(assert (< Y_0 Y_1))"));
    let printed = folder.output("verify p.vnnlib --network m.onnx");
    let numbers: Vec<f64> = printed.lines().filter_map(|line| line.parse().ok()).collect();
    assert!((numbers[2] - 1.0 / (1.0 + (numbers[1] - numbers[0]).exp())).abs() < 1e-12, "{printed}");

    // The share of the first is at most 1 / (1 + e), which is 0.2689.
    for (level, verdict) in [(0.269, "unsat\n"), (0.268, "sat\n")] {
        folder.write("p.vnnlib", format!("{TWO_TO_TWO}(assert (>= Y_0 {level}))"));
        assert!(folder.output("verify p.vnnlib --network m.onnx").starts_with(verdict), "{level}");
    }
}

#[test]
fn a_sigmoid_is_the_true_one_unless_an_approximation_is_asked_for() {
    let folder = Folder::new();
    for operators in [["Relu", "Sigmoid"], ["Sigmoid", "Relu"]] {
        folder.write("m.onnx", chain(FLOAT, &operators));
        folder.write("p.vnnlib", format!("{TWO_TO_TWO}(assert (>= Y_0 0.8807))"));
        let printed = folder.output("verify p.vnnlib --network m.onnx");
        let numbers: Vec<f64> = printed.lines().filter_map(|line| line.parse().ok()).collect();
        assert!((numbers[2] - 1.0 / (1.0 + (-numbers[0]).exp())).abs() < 1e-15 && numbers[2] >= 0.8807, "{printed}");

        folder.write("p.vnnlib", format!("{TWO_TO_TWO}(assert (>= Y_0 0.9))"));
        assert_eq!(folder.output("verify p.vnnlib --network m.onnx"), "unsat\n");
        let answer = folder.run("verify p.vnnlib --network m.onnx --approximate 0.01");
        assert!(answer.stdout == "unsat\n" && answer.stderr.contains("approximation"), "{answer:?}");
        assert_eq!(answer.stderr.lines().count(), 1);
    }
}

#[test]
fn a_counterexample_holds_in_its_types_or_a_warning_says_so() {
    let folder = Folder::new();
    folder.write("g.amn", "fn seventh(x) = x / 7\n");
    let run = |kind: &str, assertion: &str| {
        let declaration = format!("(declare-network f (declare-input X {kind} []) (declare-output Y {kind} []))");
        folder.write("p.vnnlib", format!("{declaration} (assert {assertion})"));
        let answer = folder.run("verify p.vnnlib --network g.amn:seventh");
        let numbers: Vec<Rational> = answer.stdout.lines().filter_map(|line| line.parse().ok()).collect();
        assert_eq!(numbers.len(), 2, "{answer:?}");
        (numbers, answer.stderr.contains("none was found"))
    };
    let number = |text: &str| text.parse::<Rational>().unwrap();
    for name in ["float16", "bfloat16", "float32", "float64"] {
        let kind: ElementType = name.parse().unwrap();
        let (values, is_warned) = run(name, "(and (<= 0.1 X 0.9) (> Y 0.125))");
        assert!(!is_warned && kind.nearest(&values[0]) == values[0] && values[0] <= number("0.9"), "{name}");
        assert!(kind.nearest(&values[1]) > number("0.125"), "{name}");
        assert!(run(name, "(and (= X 0.1) (> Y 0))").1, "{name}");
    }
    // Between these two lies one number of the type.
    assert_eq!(run("float16", "(and (< 2048 X 2052) (> Y 0))").0[0], number("2050"));
    assert_eq!(run("int64", "(= Y 9007199254740993)").0, ["63050394783186951", "9007199254740993"].map(number));
    assert!(run("int8", "(< 0 Y 1)").1);
}

#[test]
fn tensors_keep_every_digit() {
    let folder = Folder::new();
    folder.write("g.amn", "fn same(x) = x\n");
    let largest = u64::MAX - 2;
    for (kind, assertion, bytes) in [
        ("uint64", format!("(= Y {largest})"), largest.to_le_bytes()),
        ("int64", "(= Y -9007199254740993)".to_owned(), (-9_007_199_254_740_993_i64).to_le_bytes()),
        ("real", "(<= 0.3 Y 0.30000000000000005)".to_owned(), 0.3_f64.next_up().to_le_bytes()),
    ] {
        let declaration = format!("(declare-network f (declare-input X {kind} []) (declare-output Y {kind} []))");
        folder.write("p.vnnlib", format!("{declaration} (assert {assertion})"));
        assert_eq!(folder.output("verify p.vnnlib --network g.amn:same --serialise-assignments out"), "sat\n");
        for name in ["out/X.pb", "out/Y.pb"] {
            assert!(amn::io::read(folder.0.path().join(name)).unwrap().ends_with(&bytes), "{kind} {name}");
        }
    }
}
