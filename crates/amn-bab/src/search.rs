//! What a search is given, and what it must do. Searches know this interface, and not each other.

use std::time::Instant;

use amn_circuit::Circuit;
use amn_core::{Budget, Interval, Query, Rational};

use crate::memory::Memory;
use crate::proof::{Proof, Recorder, Slot};
use crate::tuning::Tuning;

/// A query to decide, with all that its searches share.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub(crate) query: &'a Query,
    pub(crate) circuit: &'a Circuit,
    pub(crate) budget: &'a Budget,
    pub(crate) tuning: &'static Tuning,
    pub(crate) memory: &'a Memory,
    /// Where refutations go, if a certificate is wanted.
    pub(crate) proof: Option<&'a Proof>,
}

impl<'a> Task<'a> {
    pub(crate) fn recorder(&self) -> Recorder<'a> {
        Recorder::new(self.proof)
    }

    /// Whether the query certainly holds for these values of the circuit's inputs.
    pub(crate) fn is_solution(&self, inputs: &[Rational]) -> bool {
        matches!(self.query.replay(&self.circuit.point(inputs)), Ok(Some(_)))
    }
}

/// A resumable search for a solution. It is made with a slot, which it fills if it shows that there is none.
pub(crate) trait Search {
    /// Works on until it has an answer or the turn is over. After any status but `Paused` it gets no more turns.
    fn take_turn(&mut self, turn: Turn) -> Status;

    fn progress(&self) -> Progress;
}

/// A slice of time on some threads.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Turn {
    pub(crate) threads: usize,
    pub(crate) until: Instant,
}

impl Turn {
    pub(crate) fn is_over(&self, budget: &Budget) -> bool {
        let until = budget.deadline().map_or(self.until, |deadline| deadline.min(self.until));
        Instant::now() >= until || budget.is_cancelled()
    }
}

/// How a turn ended.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Status {
    /// The formula holds for these values of the circuit's inputs.
    Sat(Vec<Rational>),
    Unsat,
    /// Another turn would go on.
    Paused,
    /// No more turns would decide it.
    Stuck(Obstacle),
}

/// What keeps a search from an answer.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Obstacle {
    Memory,
    /// Near these inputs the formula neither holds nor fails by a margin that floats can see.
    NoMargin(Vec<f64>),
    /// A curved unit has an unbounded range, of which only a part could be searched.
    Unbounded,
    /// A curved unit takes values beyond the range of floats.
    Overflow,
}

/// How far a search has come.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Progress {
    pub(crate) nodes: u64,
    /// The share of its tree that is closed, from 0 to 1; 0 if it cannot tell.
    pub(crate) closed: f64,
}

/// A part of a circuit's points: a range for each variable, and for the form of each unit in order.
///
/// Either list may be shorter than its count, or empty. A search within it may return a solution from outside.
#[derive(Clone, Debug, Default)]
pub(crate) struct Subproblem {
    pub(crate) values: Vec<Interval>,
    pub(crate) forms: Vec<Interval>,
}

/// Takes over the subproblems that a search in floats cannot settle, such as ties.
pub(crate) trait Fallback: Sync {
    /// Spends about `work` nanoseconds of this thread on a subproblem. It fills the slot only if it answers `Unsat`.
    fn decide(&self, subproblem: &Subproblem, slot: Slot, work: u64) -> Status;
}
