//! Unboundedness as one more query.
//!
//! Far enough along a ray `x + t*d`, every guard and comparison has settled, and each node is
//! `value + t*slope`. That pair is again a network of `(x, d)`: a sign is that of the slope, or of the
//! value where the slope is zero. The feasible set is a finite union of polyhedra, so the objective has no
//! floor exactly if on some ray the formula ends up true and the objective's slope is negative.

use crate::{Clause, Condition, Error, Expr, Node, Numbers, Outcome, Query, Rational, Result, Witness, gates};

/// `Sat` with a point of the query if its objective is unbounded below, `Unsat` if it is not.
pub(super) fn falling_ray(query: &Query, decide: impl FnOnce(&Query) -> Result<Outcome>) -> Result<Outcome> {
    let ray_query = ray_query(query)?;
    let ray = match decide(&ray_query)? {
        Outcome::Sat(ray) => ray,
        other => return Ok(other),
    };
    if !ray_query.holds_at(ray.point())? {
        return Err(Error::Solver("the back-end returned a point that does not satisfy the query".into()));
    }
    let (start, direction) = ray.point().split_at(query.graph().input_len());
    // This ends: the replayed ray satisfies the formula from some distance on.
    let mut distance = Rational::ZERO;
    loop {
        let point: Vec<_> = start.iter().zip(direction).map(|(x, d)| x + &distance * d).collect();
        if query.holds_at(&point)? {
            return Ok(Outcome::Sat(Witness::new(query, point)?));
        }
        distance = &distance * &distance + Rational::ONE;
    }
}

fn ray_query(query: &Query) -> Result<Query> {
    let graph = query.graph();
    let [start, direction] = ["start", "direction"].map(|name| Expr::variable(name, graph.input_len()));
    let far_sign = |value: &Expr, slope: &Expr| gates::eq(value, slope, slope);
    let (mut values, mut slopes, mut bound) = (Vec::<Expr>::new(), Vec::<Expr>::new(), 0);
    for (_, node) in graph.nodes() {
        let [value, slope] = match node {
            Node::Input { len, .. } => {
                bound += len;
                [&start, &direction].map(|all| all.slice(bound - len..bound))
            }
            Node::Affine { terms, bias } => {
                let linear = Node::Affine { terms: terms.clone(), bias: Numbers::zeros(bias.len()) };
                [Expr::apply(node, &values), Expr::apply(&linear, &slopes)]
            }
            Node::Mux { then, otherwise, guard } => {
                let guard = far_sign(&values[guard.0], &slopes[guard.0]);
                [&values, &slopes].map(|part| Expr::mux(&part[then.0], &part[otherwise.0], &guard))
            }
            Node::ConeMux { .. } => return Err(Error::invalid("rays cannot be followed through cones")),
            Node::Entrywise { .. } | Node::Product { .. } => {
                return Err(Error::invalid("rays cannot be followed through smooth nodes"));
            }
        };
        values.push(value);
        slopes.push(slope);
    }
    let mut conditions = Vec::<Condition>::new();
    for clause in query.formula().clauses() {
        conditions.push(match clause {
            Clause::Atom(atom) => {
                let slope = slopes[atom.node.0].at(atom.index);
                let now = Condition::entry(&values[atom.node.0], atom.index, atom.relation, atom.bound.clone());
                if atom.relation.is_upper() {
                    slope.lt(0) | (slope.le(0) & now)
                } else {
                    slope.gt(0) | (slope.ge(0) & now)
                }
            }
            Clause::All(parts) => Condition::all(parts.iter().map(|&part| conditions[part].clone())),
            Clause::Any(parts) => Condition::any(parts.iter().map(|&part| conditions[part].clone())),
        });
    }
    let falls = slopes[query.required_objective()?.0].le(-1);
    Query::builder().variables([start, direction]).require(&conditions[query.formula().root()]).require(falls).build()
}
