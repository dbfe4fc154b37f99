//! Model files as people save them, and the files that they name.

use std::fs;

use amn_core::{Expr, Network};
use amn_lang::{Model, format_network};

const TEXT: &str = "# Gain\nlet K = [-2, 0.5]\nfn f(x[2]) = K*x\n";

#[test]
fn encodings_and_line_ends_change_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let variants: [Vec<u8>; 6] = [
        format!("\u{feff}{TEXT}").into(),
        TEXT.replace('\n', "\r\n").into(),
        TEXT.replace('\n', "\r").into(),
        TEXT.replace('-', "\u{2212}").replace(' ', "\u{a0}").into(),
        utf16(&format!("\u{feff}{TEXT}")),
        [b"# Gr\xf6\xdfe\n", TEXT.as_bytes()].concat(),
    ];
    for bytes in variants {
        let path = folder.path().join("gain.amn");
        fs::write(&path, bytes).unwrap();
        assert_eq!(Model::load(&path).unwrap().network("f").unwrap().evaluate(&[1.0, 2.0]).unwrap(), [-1.0]);
    }
}

#[test]
fn paths_are_relative_to_the_model() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("data")).unwrap();
    fs::write(folder.path().join("data/K – final.csv"), "a;b\r\n0,1;-2\r\n").unwrap();
    let (x, u) = (Expr::variable("x", 2), Expr::variable("u", 1));
    let plant = Network::new(&[x.clone(), u.clone()], &[x.relu(), u * 2]).unwrap();
    fs::write(folder.path().join("data/plant.json"), plant.to_json()).unwrap();
    let text = "let K = csv(\"data/K – final.csv\")
                let plant = network(“data\\plant.json”)
                fn f(x[2]) = [plant(x, K*x); plant([x; 1])]";
    let model = Model::parse(text, folder.path().join("loop.amn")).unwrap();
    let outputs = model.network("f").unwrap().evaluate_exact(&[1.into(), (-1).into()]).unwrap();
    assert_eq!(Vec::from_iter(outputs.iter().map(ToString::to_string)), ["1", "0", "21/5", "1", "0", "2"]);
    assert_eq!(model.network("plant").unwrap(), plant);
}

#[test]
fn a_missing_file_is_named_once() {
    let message = Model::load("nowhere.amn").unwrap_err().to_string();
    assert!(message.starts_with("nowhere.amn: ") && message.matches("nowhere").count() == 1, "{message}");
}

#[test]
fn printed_networks_read_back_exactly() {
    let text = "fn f(x[3], u) {
        let y = sat([0.1, -1/3, 0; 2, 0, -7e-30]*x - [1; 0.25], -u, 1)
        [pwl(y, [0; 1; 3], [1; -2; 0]); card(x); if norm2(y) <= u or x == 0 { -x } else { x .* [1; 2; 3] }; 5]
    }";
    let network = Model::parse(text, "f.amn").unwrap().network("f").unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for original in [network.simplify().unwrap(), network] {
        let printed = format_network("g", &original).unwrap();
        let again = Model::parse(&printed, "g.amn").and_then(|model| model.network("g")).unwrap();
        for _ in 0..200 {
            let point = Vec::from_iter((0..4).map(|_| random.i32(-2..=2).into()));
            assert_eq!(again.evaluate_exact(&point), original.evaluate_exact(&point), "{printed}");
        }
        assert!(format_network("x) = 1 #", &original).is_err());
    }
}

/// A model of one entrywise operator, on a tensor of this shape. All lengths fit in one byte.
fn one_operator(operator: &str, shape: &[u8]) -> Vec<u8> {
    let field = |number: u8, bytes: &[u8]| [&[number << 3 | 2, bytes.len() as u8], bytes].concat();
    let dimensions = Vec::from_iter(shape.iter().flat_map(|&size| field(1, &[8, size])));
    let tensor = field(2, &field(1, &[&[8, 1], &field(2, &dimensions)[..]].concat()));
    let port = |name: &[u8]| [field(1, name), tensor.clone()].concat();
    let node = [field(1, b"x"), field(2, b"y"), field(4, operator.as_bytes())].concat();
    let graph = [field(1, &node), field(11, &port(b"x")), field(12, &port(b"y"))].concat();
    [vec![8, 8], field(7, &graph), field(8, &[16, 17])].concat()
}

#[test]
fn tanh_is_the_true_one_unless_a_tolerance_marks_every_answer() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("t.onnx"), one_operator("Tanh", &[1])).unwrap();
    let parse = |text: &str| Model::parse(text, folder.path().join("m.amn"));
    let both = parse("let f = onnx(\"t.onnx\", 0.1); let g = onnx(\"t.onnx\")").unwrap();
    assert!(both.network("f").unwrap().graph().is_piecewise_affine());
    assert!((both.network("g").unwrap().evaluate(&[0.7]).unwrap()[0] - 0.7_f64.tanh()).abs() < 1e-15);
    assert!(parse("let f = onnx(\"t.onnx\", 0)").unwrap_err().message().contains("tolerance"));

    for definition in ["let f = onnx(\"t.onnx\", 0.001)", "fn f(x) = onnx(\"t.onnx\", 0.001)(x)"] {
        let model = parse(&format!("let rough = onnx(\"t.onnx\", 0.5)\n{definition}\nfind t {{ }}")).unwrap();
        let (network, warnings) = model.network_with_warnings("f").unwrap();
        assert!((network.evaluate(&[0.7]).unwrap()[0] - 0.7_f64.tanh()).abs() <= 0.001);
        assert!(warnings.len() == 2 && warnings[1].contains("at most 0.001"), "{warnings:?}");
        assert!(model.task("t").unwrap().warnings()[0].starts_with("the verdict is about the approximation"));
    }
    let inside = parse("find t { require onnx(\"t.onnx\", 0.1)(1) > 0 }").unwrap().task("t").unwrap();
    assert!(inside.warnings().iter().any(|warning| warning.starts_with("the verdict is about the approximation")));
}

#[test]
fn a_fixed_batch_is_named_as_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("b.onnx"), one_operator("Relu", &[32, 2])).unwrap();
    let error = Model::parse("let y = onnx(\"b.onnx\")([1; 2])", folder.path().join("m.amn")).unwrap_err();
    assert!(["[32, 2]", "batch size of 1"].iter().all(|words| error.help().unwrap().contains(words)), "{error}");
}

#[test]
fn outputs_are_picked_by_name_or_by_index_without_the_smooth_nodes_of_the_rest() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("t.onnx"), one_operator("Sigmoid", &[1])).unwrap();
    let parse = |text: &str| Model::parse(text, folder.path().join("m.amn"));
    let model = parse("let both = onnx(\"t.onnx\", \"x\", \"y\"); fn first(x) = both(x)[0]").unwrap();
    assert_eq!(model.network("both").unwrap().evaluate(&[0.0]).unwrap(), [0.0, 0.5]);
    assert!(model.network("first").unwrap().graph().is_piecewise_affine());
    assert!(parse("let f = onnx(\"t.onnx\", \"nowhere\")").unwrap_err().message().contains("nowhere"));
}

#[test]
fn an_nnet_file_is_read_with_its_normalisation() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("n.nnet"), "1,1,1,1,\n1,1,\n0,\n-5,\n5,\n1,10,\n2,4,\n3,\n0.5,\n").unwrap();
    let model = Model::parse("let f = network(\"n.nnet\")", folder.path().join("m.amn")).unwrap();
    assert_eq!(model.network("f").unwrap().evaluate(&[7.0]).unwrap(), [(3.0 * (5.0 - 1.0) / 2.0 + 0.5) * 4.0 + 10.0]);
    assert!(model.warnings()[0].contains("normalisation"));
}
