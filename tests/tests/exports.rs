//! Exported files, read by programs that we did not write. `cargo test -- --ignored` runs these.

#[expect(dead_code, reason = "the example's `main` is not called")]
#[path = "../../examples/examples/smt_process.rs"]
mod smt_process;

use std::process::Command;

use amn::bab::BranchAndBound;
use amn::conformance::{self, Suite};
use amn::mip::{Encoding, Program};
use amn::{Budget, Error, Optimum, Outcome, Query};
use smt_process::SmtProcess;

const ENCODINGS: [Encoding; 2] = [Encoding::Tight, Encoding::Plain];

fn passes_the_suite(command: &[&str]) {
    let report = conformance::run(&SmtProcess { command: command.iter().map(|word| word.to_string()).collect() });
    assert!(report.passed(), "{report}");
    assert!(report.declined().iter().all(|case| case.contains("second-order cone")), "{report}");
}

#[test]
#[ignore = "needs the program z3; `cargo xtask test` runs it"]
fn the_example_passes_the_suite_with_z3() {
    passes_the_suite(&["z3", "-in"]);
}

#[test]
#[ignore = "needs the program cvc5; `cargo xtask test` runs it if cvc5 is installed"]
fn the_example_passes_the_suite_with_cvc5() {
    passes_the_suite(&["cvc5", "--lang", "smt2", "--strict-parsing"]);
}

/// The standard output of `program`, given a file of this text and then `arguments`.
fn run(program: &str, extension: &str, text: &str, arguments: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("query").with_extension(extension);
    std::fs::write(&path, text).unwrap();
    let output = Command::new(program).arg(&path).args(arguments).output().unwrap_or_else(|e| panic!("{program}: {e}"));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

#[test]
#[ignore = "needs the programs z3 and cvc5; `cargo xtask test` runs it if cvc5 is installed"]
fn plain_smtlib_files_give_the_same_answers_in_z3_and_cvc5() {
    for (name, query) in Suite::new().with_random_networks(4).queries().filter(|case| !case.1.graph().has_cones()) {
        let text = amn::smt::to_smtlib(&query, Encoding::Plain).unwrap();
        let expected = if best(&query.without_objective()).is_some() { "sat\n" } else { "unsat\n" };
        assert_eq!(run("z3", "smt2", &text, &[]), expected, "{name}");
        assert_eq!(run("cvc5", "smt2", &text, &["--strict-parsing"]), expected, "{name}");
    }
}

/// The least value of the objective to minimise, zero without one, or `None` if there is no solution.
fn best(query: &Query) -> Option<f64> {
    let (solver, budget) = (BranchAndBound::default(), Budget::new());
    if query.minimized().is_none() {
        return match query.solve(&solver, &budget).unwrap() {
            Outcome::Sat(_) => Some(0.0),
            Outcome::Unsat(_) => None,
            other => panic!("{other:?}"),
        };
    }
    match query.optimize(&solver, &budget).unwrap() {
        Optimum::Optimal(solution) => Some(solution.value.to_f64() * if query.maximizes() { -1.0 } else { 1.0 }),
        Optimum::Unbounded(_) => Some(f64::NEG_INFINITY),
        Optimum::Infeasible(_) => None,
        other => panic!("{other:?}"),
    }
}

/// The optimum that the program `cbc` reports for a file, or `None` if it finds it infeasible.
fn cbc_optimum(extension: &str, text: &str) -> Option<f64> {
    let output = run("cbc", extension, text, &["-preprocess", "off", "-increment", "1e-9", "-solve", "-solution", "$"]);
    assert!(
        !output.contains("###") && !output.contains("Bad image") && !output.contains("errors on input"),
        "{output}"
    );
    let verdict = output.lines().rev().find_map(|line| line.split_once(" - objective value "));
    match verdict.unwrap_or_else(|| panic!("{text}\n{output}")) {
        ("Optimal", value) => Some(value.trim().parse().unwrap()),
        ("Infeasible" | "Integer infeasible", _) => None,
        _ => panic!("{text}\n{output}"),
    }
}

#[test]
#[ignore = "needs the program cbc; `cargo xtask test` runs it"]
fn lp_and_mps_files_give_the_same_answers() {
    let (mut equal, mut relaxed) = (0, 0);
    for (name, query) in Suite::new().with_random_networks(6).queries() {
        // No floating-point solver resolves the suite's extreme scales.
        let extreme = ["very", "huge", "tiny", "spike", "no floor"].iter().any(|word| name.contains(word));
        for encoding in ENCODINGS.into_iter().filter(|_| !extreme) {
            let program = match Program::new(&query, encoding) {
                Err(Error::Unsupported(_)) => continue,
                program => program.unwrap(),
            };
            let sign = if query.maximizes() { -1.0 } else { 1.0 };
            let expected = best(&query).unwrap_or(f64::INFINITY);
            for found in
                [cbc_optimum("lp", &program.to_lp()).map(|value| value * sign), cbc_optimum("mps", &program.to_mps())]
            {
                let (found, slack) = (found.unwrap_or(f64::INFINITY), 1e-5 * expected.abs().clamp(1.0, 1e9));
                assert!(found <= expected + slack, "{name}, {encoding:?}: {found} is above {expected}");
                if program.warnings().is_empty() {
                    assert!(found >= expected - slack, "{name}, {encoding:?}: {found} is below {expected}");
                    equal += 1;
                } else {
                    relaxed += 1;
                }
            }
        }
    }
    assert!(equal > 50 && relaxed > 50, "{equal} and {relaxed} files were compared");
}
