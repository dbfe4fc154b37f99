//! A property of inputs and outputs that can be tightened or loosened.

use amn_core::{Clause, Condition, Expr, Query, Result};

/// A condition on an input `x` and an output `y`, kept as a formula over a graph of the two.
pub(super) struct Property {
    query: Query,
    /// By node: whether it depends on the output.
    reads_output: Vec<bool>,
}

impl Property {
    pub(super) fn new(lens: [usize; 2], property: impl FnOnce(&Expr, &Expr) -> Condition) -> Result<Self> {
        let (x, y) = (Expr::variable("x", lens[0]), Expr::variable("y", lens[1]));
        let query = Query::builder().variables([&x, &y]).require(property(&x, &y)).build()?;
        refuse_other_variables(&query, 2)?;
        let output = query.graph().inputs().nth(1).map(|input| input.0);
        let mut reads_output: Vec<bool> = Vec::new();
        for (id, node) in query.graph().nodes() {
            reads_output.push(Some(id) == output || node.operands().any(|operand| reads_output[operand.index()]));
        }
        Ok(Self { query, reads_output })
    }

    /// The property, with each comparison that involves the output asked to hold by `margin`.
    ///
    /// The formula has no negation, so with a margin of at least 0 this implies the property, and
    /// with one of at most 0 the property implies this.
    pub(super) fn with_margin(
        &self,
        x: impl Into<Expr>,
        y: impl Into<Expr>,
        margin: impl Into<Expr>,
    ) -> Result<Condition> {
        let (values, margin) = (self.query.graph().call(&[x.into(), y.into()])?, margin.into());
        let formula = self.query.formula();
        let mut conditions: Vec<Condition> = Vec::new();
        for clause in formula.clauses() {
            conditions.push(match clause {
                Clause::Atom(atom) => {
                    let mut value = values[atom.node.index()].at(atom.index);
                    if self.reads_output[atom.node.index()] {
                        value = if atom.relation.is_upper() { value + &margin } else { value - &margin };
                    }
                    Condition::entry(&value, 0, atom.relation, atom.bound.clone())
                }
                Clause::All(parts) => Condition::all(parts.iter().map(|&part| conditions[part].clone())),
                Clause::Any(parts) => Condition::any(parts.iter().map(|&part| conditions[part].clone())),
            });
        }
        Ok(conditions.swap_remove(formula.root()))
    }
}

/// Refuses a query with more variables than the `declared` ones.
pub(super) fn refuse_other_variables(query: &Query, declared: usize) -> Result<()> {
    match query.graph().inputs().nth(declared) {
        Some((_, name)) => Err(amn_core::Error::UnboundVariable(name.into())),
        None => Ok(()),
    }
}
