//! A rational witness from a model of a query with cones, which may be irrational.

use std::collections::BTreeSet;

use amn_bounds::flat::{Definition, Flat, Test, replayed};
use amn_core::{Budget, Outcome, Query, Rational, Result};

use super::point;
use super::session::{Reply, Session};
use crate::encode::{Assertions, squares};
use crate::{Assignment, numeral};

/// How far an irrational value may move, tried in turn. The first that works gives the shortest numbers.
const DISTANCES: [f64; 4] = [1e-3, 1e-8, 1e-20, 1e-50];

/// Moves the model off the cones' surfaces where it can, and then pins one irrational input after another
/// to a fraction close by. Off the surfaces the solutions are open within a rational polyhedron, so close
/// enough fractions exist, and z3 keeps the polyhedron's equations by moving the other inputs.
pub(super) fn near(mut model: Assignment, query: &Query, flat: &Flat, budget: &Budget) -> Result<Outcome> {
    let mut text = Assertions(flat).to_string();
    let mut require =
        |assertion: String| match Session::new(format!("{text}{assertion}")).check("", || budget.is_exhausted()) {
            Reply::Sat(model) => {
                text += &assertion;
                Some(model)
            }
            _ => None,
        };
    let mut surfaces = surfaces(flat).into_iter();
    while !budget.is_exhausted() {
        if let Some(witness) = replayed(query, point(&model, flat))? {
            return Ok(Outcome::Sat(witness));
        }
        if let Some(sides) = surfaces.next() {
            model = require(format!("(assert (distinct {sides}))")).unwrap_or(model);
            continue;
        }
        let mut inputs = flat.variables[..flat.input_len()].iter().map(|input| &input.name);
        let pinned = inputs.find(|name| !model.is_exact(name)).and_then(|name| {
            let value = model.value(name)?;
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
                    "the formula holds at an irrational point on a cone's surface, and no rational one was found";
                return Ok(Outcome::Unknown(reason.into()));
            }
        }
    }
    Ok(budget.stopped())
}

/// For each cone, the two terms that are equal on its surface.
fn surfaces(flat: &Flat) -> BTreeSet<String> {
    let sides = |definition: &Definition| match definition {
        Definition::Choice { test: Test::Cone(forms), .. } => Some(squares(flat, forms)),
        _ => None,
    };
    flat.variables.iter().filter_map(|variable| sides(&variable.definition)).collect()
}
