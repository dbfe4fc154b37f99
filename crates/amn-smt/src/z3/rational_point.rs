//! A rational witness from a model of a nonlinear query, which may be irrational.

use std::collections::BTreeSet;

use amn_bounds::Encoded;
use amn_circuit::UnitKind;
use amn_core::{Budget, Clause, Explained, Outcome, Query, Rational, Reason, Result};

use super::point;
use super::session::{Reply, Session};
use crate::encode::{Assertions, sum};
use crate::{Assignment, numeral};

/// How far an irrational value may move, tried in turn. The first that works gives the shortest numbers.
const DISTANCES: [f64; 4] = [1e-3, 1e-8, 1e-20, 1e-50];

/// Moves the model off the curved surfaces where it can, and then pins one irrational input after another
/// to a fraction close by. Off the surfaces the solutions are open within a rational polyhedron, so close
/// enough fractions exist, and z3 keeps the polyhedron's equations by moving the other inputs.
pub(super) fn near(
    mut model: Assignment,
    query: &Query,
    encoded: &Encoded,
    budget: &Budget,
) -> Result<Explained<Outcome>> {
    let mut text = Assertions(encoded).to_string();
    let mut require =
        |assertion: String| match Session::new(format!("{text}{assertion}")).check("", || budget.is_exhausted()) {
            Reply::Sat(model) => {
                text += &assertion;
                Some(model)
            }
            _ => None,
        };
    let mut surfaces = surfaces(encoded).into_iter();
    while !budget.is_exhausted() {
        if let Some(witness) = query.witness_near(point(&model, encoded))? {
            return Ok(Outcome::Sat(witness).into());
        }
        if let Some(excess) = surfaces.next() {
            model = require(format!("(assert (distinct {excess} 0))")).unwrap_or(model);
            continue;
        }
        let mut inputs = (0..encoded.circuit().inputs()).map(|input| encoded.name(input));
        let pinned = inputs.find(|name| !model.is_exact(name)).and_then(|name| {
            let value = model.value(&name)?;
            DISTANCES.into_iter().filter_map(Rational::from_f64).find_map(|distance| {
                let fraction = (value - &distance).simplest_between(&(value + &distance));
                require(format!("(assert (= {name} {}))", numeral(&fraction)))
            })
        });
        match pinned {
            Some(moved) => model = moved,
            None if budget.is_exhausted() => break,
            None => {
                let reason =
                    "the formula holds at an irrational point on a curved surface, and no rational one was found";
                return Ok(Explained::because(Outcome::Unknown(reason.into()), Reason::NoMargin));
            }
        }
    }
    Ok(budget.stopped().into())
}

/// For each comparison that depends on a curved unit, the term that is zero at its tie.
fn surfaces(encoded: &Encoded) -> BTreeSet<String> {
    let circuit = encoded.circuit();
    let mut is_curved = vec![false; circuit.inputs()];
    for unit in circuit.units() {
        let mut reads_curved = false;
        unit.for_each_read(|read| reads_curved |= is_curved[read]);
        is_curved.push(reads_curved || unit.kind().is_curved());
    }
    let atoms = encoded.clauses().iter().filter_map(|clause| match clause {
        Clause::Atom(atom) => Some(atom),
        Clause::All(_) | Clause::Any(_) => None,
    });
    let guards = encoded.variables().filter_map(|variable| match circuit.unit(variable)?.kind() {
        UnitKind::Gate(guard) => Some(guard),
        UnitKind::Linear | UnitKind::Relu | UnitKind::Smooth(..) | UnitKind::Product(..) => None,
    });
    let curved = atoms.chain(guards).filter(|comparison| is_curved[comparison.variable]);
    curved.map(|comparison| sum(encoded, &encoded.excess(comparison))).collect()
}
