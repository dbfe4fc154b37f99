//! The `amn` program. The Python package has another way in to the same command.

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(amn_cli::main(std::env::args_os()))
}
