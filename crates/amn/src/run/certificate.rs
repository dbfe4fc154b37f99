//! Certificates for the tasks of a model file, and their check.
//!
//! For each task, a certificate has a note with its name and argument, then the answers to the queries
//! that [`follow`] asks. The same function runs on the certifying solver and on the checker.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use amn_bab::BranchAndBound;
use amn_control::lyapunov::Certificate;
use amn_control::{Induction, Reach, Set, Waypoints};
use amn_core::{Budget, Error, Evidence, Solver};
use amn_lang::{Model, Problem, Task};
use amn_proof::{Checker, Writer};
use serde::{Deserialize, Serialize};

use super::report::Analysis;
use super::{Report, TaskError, Verdict, add_caveats, control, decide, report_on, run_task};

/// How long a claim that set propagation has proved is unrolled for a certificate.
const TIME_TO_UNROLL: Duration = Duration::from_secs(20);

/// The name of a task, and what a search has found for it. None of it is taken on trust.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Argument {
    task: String,
    lyapunov: Option<Certificate>,
    induction: Option<StoredInduction>,
    waypoints: Option<StoredWaypoints>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredInduction {
    depth: usize,
    lemma: Option<Set>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredWaypoints {
    stride: usize,
    sets: Vec<Set>,
}

impl Argument {
    fn set_reach(&mut self, found: &amn_control::Report) {
        self.lyapunov = found.stability().cloned();
        if self.lyapunov.is_some() {
            return;
        }
        self.induction =
            found.induction().map(|found| StoredInduction { depth: found.depth(), lemma: found.lemma().cloned() });
        self.waypoints =
            found.waypoints().map(|found| StoredWaypoints { stride: found.stride(), sets: found.sets().to_vec() });
    }

    fn induction(&self) -> Option<Induction> {
        self.induction
            .as_ref()
            .map(|stored| stored.lemma.iter().fold(Induction::new(stored.depth), Induction::with_lemma))
    }

    fn waypoints(&self) -> Option<Waypoints> {
        self.waypoints.as_ref().map(|stored| Waypoints::new(stored.stride, stored.sets.clone()))
    }
}

/// What the check of a certificate found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CertificateCheck {
    /// Why the certificate is invalid. It is valid if there is no fault.
    pub fault: Option<String>,
    /// The tasks that it settles, each proved, infeasible or optimal.
    pub checked: Vec<Report>,
    /// The file's other tasks, of which it says nothing.
    pub uncovered: Vec<String>,
}

/// Decides a task with the native solver, and keeps a certificate in the report for [`write_certificate`].
///
/// Only a task that ends proved, infeasible or optimal has one. The budget's tolerance is ignored,
/// since a check uses the default.
///
/// # Errors
/// As [`run_task`], or if a temporary file cannot be written.
pub fn certify_task(task: &Task, budget: &Budget) -> Result<Report, TaskError> {
    let (start, solver) = (Instant::now(), BranchAndBound::new());
    let budget = &budget.clone().with_tolerance(Budget::new().tolerance());
    let mut argument = Argument { task: task.name().to_owned(), ..Argument::default() };

    // These searches depend on the clock, so only the argument that they end with is recorded.
    let searches = matches!(task.problem(), Problem::Reach(_) | Problem::FlowReach(_) | Problem::Lyapunov(_));
    let searched = searches.then(|| run_task(task, &solver, budget)).transpose()?;
    if let Some(report) = &searched {
        match &report.analysis {
            Some(analysis) if is_settled(report) && integrates(task, analysis) => {
                let mut report = report.clone();
                report.warnings.push("it has no certificate, since none covers a differential equation".to_owned());
                return Ok(report);
            }
            Some(Analysis::Stability(found)) if is_settled(report) => argument.lyapunov = found.certificate().cloned(),
            Some(Analysis::Safety(found)) if is_settled(report) => argument.set_reach(found),
            _ => return Ok(report.clone()),
        }
    }

    // What set propagation has proved must be proved again by unrolling, which may be out of reach.
    let is_propagated = searched.as_ref().is_some_and(|report| report.tube.is_some());
    let limited = budget.clone().with_timeout(TIME_TO_UNROLL);
    let budget = if is_propagated { &limited } else { budget };
    let (recorded, file) = record(task, &argument, budget)?;
    // A step that was skipped for lack of time would be missing from the record.
    let proof = (is_settled(&recorded) && !budget.is_exhausted()).then(|| Arc::new(Mutex::new(file)));
    let mut cause = recorded.reason.clone().unwrap_or_else(|| "time ran out".to_owned());
    if is_propagated {
        cause = format!("none covers set propagation, and unrolling failed ({cause})");
    }
    let mut report = Report { proof, ..searched.unwrap_or(recorded) };
    if is_settled(&report) && !report.is_certified() {
        report.warnings.push(format!("its certificate was not finished: {cause}"));
    }
    add_caveats(task, &solver, budget, &mut report);
    report.elapsed = start.elapsed();
    Ok(report)
}

/// Follows an argument on the certifying solver, and returns its certificate in a nameless file.
fn record(task: &Task, argument: &Argument, budget: &Budget) -> Result<(Report, File), TaskError> {
    let unwritable =
        |error: io::Error| TaskError::new(task, Error::Solver(format!("cannot write the certificate: {error}")).into());
    let writer = tempfile::tempfile().and_then(Writer::new).map_err(unwritable)?;
    serde_json::to_string(argument).map_err(io::Error::from).and_then(|note| writer.note(&note)).map_err(unwritable)?;
    let report = follow(task, argument, &BranchAndBound::new().certifying(&writer), budget)?;
    Ok((report, writer.finish().map_err(unwritable)?))
}

/// Writes one certificate for all the reports that [are certified](Report::is_certified).
///
/// # Errors
/// If `out` fails.
pub fn write_certificate(reports: &[Report], out: impl Write) -> io::Result<()> {
    let writer = Writer::new(out)?;
    for part in reports.iter().flat_map(|report| &report.proof) {
        writer.append(&*part.lock().unwrap_or_else(PoisonError::into_inner))?;
    }
    writer.finish().map(drop)
}

/// Checks a certificate against a model's own tasks, with no search and no solver.
///
/// # Errors
/// If a task that the certificate names has a mistake of its own. A bad certificate is no error, but
/// a [fault](CertificateCheck::fault).
pub fn check_certificate(
    model: &Model,
    certificate: impl Read + Send,
    budget: &Budget,
) -> Result<CertificateCheck, amn_lang::Error> {
    let names: Vec<_> = model.task_names().collect();
    check_tasks(&names, &|name| model.task(name), certificate, budget)
}

/// As [`check_certificate`], for a certificate of one task alone, such as one that was built in code.
///
/// # Errors
/// As [`check_certificate`].
pub fn check_task_certificate(
    task: &Task,
    certificate: impl Read + Send,
    budget: &Budget,
) -> Result<CertificateCheck, amn_lang::Error> {
    check_tasks(&[task.name()], &|_| Ok(task.clone()), certificate, budget)
}

/// Builds the task of a name.
type Unroll<'a> = &'a dyn Fn(&str) -> Result<Task, amn_lang::Error>;

fn check_tasks(
    names: &[&str],
    task: Unroll,
    certificate: impl Read + Send,
    budget: &Budget,
) -> Result<CertificateCheck, amn_lang::Error> {
    let budget = &budget.clone().with_tolerance(Budget::new().tolerance());
    let mut checked = Vec::new();
    let fault = match Checker::new(certificate) {
        Err(invalid) => Some(invalid.to_string()),
        Ok(checker) => check_all(names, task, &checker, budget, &mut checked)?.err(),
    };
    let covered: HashSet<&str> = checked.iter().map(|report| report.name.as_str()).collect();
    let uncovered = names.iter().copied().filter(|name| !covered.contains(name)).map(String::from).collect();
    Ok(CertificateCheck { fault, checked, uncovered })
}

fn check_all(
    names: &[&str],
    task: Unroll,
    checker: &Checker,
    budget: &Budget,
    checked: &mut Vec<Report>,
) -> Result<Result<(), String>, amn_lang::Error> {
    let mut pending: HashSet<&str> = names.iter().copied().collect();
    loop {
        let argument: Argument = match checker.next_note().map(|note| note.map(|text| serde_json::from_str(&text))) {
            Ok(Some(Ok(argument))) => argument,
            Ok(None) if !checked.is_empty() => return Ok(Ok(())),
            Ok(None) => return Ok(Err("the certificate covers no task".to_owned())),
            Ok(Some(Err(_))) => return Ok(Err("the certificate is damaged, or not one for a model file".to_owned())),
            Err(invalid) => return Ok(Err(invalid.to_string())),
        };
        let name = amn_io::excerpt(&argument.task);
        if !pending.remove(argument.task.as_str()) {
            return Ok(Err(format!("the certificate covers a task {name} that the file lacks, or covers it twice")));
        }
        let fault = match (follow(&task(&argument.task)?, &argument, checker, budget), checker.fault()) {
            (_, Some(invalid)) => invalid.to_string(),
            (Err(error), None) => error.cause.to_string(),
            (Ok(report), None) if is_settled(&report) => {
                checked.push(report);
                continue;
            }
            (Ok(report), None) => report.reason.unwrap_or_else(|| format!("it ends {}", report.verdict)),
        };
        return Ok(Err(format!("task {name}: {fault}")));
    }
}

/// Decides a task by queries that depend only on the task, the argument and the answers so far.
fn follow(task: &Task, argument: &Argument, solver: &dyn Solver, budget: &Budget) -> Result<Report, TaskError> {
    report_on(task, |report| match (task.problem(), &argument.lyapunov) {
        (Problem::Lyapunov(task), Some(certificate)) => {
            control::record_stability(task, task.claim().check(certificate, solver, budget)?, report)
        }
        (Problem::Reach(claim), Some(certificate)) if task.horizon().is_none() => {
            claim.clone().by_stability(certificate).prove(solver, budget).map(|found| control::record(found, report))
        }
        (Problem::Reach(claim), _) if argument.induction.is_some() || task.horizon().is_some() => {
            // No waypoint and a stride beyond any horizon is plain unrolling.
            let unrolling = task.horizon().map(|_| Waypoints::new(usize::MAX, []));
            let claim = argument.induction().iter().fold(claim.clone(), Reach::by_induction);
            let claim = argument.waypoints().or(unrolling).iter().fold(claim, Reach::by_waypoints);
            claim.prove(solver, budget).map(|found| control::record(found, report))
        }
        (Problem::Lyapunov(_) | Problem::Reach(_) | Problem::FlowReach(_), _) => {
            report.give_up("the certificate has no argument for this kind of task".to_owned());
            Ok(())
        }
        _ => decide(task, solver, budget, report),
    })
}

/// Whether a proof integrates a differential equation.
fn integrates(task: &Task, analysis: &Analysis) -> bool {
    match (task.problem(), analysis) {
        (Problem::Lyapunov(task), Analysis::Stability(found)) => {
            found.certificate().is_some_and(|certificate| task.claim().integrates(certificate))
        }
        (problem, _) => matches!(problem, Problem::FlowReach(_)),
    }
}

fn is_settled(report: &Report) -> bool {
    matches!(report.verdict, Verdict::Proved | Verdict::Infeasible | Verdict::Optimal)
        && report.evidence == Some(Evidence::Exact)
}
