//! The range of an expression.

use amn_circuit::{Circuit, Purpose};
use amn_core::{Budget, Condition, Error, Expr, Interval, Node, Query, Result};

use crate::Bounds;

/// For each entry of an expression, a range that holds its value wherever `given` holds and the value is defined.
///
/// This does no search, so a range may be wider than the true one; [`Query::optimize`] finds that. The ranges are
/// empty if they show that `given` holds nowhere, and only looser if the budget runs out.
///
/// ```
/// use amn_bounds::{Interval, range_of};
/// use amn_core::{Budget, Expr};
///
/// let x = Expr::variable("x", 2);
/// let ranges = range_of(&(x.relu() * 2 + 1), &x.norm_inf().le(3), &Budget::new())?;
/// assert_eq!(ranges, [Interval::new(1.0, 7.0); 2]);
/// # Ok::<(), amn_core::Error>(())
/// ```
pub fn range_of(expression: &Expr, given: &Condition, budget: &Budget) -> Result<Vec<Interval>> {
    // As the guard of a ReLU, the expression keeps a node, and is bounded by back-substitution.
    let query = Query::builder().require(given).minimize(expression.relu().sum()).build()?;
    let (graph, len) = (query.graph(), expression.len()?);
    let bounds = match Circuit::new(&query, Purpose::Encode, budget) {
        Ok(circuit) => Bounds::of_circuit(&circuit, budget)?,
        Err(amn_circuit::Error::Query(error)) => return Err(error),
        Err(_) => return Ok(vec![Interval::ALL; len]),
    };
    if bounds.is_infeasible() {
        return Ok(vec![Interval::EMPTY; len]);
    } else if let Some(values) = expression.as_constant() {
        return Ok(values.iter().map(|value| Interval::around(&value)).collect());
    }
    // The sum of one entry needs no node.
    let mut nodes = std::iter::successors(query.minimized(), |&node| graph.node(node).operands().next()).take(2);
    let guard = nodes.find_map(|node| if let Node::Mux { guard, .. } = graph.node(node) { Some(*guard) } else { None });
    guard.map(|guard| bounds.of(guard).to_vec()).ok_or_else(|| Error::Solver("the expression has lost its node".into()))
}
