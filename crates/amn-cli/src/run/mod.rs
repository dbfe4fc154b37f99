//! `amn run`.

mod numbers;
mod plain;
mod proof;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use amn::Solver;
use amn::lang::{Model, Task};
use amn::run::{Report, Verdict, certify_task, figures, run_task, to_json};
use anyhow::Context;
use clap::ValueHint;

use crate::console;
use crate::options::{SolverArgs, check_output};
use crate::usage::extension;
use crate::watchdog::{self, Stopped};

pub(crate) use proof::check;

const SUCCEEDED: u8 = 0;
const DISPROVED: u8 = 1;
const UNDECIDED: u8 = 3;

const PICTURES: [&str; 5] = ["svg", "png", "pdf", "jpg", "eps"];

#[derive(clap::Args)]
#[command(after_help = "The timeout applies to each task, with its figures.\n\
    Exit status: 0 if every task is proved, found or optimal; 1 if one is refuted, infeasible or unbounded;\n\
    2 on an error; otherwise 3 (unknown or timed-out).")]
pub(crate) struct Arguments {
    /// A model file
    #[arg(value_name = "FILE.amn")]
    file: PathBuf,
    /// Run only this task; may be repeated
    #[arg(long = "task", value_name = "NAME")]
    tasks: Vec<String>,
    /// Print one JSON object instead of the plain report
    #[arg(long)]
    json: bool,
    /// Draw each task's result as SVG files in this folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    plot: Option<PathBuf>,
    /// Write a certificate of the tasks that end proved, infeasible or optimal, for `amn check`
    #[arg(long, value_name = "FILE")]
    proof: Option<PathBuf>,
    #[command(flatten)]
    solver: SolverArgs,
}

pub(crate) fn execute(arguments: &Arguments) -> anyhow::Result<u8> {
    let mut start = Instant::now();
    let solver: Arc<dyn Solver> = arguments.solver.solver()?.into();
    if let Some(path) = &arguments.proof {
        arguments.solver.check_certifies()?;
        check_output(path, [&*arguments.file])?;
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        anyhow::ensure!(folder.is_none_or(Path::is_dir), "{}: its folder does not exist", path.display());
    }
    if let Some(folder) = arguments.plot.as_ref().filter(|path| PICTURES.contains(&&*extension(path)) && !path.is_dir())
    {
        anyhow::bail!(
            "{}: `--plot` takes a folder, since a run may draw several figures\n  \
             help: write `--plot figures`; each SVG file in it is named after its task",
            folder.display()
        );
    }
    let (file, wanted) = (arguments.file.clone(), arguments.tasks.clone());
    let (model, names) = match watchdog::within(arguments.solver.deadline(start), move || load(&file, &wanted)) {
        Ok(loaded) => loaded?,
        Err(stopped) => return stopped_loading(arguments, stopped, start),
    };
    warn_about(&model);
    if let Some(folder) = &arguments.plot {
        std::fs::create_dir_all(folder).with_context(|| format!("{}: cannot make the folder", folder.display()))?;
    }

    let (mut reports, mut failure) = (Vec::new(), None);
    for name in names.iter().take_while(|_| !watchdog::is_interrupted()) {
        let (task, report) = match decide(&model, name, &solver, arguments, start) {
            Ok(decided) => decided,
            Err(error) if reports.is_empty() => return Err(error),
            // The verdicts so far must not be lost.
            Err(error) => {
                failure = Some(error);
                break;
            }
        };
        if !arguments.json {
            console::print(|out| plain::write_report(out, &report))?;
        }
        report.warnings.iter().for_each(|warning| console::warn(format_args!("{name}: {warning}")));
        if let Some((task, folder)) = task.zip(arguments.plot.as_deref()).filter(|_| !watchdog::is_interrupted()) {
            failure = failure.or(draw(task, &report, &solver, arguments, folder, start).err());
        }
        reports.push(report);
        start = Instant::now();
    }
    // The file comes first, for a caller that acts on the verdicts.
    failure = failure.or(arguments.proof.as_ref().and_then(|path| proof::save(path, &reports).err()));
    let status = finish(arguments, &reports, model.warnings())?;
    failure.map_or(Ok(status), Err)
}

/// The model and the tasks to run, in the file's order. A mistake in any of them shows before the first is solved.
fn load(file: &Path, wanted: &[String]) -> anyhow::Result<(Model, Vec<String>)> {
    let model = Model::load(file).map_err(|error| wrong_kind(file).unwrap_or_else(|| error.into()))?;
    wanted.iter().try_for_each(|name| model.task_kind(name).map(drop))?;
    let wanted: HashSet<&str> = wanted.iter().map(String::as_str).collect();
    let chosen = model.task_names().filter(|name| wanted.is_empty() || wanted.contains(name));
    let names: Vec<String> = chosen.map(String::from).collect();
    match &names[..] {
        [] => {
            anyhow::bail!("{}: the file has no task\n  help: add one, such as `prove NAME {{ ... }}`", file.display())
        }
        [_] => {}
        // They are unrolled again in their turn, so that only one is in memory at a time.
        _ => names.iter().try_for_each(|name| model.task(name).map(drop))?,
    }
    Ok((model, names))
}

/// The error for a file that belongs to another command.
fn wrong_kind(file: &Path) -> Option<anyhow::Error> {
    let name = file.display();
    let (kind, remedy) = match extension(file).as_str() {
        "onnx" => ("a network", format!("write one that has `let net = onnx(\"{name}\")` and a task, or use")),
        "vnnlib" => ("a VNN-LIB property", "use".to_owned()),
        _ => return None,
    };
    Some(anyhow::anyhow!(
        "{name}: `amn run` takes a model file (.amn), not {kind}\n  \
         help: {remedy} `amn verify PROPERTY --network MODEL`"
    ))
}

fn warn_about(model: &Model) {
    model.warnings().iter().for_each(|warning| console::warn(format_args!("{}: {warning}", model.path().display())));
}

fn stopped_loading(arguments: &Arguments, stopped: Stopped, start: Instant) -> anyhow::Result<u8> {
    let how = if stopped == Stopped::TimedOut { "timed out" } else { "interrupted" };
    let warning = format!("{how} after {:.1} s while loading; no task was run", start.elapsed().as_secs_f64());
    console::warn(format_args!("{}: {warning}", arguments.file.display()));
    Ok(finish(arguments, &[], &[warning])?.max(UNDECIDED))
}

/// The report on one task, with the task unless it was abandoned.
fn decide(
    model: &Model,
    name: &str,
    solver: &Arc<dyn Solver>,
    arguments: &Arguments,
    start: Instant,
) -> anyhow::Result<(Option<Task>, Report)> {
    let (kind, budget) = (model.task_kind(name)?, arguments.solver.budget(start, name));
    let (model, task_name, solver) = (model.clone(), name.to_owned(), Arc::clone(solver));
    let certifies = arguments.proof.is_some();
    let answer = watchdog::within(budget.deadline(), move || -> anyhow::Result<_> {
        let task = model.task(&task_name)?;
        let report = if certifies { certify_task(&task, &budget) } else { run_task(&task, &*solver, &budget) };
        let report = report.with_context(|| model.path().display().to_string())?;
        Ok((Some(task), report))
    });
    let (task, mut report) = match answer {
        Ok(decided) => decided?,
        Err(Stopped::TimedOut) => (None, Report::new(name, kind, Verdict::TimedOut)),
        Err(Stopped::Interrupted) => {
            let mut report = Report::new(name, kind, Verdict::Unknown);
            report.reason = Some("interrupted".to_owned());
            (None, report)
        }
    };
    report.elapsed = start.elapsed();
    Ok((task, report))
}

/// Draws in what is left of the time of the task, which began at `start`.
fn draw(
    task: Task,
    report: &Report,
    solver: &Arc<dyn Solver>,
    arguments: &Arguments,
    folder: &Path,
    start: Instant,
) -> anyhow::Result<()> {
    let (name, budget) = (&report.name, arguments.solver.budget(start, "drawing"));
    let (report, solver) = (report.clone(), Arc::clone(solver));
    // A witness alone is drawn at once, so the best point of a search that timed out still is.
    let answer = if budget.is_exhausted() && task.query().is_none() {
        Err(Stopped::TimedOut)
    } else {
        watchdog::within(budget.deadline(), move || figures(&task, &report, &*solver, &budget))
    };
    let drawn = match answer {
        Ok(drawn) => drawn?,
        Err(Stopped::Interrupted) => return Ok(()),
        Err(Stopped::TimedOut) => {
            console::note(format_args!("note: `--timeout` left no time to draw {name}"));
            return Ok(());
        }
    };
    if drawn.is_empty() {
        console::note(format_args!("note: {name} has nothing to draw"));
    }
    for (stem, figure) in drawn {
        let path = folder.join(format!("{stem}.svg"));
        amn::io::write(&path, figure.to_svg())?;
        if !arguments.json {
            console::print(|out| writeln!(out, "  figure: {}", path.display()))?;
        }
    }
    Ok(())
}

/// Prints what comes after the last task, and returns the exit status.
fn finish(arguments: &Arguments, reports: &[Report], warnings: &[String]) -> anyhow::Result<u8> {
    console::print(|out| {
        if arguments.json {
            writeln!(out, "{}", to_json(reports, warnings))
        } else {
            plain::write_summary(out, reports)
        }
    })?;
    let any = |outcome| reports.iter().any(|report| report.verdict.succeeded() == outcome);
    Ok(match (any(Some(false)), any(None)) {
        _ if watchdog::is_interrupted() => watchdog::INTERRUPTED,
        (true, _) => DISPROVED,
        (false, true) => UNDECIDED,
        (false, false) => SUCCEEDED,
    })
}
