//! The resources that a solver may spend.

use std::fmt;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::{Outcome, Rational};

/// A deadline, a way to cancel, threads, memory and a progress callback. They change the time, never a verdict.
///
/// The default has no deadline and uses every core. Clones share the deadline and the cancellation.
#[derive(Clone, Default)]
#[must_use]
pub struct Budget {
    deadline: Option<Instant>,
    cancellations: Vec<Cancellation>,
    threads: Option<NonZeroUsize>,
    tolerance: Option<f64>,
    memory: Option<usize>,
    /// The system is asked at most once for a budget and all its clones.
    default_memory: Arc<OnceLock<usize>>,
    progress: Option<Arc<ProgressCallback>>,
}

type ProgressCallback = dyn Fn(&Progress) + Send + Sync;

/// A flag that stops a solver from another thread. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// A flag that is not yet set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks every solver that watches this flag to stop.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether the flag is set.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// How far a search has come.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Subproblems examined so far.
    pub nodes: u64,
    /// The share of the search tree that is closed, from 0 to 1, if the solver knows it.
    pub closed: Option<f64>,
    /// The best objective value found so far. A back-end reports that of [`Query::minimized`](crate::Query::minimized).
    pub best: Option<f64>,
    /// The proven bound on the objective, in the same sense.
    pub bound: Option<f64>,
}

impl Budget {
    /// No deadline, and every core.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops at `deadline`, or at the one already set if that is earlier.
    pub fn with_deadline(self, deadline: Instant) -> Self {
        Self { deadline: Some(self.deadline.map_or(deadline, |set| set.min(deadline))), ..self }
    }

    /// Stops `timeout` from now, or at the deadline already set if that is earlier.
    pub fn with_timeout(self, timeout: Duration) -> Self {
        match Instant::now().checked_add(timeout) {
            Some(deadline) => self.with_deadline(deadline),
            None => self,
        }
    }

    /// Also stops when this flag is set.
    pub fn with_cancellation(mut self, cancellation: Cancellation) -> Self {
        self.cancellations.push(cancellation);
        self
    }

    /// Uses at most this many threads; 0 means one for each core.
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads: NonZeroUsize::new(threads), ..self }
    }

    /// Lets a solver allocate about this many bytes. Past them it saves memory or answers `Unknown`.
    pub fn with_memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Accepts an optimum whose value and bound are this far apart, relative above 1. The default is
    /// 1e-6, and anything but a positive, finite number restores it.
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: (tolerance.is_normal() && tolerance > 0.0).then_some(tolerance), ..self }
    }

    /// Calls `callback` from time to time, on any thread.
    pub fn with_progress(self, callback: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(callback)), ..self }
    }

    /// Turns what a back-end reports of the negated objective back into the user's sense.
    pub(crate) fn with_negated_progress(self) -> Self {
        let Some(callback) = self.progress.clone() else { return self };
        let negate = |value: Option<f64>| value.map(|value| -value);
        self.with_progress(move |told| {
            callback(&Progress { best: negate(told.best), bound: negate(told.bound), ..*told })
        })
    }

    /// When to stop.
    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// The time until the deadline.
    pub fn remaining(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// Whether a cancellation flag is set.
    pub fn is_cancelled(&self) -> bool {
        self.cancellations.iter().any(Cancellation::is_cancelled)
    }

    /// Whether the solver should stop now.
    pub fn is_exhausted(&self) -> bool {
        self.is_cancelled() || self.remaining() == Some(Duration::ZERO)
    }

    /// The outcome of a solver that stopped because this budget is exhausted.
    pub fn stopped(&self) -> Outcome {
        if self.is_cancelled() { Outcome::Unknown("interrupted".into()) } else { Outcome::TimedOut }
    }

    /// The number of threads to use, at least 1.
    pub fn threads(&self) -> usize {
        self.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
    }

    /// The bytes that a solver may allocate.
    ///
    /// The default is three quarters of what is free under the limits of the machine, the process and its control
    /// group, when this budget or a clone of it is first asked. On systems other than Linux it is 6 GiB.
    pub fn memory(&self) -> usize {
        self.memory.unwrap_or_else(|| *self.default_memory.get_or_init(super::memory::default_allowance))
    }

    /// Whether `bytes` are within [`Budget::memory`]. For a small amount, it does not ask the system.
    pub fn has_memory_for(&self, bytes: usize) -> bool {
        /// A query that needs less can take less time than asking does.
        const SURELY_FREE: usize = 1 << 20;
        (self.memory.is_none() && bytes <= SURELY_FREE) || bytes <= self.memory()
    }

    /// How far apart an optimum's value and bound may be, relative above 1.
    pub fn tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(1e-6)
    }

    /// The gap to close at an objective value: a power of two that is safely within the tolerance.
    pub fn gap_at(&self, value: &Rational) -> Rational {
        let allowed = Rational::finite(0.99 * self.tolerance()) * value.abs().max(Rational::ONE);
        Rational::power_of_two(allowed.floor_log2())
    }

    /// Whether `bound` is at most `value`, and within the tolerance of it.
    pub(crate) fn accepts(&self, value: &Rational, bound: &Rational) -> bool {
        bound <= value && value - bound <= Rational::finite(self.tolerance()) * value.abs().max(Rational::ONE)
    }

    /// Passes `progress` to the callback, if there is one.
    pub fn report(&self, progress: &Progress) {
        if let Some(callback) = &self.progress {
            callback(progress);
        }
    }
}

impl fmt::Debug for Budget {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Budget")
            .field("deadline", &self.deadline)
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}
