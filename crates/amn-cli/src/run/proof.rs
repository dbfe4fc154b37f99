//! `amn run --proof`, and `amn check` for a model file.

use std::path::Path;

use amn::Budget;
use amn::lang::Model;
use amn::run::{Report, check_certificate, write_certificate};

use super::plain;
use crate::console;

/// Writes the certificate, and says which tasks it leaves out.
pub(super) fn save(path: &Path, reports: &[Report]) -> anyhow::Result<()> {
    let left_out: Vec<_> = reports.iter().filter(|report| !report.is_certified()).collect();
    if left_out.len() == reports.len() {
        crate::options::note_no_proof(path, "no task has a certificate");
        return Ok(());
    }
    amn::io::write_with(path, |out| write_certificate(reports, out))?;
    if !left_out.is_empty() {
        let names: Vec<_> = left_out.iter().map(|report| format!("{} ({})", report.name, report.verdict)).collect();
        console::note(format_args!("note: {} does not cover {}", path.display(), names.join(", ")));
    }
    Ok(())
}

/// Prints `valid` or `invalid`, and returns the exit status.
pub(crate) fn check(proof: &Path, file: &Path, budget: &Budget) -> anyhow::Result<u8> {
    let model = Model::load(file)?;
    super::warn_about(&model);
    let check = check_certificate(&model, amn::io::open(proof)?, budget)?;
    console::print(|out| {
        if let Some(fault) = &check.fault {
            return writeln!(out, "invalid\n{fault}");
        }
        writeln!(out, "valid")?;
        check.checked.iter().try_for_each(|report| plain::write_checked(out, report))?;
        if check.uncovered.is_empty() { Ok(()) } else { writeln!(out, "not covered: {}", check.uncovered.join(", ")) }
    })?;
    for report in &check.checked {
        report.warnings.iter().for_each(|warning| console::warn(format_args!("{}: {warning}", report.name)));
    }
    Ok(check.fault.is_some().into())
}
