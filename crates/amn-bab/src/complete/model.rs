//! A circuit in the shape that the search reads: float forms, users, and sorted cuts.

use amn_circuit::{Circuit, Comparison, UnitKind};
use amn_core::Rational;

use super::formula::{Clause, Cut, Literal, Threshold, measure};
use super::rounding::TINY;
use super::selection::Selection;
use crate::search::Task;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Input,
    Linear,
    Relu,
    Gate(Literal),
}

/// An affine form rounded to floats.
#[derive(Clone, Debug, Default)]
pub(super) struct Form {
    pub(super) terms: Vec<(u32, f64)>,
    pub(super) constant: f64,
    /// Whether each number is within a relative `f64::EPSILON` of the exact one, as proofs need.
    pub(super) is_reliable: bool,
}

impl Form {
    fn new(form: &amn_core::scalar::Form) -> Self {
        let terms: Vec<_> = form.terms().iter().map(|(variable, a)| (*variable as u32, a.to_f64())).collect();
        let constant = form.constant().to_f64();
        let moderate = |value: f64| (TINY..1.0 / TINY).contains(&value.abs());
        let is_reliable =
            terms.iter().all(|term| moderate(term.1)) && (form.constant().is_zero() || moderate(constant));
        Self { terms, constant, is_reliable }
    }

    pub(super) fn evaluate(&self, values: &[f64]) -> f64 {
        self.terms.iter().fold(self.constant, |sum, &(index, a)| sum + a * values[index as usize])
    }

    /// Adds `weight` times the coefficients to `dense`.
    pub(super) fn add_to(&self, dense: &mut [f64], weight: f64) {
        self.terms.iter().for_each(|&(index, a)| dense[index as usize] += weight * a);
    }
}

/// What every search of one circuit shares. Its lists have an entry per variable unless they say otherwise.
pub(crate) struct Model<'a> {
    pub(crate) task: Task<'a>,
    pub(crate) circuit: &'a Circuit,
    pub(super) inputs: usize,
    pub(super) kinds: Vec<Kind>,
    pub(super) forms: Vec<Form>,
    /// The units whose form or guard reads the variable.
    pub(super) users: Vec<Vec<u32>>,
    pub(super) selection: Selection,
    /// The thresholds that the formula or a guard compares the variable with, ascending.
    pub(super) cuts: Vec<Vec<Cut>>,
    /// The variables that have cuts, ascending.
    pub(super) cut_variables: Vec<usize>,
    /// The variables of the gates, with their guards.
    pub(super) gates: Vec<(usize, Literal)>,
    /// The formula, numbered as in the circuit.
    pub(super) clauses: Vec<Clause>,
    pub(super) objective: Option<usize>,
    pub(super) nonzeros: usize,
}

impl<'a> Model<'a> {
    pub(crate) fn new(task: Task<'a>) -> Option<Self> {
        let circuit = task.circuit;
        let inputs = circuit.inputs();
        let cuts = collect_cuts(circuit);
        let literal = |comparison: &Comparison| {
            let (variable, threshold) = (comparison.variable, Threshold::of(comparison));
            let cut = cuts[variable].partition_point(|cut| cut.threshold < threshold);
            Literal { variable, cut, above: !comparison.relation.is_upper() }
        };
        let (mut kinds, mut forms) = (vec![Kind::Input; inputs], vec![Form::default(); inputs]);
        let (mut users, mut gates) = (vec![Vec::new(); circuit.variables()], Vec::new());
        for (variable, unit) in (inputs..).zip(circuit.units()) {
            kinds.push(match unit.kind() {
                UnitKind::Linear => Kind::Linear,
                UnitKind::Relu => Kind::Relu,
                UnitKind::Smooth(..) | UnitKind::Product(..) => unreachable!("curved units are refused"),
                UnitKind::Gate(guard) => {
                    users[guard.variable].push(variable as u32);
                    gates.push((variable, literal(guard)));
                    Kind::Gate(literal(guard))
                }
            });
            forms.push(Form::new(unit.form()));
            unit.form().terms().iter().for_each(|term| users[term.0].push(variable as u32));
        }
        let clause = |clause: &amn_core::Clause<Comparison>| match clause {
            amn_core::Clause::Atom(atom) => Clause::Atom(literal(atom)),
            amn_core::Clause::All(children) => Clause::All(children.clone()),
            amn_core::Clause::Any(children) => Clause::Any(children.clone()),
        };
        let cut_variables: Vec<_> = (0..cuts.len()).filter(|&variable| !cuts[variable].is_empty()).collect();
        Some(Self {
            task,
            circuit,
            inputs,
            selection: Selection::new(&kinds, &forms, cut_variables.iter().copied().chain(circuit.objective())),
            clauses: circuit.formula().clauses().iter().map(clause).collect(),
            cut_variables,
            objective: circuit.objective(),
            nonzeros: forms.iter().map(|form| form.terms.len()).sum(),
            kinds,
            forms,
            users,
            cuts,
            gates,
        })
    }

    pub(super) fn variables(&self) -> usize {
        self.kinds.len()
    }

    /// The variables with cuts that are not inputs.
    pub(super) fn cut_units(&self) -> &[usize] {
        &self.cut_variables[self.cut_variables.partition_point(|&variable| variable < self.inputs)..]
    }

    pub(super) fn cut(&self, literal: Literal) -> &Cut {
        &self.cuts[literal.variable][literal.cut]
    }

    /// The exact form of a unit; `None` for an input.
    pub(super) fn exact_form(&self, variable: usize) -> Option<&'a amn_core::scalar::Form> {
        Some(self.circuit.unit(variable)?.form())
    }

    pub(super) fn holds(&self, literal: Literal, values: &[Rational]) -> bool {
        self.cut(literal).lies_below(&values[literal.variable]) == literal.above
    }

    pub(super) fn is_satisfied(&self, values: &[Rational]) -> bool {
        self.circuit.formula().holds(|atom| atom.holds(values))
    }

    /// Every variable's value and phase in floats, where `forced` does not dictate the phase.
    pub(super) fn evaluate(&self, inputs: &[f64], forced: impl Fn(usize) -> Option<bool>) -> (Vec<f64>, Vec<bool>) {
        let (mut values, mut phases) = (inputs[..self.inputs].to_vec(), vec![true; self.inputs]);
        for variable in self.inputs..self.variables() {
            let form = self.forms[variable].evaluate(&values);
            let active = forced(variable).unwrap_or_else(|| match self.kinds[variable] {
                Kind::Relu => form > 0.0,
                Kind::Gate(guard) => self.failure(guard, &values) <= 0.0,
                Kind::Input | Kind::Linear => true,
            });
            values.push(if active { form } else { 0.0 });
            phases.push(active);
        }
        (values, phases)
    }

    /// By how much each clause fails at these float values.
    pub(super) fn failures(&self, values: &[f64]) -> Vec<f64> {
        measure(&self.clauses, |literal| self.failure(literal, values))
    }

    fn failure(&self, literal: Literal, values: &[f64]) -> f64 {
        let cut = self.cut(literal);
        let excess = (values[literal.variable] - cut.nearest) / cut.nearest.abs().max(1.0);
        let tie = if cut.is_strict(literal.above) { f64::MIN_POSITIVE } else { 0.0 };
        tie + if literal.above { -excess } else { excess }
    }
}

fn collect_cuts(circuit: &Circuit) -> Vec<Vec<Cut>> {
    let guards = circuit.units().iter().filter_map(|unit| match unit.kind() {
        UnitKind::Gate(guard) => Some(guard),
        _ => None,
    });
    let mut thresholds = vec![Vec::new(); circuit.variables()];
    for comparison in circuit.formula().atoms().chain(guards) {
        thresholds[comparison.variable].push(Threshold::of(comparison));
    }
    let sorted = |mut thresholds: Vec<Threshold>| {
        thresholds.sort();
        thresholds.dedup();
        thresholds.into_iter().map(Cut::new).collect()
    };
    thresholds.into_iter().map(sorted).collect()
}
