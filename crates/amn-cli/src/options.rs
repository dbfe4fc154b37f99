//! Arguments that several commands share.

use std::ffi::OsString;
use std::fmt::Write;
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use amn::onnx::ImportOptions;
use amn::smt::Encoding;
use amn::verify::Sources;
use amn::{Backend, Budget, LoadedNetwork, Progress, Solver};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueHint};

use crate::{console, watchdog};

#[derive(Args, Clone)]
#[command(next_help_heading = "Solver options")]
pub(crate) struct SolverArgs {
    /// Give up after this much wall-clock time, loading included
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    timeout: Option<Duration>,
    /// Use at most this many threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroU16>,
    /// The back-end
    #[arg(long, value_name = "NAME", default_value = "bab")]
    #[arg(value_parser = PossibleValuesParser::new(["bab", "z3", "cbc"]).try_map(|name| name.parse::<Backend>()))]
    solver: Backend,
    #[command(flatten)]
    encoding: EncodingArgs,
}

impl SolverArgs {
    pub(crate) fn solver(&self) -> anyhow::Result<Box<dyn Solver>> {
        Ok(self.solver.solver_with(self.encoding.get())?)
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
        start.checked_add(self.timeout?)
    }

    /// The budget of work that began at `start`, whose progress is shown under `label`.
    pub(crate) fn budget(&self, start: Instant, label: &str) -> Budget {
        let threads = self.threads.map_or(0, |threads| threads.get().into());
        let mut budget = Budget::new().with_threads(threads).with_cancellation(watchdog::cancellation());
        if let Some(deadline) = self.deadline(start) {
            budget = budget.with_deadline(deadline);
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
    /// How multiplexers are written for SMT and MIP solvers: from proven bounds, or as in the paper
    #[arg(long, value_name = "KIND", default_value = "tight", value_parser = ["tight", "plain"])]
    encoding: String,
}

impl EncodingArgs {
    pub(crate) fn get(&self) -> Encoding {
        if self.encoding == "plain" { Encoding::Plain } else { Encoding::Tight }
    }
}

#[derive(Args, Clone)]
struct ApproximationArgs {
    /// Replace sigmoid and tanh by piecewise-affine functions within ERROR of them
    #[arg(long, value_name = "ERROR", value_parser = positive)]
    approximate: Option<f64>,
}

/// One network.
#[derive(Args, Clone)]
pub(crate) struct ModelArgs {
    /// An ONNX file, a saved network or FILE.amn:function
    #[arg(value_name = "MODEL")]
    pub model: PathBuf,
    #[command(flatten)]
    approximation: ApproximationArgs,
}

impl ModelArgs {
    /// Loads the network, with `strips` saying whether a smooth final operator may be set aside.
    pub(crate) fn load(&self, strips: bool) -> anyhow::Result<LoadedNetwork> {
        let options = match self.approximation.approximate {
            Some(tolerance) => ImportOptions::new().with_approximation(tolerance),
            None => ImportOptions::new().with_final_activations_stripped(strips),
        };
        let loaded = LoadedNetwork::load_with(&self.model, &options)?;
        loaded.warnings().iter().for_each(console::warn);
        Ok(loaded)
    }
}

/// The networks of a property.
#[derive(Args, Clone)]
pub(crate) struct NetworkArgs {
    /// The model of a declared network: an ONNX file, a saved network or FILE.amn:function
    #[arg(long = "network", value_name = "[NAME=]MODEL", value_hint = ValueHint::FilePath)]
    networks: Vec<OsString>,
    #[command(flatten)]
    approximation: ApproximationArgs,
}

impl NetworkArgs {
    pub(crate) fn sources(&self) -> Sources {
        let sources = self.approximation.approximate.into_iter().fold(Sources::new(), Sources::with_approximation);
        self.models().fold(sources, |sources, (name, model)| match name {
            Some(name) => sources.with_named_network(name, model),
            None => sources.with_network(model),
        })
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        self.models().map(|(_, model)| model)
    }

    /// A file's own name may have `=` in it, as in `eps=0.1.onnx`.
    fn models(&self) -> impl Iterator<Item = (Option<&str>, &Path)> {
        self.networks.iter().map(Path::new).map(|whole| match whole.to_str().and_then(|text| text.split_once('=')) {
            Some((name, model)) if !name.contains(['/', '\\', '.']) && !whole.exists() => (Some(name), model.as_ref()),
            _ => (None, whole),
        })
    }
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

fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        _ => Err("expected a number of seconds, such as 60 or 0.5"),
    }
}

pub(crate) fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value: &f64| value.is_finite() && *value > 0.0).ok_or("expected a number above 0")
}
