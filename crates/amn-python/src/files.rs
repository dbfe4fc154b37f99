//! Properties and model files, their certificates, and exports.

use std::path::{Path, PathBuf};
use std::time::Instant;

use amn::export::{Format, Subject};
use amn::lang::Model;
use amn::run::check_certificate;
use amn::verify::{Report, Verification};
use pyo3::prelude::*;

use crate::answer::Answer;
use crate::error::{Error, Result};
use crate::job::{Job, interruptibly};
use crate::network::{Models, Network, Reading};
use crate::query::{Query, outcome_answer};
use crate::{proof, task};

/// Decides a VNN-LIB property.
#[pyfunction]
pub(crate) fn verify(py: Python<'_>, property: PathBuf, models: Models, reading: Reading, job: Job) -> Result<Answer> {
    let path = job.proof.clone();
    job.answer(py, move |solver, budget| {
        let verification = Verification::load(property, &reading.sources(models))?;
        let answer = match path {
            None => property_answer(&verification.solve(solver, budget)?),
            Some(path) => proof::record(&path, |writer| Ok(property_answer(&verification.certify(writer, budget)?)))?,
        };
        Ok(answer.with_warnings(verification.warnings()))
    })
}

fn property_answer(report: &Report) -> Answer {
    let answer = outcome_answer(report.outcome(), ["sat", "unsat"]).with_warnings(report.warnings());
    match report.assignment() {
        Some(assignment) => {
            answer.with_witness(assignment.variables().map(|(variable, entries)| (variable.name(), entries)))
        }
        None => answer,
    }
}

#[pyfunction]
pub(crate) fn check_property(
    py: Python<'_>,
    certificate: PathBuf,
    property: PathBuf,
    models: Models,
    reading: Reading,
    job: Job,
) -> Result<Answer> {
    job.answer(py, move |_, budget| {
        let certificate = amn::io::open(certificate)?;
        let verification = Verification::load(property, &reading.sources(models))?;
        let answer = match verification.check(certificate, budget) {
            Ok(report) => proof::valid(vec![property_answer(&report)]).with_warnings(report.warnings()),
            Err(fault) => proof::invalid(fault, budget),
        };
        Ok(answer.with_warnings(verification.warnings()))
    })
}

/// Runs the tasks of a model file, or those that are `wanted`, in the file's order. Each gets the whole timeout.
#[pyfunction]
pub(crate) fn run(py: Python<'_>, file: PathBuf, wanted: Option<Vec<String>>, job: Job) -> Result<Vec<Answer>> {
    let solver = job.solver()?;
    let (model, names) = interruptibly(py, move |_| load_model(&file, wanted))?;
    let (mut answers, mut reports) = (Vec::new(), Vec::new());
    for name in names {
        let (start, kind) = (Instant::now(), model.task_kind(&name)?);
        let (source, chosen, solver, certifies) = (model.clone(), name.clone(), solver.clone(), job.proof.is_some());
        let decided = job.wait(py, move |budget| task::decide(source.task(&chosen)?, certifies, solver, budget))?;
        let (answer, report) = decided.unzip();
        let answer = answer.unwrap_or_else(|| Answer::timed_out().with("name", name).with("kind", kind.as_str()));
        answers.push(answer.with("seconds", start.elapsed().as_secs_f64()).with_warnings(model.warnings()));
        reports.extend(report);
    }
    job.proof.iter().try_for_each(|path| py.detach(|| task::save_certificate(&reports, path)))?;
    Ok(answers)
}

/// A model and the names of its tasks to run. A mistake in any of them shows before the first is solved.
fn load_model(file: &Path, wanted: Option<Vec<String>>) -> Result<(Model, Vec<String>)> {
    let model = Model::load(file)?;
    wanted.iter().flatten().try_for_each(|name| model.task_kind(name).map(drop))?;
    let is_wanted = |name: &String| wanted.as_ref().is_none_or(|wanted| wanted.contains(name));
    let names: Vec<_> = model.task_names().map(String::from).filter(is_wanted).collect();
    match &names[..] {
        [] => return Err(Error::file(format!("{}: there is no task to run", file.display()))),
        [_] => {}
        _ => names.iter().try_for_each(|name| model.task(name).map(drop))?,
    }
    Ok((model, names))
}

#[pyfunction]
pub(crate) fn check_model(py: Python<'_>, certificate: PathBuf, file: PathBuf, job: Job) -> Result<Answer> {
    job.answer(py, move |_, budget| {
        let model = Model::load(file)?;
        let check = check_certificate(&model, amn::io::open(certificate)?, budget)?;
        Ok(proof::checked_tasks(check, budget)?.with_warnings(model.warnings()))
    })
}

#[derive(FromPyObject)]
pub(crate) enum Exportable {
    Network(Network),
    Query(Query),
}

/// Writes a file in the named format, or else in that of its extension, and returns any warnings.
#[pyfunction]
pub(crate) fn export(py: Python<'_>, subject: Exportable, path: PathBuf, format: Option<&str>) -> Result<Vec<String>> {
    let format = format.map(str::parse).transpose()?.or_else(|| Format::of_path(&path)).ok_or_else(|| {
        Error::invalid(format!("{}: end the name in .smt2, .lp, .mps, .dot, .json or .onnx", path.display()))
    })?;
    let subject = match subject {
        Exportable::Network(network) => Subject::from(network.0),
        Exportable::Query(query) => Subject::from(query.query),
    };
    let exported = interruptibly(py, move |_| Ok(subject.export(format, Default::default())?))?;
    py.detach(|| amn::io::write(&path, exported.bytes()))?;
    Ok(exported.warnings().to_vec())
}
