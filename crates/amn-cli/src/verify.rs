//! `amn verify`.

use std::fs::File;
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::time::Instant;

use amn::Outcome;
use amn::proof::Writer;
use amn::verify::{Report, Verification};
use amn::vnnlib::Version;
use anyhow::{Context, ensure};

use crate::models::NetworkArgs;
use crate::options::{SolverArgs, check_output, note_no_proof};
use crate::watchdog::{self, Stopped};
use crate::{console, usage};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A VNN-LIB file, version 1.0 or 2
    property: PathBuf,
    #[arg(hide = true)]
    stray: Vec<PathBuf>,
    #[command(flatten)]
    networks: NetworkArgs,
    /// Also write the verdict and any counterexample to this file, in the form of VNN-COMP
    #[arg(long, value_name = "FILE")]
    result_file: Option<PathBuf>,
    /// How the result file gives a counterexample
    #[arg(long, value_name = "FORM", default_value = "list", requires = "result_file")]
    result_form: ResultForm,
    /// Write a counterexample to this folder as ONNX tensors, instead of printing it
    #[arg(long, value_name = "DIR", alias = "serialize-assignments", alias = "assignments")]
    serialise_assignments: Option<PathBuf>,
    /// After `unsat`, write a certificate for `amn check` to this file
    #[arg(long, value_name = "FILE")]
    proof: Option<PathBuf>,
    #[command(flatten)]
    solver: SolverArgs,
}

impl Arguments {
    fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.networks.files().chain([&self.property].into_iter().chain(&self.stray).map(|path| &**path))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum ResultForm {
    /// ((X_0 0.5) ... (Y_0 1.25))
    List,
    /// The list for VNN-LIB 1.0, and the standard's assignment for VNN-LIB 2, as VNN-COMP 2026 wants
    ByVersion,
}

/// The report with the version of its property, unless the work was abandoned.
type Answer = Result<(Report, Version), Stopped>;

pub(crate) fn execute(arguments: &Arguments) -> anyhow::Result<u8> {
    if let Some(path) = &arguments.result_file {
        check_output(path, arguments.inputs())?;
        // An earlier run's verdict must not outlive a run that fails or is killed.
        if path.symlink_metadata().is_ok_and(|metadata| metadata.is_file()) {
            amn::io::write(path, "error\n")?;
        }
    }
    let (answer, draft) = decide(arguments).inspect_err(|_| drop(write_result(arguments, "error", None)))?;
    let outcome = match &answer {
        Ok((report, _)) => report.outcome(),
        Err(Stopped::TimedOut) => &Outcome::TimedOut,
        Err(Stopped::Interrupted) => &Outcome::Unknown("interrupted".to_owned()),
    };
    let report = answer.as_ref().ok().map(|(report, _)| report);
    let assignment = report.and_then(Report::assignment);
    let (verdict, in_file) = match outcome {
        Outcome::Sat(_) => ("sat", "sat"),
        Outcome::Unsat(_) => ("unsat", "unsat"),
        Outcome::TimedOut => ("timed-out", "timeout"),
        _ => ("unknown", "unknown"),
    };
    // Files come first, for a caller that acts on the verdict; their failure must not lose it.
    let written = write_result(arguments, in_file, answer.as_ref().ok());
    let certified =
        arguments.proof.as_deref().zip(draft).map_or(Ok(()), |(path, draft)| keep_proof(path, &draft, verdict));
    let saved =
        report.zip(arguments.serialise_assignments.as_ref()).map(|(report, folder)| report.save_tensors(folder));
    console::print(|out| {
        writeln!(out, "{verdict}")?;
        assignment.filter(|_| saved != Some(Ok(()))).map_or(Ok(()), |assignment| write!(out, "{assignment}"))
    })?;
    if let Outcome::Unknown(reason) = outcome {
        console::note(format_args!("reason: {reason}"));
    }
    report.map_or(&[][..], Report::warnings).iter().for_each(console::warn);
    written.and(certified).and(saved.unwrap_or(Ok(())))?;
    Ok(if verdict == "unknown" && watchdog::is_interrupted() { watchdog::INTERRUPTED } else { 0 })
}

/// The answer, and any certificate in a nameless file, which cannot be left behind.
fn decide(arguments: &Arguments) -> anyhow::Result<(Answer, Option<File>)> {
    usage::require_property("verify", &arguments.property, &arguments.stray, &arguments.networks)?;
    let budget = arguments.solver.budget(Instant::now(), "verify");
    let draft = arguments.proof.as_deref().map(|path| start_proof(path, arguments)).transpose()?;
    let writer = draft.as_ref().map(|draft| Writer::new(draft.try_clone()?)).transpose()?;
    let (solver, property, sources) =
        (arguments.solver.solver()?, arguments.property.clone(), arguments.networks.sources(&arguments.property));
    let writes_tensors = arguments.serialise_assignments.is_some();
    let answer = watchdog::within(budget.deadline(), move || -> anyhow::Result<_> {
        let verification = Verification::load(property, &sources)?;
        let verification = if writes_tensors { verification.for_tensors() } else { verification };
        // Freeing a large network would only delay the exit.
        let verification = Box::leak(Box::new(verification));
        verification.warnings().iter().for_each(console::warn);
        let version = verification.property().version();
        let Some(writer) = writer else { return Ok((verification.solve(&*solver, &budget)?, version)) };
        let report = verification.certify(&writer, &budget)?;
        writer.finish().context("cannot write the certificate")?;
        Ok((report, version))
    });
    Ok((answer.map_or_else(|stopped| Ok(Err(stopped)), |report| report.map(Ok))?, draft))
}

fn start_proof(path: &Path, arguments: &Arguments) -> anyhow::Result<File> {
    arguments.solver.check_certifies()?;
    check_output(path, arguments.inputs())?;
    ensure!(arguments.result_file.as_deref() != Some(path), "{}: this is the result file too", path.display());
    tempfile::tempfile().context("cannot make a temporary file for the certificate")
}

fn keep_proof(path: &Path, mut draft: &File, verdict: &str) -> Result<(), amn::io::Error> {
    if verdict != "unsat" {
        note_no_proof(path, "only `unsat` has a certificate");
        return Ok(());
    }
    amn::io::write_with(path, |out| draft.rewind().and_then(|()| io::copy(&mut draft, out)).map(drop))
}

fn write_result(
    arguments: &Arguments,
    verdict: &str,
    answer: Option<&(Report, Version)>,
) -> Result<(), amn::io::Error> {
    let Some(path) = &arguments.result_file else { return Ok(()) };
    let counterexample = answer.and_then(|(report, version)| {
        let is_list = arguments.result_form == ResultForm::List || *version == Version::One;
        report.assignment().map(|assignment| if is_list { assignment.to_vnncomp() } else { assignment.to_string() })
    });
    amn::io::write(path, format!("{verdict}\n{}", counterexample.unwrap_or_default()))
}
