//! Which atom to decide next: the one most active in recent conflicts (VSIDS), with the truth that it last had.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::atoms::Lit;
use super::trail::Trail;

/// Activities are scaled down before they overflow.
const LARGEST_BUMP: f64 = 1e100;

pub(super) struct Order {
    activities: Vec<f64>,
    last_truths: Vec<bool>,
    /// Atoms by the bits of their activity, which order as it does. Outdated entries are passed over.
    queue: BinaryHeap<(u64, Reverse<u32>)>,
    /// Whether an atom is in the queue with its present activity.
    is_queued: Vec<bool>,
    bump: f64,
}

impl Order {
    pub(super) fn new(atoms: usize) -> Self {
        let (activities, last_truths) = (vec![0.0; atoms], vec![false; atoms]);
        let mut order = Self { activities, last_truths, queue: BinaryHeap::new(), is_queued: Vec::new(), bump: 1.0 };
        order.rebuild();
        order
    }

    fn rebuild(&mut self) {
        self.queue = (0..).zip(&self.activities).map(|(atom, activity)| (activity.to_bits(), Reverse(atom))).collect();
        self.is_queued = vec![true; self.activities.len()];
    }

    /// Notes that an assigned atom took part in a conflict.
    pub(super) fn bump(&mut self, atom: usize) {
        self.activities[atom] += self.bump;
        self.is_queued[atom] = false;
    }

    /// Lets the conflicts so far count for this share of the next.
    pub(super) fn decay(&mut self, share: f64) {
        self.bump /= share;
        if self.bump > LARGEST_BUMP || self.queue.len() > 8 * self.activities.len() {
            self.activities.iter_mut().for_each(|activity| *activity /= self.bump);
            self.bump = 1.0;
            self.rebuild();
        }
    }

    /// Takes back a literal that was true.
    pub(super) fn unassign(&mut self, lit: Lit) {
        let atom = lit.atom();
        self.last_truths[atom] = lit.is_positive();
        if !std::mem::replace(&mut self.is_queued[atom], true) {
            self.queue.push((self.activities[atom].to_bits(), Reverse(atom as u32)));
        }
    }

    /// Nothing once every atom is assigned.
    pub(super) fn next(&mut self, trail: &Trail) -> Option<Lit> {
        loop {
            let (activity, Reverse(atom)) = self.queue.pop()?;
            let lit = Lit::new(atom as usize, self.last_truths[atom as usize]);
            if activity == self.activities[lit.atom()].to_bits() {
                self.is_queued[lit.atom()] = false;
                if trail.truth(lit).is_none() {
                    return Some(lit);
                }
            }
        }
    }
}
