//! Interval propagation through a graph, forwards from the inputs and backwards from the constraints.
//!
//! It works on the graph, not the circuit, because only the graph still shows that `max(a, b) <= 1` bounds `a`.

use amn_core::{Atom, Graph, Interval, Matrix, Node, NodeId, Numbers, Query};

use crate::implied::implied_ranges;
use crate::shape::{MuxShape, Shapes};
use crate::unit::smooth;

/// A range for each entry of each node.
pub(crate) type NodeRanges = Vec<Vec<Interval>>;

/// Ranges that hold wherever a query's formula does. The query has no cones.
pub(crate) struct Propagation<'a> {
    graph: &'a Graph,
    shapes: &'a Shapes,
    pub(crate) ranges: NodeRanges,
}

impl<'a> Propagation<'a> {
    /// Starts from what the formula's comparisons say directly.
    pub(crate) fn new(query: &'a Query, shapes: &'a Shapes) -> Self {
        let graph = query.graph();
        let mut ranges: NodeRanges = graph.nodes().map(|(id, _)| vec![Interval::ALL; graph.len_of(id)]).collect();
        let read = |atom: &Atom| Some(((atom.node, atom.index), Interval::satisfying(atom.relation, &atom.bound)));
        for ((node, index), range) in implied_ranges(query.formula(), read) {
            narrow(&mut ranges[node.index()][index], range);
        }
        Self { graph, shapes, ranges }
    }

    /// Narrows every range, for some rounds or until nothing changes.
    pub(crate) fn run(&mut self, rounds: usize) {
        for _ in 0..rounds {
            let binding = self.forward();
            if !self.backward(binding) {
                return;
            }
        }
        self.forward();
    }

    /// Ranges for the entries of a point, as soon as all are finite. None is empty: a solver can show why the formula
    /// fails within a box, but can do nothing with an empty range that it cannot explain.
    pub(crate) fn into_box(mut self, rounds: usize) -> Vec<Interval> {
        let mut known = vec![Interval::ALL; self.graph.input_len()];
        for _ in 0..rounds {
            let binding = self.forward();
            let has_changed = self.backward(binding);
            let derived = self.graph.inputs().flat_map(|(id, _)| &self.ranges[id.index()]);
            for (known, derived) in known.iter_mut().zip(derived).filter(|(_, derived)| !derived.is_empty()) {
                *known = *derived;
            }
            if !has_changed || known.iter().all(|range| range.is_finite()) {
                break;
            }
        }
        known
    }

    /// Narrows every node by its operands, and marks the entries that say more than their operands do.
    fn forward(&mut self) -> Vec<Vec<bool>> {
        let mut binding = Vec::new();
        for (id, node) in self.graph.nodes() {
            let images: Vec<_> = (0..self.graph.len_of(id)).map(|at| self.image(id, node, at)).collect();
            let narrowed = self.ranges[id.index()].iter_mut().zip(images).map(|(known, image)| {
                narrow(known, image);
                *known != image
            });
            binding.push(narrowed.collect());
        }
        binding
    }

    fn image(&self, id: NodeId, node: &Node, at: usize) -> Interval {
        let of = |operand: &NodeId| self.ranges[operand.index()][at];
        match node {
            Node::Input { .. } => Interval::ALL,
            Node::Affine { terms, bias } => {
                self.summands(terms, bias, at).into_iter().fold(Interval::ZERO, |a, b| a + b)
            }
            Node::Mux { then, otherwise, guard } => self.mux(id, [*then, *otherwise], *guard, at).image(),
            Node::Entrywise { function, operand } => function.image(of(operand)),
            Node::Product { left, right } => of(left) * of(right),
            _ => unreachable!("lowering has refused every other kind of node"),
        }
    }

    /// Narrows the operands of binding entries, and tells whether any changed.
    fn backward(&mut self, mut binding: Vec<Vec<bool>>) -> bool {
        let mut has_changed = false;
        for (id, node) in self.graph.nodes().rev() {
            for at in 0..self.graph.len_of(id) {
                // An empty range would empty everything that it reads, and so hide the box.
                if !binding[id.index()][at] || self.ranges[id.index()][at].is_empty() {
                    continue;
                }
                for (operand, index, range) in self.preimage(id, node, at) {
                    if narrow(&mut self.ranges[operand.index()][index], range) {
                        binding[operand.index()][index] = true;
                        has_changed = true;
                    }
                }
            }
        }
        has_changed
    }

    /// Entries that one entry reads, with the ranges that its own range leaves them.
    fn preimage(&self, id: NodeId, node: &Node, at: usize) -> Vec<(NodeId, usize, Interval)> {
        let result = self.ranges[id.index()][at];
        let of = |operand: &NodeId| self.ranges[operand.index()][at];
        match node {
            Node::Input { .. } => Vec::new(),
            Node::Affine { terms, bias } => self.affine_preimage(terms, bias, at, result),
            Node::Mux { then, otherwise, guard } => {
                let [low, high, enable] = self.mux(id, [*then, *otherwise], *guard, at).preimage(result);
                vec![(*then, at, low), (*otherwise, at, high), (*guard, at % self.graph.len_of(*guard), enable)]
            }
            Node::Entrywise { function, operand } => vec![(*operand, at, smooth::preimage(*function, result))],
            Node::Product { left, right } => vec![(*left, at, result / of(right)), (*right, at, result / of(left))],
            _ => unreachable!("lowering has refused every other kind of node"),
        }
    }

    /// The range of each product in one row, and last of its bias.
    fn summands(&self, terms: &[(Matrix, NodeId)], bias: &Numbers, row: usize) -> Vec<Interval> {
        let mut summands = Vec::new();
        for_each_product(terms, row, |operand, column, weight| {
            summands.push(self.ranges[operand.index()][column] * weight);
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
            implied.push((operand, column, (result - tails[at + 1]) / weight));
            result = result - summands[at];
        });
        implied
    }

    fn mux(&self, id: NodeId, branches: [NodeId; 2], guard: NodeId, at: usize) -> MuxEntry<'_> {
        let guards = &self.ranges[guard.index()];
        let branches = branches.map(|branch| self.ranges[branch.index()][at]);
        MuxEntry { branches, guard: guards[at % guards.len()], shape: &self.shapes[id.index()][at] }
    }
}

/// Intersects, and tells whether that changed anything.
fn narrow(known: &mut Interval, range: Interval) -> bool {
    let before = *known;
    *known = known.intersection(range);
    *known != before
}

/// Visits the operand, the column and an enclosure of each weight in a row that is not zero.
fn for_each_product(terms: &[(Matrix, NodeId)], row: usize, mut visit: impl FnMut(NodeId, usize, Interval)) {
    for (matrix, operand) in terms {
        matrix.for_each_in_row(row, |column, at| {
            let weight = matrix.weights().at(at);
            if !weight.is_zero() {
                visit(*operand, column, Interval::around(&weight));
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
                guard = guard.intersection((value - offset) / Interval::around(slope));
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
