//! Development tasks, run as `cargo xtask TASK`.

mod bench;
mod lint;
mod manual;
mod markdown;
mod python;
mod regress;
mod setup;
mod shell;
mod suite;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

/// Development tasks of amn.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Installs what `setup` does, tests the workspace with all back-ends and the Python package, and runs the manual's code.
    Test,
    /// Runs only the `sh`, `amn` and `rust` blocks of README.md and docs/.
    Manual {
        /// Only the pages whose path contains one of these.
        pages: Vec<String>,
    },
    /// Runs only the tests of the Python package.
    Python {
        /// Arguments for pytest.
        #[arg(allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
    /// Installs z3 and CBC, with apt or Homebrew, where they are missing.
    Setup,
    /// Checks formatting, clippy, rustdoc, the layering of the crates, the listing of the public API, and all Python.
    Lint(lint::Options),
    /// Runs the project's benchmarks, or with --suite a folder in VNN-COMP layout.
    Bench(bench::Options),
    /// Compares the verdicts on folders in VNN-COMP layout with their expected.csv.
    Regress(regress::Options),
    /// Stands in for `cargo` in the manual's shell blocks.
    #[command(hide = true)]
    ManualCargo {
        #[arg(last = true)]
        arguments: Vec<String>,
    },
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Test => test(),
        Task::Manual { pages } => shell::run(cargo_test().arg("--no-run")).and_then(|()| manual::run(&pages)),
        Task::Python { arguments } => python::test(&arguments),
        Task::Setup => setup::run(),
        Task::Lint(options) => lint::run(&options),
        Task::Bench(options) => bench::run(&options),
        Task::Regress(options) => regress::run(&options),
        Task::ManualCargo { arguments } => manual::cargo(&arguments),
    };
    if let Err(error) = outcome {
        eprintln!("error: {error:#}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn test() -> Result<()> {
    setup::run()?;
    shell::run(cargo_test().arg("--no-fail-fast"))?;
    // A plain `cargo test` ignores the tests that need other programs or data.
    let mut exports = cargo_test();
    exports.args(["--test", "exports", "--", "--ignored"]);
    if !setup::has_cvc5() {
        eprintln!("Skipping the tests that need the program cvc5.");
        exports.args(["--skip", "cvc5"]);
    }
    shell::run(&mut exports)?;
    if std::env::var_os("AMN_MNIST").is_some() {
        shell::run(cargo_test().args(["--test", "classifier_study", "--", "--ignored"]))?;
    } else {
        eprintln!("Skipping the MNIST study: AMN_MNIST is not set.");
    }
    python::test(&[])?;
    manual::run(&[])
}

/// One selection of packages and features, so that everything is built once. It also builds the
/// `amn` binary and the examples, which the manual runs. The benchmarks have no tests.
fn cargo_test() -> std::process::Command {
    shell::cargo(&["test", "--workspace", "--exclude", "amn-benches", "--all-features"])
}
