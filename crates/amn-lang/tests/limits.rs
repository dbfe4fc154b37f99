//! Long files work, and hostile ones are refused without exhausting the stack or the memory.

use amn_lang::{Error, Model};

/// Loads, unrolls and drops a file on a small stack.
fn unroll(text: String) -> Result<(), Error> {
    let work = move || {
        let model = Model::parse(&text, "m.amn")?;
        model.task_names().try_for_each(|name| model.task(name).map(drop))
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(work).unwrap().join().unwrap()
}

fn chain(length: usize, line: impl Fn(usize, usize) -> String) -> String {
    (1..=length).map(|index| line(index, index - 1) + "\n").collect()
}

#[test]
fn long_chains_are_not_deep() {
    const LENGTH: usize = 20_000;
    for claim in [
        format!("x{} > 0", " + x".repeat(LENGTH)),
        format!("x > 0{}", " xor x > 1".repeat(LENGTH)),
        format!("x > 0{}", " => x > 1".repeat(LENGTH)),
        format!("x{} > 0", "'[0]".repeat(LENGTH)),
        format!("{}{{ 0 }} > 0", "if x > 1 { x } else ".repeat(LENGTH)),
        format!("sum([x{}]) > 0", "; x".repeat(LENGTH)),
        format!("{}x{} > 0", "(1 + 2*".repeat(250), ")".repeat(250)),
    ] {
        unroll(format!("prove t {{ var x\nassert {claim} }}")).unwrap();
    }
    unroll(format!("prove t {{ var x\nfor i in 0..{LENGTH} {{ x = relu(x - 1); assert x >= 0 }} }}")).unwrap();
    let calls = chain(990, |this, last| format!("fn f{this}(x) = f{last}(x) + 1"));
    unroll(format!("fn f0(x) = x\n{calls}let a = f990(1)")).unwrap();
}

#[test]
fn what_is_past_a_limit_is_refused() {
    const DEPTH: usize = 100_000;
    let deep_calls = chain(2000, |this, last| format!("fn f{this}(x) = f{last}(x)"));
    let nested_calls =
        chain(900, |this, last| format!("fn f{this}(x) = {}f{last}(x){}", "(1 + ".repeat(50), ")".repeat(50)));
    let doubling = chain(60, |this, last| format!("fn f{this}(x) = f{last}(f{last}(x))"));
    for (text, words) in [
        (format!("let a = {}", "(".repeat(DEPTH)), "nested more than"),
        (format!("let a = {}", "[".repeat(DEPTH)), "nested more than"),
        (format!("let a = {}1", "-".repeat(DEPTH)), "nested more than"),
        (format!("let a = {}true", "not ".repeat(DEPTH)), "nested more than"),
        (format!("let a = {}true", "if ".repeat(DEPTH)), "nested more than"),
        ("fn f(x) {".repeat(DEPTH), "nested more than"),
        ("for i in 0..1 {".repeat(DEPTH), "nested more than"),
        (format!("fn f0(x) = x\n{deep_calls}"), "more than 1000 deep"),
        (format!("fn f0(x) = x\n{nested_calls}let a = f900(1)"), "nested more than"),
        (format!("fn f0(x) = x\n{doubling}let a = f60(1)"), "more work"),
        ("fn again(f) = f(f)\nlet a = again(again)".into(), "no recursion"),
        ("for i in 0..1e12 { }".into(), "rounds"),
        ("for i in 0..2000 { for j in 0..2000 { } }".into(), "rounds"),
        ("let a = 0.3\nfor i in 0..100 { a = a*a }".into(), "more work"),
        ("let v = 1\nfor i in 0..100 { v = [v; v] }".into(), "limit"),
        ("let A = eye(2048)/3".into(), "MiB"),
        ("let A = eye(1e9)".into(), "entries"),
        ("let A = ones(1e5)*ones(1e5)'".into(), "entries"),
        ("let A = ones(1e6)*1e5000".into(), "MiB"),
        ("let A = ones(2000, 2000)*ones(2000, 2000)".into(), "more work"),
        ("find t { var x[1e12] }".into(), "entries"),
    ] {
        let error = unroll(text).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}
