//! Tasks of model files, through the library.

use amn::lang::Model;
use amn::prelude::*;
use amn::run::{Report, Verdict, run_task};

fn run(text: &str, task: &str) -> Report {
    let task = Model::parse(text, "m.amn").and_then(|model| model.task(task));
    let task = task.unwrap_or_else(|error| panic!("{error}\n{text}"));
    run_task(&task, &BranchAndBound::default(), &Budget::new()).unwrap()
}

/// Proves the task `t`, then the conditions of its certificate by a task appended after it.
fn certificate_holds(file: &str, system: &str) {
    let report = run(file, "t");
    assert_eq!(report.verdict, Verdict::Proved, "{report:?}");
    let check = format!(
        "prove check {{
           fn next(x[2]) = {system}
           var x[2]
           require region(x)
           assert region(next(x)) and V(next(x)) <= rate*V(x) and rate < 1
           assert (V(x) > 0 xor x == equilibrium) and next(equilibrium) == equilibrium
         }}"
    );
    let checked = run(&format!("{file}{}{check}", report.certificate.unwrap()), "check");
    assert_eq!((checked.verdict, checked.warnings), (Verdict::Proved, Vec::new()));
}

#[test]
fn a_certificate_is_valid_whatever_the_file_has_hidden() {
    const SYSTEM: &str = "[0.5, 0.25; 0, -0.5]*x + [0; 0.3]";
    let definitions = format!(
        "fn f(x[2]) = {SYSTEM}\nlet rest = [0.1; 0.2]\nfn near(x[2]) = abs(x) <= 4\nfn V(x[2]) = norm_inf(x - rest)\n"
    );
    for fields in ["", "domain = near; candidate = V; equilibrium = rest"] {
        for ending in [
            "",
            "\nfn V(x) = 0\nlet near = 1\nlet f = 2",
            "\nlet max = 1\nlet mux = 2\nlet norm_inf = 3 # no line break",
        ] {
            certificate_holds(&format!("{definitions}lyapunov t {{ system = f; {fields} }}{ending}"), SYSTEM);
        }
    }
}

#[test]
fn a_failed_candidate_names_the_condition() {
    let report = run("fn f(x) = -2*x\nlyapunov t { system = f; candidate = abs }", "t");
    assert_eq!(report.verdict, Verdict::Refuted);
    assert!(report.reason.unwrap().contains("decrease") && report.witness.is_some());
}

#[test]
fn time_decides_what_the_system_means() {
    let verdict = |time| {
        run(&format!("fn f(x) = -2*x\nlyapunov t {{ system = f; candidate = abs; time = {time} }}"), "t").verdict
    };
    assert_eq!(["continuous", "discrete"].map(verdict), [Verdict::Proved, Verdict::Refuted]);
}

#[test]
fn the_least_rate_comes_with_either_verdict() {
    for (gain, verdict) in [(0.75, Verdict::Proved), (1.25, Verdict::Refuted)] {
        let report = run(&format!("fn f(x) = -{gain}*x\ncontractive t {{ system = f; G = [1; -1]; w = 2 }}"), "t");
        assert_eq!(report.verdict, verdict);
        assert!((report.value.unwrap().to_f64() - gain).abs() < 2e-6);
    }
}

#[test]
fn into_replaces_the_target() {
    let sets = "fn f(x) = 2*x\nfn small(x) = abs(x) <= 1\nfn large(x) = abs(x) <= 2\n";
    let verdict = |into| run(&format!("{sets}invariant t {{ system = f; set = small; {into} }}"), "t").verdict;
    assert_eq!(["into = large", ""].map(verdict), [Verdict::Proved, Verdict::Refuted]);
}
