//! Rewriting that leaves the function exactly as it was.

use rustc_hash::FxHashMap;

use crate::evaluate::evaluate_node;
use crate::{Graph, Matrix, Network, Node, NodeId, Numbers, Port, Rational, Result};

impl Network {
    /// The same function, exactly, on a graph that is no larger.
    ///
    /// Folds constants, drops decided multiplexers, identities and unused nodes, shares equal nodes, and
    /// multiplies out successive affine maps where that stores no more weights. What was undefined stays so:
    /// `0 * log(x)` does not become 0.
    pub fn simplify(&self) -> Result<Self> {
        let mut uses = vec![0usize; self.graph().nodes().len()];
        let read = self.graph().nodes().flat_map(|(_, node)| node.operands());
        read.chain(self.outputs().iter().map(Port::node)).for_each(|id| uses[id.0] += 1);

        let mut rewriter = Rewriter::default();
        let mut places: Vec<NodeId> = Vec::new();
        for (id, node) in self.graph().nodes() {
            let place = rewriter.add(node.map_operands(|operand| places[operand.0]))?;
            rewriter.uses[place.0] += uses[id.0];
            places.push(place);
        }
        self.moved(rewriter.graph, &places)?.without_unused_nodes()
    }

    fn without_unused_nodes(&self) -> Result<Self> {
        let used = self.graph().needed_for(self.inputs().iter().chain(self.outputs()).map(Port::node));
        let (mut graph, mut places) = (Graph::new(), vec![NodeId(0); used.len()]);
        for (id, node) in self.graph().nodes().filter(|(id, _)| used[id.0]) {
            places[id.0] = graph.push(node.map_operands(|operand| places[operand.0]))?;
        }
        self.moved(graph, &places)
    }

    /// The same ports on a graph in which node `i` went to `places[i]`.
    fn moved(&self, graph: Graph, places: &[NodeId]) -> Result<Self> {
        let moved = |ports: &[Port]| ports.iter().map(|p| Port::new(p.name(), p.shape(), places[p.node().0])).collect();
        Self::from_graph(graph, moved(self.inputs()), moved(self.outputs()))
    }
}

#[derive(Default)]
struct Rewriter {
    graph: Graph,
    known: FxHashMap<Node, NodeId>,
    /// How often each new node is read; only one that is read once is multiplied out.
    uses: Vec<usize>,
    /// Whether each new node may be undefined. Such a node must still be read by all that read it.
    is_partial: Vec<bool>,
}

impl Rewriter {
    fn add(&mut self, mut node: Node) -> Result<NodeId> {
        if let Node::Affine { terms, bias } = &node {
            node = self.flatten(terms, bias)?;
        }
        if let Some(operand) = self.copied_operand(&node) {
            self.uses[operand.0] = self.uses[operand.0].saturating_sub(1);
            return Ok(operand);
        }
        let constant = |id| Some(self.graph.node(id).as_constant()?.iter().collect::<Vec<_>>());
        if let Some(values) = node.operands().map(constant).collect::<Option<Vec<_>>>().filter(|v| !v.is_empty()) {
            let mut places = 0..;
            let local = node.map_operands(|_| NodeId(places.next().unwrap_or_default()));
            if let Ok(value) = evaluate_node(&local, &values) {
                node = Node::Affine { terms: Vec::new(), bias: value.into() };
            }
        }
        if let Some(&id) = self.known.get(&node).filter(|_| !matches!(node, Node::Input { .. })) {
            return Ok(id);
        }
        let id = self.graph.push(node.clone())?;
        self.is_partial.push(node.is_partial() || node.operands().any(|operand| self.is_partial[operand.0]));
        self.known.insert(node, id);
        self.uses.push(0);
        Ok(id)
    }

    /// The operand that a node always equals, if there is one.
    fn copied_operand(&self, node: &Node) -> Option<NodeId> {
        match *node {
            Node::Affine { ref terms, ref bias } => match &terms[..] {
                [(matrix, operand)] if matrix.is_identity() && bias.are_zero() => Some(*operand),
                _ => None,
            },
            Node::Mux { then, otherwise, guard } | Node::ConeMux { then, otherwise, guard }
                if then == otherwise && !self.is_partial[guard.0] =>
            {
                Some(then)
            }
            Node::Mux { then, otherwise, guard } => {
                let guard = self.graph.node(guard).as_constant()?;
                let positive = guard.iter().filter(Rational::is_positive).count();
                (positive == 0).then_some(then).or((positive == guard.len()).then_some(otherwise))
            }
            Node::Input { .. } | Node::ConeMux { .. } | Node::Entrywise { .. } | Node::Product { .. } => None,
        }
    }

    /// Takes constant and once-read affine operands into an affine node.
    fn flatten(&self, terms: &[(Matrix, NodeId)], bias: &Numbers) -> Result<Node> {
        /// Keeps a long chain of sums from being copied at every link.
        const MAX_TERMS: usize = 8;
        let (mut kept, mut bias) = (Vec::new(), bias.iter().collect::<Vec<_>>());
        for (outer, operand) in terms.iter().filter(|term| self.is_partial[term.1.0] || !term.0.weights().are_zero()) {
            if let Node::Affine { terms: inner, bias: offset } = self.graph.node(*operand)
                && !self.is_partial[operand.0]
                && (inner.is_empty() || self.uses[operand.0] == 1 && inner.len() <= MAX_TERMS)
                && let Some(products) = small_products(outer, inner)?
            {
                outer.add_exact_product(&offset.iter().collect::<Vec<_>>(), &mut bias);
                kept.extend(products);
            } else {
                kept.push((outer.clone(), *operand));
            }
        }
        Ok(Node::Affine { terms: kept, bias: bias.into() })
    }
}

/// `outer` times each inner term, unless that takes more room than the factors do.
fn small_products(outer: &Matrix, inner: &[(Matrix, NodeId)]) -> Result<Option<Vec<(Matrix, NodeId)>>> {
    /// Keeps a long chain of scalings from growing one huge number.
    const MAX_BITS: usize = 2400;
    let mut room = outer.weights().len() + inner.iter().map(|term| term.0.weights().len()).sum::<usize>();
    let mut products = Vec::new();
    for (matrix, operand) in inner {
        let (rows, columns) = (outer.rows(), matrix.columns());
        let dense = outer.as_dense().is_some() || matrix.as_dense().is_some();
        if outer.as_convolution().or(matrix.as_convolution()).is_some() || (dense && rows * columns > room) {
            return Ok(None);
        }
        let mut entries = Vec::new();
        for row in 0..rows {
            let mut sums = FxHashMap::<usize, Rational>::default();
            outer.for_each_in_row(row, |middle, a| {
                matrix.for_each_in_row(middle, |column, b| {
                    *sums.entry(column).or_default() += outer.weights().at(a) * matrix.weights().at(b);
                });
            });
            entries.extend(sums.into_iter().map(|(column, sum)| (row, column, sum)));
            if entries.len() > room {
                return Ok(None);
            }
        }
        if entries.iter().any(|entry| entry.2.bits() > MAX_BITS) {
            return Ok(None);
        }
        let product = if dense {
            let mut weights = vec![Rational::ZERO; rows * columns];
            entries.into_iter().for_each(|(row, column, sum)| weights[row * columns + column] = sum);
            Matrix::dense(rows, columns, weights.into())?
        } else {
            Matrix::sparse(rows, columns, entries)?
        };
        room -= product.weights().len();
        products.push((product, *operand));
    }
    Ok(Some(products))
}
