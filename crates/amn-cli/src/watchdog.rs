//! A deadline and Ctrl-C that hold even for work that does not watch its budget, such as loading.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};
use std::{panic, thread};

use amn::Cancellation;

use crate::console;

/// The status after Ctrl-C, by the custom of shells.
pub(crate) const INTERRUPTED: u8 = 130;

/// How long work may take to stop by itself, and so to hand over what it has found.
const GRACE: Duration = Duration::from_millis(400);
const TICK: Duration = Duration::from_millis(50);
const STACK_BYTES: usize = 32 << 20;

static CANCELLATION: LazyLock<Cancellation> = LazyLock::new(Cancellation::new);

static SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let flag = Arc::<AtomicBool>::default();
    // Without the handler Ctrl-C still ends the process, only without a verdict.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGINT, Arc::clone(&flag));
    #[cfg(all(unix, feature = "cbc"))]
    wait_for_signal(Arc::clone(&flag));
    flag
});

/// CBC swaps the handler of Ctrl-C for its own at times. But no handler sees a signal that every thread blocks, and
/// threads inherit the block, so this must come before any work starts.
#[cfg(all(unix, feature = "cbc"))]
fn wait_for_signal(flag: Arc<AtomicBool>) {
    let signals = nix::sys::signal::SigSet::from(nix::sys::signal::SIGINT);
    let wait = move || flag.store(signals.wait().is_ok(), Ordering::Relaxed);
    if signals.thread_block().is_ok() && thread::Builder::new().spawn(wait).is_err() {
        let _ = signals.thread_unblock();
    }
}

/// Why work was abandoned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stopped {
    TimedOut,
    Interrupted,
}

/// The flag that Ctrl-C sets during [`within`].
pub(crate) fn cancellation() -> Cancellation {
    CANCELLATION.clone()
}

pub(crate) fn is_interrupted() -> bool {
    SIGNALLED.load(Ordering::Relaxed)
}

/// Runs `work` on a thread of its own, and abandons it soon after the deadline or Ctrl-C.
pub(crate) fn within<T: Send + 'static>(
    deadline: Option<Instant>,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Stopped> {
    LazyLock::force(&SIGNALLED);
    let (sender, receiver) = mpsc::channel();
    let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn(move || drop(sender.send(work())));
    let worker = worker.unwrap_or_else(|cause| {
        console::error(&anyhow::anyhow!("cannot start a thread: {cause}"));
        std::process::exit(crate::FAILED.into())
    });
    let mut interrupted_at = None;
    loop {
        match receiver.recv_timeout(TICK) {
            Ok(result) => return Ok(result),
            Err(RecvTimeoutError::Timeout) => console::redraw_progress(),
            Err(RecvTimeoutError::Disconnected) => {
                panic::resume_unwind(worker.join().expect_err("only a panic keeps the worker from answering"))
            }
        }
        if is_interrupted() && interrupted_at.get_or_insert_with(Instant::now).elapsed() >= GRACE {
            return Err(Stopped::Interrupted);
        }
        if interrupted_at.is_some() {
            CANCELLATION.cancel();
        } else if deadline.is_some_and(|deadline| deadline.elapsed() >= GRACE) {
            return Err(Stopped::TimedOut);
        }
    }
}
