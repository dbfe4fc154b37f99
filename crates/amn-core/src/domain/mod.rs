//! Where a query meets an undefined value, as further queries.
//!
//! An entry is undefined if its function is applied outside its domain, or if an entry that it depends on is undefined.
//! A multiplexer depends on its guard and on the branch that it takes. A clause reads its parts from the left, and stops
//! at the first that decides it. The requirements of a query have no order. Replay follows the same rules at a point.
//!
//! The conditions built here are about the total extension, as all of a solver's reasoning is.

mod ranges;

use crate::{Clause, Condition, Expr, Function, Graph, Node, NodeId, Query, QueryBuilder, Rational, Relation, Result};

/// The points at which something is undefined. Nothing if there are none.
type Undefined = Option<Condition>;

/// The points at which a query may meet an undefined value.
pub(crate) struct Domain {
    /// The functions that may be applied outside their domains, each once.
    pub(crate) functions: Vec<Function>,
    /// Builds a query with the same variables.
    builder: QueryBuilder,
    /// The formula holds.
    holds: Condition,
    /// No requirement is defined and false.
    is_not_excluded: Condition,
    /// A requirement or the objective is undefined.
    is_undefined: Condition,
}

/// The three things to know of a clause.
#[derive(Clone)]
struct Reading {
    holds: Condition,
    undefined: Undefined,
    /// It holds or is undefined. Written out, so that solvers still see the bounds that come first in a conjunction.
    does_not_fail: Condition,
}

impl Domain {
    /// Nothing if the query is evidently defined everywhere.
    pub(crate) fn of(query: &Query) -> Result<Option<Self>> {
        let graph = query.graph();
        if !graph.has_smooth_nodes() {
            return Ok(None);
        }
        let at_risk = ranges::entries_at_risk(graph);
        let function_at_risk = |(id, node): (NodeId, &Node)| match *node {
            Node::Entrywise { function, .. } if !at_risk[id.0].is_empty() => Some(function),
            _ => None,
        };
        let mut functions: Vec<_> = graph.nodes().filter_map(function_at_risk).collect();
        functions.sort();
        functions.dedup();
        if functions.is_empty() {
            return Ok(None);
        }

        let variables: Vec<_> = graph.inputs().map(|(id, name)| Expr::variable(name, graph.len_of(id))).collect();
        let values = graph.call(&variables)?;
        let entries = undefined_entries(graph, &values, &at_risk);
        let readings = readings(query, &values, &entries);
        let requirements = || query.formula().requirements().map(|clause| &readings[clause]);
        let in_objective = query.minimized().map(|objective| entries[objective.0][0].clone());
        let Some(is_undefined) = any(requirements().map(|reading| reading.undefined.clone()).chain(in_objective))
        else {
            return Ok(None);
        };
        Ok(Some(Self {
            functions,
            builder: Query::builder().variables(variables),
            holds: readings[query.formula().root()].holds.clone(),
            is_not_excluded: Condition::all(requirements().map(|reading| reading.does_not_fail.clone())),
            is_undefined,
        }))
    }

    /// Asks for a point that no requirement excludes, and that meets an undefined value.
    pub(crate) fn outside(&self) -> Result<Query> {
        self.builder.clone().require(&self.is_not_excluded).require(&self.is_undefined).build()
    }

    /// Asks for a point at which the formula is defined and holds.
    pub(crate) fn inside(&self) -> Result<Query> {
        self.builder.clone().require(&self.holds).require(!&self.is_undefined).build()
    }
}

/// Where some part is undefined. A part that several entries share is listed once.
fn any(parts: impl IntoIterator<Item = Undefined>) -> Undefined {
    let mut seen = rustc_hash::FxHashSet::default();
    let parts: Vec<_> = parts.into_iter().flatten().filter(|part| seen.insert(part.identity())).collect();
    (!parts.is_empty()).then(|| Condition::any(parts))
}

/// Where each entry of each node is undefined.
fn undefined_entries(graph: &Graph, values: &[Expr], at_risk: &[Vec<usize>]) -> Vec<Vec<Undefined>> {
    let mut undefined: Vec<Vec<Undefined>> = Vec::new();
    for (id, node) in graph.nodes() {
        let indices = 0..graph.len_of(id);
        let of = |operand: NodeId, index: usize| undefined[operand.0][index].clone();
        let in_branch = |branches: [NodeId; 2], index: usize, enables: Condition| {
            let then = of(branches[0], index).map(|there| &enables & there);
            any([then, of(branches[1], index).map(|there| !&enables & there)])
        };
        let entries = match *node {
            Node::Input { len, .. } => vec![None; len],
            Node::Affine { ref terms, .. } => {
                let terms: Vec<_> =
                    terms.iter().filter(|term| undefined[term.1.0].iter().any(Option::is_some)).collect();
                // Rows that read the same entries share one condition, so a dense layer adds one clause.
                let mut shared = rustc_hash::FxHashMap::default();
                let row = |row: usize| {
                    let mut parts = Vec::new();
                    for (matrix, operand) in &terms {
                        matrix.for_each_in_row(row, |column, _| parts.extend(&undefined[operand.0][column]));
                    }
                    let key: Vec<_> = parts.iter().map(|part| part.identity()).collect();
                    shared.entry(key).or_insert_with(|| any(parts.into_iter().cloned().map(Some))).clone()
                };
                indices.map(row).collect()
            }
            Node::Mux { then, otherwise, guard } => {
                let entry = |index: usize| {
                    let at = index % graph.len_of(guard);
                    let [in_guard, in_then, in_otherwise] = [of(guard, at), of(then, index), of(otherwise, index)];
                    let identity = |part: &Undefined| part.as_ref().map(Condition::identity);
                    // In a ReLU or an absolute value, the branches add nothing to the guard.
                    if [in_then, in_otherwise]
                        .iter()
                        .all(|part| part.is_none() || identity(part) == identity(&in_guard))
                    {
                        return in_guard;
                    }
                    let enables = Condition::entry(&values[guard.0], at, Relation::Le, Rational::ZERO);
                    any([in_guard, in_branch([then, otherwise], index, enables)])
                };
                indices.map(entry).collect()
            }
            Node::ConeMux { then, otherwise, guard } => {
                let in_guard = any(undefined[guard.0].iter().cloned());
                let enables = Expr::cone_mux(0.into(), 1.into(), values[guard.0].clone()).le(0);
                indices
                    .map(|index| any([in_guard.clone(), in_branch([then, otherwise], index, enables.clone())]))
                    .collect()
            }
            Node::Entrywise { function, operand } => {
                let mut entries = undefined[operand.0].clone();
                let outside = outside_domain(function, &values[operand.0]);
                for &index in &at_risk[id.0] {
                    entries[index] = any([entries[index].take(), Some(outside(index))]);
                }
                entries
            }
            Node::Product { left, right } => indices.map(|index| any([of(left, index), of(right, index)])).collect(),
        };
        undefined.push(entries);
    }
    undefined
}

/// For each index, where that entry of `argument` is outside the domain of a function.
fn outside_domain(function: Function, argument: &Expr) -> impl Fn(usize) -> Condition {
    let subject = if function == Function::Tan { argument.cos() } else { argument.clone() };
    move |index| {
        let against_zero = |relation| Condition::entry(&subject, index, relation, Rational::ZERO);
        match function {
            Function::Log => against_zero(Relation::Le),
            Function::Sqrt => against_zero(Relation::Lt),
            Function::Tan | Function::Reciprocal => against_zero(Relation::Le) & against_zero(Relation::Ge),
            Function::Sin | Function::Cos | Function::Atan | Function::Exp | Function::Tanh => false.into(),
            Function::Sigmoid | Function::Erf | Function::Power(_) | Function::Floor => false.into(),
        }
    }
}

/// The reading of each clause of a query's formula.
fn readings(query: &Query, values: &[Expr], entries: &[Vec<Undefined>]) -> Vec<Reading> {
    let or_undefined =
        |holds: &Condition, undefined: &Undefined| Condition::any(undefined.iter().chain([holds]).cloned());
    let mut readings = Vec::<Reading>::new();
    for clause in query.formula().clauses() {
        let all_hold = |parts: &[usize]| Vec::from_iter(parts.iter().map(|&part| readings[part].holds.clone()));
        // Each part is read only if those before it leave the clause open.
        let undefined_among = |parts: &[usize], leaves_open: fn(&Condition) -> Condition| {
            parts.iter().rev().map(|&part| &readings[part]).fold(None, |later: Undefined, part| {
                any([part.undefined.clone(), later.map(|later| leaves_open(&part.holds) & later)])
            })
        };
        let reading = match clause {
            Clause::Atom(atom) => {
                let holds = Condition::entry(&values[atom.node.0], atom.index, atom.relation, atom.bound.clone());
                let undefined = entries[atom.node.0][atom.index].clone();
                Reading { does_not_fail: or_undefined(&holds, &undefined), holds, undefined }
            }
            Clause::All(parts) => {
                let does_not_fail = parts
                    .iter()
                    .rev()
                    .map(|&part| &readings[part])
                    .fold(true.into(), |later, part| &part.does_not_fail & or_undefined(&later, &part.undefined));
                let undefined = undefined_among(parts, Condition::clone);
                Reading { holds: Condition::all(all_hold(parts)), undefined, does_not_fail }
            }
            Clause::Any(parts) => {
                let (holds, undefined) = (Condition::any(all_hold(parts)), undefined_among(parts, |holds| !holds));
                Reading { does_not_fail: or_undefined(&holds, &undefined), holds, undefined }
            }
        };
        readings.push(reading);
    }
    readings
}
