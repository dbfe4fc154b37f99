//! Sets of states, as formulas over the outputs of a program.

use amn_core::scalar::Form;
use amn_core::{Clause, Query, Rational, Relation, Result};

use super::{Builder, Program, Unit};
use crate::tuning::MOST_UNFOLDED_COMPARISONS;

/// A formula without negations. Its clauses come after their parts, and the last is the whole.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub(super) program: Program,
    pub(super) clauses: Vec<Clause<Comparison>>,
}

/// An output of the program against a constant.
#[derive(Clone, Debug)]
pub(super) struct Comparison {
    pub(super) output: usize,
    pub(super) relation: Relation,
    pub(super) bound: Rational,
    /// The bound in floats, so that no test has to round it.
    pub(super) rounded: amn_core::Interval,
}

impl Condition {
    /// The condition that a point satisfies a query.
    pub(crate) fn new(query: &Query) -> Result<Self> {
        let (builder, forms) = Builder::of_graph(query.graph())?;
        let mut writer = Writer { builder, outputs: Vec::new(), clauses: Vec::new() };
        let mut places = Vec::new();
        for clause in query.formula().clauses() {
            let renumbered = |parts: &[usize]| parts.iter().map(|&part| places[part]).collect();
            let place = match clause {
                Clause::Atom(atom) => {
                    let excess = forms[atom.node.index()][atom.index].minus(&atom.bound.clone().into());
                    writer.atom(&excess, atom.relation)?
                }
                Clause::All(parts) => writer.push(Clause::All(renumbered(parts))),
                Clause::Any(parts) => writer.push(Clause::Any(renumbered(parts))),
            };
            places.push(place);
        }
        Ok(Self { program: writer.builder.finish(writer.outputs), clauses: writer.clauses })
    }

    /// The comparisons that the formula requires outright, each with the place of its clause.
    pub(super) fn required(&self) -> Vec<(usize, &Comparison)> {
        let mut is_required = vec![false; self.clauses.len()];
        is_required[self.clauses.len() - 1] = true;
        let mut required = Vec::new();
        for (place, clause) in self.clauses.iter().enumerate().rev() {
            match clause {
                Clause::Atom(comparison) if is_required[place] => required.push((place, comparison)),
                Clause::All(parts) if is_required[place] => parts.iter().for_each(|&part| is_required[part] = true),
                Clause::Any(parts) if is_required[place] => {
                    let is_false = |part: usize| matches!(&self.clauses[part], Clause::Any(none) if none.is_empty());
                    if let [only] = Vec::from_iter(parts.iter().copied().filter(|&part| !is_false(part)))[..] {
                        is_required[only] = true;
                    }
                }
                Clause::Atom(_) | Clause::All(_) | Clause::Any(_) => {}
            }
        }
        required
    }

    /// Whether the formula says no more than its [bounds](Condition::bounds).
    pub(crate) fn is_box(&self) -> bool {
        self.program.units.len() == self.program.inputs
            && !self.clauses.iter().any(|clause| matches!(clause, Clause::Any(_)))
    }

    /// The lower and the upper bound that the formula puts directly on each entry of a point.
    pub(crate) fn bounds(&self) -> Vec<[Option<Rational>; 2]> {
        let mut bounds = vec![[None, None]; self.program.inputs];
        for (_, Comparison { output, relation, bound, .. }) in self.required() {
            if let Some(ends) = bounds.get_mut(self.program.outputs[*output]) {
                let end: &mut Option<Rational> = &mut ends[usize::from(relation.is_upper())];
                if end.as_ref().is_none_or(|known| relation.holds(bound, known)) {
                    *end = Some(bound.clone());
                }
            }
        }
        bounds
    }

    /// A float that is positive outside the set and negative inside, or NaN where the condition is undefined.
    /// It guides the search, and proves nothing. `values` is scratch space.
    pub(crate) fn excess(&self, point: &[f64], values: &mut Vec<f64>) -> f64 {
        values.clear();
        values.extend_from_slice(point);
        self.program.evaluate(values);
        let first = values.len();
        for clause in &self.clauses {
            let excess = match clause {
                Clause::Atom(Comparison { output, relation, rounded, .. }) => {
                    let above = values[self.program.outputs[*output]] - rounded.lower;
                    let excess = if relation.is_upper() { above } else { -above };
                    if excess == 0.0 && relation.is_strict() { f64::MIN_POSITIVE } else { excess }
                }
                Clause::All(parts) => parts.iter().map(|part| values[first + part]).fold(f64::NEG_INFINITY, f64::max),
                Clause::Any(parts) => parts.iter().map(|part| values[first + part]).fold(f64::INFINITY, f64::min),
            };
            values.push(excess);
        }
        values[values.len() - 1]
    }
}

struct Writer {
    builder: Builder,
    outputs: Vec<usize>,
    clauses: Vec<Clause<Comparison>>,
}

impl Writer {
    fn push(&mut self, clause: Clause<Comparison>) -> usize {
        self.clauses.push(clause);
        self.clauses.len() - 1
    }

    /// Writes `excess relation 0`. Kinks and jumps become cases if those are few, so that `abs(x) <= 1` is a box.
    fn atom(&mut self, excess: &Form, relation: Relation) -> Result<usize> {
        let (clauses, outputs) = (self.clauses.len(), self.outputs.len());
        if !self.builder.is_partial(excess)
            && let Some(place) = self.unfold(excess, relation, &mut { MOST_UNFOLDED_COMPARISONS })?
        {
            return Ok(place);
        }
        self.clauses.truncate(clauses);
        self.outputs.truncate(outputs);
        self.compare(excess, relation)
    }

    /// Writes a comparison without kinks and jumps; nothing if that takes more than `room` cases.
    fn unfold(&mut self, excess: &Form, relation: Relation, room: &mut usize) -> Result<Option<usize>> {
        let excess = self.builder.multiplied_out(excess);
        let units = self.builder.units();
        let switches = |variable: usize| matches!(units[variable], Unit::Relu(_) | Unit::Select { .. });
        let Some((variable, weight)) = excess.terms().iter().rfind(|term| switches(term.0)).cloned() else {
            return self.compare(&excess, relation).map(Some);
        };
        if excess.terms().iter().filter(|term| switches(term.0)).count() > *room {
            return Ok(None);
        }
        *room -= 1;
        let rest = excess.plus(&-&weight, &Form::variable(variable));
        let with = |value: usize| rest.plus(&weight, &Form::variable(value));
        let unit = units[variable].clone();
        let mut join = |cases: [(Form, Relation); 2], join: fn(Vec<usize>) -> Clause<Comparison>| -> Result<_> {
            let Some(first) = self.unfold(&cases[0].0, cases[0].1, room)? else { return Ok(None) };
            let Some(second) = self.unfold(&cases[1].0, cases[1].1, room)? else { return Ok(None) };
            Ok(Some(self.push(join(vec![first, second]))))
        };
        match unit {
            // `rest + weight*max(z, 0)` is the larger of `rest` and `rest + weight*z`, or else the smaller.
            Unit::Relu(operand) => {
                let needs_both = weight.is_positive() == relation.is_upper();
                join(
                    [(rest.clone(), relation), (with(operand), relation)],
                    if needs_both { Clause::All } else { Clause::Any },
                )
            }
            Unit::Select { guard, then, otherwise } => {
                let guard = Form::variable(guard);
                let first = join([(guard.clone(), Relation::Gt), (with(then), relation)], Clause::Any)?;
                let second = join([(guard, Relation::Le), (with(otherwise), relation)], Clause::Any)?;
                Ok(first.zip(second).map(|(first, second)| self.push(Clause::All(vec![first, second]))))
            }
            Unit::Input | Unit::Linear(_) | Unit::Product(..) | Unit::Smooth(..) | Unit::Floor(_) => Ok(None),
        }
    }

    /// Writes `excess relation 0` as it is, with the constant on the right so that a tie stays exact.
    fn compare(&mut self, excess: &Form, relation: Relation) -> Result<usize> {
        let (variable, relation, bound) = match excess.terms() {
            [] if relation.holds(excess.constant(), &Rational::ZERO) => return Ok(self.push(Clause::All(Vec::new()))),
            [] => return Ok(self.push(Clause::Any(Vec::new()))),
            [(variable, weight)] => {
                let relation = if weight.is_positive() { relation } else { relation.mirrored() };
                (*variable, relation, -excess.constant() / weight)
            }
            terms => (self.builder.name(&Form::new(terms.to_vec(), Rational::ZERO))?, relation, -excess.constant()),
        };
        self.outputs.push(variable);
        let rounded = amn_core::Interval::around(&bound);
        Ok(self.push(Clause::Atom(Comparison { output: self.outputs.len() - 1, relation, bound, rounded })))
    }
}
