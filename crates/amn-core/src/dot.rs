//! The computation graph in Graphviz's DOT language.

use crate::{Clause, Graph, Matrix, Network, Node, Query, Relation};

impl Network {
    /// The computation graph as DOT text.
    pub fn to_dot(&self) -> String {
        let mut lines = node_lines(self.graph());
        for (at, port) in self.outputs().iter().enumerate() {
            let label = quoted(&format!("{} {:?}", port.name(), port.shape()));
            lines.push(format!("out{at} [label={label}, shape=ellipse, peripheries=2]"));
            lines.push(format!("n{} -> out{at}", port.node().0));
        }
        digraph(&lines)
    }
}

impl Query {
    /// The computation graph, with the formula and objective over it, as DOT text.
    pub fn to_dot(&self) -> String {
        let mut lines = node_lines(self.graph());
        for (at, clause) in self.formula().clauses().iter().enumerate() {
            let (label, sources) = match clause {
                Clause::Atom(atom) => {
                    let symbol = match atom.relation {
                        Relation::Le => "<=",
                        Relation::Lt => "<",
                        Relation::Ge => ">=",
                        Relation::Gt => ">",
                    };
                    (format!("[{}] {symbol} {}", atom.index, atom.bound.to_f64()), vec![format!("n{}", atom.node.0)])
                }
                Clause::All(parts) | Clause::Any(parts) => {
                    let label = if matches!(clause, Clause::All(_)) { "all" } else { "any" };
                    (label.into(), parts.iter().map(|part| format!("c{part}")).collect())
                }
            };
            lines.push(format!("c{at} [label={}, style=rounded]", quoted(&label)));
            lines.extend(sources.iter().map(|source| format!("{source} -> c{at}")));
        }
        if let Some(objective) = self.minimized() {
            lines.push("objective [label=\"minimise\", shape=ellipse, peripheries=2]".into());
            lines.push(format!("n{} -> objective", objective.0));
        }
        digraph(&lines)
    }
}

fn digraph(lines: &[String]) -> String {
    format!("digraph amn {{\n  rankdir=LR;\n  node [shape=box];\n  {};\n}}\n", lines.join(";\n  "))
}

fn node_lines(graph: &Graph) -> Vec<String> {
    let mut lines = Vec::new();
    for (id, node) in graph.nodes() {
        let selection = |test: &str| vec!["then".into(), "else".into(), test.to_string()];
        let function_name;
        let (title, shape, edges) = match node {
            Node::Input { name, .. } => (name.as_str(), "ellipse", Vec::new()),
            Node::Affine { terms, .. } if terms.is_empty() => ("constant", "plaintext", Vec::new()),
            Node::Affine { terms, .. } => ("affine", "box", terms.iter().map(|term| describe(&term.0)).collect()),
            Node::Mux { .. } => ("mux", "trapezium", selection("if <= 0")),
            Node::ConeMux { .. } => ("mux", "trapezium", selection("if in cone")),
            Node::Entrywise { function, .. } => {
                function_name = function.to_string();
                (function_name.as_str(), "circle", vec![String::new()])
            }
            Node::Product { .. } => ("product", "circle", vec![String::new(); 2]),
        };
        lines.push(format!("n{} [label={}, shape={shape}]", id.0, quoted(&format!("{title} [{}]", graph.len_of(id)))));
        let edges = node.operands().zip(edges);
        lines.extend(edges.map(|(from, label)| format!("n{} -> n{} [label={}]", from.0, id.0, quoted(&label))));
    }
    lines
}

fn describe(matrix: &Matrix) -> String {
    let layout = match matrix.as_convolution() {
        Some(_) => "convolution",
        None if matrix.is_sparse() => "sparse",
        None => "dense",
    };
    format!("{layout} {}x{}", matrix.rows(), matrix.columns())
}

/// A DOT string that shows `text` as it is. Graphviz reads both backslash escapes and entities.
fn quoted(text: &str) -> String {
    let text = text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", text.replace(char::is_control, " "))
}
