//! A circuit in the shape that the complete search reads: float forms, readers, and sorted thresholds.

mod curved;
mod form;
mod formula;
pub(super) mod numbers;
mod selection;

use amn_circuit::{Circuit, Comparison, UnitKind};
use amn_core::Rational;

pub(super) use self::curved::{Curved, Plane};
pub(super) use self::form::Form;
pub(super) use self::formula::{Clause, Literal, Threshold, measure};
use self::selection::Selection;
use crate::search::Task;
use crate::tuning::Complete;

/// The bytes of a term: in its form, in the list of readers, and in the exact row that may be made of it.
const TERM_BYTES: usize = 48;
/// The bytes of a variable's entries in all the lists.
const VARIABLE_BYTES: usize = 160;

/// What defines a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Input,
    Linear,
    Relu,
    Gate(Literal),
    Curved(Curved),
}

impl Kind {
    /// Whether it has two phases: one where it passes its form on, and one where it is zero.
    pub(super) fn has_phases(self) -> bool {
        match self {
            Self::Relu | Self::Gate(_) => true,
            Self::Input | Self::Linear | Self::Curved(_) => false,
        }
    }
}

/// What every search of one circuit shares. Its lists have an entry per variable unless they say otherwise.
pub(crate) struct Model<'a> {
    pub(super) task: Task<'a>,
    pub(super) circuit: &'a Circuit,
    pub(super) tuning: &'static Complete,
    pub(super) inputs: usize,
    pub(super) kinds: Vec<Kind>,
    pub(super) forms: Vec<Form>,
    /// The units whose form, guard or operands read the variable.
    pub(super) readers: Vec<Vec<u32>>,
    pub(super) selection: Selection,
    /// What the formula or a guard compares the variable with, ascending.
    pub(super) thresholds: Vec<Vec<Threshold>>,
    /// The variables that have thresholds, ascending.
    pub(super) compared: Vec<usize>,
    /// The variables of the gates, with their guards.
    pub(super) gates: Vec<(usize, Literal)>,
    /// The variables of the curved units, with what they compute.
    pub(super) curved: Vec<(usize, Curved)>,
    /// Whether a curved unit reads the variable.
    pub(super) is_operand: Vec<bool>,
    /// Whether the variable is a curved unit, or its form depends on one.
    pub(super) depends_on_curved: Vec<bool>,
    /// The formula, numbered as in the circuit.
    pub(super) clauses: Vec<Clause>,
    pub(super) objective: Option<usize>,
    pub(super) nonzeros: usize,
}

impl<'a> Model<'a> {
    /// Nothing if it does not fit in memory.
    pub(crate) fn new(task: Task<'a>) -> Option<Self> {
        let circuit = task.circuit;
        let mut nonzeros = 0;
        circuit.units().iter().for_each(|unit| unit.for_each_read(|_| nonzeros += 1));
        task.memory.has_room_for(TERM_BYTES * nonzeros + VARIABLE_BYTES * circuit.variables()).then_some(())?;

        let (inputs, tuning) = (circuit.inputs(), &task.tuning.complete);
        let thresholds = formula::thresholds(circuit);
        let literal = |comparison: &Comparison| Literal::of(comparison, &thresholds[comparison.variable]);
        let mut kinds = vec![Kind::Input; inputs];
        let mut forms = vec![Form::default(); inputs];
        let mut readers = vec![Vec::new(); circuit.variables()];
        let mut is_operand = vec![false; circuit.variables()];
        let mut depends_on_curved = vec![false; inputs];
        let (mut gates, mut curved) = (Vec::new(), Vec::new());
        for (variable, unit) in (inputs..).zip(circuit.units()) {
            let kind = match *unit.kind() {
                UnitKind::Linear => Kind::Linear,
                UnitKind::Relu => Kind::Relu,
                UnitKind::Gate(ref guard) => Kind::Gate(literal(guard)),
                UnitKind::Smooth(function, operand) => Kind::Curved(Curved::Smooth(function, operand)),
                UnitKind::Product(left, right) => Kind::Curved(Curved::Product(left, right)),
            };
            match kind {
                Kind::Gate(guard) => gates.push((variable, guard)),
                Kind::Curved(unit) => {
                    curved.push((variable, unit));
                    unit.operands().for_each(|operand| is_operand[operand] = true);
                }
                Kind::Input | Kind::Linear | Kind::Relu => {}
            }
            let form = Form::of(unit);
            for read in unit.kind().operands().chain(form.variables()) {
                readers[read].push(variable as u32);
            }
            let reads_curved = !curved.is_empty() && form.variables().any(|read| depends_on_curved[read]);
            depends_on_curved.push(unit.kind().is_curved() || reads_curved);
            kinds.push(kind);
            forms.push(form);
        }

        let clause = |clause: &amn_core::Clause<Comparison>| match clause {
            amn_core::Clause::Atom(atom) => Clause::Atom(literal(atom)),
            amn_core::Clause::All(parts) => Clause::All(parts.clone()),
            amn_core::Clause::Any(parts) => Clause::Any(parts.clone()),
        };
        let clauses = circuit.formula().clauses().iter().map(clause).collect();
        let variables = 0..circuit.variables();
        let compared: Vec<_> = variables.clone().filter(|&variable| !thresholds[variable].is_empty()).collect();
        let operands = variables.filter(|&variable| is_operand[variable]);
        let outputs = compared.iter().copied().chain(circuit.objective()).chain(operands);
        Some(Self {
            task,
            circuit,
            tuning,
            inputs,
            selection: Selection::new(&kinds, &forms, outputs, tuning.wide_selection),
            objective: circuit.objective(),
            nonzeros: forms.iter().map(|form| form.terms.len()).sum(),
            kinds,
            forms,
            readers,
            thresholds,
            compared,
            gates,
            curved,
            is_operand,
            depends_on_curved,
            clauses,
        })
    }

    pub(super) fn variables(&self) -> usize {
        self.kinds.len()
    }

    pub(super) fn units(&self) -> std::ops::Range<usize> {
        self.inputs..self.variables()
    }

    pub(super) fn is_curved(&self) -> bool {
        !self.curved.is_empty()
    }

    /// The number of the whole formula among the clauses.
    pub(super) fn root_clause(&self) -> usize {
        self.clauses.len() - 1
    }

    /// The variables with thresholds that are not inputs.
    pub(super) fn compared_units(&self) -> &[usize] {
        &self.compared[self.compared.partition_point(|&variable| variable < self.inputs)..]
    }

    /// Whether anything reads a variable. A circuit may hold stand-ins that nothing does, and a checker would refuse
    /// claims about those.
    pub(super) fn is_read(&self, variable: usize) -> bool {
        !self.readers[variable].is_empty() || !self.thresholds[variable].is_empty() || self.objective == Some(variable)
    }

    pub(super) fn threshold(&self, literal: Literal) -> &Threshold {
        &self.thresholds[literal.variable][literal.threshold]
    }

    /// The exact form of a unit; nothing for an input.
    pub(super) fn exact_form(&self, variable: usize) -> Option<&'a amn_core::scalar::Form> {
        Some(self.circuit.unit(variable)?.form())
    }

    pub(super) fn holds(&self, literal: Literal, values: &[Rational]) -> bool {
        self.threshold(literal).lies_below(&values[literal.variable]) == literal.above
    }

    pub(super) fn is_satisfied(&self, values: &[Rational]) -> bool {
        self.circuit.formula().holds(|atom| atom.holds(values))
    }

    /// Every variable's value and phase in floats, where `forced` does not dictate the phase.
    pub(super) fn evaluate(&self, inputs: &[f64], forced: impl Fn(usize) -> Option<bool>) -> (Vec<f64>, Vec<bool>) {
        let mut values = inputs[..self.inputs].to_vec();
        let mut phases = vec![true; self.inputs];
        for variable in self.units() {
            let (value, active) = self.evaluate_unit(variable, &values, forced(variable));
            values.push(value);
            phases.push(active);
        }
        (values, phases)
    }

    /// A unit's value and phase in floats, given the earlier values. A unit without phases counts as active.
    pub(super) fn evaluate_unit(&self, variable: usize, values: &[f64], forced: Option<bool>) -> (f64, bool) {
        let form = self.forms[variable].evaluate(values);
        let active = match self.kinds[variable] {
            Kind::Curved(unit) => return (unit.value(unit.arguments(|operand| values[operand])), true),
            Kind::Relu => forced.unwrap_or(form > 0.0),
            Kind::Gate(guard) => forced.unwrap_or_else(|| self.failure(guard, values) <= 0.0),
            Kind::Input | Kind::Linear => true,
        };
        (if active { form } else { 0.0 }, active)
    }

    /// By how much each clause fails at these float values.
    pub(super) fn failures(&self, values: &[f64]) -> Vec<f64> {
        measure(&self.clauses, |literal| self.failure(literal, values))
    }

    /// By how much a literal fails, relative above 1. A strict one fails at a tie.
    fn failure(&self, literal: Literal, values: &[f64]) -> f64 {
        let threshold = self.threshold(literal);
        let excess = (values[literal.variable] - threshold.nearest) / threshold.nearest.abs().max(1.0);
        let tie = if threshold.is_strict(literal.above) { f64::MIN_POSITIVE } else { 0.0 };
        tie + if literal.above { -excess } else { excess }
    }
}

/// Whether the units of a circuit read more than `limit` variables in all. It counts no further than that.
pub(crate) fn has_more_weights(circuit: &Circuit, limit: usize) -> bool {
    let mut weights = 0;
    circuit.units().iter().any(|unit| {
        unit.for_each_read(|_| weights += 1);
        weights > limit
    })
}
