//! The formula of a circuit, over the ordered thresholds of each variable.

use amn_circuit::Comparison;
use amn_core::Interval;
use amn_core::Rational;

/// A place where the real line is cut in two. Cuts are ordered from left to right.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Threshold {
    pub(super) value: Rational,
    /// Whether `value` itself lies below the cut.
    pub(super) value_is_below: bool,
}

impl Threshold {
    pub(super) fn of(comparison: &Comparison) -> Self {
        let value_is_below = comparison.relation.is_upper() != comparison.relation.is_strict();
        Self { value: comparison.bound.clone(), value_is_below }
    }
}

/// A threshold with the floats that enclose it.
#[derive(Clone, Debug)]
pub(super) struct Cut {
    pub(super) threshold: Threshold,
    pub(super) enclosure: Interval,
    pub(super) nearest: f64,
}

impl Cut {
    pub(super) fn new(threshold: Threshold) -> Self {
        Self { enclosure: Interval::around(&threshold.value), nearest: threshold.value.to_f64(), threshold }
    }

    pub(super) fn is_strict(&self, above: bool) -> bool {
        above == self.threshold.value_is_below
    }

    pub(super) fn lies_below(&self, value: &Rational) -> bool {
        let order = value.cmp(&self.threshold.value);
        order.is_gt() || (order.is_eq() && !self.threshold.value_is_below)
    }

    /// `Some(true)` if all of `range` is above the cut, `Some(false)` if all of it is below.
    pub(super) fn side_of(&self, range: Interval) -> Option<bool> {
        let Interval { lower, upper } = self.enclosure;
        let inexact = lower < upper;
        if range.lower > upper || (range.lower == upper && (inexact || !self.is_strict(true))) {
            Some(true)
        } else if range.upper < lower || (range.upper == lower && (inexact || !self.is_strict(false))) {
            Some(false)
        } else {
            None
        }
    }
}

/// The claim that a variable is above, or below, one of its cuts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Literal {
    pub(super) variable: usize,
    pub(super) cut: usize,
    pub(super) above: bool,
}

impl Literal {
    /// This literal if `holds`, otherwise its negation.
    pub(super) fn signed(self, holds: bool) -> Self {
        Self { above: self.above == holds, ..self }
    }
}

pub(super) type Clause = amn_core::Clause<Literal>;

/// By how much each clause fails, given the same for literals; negative where it holds.
pub(super) fn measure(clauses: &[Clause], literal: impl Fn(Literal) -> f64) -> Vec<f64> {
    let mut amounts: Vec<f64> = Vec::with_capacity(clauses.len());
    for clause in clauses {
        let of = |child: &usize| amounts[*child];
        amounts.push(match clause {
            Clause::Atom(claim) => Some(literal(*claim)).filter(|a| !a.is_nan()).unwrap_or(1.0),
            Clause::All(children) => children.iter().map(of).fold(f64::NEG_INFINITY, f64::max),
            Clause::Any(children) => children.iter().map(of).fold(f64::INFINITY, f64::min),
        });
    }
    amounts
}
