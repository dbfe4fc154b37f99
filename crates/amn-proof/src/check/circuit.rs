//! The query as scalar units, built in exact arithmetic from the user's graph.
//!
//! The certificate only hints at where to introduce a unit and which to use again. Each hint is checked,
//! so that every entry of the graph equals its form whatever the hints are.

use std::collections::BTreeMap;
use std::rc::Rc;

use amn_core::{Budget, Clause, Node, Query, Rational, Relation};

use crate::decode::{Checked, Decoder, require};
use crate::format::hint;

/// An affine function of the variables. Terms ascend, and none is zero.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Form {
    pub(super) terms: Rc<[(usize, Rational)]>,
    pub(super) constant: Rational,
}

/// `variable relation bound`.
#[derive(Clone, PartialEq)]
pub(super) struct Comparison(pub(super) usize, pub(super) Relation, pub(super) Rational);

#[derive(Clone, PartialEq)]
pub(super) enum Kind {
    Input,
    /// The variable is its form.
    Linear,
    /// It is `max(form, 0)`.
    Relu,
    /// It is its form where the comparison holds, else 0.
    Gate(Comparison),
}

/// Each variable's kind and form, which reads only earlier variables.
#[derive(Default)]
pub(super) struct Circuit {
    pub(super) kinds: Vec<Kind>,
    pub(super) forms: Vec<Form>,
    pub(super) clauses: Vec<Clause<Comparison>>,
    /// The variables that steps may speak of, in the order in which they number them.
    pub(super) listed: Vec<usize>,
}

impl Form {
    fn variable(variable: usize) -> Self {
        Self { terms: Rc::new([(variable, Rational::ONE)]), constant: Rational::ZERO }
    }

    /// `constant` plus the sum of `weight * form`.
    fn sum<'a>(parts: impl IntoIterator<Item = (Rational, &'a Self)>, mut constant: Rational) -> Self {
        let mut terms = Vec::new();
        for (weight, form) in parts {
            constant += &weight * &form.constant;
            terms.extend(form.terms.iter().map(|(variable, own)| (*variable, &weight * own)));
        }
        terms.sort_by_key(|term| term.0);
        let merged =
            terms.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.iter().map(|term| &term.1).sum::<Rational>()));
        Self { terms: merged.filter(|term| !term.1.is_zero()).collect(), constant }
    }

    /// `self + weight * other`.
    fn plus(&self, weight: &Rational, other: &Self) -> Self {
        Self::sum([(Rational::ONE, self), (weight.clone(), other)], Rational::ZERO)
    }

    /// The `(k, c)` with `self = k * other + c`, where `k` is not zero.
    fn line_in(&self, other: &Self) -> Checked<(Rational, Rational)> {
        let firsts = self.terms.first().zip(other.terms.first()).ok_or("a constant is given a unit")?;
        let ratio = &firsts.0.1 / &firsts.1.1;
        let rest = self.plus(&-&ratio, other);
        require(rest.terms.is_empty(), "a unit is used again for another form")?;
        Ok((ratio, rest.constant))
    }
}

impl Circuit {
    pub(super) fn read(query: &Query, decoder: &mut Decoder, budget: &Budget) -> Checked<Self> {
        let (graph, mut circuit) = (query.graph(), Self::default());
        circuit.kinds.resize(graph.input_len(), Kind::Input);
        circuit.forms.resize(graph.input_len(), Form::default());
        let (mut entries, mut inputs) = (Vec::<Vec<Form>>::new(), 0..);
        for (id, node) in graph.nodes() {
            loop {
                match decoder.byte()? {
                    hint::NODE => break,
                    hint::NAME => {
                        let named = &mut entries[decoder.below(id.index())?];
                        let index = decoder.below(named.len())?;
                        named[index] = circuit.name(&named[index], decoder)?;
                    }
                    _ => return Err("the hints do not fit this query".into()),
                }
            }
            let mut forms = Vec::new();
            for at in 0..graph.len_of(id) {
                require(!budget.is_exhausted(), super::STOPPED)?;
                forms.push(match node {
                    Node::Input { .. } => Form::variable(inputs.next().unwrap_or_default()),
                    Node::Affine { terms, bias } => {
                        let mut parts = Vec::new();
                        for (matrix, operand) in terms {
                            let operand = &entries[operand.index()];
                            matrix.for_each_in_row(at, |column, weight| {
                                parts.push((matrix.weights().at(weight), &operand[column]))
                            });
                        }
                        Form::sum(parts, bias.at(at))
                    }
                    Node::Mux { then, otherwise, guard } => {
                        let guards = &entries[guard.index()];
                        let branches = [then, otherwise].map(|branch| &entries[branch.index()][at]);
                        circuit.select(branches, &guards[at % guards.len()], decoder)?
                    }
                    _ => return Err("certificates do not cover second-order cones".into()),
                });
            }
            entries.push(forms);
        }
        for clause in query.formula().clauses() {
            let clause = match clause {
                Clause::Atom(atom) => match &entries[atom.node.index()][atom.index] {
                    form if !form.terms.is_empty() => {
                        Clause::Atom(circuit.compare(form, atom.relation, &atom.bound, decoder)?)
                    }
                    form if atom.relation.holds(&form.constant, &atom.bound) => Clause::All(Vec::new()),
                    _ => Clause::Any(Vec::new()),
                },
                Clause::All(parts) => Clause::All(parts.clone()),
                Clause::Any(parts) => Clause::Any(parts.clone()),
            };
            circuit.clauses.push(clause);
        }
        for variable in 0..circuit.kinds.len() {
            if decoder.below(2)? == 1 {
                circuit.listed.push(variable);
            }
        }
        Ok(circuit)
    }

    /// A new unit, or the earlier one of the same kind that the certificate points to.
    fn unit(&mut self, kind: Kind, form: &Form, decoder: &mut Decoder) -> Checked<usize> {
        let variable = self.kinds.len() - decoder.below(self.kinds.len() + 1)?;
        if variable == self.kinds.len() {
            self.kinds.push(kind.clone());
            self.forms.push(form.clone());
        }
        require(self.kinds[variable] == kind, "a unit is used again as another kind").map(|()| variable)
    }

    /// The same function, as a line in one linear unit.
    fn name(&mut self, form: &Form, decoder: &mut Decoder) -> Checked<Form> {
        let variable = self.unit(Kind::Linear, form, decoder)?;
        let (ratio, offset) = form.line_in(&self.forms[variable])?;
        Ok(Form::sum([(ratio, &Form::variable(variable))], offset))
    }

    /// `form relation bound`, as a comparison of one variable.
    fn compare(
        &mut self,
        form: &Form,
        relation: Relation,
        bound: &Rational,
        decoder: &mut Decoder,
    ) -> Checked<Comparison> {
        let line = if form.terms.len() == 1 { form.clone() } else { self.name(form, decoder)? };
        let (variable, weight) = &line.terms[0];
        let relation = if weight.is_negative() { relation.mirrored() } else { relation };
        Ok(Comparison(*variable, relation, (bound - &line.constant) / weight))
    }

    /// `then` where `guard <= 0`, else `otherwise`: that is, `then + (otherwise - then) * [guard > 0]`.
    fn select(&mut self, [then, otherwise]: [&Form; 2], guard: &Form, decoder: &mut Decoder) -> Checked<Form> {
        if guard.terms.is_empty() {
            return Ok(if guard.constant.is_positive() { otherwise } else { then }.clone());
        }
        let difference = otherwise.plus(&-Rational::ONE, then);
        match decoder.byte()? {
            hint::JUMP => {
                let comparison = self.compare(guard, Relation::Gt, &Rational::ZERO, decoder)?;
                let variable = self.unit(Kind::Gate(comparison), &difference, decoder)?;
                require(self.forms[variable] == difference, "a gate is used again for another form")?;
                Ok(then.plus(&Rational::ONE, &Form::variable(variable)))
            }
            // Where the difference is `slope * guard`, the product is `slope * relu(guard)`.
            hint::KINK => {
                let slope = decoder.rational()?;
                require(self.vanishes(&difference.plus(&-&slope, guard)), "a multiplexer is not the claimed kink")?;
                if slope.is_zero() {
                    return Ok(then.clone());
                }
                let variable = self.unit(Kind::Relu, guard, decoder)?;
                let (ratio, offset) = guard.line_in(&self.forms[variable])?;
                require(offset.is_zero(), "a ReLU is used again for another guard")?;
                // relu(-z) = -z + relu(z)
                let base = if ratio.is_negative() { then.plus(&slope, guard) } else { then.clone() };
                Ok(base.plus(&(slope * ratio.abs()), &Form::variable(variable)))
            }
            _ => Err("the hints do not fit this query".into()),
        }
    }

    /// Whether a form is zero once its linear units are written out.
    fn vanishes(&self, form: &Form) -> bool {
        let (mut terms, mut constant) = (form.terms.iter().cloned().collect::<BTreeMap<_, _>>(), form.constant.clone());
        while let Some((variable, weight)) = terms.pop_last() {
            if weight.is_zero() {
                continue;
            } else if self.kinds[variable] != Kind::Linear {
                return false;
            }
            constant += &weight * &self.forms[variable].constant;
            self.forms[variable].terms.iter().for_each(|(read, own)| *terms.entry(*read).or_default() += &weight * own);
        }
        constant.is_zero()
    }
}
