//! Holds `amn`'s verdicts against the known ones.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::suite::Selection;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Suites with an instances.csv and an expected.csv, or folders of them.
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    #[command(flatten)]
    selection: Selection,
}

/// Fails on a wrong verdict, a crash or an overrun, and if a suite confirms no verdict at all.
/// One instance left unsolved is only reported: that depends on the machine.
pub(crate) fn run(options: &Options) -> Result<()> {
    let suites = options.selection.suites(&options.folders)?;
    for suite in &suites {
        let has_answers = suite.instances.iter().any(|instance| instance.expected.is_some());
        ensure!(has_answers, "{} has no expected.csv with a verdict for these instances", suite.name);
    }
    let (amn, mut failed) = ([options.selection.amn()?], Vec::new());
    for suite in &suites {
        let (mut confirmed, mut faults) = (0, 0);
        for instance in &suite.instances {
            let run = &suite.run(instance, &amn)?[0];
            let fault = instance.fault(run);
            faults += usize::from(fault.is_some());
            if Some(run.verdict) == instance.expected {
                confirmed += 1;
            } else {
                let remark = fault.map_or(run.verdict.to_string(), |fault| format!("FAULT: {fault}"));
                println!("  {} {}: {remark}", instance.network, instance.property);
            }
        }
        let rest = suite.instances.len() - confirmed - faults;
        println!("{}: {confirmed} as expected, {rest} unsolved or open, {faults} wrong or failed", suite.name);
        failed.extend((faults > 0 || confirmed == 0).then_some(&*suite.name));
    }
    ensure!(failed.is_empty(), "the verdicts on {} are not the expected ones", failed.join(", "));
    Ok(())
}
