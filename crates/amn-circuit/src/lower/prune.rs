//! Drops the units and inputs that neither the formula nor the objective needs.

use std::sync::Arc;

use amn_core::scalar::Form;
use amn_core::{Clause, Rational};
use rustc_hash::FxHashMap;

use crate::implied::required_clauses;
use crate::layer::Layer;
use crate::unit::Row;
use crate::{Circuit, Comparison, Error, Extremum, Hint, UnitKind};

/// A circuit with the same clause numbers, on the variables that matter. The given one has a whole point as inputs.
pub(super) fn prune(mut circuit: Circuit, keeps_hints: bool) -> Result<Circuit, Error> {
    fuse_layers(&mut circuit);
    let mut is_needed = needed_variables(&circuit);
    settle_idle_inputs(&mut circuit, &mut is_needed);
    if keeps_hints {
        circuit.hints.extend(is_needed.iter().map(|&is_needed| Hint::Listed(is_needed)));
    }
    match is_needed.iter().position(|is_needed| !is_needed) {
        Some(first_gap) => Renumbering::new(&is_needed, first_gap).apply(circuit),
        None => Ok(circuit),
    }
}

/// Gives a ReLU of a layer's row that row itself, which mostly leaves the linear unit between them unneeded.
fn fuse_layers(circuit: &mut Circuit) {
    for at in 0..circuit.units.len() {
        let (UnitKind::Relu, Row::Exact(form)) = (&circuit.units[at].kind, &circuit.units[at].row) else { continue };
        let [(variable, weight)] = form.terms() else { continue };
        let Some(read) = circuit.unit(*variable).filter(|_| *weight == Rational::ONE) else { continue };
        if let (UnitKind::Linear, Row::OfLayer(row)) = (&read.kind, &read.row) {
            let fused = row.moved(row.layer.clone(), &row.constant + form.constant());
            circuit.units[at].row = Row::OfLayer(Box::new(fused));
        }
    }
}

/// Marks what the objective and the formula read, but not an input that only has bounds of its own to meet.
fn needed_variables(circuit: &Circuit) -> Vec<bool> {
    let clauses = circuit.formula.clauses();
    let is_required = required_clauses(clauses);
    let mut is_in_choice = vec![false; clauses.len()];
    let mut is_needed = vec![false; circuit.variables()];
    for (position, clause) in clauses.iter().enumerate().rev() {
        let is_own_bound = |atom: &Comparison| atom.variable < circuit.inputs && is_required[position];
        match clause {
            Clause::Atom(atom) => is_needed[atom.variable] |= is_in_choice[position] || !is_own_bound(atom),
            Clause::All(_) if !is_in_choice[position] => {}
            Clause::All(parts) | Clause::Any(parts) => parts.iter().for_each(|&part| is_in_choice[part] = true),
        }
    }
    circuit.objective.into_iter().for_each(|objective| is_needed[objective] = true);
    for (at, unit) in circuit.units.iter().enumerate().rev() {
        if is_needed[circuit.inputs + at] {
            unit.for_each_read(|variable| is_needed[variable] = true);
        }
    }
    is_needed
}

/// Gives each unneeded input a value within its bounds. One that has none is needed after all.
fn settle_idle_inputs(circuit: &mut Circuit, is_needed: &mut [bool]) {
    let mut bounds: Vec<&Comparison> = circuit.formula.atoms().filter(|atom| !is_needed[atom.variable]).collect();
    bounds.sort_by_key(|atom| atom.variable);
    for own in bounds.chunk_by(|a, b| a.variable == b.variable) {
        let input = own[0].variable;
        let range = circuit.input_ranges[input];
        let value = Comparison::value_near(if range.is_finite() { range.middle() } else { 0.0 }, own, true);
        if own.iter().all(|atom| atom.relation.holds(&value, &atom.bound)) {
            circuit.origin[input] += &value;
        } else {
            is_needed[input] = true;
        }
    }
}

/// The new number of each variable that stays.
struct Renumbering {
    places: Vec<Option<usize>>,
    /// Variables before this one keep their numbers.
    first_gap: usize,
    /// The renumbered copy of each layer, by the address of the old one, which is kept so that it stays unique.
    layers: FxHashMap<*const Layer, [Arc<Layer>; 2]>,
}

impl Renumbering {
    fn new(is_needed: &[bool], first_gap: usize) -> Self {
        let mut next = 0..;
        let places = is_needed.iter().map(|&is_needed| if is_needed { next.next() } else { None }).collect();
        Self { places, first_gap, layers: FxHashMap::default() }
    }

    fn place_of(&self, variable: usize) -> usize {
        self.places[variable].expect("what a needed variable reads is needed")
    }

    fn apply(mut self, circuit: Circuit) -> Result<Circuit, Error> {
        let mut units = Vec::new();
        for (variable, mut unit) in (circuit.inputs..).zip(circuit.units) {
            if self.places[variable].is_some() {
                unit.kind.renumber(|operand| self.place_of(operand));
                unit.row = self.row(unit.row);
                units.push(unit);
            }
        }
        let mut clauses: Vec<_> = circuit.formula.into();
        for clause in &mut clauses {
            let Clause::Atom(atom) = clause else { continue };
            match self.places[atom.variable] {
                Some(place) => atom.variable = place,
                None => *clause = Clause::All(Vec::new()),
            }
        }
        let kept_inputs: Vec<_> = (0..circuit.inputs).filter(|&input| self.places[input].is_some()).collect();
        Ok(Circuit {
            inputs: kept_inputs.len(),
            units,
            formula: clauses.try_into()?,
            objective: circuit.objective.map(|objective| self.place_of(objective)),
            input_ranges: kept_inputs.iter().map(|&input| circuit.input_ranges[input]).collect(),
            places: kept_inputs,
            extrema: circuit.extrema.iter().filter_map(|(variable, wide)| self.extremum(*variable, wide)).collect(),
            ..circuit
        })
    }

    fn row(&mut self, row: Row) -> Row {
        match row {
            Row::Exact(form) => Row::Exact(self.form(&form).expect("what a needed variable reads is needed")),
            Row::OfLayer(row) => {
                let renumbered =
                    || [row.layer.clone(), Arc::new(row.layer.renumbered(|variable| self.places[variable]))];
                let [_, layer] = self.layers.entry(Arc::as_ptr(&row.layer)).or_insert_with(renumbered);
                Row::OfLayer(Box::new(row.moved(layer.clone(), row.constant.clone())))
            }
        }
    }

    /// Nothing if it reads a variable that is gone.
    fn form(&self, form: &Form) -> Option<Form> {
        if form.terms().last().is_none_or(|last| last.0 < self.first_gap) {
            return Some(form.clone());
        }
        let mut terms = form.terms().to_vec();
        for (variable, _) in &mut terms {
            *variable = self.places[*variable]?;
        }
        Some(Form::new(terms, form.constant().clone()))
    }

    fn extremum(&self, variable: usize, extremum: &Extremum) -> Option<(usize, Extremum)> {
        let place = self.places[variable]?;
        let operands = extremum.operands.iter().map(|operand| self.form(operand)).collect::<Option<_>>()?;
        Some((place, Extremum { is_maximum: extremum.is_maximum, operands }))
    }
}
