//! From a conflict to the clause of its first unique implication point.
//!
//! A learnt clause has only atoms. Bounds are always replaced by their reasons.

use std::collections::BinaryHeap;

use super::atoms::Lit;
use super::order::Order;
use super::propagate::State;
use super::trail::{Change, Position, Reason};

/// Minimisation gives up on a literal whose reasons lie deeper.
const DEEPEST_REASON: usize = 60;

/// A clause that the conflict implies. It is empty if the conflict needs no decision.
pub(super) struct Learnt {
    /// The first is the only one of the highest level, and the second is of the next.
    pub(super) lits: Vec<Lit>,
    /// The level at which the first follows.
    pub(super) level: u32,
    /// The number of levels among its literals.
    pub(super) glue: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    None,
    /// It is in the clause, or follows from what is.
    Covered,
    NotCovered,
}

/// Learns from entries that cannot all hold.
pub(super) fn analyse(state: &State, conflict: &[Position], order: &mut Order) -> Learnt {
    let trail = &state.trail;
    let mut marks = vec![Mark::None; trail.entries.len()];
    let mut pending = BinaryHeap::new();
    let mut add = |position: Position, pending: &mut BinaryHeap<Position>| {
        if !trail.is_fixed(position) && std::mem::replace(&mut marks[position as usize], Mark::Covered) == Mark::None {
            pending.push(position);
        }
    };
    conflict.iter().for_each(|&position| add(position, &mut pending));

    let mut kept = Vec::new();
    while let Some(position) = pending.pop() {
        let entry = trail.entry(position);
        if let Change::Assign(lit) = entry.change {
            order.bump(lit.atom());
            let is_last_of_level = pending.peek().is_none_or(|&next| trail.entry(next).level < entry.level);
            if is_last_of_level || !kept.is_empty() {
                kept.push((position, !lit));
                continue;
            }
        }
        state.for_each_antecedent(position, |antecedent| add(antecedent, &mut pending));
    }

    let first = kept.first().map(|first| first.0);
    kept.retain(|&(position, _)| Some(position) == first || !is_implied(state, position, &mut marks, DEEPEST_REASON));
    let mut levels: Vec<_> = kept.iter().map(|&(position, _)| trail.entry(position).level).collect();
    levels.dedup();
    let lits = kept.into_iter().map(|(_, lit)| lit).collect();
    Learnt { lits, level: levels.get(1).copied().unwrap_or(0), glue: levels.len() as u32 }
}

/// Whether an entry follows from covered ones before it.
fn is_implied(state: &State, position: Position, marks: &mut [Mark], depth: usize) -> bool {
    let mut follows = depth > 0 && !matches!(state.trail.entry(position).reason, Reason::Decision);
    state.for_each_antecedent(position, |antecedent| {
        if follows && !state.trail.is_fixed(antecedent) {
            if marks[antecedent as usize] == Mark::None {
                let is_covered = is_implied(state, antecedent, marks, depth - 1);
                marks[antecedent as usize] = if is_covered { Mark::Covered } else { Mark::NotCovered };
            }
            follows = marks[antecedent as usize] == Mark::Covered;
        }
    });
    follows
}
