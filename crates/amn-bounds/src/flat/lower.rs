//! From nodes to scalar variables.

use rustc_hash::FxHashMap;

use super::directions::Directions;
use super::{Comparison, Definition, Encoding, Flat, Linear, Ranged, Sense, Test, Variable, input_names};
use crate::Interval;
use amn_core::{Atom, Budget, Clause, Error, Graph, Matrix, Node, NodeId, Query, Rational, Result};

/// A form with more terms gets a variable, so that rows stay as sparse as the graph.
const MAX_TERMS: usize = 32;
/// So does one with a longer weight, so that weights do not grow with the depth.
const MAX_BITS: usize = 512;

struct Lowering<'a> {
    flat: Flat,
    tight: bool,
    range: &'a dyn Fn(NodeId, usize) -> Interval,
    /// The form of each entry of each node so far.
    entries: Vec<Vec<Linear>>,
    named_forms: Directions,
    guards: Directions,
    /// The variable for the positive part of a guard.
    relus: FxHashMap<usize, usize>,
    /// The signs of the guards that were fixed.
    fixed: Vec<Comparison>,
}

pub(super) fn lower(
    query: &Query,
    encoding: Encoding,
    range: &dyn Fn(NodeId, usize) -> Interval,
    budget: &Budget,
) -> Result<Option<Flat>> {
    let graph = query.graph();
    let mut lowering = Lowering {
        flat: Flat { variables: inputs(graph, range), ..Flat::default() },
        tight: encoding == Encoding::Tight,
        range,
        entries: Vec::new(),
        named_forms: Directions::default(),
        guards: Directions::default(),
        relus: FxHashMap::default(),
        fixed: Vec::new(),
    };
    let mut input_count = 0;
    for (id, node) in graph.nodes() {
        let mut forms = Vec::with_capacity(graph.len_of(id));
        let mut shared_test = None;
        for index in 0..graph.len_of(id) {
            if index % 64 == 0 && budget.is_exhausted() {
                return Ok(None);
            }
            let range = range(id, index);
            forms.push(match *node {
                Node::Input { .. } => {
                    input_count += 1;
                    Linear::variable(input_count - 1)
                }
                Node::Affine { ref terms, ref bias } => {
                    let form = lowering.affine(terms, index, bias.at(index));
                    lowering.shortened(form, range)
                }
                Node::Mux { then, otherwise, guard } => {
                    let [then, otherwise] = [then, otherwise].map(|node| lowering.entry(node, index));
                    let entry = lowering.entry(guard, index % graph.len_of(guard));
                    if lowering.tight {
                        lowering.mux(then, otherwise, entry, range)
                    } else {
                        let shared = shared_test.take().filter(|_| graph.len_of(guard) == 1);
                        let test = shared_test.insert(shared.unwrap_or_else(|| lowering.own_test(entry)));
                        lowering.define(Definition::Choice { test: test.clone(), then, otherwise }, range)
                    }
                }
                Node::ConeMux { then, otherwise, guard } => {
                    let [then, otherwise] = [then, otherwise].map(|node| lowering.entry(node, index));
                    let cone = || Test::Cone(lowering.entries[guard.index()].as_slice().into());
                    let test = shared_test.get_or_insert_with(cone).clone();
                    lowering.define(Definition::Choice { test, then, otherwise }, range)
                }
                _ => return Err(Error::Unsupported("this kind of node has no encoding; use the bab back-end".into())),
            });
        }
        lowering.entries.push(forms);
    }
    let mut flat = lowering.finish(query);
    flat.prune();
    Ok(Some(flat))
}

impl Lowering<'_> {
    fn entry(&self, node: NodeId, index: usize) -> Ranged {
        let form = self.entries[node.index()][index].clone();
        let range = if form.terms.is_empty() { Interval::around(&form.constant) } else { (self.range)(node, index) };
        Ranged { form, range }
    }

    fn affine(&self, operands: &[(Matrix, NodeId)], row: usize, mut constant: Rational) -> Linear {
        let mut terms = Vec::new();
        for (matrix, operand) in operands {
            matrix.for_each_in_row(row, |column, place| {
                let (weight, form) = (matrix.weights().at(place), &self.entries[operand.index()][column]);
                if !weight.is_zero() {
                    terms.extend(form.terms.iter().map(|(variable, factor)| (*variable, &weight * factor)));
                    constant = &constant + &weight * &form.constant;
                }
            });
        }
        Linear::new(terms, constant)
    }

    fn define(&mut self, definition: Definition, range: Interval) -> Linear {
        let position = self.flat.variables.len();
        self.flat.variables.push(Variable { name: format!("v{position}"), definition, range });
        Linear::variable(position)
    }

    /// `form`, or a variable that stands for it.
    fn shortened(&mut self, form: Linear, range: Interval) -> Linear {
        let short = form.terms.len() <= MAX_TERMS && form.terms.iter().all(|term| term.1.bits() <= MAX_BITS);
        if form.terms.is_empty() || (self.tight && short) {
            return form;
        }
        let next = self.flat.variables.len();
        match self.tight.then(|| self.named_forms.find_or_insert(&form, next)) {
            Some((known, factor)) if known != next => Linear::new(vec![(known, factor)], Rational::ZERO),
            _ => self.define(Definition::Linear(form), range),
        }
    }

    /// The long form behind a result of [`Self::shortened`].
    fn expanded(&self, form: &Linear) -> Option<Linear> {
        let [(variable, weight)] = &form.terms[..] else { return None };
        let Definition::Linear(long) = &self.flat.variables[*variable].definition else { return None };
        Some(Linear::constant(form.constant.clone()).plus(weight, long))
    }

    /// The test of a guard that is merged with no other.
    fn own_test(&mut self, guard: Ranged) -> Test {
        self.flat.guards.push(guard);
        Test::AtMostZero(self.flat.guards.len() - 1)
    }

    fn mux(&mut self, then: Ranged, otherwise: Ranged, guard: Ranged, range: Interval) -> Linear {
        if guard.form.terms.is_empty() {
            return if guard.form.constant.is_positive() { otherwise.form } else { then.form };
        }
        if then.form == otherwise.form {
            return then.form;
        }
        let step = otherwise.form.minus(&then.form);
        let slope = step.ratio_to(&guard.form).or_else(|| step.ratio_to(&self.expanded(&guard.form)?));
        if guard.range.upper <= 0.0 {
            self.fixed.push(Sense::AtMost.of(guard.form));
            return then.form;
        }
        // The branches of a kink agree at the tie, so either may have it.
        if guard.range.lower > 0.0 || (slope.is_some() && guard.range.lower == 0.0) {
            let sense = if slope.is_some() { Sense::AtMost } else { Sense::Below };
            self.fixed.push(sense.of(guard.form.negated()));
            return otherwise.form;
        }
        let (position, factor) = self.merged(guard);
        let Some(slope) = slope else {
            let test = if factor.is_positive() { Test::AtMostZero(position) } else { Test::AtLeastZero(position) };
            return self.define(Definition::Choice { test, then, otherwise }, range);
        };
        // With g the known guard, the branches differ by `slope * factor * g`, and one is taken where g <= 0.
        let base = if factor.is_positive() { then.form } else { otherwise.form };
        let form = base.plus(&(slope * factor.abs()), &self.relu(position));
        self.shortened(form, range)
    }

    /// The position of the known guard of which this one is a multiple, with that factor.
    fn merged(&mut self, guard: Ranged) -> (usize, Rational) {
        let (position, factor) = self.guards.find_or_insert(&guard.form, self.flat.guards.len());
        match self.flat.guards.get_mut(position) {
            Some(known) => known.range = known.range.intersection(guard.range / Interval::around(&factor)),
            None => self.flat.guards.push(guard),
        }
        (position, factor)
    }

    fn relu(&mut self, guard: usize) -> Linear {
        let next = self.flat.variables.len();
        match *self.relus.entry(guard).or_insert(next) {
            known if known != next => Linear::variable(known),
            _ => self.define(Definition::Relu(guard), Interval::new(0.0, self.flat.guards[guard].range.upper.max(0.0))),
        }
    }

    fn atom(&self, atom: &Atom) -> Clause<(Comparison, Interval)> {
        let Ranged { mut form, mut range } = self.entry(atom.node, atom.index);
        form.constant = &form.constant - &atom.bound;
        range = range - Interval::around(&atom.bound);
        if !atom.relation.is_upper() {
            (form, range) = (form.negated(), -range);
        }
        let sense = if atom.relation.is_strict() { Sense::Below } else { Sense::AtMost };
        // An atom that is false at every solution can go. One that is true at all of them has to stay:
        // the range may have come from it.
        let never = self.tight && (range.lower > 0.0 || (range.lower == 0.0 && sense == Sense::Below));
        match form.terms.is_empty() {
            true if sense.holds(&form.constant) => Clause::All(Vec::new()),
            false if !never => Clause::Atom((sense.of(form), range)),
            _ => Clause::Any(Vec::new()),
        }
    }

    fn finish(mut self, query: &Query) -> Flat {
        let lowered = |clause: &Clause| match clause {
            Clause::Atom(atom) => self.atom(atom),
            Clause::All(parts) => Clause::All(parts.clone()),
            Clause::Any(parts) => Clause::Any(parts.clone()),
        };
        let mut clauses: Vec<_> = query.formula().clauses().iter().map(lowered).collect();
        self.flat.objective = query.minimized().map(|node| self.entry(node, 0));
        clauses.extend(self.fixed.into_iter().map(|sign| Clause::Atom((sign, Interval::ALL))));
        Flat { conjuncts: (query.formula().root()..clauses.len()).collect(), clauses, ..self.flat }
    }
}

pub(super) fn inputs(graph: &Graph, range: &dyn Fn(NodeId, usize) -> Interval) -> Vec<Variable> {
    let entries = graph.inputs().flat_map(|(id, name)| (0..graph.len_of(id)).map(move |index| (id, name, index)));
    let variable = |((id, label, index), name): ((NodeId, &str, usize), String)| Variable {
        name,
        definition: Definition::Input(if graph.len_of(id) == 1 { label.into() } else { format!("{label}[{index}]") }),
        range: range(id, index),
    };
    entries.zip(input_names(graph)).map(variable).collect()
}
