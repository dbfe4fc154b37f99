//! From a query to its circuit.
//!
//! [`entries`] gives each entry of the graph a form, with the units that [`builder`] collects. [`formula`] then puts
//! the formula on variables, and [`prune`] drops what it does not need.

mod builder;
mod entries;
mod formula;
mod prune;
#[cfg(test)]
mod tests;

use amn_core::{Budget, Interval, Query, Rational};

use self::entries::Entries;
use crate::circuit::Source;
use crate::node_ranges::Propagation;
use crate::tuning::Tuning;
use crate::{Circuit, Error, Unit, UnitKind};

/// What a circuit is made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// The smallest circuit. Unneeded inputs and units are gone, a box is on the inputs however it was written, an
    /// input in a narrow range far from zero is centred, and large convolutions keep their kernels.
    Solve,
    /// One that a checker can make again from [`Circuit::hints`]. Unneeded inputs and units are gone, but clauses keep
    /// their numbers.
    Certify,
    /// One that keeps every input, unit and clause number, and knows the [forms](Circuit::forms) of the query's nodes.
    Encode,
    /// As `Encode`, but word for word: each entry is a linear unit, and each multiplexer has a gate of its own.
    Transcribe,
}

impl Circuit {
    /// Lowers a query. A second-order cone becomes a comparison of a sum of squares.
    pub fn new(query: &Query, purpose: Purpose, budget: &Budget) -> Result<Self, Error> {
        Self::tuned(query, purpose, budget, &Tuning::DEFAULT)
    }

    fn tuned(query: &Query, purpose: Purpose, budget: &Budget, tuning: &Tuning) -> Result<Self, Error> {
        let circuit = lower(query, purpose, &[], budget, tuning)?;
        match (purpose == Purpose::Solve).then(|| centres(&circuit, tuning)).flatten() {
            Some(centres) => lower(query, purpose, &centres, budget, tuning),
            None => Ok(circuit),
        }
    }
}

/// The circuit whose inputs are the distances of a point's entries from `centres`, which may be empty.
fn lower(
    query: &Query,
    purpose: Purpose,
    centres: &[Rational],
    budget: &Budget,
    tuning: &Tuning,
) -> Result<Circuit, Error> {
    let (query, nodes) = query.without_cones()?;
    let inputs = query.graph().input_len();
    let mut entries = Entries::new(inputs, purpose, centres, budget, tuning)?;
    let forms = amn_core::scalar::lower(query.graph(), &mut entries)?;
    let (mut builder, shapes) = entries.finish();

    let unfolds_boxes = purpose == Purpose::Solve;
    let clauses = formula::lower(&query, &forms, &shapes, &mut builder, unfolds_boxes);
    let objective_form = query.minimized().map(|node| forms[node.index()][0].clone());
    let objective = objective_form.map(|form| builder.push(Unit::new(UnitKind::Linear, form)));
    let mut circuit = builder.finish(clauses.try_into()?);
    circuit.objective = objective;
    circuit.origin[..centres.len()].clone_from_slice(centres);
    let is_for_encoding = matches!(purpose, Purpose::Encode | Purpose::Transcribe);
    if !is_for_encoding {
        circuit = prune::prune(circuit, purpose == Purpose::Certify)?;
    }

    if !circuit.input_ranges.iter().all(|range| range.is_finite() || range.is_empty()) {
        let derived = Propagation::new(&query, &shapes).into_box(tuning.propagation_rounds);
        for (range, &place) in circuit.input_ranges.iter_mut().zip(&circuit.places) {
            *range = range.intersection(derived[place] - Interval::around(&circuit.origin[place]));
        }
    }
    if is_for_encoding {
        circuit.source = Some(Box::new(Source { query, nodes, forms, shapes }));
    }
    Ok(circuit)
}

/// A centre for each entry of a point, if some input's range is too narrow for floats at its distance from zero.
fn centres(circuit: &Circuit, tuning: &Tuning) -> Option<Vec<Rational>> {
    let is_narrow = |range: Interval| range.is_finite() && range.width() < tuning.narrow_input * range.magnitude();
    if !circuit.input_ranges.iter().any(|range| is_narrow(*range)) {
        return None;
    }
    // The tightest lower and upper bound that the formula sets each input, exactly.
    let mut ends = vec![[None::<&Rational>; 2]; circuit.inputs];
    for (_, atom) in circuit.required_comparisons().filter(|(_, atom)| atom.variable < circuit.inputs) {
        let end = &mut ends[atom.variable][usize::from(atom.relation.is_upper())];
        if end.is_none_or(|known| atom.relation.holds(&atom.bound, known)) {
            *end = Some(&atom.bound);
        }
    }
    let mut centres = vec![Rational::ZERO; circuit.origin.len()];
    for ((range, [lower, upper]), place) in circuit.input_ranges.iter().zip(ends).zip(&circuit.places) {
        let is_fixed = lower.is_some() && lower == upper;
        if is_narrow(*range) && (!is_fixed || range.magnitude() > tuning.far_input) {
            let exact_end = lower.filter(|end| range.contains(end.to_f64())).cloned();
            centres[*place] = exact_end.or_else(|| Rational::from_f64(range.middle()))?;
        }
    }
    centres.iter().any(|centre| !centre.is_zero()).then_some(centres)
}
