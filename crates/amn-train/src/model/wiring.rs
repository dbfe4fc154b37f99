//! Telling weights from wiring in a graph.

use amn_core::{Graph, Matrix, Network, Node, NodeId, Rational};

use crate::Result;

pub(super) fn holds_weights(matrix: &Matrix) -> bool {
    !matrix.is_sparse() && !matrix.weights().is_empty()
}

/// By node: the ports and operands through which the network reads it. Zero marks a useless node.
pub(super) fn count_readers(network: &Network) -> Vec<usize> {
    let mut readers = vec![0; network.graph().nodes().len()];
    network.inputs().iter().chain(network.outputs()).for_each(|port| readers[port.node().index()] += 1);
    for (id, node) in network.graph().nodes().rev() {
        if readers[id.index()] > 0 {
            node.operands().for_each(|operand| readers[operand.index()] += 1);
        }
    }
    readers
}

/// Each node's bias, after the `b` of every `W*x + b` has moved into the node of `W`.
///
/// A constant moves only into a summand that nothing else reads. So the function is unchanged, and
/// the bounds of a saturation, whose operand is also a branch, stay where they are.
pub(super) fn biases_moved_to_layers(graph: &Graph, readers: &[usize]) -> Vec<Vec<Rational>> {
    let mut biases = Vec::new();
    // By node: whether its bias can reach a layer, and the summand through which if it has none itself.
    let (mut reaches, mut ways): (Vec<bool>, Vec<Option<NodeId>>) = (Vec::new(), Vec::new());
    for (_, node) in graph.nodes() {
        let (terms, bias) = match node {
            Node::Affine { terms, bias } => (&terms[..], bias.iter().collect()),
            _ => (&[][..], Vec::new()),
        };
        let has_layer = terms.iter().any(|term| holds_weights(&term.0));
        let leads_on = |(matrix, operand): &&(Matrix, NodeId)| {
            !has_layer && readers[operand.index()] == 1 && reaches[operand.index()] && is_identity(matrix)
        };
        let way = terms.iter().find(leads_on).map(|term| term.1);
        reaches.push(has_layer || way.is_some());
        ways.push(way);
        biases.push(bias);
    }
    for (index, way) in ways.into_iter().enumerate().rev().filter(|(index, _)| readers[*index] > 0) {
        if let Some(summand) = way {
            let moved: Vec<Rational> = biases[index].iter_mut().map(std::mem::take).collect();
            biases[summand.index()].iter_mut().zip(moved).for_each(|(bias, moved)| *bias += moved);
        }
    }
    biases
}

pub(super) fn is_identity(matrix: &Matrix) -> bool {
    let on_diagonal = |row| {
        let mut found = false;
        matrix.for_each_in_row(row, |column, at| found |= column == row && matrix.weights().at(at) == Rational::ONE);
        found
    };
    let len = matrix.rows();
    matrix.is_sparse() && [matrix.columns(), matrix.weights().len()] == [len; 2] && (0..len).all(on_diagonal)
}

pub(super) fn diagonal(entries: Vec<Rational>) -> Result<Matrix> {
    let len = entries.len();
    Ok(Matrix::sparse(len, len, entries.into_iter().enumerate().map(|(at, entry)| (at, at, entry)))?)
}
