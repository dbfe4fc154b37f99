//! Arguments that several commands share.

use std::fmt::Write;
use std::num::NonZeroU16;
use std::path::Path;
use std::time::{Duration, Instant};

use amn::io::Table;
use amn::smt::Encoding;
use amn::{Backend, Budget, Progress, Solver};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::{console, watchdog};

#[derive(Args, Clone)]
#[command(next_help_heading = "Solver options")]
pub(crate) struct BudgetArgs {
    /// Give up after this much wall-clock time, loading included
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    timeout: Option<Duration>,
    /// Use at most this many threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroU16>,
    /// Stay within this much memory, such as 512M or 4G [default: what the system and the process's limits allow]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    memory: Option<usize>,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Solver options")]
pub(crate) struct SolverArgs {
    #[command(flatten)]
    limits: BudgetArgs,
    /// The back-end
    #[arg(long, value_name = "NAME", default_value = "bab")]
    #[arg(value_parser = PossibleValuesParser::new(["bab", "z3", "cbc"]).try_map(|name| name.parse::<Backend>()))]
    solver: Backend,
    #[command(flatten)]
    encoding: EncodingArgs,
}

impl SolverArgs {
    pub(crate) fn solver(&self) -> anyhow::Result<Box<dyn Solver>> {
        if self.solver == Backend::Bab {
            self.encoding.warn_if_given("the solver `bab` encodes nothing; add `--solver z3` or `--solver cbc`");
        }
        Ok(self.solver.solver_with(self.encoding.get())?)
    }

    /// Warns of a choice of solver, in work that needs none.
    pub(crate) fn warn_if_chosen(&self, reason: &str) {
        if self.solver != Backend::Bab {
            console::warn(format_args!("`--solver` is ignored: {reason}"));
        }
        self.encoding.warn_if_given(reason);
    }

    /// Refuses `--proof` with a solver that cannot write one.
    pub(crate) fn check_certifies(&self) -> anyhow::Result<()> {
        anyhow::ensure!(
            self.solver == Backend::Bab,
            "{} writes no certificate; `--proof` needs `--solver bab`",
            self.solver
        );
        Ok(())
    }

    /// When work that began at `start` must end.
    pub(crate) fn deadline(&self, start: Instant) -> Option<Instant> {
        self.limits.deadline(start)
    }

    /// As [`BudgetArgs::budget`].
    pub(crate) fn budget(&self, start: Instant, label: &str) -> Budget {
        self.limits.budget(start, label)
    }
}

impl BudgetArgs {
    fn deadline(&self, start: Instant) -> Option<Instant> {
        start.checked_add(self.timeout?)
    }

    /// The budget of work that began at `start`, whose progress is shown under `label`.
    pub(crate) fn budget(&self, start: Instant, label: &str) -> Budget {
        let threads = self.threads.map_or(0, |threads| threads.get().into());
        let mut budget = Budget::new().with_threads(threads).with_cancellation(watchdog::cancellation());
        if let Some(deadline) = self.deadline(start) {
            budget = budget.with_deadline(deadline);
        }
        if let Some(bytes) = self.memory {
            budget = budget.with_memory(bytes);
        }
        if console::start_progress(label, start) {
            budget = budget.with_progress(|progress| console::set_progress(describe(progress)));
        }
        budget
    }
}

fn describe(progress: &Progress) -> String {
    let mut text = format!(", {} subproblems", progress.nodes);
    if let Some(closed) = progress.closed {
        let _ = write!(text, ", {:.1}% closed", 100.0 * closed);
    }
    // The gap reads the same for a minimum and a maximum.
    if let Some((best, bound)) = progress.best.zip(progress.bound) {
        let _ = write!(text, ", gap {:.2e}", best - bound);
    }
    text
}

#[derive(Args, Clone)]
pub(crate) struct EncodingArgs {
    /// How multiplexers are written for SMT and MIP solvers: from proven bounds, or as in the paper [default: tight]
    #[arg(long, value_name = "KIND", value_parser = ["tight", "plain"])]
    encoding: Option<String>,
}

impl EncodingArgs {
    pub(crate) fn get(&self) -> Encoding {
        if self.encoding.as_deref() == Some("plain") { Encoding::Plain } else { Encoding::Tight }
    }

    /// Says that the option has no effect, if it is given.
    pub(crate) fn warn_if_given(&self, reason: &str) {
        if self.encoding.is_some() {
            console::warn(format_args!("`--encoding` is ignored: {reason}"));
        }
    }
}

/// The table in a file, or on standard input for `-`.
pub(crate) fn load_table(path: &Path) -> anyhow::Result<Table> {
    let table = if path == Path::new("-") { Table::from_reader(std::io::stdin(), "-") } else { Table::load(path) }?;
    table.warnings().iter().for_each(console::warn);
    Ok(table)
}

/// Refuses, before any work is done, an output that has no folder or that the command reads.
pub(crate) fn check_output<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> anyhow::Result<()> {
    let folder = output.parent().filter(|folder| !folder.as_os_str().is_empty());
    anyhow::ensure!(folder.is_none_or(Path::is_dir), "{}: its folder does not exist", output.display());
    let Some(target) = output.canonicalize().ok().filter(|target| target.is_file()) else { return Ok(()) };
    let is_target = |path: &Path| path.canonicalize().is_ok_and(|path| path == target);
    let holds_function = |path: &Path| {
        path.to_str().and_then(|text| text.rsplit_once(':')).is_some_and(|(file, _)| is_target(file.as_ref()))
    };
    let is_input = inputs.into_iter().any(|input| is_target(input) || holds_function(input));
    anyhow::ensure!(!is_input, "{}: this file is an input; write to another", output.display());
    Ok(())
}

/// Says that no certificate is written, and that a file of its name is therefore not this run's.
pub(crate) fn note_no_proof(path: &Path, reason: &str) {
    let stale = if path.is_file() { "; the file that is there is from an earlier run" } else { "" };
    console::note(format_args!("note: {} is not written: {reason}{stale}", path.display()));
}

pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        _ => Err("expected a number of seconds, such as 60 or 0.5"),
    }
}

/// A size such as `4G`, `1.5GiB` or `512 MB`, in powers of 1024 however it is spelt.
fn bytes(text: &str) -> Result<usize, &'static str> {
    const EXPECTED: &str = "expected a size such as 512M or 4G";
    /// No search runs in less, so a smaller bare number was meant in another unit.
    const LEAST: f64 = (1 << 20) as f64;
    let text = text.to_ascii_uppercase();
    let (number, unit) = text.split_at(text.trim_end_matches(|c: char| c.is_ascii_alphabetic()).len());
    let prefix = unit.strip_suffix("IB").or(unit.strip_suffix('B')).or(unit.strip_suffix('I')).unwrap_or(unit);
    let power = ["", "K", "M", "G", "T"].iter().position(|known| *known == prefix).ok_or(EXPECTED)?;
    let size = positive(number.trim()).map_err(|_| EXPECTED)? * 1024_f64.powi(power as i32);
    if size < LEAST { Err("expected at least 1M; a number without a unit counts bytes") } else { Ok(size as usize) }
}

pub(crate) fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value: &f64| value.is_finite() && *value > 0.0).ok_or("expected a number above 0")
}

#[test]
fn sizes_are_in_powers_of_1024() {
    for text in ["1.5G", "1536m", "1.5 GiB", "1536MB", "1610612736", "1572864Ki"] {
        assert_eq!(bytes(text), Ok(3 << 29), "{text}");
    }
    assert!(["512", "G", "-1G", "4X", ""].into_iter().all(|text| bytes(text).is_err()));
}
