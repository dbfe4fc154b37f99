//! One z3 solver on a thread of its own.
//!
//! z3 polls for interrupts and can overrun a time limit by seconds. On its own thread it can be
//! left behind, so the caller keeps its deadline whatever z3 does.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread;
use std::time::Duration;

use z3::{Config, Context, Params, SatResult, Solver};

use super::native::{load, read_model};
use crate::Assignment;

/// How often the caller asks whether to stop, and how often a stop is repeated to z3.
const POLL: Duration = Duration::from_millis(5);
/// How long a stopped z3 is waited for, so that it is rarely still running when a process exits.
const GRACE: Duration = Duration::from_millis(200);
/// z3 recurses on terms. Pages that it does not touch cost nothing.
const STACK_BYTES: usize = 256 << 20;

/// What one check came to.
pub(super) enum Reply {
    Sat(Assignment),
    Unsat,
    Unknown(String),
    /// z3 could not read the text.
    Rejected(String),
    /// The model has a value such as `pi`.
    NoNumber(String),
    /// The caller's condition for stopping came true. The session is over.
    Stopped,
}

/// A solver that holds some assertions, and checks them together with passing ones.
pub(super) struct Session {
    requests: Sender<String>,
    replies: Receiver<Reply>,
    /// Dropping this interrupts z3.
    alive: Option<Sender<()>>,
}

impl Session {
    /// Starts a solver that holds the assertions in `text`.
    pub(super) fn new(text: String) -> Self {
        let (requests, inbox) = channel();
        let (outbox, replies) = channel();
        let (alive, watched) = channel();
        // The mutexes only make the receivers `Sync`, which `with_z3_config` asks for.
        let (inbox, watched) = (Mutex::new(inbox), Mutex::new(watched));
        let work = move || {
            z3::with_z3_config(&Config::new(), || {
                if let (Ok(inbox), Ok(watched)) = (inbox.into_inner(), watched.into_inner()) {
                    with_watchdog(watched, || serve(&text, &inbox, &outbox));
                }
            });
        };
        // A thread that fails to start drops its channels, which `check` reports.
        let _ = thread::Builder::new().name("z3".into()).stack_size(STACK_BYTES).spawn(work);
        Self { requests, replies, alive: Some(alive) }
    }

    /// Checks the held assertions together with those in `extra`, which are then withdrawn.
    ///
    /// `extra` has to declare the constants it uses; equal names mean the same constant. Once one
    /// is given, z3 keeps what it learns between checks, at the price of its preprocessing.
    pub(super) fn check(&mut self, extra: &str, stop: impl Fn() -> bool) -> Reply {
        let _ = self.requests.send(extra.to_owned());
        while self.alive.is_some() && !stop() {
            match self.replies.recv_timeout(POLL) {
                Ok(reply) => return reply,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Reply::Unknown("the z3 thread ended without an answer".into());
                }
            }
        }
        self.alive = None;
        Reply::Stopped
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.alive = None;
        self.requests = channel().0;
        while self.replies.recv_timeout(GRACE).is_ok() {}
    }
}

/// Runs `work`, and interrupts this thread's z3 context from the moment `alive` disconnects.
fn with_watchdog(alive: Receiver<()>, work: impl FnOnce()) {
    let context = Context::thread_local();
    let handle = context.handle();
    let (working, finished) = channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            let _ = alive.recv();
            // An interrupt that arrives between two calls of z3 is lost, so it is repeated.
            while finished.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                handle.interrupt();
            }
        });
        work();
        drop(working);
    });
}

fn serve(text: &str, requests: &Receiver<String>, replies: &Sender<Reply>) {
    let solver = Solver::new();
    let mut params = Params::new();
    // By default z3 takes over the process's handler for Ctrl-C while it runs.
    params.set_bool("ctrl_c", false);
    solver.set_params(&params);
    let loaded = load(&solver, text);
    for extra in requests {
        let reply = match &loaded {
            Err(message) => Reply::Rejected(message.clone()),
            Ok(()) if extra.is_empty() => check(&solver),
            Ok(()) => {
                solver.push();
                let reply = load(&solver, &extra).map_or_else(Reply::Rejected, |()| check(&solver));
                solver.pop(1);
                reply
            }
        };
        if replies.send(reply).is_err() {
            return;
        }
    }
}

fn check(solver: &Solver) -> Reply {
    match solver.check() {
        SatResult::Unsat => Reply::Unsat,
        SatResult::Sat => match solver.get_model() {
            Some(model) => read_model(&model).map_or_else(Reply::NoNumber, Reply::Sat),
            None => Reply::Unknown("z3 answered sat without a model".into()),
        },
        SatResult::Unknown => {
            Reply::Unknown(format!("z3 gave up: {}", solver.get_reason_unknown().unwrap_or_default()))
        }
    }
}
