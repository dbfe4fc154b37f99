//! One rigorous pass over a graph at a rational point.

use super::number::Arithmetic;
use crate::{Function, Graph, Node, NodeId, Rational, Relation};

/// Whether an entry meets an undefined value. Of two operands, the greater counts.
///
/// An entry of a multiplexer depends on its guard and on the branch that it takes. Any other entry depends on all that
/// it reads, even with a stored weight of 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    Defined,
    /// This precision cannot tell whether the function is applied outside its domain.
    Doubtful(Function),
    Undefined(Function),
}

/// The total extension of some nodes at a point, and which of their entries are defined.
pub(super) struct Evaluation<A: Arithmetic> {
    pub(super) arithmetic: A,
    /// Empty for a node that was not needed.
    values: Vec<Vec<A::Number>>,
    /// Empty for a node whose entries are all defined.
    statuses: Vec<Vec<Status>>,
}

impl<A: Arithmetic> Evaluation<A> {
    /// Evaluates the nodes that are marked as `needed`, which must include their operands.
    pub(super) fn new(arithmetic: A, graph: &Graph, mut point: &[Rational], needed: &[bool]) -> Self {
        let mut this = Self { arithmetic, values: Vec::new(), statuses: Vec::new() };
        for (id, node) in graph.nodes() {
            let given = match node {
                Node::Input { len, .. } => point.split_off(..*len).unwrap_or_default(),
                _ => &[],
            };
            let (values, mut statuses) = if needed[id.0] { this.node(node, given) } else { Default::default() };
            if statuses.iter().all(|&status| status == Status::Defined) {
                statuses.clear();
            }
            this.values.push(values);
            this.statuses.push(statuses);
        }
        this
    }

    pub(super) fn value(&self, id: NodeId, index: usize) -> &A::Number {
        &self.values[id.0][index]
    }

    pub(super) fn status(&self, id: NodeId, index: usize) -> Status {
        self.statuses[id.0].get(index).copied().unwrap_or(Status::Defined)
    }

    /// The values and statuses of one node. `given` is the part of the point that belongs to an input.
    fn node(&self, node: &Node, given: &[Rational]) -> (Vec<A::Number>, Vec<Status>) {
        let arithmetic = self.arithmetic;
        let entries_of = |id: NodeId| 0..self.values[id.0].len();
        match *node {
            Node::Input { .. } => (given.iter().map(|value| arithmetic.constant(value)).collect(), Vec::new()),
            Node::Affine { ref terms, ref bias } => {
                let mut statuses = vec![Status::Defined; bias.len()];
                for (matrix, operand) in terms.iter().filter(|term| !self.statuses[term.1.0].is_empty()) {
                    for (row, status) in statuses.iter_mut().enumerate() {
                        matrix.for_each_in_row(row, |column, _| *status = self.status(*operand, column).max(*status));
                    }
                }
                let terms: Vec<_> = terms.iter().map(|(matrix, id)| (matrix, &self.values[id.0][..])).collect();
                (arithmetic.affine(&terms, bias), statuses)
            }
            Node::Mux { then, otherwise, guard } => {
                let choose = |index: usize| {
                    let at = index % self.values[guard.0].len();
                    let enables = arithmetic.compare(self.value(guard, at), Relation::Le, &Rational::ZERO);
                    self.chosen([then, otherwise], index, enables, self.status(guard, at))
                };
                entries_of(then).map(choose).unzip()
            }
            Node::ConeMux { then, otherwise, guard } => {
                let enables = self.is_in_cone(&self.values[guard.0]);
                let status = self.statuses[guard.0].iter().copied().max().unwrap_or(Status::Defined);
                entries_of(then).map(|index| self.chosen([then, otherwise], index, enables, status)).unzip()
            }
            Node::Entrywise { function, operand } => {
                let apply = |index: usize| {
                    let (x, status) = (self.value(operand, index), self.status(operand, index));
                    // The first function to go wrong is the one to name.
                    let status = if status == Status::Defined { self.domain_status(function, x) } else { status };
                    (arithmetic.image(function, x), status)
                };
                entries_of(operand).map(apply).unzip()
            }
            Node::Product { left, right } => {
                let multiply = |index: usize| {
                    let product = arithmetic.product(self.value(left, index), self.value(right, index));
                    (product, self.status(left, index).max(self.status(right, index)))
                };
                entries_of(left).map(multiply).unzip()
            }
        }
    }

    fn domain_status(&self, function: Function, x: &A::Number) -> Status {
        if function.is_total() {
            return Status::Defined;
        }
        match self.arithmetic.is_in_domain(function, x) {
            Some(true) => Status::Defined,
            Some(false) => Status::Undefined(function),
            None => Status::Doubtful(function),
        }
    }

    /// One entry of a multiplexer. Where the guard is undecided, either branch may be the true one.
    fn chosen(&self, branches: [NodeId; 2], index: usize, enables: Option<bool>, guard: Status) -> (A::Number, Status) {
        let [then, otherwise] = branches;
        let (value, status) = match enables {
            Some(enables) => {
                let taken = if enables { then } else { otherwise };
                (self.value(taken, index).clone(), self.status(taken, index))
            }
            None => {
                let status = match self.status(then, index).max(self.status(otherwise, index)) {
                    Status::Defined => Status::Defined,
                    Status::Doubtful(function) | Status::Undefined(function) => Status::Doubtful(function),
                };
                (self.arithmetic.hull(self.value(then, index), self.value(otherwise, index)), status)
            }
        };
        (value, guard.max(status))
    }

    fn is_in_cone(&self, guard: &[A::Number]) -> Option<bool> {
        let arithmetic = self.arithmetic;
        let square = |x: &A::Number| arithmetic.image(Function::Power(2), x);
        let room = guard[1..].iter().fold(square(&guard[0]), |room, x| arithmetic.difference(&room, &square(x)));
        match [&guard[0], &room].map(|x| arithmetic.compare(x, Relation::Ge, &Rational::ZERO)) {
            [Some(true), Some(true)] => Some(true),
            [Some(false), _] | [_, Some(false)] => Some(false),
            _ => None,
        }
    }
}
