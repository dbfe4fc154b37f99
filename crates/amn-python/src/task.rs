//! Tasks, from a model file or from Python, as answers.

use std::path::Path;
use std::sync::Arc;

use amn::lang::{Problem, Task};
use amn::run::{Report, certify_task, figures, run_task, write_certificate};
use amn::{Budget, Solver};

use crate::answer::Answer;
use crate::error::Result;
use crate::network::Network;
use crate::set::Set;

/// Decides a task. The report holds its certificate, if one is wanted and the verdict has one.
pub(crate) fn decide(
    task: Task,
    certifies: bool,
    solver: Arc<dyn Solver>,
    budget: &Budget,
) -> Result<(Answer, Report)> {
    let report = if certifies { certify_task(&task, budget) } else { run_task(&task, &*solver, budget) }?;
    let mut answer = Answer::from_json(serde_json::to_value(&report))?;
    let certificate = report.stability().and_then(|found| found.certificate());
    if let (Problem::Lyapunov(lyapunov), Some(certificate)) = (task.problem(), certificate) {
        answer.network = lyapunov.claim().function(certificate).ok().map(Network);
        answer.region = lyapunov.claim().region(certificate).ok().map(Set);
        answer.core = lyapunov.claim().core(certificate).ok().map(Set);
    }
    let drawn = report.clone();
    Ok((answer.with_figures(move |budget| Ok(figures(&task, &drawn, &*solver, budget)?)), report))
}

/// Writes one certificate for the reports that have one. If none has, the file is left as it is.
pub(crate) fn save_certificate(reports: &[Report], path: &Path) -> Result<()> {
    if reports.iter().any(Report::is_certified) {
        amn::io::write_with(path, |out| write_certificate(reports, out))?;
    }
    Ok(())
}
