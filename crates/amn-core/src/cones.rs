//! Second-order cones written with squares.

use crate::{Atom, Clause, Function, Graph, Matrix, Node, NodeId, Numbers, Query, Rational, Relation, Result};

impl Query {
    /// An equal query on the same variables in which each cone is a comparison of a sum of squares, with the new
    /// place of each old node.
    pub fn without_cones(&self) -> Result<(Self, Vec<NodeId>)> {
        let old = self.graph();
        if !old.has_cones() {
            return Ok((self.clone(), old.nodes().map(|(id, _)| id).collect()));
        }
        let mut graph = Graph::new();
        let mut places = Vec::<NodeId>::new();
        for (_, node) in old.nodes() {
            let mut node = node.map_operands(|operand| places[operand.index()]);
            if let Node::ConeMux { then, otherwise, guard } = node {
                node = Node::Mux { then, otherwise, guard: push_excess(&mut graph, guard)? };
            }
            places.push(graph.push(node)?);
        }
        let rewrite = |clause: &Clause| match clause {
            Clause::Atom(atom) => {
                let moved = Atom { node: places[atom.node.index()], ..atom.clone() };
                let is_on_cone = matches!(old.node(atom.node), Node::ConeMux { .. });
                let direct = is_on_cone.then(|| on_guard(&graph, &moved)).flatten();
                Clause::Atom(direct.unwrap_or(moved))
            }
            Clause::All(_) | Clause::Any(_) => clause.clone(),
        };
        let clauses: Vec<_> = self.formula().clauses().iter().map(rewrite).collect();
        let objective = self.minimized().map(|node| places[node.index()]);
        Ok((Self::from_parts(graph, clauses.try_into()?, objective, self.maximizes())?, places))
    }
}

/// Appends a scalar that is at most zero exactly where `norm2(guard[1..]) <= guard[0]`.
fn push_excess(graph: &mut Graph, guard: NodeId) -> Result<NodeId> {
    let len = graph.len_of(guard);
    let tail = Matrix::sparse(len - 1, len, (1..len).map(|at| (at - 1, at, Rational::ONE)))?;
    let tail = graph.push(Node::Affine { terms: vec![(tail, guard)], bias: Numbers::zeros(len - 1) })?;
    let squares = graph.push(Node::Entrywise { function: Function::Power(2), operand: tail })?;
    let sum = Matrix::sparse(1, len - 1, (0..len - 1).map(|at| (0, at, Rational::ONE)))?;
    if let Some(radius) = constant_head(graph, guard).filter(|radius| !radius.is_negative()) {
        let bias = Numbers::filled(&-(&radius * &radius), 1);
        return graph.push(Node::Affine { terms: vec![(sum, squares)], bias });
    }
    let sum = graph.push(Node::Affine { terms: vec![(sum, squares)], bias: Numbers::zeros(1) })?;
    let norm = graph.push(Node::Entrywise { function: Function::Sqrt, operand: sum })?;
    let one = Matrix::sparse(1, 1, [(0, 0, Rational::ONE)])?;
    let minus_head = Matrix::sparse(1, len, [(0, 0, -Rational::ONE)])?;
    graph.push(Node::Affine { terms: vec![(one, norm), (minus_head, guard)], bias: Numbers::zeros(1) })
}

/// The first entry of a node, if it plainly is a constant.
fn constant_head(graph: &Graph, node: NodeId) -> Option<Rational> {
    let Node::Affine { terms, bias } = graph.node(node) else { return None };
    let mut head = Some(bias.at(0));
    for (matrix, operand) in terms {
        let constants = graph.node(*operand).as_constant();
        matrix.for_each_in_row(0, |column, at| {
            head = head.take().zip(constants).map(|(sum, values)| sum + matrix.weights().at(at) * values.at(column));
        });
    }
    head
}

/// An atom on a choice between two constants, of which one satisfies it, as an atom on the scalar guard.
fn on_guard(graph: &Graph, atom: &Atom) -> Option<Atom> {
    let Node::Mux { then, otherwise, guard } = *graph.node(atom.node) else { return None };
    let holds_for = |branch| Some(atom.relation.holds(&graph.node(branch).as_constant()?.at(atom.index), &atom.bound));
    let relation = match (holds_for(then)?, holds_for(otherwise)?) {
        (true, false) => Relation::Le,
        (false, true) => Relation::Gt,
        (true, true) | (false, false) => return None,
    };
    Some(Atom::new(guard, 0, relation, Rational::ZERO))
}
