//! Results on stdout; progress, warnings and errors on stderr. Nothing here panics on a closed pipe.

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use amn::onnx::Remedy;
use anyhow::Context;

/// Quick answers show no progress at all, and slow ones no more than the eye can follow.
const REDRAW: Duration = Duration::from_millis(200);

/// A line that wraps cannot be redrawn in place.
const STATUS_WIDTH: usize = 78;

static STATUS: Mutex<Option<Status>> = Mutex::new(None);

/// The line of progress at the bottom of a terminal.
struct Status {
    label: String,
    detail: String,
    started: Instant,
    drawn: Option<Instant>,
}

/// Writes a result, which ends the progress of the work that led to it. A reader that has gone
/// away wants no more, which is no error.
pub(crate) fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> anyhow::Result<()> {
    let mut status = erase_status();
    *status = None;
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

pub(crate) fn warn(message: impl Display) {
    note(format_args!("warning: {message}"));
}

pub(crate) fn error(error: &anyhow::Error) {
    *erase_status() = None;
    note(format_args!("error: {error:#}"));
    if let Some(amn::LoadError::Onnx(error)) = error.downcast_ref()
        && let Some(advice) = error.remedy().and_then(advice)
    {
        note(format_args!("help: {advice}"));
    }
}

/// A remedy in the words of the command line.
fn advice(remedy: Remedy) -> Option<String> {
    Some(match remedy {
        Remedy::InputShapes => "`--input-shape 1,3,32,32` sets the sizes of an input".to_owned(),
        Remedy::DataFolder(None) => "`--data-folder DIR` names the folder that holds the weights".to_owned(),
        Remedy::DataFolder(Some(folder)) => {
            format!("if you trust the model, `--data-folder {}` reads the weights from there", folder.display())
        }
        Remedy::Outputs(names) => format!("`--outputs {}` leaves out the rest", names.join(",").escape_debug()),
        _ => return None,
    })
}

/// Writes a line to stderr.
pub(crate) fn note(message: impl Display) {
    let _status = erase_status();
    let _ = io::stderr().write_all(format!("{message}\n").as_bytes());
}

/// Starts showing the progress of some work, if stderr is a terminal, and says whether it is.
pub(crate) fn start_progress(label: &str, started: Instant) -> bool {
    let is_shown = io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
    *erase_status() = is_shown.then(|| Status { label: label.to_owned(), detail: String::new(), started, drawn: None });
    is_shown
}

/// Says how far the work has come.
pub(crate) fn set_progress(detail: String) {
    if let Some(status) = &mut *lock_status() {
        status.detail = detail;
    }
    redraw_progress();
}

/// Brings the line of progress up to date, if that is due.
pub(crate) fn redraw_progress() {
    if let Some(status) = &mut *lock_status()
        && status.drawn.unwrap_or(status.started).elapsed() >= REDRAW
    {
        status.drawn = Some(Instant::now());
        let line = format!("{}: {:.1} s{}", status.label, status.started.elapsed().as_secs_f64(), status.detail);
        let _ = io::stderr().write_all(format!("\r{line:STATUS_WIDTH$.STATUS_WIDTH$}").as_bytes());
    }
}

fn lock_status() -> MutexGuard<'static, Option<Status>> {
    STATUS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Clears the line of progress, and keeps it clear while the guard lives.
fn erase_status() -> MutexGuard<'static, Option<Status>> {
    let mut guard = lock_status();
    if guard.as_mut().and_then(|status| status.drawn.take()).is_some() {
        let _ = io::stderr().write_all(format!("\r{:STATUS_WIDTH$}\r", "").as_bytes());
    }
    guard
}
