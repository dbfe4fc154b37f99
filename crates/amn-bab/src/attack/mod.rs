//! The search for a solution on the query's graph itself, before any lowering or bound.
//!
//! Sixteen points descend at once, in `f32`. Nothing here is trusted: a point is returned only after exact replay.
//!
//! | file | job |
//! |---|---|
//! | [`program`], [`hinge`] | turn the graph into steps |
//! | [`pass`], [`linear`], [`stand_in`] | give the values and the gradients of a batch |
//! | [`case`], [`faces`] | read a box and a loss off the formula |
//! | [`descent`] | moves the points |

mod case;
mod descent;
mod faces;
mod hinge;
mod linear;
mod pass;
mod program;
mod stand_in;
#[cfg(test)]
mod tests;

use amn_core::{Budget, Graph, Node, NodeId, Query, Rational};

use self::case::Cases;
use self::descent::{Descent, End};
use self::program::Program;
use crate::tuning::Attack;

/// A point at which the formula holds, with an entry for each input of the graph.
///
/// It is for large or binarised graphs whose inputs lie in boxes, and passes over any other at once. Where no solution is
/// near, it gives up after a few evaluations. It never takes more than half of the time that is left.
pub(crate) fn falsify(query: &Query, budget: &Budget, tuning: &Attack) -> Option<Vec<Rational>> {
    if !is_worth_attacking(query.graph(), tuning) {
        return None;
    }
    let budget = budget.remaining().into_iter().fold(budget.clone(), |budget, left| budget.with_timeout(left / 2));
    let mut rng = fastrand::Rng::with_seed(0);
    let cases = Cases::new(query);
    let mut drawn = cases.draw_batch(&mut rng)?;
    let program = Program::new(query, &budget)?;
    let mut descent = Descent::new(query, &cases, &program, tuning);
    for round in 0..tuning.rounds_with_jumps {
        match descent.round(&drawn, tuning.steps << round, &mut rng, &budget) {
            End::Solution(point) => return Some(point),
            End::Promising => drawn = cases.draw_batch(&mut rng)?,
            End::GivenUp => break,
        }
    }
    None
}

fn is_worth_attacking(graph: &Graph, tuning: &Attack) -> bool {
    let is_constant = |id: NodeId| graph.node(id).as_constant().is_some();
    let plateaus = graph.nodes().map(|(id, node)| match *node {
        Node::Mux { then, otherwise, .. } if is_constant(then) && is_constant(otherwise) => graph.len_of(id),
        _ => 0,
    });
    graph.multiplication_count() >= tuning.least_multiplications || plateaus.sum::<usize>() >= tuning.least_plateaus
}
