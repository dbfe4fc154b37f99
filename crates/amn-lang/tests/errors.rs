//! Each mistake is refused at its place, with what to write.

use amn_lang::{Error, Model};

fn error(text: &str) -> Error {
    let unroll = |model: Model| model.task_names().try_for_each(|name| model.task(name).map(drop));
    Model::parse(text, "m.amn").and_then(unroll).err().unwrap_or_else(|| panic!("accepted: {text}"))
}

/// Each case is a file, in which `§` marks the start of the culprit, and words that the error must have.
fn refuses(cases: &[(&str, &str)]) {
    for (marked, words) in cases {
        let (before, after) = marked.split_once('§').expect("a marked culprit");
        let error = error(&format!("{before}{after}"));
        let place = (before.split('\n').count(), before.rsplit('\n').next().unwrap().chars().count() + 1);
        assert_eq!(error.place().map(|at| (at.line(), at.column())), Some(place), "{error}");
        assert!(format!("{} {}", error.message(), error.help().unwrap_or("")).contains(words), "{error}");
    }
}

#[test]
fn the_line_is_shown_with_the_culprit_underlined() {
    let text = "fn f(x[2]) = x + [1; 2; 3]\nfind t {\n\tvar x[2]\n\tfor i in 0..2 { x = f(x) }\n}";
    let expected = "\
m.amn:1:14: cannot add these: `x` is a vector of 2 entries (2x1), and `[1; 2; 3]` is a vector of 3 entries (3x1)
  1 | fn f(x[2]) = x + [1; 2; 3]
    |              ^^^^^^^^^^^^^
  help: the shapes must agree, unless one is a scalar
  note: in a call of `f` (line 4)
  note: with `i` = 0 (line 4)";
    assert_eq!(error(text).to_string(), expected);
}

#[test]
fn long_lines_and_control_characters_stay_off_the_terminal() {
    let text = format!("let a = {0}nope{1} # \u{1b}[2J", "1 + ".repeat(5000), " + 1".repeat(5));
    let shown = error(&text).to_string();
    assert!(shown.len() < 500 && !shown.contains('\u{1b}'), "{shown}");
}

#[test]
fn pasted_matlab() {
    refuses(&[
        ("let A = [§1 2; 3 4]", "write `1, 2`"),
        ("let A = [1 §-2]", "write `1, -2` for two entries, or `1 - 2`"),
        ("let A = [1, 2*3 §+4]", "`2*3, +4`"),
        ("let A = [1, 2\n§-3, 4]", "a new row"),
        ("let A = [1, §2\n3, 4]", "missing `;`"),
        ("let a = 1\nlet A = [§a (2)]", "missing comma"),
        ("let a = 1\nlet A = [§a [0]]", "missing comma"),
        ("let A = [1 − 2 §−3]", "ambiguous"),
        ("§A = [1, 2]", "write `let A = ...`"),
        ("§% gain", "`#`"),
        ("let c = 1 §~= 2", "`!=`"),
        ("let c = true §&& false", "`and`"),
        ("let a = 2§**3", "`x^2`"),
        ("let a = 2^3§^2", "ambiguous"),
        ("let v = [1; 2]\nlet a = §v(1)", "`v[0]`"),
        ("let v = [1; 2]\nlet a = v[§2]", "indices start at 0"),
        ("let v = [1; 2]\nlet a = v[0§:1]", "`a..b`"),
        ("let v = [1; 2]\nlet a = v[§end]", "`x[1..]`"),
        ("let a = §[1, 2] + [1; 2]", "is a row"),
        ("let a = [1, 2]/§[1, 2; 3, 4]", "`./`"),
        ("let a = max(§eye(2))", "takes a vector"),
        ("let a = 1 + §...\n 2", "`( )`"),
        ("§function y = f(x)", "`fn f"),
        ("let a = §2x", "`2*x`"),
        ("let A = csv(§'a')", "double quotes"),
    ]);
}

#[test]
fn syntax() {
    refuses(&[
        ("let a = §(1 + 2\nlet b = 3", "never closed"),
        ("find t §{ var x", "never closed"),
        ("§}", "closes nothing"),
        ("let a = 1 +§\n2", "a line break ends the statement"),
        ("fn f(x) {\n  let y = x\n    §- 1\n}", "cannot begin with `-`"),
        ("find t { var x\nrequire x > 0\n§or x < -1 }", "cannot begin with `or`"),
        ("find t { var x\nrequire x > 0\n§- 1\n}", "a line break ends the statement"),
        ("find t { var x\nrequire x §= 1 }", "`==`"),
        ("find t { var x\n§x > 1 }", "write `require`"),
        ("let §for = 1", "reserved"),
        ("let f§(x) = 1", "`fn f(x)"),
        ("let a = true == §not true", "`(not c)`"),
        ("let a = §1e99999999999", "exponent"),
        ("let a = csv(§\"a)", "closing"),
        ("§minimise t { }", "did you mean `minimize`?"),
        ("prove §{ }", "the name of the task"),
        ("find t { }\nfind §t { }", "already a task"),
        ("find t { var x\n§find u { }", "missing"),
    ]);
}

#[test]
fn names() {
    refuses(&[
        ("let gain = 1\nlet a = §gian", "did you mean `gain`?"),
        ("let a = §norminf([1; 2])", "did you mean `norm_inf`?"),
        ("fn unused(x) = §y", "unknown name `y`"),
        ("if true { let a = 1 }\nlet b = §a", "unknown name `a`"),
        ("find t { var x }\nlet b = §x", "unknown name `x`"),
        ("find t { var x\n§requier x > 0 }", "did you mean `require`?"),
        ("let a = §ln(1)", "`log(x)`"),
        ("fn f(x) = §f(x - 1)", "no recursion"),
        ("fn f(x, §x) = x", "twice"),
        ("let a = 1\nfn f(x) { §a = x; x }", "cannot change `a`"),
        ("for i in 0..2 { §i = 1 }", "loop counter"),
    ]);
}

#[test]
fn shapes_and_types() {
    refuses(&[
        ("let a = §ones(2, 3)*ones(2)", "a matrix (2x3), and `ones(2)` is a vector of 2 entries (2x1)"),
        ("find t { var x, y\nrequire x^§y > 1 }", "exp(y*log(x))"),
        ("let a = 2^§0.5", "`sqrt(x)`"),
        ("let a = §0^-1", "division by zero"),
        ("let a = zeros(§pi)", "must be rational"),
        ("find t { var x[2]\nrequire §x^2 > 1 }", "`.^`"),
        ("find t { var x\nrequire inv(§x*eye(7)) > 1 }", "up to 6 rows"),
        ("find t { var x\nfor i in 0..§x { } }", "must be constant"),
        ("find t { var x[3]\nrequire §x[1..1] > 0 }", "no entries"),
        ("find t { var x[3]\nrequire x[§2..1] > 0 }", "backwards"),
        ("find t { var x[§1.5] }", "whole number"),
        ("find t { var x\nrequire §x }", "expected a condition"),
        ("find t { var x\nlet v = [1; 2]\nif x > 0 { §v = [1; 2; 3] } }", "in one branch"),
        ("find t { var x\nrequire sum(§if x > 0 { 1 } else { [1; 1] }) == 2 }", "`c*ones(n)`"),
        ("find t { var x\nlet v = x\nif x > 0 { §v = [1; 1] } }", "`c*ones(n)`"),
        ("let a = §if true { 1 }", "needs an `else`"),
        ("let a = 1/§(2 - 2)", "division by zero"),
        ("let a = 1 + §(1 < 2)", "`if c { 1 } else { 0 }`"),
        ("let a = [1, 2; §3]", "the rows above have 2"),
        ("let a = sat(0, §1, -1)", "lower limit"),
        ("let a = §sat(0, 1)", "`sat(x, lo, hi)`"),
        ("let a = pwl(0, §[0; 2; 2], [1; 2; 3])", "must increase"),
        ("fn f(x) = x\nlet a = f(§[1; 2])", "takes a scalar as `x`"),
        ("fn f(x[2]) = x\nlet a = §f(1, 2)", "`fn f(x[2])`"),
        ("fn f(x) { §let y = x }\nlet a = f(1)", "no value"),
        ("let a = csv(§\"nowhere.csv\")", "nowhere.csv"),
    ]);
}

#[test]
fn lines_out_of_place() {
    refuses(&[
        ("§require true", "belongs in a"),
        ("fn f(x) { §require x > 0; x }", "inside a function"),
        ("prove t { fn f(x) { §assert x > 0; x } }", "inside a function"),
        ("prove t { var x\nassert x > 0 or if x < 0 { §require false; true } else { true } }", "inside a condition"),
        ("find t { var x\n§assert x > 0 }", "no `assert`"),
        ("§prove t { var x }", "nothing to prove"),
        ("minimize §t { var x }", "no objective"),
        ("minimize t { var x\nobjective x\n§objective -x }", "already has an objective"),
        ("minimize t { var x\nif x > 0 { §objective x } }", "inside an `if`"),
        ("minimize t { var x[2]\nobjective §x }", "scalar"),
    ]);
}

#[test]
fn fields() {
    let with = |task: &str| {
        format!("fn f(x[2]) = x/2\nfn g(x[2], w) = x + w\nfn s(x[2]) = x <= 1\nfn line(x) = x <= 1\n{task}")
    };
    for (task, words) in [
        ("§invariant t { system = f }", "no `set`"),
        ("invariant t { §sytsem = f }", "did you mean `system`?"),
        ("invariant t { system = f; set = s; §set = s }", "twice"),
        ("invariant t { system = f; set = s; §steps = 3 }", "no field `steps`"),
        ("invariant t { system = f; set = §f }", "function to a condition"),
        ("invariant t { system = §s; set = s }", "must return a vector"),
        ("invariant t { system = f; set = §line }", "takes a scalar"),
        ("invariant t { system = §g; set = s }", "`disturbance = SET`"),
        ("invariant t { system = §f; set = s; disturbance = line }", "takes two"),
        ("contractive t { system = f; G = eye(2); w = §[1; 0] }", "positive"),
        ("contractive t { system = f; G = §eye(3); w = 1 }", "2 columns"),
        ("reach §t { system = f; init = s }", "claims nothing"),
        ("reach t { system = f; init = s; finally = §s }", "`steps = N`"),
        ("reach t { system = f; init = s; always = s; steps = §-1 }", "at least 0"),
        ("lyapunov t { system = f; time = §contnuous }", "`continuous` or `discrete`"),
        ("lyapunov t { system = f; rate = §1 }", "below 1"),
        ("lyapunov t { system = f; candidate = §f }", "must return a scalar"),
        ("lyapunov t { system = f; equilibrium = §[1; 2; 3] }", "a vector of 2 entries"),
        ("lyapunov t { system = f; §disturbance = line }", "no field"),
    ] {
        refuses(&[(&with(task), words)]);
    }
}

#[test]
fn a_missing_task_or_function_suggests_another() {
    let model = Model::parse("fn plant(x) = x\nfind start { }", "m.amn").unwrap();
    assert_eq!(model.task("strat").unwrap_err().help(), Some("did you mean `start`?"));
    assert_eq!(
        model.network("f").unwrap_err().to_string(),
        "m.amn: the file has no function `f`\n  help: it has `plant`"
    );
}

#[test]
fn linear_algebra() {
    refuses(&[
        ("let B = inv(§[1, 2; 2, 4])", "singular"),
        ("let B = inv(§[1, 2])", "must be square"),
        ("let M = zero_order_hold(§eye(2), [0, 1], 1)", "a row for each state"),
        ("let M = §zero_order_hold(1, 1, 0)", "must be positive"),
        ("let M = §zero_order_hold(1, 1, 1e6)", "overflows"),
        ("let M = §zero_order_hold(eye(500), ones(500), 1)", "more work than the limit"),
        ("let M = §c2d(1, 1, 1)", "zero_order_hold(A, B, period)"),
        ("let M = §expm(1)", "zero_order_hold(A, B, period)"),
    ]);
}

#[test]
fn systems_and_sets_written_loosely() {
    refuses(&[
        ("fn f(x) = eye(3)*x\nlyapunov t { system = §f }", "write `x[3]`"),
        ("fn f(y) = [y; y]\nlyapunov t { system = §f }", "write `y[2]`"),
        ("fn f(x[2]) = x\nfn s(x) = x < 1\ninvariant t { system = f; set = §s }", "write `x[2]`"),
        ("fn f(x) = x\ninvariant t { system = f; set = abs(§x) <= 1 }", "`fn inside(x[2]) = "),
        ("fn step(x) = x\nlyapunov t { system = §stpe }", "did you mean `step`"),
        (
            "fn f(x) = x\nfn s(x) = x < 1\nreach t { system = f; init = s; finally = s; steps = 1; lemma = §s }",
            "always",
        ),
    ]);
}

#[test]
fn an_error_points_back_to_nested_lists() {
    for later in ["let y = A*[1; 2]", "prove t { assert A[1, 0] == 3 }"] {
        let shown = error(&format!("let A = [[1, 2], [3, 4]]\n{later}")).to_string();
        assert!(shown.contains("note: line 1: nested lists") && shown.contains("`[1, 2; 3, 4]`"), "{shown}");
    }
}

#[test]
fn differential_equations() {
    const FILE: &str = "fn f(x[2], u) = x + u\nfn g(x[2]) = x[0]\nfn h(x[2], z) = z\nfn s(x[2]) = abs(x) <= 1\nreach ";
    let cases = [
        ("§t { plant = f; controller = g; steps = 1; init = s; always = s }", "has no `period`"),
        ("§t { plant = f; controller = g; period = 1; init = s; always = s }", "needs `steps`"),
        ("t { plant = f; controller = g; period = §0; steps = 1; init = s; always = s }", "must be positive"),
        ("t { plant = §f; period = 1; steps = 1; init = s; always = s }", "without a `controller` or a `disturbance`"),
        ("t { plant = f; controller = §h; period = 1; steps = 1; init = s; always = s }", "without a `memory` takes 1"),
        ("t { plant = f; controller = §g; memory = h; period = 1; steps = 1; init = s; always = s }", "`(x, z)`"),
        (
            "t { fn k(x[2]) = x; plant = f; controller = §k; period = 1; init = s; always = s }",
            "the plant's input is a scalar",
        ),
        ("t { fn k(x) = x; plant = f; controller = §k; period = 1; init = s; always = s }", "write `x[2]`"),
        ("t { plant = f; noise = §s; period = 1; steps = 1; init = s; always = s }", "belongs to a controller"),
        ("t { plant = f; system = §f; period = 1; init = s; always = s }", "both a `system` and a `plant`"),
        ("t { system = f; controller = §g; init = s; always = s }", "write `plant = f` in place of `system`"),
        ("t { plant = f; controller = g; period = 1; steps = 1; init = s; always = s; lemma = §s }", "leave it out"),
    ];
    for (task, words) in cases {
        refuses(&[(&format!("{FILE}{task}"), words)]);
    }
}
