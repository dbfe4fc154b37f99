//! From a network to an ONNX model.

mod affine;
mod kinks;
mod message;
mod writer;

use std::collections::HashSet;
use std::path::Path;

use amn_core::{Function, Graph, Network, Node, NodeId, Numbers, Port, Rational};

use kinks::Kink;
use writer::{Attribute, Writer};
pub use writer::{encode_exact_tensor, encode_tensor};

use crate::error::{Result, bail};
use crate::{ElementType, Error};

/// Writes `network` to an ONNX file, atomically, and returns what was written.
///
/// # Errors
/// As [`export`], and if the file cannot be written.
pub fn save(network: &Network, path: impl AsRef<Path>) -> std::result::Result<Exported, Error> {
    let written = encode(network, &ExportOptions::new()).and_then(|model| {
        amn_io::write(&path, model.bytes())?;
        Ok(model)
    });
    written.map_err(|fault| Error::new(fault, Some(path.as_ref())))
}

/// The ONNX model (opset 17) of `network`, with the names and shapes of its ports. Jumps become
/// `Where` nodes that break ties as the network does.
///
/// # Errors
/// If a constant is too large for the precision, or the model for the format.
pub fn export(network: &Network, options: &ExportOptions) -> std::result::Result<Exported, Error> {
    encode(network, options).map_err(|fault| Error::new(fault, None))
}

/// How to export a network.
#[derive(Debug, Clone, Default)]
pub struct ExportOptions {
    precision: Option<Precision>,
}

impl ExportOptions {
    /// The defaults: single precision if it holds every constant, otherwise double.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the type of all tensors.
    #[must_use]
    pub fn with_precision(mut self, precision: Precision) -> Self {
        self.precision = Some(precision);
        self
    }
}

/// The float type of an exported model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// `float32`.
    Single,
    /// `float64`.
    Double,
}

/// An encoded ONNX model.
#[derive(Debug, Clone)]
pub struct Exported {
    bytes: Vec<u8>,
    rounded: usize,
}

impl Exported {
    /// The contents of the file.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The contents of the file, owned.
    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    /// The number of constants, such as 1/3, that had to be rounded. If it is zero, the model's
    /// function over the reals is exactly the network's.
    pub fn rounded(&self) -> usize {
        self.rounded
    }
}

fn encode(network: &Network, options: &ExportOptions) -> Result<Exported> {
    let graph = network.graph();
    let is_single = options.precision.map_or_else(|| fits_single(graph), |precision| precision == Precision::Single);
    let element_type = if is_single { ElementType::Float32 } else { ElementType::Float64 };
    let mut writer = Writer::new(element_type, network.inputs().iter().chain(network.outputs()));
    // ONNX gives every value one name, which cannot be empty.
    let mut taken = HashSet::new();
    let mut declare = |writer: &mut Writer, port: &Port, is_input: bool| {
        let is_free = !port.name().is_empty() && taken.insert(port.name().to_owned());
        let name =
            if is_free { port.name().to_owned() } else { writer.fresh_name(if is_input { "input" } else { "output" }) };
        writer.declare(&name, port.shape(), is_input);
        name
    };

    // Each node's value is a row, of shape [1, n].
    let mut rows = vec![String::new(); graph.nodes().len()];
    for port in network.inputs() {
        let (name, row) = (declare(&mut writer, port, true), [1, port.len()]);
        rows[port.node().index()] = if port.shape() == row { name } else { writer.reshape(&name, &row) };
    }
    for (id, kink) in plan(network) {
        let row = |id: &NodeId| &*rows[id.index()];
        rows[id.index()] = match (kink, graph.node(id)) {
            (Some(kink), _) => write_kink(&mut writer, &kink, &kink.operands().iter().map(row).collect::<Vec<_>>()),
            (_, Node::Input { .. }) => continue,
            (_, Node::Affine { terms, bias }) => {
                let terms: Vec<_> = terms.iter().map(|(matrix, operand)| (matrix, row(operand))).collect();
                affine::write(&mut writer, &terms, bias)?
            }
            (_, Node::Mux { then, otherwise, guard }) => {
                let zero = writer.numbers(&[], &Numbers::zeros(1))?;
                let is_inside = writer.node("LessOrEqual", &[row(guard), &zero], &[]);
                writer.node("Where", &[&is_inside, row(then), row(otherwise)], &[])
            }
            (_, Node::ConeMux { then, otherwise, guard }) => {
                let is_inside = write_cone(&mut writer, row(guard), graph.len_of(*guard));
                writer.node("Where", &[&is_inside, row(then), row(otherwise)], &[])
            }
            (_, Node::Entrywise { function, operand }) => match graph.node(*operand).as_constant() {
                Some(arguments) if function.is_total() => write_irrational(&mut writer, *function, arguments)?,
                _ => write_function(&mut writer, *function, row(operand))?,
            },
            (_, Node::Product { left, right }) => writer.node("Mul", &[row(left), row(right)], &[]),
            _ => bail!("the network has a kind of node that ONNX export does not know"),
        };
    }
    for port in network.outputs() {
        let (name, row) = (declare(&mut writer, port, false), &rows[port.node().index()]);
        let value = if port.shape() == [1, port.len()] { row.clone() } else { writer.reshape(row, port.shape()) };
        writer.named_node("Identity", &[&value], &[], &name);
    }
    Ok(Exported { rounded: writer.rounded, bytes: writer.finish()? })
}

fn fits_single(graph: &Graph) -> bool {
    let fits = |values: &Numbers| values.are_floats() && values.floats().iter().all(|&x| f64::from(x as f32) == x);
    graph.nodes().all(|(_, node)| match node {
        Node::Affine { terms, bias } => fits(bias) && terms.iter().all(|(matrix, _)| fits(matrix.weights())),
        Node::Entrywise { operand, .. } => graph.node(*operand).as_constant().is_none(),
        _ => true,
    })
}

/// The nodes that the outputs need, in order, each with the kink that it is.
fn plan(network: &Network) -> impl Iterator<Item = (NodeId, Option<Kink>)> {
    let graph = network.graph();
    let (mut is_needed, mut steps) = (vec![false; graph.nodes().len()], Vec::new());
    network.outputs().iter().for_each(|port| is_needed[port.node().index()] = true);
    for (id, node) in graph.nodes().rev() {
        if is_needed[id.index()] {
            let kink = Kink::of(graph, node);
            let operands = kink.as_ref().map_or_else(|| node.operands().collect(), |kink| kink.operands().to_vec());
            operands.into_iter().for_each(|operand| is_needed[operand.index()] = true);
            steps.push((id, kink));
        }
    }
    steps.into_iter().rev()
}

fn write_kink(writer: &mut Writer, kink: &Kink, operands: &[&str]) -> String {
    match *kink {
        Kink::Relu(_) => writer.node("Relu", operands, &[]),
        Kink::Abs(_) => writer.node("Abs", operands, &[]),
        Kink::LeakyRelu(_, slope) => writer.node("LeakyRelu", operands, &[("alpha", Attribute::Float(slope))]),
        Kink::Max(_) => writer.node("Max", operands, &[]),
        Kink::Min(_) => writer.node("Min", operands, &[]),
    }
}

fn write_function(writer: &mut Writer, function: Function, operand: &str) -> Result<String> {
    let operator = match function {
        Function::Sin => "Sin",
        Function::Cos => "Cos",
        Function::Tan => "Tan",
        Function::Atan => "Atan",
        Function::Exp => "Exp",
        Function::Log => "Log",
        Function::Sqrt => "Sqrt",
        Function::Tanh => "Tanh",
        Function::Sigmoid => "Sigmoid",
        Function::Erf => "Erf",
        Function::Reciprocal => "Reciprocal",
        Function::Floor => "Floor",
        Function::Power(exponent) => {
            let exponent = writer.numbers(&[], &Numbers::filled(&Rational::from(u64::from(exponent)), 1))?;
            return Ok(writer.node("Pow", &[operand, &exponent], &[]));
        }
        _ => bail!("ONNX export does not know the function {function}"),
    };
    // onnxruntime has these three in single precision only.
    if writer.element_type == ElementType::Float64 && matches!(function, Function::Tan | Function::Atan | Function::Erf)
    {
        let to = |kind: ElementType| [("to", Attribute::Int(kind.code()))];
        let single = writer.node("Cast", &[operand], &to(ElementType::Float32));
        let image = writer.node(operator, &[&single], &[]);
        return Ok(writer.node("Cast", &[&image], &to(ElementType::Float64)));
    }
    Ok(writer.node(operator, &[operand], &[]))
}

/// A function of constants, such as pi. A runtime would fold it, so it is written as a constant and counts as rounded.
fn write_irrational(writer: &mut Writer, function: Function, arguments: &Numbers) -> Result<String> {
    let values: Vec<_> = arguments.floats().iter().map(|&argument| function.value(argument)).collect();
    let rounded = writer.rounded + values.len();
    let name = writer.numbers(&[1, values.len()], &Numbers::from_floats(values)?)?;
    writer.rounded = rounded;
    Ok(name)
}

/// Whether `norm2(guard[1..]) <= guard[0]`.
fn write_cone(writer: &mut Writer, guard: &str, len: usize) -> String {
    let mut part = |columns: std::ops::Range<usize>| {
        let columns = writer.indices(&[columns.len()], columns);
        writer.node("Gather", &[guard, &columns], &[("axis", Attribute::Int(1))])
    };
    let (radius, vector) = (part(0..1), part(1..len));
    let norm = writer.node("ReduceL2", &[&vector], &[]);
    writer.node("LessOrEqual", &[&norm, &radius], &[])
}
