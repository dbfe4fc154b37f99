//! What a query is worth at a rational point.
//!
//! A small graph without smooth nodes is evaluated in rationals. Any other is evaluated in float intervals first. What
//! those leave open is evaluated again: in rationals if no node is smooth, and otherwise at rising precision, in
//! enclosures that stay exact through sums, products and quotients.

mod evaluation;
mod number;
mod values;

pub(crate) use evaluation::Status;

use evaluation::Evaluation;
use number::{Arithmetic, Floats};

use crate::enclosure::Precision;
use crate::error::same_length;
use crate::{Atom, Clause, Error, Function, Graph, Interval, Node, NodeId, Query, Rational, Result};

/// What replay established about a point at which a query's formula holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Replayed {
    /// [`Query::minimized`] there, rounded up if it is irrational; nothing if the query has no objective.
    pub minimized: Option<Rational>,
}

/// What is known of a comparison or a clause at a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Truth {
    /// Its truth under the total extension, if that is decided.
    pub(crate) holds: Option<bool>,
    pub(crate) status: Status,
}

impl Truth {
    fn is_settled(self) -> bool {
        match self.status {
            Status::Defined => self.holds.is_some(),
            Status::Doubtful(_) => false,
            Status::Undefined(_) => true,
        }
    }

    /// The truth as the user means it.
    fn decided(self) -> Result<bool> {
        match self.status {
            Status::Defined => self.holds.ok_or(Error::Undecided),
            Status::Doubtful(_) => Err(Error::Undecided),
            Status::Undefined(function) => Err(Error::Undefined(function)),
        }
    }
}

impl Query {
    /// Whether the formula holds at a point: in exact arithmetic, or in enclosures that are narrow enough to tell.
    ///
    /// # Errors
    /// [`Error::Undefined`] if it meets an undefined value there, and [`Error::Undecided`] at a tie of irrational values.
    pub fn holds_at(&self, point: &[Rational]) -> Result<bool> {
        self.truth_at(point)?.decided()
    }

    /// Whether the formula certainly holds at a point. Where it is undefined or cannot be decided, it does not.
    pub fn is_witness(&self, point: &[Rational]) -> Result<bool> {
        Ok(self.truth_at(point)?.decided() == Ok(true))
    }

    /// The exact value of [`Query::minimized`] at a point, if the formula holds there.
    ///
    /// # Errors
    /// As [`Query::holds_at`], and [`Error::Irrational`] if the value is. [`Query::replay`] then bounds it.
    pub fn minimized_at(&self, point: &[Rational]) -> Result<Option<Rational>> {
        let objective = self.required_objective()?;
        if !self.graph().has_smooth_nodes() {
            return Ok(self.replay(point)?.and_then(|replayed| replayed.minimized));
        }
        Ok(if self.holds_at(point)? { self.graph().exact_nodes(point, &[objective])?.pop() } else { None })
    }

    /// For back-ends: whether the formula certainly holds at a point, and the objective there.
    ///
    /// It gives nothing if the formula fails or cannot be decided. Like a back-end, it takes every [`Function`] for
    /// its total extension. The result is the same on every run and platform.
    pub fn replay(&self, point: &[Rational]) -> Result<Option<Replayed>> {
        let graph = self.graph();
        if !graph.has_smooth_nodes() {
            return self.replay_in_rationals(point, self.minimized());
        }
        let floats = self.in_floats(point)?;
        if self.refined_truth(point, &floats, |truth| truth.holds.is_some()).holds != Some(true) {
            return Ok(None);
        }
        let Some(objective) = self.minimized() else { return Ok(Some(Replayed { minimized: None })) };
        let bound = upper_bound(graph, objective, point, *floats.value(objective, 0));
        Ok(bound.map(|bound| Replayed { minimized: Some(bound) }))
    }

    pub(crate) fn truth_at(&self, point: &[Rational]) -> Result<Truth> {
        if !self.graph().has_smooth_nodes() {
            let holds = self.replay_in_rationals(point, None)?.is_some();
            return Ok(Truth { holds: Some(holds), status: Status::Defined });
        }
        Ok(self.refined_truth(point, &self.in_floats(point)?, Truth::is_settled))
    }

    /// Whether a point that no requirement excludes meets an undefined value, in the formula or in the objective.
    pub(crate) fn status_at(&self, point: &[Rational]) -> Result<Status> {
        let status = self.truth_at(point)?.status;
        let (Status::Defined, Some(objective)) = (status, self.minimized()) else { return Ok(status) };
        let needed = self.graph().needed_for([objective]);
        let at = |precision| Evaluation::new(precision, self.graph(), point, &needed).status(objective, 0);
        let mut status = Status::Defined;
        for precision in precisions(self.graph(), &needed) {
            status = at(precision);
            if !matches!(status, Status::Doubtful(_)) {
                break;
            }
        }
        Ok(status)
    }

    /// Replays a query without smooth nodes, and gives the exact value of `objective`.
    fn replay_in_rationals(&self, point: &[Rational], objective: Option<NodeId>) -> Result<Option<Replayed>> {
        /// Below this many multiplications rationals are quick, and the witnesses of small queries often tie.
        const LARGE: usize = 20_000;
        let (graph, formula) = (self.graph(), self.formula());
        let floats = (graph.multiplication_count() >= LARGE).then(|| self.in_floats(point)).transpose()?;
        let in_floats = |atom: &Atom| floats.as_ref().and_then(|floats| floats.truth_of(atom).holds);
        // The formula has no negation, so these two bracket its truth.
        if floats.is_some() && !formula.holds(|atom| in_floats(atom).unwrap_or(true)) {
            return Ok(None);
        }
        let is_settled = floats.is_some() && formula.holds(|atom| in_floats(atom).unwrap_or(false));
        let open = formula.atoms().filter(|atom| !is_settled && in_floats(atom).is_none());
        let needed = graph.needed_for(open.map(|atom| atom.node).chain(objective));
        let values = graph.evaluate_in(point, |id| needed[id.0])?;
        let exactly = |atom: &Atom| atom.relation.holds(&values[atom.node.0][atom.index], &atom.bound);
        let holds = is_settled || formula.holds(|atom| in_floats(atom).unwrap_or_else(|| exactly(atom)));
        Ok(holds.then(|| Replayed { minimized: objective.map(|objective| values[objective.0][0].clone()) }))
    }

    fn in_floats(&self, point: &[Rational]) -> Result<Evaluation<Floats>> {
        let graph = self.graph();
        same_length("bind the inputs", graph.input_len(), point.len())?;
        Ok(Evaluation::new(Floats, graph, point, &vec![true; graph.nodes().len()]))
    }

    /// The truth of the formula, at a precision that rises until it `suffices`.
    ///
    /// Each round evaluates only the comparisons that are still open, so a tie at the edge of the box does not send a
    /// whole network through long arithmetic.
    fn refined_truth(&self, point: &[Rational], floats: &Evaluation<Floats>, suffices: fn(Truth) -> bool) -> Truth {
        let (graph, formula) = (self.graph(), self.formula());
        let mut atoms: Vec<_> = formula.atoms().map(|atom| (atom, floats.truth_of(atom))).collect();
        let mut truth = self.combined(atoms.iter().map(|atom| atom.1));
        for precision in PRECISIONS {
            if suffices(truth) {
                break;
            }
            let needed = graph.needed_for(atoms.iter().filter(|atom| !suffices(atom.1)).map(|atom| atom.0.node));
            if !is_affordable(precision, graph, &needed) {
                break;
            }
            let evaluation = Evaluation::new(precision, graph, point, &needed);
            for (atom, known) in atoms.iter_mut().filter(|atom| !suffices(atom.1)) {
                let found = evaluation.truth_of(atom);
                let status = if known.status == Status::Defined { known.status } else { found.status };
                *known = Truth { holds: known.holds.or(found.holds), status };
            }
            truth = self.combined(atoms.iter().map(|atom| atom.1));
        }
        truth
    }

    /// The truth of the formula, given that of its comparisons in their order.
    fn combined(&self, mut atoms: impl Iterator<Item = Truth>) -> Truth {
        let mut truths = Vec::<Truth>::new();
        for clause in self.formula().clauses() {
            truths.push(match clause {
                Clause::Atom(_) => atoms.next().expect("there is a truth for each comparison"),
                Clause::All(parts) => in_order(parts.iter().map(|&part| truths[part]), false),
                Clause::Any(parts) => in_order(parts.iter().map(|&part| truths[part]), true),
            });
        }
        // Requirements have no order: any that fails excludes the point, whatever the others meet.
        let requirements = || self.formula().requirements().map(|clause| truths[clause]);
        let excludes = |truth: &Truth| truth.decided() == Ok(false);
        requirements().find(excludes).unwrap_or_else(|| {
            let mut truth = in_order(requirements(), false);
            if let Status::Undefined(function) = truth.status
                && !requirements().all(Truth::is_settled)
            {
                truth.status = Status::Doubtful(function);
            }
            truth
        })
    }
}

impl<A: Arithmetic> Evaluation<A> {
    fn truth_of(&self, atom: &crate::Atom) -> Truth {
        let holds = self.arithmetic.compare(self.value(atom.node, atom.index), atom.relation, &atom.bound);
        Truth { holds, status: self.status(atom.node, atom.index) }
    }
}

/// The truth of an `or` if `decisive` is true, else of an `and`. A decisive part guards those after it.
fn in_order(parts: impl Iterator<Item = Truth>, decisive: bool) -> Truth {
    let mut whole = Truth { holds: Some(!decisive), status: Status::Defined };
    for part in parts {
        if whole.status == Status::Defined {
            whole.status = match part.status {
                // An undecided part before this one may have guarded it.
                Status::Undefined(function) if whole.holds.is_none() => Status::Doubtful(function),
                status => status,
            };
        }
        match part.holds {
            Some(holds) if holds == decisive => return Truth { holds: part.holds, ..whole },
            Some(_) => {}
            None => whole.holds = None,
        }
    }
    whole
}

/// A tight bound from above on the total extension of a scalar node. It is exact if only rationals lead to it.
fn upper_bound(graph: &Graph, node: NodeId, point: &[Rational], in_floats: Interval) -> Option<Rational> {
    /// Far below any tolerance that a search in floats can reach.
    const TIGHT: f64 = 1e-12;
    let is_tight = |range: Interval| range.is_finite() && range.width() <= TIGHT * range.magnitude().max(1.0);
    let needed = graph.needed_for([node]);
    let is_rational = functions(graph, &needed).all(|(function, _)| function.keeps_rationals());
    let mut bound = Rational::from_f64(in_floats.upper);
    if is_tight(in_floats) && !is_rational {
        return bound;
    }
    for precision in precisions(graph, &needed) {
        let evaluation = Evaluation::new(precision, graph, point, &needed);
        let Some(value) = evaluation.value(node, 0).enclosure() else { continue };
        if let Some(exact) = value.as_exact() {
            return Some(exact.clone());
        }
        bound = Some(Rational::from_f64(value.upper().to_f64_up()).unwrap_or_else(|| value.upper().clone()));
        if is_tight(value.to_interval()) {
            break;
        }
    }
    bound
}

/// The precisions that are tried after floats. A tie of irrational values fails at them all, in milliseconds.
const PRECISIONS: [Precision; 3] = [Precision::of(128), Precision::of(512), Precision::of(4096)];

fn precisions(graph: &Graph, needed: &[bool]) -> impl Iterator<Item = Precision> {
    PRECISIONS.into_iter().filter(|&precision| is_affordable(precision, graph, needed))
}

/// Whether the needed functions take no more than about a second at a precision. The lowest is always tried.
fn is_affordable(precision: Precision, graph: &Graph, needed: &[bool]) -> bool {
    const MAX_WORK: usize = 1 << 31;
    let series: usize = functions(graph, needed).filter(|found| !found.0.keeps_rationals()).map(|found| found.1).sum();
    precision.bits == PRECISIONS[0].bits || series.saturating_mul(precision.bits.pow(2)) <= MAX_WORK
}

/// The function of each needed entrywise node, with its number of entries.
fn functions(graph: &Graph, needed: &[bool]) -> impl Iterator<Item = (Function, usize)> {
    graph.nodes().filter(|(id, _)| needed[id.0]).filter_map(|(id, node)| match *node {
        Node::Entrywise { function, .. } => Some((function, graph.len_of(id))),
        _ => None,
    })
}
