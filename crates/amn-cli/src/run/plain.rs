//! The report for people.

use std::io::{Result, Write};
use std::slice;

use amn::Rational;
use amn::lang::{NamedValue, TaskKind};
use amn::run::{Report, Verdict};

use super::numbers::{equation, rounded, shown_len};

/// Beyond these, a list is cut short; the JSON report has all of it.
const MOST_VALUES: usize = 20;
const MOST_STATES: usize = 30;
const MOST_DEFINITIONS: usize = 6;
const WIDEST_DEFINITION: usize = 96;

pub(super) fn write_report(out: &mut dyn Write, report: &Report) -> Result<()> {
    let evidence = report.evidence.map(|evidence| format!("{evidence}, ")).unwrap_or_default();
    writeln!(out, "{}: {} ({evidence}{:.2} s)", report.name, report.verdict, report.elapsed.as_secs_f64())?;
    if let Some(reason) = &report.reason {
        writeln!(out, "  {reason}")?;
    }
    if let Some(failed) = &report.failed_assertion {
        writeln!(out, "  line {} fails: assert {}", failed.line, failed.text)?;
    }
    write_values(out, report)?;
    write_witness(out, report)?;
    write_trajectory(out, report)?;
    write_tube(out, report)?;
    if let Some(equilibrium) = &report.equilibrium {
        write_value(out, "  ", "equilibrium", equilibrium)?;
    }
    if let Some([lower, upper]) = &report.equilibrium_bounds {
        let middle = lower
            .iter()
            .zip(upper)
            .map(|(lower, upper)| format!("{:?}", lower.to_f64().midpoint(upper.to_f64()) as f32));
        writeln!(out, "  equilibrium ≈ [{}]", Vec::from_iter(middle).join("; "))?;
    }
    report.certificate.iter().try_for_each(|text| write_lyapunov_certificate(out, text))
}

fn write_lyapunov_certificate(out: &mut dyn Write, text: &str) -> Result<()> {
    let lines: Vec<_> = text.lines().filter(|line| !line.starts_with('#')).collect();
    if lines.len() > MOST_DEFINITIONS || lines.iter().any(|line| line.len() > WIDEST_DEFINITION) {
        return writeln!(out, "  Lyapunov certificate: {} lines that define V and its region, see --json", lines.len());
    }
    writeln!(out, "  Lyapunov certificate:")?;
    lines.iter().try_for_each(|line| writeln!(out, "    {line}"))
}

/// What a certificate shows about one task.
pub(super) fn write_checked(out: &mut dyn Write, report: &Report) -> Result<()> {
    writeln!(out, "{}: {}", report.name, report.verdict)?;
    report.reason.iter().try_for_each(|reason| writeln!(out, "  {reason}"))?;
    report.equilibrium.iter().try_for_each(|point| write_value(out, "  ", "equilibrium", point))?;
    write_values(out, report)
}

/// The objective or the rate, and its bound where that differs.
fn write_values(out: &mut dyn Write, report: &Report) -> Result<()> {
    let (value, bound) = match (report.kind, report.verdict.succeeded()) {
        (TaskKind::Contractive, _) => ("least rate", "lower bound"),
        (TaskKind::Maximize, Some(_)) => ("maximum", "upper bound"),
        (TaskKind::Maximize, None) => ("best value found", "upper bound"),
        (_, Some(_)) => ("minimum", "lower bound"),
        (_, None) => ("best value found", "lower bound"),
    };
    let gap = report.bound.as_ref().filter(|&bound| Some(bound) != report.value.as_ref());
    for (name, number) in [(value, report.value.as_ref()), (bound, gap)] {
        number.map_or(Ok(()), |number| write_value(out, "  ", name, slice::from_ref(number)))?;
    }
    Ok(())
}

fn write_witness(out: &mut dyn Write, report: &Report) -> Result<()> {
    let Some(unknowns) = &report.witness else { return Ok(()) };
    let heading = match report.verdict {
        Verdict::Refuted => "counterexample",
        Verdict::Unbounded => "a point that meets the requirements",
        _ => "witness",
    };
    // A run shows its own first state.
    let repeats_run = |value: &NamedValue| report.trajectory.len() > 1 && value.name == "x";
    let unknowns: Vec<_> = unknowns.iter().filter(|value| !repeats_run(value)).collect();
    let signals = if report.times.is_empty() { "disturbances, in time order" } else { "signals, in time order" };
    let heading = if report.trajectory.len() > 1 { signals } else { heading };
    write_group(out, heading, &unknowns)?;

    let is_new = |value: &&NamedValue| !unknowns.contains(value);
    match &report.failed_assertion {
        Some(failed) => {
            let there: Vec<_> = failed.values.iter().filter(is_new).collect();
            write_group(out, &format!("at line {}", failed.line), &there)?;
            let others = report.values.iter().filter(|value| !there.contains(value));
            write_group(out, "at the end of the task", &others.collect::<Vec<_>>())
        }
        None => write_group(out, "at the end of the task", &report.values.iter().collect::<Vec<_>>()),
    }
}

fn write_group(out: &mut dyn Write, heading: &str, values: &[&NamedValue]) -> Result<()> {
    if !values.is_empty() {
        writeln!(out, "  {heading}:")?;
    }
    let shown = shown_len(values.len(), MOST_VALUES);
    values.iter().take(shown).try_for_each(|value| write_value(out, "    ", &value.name, &value.entries))?;
    if values.len() > shown {
        writeln!(out, "    … {} more, see --json", values.len() - shown)?;
    }
    Ok(())
}

fn write_trajectory(out: &mut dyn Write, report: &Report) -> Result<()> {
    let run = &report.trajectory;
    if run.len() < 2 {
        return Ok(());
    }
    let ending = match (report.kind, report.times.is_empty()) {
        (TaskKind::Lyapunov, _) => "",
        (_, true) => ", which breaks the claim at its last step",
        (_, false) => ", which breaks the claim at its end",
    };
    writeln!(out, "  run{ending}:")?;
    let skipped = MOST_STATES / 2..MOST_STATES / 2 + run.len() - shown_len(run.len(), MOST_STATES);
    for (step, state) in run.iter().enumerate() {
        if !skipped.contains(&step) {
            let when =
                report.times.get(step).map_or_else(|| format!("step {step}"), |time| format!("time {}", rounded(time)));
            write_value(out, "    ", &format!("{when}: x"), state)?;
        } else if step == skipped.start {
            writeln!(out, "    … {} more, see --json", skipped.len())?;
        }
    }
    Ok(())
}

fn write_tube(out: &mut dyn Write, report: &Report) -> Result<()> {
    let Some(tube) = &report.tube else { return Ok(()) };
    let pieces = if tube.pieces() == 1 { "one piece".to_owned() } else { format!("{} pieces", tube.pieces()) };
    writeln!(out, "  every run is enclosed, from the initial set in {pieces}; --json has the tube")
}

fn write_value(out: &mut dyn Write, indent: &str, name: &str, entries: &[Rational]) -> Result<()> {
    let continuation = " ".repeat(indent.len() + name.chars().count().min(20) + " = [".len());
    writeln!(out, "{indent}{name} {}", equation(entries, &continuation))
}

/// `3 tasks: 2 proved, 1 refuted`, if there are several.
pub(super) fn write_summary(out: &mut dyn Write, reports: &[Report]) -> Result<()> {
    if reports.len() < 2 {
        return Ok(());
    }
    let mut counts: Vec<(Verdict, usize)> = Vec::new();
    for report in reports {
        match counts.iter_mut().find(|(verdict, _)| *verdict == report.verdict) {
            Some((_, count)) => *count += 1,
            None => counts.push((report.verdict, 1)),
        }
    }
    let counts: Vec<_> = counts.iter().map(|(verdict, count)| format!("{count} {verdict}")).collect();
    writeln!(out, "\n{} tasks: {}", reports.len(), counts.join(", "))
}
