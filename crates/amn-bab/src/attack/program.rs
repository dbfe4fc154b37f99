//! A graph as steps in `f32`.

use amn_core::{Budget, Function, Node, Query};

use super::hinge::{Hinge, hinges};
use super::linear::{Lanes, Map};

/// A step for each node of a graph, by its index.
pub(super) struct Program {
    pub(super) steps: Vec<Step>,
    pub(super) lens: Vec<usize>,
    /// The step after which a node's values can be dropped: none if the formula or the backward pass reads them.
    pub(super) last_use: Vec<Option<usize>>,
}

pub(super) enum Step {
    /// Nothing reads the node.
    Skip,
    /// The entries of a point from this place on.
    Input(usize),
    Affine {
        terms: Vec<(Map, usize)>,
        bias: Vec<f32>,
    },
    Hinge {
        hinge: Hinge,
        operand: usize,
    },
    Mux {
        then: usize,
        otherwise: usize,
        guard: usize,
    },
    Entrywise {
        function: Function,
        operand: usize,
    },
    Product {
        left: usize,
        right: usize,
    },
}

impl Step {
    pub(super) fn operands(&self) -> Vec<usize> {
        match *self {
            Self::Skip | Self::Input(_) => Vec::new(),
            Self::Affine { ref terms, .. } => terms.iter().map(|term| term.1).collect(),
            Self::Hinge { operand, .. } | Self::Entrywise { operand, .. } => vec![operand],
            Self::Mux { then, otherwise, guard } => vec![then, otherwise, guard],
            Self::Product { left, right } => vec![left, right],
        }
    }
}

impl Program {
    /// The steps that the formula needs; nothing if one of them is a cone, or a batch would not fit in memory.
    pub(super) fn new(query: &Query, budget: &Budget) -> Option<Self> {
        let graph = query.graph();
        let hinges = hinges(graph);
        let mut is_kept = vec![false; hinges.len()];
        query.formula().atoms().for_each(|atom| is_kept[atom.node.index()] = true);
        let mut last_use = vec![None; hinges.len()];
        let mut steps = Vec::new();
        let mut bytes = 0;
        let mut place = graph.input_len();
        for (id, node) in graph.nodes().rev() {
            let index = id.index();
            let step = match (node, hinges[index]) {
                (Node::Input { len, .. }, _) => {
                    place -= len;
                    Step::Input(place)
                }
                _ if !is_kept[index] && last_use[index].is_none() => Step::Skip,
                (_, Some((operand, hinge))) => Step::Hinge { hinge, operand: operand.index() },
                (_, None) => {
                    bytes += weight_bytes(node);
                    budget.has_memory_for(bytes).then(|| translate(node))??
                }
            };
            if !matches!(step, Step::Skip) {
                // Its values and its gradient.
                bytes += 2 * size_of::<Lanes>() * graph.len_of(id);
            }
            is_kept[index] |= matches!(step, Step::Entrywise { .. });
            for operand in step.operands() {
                last_use[operand].get_or_insert(index);
                is_kept[operand] |= !matches!(step, Step::Affine { .. });
            }
            steps.push(step);
        }
        steps.reverse();
        let last_use = last_use.into_iter().zip(is_kept).map(|(last, is_kept)| last.filter(|_| !is_kept)).collect();
        let lens = graph.nodes().map(|(id, _)| graph.len_of(id)).collect();
        budget.has_memory_for(bytes).then_some(Self { steps, lens, last_use })
    }
}

/// The weights are stored twice, once transposed, or else once with their places.
fn weight_bytes(node: &Node) -> usize {
    let Node::Affine { terms, .. } = node else { return 0 };
    terms.iter().map(|(matrix, _)| 3 * size_of::<f32>() * matrix.weights().len()).sum()
}

fn translate(node: &Node) -> Option<Step> {
    Some(match *node {
        Node::Affine { ref terms, ref bias } => Step::Affine {
            terms: terms.iter().map(|(matrix, operand)| (Map::new(matrix), operand.index())).collect(),
            bias: bias.floats().iter().map(|&value| value as f32).collect(),
        },
        Node::Mux { then, otherwise, guard } => {
            Step::Mux { then: then.index(), otherwise: otherwise.index(), guard: guard.index() }
        }
        Node::Entrywise { function, operand } => Step::Entrywise { function, operand: operand.index() },
        Node::Product { left, right } => Step::Product { left: left.index(), right: right.index() },
        // The lowering takes cones, and refuses whatever else is unknown here.
        _ => return None,
    })
}
