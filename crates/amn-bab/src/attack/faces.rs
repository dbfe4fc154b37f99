//! Boxes in disguise, such as `norm_inf(x - centre) <= radius`.
//!
//! The lowering finds these exactly. The attack comes before it, and needs only a box *within* the constraint.

use amn_core::{Atom, Clause, Graph, Matrix, Node, NodeId, Numbers, Query};
use rustc_hash::FxHashMap;

/// The entries that may be visited for each input. A norm of a shifted vector takes about ten.
const EFFORT_PER_INPUT: usize = 64;

/// For comparisons of other nodes than inputs, by clause: bounds on single inputs that together imply it.
///
/// There are none if the formula has enough direct bounds, since these may shrink the box more than they must.
pub(super) fn hidden_faces(query: &Query) -> FxHashMap<usize, Vec<Atom>> {
    let graph = query.graph();
    let is_direct = |atom: &Atom| matches!(graph.node(atom.node), Node::Input { .. });
    if query.formula().atoms().filter(|atom| is_direct(atom)).count() >= 2 * graph.input_len() {
        return FxHashMap::default();
    }
    let mut effort = EFFORT_PER_INPUT * graph.input_len();
    let unfold = |(position, clause): (usize, &Clause)| match clause {
        Clause::Atom(atom) if !is_direct(atom) => Some((position, faces_of(graph, atom, &mut effort)?)),
        _ => None,
    };
    query.formula().clauses().iter().enumerate().filter_map(unfold).collect()
}

fn faces_of(graph: &Graph, atom: &Atom, effort: &mut usize) -> Option<Vec<Atom>> {
    let (mut faces, mut pending) = (Vec::new(), vec![atom.clone()]);
    while let Some(atom) = pending.pop() {
        *effort = effort.checked_sub(1)?;
        match graph.node(atom.node) {
            Node::Input { .. } => faces.push(atom),
            Node::Affine { terms, bias } => pending.extend(through_affine(terms, bias, &atom)?),
            // Where both branches meet a bound, so does the multiplexer. For a maximum below one, nothing is lost.
            Node::Mux { then, otherwise, .. } => {
                pending.extend(
                    [then, otherwise].map(|&node| Atom::new(node, atom.index, atom.relation, atom.bound.clone())),
                );
            }
            _ => return None,
        }
    }
    Some(faces)
}

/// The same comparison, of the one entry that a row reads; or no comparison, if the row is a constant that meets it.
fn through_affine(terms: &[(Matrix, NodeId)], bias: &Numbers, atom: &Atom) -> Option<Option<Atom>> {
    let mut reads = Vec::new();
    for (matrix, operand) in terms {
        if !matrix.is_sparse() {
            return None;
        }
        matrix.for_each_in_row(atom.index, |column, at| reads.push((*operand, column, matrix.weights().at(at))));
    }
    let offset = bias.at(atom.index);
    match &reads[..] {
        [] => atom.relation.holds(&offset, &atom.bound).then_some(None),
        [(operand, column, weight)] => {
            let relation = if weight.is_negative() { atom.relation.mirrored() } else { atom.relation };
            Some(Some(Atom::new(*operand, *column, relation, (&atom.bound - offset).checked_div(weight)?)))
        }
        _ => None,
    }
}
