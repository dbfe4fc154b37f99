//! The arena of nodes.

use serde::{Deserialize, Serialize};

use crate::error::same_length;
use crate::{Error, Function, Matrix, Numbers, Result};

/// The longest vector that a node may hold.
pub(crate) const MAX_LEN: usize = 1 << 26;

/// Nodes in topological order: each refers only to earlier ones, so there is no cycle, and one pass
/// from the front evaluates them. All shapes fit.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Node>", into = "Vec<Node>")]
pub struct Graph {
    nodes: Vec<Node>,
    lens: Vec<usize>,
}

/// The place of a node in its [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(pub(crate) usize);

impl NodeId {
    /// The number of nodes before this one.
    pub fn index(self) -> usize {
        self.0
    }
}

/// One vector-valued operation.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Node {
    /// A variable.
    Input {
        /// Its name.
        name: String,
        /// Its number of entries.
        len: usize,
    },
    /// `bias` plus the sum of `matrix * operand`. Without terms it is a constant.
    Affine {
        /// The matrices, each with its operand.
        terms: Vec<(Matrix, NodeId)>,
        /// The constant part.
        bias: Numbers,
    },
    /// `then` where `guard <= 0`, else `otherwise`. The guard has one entry for all, or one for each.
    Mux {
        /// The value where the guard is at most zero.
        then: NodeId,
        /// The value where the guard is above zero.
        otherwise: NodeId,
        /// The enable input.
        guard: NodeId,
    },
    /// `then` where the guard lies in the second-order cone, `norm2(guard[1..]) <= guard[0]`, else `otherwise`.
    ConeMux {
        /// The value inside the closed cone.
        then: NodeId,
        /// The value outside it.
        otherwise: NodeId,
        /// The enable input.
        guard: NodeId,
    },
    /// A function of each entry.
    Entrywise {
        /// The function.
        function: Function,
        /// Its argument.
        operand: NodeId,
    },
    /// The product of two vectors of one length, entry by entry.
    Product {
        /// The first factor.
        left: NodeId,
        /// The second factor.
        right: NodeId,
    },
}

impl Node {
    /// The nodes that this one reads.
    pub fn operands(&self) -> impl Iterator<Item = NodeId> + '_ {
        let (terms, others): (&[_], _) = match *self {
            Self::Input { .. } => (&[], [None; 3]),
            Self::Affine { ref terms, .. } => (terms, [None; 3]),
            Self::Mux { then, otherwise, guard } | Self::ConeMux { then, otherwise, guard } => {
                (&[], [then, otherwise, guard].map(Some))
            }
            Self::Entrywise { operand, .. } => (&[], [Some(operand), None, None]),
            Self::Product { left, right } => (&[], [Some(left), Some(right), None]),
        };
        terms.iter().map(|term| term.1).chain(others.into_iter().flatten())
    }

    /// The same operation on other operands, which are asked for in the order of [`Node::operands`].
    pub(crate) fn map_operands(&self, mut map: impl FnMut(NodeId) -> NodeId) -> Self {
        let mut node = self.clone();
        match &mut node {
            Self::Input { .. } => {}
            Self::Affine { terms, .. } => terms.iter_mut().for_each(|term| term.1 = map(term.1)),
            Self::Mux { then, otherwise, guard } | Self::ConeMux { then, otherwise, guard } => {
                [then, otherwise, guard].into_iter().for_each(|operand| *operand = map(*operand));
            }
            Self::Entrywise { operand, .. } => *operand = map(*operand),
            Self::Product { left, right } => (*left, *right) = (map(*left), map(*right)),
        }
        node
    }

    /// The value, if this is an affine node without terms.
    pub fn as_constant(&self) -> Option<&Numbers> {
        match self {
            Self::Affine { terms, bias } if terms.is_empty() => Some(bias),
            _ => None,
        }
    }

    /// Whether it applies a function that is undefined somewhere.
    pub(crate) fn is_partial(&self) -> bool {
        matches!(self, Self::Entrywise { function, .. } if !function.is_total())
    }

    /// Whether it is an entrywise function or a product.
    pub(crate) fn is_smooth(&self) -> bool {
        matches!(self, Self::Entrywise { .. } | Self::Product { .. })
    }

    /// The length of the result, if the operands' lengths fit.
    pub(crate) fn checked_len(&self, len_of: impl Fn(NodeId) -> usize) -> Result<usize> {
        let len = match *self {
            Self::Input { len, .. } => len,
            Self::Affine { ref terms, ref bias } => {
                for (matrix, operand) in terms {
                    if matrix.columns() != len_of(*operand) {
                        let (left, right) = ((matrix.rows(), matrix.columns()), (len_of(*operand), 1));
                        return Err(Error::Shape { operation: "multiply", left, right });
                    }
                    same_length("add", matrix.rows(), bias.len())?;
                }
                bias.len()
            }
            Self::Mux { then, otherwise, guard } | Self::ConeMux { then, otherwise, guard } => {
                same_length("choose between branches", len_of(then), len_of(otherwise))?;
                match self {
                    Self::Mux { .. } if len_of(guard) != 1 => same_length("guard", len_of(then), len_of(guard))?,
                    Self::ConeMux { .. } if len_of(guard) == 0 => return Err(Error::Index { index: 0, len: 0 }),
                    _ => {}
                }
                len_of(then)
            }
            Self::Entrywise { function: Function::Power(exponent @ ..2), .. } => {
                return Err(Error::Invalid(format!("a power node needs an exponent of 2 or more, not {exponent}")));
            }
            Self::Entrywise { operand, .. } => len_of(operand),
            Self::Product { left, right } => {
                same_length("multiply entry by entry", len_of(left), len_of(right))?;
                len_of(left)
            }
        };
        if len > MAX_LEN {
            return Err(Error::Invalid(format!("a vector of {len} entries is past the limit of {MAX_LEN}")));
        }
        Ok(len)
    }
}

impl Graph {
    /// An empty graph. Most users build [`Expr`](crate::Expr)s instead.
    pub fn new() -> Self {
        Self::default()
    }

    /// Appends a node, if its operands are already there and their shapes fit.
    pub fn push(&mut self, node: Node) -> Result<NodeId> {
        let id = self.nodes.len();
        if let Some(NodeId(later)) = node.operands().find(|operand| operand.0 >= id) {
            return Err(Error::Invalid(format!(
                "node {later} is read before it is defined, which would allow a cycle"
            )));
        }
        self.lens.push(node.checked_len(|operand| self.lens[operand.0])?);
        self.nodes.push(node);
        Ok(NodeId(id))
    }

    /// Every node with its place, operands first.
    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = (NodeId, &Node)> + ExactSizeIterator {
        self.nodes.iter().enumerate().map(|(index, node)| (NodeId(index), node))
    }

    /// The node at `id`, which must come from this graph.
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0]
    }

    /// The number of entries of the node at `id`, which must come from this graph.
    pub fn len_of(&self, id: NodeId) -> usize {
        self.lens[id.0]
    }

    /// The input nodes with their names. A *point* is their values, joined in this order.
    pub fn inputs(&self) -> impl Iterator<Item = (NodeId, &str)> {
        self.nodes().filter_map(|(id, node)| match node {
            Node::Input { name, .. } => Some((id, name.as_str())),
            _ => None,
        })
    }

    /// The number of entries in a point.
    pub fn input_len(&self) -> usize {
        self.inputs().map(|(id, _)| self.len_of(id)).sum()
    }

    /// The number of scalar decisions that one evaluation makes.
    pub fn guard_count(&self) -> usize {
        let decisions = |node: &Node| match node {
            Node::Mux { guard, .. } => self.len_of(*guard),
            Node::ConeMux { .. } => 1,
            Node::Input { .. } | Node::Affine { .. } | Node::Entrywise { .. } | Node::Product { .. } => 0,
        };
        self.nodes.iter().map(decisions).sum()
    }

    /// About how many multiplications by weights one evaluation takes.
    pub fn multiplication_count(&self) -> usize {
        let terms =
            self.nodes.iter().flat_map(|node| if let Node::Affine { terms, .. } = node { &terms[..] } else { &[] });
        terms.fold(0, |count, term| count.saturating_add(term.0.multiplication_count()))
    }

    /// Whether some guard is a second-order cone, so that the graph is not piecewise affine on polyhedra.
    pub fn has_cones(&self) -> bool {
        self.nodes.iter().any(|node| matches!(node, Node::ConeMux { .. }))
    }

    /// Whether some node is an entrywise function or a product.
    pub fn has_smooth_nodes(&self) -> bool {
        self.nodes.iter().any(Node::is_smooth)
    }

    /// Whether it has neither smooth nodes nor cones, and so is affine on each of finitely many polyhedra.
    pub fn is_piecewise_affine(&self) -> bool {
        !self.has_smooth_nodes() && !self.has_cones()
    }

    /// The first smooth node in words, such as "`sin`" or "a product of variables", for the text of a refusal.
    pub fn smooth_operation(&self) -> Option<String> {
        self.nodes.iter().find_map(|node| match node {
            Node::Entrywise { function, .. } => Some(format!("`{function}`")),
            Node::Product { .. } => Some("a product of variables".to_owned()),
            Node::Input { .. } | Node::Affine { .. } | Node::Mux { .. } | Node::ConeMux { .. } => None,
        })
    }

    /// Marks the given nodes, and all that they depend on.
    pub(crate) fn needed_for(&self, roots: impl IntoIterator<Item = NodeId>) -> Vec<bool> {
        let mut needed = vec![false; self.nodes.len()];
        roots.into_iter().for_each(|root| needed[root.0] = true);
        for (id, node) in self.nodes().rev() {
            if needed[id.0] {
                node.operands().for_each(|operand| needed[operand.0] = true);
            }
        }
        needed
    }

    /// The length of a node whose place comes from outside.
    pub(crate) fn checked_len_of(&self, id: NodeId) -> Result<usize> {
        self.lens.get(id.0).copied().ok_or_else(|| Error::Invalid(format!("there is no node {}", id.0)))
    }

    /// Refuses two inputs of one name.
    pub(crate) fn check_names(&self) -> Result<()> {
        let mut seen = std::collections::HashSet::new();
        match self.inputs().find(|(_, name)| !seen.insert(*name)) {
            Some((_, name)) => Err(Error::DuplicateVariable(name.into())),
            None => Ok(()),
        }
    }
}

impl TryFrom<Vec<Node>> for Graph {
    type Error = Error;

    fn try_from(nodes: Vec<Node>) -> Result<Self> {
        let mut graph = Self::new();
        for (index, node) in nodes.into_iter().enumerate() {
            graph.push(node).map_err(|error| Error::Invalid(format!("node {index}: {error}")))?;
        }
        Ok(graph)
    }
}

impl From<Graph> for Vec<Node> {
    fn from(graph: Graph) -> Self {
        graph.nodes
    }
}
