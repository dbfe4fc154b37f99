//! Which functions are defined whatever the inputs, as the root in a norm and the quotient in a softmax are.
//!
//! One pass of interval arithmetic over all of space finds them, so that they cost no query.

use crate::{Function, Graph, Interval, Matrix, Node, NodeId, Numbers};

/// What an entry can be under the total extension.
#[derive(Clone, Copy)]
struct Range {
    interval: Interval,
    /// It is above 0, which a closed interval cannot say of an exponential.
    is_positive: bool,
}

impl Range {
    const ALL: Self = Self { interval: Interval::ALL, is_positive: false };

    fn new(interval: Interval, is_positive: bool) -> Self {
        let interval = if is_positive { interval.relu() } else { interval };
        Self { interval, is_positive: is_positive || interval.lower > 0.0 }
    }

    fn hull(self, other: Self) -> Self {
        Self::new(self.interval.hull(other.interval), self.is_positive && other.is_positive)
    }

    fn is_in_domain(self, function: Function) -> bool {
        function.is_defined_on(self.interval) || (self.is_positive && function != Function::Tan)
    }

    fn image(self, function: Function) -> Self {
        let is_positive = match function {
            Function::Exp | Function::Sigmoid => true,
            Function::Sqrt | Function::Reciprocal | Function::Power(_) => self.is_positive,
            Function::Atan | Function::Tanh | Function::Erf => self.is_positive,
            Function::Sin | Function::Cos | Function::Tan | Function::Log | Function::Floor => false,
        };
        Self::new(function.image(self.interval), is_positive)
    }
}

/// For each node, the entries at which its own function may be applied outside its domain.
pub(super) fn entries_at_risk(graph: &Graph) -> Vec<Vec<usize>> {
    let partial = || {
        graph.nodes().filter_map(|(id, node)| match *node {
            Node::Entrywise { function, operand } if !function.is_total() => Some((id, function, operand)),
            _ => None,
        })
    };
    let needed = graph.needed_for(partial().map(|(.., operand)| operand));
    let mut ranges = Vec::new();
    for (id, node) in graph.nodes() {
        ranges.push(if needed[id.0] { ranges_of(node, &ranges) } else { Vec::new() });
    }
    let mut at_risk = vec![Vec::new(); graph.nodes().len()];
    for (id, function, operand) in partial() {
        at_risk[id.0].extend((0..graph.len_of(id)).filter(|&index| !ranges[operand.0][index].is_in_domain(function)));
    }
    at_risk
}

fn ranges_of(node: &Node, ranges: &[Vec<Range>]) -> Vec<Range> {
    let pairs = |a: NodeId, b: NodeId| ranges[a.0].iter().copied().zip(ranges[b.0].iter().copied());
    match *node {
        Node::Input { len, .. } => vec![Range::ALL; len],
        Node::Affine { ref terms, ref bias } => affine(terms, bias, ranges),
        // As in a ReLU, a second branch that is the guard itself is taken only above 0.
        Node::Mux { then, otherwise, guard } if otherwise == guard => {
            pairs(then, otherwise).map(|(low, high)| low.hull(Range::new(high.interval, true))).collect()
        }
        Node::Mux { then, otherwise, .. } | Node::ConeMux { then, otherwise, .. } => {
            pairs(then, otherwise).map(|(a, b)| a.hull(b)).collect()
        }
        Node::Entrywise { function, operand } => ranges[operand.0].iter().map(|x| x.image(function)).collect(),
        Node::Product { left, right } => pairs(left, right)
            .map(|(a, b)| Range::new(a.interval * b.interval, a.is_positive && b.is_positive))
            .collect(),
    }
}

fn affine(terms: &[(Matrix, NodeId)], bias: &Numbers, ranges: &[Vec<Range>]) -> Vec<Range> {
    let row = |row: usize| {
        let mut sum = Interval::around(&bias.at(row));
        let mut has_negative_part = sum.lower < 0.0;
        let mut has_positive_part = bias.at(row).is_positive();
        for (matrix, operand) in terms {
            matrix.for_each_in_row(row, |column, at| {
                if sum == Interval::ALL {
                    return;
                }
                let (weight, x) = (matrix.weights().at(at), ranges[operand.0][column]);
                let part = x.interval * Interval::around(&weight);
                sum = sum + part;
                has_negative_part |= part.lower < 0.0;
                has_positive_part |= x.is_positive && weight.is_positive();
            });
        }
        Range::new(sum, has_positive_part && !has_negative_part && sum != Interval::ALL)
    };
    (0..bias.len()).map(row).collect()
}
