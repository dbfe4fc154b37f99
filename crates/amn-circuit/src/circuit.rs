//! The circuit itself.

use amn_core::scalar::{Form, Forms};
use amn_core::{Clause, Formula, Interval, Node, NodeId, Query, Rational};

use crate::implied::{implied_ranges, required_clauses};
use crate::node_ranges::Propagation;
use crate::shape::Shapes;
use crate::tuning::Tuning;
use crate::{Comparison, Extremum, Hint, Unit, UnitKind};

/// A query as a list of scalar units, with the same solutions.
///
/// Variables `0..inputs()` are its inputs, and unit `j` defines variable `inputs() + j` from earlier ones.
/// Continuous multiplexers have become ReLUs, and guards that are multiples of each other share a unit.
#[derive(Clone, Debug)]
pub struct Circuit {
    pub(crate) inputs: usize,
    pub(crate) units: Vec<Unit>,
    pub(crate) formula: Formula<Comparison>,
    pub(crate) objective: Option<usize>,
    pub(crate) input_ranges: Vec<Interval>,
    /// For each input, the entry of the query's point that it is added to.
    pub(crate) places: Vec<usize>,
    /// The query's point where every input is zero.
    pub(crate) origin: Vec<Rational>,
    pub(crate) extrema: Vec<(usize, Extremum)>,
    pub(crate) hints: Vec<Hint>,
    pub(crate) source: Option<Box<Source>>,
}

/// What ties a circuit for encoding to the nodes of its query.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    /// The query without cones, and the place in it of each node of the user's.
    pub(crate) query: Query,
    pub(crate) nodes: Vec<NodeId>,
    pub(crate) forms: Forms,
    pub(crate) shapes: Shapes,
}

impl Circuit {
    /// A circuit whose inputs are a whole point, with the ranges that its formula gives them directly.
    pub(crate) fn from_parts(inputs: usize, units: Vec<Unit>, formula: Formula<Comparison>) -> Self {
        let mut input_ranges = vec![Interval::ALL; inputs];
        let on_input = |atom: &Comparison| (atom.variable < inputs).then(|| (atom.variable, atom.range()));
        for (input, range) in implied_ranges(&formula, on_input) {
            input_ranges[input] = input_ranges[input].intersection(range);
        }
        Self {
            inputs,
            units,
            formula,
            objective: None,
            input_ranges,
            places: (0..inputs).collect(),
            origin: vec![Rational::ZERO; inputs],
            extrema: Vec::new(),
            hints: Vec::new(),
            source: None,
        }
    }

    /// The number of inputs.
    #[inline]
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The units, in order of definition.
    #[inline]
    pub fn units(&self) -> &[Unit] {
        &self.units
    }

    /// The number of inputs and units.
    #[inline]
    pub fn variables(&self) -> usize {
        self.inputs + self.units.len()
    }

    /// The unit that defines a variable; nothing for an input.
    #[inline]
    pub fn unit(&self, variable: usize) -> Option<&Unit> {
        self.units.get(variable.checked_sub(self.inputs)?)
    }

    /// Whether some unit is a smooth function or a product.
    pub fn is_curved(&self) -> bool {
        self.units.iter().any(|unit| unit.kind().is_curved())
    }

    /// What must hold.
    #[inline]
    pub fn formula(&self) -> &Formula<Comparison> {
        &self.formula
    }

    /// The clauses that are comparisons which every solution satisfies, in order.
    pub fn required_comparisons(&self) -> impl Iterator<Item = (usize, &Comparison)> {
        let clauses = self.formula.clauses();
        let required = required_clauses(clauses);
        clauses.iter().enumerate().filter_map(move |(position, clause)| match clause {
            Clause::Atom(comparison) => required[position].then_some((position, comparison)),
            Clause::All(_) | Clause::Any(_) => None,
        })
    }

    /// The variable to minimise.
    pub fn objective(&self) -> Option<usize> {
        self.objective
    }

    /// For each input, a range that holds wherever the formula does. It may be infinite or empty.
    pub fn input_ranges(&self) -> &[Interval] {
        &self.input_ranges
    }

    /// The same circuit with other ranges for its inputs, each of which must hold wherever the formula does.
    #[must_use]
    pub fn with_input_ranges(mut self, range_of: impl Fn(usize) -> Interval) -> Self {
        self.input_ranges = (0..self.inputs).map(range_of).collect();
        self
    }

    /// The linear variables that are wide maxima or minima, in a circuit for solving or certifying that has many inputs.
    pub fn extrema(&self) -> &[(usize, Extremum)] {
        &self.extrema
    }

    /// The choices that made a circuit for a certificate.
    pub fn hints(&self) -> &[Hint] {
        &self.hints
    }

    /// The query's point for these values of the inputs. It satisfies the query if they satisfy the circuit.
    pub fn point(&self, inputs: &[Rational]) -> Vec<Rational> {
        let mut point = self.origin.clone();
        for (place, input) in self.places.iter().zip(inputs) {
            point[*place] += input;
        }
        point
    }

    /// The values of the inputs at a point of the query.
    pub fn inputs_at(&self, point: &[Rational]) -> Vec<Rational> {
        self.places.iter().map(|&place| &point[place] - &self.origin[place]).collect()
    }

    /// Every variable's exact value, given the inputs'. Nothing if one need not be rational.
    pub fn evaluate(&self, inputs: &[Rational]) -> Option<Vec<Rational>> {
        let mut values = inputs.to_vec();
        values.resize(self.inputs, Rational::ZERO);
        for unit in &self.units {
            values.push(unit.value(&values)?);
        }
        Some(values)
    }

    /// The circuit whose formula is just one of this one's atoms, with the same numbering; other units are zero.
    /// Nothing if the atom depends on more than `most_units` units that are not linear.
    pub fn focused(&self, clause: usize, most_units: usize) -> Option<Self> {
        let Clause::Atom(atom) = self.formula.clauses().get(clause)? else { return None };
        let mut needed = vec![false; self.inputs.max(atom.variable + 1)];
        needed[atom.variable] = true;
        let mut units = vec![Unit::new(UnitKind::Linear, Form::default()); needed.len() - self.inputs];
        let mut room = most_units;
        for (at, unit) in units.iter_mut().enumerate().rev() {
            if needed[self.inputs + at] {
                unit.clone_from(&self.units[at]);
                room = room.checked_sub(usize::from(*unit.kind() != UnitKind::Linear))?;
                unit.for_each_read(|variable| needed[variable] = true);
            }
        }
        let mut clauses = vec![Clause::All(Vec::new()); clause];
        clauses.push(Clause::Atom(atom.clone()));
        let focused = Self::from_parts(self.inputs, units, clauses.try_into().ok()?);
        let ranges = focused.input_ranges.iter().zip(&self.input_ranges).map(|(own, known)| own.intersection(*known));
        Some(Self {
            input_ranges: ranges.collect(),
            places: self.places.clone(),
            origin: self.origin.clone(),
            ..focused
        })
    }

    /// The form of each entry of a node of the query. Nothing unless the circuit is for encoding.
    pub fn forms(&self, node: NodeId) -> Option<&[Form]> {
        let source = self.source.as_ref()?;
        Some(&source.forms[source.nodes.get(node.index())?.index()])
    }

    /// For each entry of each node of the query, a range that holds wherever the formula does. Nothing unless the
    /// circuit is for encoding.
    ///
    /// `form_ranges` may give such a range for the form of each unit in turn, which tightens the result.
    pub fn node_ranges(&self, form_ranges: &[Interval]) -> Option<Vec<Vec<Interval>>> {
        let Source { query, nodes, shapes, .. } = &**self.source.as_ref()?;
        let mut propagation = Propagation::new(query, shapes);
        for ((_, node), shapes) in query.graph().nodes().zip(shapes) {
            let Node::Mux { guard, .. } = node else { continue };
            let guards = &mut propagation.ranges[guard.index()];
            for (at, shape) in shapes.iter().enumerate() {
                let Some((relu, ratio)) = &shape.relu else { continue };
                let Some(form) = form_ranges.get(relu - self.inputs) else { continue };
                let at = at % guards.len();
                guards[at] = guards[at].intersection(*form * Interval::around(ratio));
            }
        }
        propagation.run(Tuning::DEFAULT.propagation_rounds);
        Some(nodes.iter().map(|node| std::mem::take(&mut propagation.ranges[node.index()])).collect())
    }
}
