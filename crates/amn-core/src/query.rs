//! Questions for a solver.

use std::sync::Arc;

use crate::error::same_length;
use crate::expr::Compiler;
use crate::{Atom, Condition, Error, Expr, Formula, Graph, NodeId, Rational, Relation, Result};

/// Is there a point at which a formula holds; and with an objective, which is best? Cheap to clone.
///
/// The variables are the graph's inputs, and range over all real numbers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    graph: Arc<Graph>,
    formula: Arc<Formula>,
    objective: Option<NodeId>,
    maximizes: bool,
}

/// Collects the parts of a [`Query`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct QueryBuilder {
    variables: Vec<Expr>,
    requirements: Vec<Condition>,
    objective: Option<Expr>,
    maximizes: bool,
}

impl QueryBuilder {
    /// Puts these variables first in a point, used or not. Any others follow in order of use.
    pub fn variables(mut self, variables: impl IntoIterator<Item = impl Into<Expr>>) -> Self {
        self.variables.extend(variables.into_iter().map(Into::into));
        self
    }

    /// Adds a condition that must hold.
    ///
    /// A point that one requirement excludes may meet an undefined value in any other, whatever their order.
    pub fn require(mut self, condition: impl Into<Condition>) -> Self {
        self.requirements.push(condition.into());
        self
    }

    /// Asks for a point that meets the requirements so far, and at which `claim` fails.
    ///
    /// It differs from `require(!claim)` only where a requirement is undefined: that the claim holds at such a point
    /// does not exclude it.
    pub fn violate(self, claim: impl Into<Condition>) -> Self {
        let partial = self.requirements.iter().filter(|requirement| requirement.may_be_undefined());
        let violated = Condition::all(partial.cloned().chain([!claim.into()]));
        self.require(violated)
    }

    /// Asks for the least value of a scalar.
    pub fn minimize(self, objective: impl Into<Expr>) -> Self {
        Self { objective: Some(objective.into()), maximizes: false, ..self }
    }

    /// Asks for the greatest value of a scalar.
    pub fn maximize(self, objective: impl Into<Expr>) -> Self {
        Self { objective: Some(-objective.into()), maximizes: true, ..self }
    }

    /// The query, or the first error in its parts.
    pub fn build(self) -> Result<Query> {
        let mut compiler = Compiler::with_variables(&self.variables)?;
        let formula = Condition::requirements(self.requirements).compile(&mut compiler)?;
        let objective = self.objective.map(|objective| compiler.add(&objective)).transpose()?;
        Query::from_parts(compiler.finish()?, formula, objective, self.maximizes)
    }
}

impl Query {
    /// Is there a point at which `condition` holds?
    pub fn new(condition: &Condition) -> Result<Self> {
        Self::builder().require(condition).build()
    }

    /// Starts a query with declared variables or an objective.
    pub fn builder() -> QueryBuilder {
        QueryBuilder::default()
    }

    pub(crate) fn from_parts(
        graph: Graph,
        formula: Formula,
        objective: Option<NodeId>,
        maximizes: bool,
    ) -> Result<Self> {
        graph.check_names()?;
        formula.atoms().try_for_each(|atom| check_atom(&graph, atom))?;
        if let Some(objective) = objective {
            same_length("optimise a vector as a scalar", graph.checked_len_of(objective)?, 1)?;
        }
        Ok(Self { graph: Arc::new(graph), formula: Arc::new(formula), objective, maximizes })
    }

    /// The nodes that the formula and the objective speak of.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// What must hold.
    pub fn formula(&self) -> &Formula {
        &self.formula
    }

    /// The scalar node to *minimise*. For a maximisation, it is the user's objective negated.
    pub fn minimized(&self) -> Option<NodeId> {
        self.objective
    }

    /// Whether the user asked for a maximum. Back-ends need not care.
    pub fn maximizes(&self) -> bool {
        self.maximizes
    }

    /// The query with one more comparison required. It shares the graph.
    pub fn and(&self, atom: Atom) -> Result<Self> {
        check_atom(&self.graph, &atom)?;
        let formula = (*self.formula).clone();
        let may_be_undefined = self.graph.nodes().any(|(_, node)| node.is_partial());
        let formula = if may_be_undefined { formula.with_requirement(atom) } else { formula.and(atom) };
        Ok(Self { formula: Arc::new(formula), ..self.clone() })
    }

    /// The query without its objective.
    pub fn without_objective(&self) -> Self {
        Self { objective: None, maximizes: false, ..self.clone() }
    }

    /// The query, without objective, for a point where [`Query::minimized`] stands in `relation` to `level`.
    pub fn at_level(&self, relation: Relation, level: Rational) -> Result<Self> {
        self.without_objective().and(Atom::new(self.required_objective()?, 0, relation, level))
    }

    pub(crate) fn required_objective(&self) -> Result<NodeId> {
        self.objective.ok_or_else(|| Error::invalid("the query has no objective"))
    }
}

fn check_atom(graph: &Graph, atom: &Atom) -> Result<()> {
    let len = graph.checked_len_of(atom.node)?;
    if atom.index < len { Ok(()) } else { Err(Error::Index { index: atom.index, len }) }
}
