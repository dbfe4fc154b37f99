//! Open nodes, and what the workers that take them share.

use super::unresolved::Unresolved;
use crate::complete::model::Model;
use crate::complete::node::{Decision, Domain};
use crate::complete::points::Incumbent;
use crate::memory::Reservation;
use crate::proof::Slot;

/// What all workers of a search read or update.
pub(super) struct Shared {
    pub(super) root: Domain,
    pub(super) minimises: bool,
    pub(super) incumbent: Incumbent,
    pub(super) unresolved: Unresolved,
}

/// What a worker has done. Work is counted in operations of about a nanosecond.
#[derive(Default)]
pub(super) struct Effort {
    pub(super) work: u64,
    /// The part of the work that went into relaxations which floats could not decide.
    pub(super) exact_work: u64,
    /// The part that went into repairing points in vain.
    pub(super) repair_work: u64,
    /// How many nodes it has closed or split.
    pub(super) nodes: u64,
    pub(super) visits: u64,
}

/// A part of the search space that is still to be searched.
pub(super) struct Node<'a> {
    pub(super) domain: Domain,
    /// Not yet applied to `domain`.
    pub(super) decision: Option<Decision>,
    /// A proven lower bound on the objective.
    pub(super) bound: f64,
    /// The objective at the last relaxed point. When minimising, the node with the least is taken first.
    pub(super) estimate: f64,
    /// How many ends of the inputs' ranges have been searched for a bound.
    pub(super) fenced: usize,
    /// Whether it lies far out in a range that was unbounded.
    pub(super) is_outer: bool,
    /// Where its refutation goes, if one is being written.
    pub(super) slot: Slot,
    _memory: Reservation<'a>,
}

/// Nodes, of which the last is taken next. They are boxed so that inserting one in order moves little.
pub(super) type Stack<'a> = Vec<Box<Node<'a>>>;

impl<'a> Node<'a> {
    /// Nothing if it does not fit in memory.
    pub(super) fn root(model: &Model<'a>, domain: &Domain, slot: Slot) -> Option<Box<Self>> {
        let bound = model.objective.map_or(f64::NEG_INFINITY, |objective| domain.values[objective].lower);
        Some(Box::new(Self {
            _memory: model.task.memory.reserve(domain.bytes())?,
            domain: domain.clone(),
            decision: None,
            bound,
            estimate: bound,
            fenced: 0,
            is_outer: false,
            slot,
        }))
    }

    /// A copy; nothing if it does not fit in memory.
    pub(super) fn twin(&self, model: &Model<'a>) -> Option<Box<Self>> {
        let memory = model.task.memory.reserve(self.domain.bytes())?;
        Some(Box::new(Self { domain: self.domain.clone(), _memory: memory, ..*self }))
    }
}

/// Puts a node in its place among nodes that are in best-first order.
pub(super) fn insert_in_order<'a>(stack: &mut Stack<'a>, node: Box<Node<'a>>) {
    let place = stack.partition_point(|other| other.estimate >= node.estimate);
    stack.insert(place, node);
}
