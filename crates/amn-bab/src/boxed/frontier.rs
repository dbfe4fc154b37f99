//! Depth-first search on several threads, with work stealing.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use amn_core::{Budget, Rational};

/// An exact solution.
pub(super) type Point = Vec<Rational>;

struct Shared<N> {
    state: Mutex<State<N>>,
    changed: Condvar,
    /// Some worker waits for nodes.
    hungry: AtomicBool,
    stopped: AtomicBool,
}

struct State<N> {
    spare: Vec<N>,
    busy: usize,
}

/// Expands `pending` until it is empty, a solution is found, or time is up; what is left stays in it.
///
/// `step` replaces nodes from the top of a worker's stack by their children.
pub(super) fn explore<N: Send, W: Send>(
    pending: &mut Vec<N>,
    workers: &mut [W],
    budget: &Budget,
    until: Instant,
    step: impl Fn(&mut W, &mut Vec<N>) -> Option<Point> + Sync,
) -> Option<Point> {
    let until = budget.deadline().map_or(until, |deadline| deadline.min(until));
    let state = Mutex::new(State { spare: std::mem::take(pending), busy: workers.len() });
    let shared =
        Shared { state, changed: Condvar::new(), hungry: AtomicBool::new(false), stopped: AtomicBool::new(false) };
    let work = |worker: &mut W| {
        let _stop = StopOnDrop(&shared);
        let (mut stack, mut found) = (Vec::new(), None);
        while found.is_none() && (!stack.is_empty() || shared.refill(&mut stack)) {
            found = step(worker, &mut stack);
            if shared.stopped.load(Ordering::Relaxed) || budget.is_cancelled() || Instant::now() >= until {
                break;
            }
            if stack.len() > 1 && shared.hungry.load(Ordering::Relaxed) {
                shared.donate(&mut stack);
            }
        }
        shared.lock().spare.append(&mut stack);
        found
    };
    let found = std::thread::scope(|scope| {
        let (first, others) = workers.split_first_mut()?;
        let helpers: Vec<_> = others.iter_mut().map(|worker| scope.spawn(|| work(worker))).collect();
        // A worker that panics has lost its nodes, so the search must not go on without them.
        let joined = |helper: std::thread::ScopedJoinHandle<_>| {
            helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        let own = work(first);
        helpers.into_iter().map(joined).fold(own, Option::or)
    });
    *pending = std::mem::take(&mut shared.lock().spare);
    found
}

impl<N> Shared<N> {
    fn lock(&self) -> MutexGuard<'_, State<N>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for nodes; false if none will come.
    fn refill(&self, stack: &mut Vec<N>) -> bool {
        let mut state = self.lock();
        state.busy -= 1;
        while state.spare.is_empty() {
            if state.busy == 0 || self.stopped.load(Ordering::Relaxed) {
                return false;
            }
            self.hungry.store(true, Ordering::Relaxed);
            state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        state.busy += 1;
        // Leave some for the others who are waiting or have yet to start.
        let left = state.spare.len() / 2;
        stack.extend(state.spare.drain(left..));
        true
    }

    /// Gives away every other node, so that both sides get shallow and deep ones.
    fn donate(&self, stack: &mut Vec<N>) {
        let mut give = false;
        let mut state = self.lock();
        state.spare.extend(stack.extract_if(.., |_| {
            give = !give;
            give
        }));
        self.hungry.store(false, Ordering::Relaxed);
        self.changed.notify_all();
    }
}

/// Stops the other workers when one ends, even by a panic.
struct StopOnDrop<'a, N>(&'a Shared<N>);

impl<N> Drop for StopOnDrop<'_, N> {
    fn drop(&mut self) {
        let _state = self.0.lock();
        self.0.stopped.store(true, Ordering::Relaxed);
        self.0.changed.notify_all();
    }
}
