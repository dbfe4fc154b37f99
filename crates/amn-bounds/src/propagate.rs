//! Interval propagation through a graph, forwards from the inputs and backwards from the constraints.

use amn_core::{Graph, Matrix, Node, NodeId, Numbers, Query, Rational};

use crate::Interval;
use crate::circuit::MuxShape;
use crate::implied::implied_ranges;

/// Each round can carry a bound across one more constraint.
const ROUNDS: usize = 3;

type Ranges = Vec<Vec<Interval>>;

/// For each entry of each node, a range that holds wherever the formula holds. It narrows `known`, if given.
pub(crate) fn propagate(query: &Query, muxes: &[Vec<MuxShape>], known: Ranges) -> Ranges {
    let graph = query.graph();
    let mut ranges = known;
    ranges.extend(graph.nodes().skip(ranges.len()).map(|(id, _)| vec![Interval::ALL; graph.len_of(id)]));
    let read =
        |atom: &amn_core::Atom| Some(((atom.node, atom.index), Interval::satisfying(atom.relation, &atom.bound)));
    for ((node, index), range) in implied_ranges(query.formula(), read) {
        narrow(&mut ranges[node.index()][index], range);
    }
    let mut pass = Pass { graph, muxes, ranges };
    for _ in 0..ROUNDS {
        let binding = pass.forward();
        if !pass.backward(binding) {
            return pass.ranges;
        }
    }
    pass.forward();
    pass.ranges
}

/// Intersects, and tells whether that changed anything.
fn narrow(known: &mut Interval, range: Interval) -> bool {
    let before = *known;
    *known = known.intersection(range);
    *known != before
}

struct Pass<'a> {
    graph: &'a Graph,
    muxes: &'a [Vec<MuxShape>],
    ranges: Ranges,
}

impl Pass<'_> {
    /// Narrows every node by its operands, and marks the entries that say more than their operands do.
    fn forward(&mut self) -> Vec<Vec<bool>> {
        let mut binding = Vec::new();
        for (id, node) in self.graph.nodes() {
            let image = |at: usize| match node {
                Node::Affine { terms, bias } => {
                    self.summands(terms, bias, at).into_iter().fold(Interval::ZERO, |a, b| a + b)
                }
                Node::Mux { then, otherwise, guard } => self.mux(id, [*then, *otherwise], *guard, at).image(),
                Node::ConeMux { then, otherwise, .. } => {
                    self.ranges[then.index()][at].hull(self.ranges[otherwise.index()][at])
                }
                _ => Interval::ALL,
            };
            let images: Vec<_> = (0..self.graph.len_of(id)).map(image).collect();
            let narrowed = self.ranges[id.index()].iter_mut().zip(images).map(|(known, image)| {
                narrow(known, image);
                *known != image
            });
            binding.push(narrowed.collect());
        }
        binding
    }

    /// Narrows the operands of binding entries, and tells whether any changed.
    fn backward(&mut self, mut binding: Vec<Vec<bool>>) -> bool {
        let mut changed = false;
        for (id, node) in self.graph.nodes().rev() {
            for at in 0..self.graph.len_of(id) {
                if !binding[id.index()][at] {
                    continue;
                }
                let result = self.ranges[id.index()][at];
                let implied = match node {
                    Node::Affine { terms, bias } => self.affine_preimage(terms, bias, at, result),
                    Node::Mux { then, otherwise, guard } => {
                        let [low, high, enable] = self.mux(id, [*then, *otherwise], *guard, at).preimage(result);
                        vec![(*then, at, low), (*otherwise, at, high), (*guard, at % self.graph.len_of(*guard), enable)]
                    }
                    _ => Vec::new(),
                };
                for (operand, index, range) in implied {
                    if narrow(&mut self.ranges[operand.index()][index], range) {
                        (binding[operand.index()][index], changed) = (true, true);
                    }
                }
            }
        }
        changed
    }

    /// The range of each product in one row, and last of its bias.
    fn summands(&self, terms: &[(Matrix, NodeId)], bias: &Numbers, row: usize) -> Vec<Interval> {
        let mut summands = Vec::new();
        for_each_product(terms, row, |operand, column, weight| {
            summands.push(self.ranges[operand.index()][column] * Interval::around(&weight));
        });
        summands.push(Interval::around(&bias.at(row)));
        summands
    }

    fn affine_preimage(
        &self,
        terms: &[(Matrix, NodeId)],
        bias: &Numbers,
        row: usize,
        mut result: Interval,
    ) -> Vec<(NodeId, usize, Interval)> {
        let summands = self.summands(terms, bias, row);
        let mut tails = summands.clone();
        (1..tails.len()).rev().for_each(|at| tails[at - 1] = tails[at - 1] + tails[at]);
        let mut implied = Vec::new();
        for_each_product(terms, row, |operand, column, weight| {
            let at = implied.len();
            implied.push((operand, column, (result - tails[at + 1]).divided(&weight)));
            result = result - summands[at];
        });
        implied
    }

    fn mux(&self, id: NodeId, branches: [NodeId; 2], guard: NodeId, at: usize) -> MuxEntry<'_> {
        let guards = &self.ranges[guard.index()];
        let branches = branches.map(|branch| self.ranges[branch.index()][at]);
        MuxEntry { branches, guard: guards[at % guards.len()], shape: &self.muxes[id.index()][at] }
    }
}

fn for_each_product(terms: &[(Matrix, NodeId)], row: usize, mut visit: impl FnMut(NodeId, usize, Rational)) {
    for (matrix, operand) in terms {
        matrix.for_each_in_row(row, |column, at| {
            let weight = matrix.weights().at(at);
            if !weight.is_zero() {
                visit(*operand, column, weight);
            }
        });
    }
}

struct MuxEntry<'a> {
    branches: [Interval; 2],
    guard: Interval,
    shape: &'a MuxShape,
}

impl MuxEntry<'_> {
    /// The ranges of the guard and of the result while branch `side` is chosen and the result is in `result`.
    fn case(&self, side: usize, result: Interval) -> Option<(Interval, Interval)> {
        let half = if side == 0 { -Interval::NON_NEGATIVE } else { Interval::NON_NEGATIVE };
        let (mut guard, mut value) = (self.guard.intersection(half), self.branches[side].intersection(result));
        if let Some((slope, offset)) = &self.shape.lines[side] {
            let offset = Interval::around(offset);
            value = value.intersection(guard * Interval::around(slope) + offset);
            if !slope.is_zero() {
                guard = guard.intersection((value - offset).divided(slope));
            }
        }
        let possible = !value.is_empty() && !guard.is_empty() && (side == 0 || guard.upper > 0.0);
        possible.then_some((guard, value))
    }

    /// The directions in which the result lies from both branches: up for a maximum, down for a minimum.
    fn excess(&self) -> Interval {
        match &self.shape.kink {
            Some(slope) if slope.is_negative() => -Interval::NON_NEGATIVE,
            Some(_) => Interval::NON_NEGATIVE,
            None => Interval::ALL,
        }
    }

    fn image(&self) -> Interval {
        let either = (0..2).filter_map(|side| self.case(side, Interval::ALL)).fold(Interval::EMPTY, |a, b| a.hull(b.1));
        self.branches.iter().fold(either, |range, &branch| range.intersection(branch + self.excess()))
    }

    /// Ranges of both branches and the guard, given that of the result.
    fn preimage(&self, result: Interval) -> [Interval; 3] {
        let cases = [0, 1].map(|side| self.case(side, result));
        let branch = |side: usize| if cases[1 - side].is_none() { result } else { result - self.excess() };
        [branch(0), branch(1), cases.iter().flatten().fold(Interval::EMPTY, |range, case| range.hull(case.0))]
    }
}
