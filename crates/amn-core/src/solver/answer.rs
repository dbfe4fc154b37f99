//! What solvers answer.

use std::fmt;
use std::ops::Range;

use crate::error::same_length;
use crate::expr::Compiler;
use crate::{Condition, Error, Expr, Graph, Query, Rational, Result};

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
    /// The objective there.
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

    /// The exact value of any expression of the query's variables.
    pub fn evaluate(&self, expr: &Expr) -> Result<Vec<Rational>> {
        let mut compiler = Compiler::default();
        let node = compiler.add(expr)?;
        let graph = compiler.finish()?;
        Ok(graph.evaluate_exact(&self.point_for(&graph)?)?.swap_remove(node.0))
    }

    /// Whether a condition on the query's variables holds here.
    pub fn satisfies(&self, condition: &Condition) -> Result<bool> {
        let query = Query::new(condition)?;
        query.holds_at(&self.point_for(query.graph())?)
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
