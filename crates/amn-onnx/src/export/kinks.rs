//! Recognises multiplexers that have an operator of their own, which more tools accept than `Where`.

use amn_core::{Graph, Matrix, Node, NodeId, Rational};

pub(super) enum Kink {
    Relu(NodeId),
    Abs(NodeId),
    LeakyRelu(NodeId, f32),
    Max([NodeId; 2]),
    Min([NodeId; 2]),
}

impl Kink {
    pub(super) fn of(graph: &Graph, node: &Node) -> Option<Self> {
        let &Node::Mux { then, otherwise, guard } = node else { return None };
        if otherwise == guard {
            if graph.node(then).as_constant().is_some_and(|values| values.are_zero()) {
                return Some(Self::Relu(guard));
            }
            if let Node::Affine { terms, bias } = graph.node(then)
                && let [(matrix, operand)] = &terms[..]
                && *operand == guard
                && bias.are_zero()
            {
                let slope = multiple_of_identity(matrix)?.as_f64().filter(|&slope| f64::from(slope as f32) == slope)?;
                return Some(if slope == -1.0 { Self::Abs(guard) } else { Self::LeakyRelu(guard, slope as f32) });
            }
        }
        let max = is_difference(graph, guard, otherwise, then).then_some(Self::Max([otherwise, then]));
        max.or(is_difference(graph, guard, then, otherwise).then_some(Self::Min([then, otherwise])))
    }

    pub(super) fn operands(&self) -> &[NodeId] {
        match self {
            Self::Relu(operand) | Self::Abs(operand) | Self::LeakyRelu(operand, _) => std::slice::from_ref(operand),
            Self::Max(operands) | Self::Min(operands) => operands,
        }
    }
}

fn multiple_of_identity(matrix: &Matrix) -> Option<Rational> {
    let weights = matrix.weights();
    let mut is_diagonal = matrix.is_sparse() && matrix.rows() == matrix.columns() && weights.len() == matrix.rows();
    for row in 0..if is_diagonal { matrix.rows() } else { 0 } {
        matrix.for_each_in_row(row, |column, _| is_diagonal &= column == row);
    }
    weights.iter().next().filter(|first| is_diagonal && weights.iter().all(|weight| weight == *first))
}

/// Whether `guard` is plainly `left - right`.
fn is_difference(graph: &Graph, guard: NodeId, left: NodeId, right: NodeId) -> bool {
    let offset = graph.node(right).as_constant();
    if guard == left {
        return offset.is_some_and(|offset| offset.are_zero());
    }
    let is_term = |(matrix, operand): &(Matrix, NodeId), node: NodeId, sign: i32| {
        *operand == node && multiple_of_identity(matrix) == Some(sign.into())
    };
    let Node::Affine { terms, bias } = graph.node(guard) else { return false };
    match (&terms[..], offset) {
        ([plus], Some(offset)) => is_term(plus, left, 1) && bias.iter().eq(offset.iter().map(|value| -value)),
        ([plus, minus], _) => is_term(plus, left, 1) && is_term(minus, right, -1) && bias.are_zero(),
        _ => false,
    }
}
