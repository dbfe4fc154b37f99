//! `amn check`.

use std::path::PathBuf;
use std::time::Instant;

use amn::Budget;
use amn::verify::Verification;

use crate::options::NetworkArgs;
use crate::{console, run, watchdog};

const INVALID: u8 = 1;

#[derive(clap::Args)]
#[command(
    after_help = "Exit status: 0 if the certificate is valid; 1 if it is invalid; 2 on an error in another file."
)]
pub(crate) struct Arguments {
    /// A certificate that --proof wrote
    proof: PathBuf,
    /// What it should prove: a VNN-LIB property (with --network) or a model file
    #[arg(value_name = "PROPERTY|FILE.amn")]
    claim: PathBuf,
    #[command(flatten)]
    networks: NetworkArgs,
}

pub(crate) fn execute(arguments: &Arguments) -> anyhow::Result<u8> {
    let budget = Budget::new().with_cancellation(watchdog::cancellation());
    if arguments.networks.files().next().is_none() && !arguments.claim.to_string_lossy().ends_with(".vnnlib") {
        return run::check(&arguments.proof, &arguments.claim, &budget);
    }
    console::start_progress("check", Instant::now());
    let certificate = amn::io::open(&arguments.proof)?;
    let (property, sources) = (arguments.claim.clone(), arguments.networks.sources());
    let answer = watchdog::within(None, move || -> anyhow::Result<_> {
        let verification = Verification::load(property, &sources)?;
        verification.warnings().iter().for_each(console::warn);
        Ok(verification.check(certificate, &budget))
    });
    match answer.ok().filter(|_| !watchdog::is_interrupted()).transpose()? {
        Some(Ok(report)) => {
            console::print(|out| writeln!(out, "valid"))?;
            report.warnings().iter().for_each(console::warn);
            Ok(0)
        }
        Some(Err(fault)) => {
            console::print(|out| writeln!(out, "invalid\n{}: {fault}", arguments.proof.display()))?;
            Ok(INVALID)
        }
        None => {
            console::note("interrupted; the certificate is not checked");
            Ok(watchdog::INTERRUPTED)
        }
    }
}
