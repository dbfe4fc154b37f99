//! What the targets and the guards ask of each node, traced back through the wiring.

use amn_core::Node;

use super::statistics::Summary;
use crate::{Dataset, Loss, Trainable};

/// Where one entry of a node should lie on the data.
#[derive(Clone, Copy, Default)]
pub(super) struct Aim {
    /// Its spread, if it reaches an output with no layer in between.
    pub(super) spread: Option<f64>,
    /// Its mean, if it carries that of a target.
    pub(super) mean: Option<f64>,
    /// The value at which it switches a guard.
    pub(super) threshold: f64,
}

/// The aim of each entry of each node. Aims only choose a start and the size of steps, so where
/// two paths disagree, either will do.
pub(super) fn trace(model: &Trainable, data: &Dataset, loss: Loss) -> Vec<Vec<Aim>> {
    let (structure, graph) = (&model.structure, model.structure.graph());
    let mut aims: Vec<_> = graph.nodes().map(|(id, _)| vec![Aim::default(); graph.len_of(id)]).collect();
    let ports = structure.network.outputs().iter();
    let entries = ports.flat_map(|port| (0..port.len()).map(|row| (port.node().index(), row)));
    for ((node, row), targets) in entries.zip(data.targets().columns()) {
        let target = Summary::of(&targets.to_vec());
        let (mean, spread) = match loss {
            Loss::CrossEntropy => (0.0, 1.0),
            _ => (target.mean, target.spread_or_size()),
        };
        aims[node][row] = Aim { spread: Some(spread), mean: Some(mean), threshold: 0.0 };
    }
    for (id, node) in graph.nodes().rev().filter(|(id, _)| structure.layer_index(*id).is_none()) {
        let (earlier, own) = aims.split_at_mut(id.index());
        for (row, aim) in own[0].iter().enumerate() {
            let Node::Affine { terms, bias } = node else {
                // A branch becomes the result. The operand of a smooth node starts as any hidden value does.
                if let Node::Mux { then, otherwise, .. } | Node::ConeMux { then, otherwise, .. } = node {
                    [then, otherwise].into_iter().for_each(|branch| earlier[branch.index()][row].adopt(*aim));
                }
                continue;
            };
            // Of a sum, the first term takes the whole level.
            let mut offset = Some(bias.floats()[row]);
            for (matrix, operand) in terms {
                matrix.for_each_in_row(row, |column, at| {
                    let factor = matrix.weights().floats()[at];
                    if factor != 0.0 {
                        let offset = offset.take();
                        let level = |level: f64| Some((level - offset?) / factor);
                        earlier[operand.index()][column].adopt(Aim {
                            spread: aim.spread.map(|spread| spread / factor.abs()),
                            mean: aim.mean.and_then(level),
                            threshold: level(aim.threshold).unwrap_or(0.0),
                        });
                    }
                });
            }
        }
    }
    aims
}

impl Aim {
    fn adopt(&mut self, other: Self) {
        self.spread = self.spread.or(other.spread);
        self.mean = self.mean.or(other.mean);
        if self.threshold == 0.0 {
            self.threshold = other.threshold;
        }
    }
}
