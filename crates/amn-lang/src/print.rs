//! Networks as model text.

use amn_core::{
    Clause, Error, Formula, Function, Graph, Matrix, Network, Node, NodeId, Numbers, Port, Rational, Relation, Result,
};

use crate::builtin::Builtin;
use crate::syntax::is_name;

/// The definition `fn NAME(x[n]) { ... }` of a network, exactly.
///
/// The function has one parameter for each input, and returns the outputs joined. It calls no other
/// built-in than `mux`, `norm2` for a cone, and the smooth functions.
///
/// ```
/// use amn_core::Network;
///
/// let third = Network::from_fn(2, |x| x.max_entry() / 3)?;
/// let text = amn_lang::format_network("third", &third)?;
/// let again = amn_lang::Model::parse(&text, "third.amn")?.network("third")?;
/// assert_eq!(again.evaluate_exact(&[1.into(), 0.into()])?[0].to_string(), "1/3");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If `name` is not a name of the language, or the network has an input without entries, or a [`Function::Floor`].
pub fn format_network(name: &str, network: &Network) -> Result<String> {
    if !is_name(name) {
        return Err(Error::Invalid(format!("{} cannot be the name of a function", amn_io::excerpt(name))));
    }
    Printer { graph: network.graph(), may_call_mux: true }.network(name, network.outputs())
}

pub(crate) struct Printer<'a> {
    pub(crate) graph: &'a Graph,
    /// False where the text goes after a file that has hidden the built-in.
    pub(crate) may_call_mux: bool,
}

impl Printer<'_> {
    pub(crate) fn network(&self, name: &str, outputs: &[Port]) -> Result<String> {
        self.function(name, &column(outputs.iter().map(|port| self.name(port.node()))))
    }

    /// The set where a formula over the graph holds.
    pub(crate) fn set(&self, name: &str, formula: &Formula) -> Result<String> {
        let joined = |parts: &[usize], connective: &str, empty: &str| match parts {
            [] => empty.to_owned(),
            _ => parts.iter().map(|part| format!("c{part}")).collect::<Vec<_>>().join(connective),
        };
        let mut lines = String::new();
        for (position, clause) in formula.clauses().iter().enumerate() {
            let condition = match clause {
                Clause::All(parts) => joined(parts, " and ", "true"),
                Clause::Any(parts) => joined(parts, " or ", "false"),
                Clause::Atom(atom) => {
                    let relation = match atom.relation {
                        Relation::Le => "<=",
                        Relation::Lt => "<",
                        Relation::Ge => ">=",
                        Relation::Gt => ">",
                    };
                    format!("{} {relation} {}", self.entry(atom.node, atom.index), number(&atom.bound))
                }
            };
            lines += &format!("let c{position} = {condition}\n  ");
        }
        self.function(name, &format!("{lines}c{}", formula.root()))
    }

    /// A function of the graph's inputs that computes every node, and ends with `result`.
    fn function(&self, name: &str, result: &str) -> Result<String> {
        let (mut parameters, mut body) = (Vec::new(), String::new());
        for (id, node) in self.graph.nodes() {
            let value = match *node {
                Node::Input { len: 1.., .. } => {
                    parameters.push(format!("{}[{}]", self.name(id), self.graph.len_of(id)));
                    continue;
                }
                Node::Affine { ref terms, ref bias } => self.affine(terms, bias),
                Node::Mux { then, otherwise, guard } => self.mux(then, otherwise, guard),
                Node::ConeMux { then, otherwise, guard } => {
                    let (z, len) = (self.name(guard), self.graph.len_of(guard));
                    branches(&format!("norm2({z}[1..{len}]) <= {z}[0]"), &self.name(then), &self.name(otherwise))
                }
                Node::Entrywise { function, operand } => entrywise(function, &self.name(operand))?,
                Node::Product { left, right } => format!("{} .* {}", self.name(left), self.name(right)),
                _ => return Err(Error::Unsupported(format!("node {} cannot be written as model text", id.index()))),
            };
            body += &format!("  let {} = {value}\n", self.name(id));
        }
        Ok(format!("fn {name}({}) {{\n{body}  {result}\n}}\n", parameters.join(", ")))
    }

    fn name(&self, id: NodeId) -> String {
        match (self.graph.node(id), id.index()) {
            (Node::Input { .. }, 0) => "x".to_owned(),
            (Node::Input { .. }, index) => format!("x{index}"),
            (_, index) => format!("v{index}"),
        }
    }

    fn entry(&self, id: NodeId, index: usize) -> String {
        if self.graph.len_of(id) == 1 { self.name(id) } else { format!("{}[{index}]", self.name(id)) }
    }

    fn mux(&self, then: NodeId, otherwise: NodeId, guard: NodeId) -> String {
        let [x, y, z] = [then, otherwise, guard].map(|id| self.name(id));
        match self.graph.len_of(guard) {
            _ if self.may_call_mux => format!("mux({x}, {y}, {z})"),
            1 => branches(&format!("{z} <= 0"), &x, &y),
            len => column(
                (0..len).map(|i| branches(&format!("{z}[{i}] <= 0"), &self.entry(then, i), &self.entry(otherwise, i))),
            ),
        }
    }

    /// Dense maps stay matrices. The others are written entry by entry, so that they stay small.
    fn affine(&self, terms: &[(Matrix, NodeId)], bias: &Numbers) -> String {
        let (mut parts, mut rows) = (Vec::new(), vec![Vec::new(); bias.len()]);
        for (matrix, operand) in terms.iter().filter(|(matrix, _)| !matrix.weights().is_empty()) {
            let weights = matrix.weights();
            if matrix.as_dense().is_some() {
                let row = |row: usize| {
                    let places = row * matrix.columns()..(row + 1) * matrix.columns();
                    places.map(|place| number(&weights.at(place))).collect::<Vec<_>>().join(", ")
                };
                let lines: Vec<_> = (0..matrix.rows()).map(row).collect();
                parts.push(format!("[{}]*{}", lines.join(";\n    "), self.name(*operand)));
            } else if let Some(gain) = uniform_gain(matrix) {
                parts.push(scaled(&gain, &self.name(*operand)));
            } else {
                for (position, row) in rows.iter_mut().enumerate() {
                    matrix.for_each_in_row(position, |index, place| {
                        row.push(scaled(&weights.at(place), &self.entry(*operand, index)));
                    });
                }
            }
        }
        if rows.iter().any(|row| !row.is_empty()) {
            parts.push(column(rows.iter().map(|row| sum(row))));
        }
        if parts.is_empty() || !bias.are_zero() {
            parts.push(vector(bias.iter()));
        }
        sum(&parts)
    }
}

fn entrywise(function: Function, operand: &str) -> Result<String> {
    match function {
        Function::Reciprocal => Ok(format!("1 ./ {operand}")),
        Function::Power(exponent) => Ok(format!("{operand}.^{exponent}")),
        _ if Builtin::named(&function.to_string()).is_some() => Ok(format!("{function}({operand})")),
        _ => Err(Error::Unsupported(format!("`{function}` cannot be written as model text; save the network as JSON"))),
    }
}

/// The factor, if a matrix is a multiple of the identity.
fn uniform_gain(matrix: &Matrix) -> Option<Rational> {
    let weights = matrix.weights();
    let gain = weights.at(0);
    let mut uniform = matrix.is_sparse() && matrix.rows() == matrix.columns() && weights.len() == matrix.rows();
    for row in 0..matrix.rows() {
        matrix.for_each_in_row(row, |column, place| uniform &= column == row && weights.at(place) == gain);
    }
    uniform.then_some(gain)
}

/// A decimal or a fraction, whichever is shorter.
pub(crate) fn number(value: &Rational) -> String {
    let fraction = value.to_string();
    value.to_decimal().filter(|decimal| decimal.len() <= fraction.len() + 2).unwrap_or(fraction)
}

pub(crate) fn vector(entries: impl Iterator<Item = Rational>) -> String {
    column(entries.map(|entry| number(&entry)))
}

fn column(entries: impl Iterator<Item = String>) -> String {
    let mut entries: Vec<_> = entries.collect();
    if entries.len() == 1 { entries.remove(0) } else { format!("[{}]", entries.join("; ")) }
}

fn branches(test: &str, then: &str, otherwise: &str) -> String {
    format!("if {test} {{ {then} }} else {{ {otherwise} }}")
}

fn scaled(gain: &Rational, operand: &str) -> String {
    match number(gain).as_str() {
        "1" => operand.to_owned(),
        "-1" => format!("-{operand}"),
        gain => format!("{gain}*{operand}"),
    }
}

/// Every part is a product, so a leading minus can become the operator.
fn sum(parts: &[String]) -> String {
    let Some((first, rest)) = parts.split_first() else { return "0".to_owned() };
    rest.iter().fold(first.clone(), |text, part| match part.strip_prefix('-') {
        Some(magnitude) => text + " - " + magnitude,
        None => text + " + " + part,
    })
}
