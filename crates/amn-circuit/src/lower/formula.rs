//! Puts a query's formula on a circuit's variables.

use amn_core::scalar::{Form, Forms};
use amn_core::{Atom, Clause, Graph, Node, NodeId, Query, Rational};

use super::builder::Builder;
use crate::Comparison;
use crate::shape::Shapes;

/// The clauses over variables. Unless `unfolds_boxes`, they keep their numbers.
pub(super) fn lower(
    query: &Query,
    forms: &Forms,
    shapes: &Shapes,
    builder: &mut Builder,
    unfolds_boxes: bool,
) -> Vec<Clause<Comparison>> {
    let entries: usize = forms.iter().map(Vec::len).sum();
    let effort = if unfolds_boxes { 8 * (entries + query.formula().clauses().len()) } else { 0 };
    let mut unfolding = Unfolding { graph: query.graph(), forms, shapes, inputs: builder.inputs(), effort };
    let mut clauses = Vec::with_capacity(query.formula().clauses().len());
    let mut places = Vec::<usize>::with_capacity(clauses.capacity());
    for clause in query.formula().clauses() {
        let moved = |parts: &[usize]| parts.iter().map(|&part| places[part]).collect();
        let lowered = match clause {
            Clause::All(parts) => Clause::All(moved(parts)),
            Clause::Any(parts) => Clause::Any(moved(parts)),
            Clause::Atom(atom) => match unfolding.faces_of(atom) {
                Some(faces) => {
                    let first = clauses.len();
                    clauses.extend(faces.iter().map(|(form, face)| compare(builder, form, face)));
                    Clause::All((first..clauses.len()).collect())
                }
                None => compare(builder, &forms[atom.node.index()][atom.index], atom),
            },
        };
        places.push(clauses.len());
        clauses.push(lowered);
    }
    clauses
}

/// The clause for an atom whose entry has this form.
fn compare(builder: &mut Builder, form: &Form, atom: &Atom) -> Clause<Comparison> {
    match form.is_constant() {
        true if atom.relation.holds(form.constant(), &atom.bound) => Clause::All(Vec::new()),
        true => Clause::Any(Vec::new()),
        false => Clause::Atom(builder.compare(form, atom.relation, &atom.bound)),
    }
}

/// Finds the atoms that are boxes in disguise, such as `abs(2*x - 1) <= 3` and `norm_inf(x) < 1`.
///
/// A maximum is below a bound exactly when both of its branches are, and a minimum likewise above it.
struct Unfolding<'a> {
    graph: &'a Graph,
    forms: &'a Forms,
    shapes: &'a Shapes,
    inputs: usize,
    /// Shared entries are visited once for each path to them. Giving up only leaves an atom as it is.
    effort: usize,
}

impl<'a> Unfolding<'a> {
    /// Atoms on single inputs or constants, with their forms, whose conjunction is an atom that is not one itself.
    fn faces_of(&mut self, atom: &Atom) -> Option<Vec<(&'a Form, Atom)>> {
        if self.effort == 0 || self.form_of_face(atom).is_some() {
            return None;
        }
        let (mut faces, mut pending) = (Vec::new(), vec![atom.clone()]);
        while let Some(atom) = pending.pop() {
            self.effort = self.effort.checked_sub(1)?;
            match self.form_of_face(&atom) {
                Some(form) => faces.push((form, atom)),
                None => pending.extend(self.equal_conjunction(&atom)?),
            }
        }
        Some(faces)
    }

    fn form_of_face(&self, atom: &Atom) -> Option<&'a Form> {
        let form = &self.forms[atom.node.index()][atom.index];
        match form.terms() {
            [] => Some(form),
            [(variable, _)] => (*variable < self.inputs).then_some(form),
            _ => None,
        }
    }

    /// Atoms on an entry's operands that together say the same as an atom on it.
    fn equal_conjunction(&self, atom: &Atom) -> Option<Vec<Atom>> {
        let on = |node: NodeId| Atom::new(node, atom.index, atom.relation, atom.bound.clone());
        if let Node::Mux { then, otherwise, .. } = self.graph.node(atom.node) {
            let is_maximum = !self.shapes[atom.node.index()][atom.index].kink.as_ref()?.is_negative();
            return (is_maximum == atom.relation.is_upper()).then(|| vec![on(*then), on(*otherwise)]);
        }
        let Node::Affine { terms, bias } = self.graph.node(atom.node) else { return None };
        let mut bound = &atom.bound - bias.at(atom.index);
        let mut varying = Vec::<(NodeId, usize, Rational)>::new();
        for (matrix, operand) in terms {
            matrix.for_each_in_row(atom.index, |column, at| {
                let (weight, form) = (matrix.weights().at(at), &self.forms[operand.index()][column]);
                if form.is_constant() {
                    bound = &bound - weight * form.constant();
                } else if !weight.is_zero() && varying.len() < 2 {
                    varying.push((*operand, column, weight));
                }
            });
        }
        let [(operand, column, weight)] = &varying[..] else { return None };
        let relation = if weight.is_negative() { atom.relation.mirrored() } else { atom.relation };
        Some(vec![Atom::new(*operand, *column, relation, bound / weight)])
    }
}
