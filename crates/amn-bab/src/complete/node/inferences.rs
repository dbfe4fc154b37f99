//! The inferences at one node, as steps of a certificate.
//!
//! The checker always knows as much as the domain. Its decided comparisons and clauses include the
//! domain's, and what it has left of each unit's graph lies within the domain's ranges. So making
//! a unit's value and form agree needs no step; every other narrowing does.

use amn_core::{Interval, Rational, Relation};
use amn_proof::encode::{self, Steps, Subject};

use super::domain::Decision;
use crate::complete::model::numbers::exact;
use crate::complete::model::{Kind, Literal, Model, Plane};
use crate::proof::{Recorder, Slot};

/// The weights with which the definitions of units add up to a contradiction.
#[derive(Clone, Debug, Default)]
pub(in crate::complete) struct Multipliers<N> {
    /// Units, each with the multiplier on its form.
    pub(in crate::complete) forms: Vec<(usize, N)>,
    /// Curved units, each with a plane and a weight that is not negative.
    pub(in crate::complete) planes: Vec<(usize, Plane, N)>,
}

impl Multipliers<f64> {
    /// Just the form of one unit.
    pub(in crate::complete) fn of_form(unit: usize, multiplier: f64) -> Self {
        Self { forms: vec![(unit, multiplier)], planes: Vec::new() }
    }

    pub(in crate::complete) fn to_exact(&self) -> Multipliers<Rational> {
        Multipliers {
            forms: self.forms.iter().map(|&(unit, multiplier)| (unit, exact(multiplier))).collect(),
            planes: self.planes.iter().map(|&(unit, plane, weight)| (unit, plane, exact(weight))).collect(),
        }
    }
}

/// Writes the leaf that these multipliers close.
fn write_refutation(steps: &mut Steps, multipliers: Multipliers<Rational>) {
    if multipliers.planes.is_empty() {
        return steps.exact(&multipliers.forms, false);
    }
    let encoded = |(unit, plane, weight): (usize, Plane, Rational)| match plane.sign > 0.0 {
        true => encode::Plane::below(unit, plane.slopes, weight),
        false => encode::Plane::above(unit, plane.slopes.map(|slope| -slope), weight),
    };
    let planes: Vec<_> = multipliers.planes.into_iter().map(encoded).collect();
    steps.exact_with_planes(&multipliers.forms, &planes);
}

/// A recorder, with the slot that its steps will fill. The default records nothing.
#[derive(Default)]
pub(in crate::complete) struct Inferences<'a> {
    recorder: Recorder<'a>,
    slot: Slot,
}

impl<'a> Inferences<'a> {
    pub(in crate::complete) fn new(recorder: Recorder<'a>, slot: Slot) -> Self {
        Self { recorder, slot }
    }

    pub(super) fn are_recorded(&self) -> bool {
        self.recorder.is_on()
    }

    /// `sign * subject >= least`, because these multipliers refute the opposite.
    pub(in crate::complete) fn bound(
        &mut self,
        subject: Subject,
        sign: f64,
        least: f64,
        multipliers: impl FnOnce() -> Multipliers<f64>,
    ) {
        if least.is_finite() {
            self.suppose_below(subject, sign, least);
            self.refute(|| multipliers().to_exact());
        }
    }

    /// A curved unit's value lies in the image of its operands.
    pub(super) fn image(&mut self, unit: usize, image: Interval) {
        self.recorder.write(|steps| steps.row(Subject::value(unit), image.lower, image.upper));
    }

    /// `sign * operand >= least`, because otherwise a curved unit has an image that its range excludes.
    pub(super) fn operand_bound(&mut self, operand: usize, sign: f64, least: f64, unit: usize, image: Interval) {
        self.suppose_below(Subject::value(operand), sign, least);
        self.image(unit, image);
        self.off_graph(unit);
    }

    /// A ReLU's or a gate's value lies in `range`, because nothing else is left of its graph.
    pub(super) fn value_on_graph(&mut self, unit: usize, range: Interval) {
        for (sign, least) in [(1.0, range.lower), (-1.0, -range.upper)] {
            if least.is_finite() {
                self.suppose_below(Subject::value(unit), sign, least);
                self.off_graph(unit);
            }
        }
    }

    /// A literal holds, because otherwise nothing is left of the graph of `unit`.
    pub(super) fn literal(&mut self, model: &Model, literal: Literal, unit: usize) {
        self.suppose(model, literal.signed(false));
        self.off_graph(unit);
    }

    /// A clause holds, because it is the last part left to a required disjunction.
    pub(super) fn last_choice(&mut self, clause: usize) {
        let [holds, fails] = self.recorder.assume(self.slot, clause);
        self.recorder.close(fails);
        self.slot = holds;
    }

    /// Leaf: these multipliers leave no solution.
    pub(in crate::complete) fn refute(&mut self, multipliers: impl FnOnce() -> Multipliers<Rational>) {
        self.recorder.write(|steps| write_refutation(steps, multipliers()));
    }

    /// Leaf: no value is left to a variable.
    pub(super) fn off_graph(&mut self, variable: usize) {
        self.recorder.write(|steps| steps.off_graph(variable));
    }

    /// Leaf: the formula fails.
    pub(super) fn falsified(&mut self) {
        self.recorder.write(Steps::evident);
    }

    /// Leaf: the inputs are fixed, and the formula fails there.
    pub(in crate::complete) fn fails_at_point(&mut self) {
        self.recorder.write(Steps::evaluate);
    }

    /// Fills the slot, and returns the `N` sides that the steps leave open.
    pub(in crate::complete) fn finish<const N: usize>(mut self) -> [Slot; N] {
        self.recorder.fill(self.slot)
    }

    /// Fills the slot after a propagation, and returns the side that is left unless that met a conflict.
    pub(in crate::complete) fn finish_after<E>(self, propagated: Result<(), E>) -> Option<Slot> {
        if propagated.is_err() {
            let [] = self.finish();
            return None;
        }
        let [rest] = self.finish();
        Some(rest)
    }

    /// Ends with a split, and returns the sides of `decision` and of its opposite.
    pub(in crate::complete) fn split(mut self, model: &Model, decision: Decision) -> [Slot; 2] {
        let mut comes_first = true;
        match decision {
            Decision::Phase { variable, active } => match model.kinds[variable] {
                Kind::Gate(guard) => self.suppose(model, guard.signed(active)),
                Kind::Relu => {
                    let relation = if active { Relation::Gt } else { Relation::Le };
                    self.recorder.write(|steps| steps.split(Subject::form(variable), relation, &Rational::ZERO));
                }
                Kind::Input | Kind::Linear | Kind::Curved(_) => unreachable!("only ReLUs and gates have phases"),
            },
            Decision::Clause { clause, holds } => {
                self.recorder.write(|steps| steps.assume(clause));
                comes_first = holds;
            }
            Decision::Literal(literal) => self.suppose(model, literal),
            Decision::Bound { variable, relation, at, .. } => {
                self.recorder.write(|steps| steps.split(Subject::value(variable), relation, &exact(at)));
            }
        }
        let [first, second] = self.finish();
        if comes_first { [first, second] } else { [second, first] }
    }

    /// Opens the branch in which a literal holds.
    fn suppose(&mut self, model: &Model, literal: Literal) {
        let threshold = model.threshold(literal);
        let relation = threshold.relation(literal.above);
        self.recorder.write(|steps| steps.split(Subject::value(literal.variable), relation, &threshold.value));
    }

    /// Opens the branch in which `sign * subject < least`.
    fn suppose_below(&mut self, subject: Subject, sign: f64, least: f64) {
        let relation = if sign > 0.0 { Relation::Lt } else { Relation::Gt };
        self.recorder.write(|steps| steps.split(subject, relation, &exact(sign * least)));
    }
}
