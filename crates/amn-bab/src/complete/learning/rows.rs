//! The definitions of units as inequalities over sides.
//!
//! Logic lives on exact ties, such as a sum of zeros and ones that is exactly 1. So these use [`Interval`]s, which do
//! not round an exact result, where the tree's faster sums always allow for an error.

use amn_core::Interval;

use super::atoms::{Side, Subject};
use crate::complete::model::Model;
use crate::complete::node::Domain;

/// A positive weight times a side.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub(super) side: Side,
    pub(super) weight: Interval,
    /// Whether a bound on it is of use to anything else.
    pub(super) is_target: bool,
}

impl Term {
    /// At most its value, where its side is at least `least`.
    pub(super) fn least(&self, least: f64) -> f64 {
        if self.weight == Interval::ONE || least.is_infinite() { least } else { (self.weight * least).lower }
    }
}

/// `constant + Σ terms <= 0`: a unit's form less its subject, times `sign`.
pub(super) struct Row {
    pub(super) unit: usize,
    pub(super) sign: f64,
    /// Rounded down.
    pub(super) constant: f64,
    pub(super) terms: Vec<Term>,
}

/// Both inequalities of each unit, less those that can never bind.
pub(super) fn rows(model: &Model, root: &Domain) -> Vec<Row> {
    let mut rows = Vec::new();
    for unit in model.units().filter(|&unit| model.is_read(unit) && model.forms[unit].is_reliable) {
        let Some(form) = model.exact_form(unit) else { continue };
        let is_target = is_of_use(model, root, unit);
        let reach = form.range(|variable| root.values[variable]);
        for sign in [1.0, -1.0] {
            let may_bind =
                if sign > 0.0 { reach.upper > root.forms[unit].upper } else { reach.lower < root.forms[unit].lower };
            if !(is_target || may_bind) {
                continue;
            }
            let own = Term { side: Subject::form(model, unit).side(sign < 0.0), weight: Interval::ONE, is_target };
            let operands = form.terms().iter().map(|(variable, weight)| Term {
                side: Subject::value(*variable).side(weight.is_positive() == (sign > 0.0)),
                weight: Interval::around(weight).abs(),
                is_target: true,
            });
            let constant = (Interval::around(form.constant()) * sign).lower;
            rows.push(Row { unit, sign, constant, terms: operands.chain([own]).collect() });
        }
    }
    rows
}

/// Whether a unit's form is more than a constraint: it may yet reach a reader, or decide a threshold.
fn is_of_use(model: &Model, root: &Domain, unit: usize) -> bool {
    let is_passed_on = !model.readers[unit].is_empty() || root.has_open_thresholds(unit);
    root.is_open(model, unit) || (root.phase(model, unit) == Some(true) && is_passed_on)
}
