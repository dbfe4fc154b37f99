//! Graphs as functions.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2};
use serde::{Deserialize, Serialize};

use crate::error::same_length;
use crate::expr::Compiler;
use crate::{Enclosure, Error, Expr, Graph, Interval, NodeId, Rational, Result};

/// A function from vectors to vectors. Cheap to clone.
///
/// Several inputs or outputs are flattened row-major and joined in their declared order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Network {
    graph: Arc<Graph>,
    inputs: Vec<Port>,
    outputs: Vec<Port>,
}

/// A named input or output tensor of a [`Network`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Port {
    name: String,
    shape: Vec<usize>,
    node: NodeId,
}

impl Port {
    /// The tensor of this shape that `node` holds row-major.
    pub fn new(name: impl Into<String>, shape: impl Into<Vec<usize>>, node: NodeId) -> Self {
        Self { name: name.into(), shape: shape.into(), node }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The node that holds it.
    pub fn node(&self) -> NodeId {
        self.node
    }

    /// The number of entries.
    #[expect(clippy::len_without_is_empty, reason = "a length here is a dimension, as for `Expr`")]
    pub fn len(&self) -> usize {
        self.shape.iter().fold(1, |size, &axis| size.saturating_mul(axis))
    }
}

impl Network {
    /// The function from the variables `inputs` to `outputs`, which are named `y`, or `y0`, `y1` and so on.
    pub fn new(inputs: &[Expr], outputs: &[Expr]) -> Result<Self> {
        let mut compiler = Compiler::with_variables(inputs)?;
        let nodes = outputs.iter().map(|output| compiler.add(output)).collect::<Result<Vec<_>>>()?;
        let graph = compiler.finish()?;
        if let Some((_, name)) = graph.inputs().nth(inputs.len()) {
            return Err(Error::UnboundVariable(name.into()));
        }
        let port = |name: String, node| Port::new(name, [graph.len_of(node)], node);
        let name = |at: usize| if nodes.len() == 1 { "y".into() } else { format!("y{at}") };
        let inputs = graph.inputs().map(|(node, name)| port(name.into(), node)).collect();
        let outputs = nodes.iter().enumerate().map(|(at, &node)| port(name(at), node)).collect();
        Ok(Self { graph: Arc::new(graph), inputs, outputs })
    }

    /// The function that `body` computes from one vector `x` of `input_len` entries.
    pub fn from_fn(input_len: usize, body: impl FnOnce(&Expr) -> Expr) -> Result<Self> {
        let x = Expr::variable("x", input_len);
        let y = body(&x);
        Self::new(&[x], &[y])
    }

    /// A network from its parts. `inputs` has one port for each input node, in their order.
    pub fn from_graph(graph: Graph, inputs: Vec<Port>, outputs: Vec<Port>) -> Result<Self> {
        Self { graph: Arc::new(graph), inputs: Vec::new(), outputs: Vec::new() }.with_ports(inputs, outputs)
    }

    /// The same graph with other names and shapes, or other nodes as outputs.
    pub fn with_ports(&self, inputs: Vec<Port>, outputs: Vec<Port>) -> Result<Self> {
        if !self.graph.inputs().map(|input| input.0).eq(inputs.iter().map(Port::node)) {
            return Err(Error::invalid("a network needs one input port for each input node, in their order"));
        }
        for port in inputs.iter().chain(&outputs) {
            let len = self.graph.checked_len_of(port.node)?;
            if len != port.len() {
                let Port { name, shape, .. } = port;
                return Err(Error::Invalid(format!("`{name}` has the shape {shape:?}, but {len} entries")));
            }
        }
        Ok(Self { graph: self.graph.clone(), inputs, outputs })
    }

    /// The nodes.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// The input tensors.
    pub fn inputs(&self) -> &[Port] {
        &self.inputs
    }

    /// The output tensors.
    pub fn outputs(&self) -> &[Port] {
        &self.outputs
    }

    /// The number of entries in all inputs.
    pub fn input_len(&self) -> usize {
        self.inputs.iter().map(Port::len).sum()
    }

    /// The number of entries in all outputs.
    pub fn output_len(&self) -> usize {
        self.outputs.iter().map(Port::len).sum()
    }

    /// The joined outputs as an expression of the joined inputs. Weights are shared, not copied.
    pub fn call(&self, argument: &Expr) -> Expr {
        Expr::attempt(|| {
            same_length("bind the inputs", self.input_len(), argument.len()?)?;
            let mut end = 0;
            let next_part = |port: &Port| {
                end += port.len();
                argument.slice(end - port.len()..end)
            };
            Ok(Expr::concat(self.call_ports(&self.inputs.iter().map(next_part).collect::<Vec<_>>())?))
        })
    }

    /// Each output as an expression of one argument for each input.
    pub fn call_ports(&self, arguments: &[Expr]) -> Result<Vec<Expr>> {
        let values = self.graph.call(arguments)?;
        Ok(self.outputs.iter().map(|port| values[port.node.0].clone()).collect())
    }

    /// The network that applies this one, then `next`.
    pub fn then(&self, next: &Self) -> Result<Self> {
        Self::from_fn(self.input_len(), |x| next.call(&self.call(x)))
    }

    /// The outputs at a point, in floats. An undefined value is NaN.
    pub fn evaluate(&self, point: &[f64]) -> Result<Vec<f64>> {
        Ok(self.join_outputs(&self.graph.evaluate(point)?))
    }

    /// The exact outputs at a point.
    ///
    /// # Errors
    /// [`Error::Irrational`] if an output is not known to be rational, and [`Error::Undefined`] if it is undefined.
    pub fn evaluate_exact(&self, point: &[Rational]) -> Result<Vec<Rational>> {
        if self.graph.has_smooth_nodes() {
            return self.graph.exact_nodes(point, &self.output_nodes());
        }
        Ok(self.join_outputs(&self.graph.evaluate_exact(point)?))
    }

    /// Enclosures of the outputs at a point, each within `2^-bits` of its size, and exact where it is rational.
    ///
    /// One is wider where irrational values cancel or tie, as in `sin(pi)` and in its sign.
    ///
    /// # Errors
    /// [`Error::Undefined`] if an output is undefined, and [`Error::Undecided`] if it may be, or is out of range.
    pub fn evaluate_enclosed(&self, point: &[Rational], bits: usize) -> Result<Vec<Enclosure>> {
        self.graph.enclose_nodes(point, &self.output_nodes(), bits)
    }

    /// Intervals of floats that hold the outputs at a point. It takes a few times as long as [`Network::evaluate`].
    ///
    /// They widen with each layer, and span both sides of a jump that they cannot decide. An output that may be
    /// undefined gets [`Interval::ALL`].
    pub fn evaluate_intervals(&self, point: &[Rational]) -> Result<Vec<Interval>> {
        self.graph.intervals_of_nodes(point, &self.output_nodes())
    }

    /// One row of outputs for each row of `points`, in floats.
    pub fn evaluate_batch(&self, points: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        self.graph.evaluate_batch(points, &self.output_nodes())
    }

    fn output_nodes(&self) -> Vec<NodeId> {
        self.outputs.iter().map(Port::node).collect()
    }

    fn join_outputs<T: Clone>(&self, values: &[Vec<T>]) -> Vec<T> {
        self.outputs.iter().flat_map(|port| &values[port.node.0]).cloned().collect()
    }
}
