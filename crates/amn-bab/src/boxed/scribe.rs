//! Writes down what the searches over boxes derive, when a certificate is wanted.

use crate::relaxation::{Claim, Kind, Reason, Region, Workspace};
use amn_core::{Rational, Relation};
use amn_proof::encode::{Steps, Subject};

use super::goal::Goal;
use crate::proof::{Proof, Slot};

/// The steps of one node so far. Without a recorder it does nothing, and all its slots are dummies.
#[derive(Default)]
pub(super) struct Scribe<'a> {
    recorder: Option<&'a Proof>,
    steps: Steps,
}

fn subject(region: &Region, row: usize) -> Subject {
    let origin = region.origin(row);
    if region.kind(row) == Kind::Relu { Subject::form(origin) } else { Subject::value(origin) }
}

fn subjects(region: &Region, multipliers: impl IntoIterator<Item = (usize, f64)>) -> Vec<(Subject, f64)> {
    multipliers.into_iter().map(|(row, multiplier)| (subject(region, row), multiplier)).collect()
}

impl<'a> Scribe<'a> {
    pub(super) fn new(recorder: Option<&'a Proof>) -> Self {
        Self { recorder, steps: Steps::default() }
    }

    pub(super) fn is_on(&self) -> bool {
        self.recorder.is_some()
    }

    /// A workspace that records its claims if they are wanted.
    pub(super) fn workspace(&self) -> Workspace {
        let mut workspace = Workspace::default();
        if self.is_on() {
            workspace.record_claims();
        }
        workspace
    }

    /// Takes down the claims that a workspace has made about a region.
    pub(super) fn claims(&mut self, workspace: &mut Workspace, region: &Region) {
        for Claim { row, range, reason } in workspace.take_claims() {
            match reason {
                Reason::Row => self.steps.row(subject(region, row), range.lower, range.upper),
                Reason::Substitution => self.steps.substitute(subject(region, row), range.lower, range.upper),
                Reason::Multipliers([lower, upper]) => {
                    self.bound(region, row, false, range.lower, lower);
                    self.bound(region, row, true, range.upper, upper);
                }
            }
        }
    }

    /// A bound that follows from multipliers on ReLUs and prices on linear rows.
    pub(super) fn bound(
        &mut self,
        region: &Region,
        row: usize,
        upper: bool,
        bound: f64,
        multipliers: impl IntoIterator<Item = (usize, f64)>,
    ) {
        if self.is_on() {
            self.steps.bound(subject(region, row), upper, bound, &subjects(region, multipliers));
        }
    }

    /// A leaf: these multipliers and prices show that nothing is left.
    pub(super) fn refute(&mut self, region: &Region, multipliers: impl IntoIterator<Item = (usize, f64)>) {
        if self.is_on() {
            self.steps.refute(&subjects(region, multipliers));
        }
    }

    /// A leaf: the bounds alone show that nothing is left.
    pub(super) fn evident(&mut self) {
        if self.is_on() {
            self.steps.evident();
        }
    }

    /// Fills a slot with the steps so far, which leave `N` sides open.
    pub(super) fn fill<const N: usize>(&mut self, slot: Slot) -> [Slot; N] {
        self.recorder.map_or([slot; N], |recorder| recorder.fill(slot, &mut self.steps))
    }

    /// Closes a slot by the steps so far and the bounds that they give.
    pub(super) fn close(&mut self, slot: Slot) {
        self.evident();
        let [] = self.fill(slot);
    }

    /// Splits a row at a value, and returns the slots up to it and above it.
    pub(super) fn split(&mut self, slot: Slot, region: &Region, row: usize, at: f64) -> [Slot; 2] {
        if self.is_on() {
            self.steps.split(subject(region, row), Relation::Le, &Rational::from_f64(at).unwrap_or_default());
        }
        self.fill(slot)
    }

    /// Returns the slots in which a clause holds and fails.
    pub(super) fn assume(&mut self, slot: Slot, clause: usize) -> [Slot; 2] {
        if self.is_on() {
            self.steps.assume(clause);
        }
        self.fill(slot)
    }

    /// A slot for an attempt.
    pub(super) fn open(&self) -> Slot {
        self.recorder.map(Proof::open).unwrap_or_default()
    }

    /// Makes a finished attempt the refutation of a slot.
    pub(super) fn graft(&self, slot: Slot, attempt: Slot) {
        self.recorder.inspect(|recorder| recorder.graft(slot, attempt));
    }

    /// Branches over the formula down to its cases, and returns a slot for each of `live`, which ascend.
    /// The other cases must be excluded by the bounds.
    pub(super) fn cases(&mut self, slot: Slot, goal: &Goal, live: &[usize]) -> Vec<Slot> {
        let mut slots = vec![slot; live.len()];
        if !self.is_on() {
            return slots;
        }
        // Cases are in the order of their choices, so those that share the first `depth` stand together.
        let mut pending = vec![(slot, 0..goal.cases.len(), 0)];
        while let Some((slot, cases, depth)) = pending.pop() {
            let Some(first) = cases.clone().next() else {
                self.close(slot);
                continue;
            };
            let Some(&choice) = goal.cases[first].choices.get(depth) else {
                match live.binary_search(&first) {
                    Ok(at) => slots[at] = slot,
                    Err(_) => self.close(slot),
                }
                cases.skip(1).filter_map(|twin| live.binary_search(&twin).ok()).for_each(|at| slots[at] = self.open());
                continue;
            };
            let end =
                cases.clone().find(|&case| goal.cases[case].choices.get(depth) != Some(&choice)).unwrap_or(cases.end);
            let [holds, fails] = self.assume(slot, choice);
            pending.extend([(holds, first..end, depth + 1), (fails, end..cases.end, depth)]);
        }
        slots
    }
}
