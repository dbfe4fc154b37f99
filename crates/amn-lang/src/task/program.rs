//! The four kinds of task that hold statements.

use std::fmt;
use std::sync::Arc;

use amn_core::{Condition, Expr, Query, QueryBuilder};

use crate::error::{Fault, Result};
use crate::eval::draft::{Assertion, Draft, Requirement};
use crate::eval::value::Value;
use crate::kind::TaskKind;
use crate::source::Source;
use crate::syntax::tree::TaskSyntax;

/// A `prove`, `find`, `minimize` or `maximize` task as one query. Cheap to clone.
#[derive(Clone)]
pub struct Program {
    query: Query,
    pub(super) parts: Arc<Parts>,
}

pub(super) struct Parts {
    pub(super) source: Arc<Source>,
    pub(super) group_names: Vec<String>,
    pub(super) unknowns: Vec<(usize, Expr)>,
    pub(super) requirements: Vec<Requirement>,
    pub(super) assertions: Vec<Assertion>,
    /// The task's own `let`s that depend on a variable, at its end.
    pub(super) values: Vec<(String, Expr)>,
}

impl Program {
    /// The query. For `prove`, it asks for a point that meets the requirements and fails an assertion.
    pub fn query(&self) -> &Query {
        &self.query
    }

    pub(crate) fn new(syntax: &TaskSyntax, draft: Draft, frame: &[Value], source: &Arc<Source>) -> Result<Self> {
        let lets = syntax.names.iter().filter(|(.., span)| !draft.group_at.contains_key(span));
        let values = lets.filter_map(|(name, slot, _)| match &frame[*slot] {
            Value::Numbers(array) if array.entries.has_variables() => Some((name.clone(), array.entries.clone())),
            _ => None,
        });
        let parts = Parts {
            source: source.clone(),
            values: values.collect(),
            group_names: draft.groups.into_iter().map(|(name, _)| name).collect(),
            unknowns: draft.unknowns,
            requirements: draft.requirements,
            assertions: draft.assertions,
        };
        let builder = parts.feasible();
        let builder = match (syntax.kind, draft.objective) {
            (TaskKind::Prove, _) => builder.violate(!any_fails(&parts.assertions)),
            (TaskKind::Minimize, Some(objective)) => builder.minimize(objective),
            (TaskKind::Maximize, Some(objective)) => builder.maximize(objective),
            (TaskKind::Find, _) => builder,
            _ => return Err(Fault::new(syntax.name, "this task has no objective").help("add a line `objective e`")),
        };
        let query = builder.build().map_err(|error| Fault::new(syntax.name, error.to_string()))?;
        Ok(Self { query, parts: Arc::new(parts) })
    }
}

impl Parts {
    /// A query over all unknowns, in their order.
    pub(super) fn unconstrained(&self) -> QueryBuilder {
        Query::builder().variables(self.unknowns.iter().map(|(_, unknown)| unknown))
    }

    /// A query for a point that meets the requirements.
    pub(super) fn feasible(&self) -> QueryBuilder {
        let require = |builder: QueryBuilder, requirement: &Requirement| builder.require(&requirement.condition);
        self.requirements.iter().fold(self.unconstrained(), require)
    }
}

pub(super) fn any_fails(assertions: &[Assertion]) -> Condition {
    Condition::any(assertions.iter().map(|assertion| assertion.fails.clone()))
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").field("query", &self.query).finish_non_exhaustive()
    }
}
