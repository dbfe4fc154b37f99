//! Queries over the reals in which some inputs must be values of a type, such as whole numbers.

use std::ops::Range;

use amn_core::{
    Atom, Budget, Evidence, Explained, NodeId, Outcome, Query, Rational, Reason, Relation, Result, Solver, Witness,
};
use amn_onnx::ElementType;

/// Places in a point that have one type.
#[derive(Clone)]
pub(super) struct Run {
    pub(super) places: Range<usize>,
    pub(super) kind: ElementType,
}

/// Each place of the runs, with its type.
pub(super) fn places(runs: &[Run]) -> impl Iterator<Item = (usize, ElementType)> {
    runs.iter().flat_map(|run| run.places.clone().map(|place| (place, run.kind)))
}

/// The entry of an input node that each place of a point stands for.
pub(super) fn input_entries(query: &Query) -> impl Iterator<Item = (NodeId, usize)> {
    let graph = query.graph();
    graph.inputs().flat_map(|(node, _)| (0..graph.len_of(node)).map(move |index| (node, index)))
}

/// The nearest point whose places are values of their types.
pub(super) fn rounded(point: &[Rational], runs: &[Run]) -> Vec<Rational> {
    let mut rounded = point.to_vec();
    for (place, kind) in places(runs) {
        rounded[place] = kind.nearest(&point[place]);
    }
    rounded
}

/// Solves over the reals, and branches wherever a witness cannot be rounded into the types. It gives up after
/// `most_queries`.
pub(super) fn solve(
    query: &Query,
    runs: &[Run],
    most_queries: usize,
    solver: &dyn Solver,
    budget: &Budget,
) -> Result<Explained<Outcome>> {
    let (mut open, mut evidence) = (vec![query.clone()], Evidence::Exact);
    for _ in 0..most_queries {
        let Some(branch) = open.pop() else { return Ok(Outcome::Unsat(evidence).into()) };
        let outcome = branch.solve_explained(solver, budget)?;
        let witness = match outcome.answer {
            Outcome::Sat(witness) => witness,
            Outcome::Unsat(found) => {
                evidence = evidence.max(found);
                continue;
            }
            _ => return Ok(outcome),
        };
        let (point, rounded) = (witness.point(), rounded(witness.point(), runs));
        let Some((place, kind)) = places(runs).find(|&(place, _)| rounded[place] != point[place]) else {
            return Ok(Outcome::Sat(witness).into());
        };
        if query.is_witness(&rounded)? {
            return Ok(Outcome::Sat(Witness::new(query, rounded)?).into());
        }
        if budget.is_exhausted() {
            return Ok(match budget.stopped() {
                interrupted @ Outcome::Unknown(_) => Explained::because(interrupted, Reason::Interrupted),
                timed_out => timed_out.into(),
            });
        }
        // Two half-lines leave out the value and keep every number of the type.
        let (node, index) = input_entries(query).nth(place).expect("a witness has one value for each input entry");
        for (relation, bound) in [Relation::Le, Relation::Ge].into_iter().zip(kind.neighbours(&point[place])) {
            open.extend(bound.map(|bound| branch.and(Atom::new(node, index, relation, bound))).transpose()?);
        }
    }
    Ok(Outcome::Unknown(format!("no point of the inputs' types was found in {most_queries} queries")).into())
}
