//! `amn range`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use amn::Rational;
use amn::range::{OutputRange, Ranges, Report, Status};

use crate::models::NetworkArgs;
use crate::options::BudgetArgs;
use crate::watchdog::{self, Stopped};
use crate::{console, usage};

/// The significant digits in the table, which tell any two `f32` numbers apart.
const DIGITS: usize = 9;

#[derive(clap::Args)]
#[command(after_help = "The bounds are proved, also when time runs out. \
    The values found show how much tighter they could be.")]
pub(crate) struct Arguments {
    /// A VNN-LIB file, of which only the constraints on the inputs count
    property: PathBuf,
    #[arg(hide = true)]
    stray: Vec<PathBuf>,
    #[command(flatten)]
    networks: NetworkArgs,
    /// Print one JSON object instead of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    budget: BudgetArgs,
}

pub(crate) fn execute(arguments: &Arguments) -> anyhow::Result<u8> {
    usage::require_property("range", &arguments.property, &arguments.stray, &arguments.networks)?;
    let budget = arguments.budget.budget(Instant::now(), "range");
    let (property, sources) = (arguments.property.clone(), arguments.networks.sources(&arguments.property));
    // Work that is abandoned leaves its last report here.
    let latest = Arc::new(Mutex::new(None));
    let shared = Arc::clone(&latest);
    let answer = watchdog::within(budget.deadline(), move || -> anyhow::Result<Report> {
        let ranges = Ranges::load(property, &sources)?;
        ranges.warnings().iter().for_each(console::warn);
        let keep = |report: &Report| *shared.lock().unwrap_or_else(PoisonError::into_inner) = Some(report.clone());
        Ok(ranges.solve(&budget, keep)?)
    });
    let report = match answer {
        Ok(report) => Some(report?),
        Err(Stopped::TimedOut | Stopped::Interrupted) => latest.lock().unwrap_or_else(PoisonError::into_inner).take(),
    };
    console::print(|out| match (&report, arguments.json) {
        (Some(report), true) => writeln!(out, "{}", report.to_json()),
        (Some(report), false) => write_table(out, report),
        (None, true) => writeln!(out, r#"{{"format":1,"status":"{}","outputs":[]}}"#, Status::TimedOut),
        (None, false) => writeln!(out, "{}", Status::TimedOut),
    })?;
    if let Some(reason) = report.as_ref().and_then(Report::reason) {
        console::note(format_args!("reason: {reason}"));
    }
    Ok(if watchdog::is_interrupted() { watchdog::INTERRUPTED } else { 0 })
}

fn write_table(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    writeln!(out, "{}", report.status())?;
    if report.status() == Status::Infeasible {
        return Ok(());
    }
    let header = ["output", "lower bound", "upper bound", "least found", "greatest found"].map(str::to_owned);
    let rows: Vec<_> = [header].into_iter().chain(report.outputs().iter().map(cells)).collect();
    let widths = [0, 1, 2, 3, 4].map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    for [name, numbers @ ..] in &rows {
        write!(out, "{name:<0$}", widths[0])?;
        numbers.iter().zip(&widths[1..]).try_for_each(|(number, width)| write!(out, "  {number:>width$}"))?;
        writeln!(out)?;
    }
    Ok(())
}

fn cells(range: &OutputRange) -> [String; 5] {
    let bounds = range.bounds();
    let [least, greatest] = match range.attained() {
        Some(found) => [found.lower, found.upper].map(|value| text(shortened(value))),
        None => ["-", "-"].map(str::to_owned),
    };
    [range.name().to_owned(), text(-raised(-bounds.lower)), text(raised(bounds.upper)), least, greatest]
}

/// The nearest decimal of [`DIGITS`] digits.
fn shortened(value: f64) -> f64 {
    format!("{value:.0$e}", DIGITS - 1).parse().unwrap_or(value)
}

/// A float that prints as a decimal of [`DIGITS`] digits that is not below `value`.
fn raised(value: f64) -> f64 {
    let near = shortened(value);
    if text(near).parse::<Rational>().ok() >= Rational::from_f64(value) {
        return near;
    }
    let last_digit = 10_f64.powi(value.abs().log10().floor() as i32 + 1 - DIGITS as i32);
    // Among the smallest floats, a digit is less than the step to the next one.
    shortened(near + last_digit).max(value.next_up())
}

fn text(value: f64) -> String {
    let value = value + 0.0;
    if value == 0.0 || (1e-4..1e9).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_printed_bound_is_rounded_outward() {
        let cases = [
            (0.1, "0.100000001"),
            (0.3, "0.3"),
            (-2.0 / 3.0, "-0.666666666"),
            (2.0, "2"),
            (1e-7 / 3.0, "3.33333334e-8"),
        ];
        for (value, printed) in cases {
            assert_eq!(text(raised(value)), printed);
        }
        assert_eq!(text(raised(f64::INFINITY)), "inf");
    }
}
