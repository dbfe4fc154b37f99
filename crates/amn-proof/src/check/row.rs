//! The circuit's forms in floats, and bounds by interval arithmetic on one of them.

use std::sync::Arc;

use super::circuit::{Circuit, Comparison, Form, Kind};
use super::pass::{MAX_MAGNITUDE, UNDERFLOW, least_product, magnitude};
use super::state::{State, Subject};
use crate::enclosure::Interval;

/// A form in the nearest floats.
pub(super) struct Row {
    /// They ascend. Successive rows with the same columns share them.
    pub(super) columns: Arc<[usize]>,
    pub(super) weights: Vec<f64>,
    pub(super) constant: f64,
    /// Whether no weight was rounded.
    has_exact_weights: bool,
    pub(super) constant_hull: Interval,
    /// The length of the longest path from an input. A variable reads only shallower ones.
    pub(super) depth: u32,
}

pub(super) fn rows_of(circuit: &Circuit) -> Vec<Row> {
    let (mut rows, mut columns) = (Vec::<Row>::with_capacity(circuit.forms.len()), Arc::<[usize]>::default());
    for (kind, Form { terms, constant }) in circuit.kinds.iter().zip(&circuit.forms) {
        let reads = || terms.iter().map(|term| term.0);
        if !reads().eq(columns.iter().copied()) {
            columns = reads().collect();
        }
        let others = match kind {
            Kind::Input | Kind::Linear | Kind::Relu => Vec::new(),
            Kind::Gate(Comparison(compared, _)) => vec![*compared],
            Kind::Curved(unit) => unit.operands().collect(),
        };
        rows.push(Row {
            columns: columns.clone(),
            weights: terms.iter().map(|term| term.1.to_f64()).collect(),
            constant: constant.to_f64(),
            has_exact_weights: terms.iter().all(|term| term.1.as_f64().is_some()),
            constant_hull: Interval::around(constant),
            depth: reads().chain(others).map(|read| rows[read].depth + 1).max().unwrap_or(0),
        });
    }
    rows
}

impl Row {
    /// Each column, with an interval that holds its exact weight.
    pub(super) fn enclosed_terms(&self) -> impl Iterator<Item = (usize, Interval)> {
        let enclose = if self.has_exact_weights { Interval::point } else { Interval::near };
        self.terms().map(move |(column, weight)| (column, enclose(weight)))
    }

    fn terms(&self) -> impl Iterator<Item = (usize, f64)> {
        self.columns.iter().copied().zip(self.weights.iter().copied())
    }

    /// The rounded sum of the magnitudes of the terms and the constant, if it is not too large.
    fn size(&self, state: &State) -> Option<f64> {
        let terms = self.terms().map(|(column, weight)| weight.abs() * magnitude(state, column));
        let size = terms.fold(self.constant.abs() + 1e15 * UNDERFLOW, |sum, term| sum + term);
        (size < MAX_MAGNITUDE).then_some(size)
    }

    /// At least the rounding error of a sum over this row.
    fn allowance(&self, size: f64) -> f64 {
        (self.columns.len() + 8) as f64 * f64::EPSILON * size
    }

    fn rounded_hull(&self, state: &State) -> Interval {
        let Some(size) = self.size(state) else { return Interval::ALL };
        let (mut lower, mut upper) = (self.constant, self.constant);
        for (column, weight) in self.terms() {
            let value = state.value_hull(column);
            lower += least_product(weight, value);
            upper -= least_product(-weight, value);
        }
        Interval::new(lower - self.allowance(size), upper + self.allowance(size))
    }

    fn outward_hull(&self, state: &State) -> Interval {
        self.enclosed_terms().fold(self.constant_hull, |sum, (column, weight)| sum + weight * state.value_hull(column))
    }
}

/// Whether a subject is a unit's form, as the value of a linear unit is.
fn is_form(state: &State, subject: Subject) -> bool {
    subject.is_form || matches!(state.circuit.kinds[subject.variable], Kind::Linear)
}

/// Sets the size of a subject that is a form.
pub(super) fn measure(state: &mut State, rows: &[Row], subject: Subject) {
    if is_form(state, subject) {
        let row = &rows[subject.variable];
        state.set_size(subject.variable, row.size(state).map_or(f64::INFINITY, |size| size + row.allowance(size)));
    }
}

/// Whether interval arithmetic on one unit puts a subject in `claim`.
pub(super) fn implies(state: &State, rows: &[Row], subject: Subject, claim: Interval) -> bool {
    let (variable, circuit) = (subject.variable, state.circuit);
    if let Kind::Curved(unit) = &circuit.kinds[variable] {
        return claim.contains(state.value_hull(variable).intersection(unit.image(state)));
    } else if !is_form(state, subject) {
        return claim.contains(state.value_hull(variable));
    }
    // Each is dearer than the one before, and is needed less often.
    let mut known = state.hull(subject);
    let mut suffices = |hull: Interval| {
        known = known.intersection(hull);
        claim.contains(known)
    };
    suffices(rows[variable].rounded_hull(state))
        || suffices(rows[variable].outward_hull(state))
        || suffices(circuit.extrema.image(state, &circuit.forms[variable]))
}
