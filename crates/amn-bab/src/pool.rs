//! The work pool: depth-first search on several threads, with work stealing.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// Expands the `open` nodes until none is left, a step breaks, or `is_over` says so. What is left stays in `open`.
///
/// Each worker has a thread and a stack of its own. A `step` replaces nodes from the top of a stack that is not empty
/// by their children. A worker that runs out of nodes gets half of another's. Nodes that move keep their order.
pub(crate) fn explore<N: Send, W: Send, R: Send>(
    open: &mut Vec<N>,
    workers: &mut [W],
    is_over: impl Fn(&W) -> bool + Sync,
    step: impl Fn(&mut W, &mut Vec<N>) -> ControlFlow<R> + Sync,
) -> Option<R> {
    let pool = Pool::new(std::mem::take(open), workers.len());
    let work = |worker: &mut W| {
        let _membership = pool.join();
        let mut stack = Vec::new();
        let mut result = None;
        while !stack.is_empty() || pool.refill(&mut stack) {
            result = step(worker, &mut stack).break_value();
            if result.is_some() || pool.is_stopped.load(Ordering::Relaxed) || is_over(worker) {
                break;
            }
            if stack.len() > 1 && pool.is_hungry.load(Ordering::Relaxed) {
                pool.donate(&mut stack);
            }
        }
        pool.state().spare.append(&mut stack);
        result
    };
    let result = on_threads(workers, work).into_iter().flatten().next();
    *open = std::mem::take(&mut pool.state().spare);
    result
}

/// Runs `work` for each worker at once, the first on this thread. One for which the system has no thread is left out.
fn on_threads<W: Send, R: Send>(workers: &mut [W], work: impl Fn(&mut W) -> R + Sync) -> Vec<R> {
    let Some((first, others)) = workers.split_first_mut() else { return Vec::new() };
    if others.is_empty() {
        return vec![work(first)];
    }
    std::thread::scope(|scope| {
        let spawn = |worker| std::thread::Builder::new().spawn_scoped(scope, || work(worker)).ok();
        let threads: Vec<_> = others.iter_mut().filter_map(spawn).collect();
        let mut results = vec![work(first)];
        for thread in threads {
            // A worker that panics has lost its nodes, so the search must not go on without them.
            results.push(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    })
}

struct Pool<N> {
    workers: usize,
    state: Mutex<State<N>>,
    changed: Condvar,
    /// Some worker waits for nodes.
    is_hungry: AtomicBool,
    is_stopped: AtomicBool,
}

struct State<N> {
    spare: Vec<N>,
    /// The workers that have joined and are not waiting.
    busy: usize,
}

impl<N> Pool<N> {
    fn new(spare: Vec<N>, workers: usize) -> Self {
        let state = Mutex::new(State { spare, busy: 0 });
        Self {
            workers,
            state,
            changed: Condvar::new(),
            is_hungry: AtomicBool::new(false),
            is_stopped: AtomicBool::new(false),
        }
    }

    fn state(&self) -> MutexGuard<'_, State<N>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn join(&self) -> Membership<'_, N> {
        self.state().busy += 1;
        Membership(self)
    }

    /// Waits for nodes; false if none will come.
    fn refill(&self, stack: &mut Vec<N>) -> bool {
        let mut state = self.state();
        state.busy -= 1;
        while state.spare.is_empty() {
            if state.busy == 0 || self.is_stopped.load(Ordering::Relaxed) {
                return false;
            }
            self.is_hungry.store(true, Ordering::Relaxed);
            state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        // The others who are waiting, or have yet to start, are left equal shares. This one's ends with the top node.
        let (idle, mut nodes_above) = (self.workers - state.busy, state.spare.len());
        let is_own = |_: &mut N| {
            nodes_above -= 1;
            nodes_above % idle == 0
        };
        stack.extend(state.spare.extract_if(.., is_own));
        state.busy += 1;
        true
    }

    /// Gives away every other node, so that both sides get shallow and deep ones.
    fn donate(&self, stack: &mut Vec<N>) {
        let mut gives = false;
        let alternate = |_: &mut N| {
            gives = !gives;
            gives
        };
        let mut state = self.state();
        state.spare.extend(stack.extract_if(.., alternate));
        self.is_hungry.store(false, Ordering::Relaxed);
        self.changed.notify_all();
    }
}

/// Stops the other workers when one ends, even by a panic.
struct Membership<'a, N>(&'a Pool<N>);

impl<N> Drop for Membership<'_, N> {
    fn drop(&mut self) {
        let _state = self.0.state();
        self.0.is_stopped.store(true, Ordering::Relaxed);
        self.0.changed.notify_all();
    }
}
