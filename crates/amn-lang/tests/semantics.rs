//! What programs mean, above all where a misreading would prove something false.

use amn_bab::BranchAndBound;
use amn_core::{Budget, Outcome, Rational};
use amn_lang::{Model, NamedValue, Problem, Program};

fn program(text: &str) -> Program {
    let task = Model::parse(text, "test.amn").and_then(|model| model.task("t"));
    match task.unwrap_or_else(|error| panic!("{error}")).problem() {
        Problem::Program(program) => program.clone(),
        other => panic!("{other:?}"),
    }
}

fn solve(program: &Program) -> Outcome {
    program.query().solve(&BranchAndBound::default(), &Budget::new()).unwrap()
}

fn is_proved(body: &str) -> bool {
    matches!(solve(&program(&format!("prove t {{\n{body}\n}}"))), Outcome::Unsat(_))
}

fn caveats(body: &str) -> Vec<String> {
    assert!(is_proved(body), "{body}");
    program(&format!("prove t {{\n{body}\n}}")).caveats(&BranchAndBound::default(), &Budget::new()).unwrap()
}

/// Each claim is proved, and its negation is not.
fn all_hold(setup: &str, claims: &[&str]) {
    for claim in claims {
        assert!(is_proved(&format!("{setup}\nassert {claim}")), "{claim}");
        assert!(!is_proved(&format!("{setup}\nassert not ({claim})")), "not {claim}");
    }
}

#[test]
fn operators_bind_as_documented() {
    all_hold(
        "",
        &[
            "1 + 2*3 == 7",
            "10 - 3 - 2 == 5",
            "24/4/2 == 3",
            "1/2*4 == 2",
            "- -2 == +2",
            "2*-3 == -6",
            "false => false => false",
            "not ((false => false) => false)",
            "true or false and false",
            "not (true or true xor true)",
            "true xor true or true",
            "not (not false and false)",
            "not 1 > 2",
            "false and true => false",
            "1 < 2 <= 2 != 3",
            "not (1 < 3 < 2)",
            "(1 < 2) == (3 < 4)",
            "(1 < 2) != false",
            "0.1 + 0.2 == 0.3",
            "1e-3 == .001 and 2. == 2E+0",
            "2.*[1; 2] == [2; 4]",
            "[2; 6]./[2; 3] == [1; 2]",
            "-[1, 2]'[1] == -2",
            "[5; 6; 7; 8][0 + 1..2*2 - 1] == [6; 7]",
            "3 − 1 ≥ 2 × 1",
        ],
    );
}

#[test]
fn matrices_join_split_and_multiply() {
    all_hold(
        "let A = [1, 2, 3; 4, 5, 6]\nlet B = A\nB[0..2, 1] = [8; 9]\nB[1, ..] = 0",
        &[
            "A' == [1, 4; 2, 5; 3, 6]",
            "A*A' == [14, 32; 32, 77]",
            "A[1, 0..2] == [4, 5]",
            "A[.., 2] == [3; 6]",
            "[A, [7; 8]; ones(4)'] == [1, 2, 3, 7; 4, 5, 6, 8; 1, 1, 1, 1]",
            "A[0, ..][1..] == [2, 3]",
            "A + 1 == [2, 3, 4; 5, 6, 7]",
            "abs(-A) == A",
            "max(A, 3) == [3, 3, 3; 4, 5, 6]",
            "sum(A[1, ..]) == 15",
            "eye(2)*A == A",
            "zeros(2, 3) == 0*A",
            "B == [1, 8, 3; 0, 0, 0]",
            "[[]; 1; [2; 3][1..1]] == 1",
            "[1, 2,; 3, 4;] == [1, 2;\n -(-3), 4]",
            "[(1 -2), 1 - 2, 1-2] == -1",
        ],
    );
}

#[test]
fn a_comparison_holds_in_every_entry() {
    all_hold(
        "let v = [1; -1]",
        &["not (v > 0) and not (v <= 0)", "v != 1", "not (v != v)", "(if v > 0 { 1 } else { 2 }) == 2"],
    );
    assert!(!is_proved("var x[2]\nrequire x != 0\nassert x[0] != 0"));
    assert!(!is_proved("var x[2]\nrequire not (x <= 0)\nassert x > 0"));
}

#[test]
fn built_ins_match_their_definitions() {
    all_hold(
        "var x, y, v[3]",
        &[
            "mux(1, 2, x) == if x <= 0 { 1 } else { 2 }",
            "mux(v, 7, v)[1] == if v[1] > 0 { 7 } else { v[1] }",
            "relu(x) == if x < 0 { 0 } else { x }",
            "sign(x) == if x == 0 { 0 } else if x < 0 { -1 } else { 1 }",
            "sat(x, -2, 3) == if x < -2 { -2 } else if x > 3 { 3 } else { x }",
            "deadzone(x) == x - max(-1, min(x, 1))",
            "min(v) == -max(-v) and max(v) == max(v[0], max(v[1], v[2]))",
            "norm_inf(v) == max([v; -v]) and norm1(v) == sum(relu(v) + relu(-v))",
            "card([x; y]) == abs(sign(x)) + abs(sign(y))",
            "pwl(x, [-1, 0, 2], [5, 0, 1]) == 5*sat(-x, 0, 1) + sat(x/2, 0, 1)",
        ],
    );
    all_hold("", &["norm2([3; 4]) <= 5", "norm2([3; 4]) > 4.99", "5 >= norm2([3, 4])", "not (5 < norm2([3; 4]))"]);
}

#[test]
fn lines_under_an_if_apply_only_there() {
    assert!(is_proved("var x\nif x > 1 { assert x > 1 } else if x > 0 { assert 0 < x <= 1 } else { assert x <= 0 }"));
    assert!(!is_proved("var x\nif x > 1 { } else { assert x < 1 }"));
    assert!(!is_proved("var x\nif x > 0 { require x > 5 }\nassert x > 5"));
    assert!(is_proved("var x\nif x > 0 { require x > 5 }\nassert x > 5 or x <= 0"));
    assert!(!is_proved("var x\nlet y = if x > 0 { require false; 1 } else { 2 }\nassert y == 1"));
    assert!(!is_proved("var x\nif false { require x == 0 }\nassert x == 0"));
    assert!(!is_proved("var x\nif x > 0 { }\nassert x <= 0"));
    // The branch is chosen by the value before the assignment.
    assert!(!is_proved("var x\nif x > 0 { x = -1; assert false }"));
}

#[test]
fn an_assertion_is_never_assumed() {
    assert!(!is_proved("var x\nassert x > 0\nassert x > -1"));
}

#[test]
fn lines_see_the_values_of_their_moment() {
    assert!(!is_proved("var x\nrequire x == 1\nx = x + 1\nassert x == 1"));
    assert!(is_proved("var x\nrequire x == 1\nassert x == 1\nx = x + 1\nassert x == 2"));
    assert!(!is_proved("var x\nrequire x == 1\nvar x\nassert x == 1"));
    assert!(!is_proved("let s = 0\nfor t in 0..2 { var w; s = w - s }\nassert s == 0"));
}

#[test]
fn names_last_to_the_end_of_their_block() {
    all_hold("var x\nlet a = 1\nif x > 0 { let a = 2; a = 3 }", &["a == 1"]);
    all_hold(
        "var x\nlet a = 1\nif x > 0 { a = 2; let a = 5; a = 6 } else { a = a + 10 }",
        &["a == if x > 0 { 2 } else { 11 }"],
    );
    all_hold("let i = 7\nlet s = 0\nfor i in 1..4 { let s2 = s + i; s = s2 }", &["i == 7 and s == 6"]);
    all_hold("let n = 3\nlet c = 0\nfor i in 0..n { n = 0; c = c + 1 }", &["c == 3"]);
    all_hold("var x\nlet ok = true\nif x > 0 { ok = x > 2 }", &["ok == (x <= 0 or x > 2)"]);
    all_hold("let sum = 2\nlet prove = 3\nlet rate = 4", &["sum + prove + rate == 9"]);
}

#[test]
fn functions_keep_what_they_saw() {
    all_hold("let k = 2\nfn f(x) = k*x\nlet k = 3\nfn g(x) = f(x)\nfn f(x) = f(x) + k", &["g(1) == 2 and f(1) == 5"]);
    all_hold("fn bump(x) { x = x + 1; x }\nlet x = 1", &["bump(x) == 2 and x == 1"]);
    all_hold("fn twice(f, x) = f(f(x))\nfn outer(a) { fn inner(b) = a + b; twice(inner, 0) }", &["outer(4) == 8"]);
    all_hold("var x\nfn scale(k, x) = k*x\nfn minus(x) {\n  let y = x\n  -y\n}", &["scale(-1, x) == minus(x)"]);

    let model = Model::parse("let k = 1\nfn f(x) = k*x\nif true { k = 2 }", "test.amn").unwrap();
    assert_eq!(model.network("f").unwrap().evaluate(&[1.0]).unwrap(), [1.0]);
    assert_eq!(model.warnings(), ["line 3: `f` keeps the value that `k` had before this assignment"]);
}

#[test]
fn tasks_are_independent() {
    let text = "let a = 1\nfind first { a = 2 }\nprove t { assert a == 1 }\nlet a = 3";
    assert!(matches!(solve(&program(text)), Outcome::Unsat(_)));
}

#[test]
fn a_constant_left_side_skips_the_right() {
    assert!(is_proved(
        "var x[2]\nrequire x == 1\nfor i in 0..2 {\nassert i > 0 => x[i-1] == 1\nassert i == 0 or x[i-1] == 1 }"
    ));
}

#[test]
fn proofs_that_say_less_than_they_seem_warn() {
    assert_eq!(caveats("var x\nrequire x > 3\nassert x > 2"), [""; 0]);
    assert_eq!(caveats("var x, y\nrequire x > 3\nassert x > 2\nrequire y > 0"), [""; 0]);
    for (body, warning) in [
        ("var x\nrequire 1 < x < 1\nassert false", "no point meets the requirements"),
        ("var x\nrequire x > 3\nif x < 0 { assert false }", "line 4 is vacuous"),
        ("var x\nassert abs(x) < 0 => false", "line 3 is vacuous"),
        ("for i in 0..0 { assert false }", "no `assert` is ever run"),
        ("var x\nassert x > 0\nrequire x > 1", "line 3 holds only because of a later `require`, on line 4"),
    ] {
        let found = caveats(body);
        assert!(found.len() == 1 && found[0].contains(warning), "{body}: {found:?}");
    }
}

#[test]
fn a_witness_is_explained_in_the_files_words() {
    let program = program(
        "prove t {
           var start
           require start == 1
           let x = start
           for k in 0..4 {
             var w
             require w == k
             x = x + w
             assert (x <= 3  # the limit
                     or false)
           }
         }",
    );
    let Outcome::Sat(witness) = solve(&program) else { panic!("the claim is false") };
    let explanation = program.explain(&witness).unwrap();
    let named =
        |name, entries: &[i32]| NamedValue::new(name, entries.iter().map(|&entry| Rational::from(entry)).collect());
    assert_eq!(explanation.unknowns, [named("start", &[1]), named("w", &[0, 1, 2, 3])]);
    assert_eq!(explanation.values, [named("x", &[7])]);
    let failed = explanation.failed_assertion.unwrap();
    assert_eq!((failed.line, failed.text.as_str()), (9, "(x <= 3 or false)"));
    assert_eq!(failed.values, [named("k", &[2]), named("x", &[4])]);
}

#[test]
fn functions_become_networks() {
    let model = Model::parse("fn f(x[2], u) = [x[1]; u - x[0]]\nfn inside(x[2]) = abs(x) < 1", "test.amn").unwrap();
    let f = model.network("f").unwrap();
    assert_eq!(Vec::from_iter(f.inputs().iter().map(|port| (port.name(), port.len()))), [("x", 2), ("u", 1)]);
    assert_eq!(f.evaluate(&[1.0, 2.0, 5.0]).unwrap(), [2.0, 4.0]);
    let inside = model.network("inside").unwrap();
    assert_eq!([[0.5, 0.0], [0.5, 1.0]].map(|point| inside.evaluate(&point).unwrap()[0]), [1.0, 0.0]);
    assert_eq!(Vec::from_iter(model.function_names()), ["f", "inside"]);
}

#[test]
fn a_zero_beside_a_vector_is_widened_with_a_warning() {
    let body = "var x[2]\nfor i in 0..2 { x = if x > 0 { x } else { 0 } }\nassert x[1] >= 0";
    assert!(is_proved(body));
    let task = Model::parse(&format!("prove t {{ {body} }}"), "test.amn").unwrap().task("t").unwrap();
    assert!(matches!(task.warnings(), [only] if only.contains("line 2") && only.contains("`zeros(2)`")));
}

#[test]
fn a_zero_warns_under_either_kind_of_condition() {
    for gate in ["= if x[0] > 0 { x } else { 0 }", "{ let y = 0; if x[0] > 0 { y = x }; y }"] {
        let text = format!("fn gate(x[2]) {gate}\nprove t {{ assert sum(gate([-1; -1]) + 1) == 1 }}");
        let model = Model::parse(&text, "test.amn").unwrap();
        let (task, (_, of_network)) = (model.task("t").unwrap(), model.network_with_warnings("gate").unwrap());
        assert!(matches!(task.warnings(), [only] if only.contains("`zeros(2)`")), "{gate}");
        assert_eq!(task.warnings(), of_network);
        assert!(matches!(solve(&program(&text)), Outcome::Unsat(_)));
    }
}

#[test]
fn a_skipped_branch_has_no_effect() {
    let setup = "fn before(v[2], i) { let y = 0; if i > 0 { y = 5; y = v[i - 1] }; y }
                 fn endless(n) { let y = 0; if n > 0 { for i in 0..1e9 { y = y + 1 } }; y }
                 fn count(n) { let v = 0; for i in 0..n { v = if i == 0 { 0 } else { [v; i] } }; v }";
    all_hold(setup, &["before([3; 4], 0) == 0", "endless(0) == 0 and count(3) == [0; 1; 2]"]);
}

#[test]
fn nested_lists_are_block_rows_with_a_warning() {
    all_hold("", &["[[1, 2], [3, 4]] == [1, 2, 3, 4]"]);
    let warnings = |matrix: &str| Model::parse(&format!("let A = {matrix}"), "test.amn").unwrap().warnings().to_vec();
    for matrix in ["[[1, 2], [3, 4]]", "[[1], [2]]"] {
        assert!(matches!(&warnings(matrix)[..], [only] if only.contains("write `[1, 2; 3, 4]`")));
    }
    for matrix in ["[[1, 2]; [3, 4]]", "[[1; 2], [3; 4]]", "[[1, 2]]", "[[1, 2], 3]"] {
        assert!(warnings(matrix).is_empty(), "{matrix}");
    }
}

#[test]
fn constant_matrices_are_inverted_and_sampled() {
    all_hold(
        "let A = [0, 2, 1; 1/3, 0, 0.1; 4, -1, 7]",
        &[
            "inv(A)*A == eye(3) and inv(4) == 1/4",
            "diag([1, 2]) == [1, 0; 0, 2] and diag([1; 2]) == [1, 0; 0, 2]",
            "diag(A) == [0; 0; 7] and diag([1, 2, 3; 4, 5, 6]) == [1; 5]",
            "zero_order_hold([0, 1; 0, 0], [0, 1; 1, 0], 0.1) == [1, 0.1, 0.005, 0.1; 0, 1, 0.1, 0]",
            "abs(zero_order_hold(-1, 2, 1) - [0.36787944117144233, 1.2642411176571153]) <= 1e-15",
        ],
    );
    all_hold("fn inv(x) = -x\nlet diag = 2\nfn zero_order_hold(x) = x", &["inv(zero_order_hold(diag)) == -2"]);
}

/// The function `f` of a file at a point, which must be the same after it is printed and read again.
fn value_of(text: &str, point: &[f64]) -> Vec<f64> {
    let network = Model::parse(text, "test.amn").and_then(|model| model.network("f")).unwrap_or_else(|e| panic!("{e}"));
    let printed = amn_lang::format_network("f", &network).unwrap();
    let again = Model::parse(&printed, "printed.amn").unwrap().network("f").unwrap();
    let values = network.evaluate(point).unwrap();
    assert_close(&again.evaluate(point).unwrap(), &values, text);
    values
}

fn assert_close(found: &[f64], expected: &[f64], text: &str) {
    let is_close = found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12);
    assert!(is_close, "{text}: {found:?}, not {expected:?}");
}

#[test]
fn powers_bind_tighter_than_signs_and_irrational_constants_are_decided() {
    all_hold(
        "",
        &[
            "-2^2 == -4 and (-2)^2 == 4 and 2^-2 == 0.25 and 2*3^2 == 18 and 2^3*2 == 16 and 0^0 == 1",
            "[1; 2].^3 == [1; 8] and 2.^2 == 4 and [1, 2, 3][1]^2 == 4",
            "sqrt(9/4) == 1.5 and norm2([3; 4]) == 5 and cos(0) == 1",
            "3.141592653589793238462 < pi < 3.141592653589793238463",
            "-0.8523 < sin(1e22) < -0.8522",
        ],
    );
    all_hold("let pi = 3; fn sin(x) = x", &["sin(pi) == 3"]);
}

#[test]
fn smooth_functions_products_and_matrices_of_variables_have_their_values() {
    let (a, b) = (0.5f64, 2.0f64);
    let cases: [(&str, &[f64]); 13] = [
        ("[sin(x[0]); cos(x[0]); tan(x[0]); atan(x[1]); tanh(x[0])]", &[a.sin(), a.cos(), a.tan(), b.atan(), a.tanh()]),
        (
            "[exp(x); log(x); sqrt(x[1]); sigmoid(x[1])]",
            &[a.exp(), b.exp(), a.ln(), b.ln(), b.sqrt(), 1.0 / (1.0 + (-b).exp())],
        ),
        ("[erf(x[0]); pi]", &[0.5204998778130465, std::f64::consts::PI]),
        ("[softmax(x)[0]; norm2(x)]", &[a.exp() / (a.exp() + b.exp()), a.hypot(b)]),
        ("[x[0]*x; x/x[1]; x .* x; 1 ./ x; x.^-2]", &[0.25, 1.0, 0.25, 1.0, 0.25, 4.0, 2.0, 0.5, 4.0, 0.25]),
        ("[x'*x; x'*[1, 2; 3, 4]*x]", &[4.25, 21.25]),
        ("(x*x')[1, ..]'", &[1.0, 4.0]),
        ("[cos(x[0]), -sin(x[0]); sin(x[0]), cos(x[0])]*[1; 0]", &[a.cos(), a.sin()]),
        ("([1, 2; 3, 4]*[x, 2*x]*[1, 0; 1, 1])[.., 0]", &[13.5, 28.5]),
        ("[diag(x)*x; diag([x, x])]", &[0.25, 4.0, 0.5, 2.0]),
        ("inv([x[1], 1; 3, x[1]])*[1; 2]", &[0.0, 1.0]),
        ("(inv([x', 1; 3, x'; 0, 1, x[0]])*[x', 1; 3, x'; 0, 1, x[0]])*[1; 2; 3]", &[1.0, 2.0, 3.0]),
        ("(if x[0] > 0 { [1, 2; 3, 4] } else { eye(2) })*x", &[4.5, 9.5]),
    ];
    for (body, expected) in cases {
        assert_close(&value_of(&format!("fn f(x[2]) = {body}"), &[a, b]), expected, body);
    }
}

#[test]
fn a_norm_is_a_cone_where_it_can_be_and_else_a_value() {
    let graph =
        |condition: &str| program(&format!("find t {{ var x[2]; require {condition} }}")).query().graph().clone();
    assert!(
        ["norm2(x) <= 1", "1 < norm2(x)"].map(graph).iter().all(|graph| graph.has_cones() && !graph.has_smooth_nodes())
    );
    assert!(["norm2(x) < 1", "2*norm2(x) <= 1"].map(graph).iter().all(|graph| graph.has_smooth_nodes()));
}

#[test]
fn only_a_branch_that_is_taken_can_be_undefined() {
    let fails_at = |body: &str| program(&format!("prove t {{ var x\n{body} }}")).query().holds_at(&[(-1).into()]);
    let undefined = Err(amn_core::Error::Undefined(amn_core::Function::Log));
    assert_eq!(fails_at("if x > 0 { assert log(x) < 1 }"), Ok(false));
    assert_eq!(fails_at("assert (if x > 0 and log(x) < 1 { log(x) } else { 0 }) < 1"), Ok(false));
    assert_eq!(fails_at("require log(x) < 1; require x > 0; assert false"), Ok(false));
    assert_eq!(fails_at("assert (if log(x) < 1 { 0 } else { 0 }) < 1"), undefined);
    assert_eq!(fails_at("assert log(x)^0 == 1"), undefined);
    assert_eq!(fails_at("assert ([0, 1]*[log(x); x]) < 1"), undefined);
    assert_eq!(fails_at("require log(x) < 1; assert x < 0"), undefined);
}

#[test]
fn an_explanation_marks_irrational_values_and_leaves_out_undefined_ones() {
    let program = program("find t { var x; let a = x^2; let b = log(-x); let c = sqrt(x); require x == 2 }");
    let witness = amn_core::Witness::new(program.query(), vec![2.into()]).unwrap();
    let values = program.explain(&witness).unwrap().values;
    let found = Vec::from_iter(values.iter().map(|value| (&*value.name, value.entries[0].to_f64(), value.is_exact)));
    assert_eq!(found, [("a", 4.0, true), ("c", 2f64.sqrt(), false)]);
}
