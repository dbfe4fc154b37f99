//! Queries lowered, exactly, to scalar units.

mod builder;
mod extrema;
mod form;
mod lower;

use amn_core::{Clause, Error, Formula, Query, Rational, Relation, Result};

pub(crate) use extrema::Extremum;
pub use form::Form;
pub(crate) use lower::{Lowered, MuxShape, Purpose, lower};

use crate::Interval;
use crate::implied::implied_ranges;
use crate::propagate::propagate;

/// A query as a list of scalar units, with exactly the same solutions.
///
/// Variables `0..inputs()` are the query's point; unit `j` defines variable `inputs() + j` from earlier
/// ones. Continuous multiplexers have become ReLUs, guards that are multiples of each other share a unit,
/// and units that neither formula nor objective needs are gone.
#[derive(Clone, Debug)]
pub struct Circuit {
    inputs: usize,
    units: Vec<Unit>,
    formula: Formula<Comparison>,
    objective: Option<usize>,
    input_ranges: Vec<Interval>,
    hints: Vec<Hint>,
    /// Linear variables that are wide maxima or minima.
    pub(crate) extrema: Vec<(usize, Extremum)>,
}

/// One choice made in lowering, for a certificate's checker to follow. Not part of the public API.
#[derive(Clone, Debug)]
pub enum Hint {
    /// The next node is lowered.
    Node,
    /// This entry of this node is given a linear unit.
    Name(usize, usize),
    /// A multiplexer's entry is a kink with this slope, or a jump.
    Mux(Option<Rational>),
    /// The unit this far back is used again; 0 for a new one.
    Unit(usize),
    /// Whether the next variable, as built, is kept.
    Listed(bool),
}

/// The definition of one variable.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Unit {
    /// What is done to the form.
    pub kind: UnitKind,
    /// An affine function of earlier variables.
    pub form: Form,
}

/// How a variable follows from its unit's form.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum UnitKind {
    /// The form itself.
    Linear,
    /// `max(form, 0)`.
    Relu,
    /// The form where a comparison of an earlier variable holds, else 0.
    Gate(Comparison),
}

/// A variable against a constant.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Comparison {
    /// An input or a unit's variable.
    pub variable: usize,
    /// How it stands to the bound.
    pub relation: Relation,
    /// The constant.
    pub bound: Rational,
}

impl Comparison {
    /// `variable relation bound`.
    pub fn new(variable: usize, relation: Relation, bound: Rational) -> Self {
        Self { variable, relation, bound }
    }

    /// Whether it holds, given every variable's value.
    pub fn holds(&self, values: &[Rational]) -> bool {
        self.relation.holds(&values[self.variable], &self.bound)
    }

    /// A closed range that holds every value of the variable that satisfies it.
    pub fn range(&self) -> Interval {
        Interval::satisfying(self.relation, &self.bound)
    }
}

impl Circuit {
    /// Lowers a query. Second-order cones are refused.
    pub fn new(query: &Query) -> Result<Self> {
        Self::lowered(query, Purpose::Solving)
    }

    /// The circuit with no input ranges, its hints, and the ranges that a proof must first establish.
    pub fn for_certificate(query: &Query) -> Result<(Self, Vec<Hint>, Vec<Interval>)> {
        let mut circuit = Self::lowered(query, Purpose::Certifying)?;
        let hints = std::mem::take(&mut circuit.hints);
        let ranges = std::mem::replace(&mut circuit.input_ranges, vec![Interval::ALL; circuit.inputs]);
        Ok((circuit, hints, ranges))
    }

    fn lowered(query: &Query, purpose: Purpose) -> Result<Self> {
        if query.graph().has_cones() {
            return Err(Error::Unsupported("this solver takes no second-order cone (norm2); z3 does".into()));
        }
        let Lowered { mut circuit, muxes, .. } = lower(query, purpose)?;
        if !circuit.input_ranges.iter().all(|range| range.is_finite()) {
            let ranges = propagate(query, &muxes, Vec::new());
            circuit.narrow_inputs(query.graph().inputs().flat_map(|(id, _)| ranges[id.index()].iter().copied()));
        }
        Ok(circuit)
    }

    fn from_parts(inputs: usize, units: Vec<Unit>, formula: Formula<Comparison>, objective: Option<usize>) -> Self {
        let mut input_ranges = vec![Interval::ALL; inputs];
        let on_input = |atom: &Comparison| (atom.variable < inputs).then(|| (atom.variable, atom.range()));
        for (input, range) in implied_ranges(&formula, on_input) {
            input_ranges[input] = input_ranges[input].intersection(range);
        }
        Self { inputs, units, formula, objective, input_ranges, hints: Vec::new(), extrema: Vec::new() }
    }

    /// Takes in ranges of the inputs that hold wherever the formula does.
    pub fn narrow_inputs(&mut self, ranges: impl IntoIterator<Item = Interval>) {
        self.input_ranges.iter_mut().zip(ranges).for_each(|(known, range)| *known = known.intersection(range));
    }

    /// The circuit whose formula is just one of this one's atoms, with the same numbering; other units are zero.
    /// Nothing if the atom depends on more than `max_units` ReLUs and gates.
    pub fn focused(&self, clause: usize, max_units: usize) -> Option<Self> {
        let Clause::Atom(atom) = self.formula.clauses().get(clause)? else { return None };
        let mut needed = vec![false; self.inputs.max(atom.variable + 1)];
        needed[atom.variable] = true;
        let mut units = vec![Unit { kind: UnitKind::Linear, form: Form::default() }; needed.len() - self.inputs];
        let mut room = max_units;
        for (at, unit) in units.iter_mut().enumerate().rev() {
            if needed[self.inputs + at] {
                unit.clone_from(&self.units[at]);
                room = room.checked_sub(usize::from(unit.kind != UnitKind::Linear))?;
                unit.form.terms().iter().for_each(|term| needed[term.0] = true);
                if let UnitKind::Gate(comparison) = &unit.kind {
                    needed[comparison.variable] = true;
                }
            }
        }
        let mut clauses = vec![Clause::All(Vec::new()); clause];
        clauses.push(Clause::Atom(atom.clone()));
        let mut circuit = Self::from_parts(self.inputs, units, clauses.try_into().ok()?, None);
        circuit.narrow_inputs(self.input_ranges.iter().copied());
        Some(circuit)
    }

    /// The number of scalar inputs.
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The units, in order of definition.
    pub fn units(&self) -> &[Unit] {
        &self.units
    }

    /// The number of inputs and units.
    pub fn variables(&self) -> usize {
        self.inputs + self.units.len()
    }

    /// What must hold.
    pub fn formula(&self) -> &Formula<Comparison> {
        &self.formula
    }

    /// The variable to minimise.
    pub fn objective(&self) -> Option<usize> {
        self.objective
    }

    /// For each input, a range that holds wherever the formula does. It may be infinite or empty.
    pub fn input_ranges(&self) -> &[Interval] {
        &self.input_ranges
    }

    /// For each variable, a range that holds wherever the formula does, by interval arithmetic.
    pub fn ranges(&self) -> Vec<Interval> {
        let mut ranges = self.input_ranges.clone();
        ranges.resize(self.variables(), Interval::ALL);
        for (variable, range) in implied_ranges(&self.formula, |atom| Some((atom.variable, atom.range()))) {
            ranges[variable] = ranges[variable].intersection(range);
        }
        for (variable, unit) in (self.inputs..).zip(&self.units) {
            let form = unit.form.range(&ranges);
            ranges[variable] = ranges[variable].intersection(match unit.kind {
                UnitKind::Linear => form,
                UnitKind::Relu => form.relu(),
                UnitKind::Gate(_) => form.hull(Interval::ZERO),
            });
        }
        ranges
    }

    /// Every variable's exact value at a point of `inputs()` entries.
    pub fn evaluate(&self, point: &[Rational]) -> Vec<Rational> {
        let mut values = point.to_vec();
        values.resize(self.inputs, Rational::ZERO);
        for unit in &self.units {
            values.push(match &unit.kind {
                UnitKind::Gate(comparison) if !comparison.holds(&values) => Rational::ZERO,
                UnitKind::Relu => unit.form.evaluate(&values).max(Rational::ZERO),
                _ => unit.form.evaluate(&values),
            });
        }
        values
    }
}
