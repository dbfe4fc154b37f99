//! What solvers answer.

use std::fmt;
use std::ops::Range;

use crate::error::same_length;
use crate::expr::Compiler;
use crate::{Condition, Enclosure, Error, Expr, Graph, NodeId, Query, Rational, Result};

/// The answer to a query.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The formula holds at this point.
    Sat(Witness),
    /// It holds nowhere.
    Unsat(Evidence),
    /// The solver gave up or was cancelled, for this reason.
    Unknown(String),
    /// The deadline passed.
    TimedOut,
}

/// What a proof rests on. The weaker of two is their `max`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Evidence {
    /// Rational arithmetic, or floats whose rounding error is rigorously bounded.
    Exact,
    /// An outside solver's tolerances.
    Numerical,
}

impl fmt::Display for Evidence {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Exact => "exact",
            Self::Numerical => "numerical",
        })
    }
}

/// The answer to a query with an objective.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Optimum {
    /// A point within the tolerance of the best value.
    Optimal(Solution),
    /// The formula holds nowhere.
    Infeasible(Evidence),
    /// The formula holds at this point, and at others where the objective passes any bound.
    Unbounded(Witness),
    /// The solver gave up or was cancelled, for this reason.
    Unknown(Partial, String),
    /// The deadline passed.
    TimedOut(Partial),
}

/// A point with its value, and a bound close to it that no point beats.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Solution {
    /// The point.
    pub witness: Witness,
    /// The objective there. If that is irrational, this is a little worse.
    pub value: Rational,
    /// No point does better.
    pub bound: Rational,
    /// What the bound rests on.
    pub evidence: Evidence,
}

impl Solution {
    /// A solution from its parts.
    pub fn new(witness: Witness, value: Rational, bound: Rational, evidence: Evidence) -> Self {
        Self { witness, value, bound, evidence }
    }
}

/// What an optimisation knew when it stopped.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Partial {
    /// The best point found, with its value.
    pub best: Option<(Witness, Rational)>,
    /// No point does better, as far as the back-end can tell: an inexact one gives this only to its tolerances.
    pub bound: Option<Rational>,
}

impl Partial {
    /// A partial result from its parts.
    pub fn new(best: Option<(Witness, Rational)>, bound: Option<Rational>) -> Self {
        Self { best, bound }
    }

    /// The result of an optimisation that ends here because one of its queries was not decided.
    pub fn stopped_by(self, outcome: Outcome) -> Optimum {
        match outcome {
            Outcome::Unknown(reason) => Optimum::Unknown(self, reason),
            Outcome::TimedOut => Optimum::TimedOut(self),
            Outcome::Sat(_) | Outcome::Unsat(_) => {
                Optimum::Unknown(self, "the back-end's answers contradict each other".into())
            }
        }
    }
}

/// An exact value for every variable of a query.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Witness {
    point: Vec<Rational>,
    variables: Vec<(String, Range<usize>)>,
}

impl Witness {
    /// Names the entries of a point, which follow the order of the query's inputs.
    pub fn new(query: &Query, point: Vec<Rational>) -> Result<Self> {
        let graph = query.graph();
        same_length("bind the inputs", graph.input_len(), point.len())?;
        let mut end = 0;
        let variables = graph.inputs().map(|(id, name)| {
            end += graph.len_of(id);
            (name.to_string(), end - graph.len_of(id)..end)
        });
        Ok(Self { point, variables: variables.collect() })
    }

    /// All values, joined.
    pub fn point(&self) -> &[Rational] {
        &self.point
    }

    /// Each variable's name and value.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = (&str, &[Rational])> {
        self.variables.iter().map(|(name, range)| (name.as_str(), &self.point[range.clone()]))
    }

    /// The value of the variable with this name.
    pub fn get(&self, name: &str) -> Option<&[Rational]> {
        self.variables().find(|variable| variable.0 == name).map(|variable| variable.1)
    }

    /// The exact value of any expression of the query's variables, if it is rational.
    pub fn evaluate(&self, expr: &Expr) -> Result<Vec<Rational>> {
        let (graph, node) = compile(expr)?;
        let point = self.point_for(&graph)?;
        if graph.has_smooth_nodes() {
            return graph.exact_nodes(&point, &[node]);
        }
        Ok(graph.evaluate_exact(&point)?.swap_remove(node.0))
    }

    /// The value of any such expression, as [`Network::evaluate_enclosed`](crate::Network::evaluate_enclosed) gives it.
    pub fn enclose(&self, expr: &Expr, bits: usize) -> Result<Vec<Enclosure>> {
        let (graph, node) = compile(expr)?;
        graph.enclose_nodes(&self.point_for(&graph)?, &[node], bits)
    }

    /// Whether a condition on the query's variables certainly holds here. One that is undefined does not.
    pub fn satisfies(&self, condition: &Condition) -> Result<bool> {
        let query = Query::new(condition)?;
        query.is_witness(&self.point_for(query.graph())?)
    }

    /// The first few values, for a message: `x = 0.5, y = [1; 2]`.
    pub(crate) fn abridged(&self) -> String {
        const MAX_SHOWN: usize = 8;
        let listed = |items: &mut dyn ExactSizeIterator<Item = String>, separator: &str| {
            let rest = (items.len() > MAX_SHOWN).then(|| "...".to_owned());
            items.take(MAX_SHOWN).chain(rest).collect::<Vec<_>>().join(separator)
        };
        let variable = |(name, entries): (&str, &[Rational])| {
            let text = listed(&mut entries.iter().map(short_text), "; ");
            if entries.len() == 1 { format!("{name} = {text}") } else { format!("{name} = [{text}]") }
        };
        listed(&mut self.variables().map(variable), ", ")
    }

    fn point_for(&self, graph: &Graph) -> Result<Vec<Rational>> {
        let by_name: std::collections::HashMap<_, _> = self.variables().collect();
        let mut point = Vec::new();
        for (id, name) in graph.inputs() {
            let value = by_name.get(name).ok_or_else(|| Error::UnboundVariable(name.into()))?;
            same_length("bind an input", graph.len_of(id), value.len())?;
            point.extend_from_slice(value);
        }
        Ok(point)
    }
}

fn compile(expr: &Expr) -> Result<(Graph, NodeId)> {
    let mut compiler = Compiler::default();
    let node = compiler.add(expr)?;
    Ok((compiler.finish()?, node))
}

/// A number exactly if that is short, else as the nearest float.
fn short_text(value: &Rational) -> String {
    const MAX_LEN: usize = 20;
    let exact = value.to_decimal().unwrap_or_else(|| value.to_string());
    if exact.len() <= MAX_LEN { exact } else { format!("{:?}", value.to_f64()) }
}
