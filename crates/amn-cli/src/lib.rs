//! The `amn` command: arguments and printing. The work is done by the library `amn`.
//!
//! ```text
//! amn verify property.vnnlib --network controller.onnx --timeout 60
//! amn run model.amn
//! ```

mod check;
mod console;
mod eval;
mod export;
mod inspect;
#[cfg(test)]
mod listing;
mod models;
mod options;
mod range;
mod run;
mod supports;
mod train;
mod usage;
mod verify;
mod watchdog;

use std::ffi::OsString;

use clap::{CommandFactory, Parser, Subcommand};

/// The status of any error, as clap gives to a wrong argument.
const FAILED: u8 = 2;

/// Prove things about systems with neural networks in the loop
#[derive(Parser)]
#[command(name = "amn", arg_required_else_help = true, args_conflicts_with_subcommands = true, after_help = MODELS)]
struct Cli {
    /// Print the solver's name
    #[arg(long)]
    name: bool,
    /// Print the version
    #[arg(long, short = 'V')]
    version: bool,
    #[command(subcommand)]
    command: Option<Command>,
}

const MODELS: &str =
    "A MODEL is an ONNX or .nnet file, a saved network or FILE.amn:function. Any input may be gzipped.";

#[derive(Subcommand)]
enum Command {
    /// Decide a VNN-LIB property: `unsat` if it holds, `sat` with a counterexample
    Verify(verify::Arguments),
    /// Bound each output of a network, under a property's constraints on the inputs
    Range(range::Arguments),
    /// Run the tasks of a model file
    Run(run::Arguments),
    /// Re-check a certificate, trusting no solver
    Check(check::Arguments),
    /// Print one row of a network's outputs for each row of inputs
    Eval(eval::Arguments),
    /// Show a network's inputs, outputs and size
    Inspect(inspect::Arguments),
    /// Write a network or a query for other tools
    Export(export::Arguments),
    /// Fit a network's weights to a table
    Train(train::Arguments),
    /// Report a capability, as the VNN-LIB standard defines them
    Supports(supports::Arguments),
    /// Print a script that completes amn's arguments in a shell
    Completions {
        /// The shell to write for
        shell: clap_complete::Shell,
    },
}

/// Runs the command and returns its exit status. The first argument is the program's name.
///
/// This is the body of a `main`: it prints, takes over Ctrl-C, may leave threads behind, and may exit by itself.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    execute(Cli::parse_from(arguments)).unwrap_or_else(|error| {
        console::error(&error);
        FAILED
    })
}

fn execute(cli: Cli) -> anyhow::Result<u8> {
    let Some(command) = cli.command else {
        let answers = [(cli.name, "amn"), (cli.version, env!("CARGO_PKG_VERSION"))];
        console::print(|out| {
            answers.iter().filter(|asked| asked.0).try_for_each(|asked| writeln!(out, "{}", asked.1))
        })?;
        return Ok(0);
    };
    match command {
        Command::Verify(arguments) => verify::execute(&arguments),
        Command::Range(arguments) => range::execute(&arguments),
        Command::Run(arguments) => run::execute(&arguments),
        Command::Check(arguments) => check::execute(arguments),
        Command::Eval(arguments) => eval::execute(&arguments).map(|()| 0),
        Command::Inspect(arguments) => inspect::execute(&arguments).map(|()| 0),
        Command::Export(arguments) => export::execute(&arguments).map(|()| 0),
        Command::Train(arguments) => train::execute(arguments),
        Command::Supports(arguments) => supports::execute(&arguments).map(|()| 0),
        Command::Completions { shell } => {
            // The generator panics if a write fails, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "amn", &mut script);
            console::print(|out| out.write_all(&script)).map(|()| 0)
        }
    }
}
