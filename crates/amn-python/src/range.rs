//! The least and the greatest value of each output.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use amn::Condition;
use amn::range::{Ranges, Report};
use pyo3::prelude::*;

use crate::answer::Answer;
use crate::condition::Conditions;
use crate::error::Result;
use crate::expr::Vector;
use crate::job::Job;
use crate::network::{Models, Reading};

#[pyfunction]
pub(crate) fn ranges(py: Python<'_>, outputs: Vector, given: Vec<Conditions>, job: Job) -> Result<Answer> {
    let constraints = Condition::all(given.iter().map(Conditions::all));
    solve(py, &job, move || Ok(Ranges::new(&constraints, &outputs.0)?))
}

#[pyfunction]
pub(crate) fn property_ranges(
    py: Python<'_>,
    property: PathBuf,
    models: Models,
    reading: Reading,
    job: Job,
) -> Result<Answer> {
    solve(py, &job, move || Ok(Ranges::load(property, &reading.sources(models))?))
}

/// Every report on the way is sound, so the latest one is the answer of work that is abandoned.
fn solve(py: Python<'_>, job: &Job, question: impl FnOnce() -> Result<Ranges> + Send + 'static) -> Result<Answer> {
    let (start, latest) = (Instant::now(), Arc::<Mutex<Option<Report>>>::default());
    let shared = Arc::clone(&latest);
    let keep = move |report: &Report| *shared.lock().unwrap_or_else(PoisonError::into_inner) = Some(report.clone());
    let finished = job.wait(py, move |budget| Ok(question()?.solve(budget, keep)?))?;
    let answer = match finished.or_else(|| latest.lock().unwrap_or_else(PoisonError::into_inner).take()) {
        Some(report) => {
            Answer::from_json(serde_json::from_str(&report.to_json()))?.with("verdict", report.status().to_string())
        }
        None => Answer::timed_out(),
    };
    Ok(answer.with("seconds", start.elapsed().as_secs_f64()))
}
