//! Carries the bounds on a query's nodes over to its circuit.

use amn_circuit::unit::{gate, relu};
use amn_circuit::{Circuit, UnitKind};
use amn_core::scalar::Form;
use amn_core::{Interval, Node, Query};
use rustc_hash::FxHashMap;

use crate::Bounds;

/// For each variable, ranges that hold its value and its form wherever the formula holds.
#[derive(Clone, Debug)]
pub(super) struct Ranges {
    pub(super) values: Vec<Interval>,
    pub(super) forms: Vec<Interval>,
}

impl Ranges {
    pub(super) fn unknown(circuit: &Circuit) -> Self {
        Self { values: vec![Interval::ALL; circuit.variables()], forms: vec![Interval::ALL; circuit.variables()] }
    }

    /// Nothing if some range is empty.
    pub(super) fn new(query: &Query, circuit: &Circuit, bounds: &Bounds) -> Option<Self> {
        let (mut ranges, mut known) = (Self::unknown(circuit), known_forms(query, circuit, bounds));
        known.iter().for_each(|(form, range)| ranges.narrow(form, *range));
        for (input, range) in circuit.input_ranges().iter().enumerate() {
            ranges.narrow(&Form::variable(input), *range);
        }
        for (_, comparison) in circuit.required_comparisons() {
            ranges.narrow(&Form::variable(comparison.variable), comparison.range());
        }
        // A linear unit with one term is only another name.
        for (at, unit) in circuit.units().iter().enumerate().rev() {
            if *unit.kind() == UnitKind::Linear {
                ranges.narrow(unit.form(), ranges.values[circuit.inputs() + at]);
            }
        }
        if ranges.values.iter().any(|range| range.is_empty()) {
            return None;
        }
        for (variable, unit) in (circuit.inputs()..).zip(circuit.units()) {
            let of_entry = known.get(unit.form()).copied().unwrap_or(Interval::ALL);
            let form = unit.form().range(|read| ranges.values[read]).intersection(of_entry);
            let image = match unit.kind() {
                UnitKind::Linear => form,
                UnitKind::Relu => relu::image(form),
                UnitKind::Gate(guard) => {
                    gate::image(gate::Guard::new(guard).phase(ranges.values[guard.variable]), form)
                }
                UnitKind::Smooth(..) | UnitKind::Product(..) => unit.image(&ranges.values),
            };
            let value = ranges.values[variable].intersection(image);
            if form.is_empty() || value.is_empty() {
                return None;
            } else if *unit.kind() == UnitKind::Linear {
                known.insert(unit.form().clone(), value);
            }
            (ranges.values[variable], ranges.forms[variable]) = (value, form);
        }
        Some(ranges)
    }

    /// Takes in the range of a form, if that has one variable.
    fn narrow(&mut self, form: &Form, range: Interval) {
        if let ([(variable, weight)], false) = (form.terms(), range.is_empty()) {
            let implied = (range - Interval::around(form.constant())) / Interval::around(weight);
            self.values[*variable] = self.values[*variable].intersection(implied);
        }
    }
}

/// The range of the form of each entry of each node, and of the step between the branches of each multiplexer.
fn known_forms(query: &Query, circuit: &Circuit, bounds: &Bounds) -> FxHashMap<Form, Interval> {
    let entries = |node| circuit.forms(node).unwrap_or_default().iter().zip(bounds.of(node));
    let mut known = FxHashMap::<Form, Interval>::default();
    let mut note = |form: Form, range: Interval| {
        known.entry(form).and_modify(|known| *known = known.intersection(range)).or_insert(range);
    };
    for (id, node) in query.graph().nodes() {
        entries(id).for_each(|(form, range)| note(form.clone(), *range));
        if let Node::Mux { then, otherwise, .. } = node {
            for (then, otherwise) in entries(*then).zip(entries(*otherwise)) {
                note(otherwise.0.minus(then.0), *otherwise.1 - *then.1);
            }
        }
    }
    known
}
