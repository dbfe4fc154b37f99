//! Builds the circuit from the user's graph, in exact arithmetic.
//!
//! The certificate only hints at where to introduce a unit and which to use again. Each hint is checked,
//! so that every entry of the graph equals its form whatever the hints are.

use std::sync::Arc;

use amn_core::{Atom, Budget, Clause, Function, Graph, Matrix, Node, NodeId, Query, Rational, Relation};

use super::STOPPED;
use super::circuit::{Circuit, Comparison, Curved, Form, HalfLine, Kind};
use crate::decode::{Checked, Decoder, require};
use crate::enclosure::Curve;
use crate::format::{Version, hint};

/// About the bytes that the circuit, the state and the passes hold for each variable or entry of a node,
/// and for each term of a form, apart from long numbers.
const BYTES_PER_VARIABLE: usize = 512;
const BYTES_PER_ENTRY: usize = 64;
const BYTES_PER_TERM: usize = 48;

const MISFIT: &str = "the hints do not fit this query";

struct Lowering<'a, 'source> {
    circuit: Circuit,
    decoder: &'a mut Decoder<'source>,
    budget: &'a Budget,
    /// The memory held so far. Hints that name too little make forms grow without limit.
    bytes: usize,
}

/// `weight * variable + constant`.
struct Line {
    variable: usize,
    weight: Rational,
    constant: Rational,
}

pub(super) fn lower(query: &Query, decoder: &mut Decoder, budget: &Budget) -> Checked<Circuit> {
    let is_covered = decoder.version >= Version::Two || query.graph().is_piecewise_affine();
    require(is_covered, "version 1 covers only piecewise-affine queries")?;
    let (query, _) = query.without_cones().map_err(|error| error.to_string())?;
    let mut lowering = Lowering { circuit: Circuit::default(), decoder, budget, bytes: 0 };
    let entries = lowering.nodes(query.graph())?;
    for clause in query.formula().clauses() {
        let clause = match clause {
            Clause::Atom(atom) => lowering.atom(atom, &entries[atom.node.index()][atom.index])?,
            Clause::All(parts) => Clause::All(parts.clone()),
            Clause::Any(parts) => Clause::Any(parts.clone()),
        };
        lowering.circuit.clauses.push(clause);
    }
    let mut circuit = Circuit { query: Some(query), ..lowering.circuit };
    for variable in 0..circuit.kinds.len() {
        if decoder.below(2)? == 1 {
            circuit.listed.push(variable);
        }
    }
    Ok(circuit)
}

impl Lowering<'_, '_> {
    /// The form of each entry of each node.
    fn nodes(&mut self, graph: &Graph) -> Checked<Vec<Vec<Form>>> {
        self.hold(graph.input_len().saturating_mul(BYTES_PER_VARIABLE))?;
        self.circuit.inputs = graph.input_len();
        self.circuit.kinds.resize(graph.input_len(), Kind::Input);
        self.circuit.forms.resize(graph.input_len(), Form::default());
        let (mut entries, mut inputs_before) = (Vec::<Vec<Form>>::new(), 0);
        for (id, node) in graph.nodes() {
            self.names(&mut entries)?;
            self.hold(graph.len_of(id) * BYTES_PER_ENTRY)?;
            let mut forms = Vec::with_capacity(graph.len_of(id));
            for at in 0..graph.len_of(id) {
                require(!self.budget.is_exhausted(), STOPPED)?;
                let entry = |node: &NodeId| &entries[node.index()][at];
                let form = match node {
                    Node::Input { .. } => Form::variable(inputs_before + at),
                    Node::Affine { terms, bias } => self.affine(terms, at, bias.at(at), &entries)?,
                    Node::Mux { then, otherwise, guard } => {
                        let guards = &entries[guard.index()];
                        self.select(entry(then), entry(otherwise), &guards[at % guards.len()])?
                    }
                    Node::Entrywise { function, operand } => self.entrywise(*function, entry(operand))?,
                    Node::Product { left, right } => self.product(entry(left), entry(right))?,
                    Node::ConeMux { .. } => return Err("a cone was left after they were written as squares".into()),
                    _ => return Err("the query has a kind of node that the checker does not know".into()),
                };
                self.hold_form(&form)?;
                forms.push(form);
            }
            if let Node::Input { len, .. } = node {
                inputs_before += len;
            }
            entries.push(forms);
        }
        Ok(entries)
    }

    /// Follows the hints that stand before a node.
    fn names(&mut self, entries: &mut [Vec<Form>]) -> Checked<()> {
        loop {
            match self.decoder.byte()? {
                hint::NODE => return Ok(()),
                hint::NAME => {
                    let forms = &mut entries[self.decoder.below(entries.len())?];
                    let index = self.decoder.below(forms.len())?;
                    forms[index] = self.name(&forms[index])?;
                }
                _ => return Err(MISFIT.into()),
            }
        }
    }

    fn affine(&self, terms: &[(Matrix, NodeId)], row: usize, bias: Rational, entries: &[Vec<Form>]) -> Checked<Form> {
        let mut parts = Vec::new();
        for (matrix, operand) in terms {
            let operand = &entries[operand.index()];
            matrix.for_each_in_row(row, |column, place| {
                let weight = matrix.weights().at(place);
                if !weight.is_zero() {
                    parts.push((weight, &operand[column]));
                }
            });
        }
        let products: usize = parts.iter().map(|(_, form)| form.terms.len()).sum();
        self.require_room(products.saturating_mul(BYTES_PER_TERM))?;
        Ok(Form::sum(parts, bias))
    }

    /// `then` where `guard <= 0`, else `otherwise`: that is, `then + (otherwise - then) * [guard > 0]`.
    fn select(&mut self, then: &Form, otherwise: &Form, guard: &Form) -> Checked<Form> {
        if guard.terms.is_empty() {
            return Ok(if guard.constant.is_positive() { otherwise } else { then }.clone());
        }
        let difference = otherwise.plus(&-Rational::ONE, then);
        match self.decoder.byte()? {
            hint::JUMP => {
                let comparison = self.compare(guard, Relation::Gt, &Rational::ZERO)?;
                self.hold_form(&difference)?;
                let variable = self.unit(Kind::Gate(comparison), &difference)?;
                require(self.circuit.forms[variable] == difference, "a gate is used again for another form")?;
                Ok(then.plus(&Rational::ONE, &Form::variable(variable)))
            }
            // Where the difference is `slope * guard`, the product is `slope * relu(guard)`.
            hint::KINK => {
                let slope = self.decoder.rational()?;
                let jump = difference.plus(&-&slope, guard);
                require(self.circuit.vanishes(&jump), "a multiplexer is not the claimed kink")?;
                if slope.is_zero() {
                    return Ok(then.clone());
                }
                let variable = self.unit(Kind::Relu, guard)?;
                let (ratio, offset) = guard.line_in(&self.circuit.forms[variable])?;
                require(offset.is_zero(), "a ReLU is used again for another guard")?;
                // relu(-z) = -z + relu(z)
                let base = if ratio.is_negative() { then.plus(&slope, guard) } else { then.clone() };
                let result = base.plus(&(&slope * ratio.abs()), &Form::variable(variable));
                // The difference has the sign of `slope * guard`, so a positive slope picks the greater branch.
                self.circuit.extrema.note(&result, slope.is_positive(), [then, otherwise]);
                Ok(result)
            }
            _ => Err(MISFIT.into()),
        }
    }

    fn entrywise(&mut self, function: Function, operand: &Form) -> Checked<Form> {
        let curve = Curve::of(function).ok_or_else(|| format!("the checker cannot enclose `{function}`"))?;
        let variable = match &operand.terms[..] {
            [(variable, weight)] if *weight == Rational::ONE && operand.constant.is_zero() => *variable,
            _ => {
                let variable = self.unit(Kind::Linear, operand)?;
                require(self.circuit.forms[variable] == *operand, "a unit is used again for another form")?;
                variable
            }
        };
        self.curved(Curved::Smooth(curve, variable))
    }

    fn product(&mut self, left: &Form, right: &Form) -> Checked<Form> {
        for (factor, other) in [(left, right), (right, left)] {
            if factor.terms.is_empty() {
                return Ok(Form::sum([(factor.constant.clone(), other)], Rational::ZERO));
            }
        }
        let (left, right) = (self.line(left)?, self.line(right)?);
        let (first, second) = (left.variable.min(right.variable), left.variable.max(right.variable));
        let unit =
            if first == second { Curved::Smooth(Curve::Power(2), first) } else { Curved::Product(first, second) };
        // (a*u + b) * (c*v + d) = a*c * u*v + a*d * u + b*c * v + b*d
        let parts = [
            (&left.weight * &right.weight, &self.curved(unit)?),
            (&left.weight * &right.constant, &Form::variable(left.variable)),
            (&left.constant * &right.weight, &Form::variable(right.variable)),
        ];
        Ok(Form::sum(parts, &left.constant * &right.constant))
    }

    fn atom(&mut self, atom: &Atom, form: &Form) -> Checked<Clause<Comparison>> {
        Ok(if !form.terms.is_empty() {
            Clause::Atom(self.compare(form, atom.relation, &atom.bound)?)
        } else if atom.relation.holds(&form.constant, &atom.bound) {
            Clause::All(Vec::new())
        } else {
            Clause::Any(Vec::new())
        })
    }

    /// A new unit, or the earlier one of the same kind that the certificate points to. The caller checks its form.
    fn unit(&mut self, kind: Kind, form: &Form) -> Checked<usize> {
        let count = self.circuit.kinds.len();
        let variable = count - self.decoder.below(count + 1)?;
        if variable == count {
            self.hold(BYTES_PER_VARIABLE)?;
            self.circuit.kinds.push(kind.clone());
            self.circuit.forms.push(form.clone());
        }
        require(self.circuit.kinds[variable] == kind, "a unit is used again as another kind")?;
        Ok(variable)
    }

    /// The value of a curved unit. Its kind holds its function and operands, so that is all there is to check.
    fn curved(&mut self, unit: Curved) -> Checked<Form> {
        self.unit(Kind::Curved(unit), &Form::default()).map(Form::variable)
    }

    /// The same function, as a line in one linear unit.
    fn name(&mut self, form: &Form) -> Checked<Form> {
        let variable = self.unit(Kind::Linear, form)?;
        let (ratio, offset) = form.line_in(&self.circuit.forms[variable])?;
        Ok(Form::sum([(ratio, &Form::variable(variable))], offset))
    }

    /// A form that is not constant, as a line in one variable.
    fn line(&mut self, form: &Form) -> Checked<Line> {
        let line = if form.terms.len() == 1 { form.clone() } else { self.name(form)? };
        let (variable, weight) = line.terms[0].clone();
        Ok(Line { variable, weight, constant: line.constant })
    }

    /// `form relation bound`, as a comparison of one variable.
    fn compare(&mut self, form: &Form, relation: Relation, bound: &Rational) -> Checked<Comparison> {
        let Line { variable, weight, constant } = self.line(form)?;
        let relation = if weight.is_negative() { relation.mirrored() } else { relation };
        Ok(Comparison(variable, HalfLine::new(relation, (bound - constant) / weight)))
    }

    /// Counts the memory of a form's terms, unless it shares them with an earlier one.
    fn hold_form(&mut self, form: &Form) -> Checked<()> {
        if Arc::strong_count(&form.terms) > 1 {
            return Ok(());
        }
        let digits = |number: &Rational| if number.as_f64().is_some() { 0 } else { BYTES_PER_TERM + number.bits() / 8 };
        let terms: usize = form.terms.iter().map(|term| BYTES_PER_TERM + digits(&term.1)).sum();
        self.hold(terms + digits(&form.constant))
    }

    fn hold(&mut self, bytes: usize) -> Checked<()> {
        self.require_room(bytes)?;
        self.bytes += bytes;
        Ok(())
    }

    fn require_room(&self, bytes: usize) -> Checked<()> {
        if self.budget.has_memory_for(self.bytes.saturating_add(bytes)) {
            return Ok(());
        }
        Err(format!("the check needs more than the {} MiB of memory that it may use", self.budget.memory() >> 20))
    }
}
