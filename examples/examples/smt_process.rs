//! A new back-end: any SMT-LIB program, as a child process, held against the conformance suite.
//!
//! ```text
//! cargo run -p amn-examples --example smt_process -- z3 -in
//! cargo run -p amn-examples --example smt_process -- cvc5 --lang smt2
//! ```

use std::io::{self, Write};
use std::process::{Command, ExitCode, Stdio};
use std::thread;
use std::time::Duration;

use amn::smt::{Encoding, input_symbols, parse_values, to_smtlib};
use amn::{Budget, Error, Evidence, Outcome, Query, Result, Solver, Witness, conformance};

/// A program that reads SMT-LIB on its standard input, and answers on its standard output.
pub(crate) struct SmtProcess {
    /// The program, then its arguments.
    pub(crate) command: Vec<String>,
}

impl Solver for SmtProcess {
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Outcome> {
        // Not every program is complete for nonlinear arithmetic, and its models may be irrational.
        if query.graph().has_cones() {
            return Err(Error::Unsupported("this back-end takes no second-order cone; z3 does".into()));
        }
        if query.graph().has_smooth_nodes() {
            return Err(Error::Unsupported("this back-end takes no smooth function or product; bab does".into()));
        }
        let (mut script, symbols) = (to_smtlib(query, Encoding::Tight)?, input_symbols(query));
        if !symbols.is_empty() {
            // After `unsat` this draws an error message, which is not read.
            script += &format!("(get-value ({}))\n", symbols.join(" "));
        }
        let failed = |error| Error::Solver(format!("cannot run `{}`: {error}", self.name()));
        let Some(reply) = self.run(&script, budget).map_err(failed)? else {
            return Ok(budget.stopped());
        };
        // Only the first line counts: an `unsat` that follows a complaint is about some other formula.
        let (verdict, values) = reply.split_once('\n').unwrap_or((&reply, ""));
        match verdict.trim() {
            "unsat" => Ok(Outcome::Unsat(Evidence::Exact)),
            "sat" if symbols.is_empty() => Witness::new(query, Vec::new()).map(Outcome::Sat),
            "sat" => Witness::new(query, parse_values(values)?).map(Outcome::Sat),
            "unknown" => Ok(Outcome::Unknown(format!("{} gave up", self.name()))),
            other => Err(Error::Solver(format!("{} answered `{other}`", self.name()))),
        }
    }

    fn name(&self) -> &str {
        &self.command[0]
    }
}

impl SmtProcess {
    /// The program's output, or `None` if the budget ran out first.
    fn run(&self, script: &str, budget: &Budget) -> io::Result<Option<String>> {
        let mut command = Command::new(&self.command[0]);
        command.args(&self.command[1..]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn()?;
        let (mut input, output) = child.stdin.take().zip(child.stdout.take()).ok_or(io::ErrorKind::BrokenPipe)?;
        // Each pipe has its own thread, so that a full one cannot block the watch on the budget.
        let script = script.to_owned();
        thread::spawn(move || input.write_all(script.as_bytes()));
        let reader = thread::spawn(move || io::read_to_string(output));
        let finished = loop {
            match (budget.is_exhausted(), reader.is_finished()) {
                (false, false) => thread::sleep(Duration::from_millis(1)),
                (exhausted, _) => break !exhausted,
            }
        };
        child.kill()?;
        child.wait()?;
        finished.then(|| reader.join().map_err(|_| io::Error::other("the reader panicked"))?).transpose()
    }
}

fn main() -> ExitCode {
    let mut command: Vec<_> = std::env::args().skip(1).collect();
    if command.is_empty() {
        command = vec!["z3".into(), "-in".into()];
    }
    let solver = SmtProcess { command };
    if let Err(error) = solver.run("", &Budget::new().with_timeout(Duration::from_secs(10))) {
        eprintln!("cannot run `{}`: {error}; name an SMT-LIB program and its arguments", solver.name());
        return ExitCode::from(2);
    }
    let report = conformance::run(&solver);
    println!("{report}");
    if report.passed() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
