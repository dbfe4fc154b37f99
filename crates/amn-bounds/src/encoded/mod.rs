//! What the SMT and MIP encodings have in common: a circuit, its ranges, and the part of it that matters.

mod formula;
mod names;
mod ranges;

use amn_circuit::unit::gate::Guard;
use amn_circuit::{Circuit, Comparison, Error, Purpose, UnitKind};
use amn_core::scalar::Form;
use amn_core::{Budget, Clause, Interval, Query, Rational};

pub use self::names::input_names;
use self::ranges::Ranges;
use crate::Bounds;

/// A compared linear unit with more terms keeps its variable, so that rows stay as sparse as the graph.
const MAX_TERMS: usize = 32;

/// How a query is written down for an SMT or MIP solver. Both ways have the same solutions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Encoding {
    /// Proven bounds fix the stable guards, equal guards are merged, and a continuous multiplexer
    /// becomes a ReLU with its convex relaxation.
    #[default]
    Tight,
    /// The encoding of Papusha et al.: a variable for each entry and a case split for each multiplexer.
    Plain,
}

/// A query's [`Circuit`], prepared for writing it down for another solver.
///
/// The query has exactly the solutions of this problem:
/// - each of the [variables](Self::variables) that is a unit has its value, taken from its [form](Self::form);
/// - a unit with a fixed [phase](Self::phase) is *required* to be in it;
/// - the [conjuncts](Self::conjuncts) hold.
///
/// Ranges hold only where the formula does, which is why a phase is required and not assumed. No solution is lost by
/// that, because every solution has the phase, and none is gained, because the unit then has its true value.
///
/// ```
/// use amn_bounds::{Encoded, Encoding};
/// use amn_core::{Budget, Expr, Query};
///
/// let x = Expr::variable("x", 2);
/// let query = Query::new(&(x.ge([1.0, -1.0]) & x.le(2) & x.relu().sum().ge(1.5)))?;
/// let encoded = Encoded::new(&query, Encoding::Tight, &Budget::new())?;
/// let units = encoded.variables().filter(|&variable| encoded.circuit().unit(variable).is_some());
/// assert_eq!(units.map(|unit| encoded.phase(unit)).collect::<Vec<_>>(), [Some(true), None]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Encoded {
    circuit: Circuit,
    encoding: Encoding,
    names: Vec<String>,
    ranges: Ranges,
    /// For each variable. The form of an input is zero.
    forms: Vec<Form>,
    phases: Vec<Option<bool>>,
    is_needed: Vec<bool>,
    clauses: Vec<Clause<Comparison>>,
    conjuncts: Vec<usize>,
}

/// How a variable is read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    Nowhere,
    /// Only by comparisons and as an operand, where it may be [written out](Encoded::term).
    Alone,
    InForm,
}

impl Encoded {
    /// Lowers a query, with the ranges of [`Bounds`].
    pub fn new(query: &Query, encoding: Encoding, budget: &Budget) -> Result<Self, Error> {
        let merged = Circuit::new(query, Purpose::Encode, budget)?;
        let bounds = Bounds::of_circuit(&merged, budget)?;
        let circuit = match encoding {
            Encoding::Tight => merged,
            Encoding::Plain => Circuit::new(query, Purpose::Transcribe, budget)?,
        };
        let ranges = if bounds.is_infeasible() { None } else { Ranges::new(query, &circuit, &bounds) };
        Ok(Self::from_parts(query, circuit, encoding, ranges))
    }

    /// The plain encoding with no range at all, which owes nothing to this library's bounds.
    pub fn without_bounds(query: &Query, budget: &Budget) -> Result<Self, Error> {
        let circuit = Circuit::new(query, Purpose::Transcribe, budget)?;
        let ranges = Ranges::unknown(&circuit);
        Ok(Self::from_parts(query, circuit, Encoding::Plain, Some(ranges)))
    }

    /// There are no ranges if they show that the query has no solution.
    fn from_parts(query: &Query, circuit: Circuit, encoding: Encoding, ranges: Option<Ranges>) -> Self {
        let clauses =
            if ranges.is_some() { circuit.formula().clauses().to_vec() } else { vec![Clause::Any(Vec::new())] };
        let mut encoded = Self {
            encoding,
            names: input_names(query.graph()),
            ranges: ranges.unwrap_or_else(|| Ranges::unknown(&circuit)),
            forms: vec![Form::default(); circuit.inputs()],
            phases: vec![None; circuit.inputs()],
            is_needed: Vec::new(),
            clauses,
            conjuncts: Vec::new(),
            circuit,
        };
        encoded.fix_phases();
        encoded.drop_false_atoms();
        encoded.conjuncts = formula::simplify(&mut encoded.clauses);
        encoded.is_needed = encoded.needed();
        encoded
    }

    /// Sets each unit's phase, and its form without the units that are off.
    fn fix_phases(&mut self) {
        for (variable, unit) in (self.circuit.inputs()..).zip(self.circuit.units()) {
            let range = self.ranges.forms[variable];
            let phase = match unit.kind() {
                _ if self.encoding == Encoding::Plain => None,
                UnitKind::Relu if range.upper <= 0.0 => Some(false),
                UnitKind::Relu => (range.lower >= 0.0).then_some(true),
                UnitKind::Gate(guard) => Guard::new(guard).phase(self.ranges.values[guard.variable]),
                UnitKind::Linear | UnitKind::Smooth(..) | UnitKind::Product(..) => None,
            };
            let live = unit.form().terms().iter().filter(|term| self.phases[term.0] != Some(false));
            self.forms.push(Form::new(live.cloned().collect(), unit.constant().clone()));
            self.phases.push(phase);
        }
    }

    /// An atom that is false at every solution can go. One that is true at all of them has to stay: the range may
    /// have come from it.
    fn drop_false_atoms(&mut self) {
        for clause in self.clauses.iter_mut().filter(|_| self.encoding == Encoding::Tight) {
            if matches!(clause, Clause::Atom(atom) if Guard::new(atom).phase(self.ranges.values[atom.variable]) == Some(false))
            {
                *clause = Clause::Any(Vec::new());
            }
        }
    }

    /// Marks the inputs, and all that the formula and the objective read.
    fn needed(&self) -> Vec<bool> {
        let mut uses = vec![Use::Nowhere; self.circuit.variables()];
        uses[..self.circuit.inputs()].fill(Use::InForm);
        let atoms = self.clauses.iter().filter_map(|clause| match clause {
            Clause::Atom(atom) => Some(atom.variable),
            Clause::All(_) | Clause::Any(_) => None,
        });
        atoms.chain(self.objective_variable()).for_each(|variable| uses[variable] = uses[variable].max(Use::Alone));
        for (at, unit) in self.circuit.units().iter().enumerate().rev() {
            if uses[self.circuit.inputs() + at] != Use::Nowhere {
                unit.kind().operands().for_each(|operand| uses[operand] = uses[operand].max(Use::Alone));
                // This includes the units that are off, whose phase must still be required.
                unit.form().terms().iter().for_each(|term| uses[term.0] = Use::InForm);
            }
        }
        let is_needed = |(variable, how)| how == Use::InForm || (how == Use::Alone && !self.is_written_out(variable));
        uses.into_iter().enumerate().map(is_needed).collect()
    }

    fn is_written_out(&self, variable: usize) -> bool {
        let is_linear = self.circuit.unit(variable).is_some_and(|unit| *unit.kind() == UnitKind::Linear);
        let is_short = self.encoding == Encoding::Tight && self.forms[variable].terms().len() <= MAX_TERMS;
        is_linear && (is_short || self.circuit.objective() == Some(variable))
    }

    fn objective_variable(&self) -> Option<usize> {
        let is_false = |&conjunct: &usize| self.clauses[conjunct] == Clause::Any(Vec::new());
        self.circuit.objective().filter(|_| !self.conjuncts.iter().any(is_false))
    }

    /// The circuit. Its inputs are the entries of a point.
    pub fn circuit(&self) -> &Circuit {
        &self.circuit
    }

    /// The inputs and the units that matter, in order.
    pub fn variables(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.circuit.variables()).filter(|&variable| self.is_needed[variable])
    }

    /// A variable's name, of ASCII letters, digits and `_`, which no file format reserves. Only inputs have a `_`.
    pub fn name(&self, variable: usize) -> String {
        self.names.get(variable).cloned().unwrap_or_else(|| format!("v{variable}"))
    }

    /// A unit's form, without the units that are off.
    pub fn form(&self, variable: usize) -> &Form {
        &self.forms[variable]
    }

    /// What to write for an operand of a unit, or for a compared variable. A short linear unit is written out.
    pub fn term(&self, variable: usize) -> Form {
        if self.is_written_out(variable) { self.forms[variable].clone() } else { Form::variable(variable) }
    }

    /// The form that stands to zero as a comparison's variable stands to its bound.
    pub fn excess(&self, comparison: &Comparison) -> Form {
        self.term(comparison.variable).plus(&-Rational::ONE, &comparison.bound.clone().into())
    }

    /// Whether a ReLU or a gate passes its form on at every solution, or at none. A ReLU's kink belongs to both.
    pub fn phase(&self, variable: usize) -> Option<bool> {
        self.phases[variable]
    }

    /// Holds a variable's value at every solution.
    pub fn range(&self, variable: usize) -> Interval {
        self.ranges.values[variable]
    }

    /// Holds the value of a unit's form at every solution.
    pub fn form_range(&self, variable: usize) -> Interval {
        self.ranges.forms[variable]
    }

    /// The formula's parts, operands first. One that no conjunct reaches is an empty conjunction.
    pub fn clauses(&self) -> &[Clause<Comparison>] {
        &self.clauses
    }

    /// The clauses that must hold. None is a conjunction.
    pub fn conjuncts(&self) -> &[usize] {
        &self.conjuncts
    }

    /// What to minimise, with its range. A formula that is plainly false has nothing.
    pub fn objective(&self) -> Option<(&Form, Interval)> {
        self.objective_variable().map(|variable| (self.form(variable), self.range(variable)))
    }
}
