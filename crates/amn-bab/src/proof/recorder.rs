//! One thread's pen.

use amn_core::{Rational, Relation};
use amn_proof::encode::{Steps, Subject};

use super::tree::{Proof, Slot};

/// Collects steps until they fill a slot. Without a proof it does nothing, and all its slots are dummies.
#[derive(Default)]
pub(crate) struct Recorder<'a> {
    proof: Option<&'a Proof>,
    steps: Steps,
}

impl<'a> Recorder<'a> {
    pub(crate) fn new(proof: Option<&'a Proof>) -> Self {
        Self { proof, steps: Steps::default() }
    }

    pub(crate) fn is_on(&self) -> bool {
        self.proof.is_some()
    }

    /// Adds steps, if a proof is wanted.
    #[inline]
    pub(crate) fn write(&mut self, add: impl FnOnce(&mut Steps)) {
        if self.is_on() {
            add(&mut self.steps);
        }
    }

    /// Fills a slot with the steps so far, and returns the `N` sides that they leave open.
    pub(crate) fn fill<const N: usize>(&mut self, slot: Slot) -> [Slot; N] {
        self.proof.map_or([slot; N], |proof| proof.fill(slot, &mut self.steps))
    }

    /// Fills a slot with the steps so far, whose bounds contradict the formula.
    pub(crate) fn close(&mut self, slot: Slot) {
        self.write(Steps::evident);
        let [] = self.fill(slot);
    }

    /// Ends the steps so far with a split, and returns the slots in which `subject relation at` holds and fails.
    pub(crate) fn split(&mut self, slot: Slot, subject: Subject, relation: Relation, at: &Rational) -> [Slot; 2] {
        self.write(|steps| steps.split(subject, relation, at));
        self.fill(slot)
    }

    /// Ends the steps so far with a branch on a clause, and returns the slots in which it holds and fails.
    pub(crate) fn assume(&mut self, slot: Slot, clause: usize) -> [Slot; 2] {
        self.write(|steps| steps.assume(clause));
        self.fill(slot)
    }

    /// A slot that nothing leads to yet, for an attempt that may be [grafted](Self::graft) if it succeeds.
    pub(crate) fn attempt(&self) -> Slot {
        self.proof.map(Proof::open).unwrap_or_default()
    }

    /// Makes a finished attempt the refutation of a slot.
    pub(crate) fn graft(&self, slot: Slot, attempt: Slot) {
        if let Some(proof) = self.proof {
            proof.graft(slot, attempt);
        }
    }
}
