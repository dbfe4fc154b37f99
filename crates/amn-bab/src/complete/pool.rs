//! The open nodes that workers share.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::domain::{Decision, Domain};
use crate::proof::Slot;

/// The memory for nodes in best-first order. Beyond it the search goes depth first, which needs
/// only one node per level.
const CAPACITY: usize = 128 << 20;

/// A part of the search space that is still to be searched.
#[derive(Clone)]
pub(super) struct Node {
    pub(super) domain: Domain,
    /// Not yet applied to `domain`.
    pub(super) decision: Option<Decision>,
    /// A proven lower bound on the objective.
    pub(super) bound: f64,
    /// How many ends of the inputs' ranges have been searched for a bound.
    pub(super) fenced: usize,
    /// Where its refutation goes, if one is being written.
    pub(super) slot: Slot,
    /// Nodes with a smaller rank are taken first.
    pub(super) rank: f64,
}

impl Ord for Node {
    fn cmp(&self, other: &Self) -> Ordering {
        other.rank.total_cmp(&self.rank)
    }
}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Node {}

#[derive(Default)]
struct State {
    nodes: BinaryHeap<Node>,
    workers: usize,
    waiting: usize,
    stopped: bool,
}

#[derive(Default)]
pub(super) struct Pool {
    state: Mutex<State>,
    changed: Condvar,
}

impl Pool {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Prepares for a run with this many workers.
    pub(super) fn start(&self, workers: usize) {
        let mut state = self.state();
        (state.workers, state.waiting, state.stopped) = (workers, 0, false);
    }

    /// Ends the run for all workers.
    pub(super) fn stop(&self) {
        self.state().stopped = true;
        self.changed.notify_all();
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.state().stopped
    }

    pub(super) fn is_empty(&self) -> bool {
        self.state().nodes.is_empty()
    }

    /// Whether a worker waits for a node.
    pub(super) fn is_starved(&self) -> bool {
        let state = self.state();
        state.waiting > state.nodes.len()
    }

    pub(super) fn has_room_for(&self, node: &Node) -> bool {
        self.state().nodes.len() * node.domain.bytes() < CAPACITY
    }

    pub(super) fn give(&self, node: Node) {
        let mut state = self.state();
        state.nodes.push(node);
        if state.waiting > 0 {
            self.changed.notify_one();
        }
    }

    /// Waits for a node; `None` once the run is stopped or no worker has any left.
    pub(super) fn take(&self) -> Option<Node> {
        let mut state = self.state();
        while !state.stopped {
            if let Some(node) = state.nodes.pop() {
                return Some(node);
            } else if state.waiting + 1 == state.workers {
                break;
            }
            state.waiting += 1;
            state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
            state.waiting -= 1;
        }
        None
    }

    pub(super) fn least_bound(&self) -> f64 {
        self.state().nodes.iter().fold(f64::INFINITY, |least, node| node.bound.min(least))
    }
}
