//! Puts nodes after those that they read from. The standard asks for that order, but graph editors
//! do not always keep it and runtimes do not insist.

use std::collections::{HashMap, HashSet};

use super::{AttributeValue, Graph, Model, Node};

pub(super) fn sort_model(model: &mut Model) {
    model.graph.iter_mut().for_each(|graph| drop(sort(&mut graph.nodes)));
    model.functions.iter_mut().for_each(|function| drop(sort(&mut function.nodes)));
}

/// Sorts a subgraph, and gives the names that it takes from the graphs around it.
fn sort_subgraph(graph: &mut Graph) -> Vec<String> {
    let captured = sort(&mut graph.nodes);
    let given = graph.inputs.iter().map(|input| &input.name).chain(graph.initializers.iter().map(|t| &t.name));
    let mut seen: HashSet<_> = given.chain(graph.nodes.iter().flat_map(|node| &node.outputs)).collect();
    let read = graph.nodes.iter().flat_map(|node| &node.inputs).chain(&captured);
    read.chain(graph.outputs.iter().map(|output| &output.name)).filter(|name| seen.insert(name)).cloned().collect()
}

/// Sorts `nodes`, and gives the names that their subgraphs take from outside. Nodes that are in order
/// stay in it. A cycle is left for the interpreter, which finds a name undefined.
fn sort(nodes: &mut Vec<Node>) -> Vec<String> {
    let captures = |node: &mut Node| -> Vec<String> {
        let graphs = node.attributes.iter_mut().filter_map(|attribute| match &mut attribute.value {
            AttributeValue::Graph(graph) => Some(graph),
            _ => None,
        });
        graphs.flat_map(|graph| sort_subgraph(graph)).collect()
    };
    let captured: Vec<_> = nodes.iter_mut().map(captures).collect();
    let mut producers = HashMap::new();
    for (number, node) in nodes.iter().enumerate().rev() {
        producers.extend(node.outputs.iter().filter(|name| !name.is_empty()).map(|name| (name, number)));
    }
    let (mut order, mut is_seen) = (Vec::new(), vec![false; nodes.len()]);
    let mut stack: Vec<_> = (0..nodes.len()).rev().map(|number| (number, false)).collect();
    while let Some((number, is_ready)) = stack.pop() {
        if is_ready {
            order.push(number);
        } else if !std::mem::replace(&mut is_seen[number], true) {
            stack.push((number, true));
            let read = nodes[number].inputs.iter().chain(&captured[number]);
            stack.extend(read.filter_map(|name| producers.get(name)).map(|&producer| (producer, false)));
        }
    }
    if !order.is_sorted() {
        *nodes = order.into_iter().map(|number| std::mem::take(&mut nodes[number])).collect();
    }
    captured.into_iter().flatten().collect()
}
