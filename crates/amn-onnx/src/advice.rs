//! What to tell a user whose model is refused for an output, beyond the cause.

use crate::error::{Fault, Remedy, invalid};
use crate::proto::Graph;

/// The most outputs that a message lists.
const LISTED: usize = 20;

/// For an output that was asked for and names no tensor: the output of the node of that name, or names like it.
pub(crate) fn unknown_output(graph: &Graph, name: &str, role: &str) -> Fault {
    let asked = format!("{name:?} was asked for as {role}");
    if let Some(output) = graph.nodes.iter().find(|node| node.name == name).and_then(|node| node.outputs.first()) {
        return invalid!("{asked}, but it names a node and not a tensor: ask for the node's output, {output:?}");
    }
    let tensors = graph.nodes.iter().flat_map(|node| &node.outputs).filter(|tensor| !tensor.is_empty());
    let mut near: Vec<_> = tensors.map(|tensor| (likeness(name, tensor), tensor)).collect();
    near.sort_by_key(|&(likeness, tensor)| (std::cmp::Reverse(likeness), tensor.len().abs_diff(name.len())));
    let near: Vec<_> = near.iter().take(3).map(|(_, tensor)| format!("{tensor:?}")).collect();
    let hint = if near.is_empty() { String::new() } else { format!(". The nearest are {}", near.join(", ")) };
    let outputs: Vec<_> = graph.outputs.iter().take(LISTED).map(|output| &output.name).collect();
    invalid!("{asked}, but the model has no tensor of that name{hint}. Its outputs are {outputs:?}")
}

/// The number of bytes that two names share at their start and at their end, whatever the case.
fn likeness(left: &str, right: &str) -> usize {
    let is_same = |(a, b): &(u8, u8)| a.eq_ignore_ascii_case(b);
    let start = left.bytes().zip(right.bytes()).take_while(is_same).count();
    start + left.bytes().skip(start).rev().zip(right.bytes().skip(start).rev()).take_while(is_same).count()
}

/// Adds that these outputs can be had alone, as a policy's action often can without the draw of a sample.
pub(crate) fn keep_only(fault: Fault, names: &[&str]) -> Fault {
    let fault = match names {
        [] => return fault,
        [name] => fault.followed_by(format_args!("The output {name:?} does not need this node")),
        _ => fault.followed_by(format_args!("{} of the outputs do not need this node", names.len())),
    };
    fault.with_remedy(Remedy::Outputs(names.iter().map(|&name| name.to_owned()).collect()))
}
