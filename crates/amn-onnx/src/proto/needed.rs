//! The part of a graph that some of its tensors depend on.

use std::collections::HashSet;

use super::{AttributeValue, Graph, Node};

impl Graph {
    /// The names that `wanted` depend on, themselves included. The nodes must be sorted.
    pub(crate) fn needed_for<'a>(&'a self, wanted: impl IntoIterator<Item = &'a str>) -> HashSet<&'a str> {
        let mut needed: HashSet<_> = wanted.into_iter().collect();
        for node in self.nodes.iter().rev() {
            if node.gives_any(&needed) {
                node.add_names_read(&mut needed);
            }
        }
        needed
    }
}

impl Node {
    pub(crate) fn gives_any(&self, names: &HashSet<&str>) -> bool {
        self.outputs.iter().any(|name| !name.is_empty() && names.contains(&**name))
    }

    /// Adds its inputs, and every name that its subgraphs read, which may be one of the graph around them.
    fn add_names_read<'a>(&'a self, names: &mut HashSet<&'a str>) {
        names.extend(self.inputs.iter().map(String::as_str));
        for attribute in &self.attributes {
            if let AttributeValue::Graph(graph) = &attribute.value {
                names.extend(graph.outputs.iter().map(|output| &*output.name));
                graph.nodes.iter().for_each(|node| node.add_names_read(names));
            }
        }
    }
}
