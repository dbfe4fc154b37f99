//! Runs of nodes that amount to one function of each entry, with a kink or a jump at 0.
//!
//! A sign is five nodes, and a binarised layer applies two signs in a row. As one step it needs a tenth of the memory,
//! and has a single jump to smooth.

use amn_core::{Graph, Matrix, Node, NodeId, Numbers};

/// A function that is affine on either side of 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Hinge {
    pub(super) below: Line,
    pub(super) at_zero: f32,
    pub(super) above: Line,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Line {
    pub(super) slope: f32,
    pub(super) offset: f32,
}

impl Hinge {
    const IDENTITY: Self = Self::of_line(Line { slope: 1.0, offset: 0.0 });

    const fn of_line(line: Line) -> Self {
        Self { below: line, at_zero: line.offset, above: line }
    }

    fn constant(value: f32) -> Self {
        Self::of_line(Line { slope: 0.0, offset: value })
    }

    #[inline(always)]
    pub(super) fn value(&self, x: f32) -> f32 {
        let [below, above] = [self.below, self.above].map(|line| line.slope * x + line.offset);
        let off_zero = if x < 0.0 { below } else { above };
        if x == 0.0 { self.at_zero } else { off_zero }
    }

    /// How far it rises at 0.
    pub(super) fn jump(&self) -> f32 {
        self.above.offset - self.below.offset
    }

    /// `self + weight * other`.
    fn plus(self, weight: f32, other: Self) -> Self {
        let add = |a: Line, b: Line| Line { slope: a.slope + weight * b.slope, offset: a.offset + weight * b.offset };
        let at_zero = self.at_zero + weight * other.at_zero;
        Self { below: add(self.below, other.below), at_zero, above: add(self.above, other.above) }
    }

    /// The multiplexer of three hinges, unless the guard changes its sign away from 0.
    fn mux(then: Self, otherwise: Self, guard: Self) -> Option<Self> {
        let choose = |side: f32, line_of: fn(&Self) -> Line| {
            let Line { slope, offset } = line_of(&guard);
            let outward = side * slope;
            (outward * offset >= 0.0).then(|| line_of(if outward + offset <= 0.0 { &then } else { &otherwise }))
        };
        let at_zero = if guard.at_zero <= 0.0 { then.at_zero } else { otherwise.at_zero };
        Some(Self { below: choose(-1.0, |hinge| hinge.below)?, at_zero, above: choose(1.0, |hinge| hinge.above)? })
    }
}

/// For each node, the earlier node of which it is a hinge, if there is one.
pub(super) fn hinges(graph: &Graph) -> Vec<Option<(NodeId, Hinge)>> {
    let mut found = Vec::new();
    for (id, node) in graph.nodes() {
        let own = match *node {
            Node::Affine { ref terms, ref bias } => of_affine(terms, bias, &found),
            Node::Mux { then, otherwise, guard } if graph.len_of(guard) == graph.len_of(id) => {
                of_mux(graph, [then, otherwise, guard], &found)
            }
            _ => None,
        };
        found.push(own);
    }
    found
}

fn of_affine(terms: &[(Matrix, NodeId)], bias: &Numbers, found: &[Option<(NodeId, Hinge)>]) -> Option<(NodeId, Hinge)> {
    let hinge_of = |operand: NodeId| found[operand.index()].unwrap_or((operand, Hinge::IDENTITY));
    let (source, shift) = (hinge_of(terms.first()?.1).0, common_value(bias)?);
    let mut sum = Hinge::constant(shift);
    for (matrix, operand) in terms {
        let (own_source, hinge) = hinge_of(*operand);
        if own_source != source || !is_diagonal(matrix) {
            return None;
        }
        sum = sum.plus(common_value(matrix.weights())?, hinge);
    }
    // A shifted slope crosses 0 somewhere new, so later nodes do better to start from this one.
    (shift == 0.0 || (sum.below.slope == 0.0 && sum.above.slope == 0.0)).then_some((source, sum))
}

fn of_mux(graph: &Graph, operands: [NodeId; 3], found: &[Option<(NodeId, Hinge)>]) -> Option<(NodeId, Hinge)> {
    let in_terms_of = |source: NodeId| {
        let [then, otherwise, guard] = operands.map(|operand| match found[operand.index()] {
            _ if operand == source => Some(Hinge::IDENTITY),
            Some((own_source, hinge)) => (own_source == source).then_some(hinge),
            None => Some(Hinge::constant(common_value(graph.node(operand).as_constant()?)?)),
        });
        Some((source, Hinge::mux(then?, otherwise?, guard?)?))
    };
    let guard = operands[2];
    found[guard.index()].and_then(|(source, _)| in_terms_of(source)).or_else(|| in_terms_of(guard))
}

fn common_value(numbers: &Numbers) -> Option<f32> {
    let (first, rest) = numbers.floats().split_first()?;
    rest.iter().all(|value| value == first).then_some(*first as f32)
}

fn is_diagonal(matrix: &Matrix) -> bool {
    let mut is_diagonal = matrix.is_sparse() && [matrix.columns(), matrix.weights().len()] == [matrix.rows(); 2];
    for row in 0..if is_diagonal { matrix.rows() } else { 0 } {
        matrix.for_each_in_row(row, |column, _| is_diagonal &= column == row);
    }
    is_diagonal
}
