//! What to tell a user whose model is refused for an output, beyond the cause.

use crate::error::{Fault, invalid};
use crate::proto::Graph;

/// For a hidden output that names no tensor: the output of the node of that name, or names like it.
pub(crate) fn unknown_hidden_output(graph: &Graph, name: &str) -> Fault {
    let asked = format!("{name:?} was asked for as a hidden output");
    if let Some(output) = graph.nodes.iter().find(|node| node.name == name).and_then(|node| node.outputs.first()) {
        return invalid!("{asked}, but it names a node and not a tensor: ask for the node's output, {output:?}");
    }
    let tensors = graph.nodes.iter().flat_map(|node| &node.outputs).filter(|tensor| !tensor.is_empty());
    let mut near: Vec<_> = tensors.map(|tensor| (likeness(name, tensor), tensor)).collect();
    near.sort_by_key(|&(likeness, tensor)| (std::cmp::Reverse(likeness), tensor.len().abs_diff(name.len())));
    let near: Vec<_> = near.iter().take(3).map(|(_, tensor)| format!("{tensor:?}")).collect();
    let hint = if near.is_empty() { String::new() } else { format!(". The nearest are {}", near.join(", ")) };
    invalid!("{asked}, but the model has no tensor of that name{hint}")
}

/// The number of bytes that two names share at their start and at their end, whatever the case.
fn likeness(left: &str, right: &str) -> usize {
    let is_same = |(a, b): &(u8, u8)| a.eq_ignore_ascii_case(b);
    let start = left.bytes().zip(right.bytes()).take_while(is_same).count();
    start + left.bytes().skip(start).rev().zip(right.bytes().skip(start).rev()).take_while(is_same).count()
}

/// Adds that the output `name` can be had alone, as a classifier's label often can without its probabilities.
pub(crate) fn keep_only(fault: Fault, name: &str) -> Fault {
    fault.followed_by(format_args!(
        "The output {name:?} does not need this node: onnx.utils.extract_model can cut the model down to it"
    ))
}
