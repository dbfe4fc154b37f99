//! Writes down the inferences at one node, for a certificate.
//!
//! The checker always knows as much as the domain. Its decided comparisons and clauses include the
//! domain's, and what it has left of each unit's graph lies within the domain's ranges. So making
//! a unit's value and form agree needs no entry; every other narrowing does.

use amn_core::{Rational, Relation};
use amn_proof::encode::{Steps, Subject};

use super::domain::Decision;
use super::formula::Literal;
use super::model::{Kind, Model};
use super::rounding::exact;
use crate::proof::{Duty, Proof, Slot};

/// The default records nothing.
#[derive(Default)]
pub(super) struct Journal<'a> {
    recorder: Option<&'a Proof>,
    /// Where `steps` will go.
    slot: Slot,
    steps: Steps,
}

impl<'a> Journal<'a> {
    pub(super) fn new(duty: Duty<'a>) -> Self {
        duty.map_or_else(Self::default, |(recorder, slot)| Self { recorder: Some(recorder), slot, ..Self::default() })
    }

    pub(super) fn is_kept(&self) -> bool {
        self.recorder.is_some()
    }

    /// `sign·subject >= floor`, because these multipliers refute the opposite.
    pub(super) fn bound(
        &mut self,
        subject: Subject,
        sign: f64,
        floor: f64,
        multipliers: impl IntoIterator<Item = (usize, f64)>,
    ) {
        if self.is_kept() && floor.is_finite() {
            self.steps.split(subject, if sign > 0.0 { Relation::Lt } else { Relation::Gt }, &exact(sign * floor));
            self.refute(multipliers);
        }
    }

    /// A literal holds, because otherwise nothing is left of the graph of `unit`.
    pub(super) fn literal(&mut self, model: &Model, literal: Literal, unit: usize) {
        if self.is_kept() {
            self.split_at(model, literal.signed(false));
            self.steps.off_graph(unit);
        }
    }

    /// A clause holds, because it is the last child left to a required disjunction.
    pub(super) fn last_choice(&mut self, clause: usize) {
        if let Some(recorder) = self.recorder {
            self.steps.assume(clause);
            let [holds, fails] = recorder.fill(self.slot, &mut self.steps);
            self.steps.evident();
            let [] = recorder.fill(fails, &mut self.steps);
            self.slot = holds;
        }
    }

    /// Leaf: these multipliers on the units' forms leave no solution.
    pub(super) fn refute(&mut self, multipliers: impl IntoIterator<Item = (usize, f64)>) {
        self.refute_exactly(|| multipliers.into_iter().map(|(unit, weight)| (unit, exact(weight))).collect());
    }

    /// The same leaf, for multipliers that are dear to compute.
    pub(super) fn refute_exactly(&mut self, multipliers: impl FnOnce() -> Vec<(usize, Rational)>) {
        if self.is_kept() {
            self.steps.exact(&multipliers(), false);
        }
    }

    /// Leaf: no value is left to a variable.
    pub(super) fn exhausted(&mut self, variable: usize) {
        if self.is_kept() {
            self.steps.off_graph(variable);
        }
    }

    /// Leaf: the formula fails.
    pub(super) fn falsified(&mut self) {
        if self.is_kept() {
            self.steps.evident();
        }
    }

    /// Hands the steps in, and returns the `N` sides that they leave open.
    pub(super) fn finish<const N: usize>(mut self) -> [Slot; N] {
        self.recorder.map_or([self.slot; N], |recorder| recorder.fill(self.slot, &mut self.steps))
    }

    /// Ends with a split, and returns the sides of `decision` and of its opposite.
    pub(super) fn split(mut self, model: &Model, decision: Decision) -> [Slot; 2] {
        if !self.is_kept() {
            return self.finish();
        }
        let comes_first = match decision {
            Decision::Phase { variable, active } => {
                match model.kinds[variable] {
                    Kind::Gate(guard) => self.split_at(model, guard),
                    _ => self.steps.split(Subject::form(variable), Relation::Gt, &Rational::ZERO),
                }
                active
            }
            Decision::Clause { clause, holds } => {
                self.steps.assume(clause);
                holds
            }
            Decision::Bisect { variable, at, above } => {
                self.steps.split(Subject::value(variable), Relation::Gt, &exact(at));
                above
            }
        };
        let [first, second] = self.finish();
        if comes_first { [first, second] } else { [second, first] }
    }

    fn split_at(&mut self, model: &Model, literal: Literal) {
        let cut = model.cut(literal);
        let above = if cut.is_strict(true) { Relation::Gt } else { Relation::Ge };
        let relation = if literal.above { above } else { above.negated() };
        self.steps.split(Subject::value(literal.variable), relation, &cut.threshold.value);
    }
}
