//! Long work on a thread of its own, while the caller's waits without the interpreter lock.
//!
//! The worker never touches Python. The waiting thread looks at signals, shows progress, and abandons work that does
//! not watch its budget, such as loading. Abandoned work is cancelled, and ends at its next look at the budget.

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use amn::{Backend, Budget, Cancellation, Progress, Solver};
use pyo3::prelude::*;

use crate::error::{Error, Result};

/// How long work may take to stop by itself, and so to hand over what it has found.
const GRACE: Duration = Duration::from_millis(400);
/// How often signals are looked at.
const TICK: Duration = Duration::from_millis(50);
/// As much as the command gives its worker.
const STACK_BYTES: usize = 32 << 20;

/// The options that every long call takes, as `amn/_options.py` has checked them.
#[derive(Default, FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Job {
    timeout: Option<f64>,
    threads: Option<usize>,
    memory: Option<usize>,
    tolerance: Option<f64>,
    solver: Option<String>,
    /// Takes the seconds so far, and the fields of a `Progress`.
    progress: Option<Py<PyAny>>,
    /// Where a certificate goes.
    pub(crate) proof: Option<PathBuf>,
}

/// The names of the solvers that this build has.
#[pyfunction]
pub(crate) fn solvers() -> Vec<String> {
    let built = [Backend::Bab, Backend::Z3, Backend::Cbc].into_iter().filter(|backend| backend.solver().is_ok());
    built.map(|backend| backend.to_string()).collect()
}

/// Runs work that has no options, and that only Ctrl-C ends early.
pub(crate) fn interruptibly<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(&Budget) -> Result<T> + Send + 'static,
) -> Result<T> {
    Job::default().wait(py, work)?.ok_or_else(|| Error::solver("work without a deadline was abandoned"))
}

impl Job {
    pub(crate) fn solver(&self) -> Result<Arc<dyn Solver>> {
        let backend = self.solver.as_deref().map(str::parse).transpose()?.unwrap_or(Backend::Bab);
        if self.proof.is_some() && backend != Backend::Bab {
            return Err(Error::invalid(format!("{backend} writes no certificate; `proof=` needs the solver 'bab'")));
        }
        backend.solver().map(Arc::from).map_err(|_| {
            Error::unsupported(format!(
                "this build has no {backend} back-end; to add it, run this in amn's source folder:\n  \
                 cargo xtask setup && MATURIN_PEP517_ARGS='--features z3,cbc' pip install ."
            ))
        })
    }

    /// The result of `work`, or nothing if it was abandoned at its deadline.
    pub(crate) fn wait<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Budget) -> Result<T> + Send + 'static,
    ) -> Result<Option<T>> {
        let (start, cancellation) = (Instant::now(), Cancellation::new());
        let latest = Arc::<Mutex<Progress>>::default();
        let budget = self.budget(&latest).with_cancellation(cancellation.clone());
        let deadline = budget.deadline();

        let (sender, mut receiver) = mpsc::channel();
        let worker = thread::Builder::new().name("amn".to_owned()).stack_size(STACK_BYTES);
        let started = worker.spawn(move || drop(sender.send(work(&budget))));
        started.map_err(|cause| Error::solver(format!("cannot start a thread: {cause}")))?;
        loop {
            match receive(py, &mut receiver, TICK) {
                Ok(result) => return result.map(Some),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::solver("amn failed inside, which is a bug; standard error says where"));
                }
            }
            if let Err(interruption) = py.check_signals().and_then(|()| self.show(py, start, &latest)) {
                cancellation.cancel();
                drop(receive(py, &mut receiver, GRACE));
                return Err(interruption.into());
            }
            if deadline.is_some_and(|deadline| deadline.elapsed() >= GRACE) {
                cancellation.cancel();
                return Ok(None);
            }
        }
    }

    fn budget(&self, latest: &Arc<Mutex<Progress>>) -> Budget {
        let timeout = self.timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let mut budget = timeout.into_iter().fold(Budget::new(), Budget::with_timeout);
        budget = self.threads.into_iter().fold(budget, Budget::with_threads);
        budget = self.memory.into_iter().fold(budget, Budget::with_memory);
        budget = self.tolerance.into_iter().fold(budget, Budget::with_tolerance);
        if self.progress.is_none() {
            return budget;
        }
        let latest = Arc::clone(latest);
        budget.with_progress(move |progress| latest.lock().unwrap_or_else(PoisonError::into_inner).clone_from(progress))
    }

    fn show(&self, py: Python<'_>, start: Instant, latest: &Mutex<Progress>) -> PyResult<()> {
        let Some(callback) = &self.progress else { return Ok(()) };
        let Progress { nodes, closed, best, bound, .. } = *latest.lock().unwrap_or_else(PoisonError::into_inner);
        callback.call1(py, (start.elapsed().as_secs_f64(), nodes, closed, best, bound)).map(drop)
    }
}

/// Waits without the interpreter lock. The receiver is borrowed mutably because it may not be shared.
fn receive<T: Send>(
    py: Python<'_>,
    receiver: &mut Receiver<T>,
    timeout: Duration,
) -> std::result::Result<T, RecvTimeoutError> {
    py.detach(move || receiver.recv_timeout(timeout))
}
