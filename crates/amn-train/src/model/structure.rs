//! A network rewritten so that its weights stand apart from its wiring.

use std::collections::HashMap;

use amn_core::{Graph, Matrix, Network, Node, NodeId, Numbers, Port, Rational};

use super::Layer;
use super::kinks::{self, Guard};
use super::wiring::{self, diagonal, holds_weights, is_identity};
use crate::Result;

/// The same function as a given network, in which each use of a layer is a node with one term.
#[derive(Debug)]
pub(crate) struct Structure {
    pub(crate) network: Network,
    pub(crate) layers: Vec<Layer>,
    /// By node: the layer that it applies.
    uses: Vec<Option<usize>>,
    /// By node: whether it is a multiplexer that may be discontinuous.
    pub(crate) jumps: Vec<bool>,
}

impl Structure {
    /// The structure and the parameter vector of a network.
    pub(super) fn new(network: &Network) -> Result<(Self, Vec<Rational>)> {
        // A guard that is rebuilt from its branches can leave a layer unused, which the second round drops.
        let (first, _) = Self::rewrite(network)?;
        let (mut structure, parameters) = Self::rewrite(&first.network)?;
        structure.classify_layers();
        Ok((structure, parameters))
    }

    pub(crate) fn graph(&self) -> &Graph {
        self.network.graph()
    }

    /// The layer that a node applies, with its operand.
    pub(crate) fn layer_at(&self, id: NodeId) -> Option<(&Layer, NodeId)> {
        Some((&self.layers[self.layer_index(id)?], self.graph().node(id).operands().next()?))
    }

    pub(crate) fn layer_index(&self, id: NodeId) -> Option<usize> {
        self.uses[id.index()]
    }

    pub(crate) fn network_with(&self, parameters: &[Rational]) -> Result<Network> {
        let mut applied = Vec::new();
        for layer in &self.layers {
            let matrix = layer.matrix.with_weights(parameters[layer.weights()].to_vec().into())?;
            applied.push((matrix, bias_by_row(layer, parameters)));
        }
        let mut graph = Graph::new();
        for (id, node) in self.graph().nodes() {
            graph.push(match (self.layer_index(id), node.operands().next()) {
                (Some(layer), Some(operand)) => {
                    let (matrix, bias) = applied[layer].clone();
                    Node::Affine { terms: vec![(matrix, operand)], bias }
                }
                _ => node.clone(),
            })?;
        }
        Ok(Network::from_graph(graph, self.network.inputs().to_vec(), self.network.outputs().to_vec())?)
    }

    fn rewrite(network: &Network) -> Result<(Self, Vec<Rational>)> {
        let readers = wiring::count_readers(network);
        let biases = wiring::biases_moved_to_layers(network.graph(), &readers);
        let mut rewriter = Rewriter::default();
        let mut places = HashMap::new();
        for ((id, node), bias) in network.graph().nodes().zip(biases).filter(|((id, _), _)| readers[id.index()] > 0) {
            let place = rewriter.add(node, bias, |operand| places[&operand])?;
            places.insert(id, place);
        }
        let ports = |ports: &[Port]| {
            ports.iter().map(|port| Port::new(port.name(), port.shape(), places[&port.node()])).collect()
        };
        let Rewriter { graph, layers, uses, jumps, parameters, .. } = rewriter;
        let network = Network::from_graph(graph, ports(network.inputs()), ports(network.outputs()))?;
        Ok((Self { network, layers, uses, jumps }, parameters))
    }

    fn classify_layers(&mut self) {
        let count = self.uses.len();
        let (mut carries_value, mut feeds_layer) = (vec![false; count], vec![false; count]);
        self.network.outputs().iter().for_each(|port| carries_value[port.node().index()] = true);
        for (id, node) in self.network.graph().nodes().rev() {
            let (carries, feeds, layer) = (carries_value[id.index()], feeds_layer[id.index()], self.uses[id.index()]);
            if let Some(layer) = layer {
                self.layers[layer].enable &= !carries;
                self.layers[layer].last &= !feeds;
            }
            for (position, operand) in node.operands().enumerate() {
                let is_guard = position == 2 && !matches!(node, Node::Affine { .. });
                carries_value[operand.index()] |= carries && !is_guard;
                feeds_layer[operand.index()] |= feeds || layer.is_some();
            }
        }
    }
}

#[derive(Default)]
struct Rewriter {
    graph: Graph,
    layers: Vec<Layer>,
    uses: Vec<Option<usize>>,
    jumps: Vec<bool>,
    parameters: Vec<Rational>,
    /// The layers that hold a matrix of equal value.
    equal: HashMap<Matrix, Vec<usize>>,
    /// The node that applies a layer to an operand.
    applied: HashMap<(usize, NodeId), NodeId>,
}

impl Rewriter {
    fn add(&mut self, node: &Node, bias: Vec<Rational>, place: impl Fn(NodeId) -> NodeId) -> Result<NodeId> {
        match *node {
            Node::Input { .. } => self.push(node.clone(), None),
            Node::Affine { ref terms, .. } => {
                self.affine(terms.iter().map(|(matrix, operand)| (matrix.clone(), place(*operand))).collect(), bias)
            }
            Node::Mux { then, otherwise, guard } => self.mux(place(then), place(otherwise), place(guard)),
            Node::ConeMux { then, otherwise, guard } => {
                self.push(Node::ConeMux { then: place(then), otherwise: place(otherwise), guard: place(guard) }, None)
            }
            Node::Entrywise { function, operand } => {
                self.push(Node::Entrywise { function, operand: place(operand) }, None)
            }
            Node::Product { left, right } => self.push(Node::Product { left: place(left), right: place(right) }, None),
            _ => Err(amn_core::Error::Unsupported("training does not know this kind of node".into()).into()),
        }
    }

    /// Gives each matrix of weights a node of its own. What the layers' biases do not hold of `offset`
    /// stays fixed, so that two uses of a layer keep their distance.
    fn affine(&mut self, mut terms: Vec<(Matrix, NodeId)>, mut offset: Vec<Rational>) -> Result<NodeId> {
        for term in terms.iter_mut().filter(|(matrix, _)| holds_weights(matrix)) {
            let index = self.layer(&term.0, &offset);
            let bias = bias_by_row(&self.layers[index], &self.parameters);
            offset.iter_mut().zip(bias.iter()).for_each(|(offset, held)| *offset -= held);
            let key = (index, term.1);
            if !self.applied.contains_key(&key) {
                let terms = vec![(self.layers[index].matrix.clone(), term.1)];
                let node = self.push(Node::Affine { terms, bias }, Some(index))?;
                self.applied.insert(key, node);
            }
            *term = (diagonal(vec![Rational::ONE; offset.len()])?, self.applied[&key]);
        }
        match terms[..] {
            [(ref matrix, only)] if is_identity(matrix) && offset.iter().all(Rational::is_zero) => Ok(only),
            _ => self.push(Node::Affine { terms, bias: offset.into() }, None),
        }
    }

    /// The layer that holds `matrix`. A new one takes its biases from `bias`.
    fn layer(&mut self, matrix: &Matrix, bias: &[Rational]) -> usize {
        let equal = self.equal.entry(matrix.clone()).or_default();
        let weights = matrix.weights().floats();
        let same = |&&layer: &&usize| std::ptr::eq(self.layers[layer].matrix.weights().floats(), weights);
        if let Some(&layer) = equal.iter().find(same).or(equal.first().filter(|_| is_distinctive(weights))) {
            return layer;
        }
        let layer = Layer::new(matrix.clone(), self.parameters.len());
        self.parameters.extend(matrix.weights().iter());
        self.parameters.extend((0..layer.channels).map(|channel| bias[channel * layer.positions].clone()));
        equal.push(self.layers.len());
        self.layers.push(layer);
        self.layers.len() - 1
    }

    fn mux(&mut self, then: NodeId, otherwise: NodeId, mut guard: NodeId) -> Result<NodeId> {
        let kind = kinks::classify(&self.graph, &self.uses, [then, otherwise, guard]);
        if let Guard::KinkAtPresentWeights(factors) = &kind {
            let negated = factors.iter().map(|factor| -factor).collect();
            let terms = vec![(diagonal(factors.clone())?, then), (diagonal(negated)?, otherwise)];
            guard = self.push(Node::Affine { terms, bias: Numbers::zeros(factors.len()) }, None)?;
        }
        let id = self.push(Node::Mux { then, otherwise, guard }, None)?;
        self.jumps[id.index()] = matches!(kind, Guard::Jump);
        Ok(id)
    }

    fn push(&mut self, node: Node, layer: Option<usize>) -> Result<NodeId> {
        self.uses.push(layer);
        self.jumps.push(false);
        Ok(self.graph.push(node)?)
    }
}

fn bias_by_row(layer: &Layer, parameters: &[Rational]) -> Numbers {
    (0..layer.matrix.rows()).map(|row| parameters[layer.bias_of(row)].clone()).collect()
}

/// Whether an equal matrix is a copy of this one, and no coincidence like two identities or two zeros.
fn is_distinctive(weights: &[f64]) -> bool {
    let mut seen = Vec::new();
    weights.iter().any(|weight| {
        if !seen.contains(weight) {
            seen.push(*weight);
        }
        seen.len() >= 4
    })
}
