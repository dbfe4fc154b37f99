//! `amn check`.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use amn::Budget;
use amn::verify::{Sources, Verification};

use crate::models::NetworkArgs;
use crate::options::seconds;
use crate::watchdog::{self, Stopped};
use crate::{console, run, usage};

const VALID: u8 = 0;
const INVALID: u8 = 1;
const TIMED_OUT: u8 = 3;

#[derive(clap::Args)]
#[command(after_help = "Exit status: 0 if the certificate is valid; 1 if it is invalid; \
    2 on an error in another file; 3 if time runs out.")]
pub(crate) struct Arguments {
    /// A certificate that --proof wrote
    proof: PathBuf,
    /// What it should prove: a VNN-LIB property (with --network) or a model file
    #[arg(value_name = "PROPERTY|FILE.amn")]
    claim: PathBuf,
    #[arg(hide = true)]
    stray: Vec<PathBuf>,
    #[command(flatten)]
    networks: NetworkArgs,
    /// Give up after this much wall-clock time, loading included
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    timeout: Option<Duration>,
}

pub(crate) fn execute(arguments: Arguments) -> anyhow::Result<u8> {
    let Arguments { proof, claim, stray, networks, timeout } = arguments;
    let start = Instant::now();
    let is_model_file = usage::require_claim(&proof, &claim, &stray, &networks)?;
    let sources = networks.sources(&claim);
    console::start_progress("check", start);
    // A check that its budget stops would call the certificate invalid, so it is abandoned instead.
    let answer = watchdog::within(timeout.and_then(|timeout| start.checked_add(timeout)), move || {
        if is_model_file {
            run::check(&proof, &claim, &Budget::new())
        } else {
            check_property(&proof, &claim, &sources)
        }
    });
    match answer {
        Ok(Ok(INVALID)) => {
            console::note("note: the certificate may be damaged, or made for other files or options");
            Ok(INVALID)
        }
        Ok(status) => status,
        Err(Stopped::TimedOut) => console::print(|out| writeln!(out, "timed-out")).map(|()| TIMED_OUT),
        Err(Stopped::Interrupted) => {
            console::note("interrupted; the certificate is not checked");
            Ok(watchdog::INTERRUPTED)
        }
    }
}

/// Prints `valid` or `invalid`, and returns the exit status.
fn check_property(proof: &Path, property: &Path, sources: &Sources) -> anyhow::Result<u8> {
    let certificate = amn::io::open(proof)?;
    let verification = Verification::load(property, sources)?;
    verification.warnings().iter().for_each(console::warn);
    match verification.check(certificate, &Budget::new()) {
        Ok(report) => {
            console::print(|out| writeln!(out, "valid"))?;
            report.warnings().iter().for_each(console::warn);
            Ok(VALID)
        }
        Err(fault) => console::print(|out| writeln!(out, "invalid\n{}: {fault}", proof.display())).map(|()| INVALID),
    }
}
