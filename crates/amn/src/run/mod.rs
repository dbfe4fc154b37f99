//! Runs the tasks of a model file with any solver.
//!
//! ```
//! use amn::lang::Model;
//! use amn::prelude::*;
//! use amn::run::{Verdict, run_task};
//!
//! let text = "
//!     maximize gain {
//!       var x
//!       require abs(x) <= 1
//!       objective sat(3*x) - x
//!     }";
//! let task = Model::parse(text, "gain.amn")?.task("gain")?;
//! let report = run_task(&task, &BranchAndBound::default(), &Budget::new())?;
//! assert_eq!(report.verdict, Verdict::Optimal);
//! assert!((report.value.unwrap().to_f64() - 2.0 / 3.0).abs() <= 1e-6);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod certificate;
mod control;
mod figures;
mod json;
mod program;
mod report;

use std::time::Instant;

use amn_control::Error;
use amn_core::{Budget, Solver};
use amn_lang::{Problem, Task};

pub use certificate::{CertificateCheck, certify_task, check_certificate, check_task_certificate, write_certificate};
pub use figures::figures;
pub use json::to_json;
pub use report::{Report, Verdict};

/// Why a task could not be run or drawn. A claim that is false or undecided is no error.
#[derive(Clone, Debug, thiserror::Error)]
#[error("task `{task}`: {cause}")]
pub struct TaskError {
    task: String,
    cause: Error,
}

impl TaskError {
    fn new(task: &Task, cause: Error) -> Self {
        Self { task: task.name().to_owned(), cause }
    }
}

/// Decides a task. If the solver fails or cannot take it, the verdict is unknown, with that reason.
///
/// # Errors
/// If the parts of a control claim do not fit together.
pub fn run_task(task: &Task, solver: &dyn Solver, budget: &Budget) -> Result<Report, TaskError> {
    let start = Instant::now();
    let mut report = report_on(task, |report| decide(task, solver, budget, report))?;
    add_caveats(task, solver, budget, &mut report);
    report.elapsed = start.elapsed();
    Ok(report)
}

fn decide(task: &Task, solver: &dyn Solver, budget: &Budget, report: &mut Report) -> Result<(), Error> {
    let found = match task.problem() {
        Problem::Program(program) => return Ok(program::run(program, solver, budget, report)?),
        Problem::Lyapunov(task) => return control::record_stability(task, task.claim().prove(solver, budget)?, report),
        Problem::Invariant(claim) => claim.prove(solver, budget)?,
        Problem::Contractive(claim) => claim.prove(solver, budget)?,
        Problem::Reach(claim) => claim.prove(solver, budget)?,
        Problem::FlowReach(claim) => claim.prove(solver, budget)?,
        _ => return Err(amn_core::Error::Unsupported(format!("`{}` tasks cannot be run", task.kind())).into()),
    };
    control::record(found, report);
    Ok(())
}

/// The report that `fill` makes, in which a solver's failure is a reason and no error.
fn report_on(task: &Task, fill: impl FnOnce(&mut Report) -> Result<(), Error>) -> Result<Report, TaskError> {
    let mut report = Report::new(task.name(), task.kind(), Verdict::Unknown);
    report.warnings = task.warnings().to_vec();
    match fill(&mut report) {
        Ok(()) => {}
        Err(Error::Core(amn_core::Error::Unsupported(reason) | amn_core::Error::Solver(reason))) => {
            report.give_up(reason);
        }
        Err(cause) => return Err(TaskError::new(task, cause)),
    }
    Ok(report)
}

/// Warns if a `prove` task's proof says less than it seems to. Control claims do so themselves.
fn add_caveats(task: &Task, solver: &dyn Solver, budget: &Budget, report: &mut Report) {
    if let (Problem::Program(program), Verdict::Proved) = (task.problem(), report.verdict) {
        let unchecked = |error| vec![format!("the claim was not checked for vacuity: {error}")];
        report.warnings.extend(program.caveats(solver, budget).unwrap_or_else(unchecked));
    }
}
