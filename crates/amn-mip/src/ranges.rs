//! Finite big-Ms, or the variable that is in their way.

use std::ops::Bound;

use amn_bounds::Interval;
use amn_bounds::flat::{Definition, Encoding, Flat, Linear, Test};
use amn_circuit::{Circuit, Purpose};
use amn_core::{Atom, Budget, Error, Query, Rational, Relation};
use amn_lp::{Constraint, Solution};

use crate::encode::encode;
use crate::program::{Program, Row};

/// The exact linear programs need memory in the square of this.
pub(crate) const MAX_COLUMNS: usize = 10_000;

/// Why a query has no program.
pub(crate) enum Obstacle {
    Error(Error),
    /// A number is missing or out of reach; the text says which.
    Range(String),
    Stopped,
}

/// The program of a query, with every number finite.
pub(crate) fn bounded_program(query: &Query, encoding: Encoding, budget: &Budget) -> Result<Program, Obstacle> {
    if query.graph().has_cones() {
        let reason = "a mixed-integer linear program cannot hold a second-order cone; the z3 back-end and SMT-LIB can";
        return Err(Obstacle::Error(Error::Unsupported(reason.into())));
    }
    let mut flat = flatten(query, encoding, budget)?;
    let mut program = encode(&flat, encoding, query.maximizes());
    if program.rows.iter().any(lacks_big_m) {
        flat = match with_implied_box(query, budget)? {
            Some(boxed) => flatten(&boxed, encoding, budget)?,
            None => Flat::contradiction(query),
        };
        program = encode(&flat, encoding, query.maximizes());
    }
    if let Some(row) = program.rows.iter().find(|row| lacks_big_m(row)) {
        return Err(Obstacle::Range(missing_bound(&flat, &row.comparison.form)));
    }
    if !program.rows.iter().map(|row| &row.comparison.form).chain([&program.objective]).all(fits_floats) {
        let reason = "a constant is beyond the range of floating point; the bab and z3 back-ends take any";
        return Err(Obstacle::Range(reason.into()));
    }
    Ok(program)
}

fn fits_floats(form: &Linear) -> bool {
    form.constant.to_f64().is_finite() && form.terms.iter().all(|term| term.1.to_f64().is_normal())
}

fn lacks_big_m(row: &Row) -> bool {
    row.condition.is_some_and(|(_, big_m)| big_m == f64::INFINITY)
}

fn flatten(query: &Query, encoding: Encoding, budget: &Budget) -> Result<Flat, Obstacle> {
    Flat::new(query, encoding, budget).map_err(Obstacle::Error)?.ok_or(Obstacle::Stopped)
}

/// The query with bounds on its inputs that propagation misses: those that all alternatives share, and
/// those of a slanted polytope. `None` if they show that it has no solution.
fn with_implied_box(query: &Query, budget: &Budget) -> Result<Option<Query>, Obstacle> {
    let (flat, circuit) = (
        flatten(query, Encoding::Tight, budget)?,
        Circuit::new(query, Purpose::Encode, budget).map_err(|_| Obstacle::Stopped)?,
    );
    let (mut convex_part, _) = encode(&flat, Encoding::Tight, false).linear_program(None);
    for (column, variable) in flat.used() {
        let range = variable.range.intersection(circuit.input_ranges().get(column).copied().unwrap_or(Interval::ALL));
        let end = |end: f64| Rational::from_f64(end).map_or(Bound::Unbounded, Bound::Included);
        convex_part.set_bounds(Constraint::Column(column), (end(range.lower), end(range.upper)));
    }
    let (graph, mut boxed) = (query.graph(), query.clone());
    let entries = graph.inputs().flat_map(|(node, _)| (0..graph.len_of(node)).map(move |index| (node, index)));
    for (column, (node, index)) in entries.enumerate() {
        let range = flat.variables[column].range;
        for (end, sign, relation) in [(range.lower, 1, Relation::Ge), (range.upper, -1, Relation::Le)] {
            if end.is_finite() || flat.variables.len() > MAX_COLUMNS {
                continue;
            }
            convex_part.set_costs([(column, sign.into())]);
            match convex_part.solve(budget) {
                Solution::Optimal { infimum, .. } => {
                    let atom = Atom::new(node, index, relation, infimum * Rational::from(sign));
                    boxed = boxed.and(atom).map_err(Obstacle::Error)?;
                }
                Solution::Infeasible { .. } => return Ok(None),
                Solution::Interrupted => return Err(Obstacle::Stopped),
                _ => {}
            }
        }
    }
    Ok(Some(boxed))
}

/// Names an input without a bound on which `form` depends.
fn missing_bound(flat: &Flat, form: &Linear) -> String {
    let mut pending: Vec<_> = form.terms.iter().rev().map(|term| term.0).collect();
    let mut seen = vec![false; flat.variables.len()];
    while let Some(position) = pending.pop() {
        let variable = &flat.variables[position];
        let missing = match (variable.range.lower.is_finite(), variable.range.upper.is_finite()) {
            _ if std::mem::replace(&mut seen[position], true) => continue,
            (true, true) => continue,
            (true, false) => "upper bound",
            (false, true) => "lower bound",
            (false, false) => "bounds",
        };
        let operands = match &variable.definition {
            Definition::Input(name) => {
                return format!(
                    "`{name}` has no finite {missing}, which the mixed-integer encoding needs for a big-M: \
                     bound it, or use the bab or z3 back-end"
                );
            }
            Definition::Linear(form) => vec![form],
            Definition::Relu(guard) => vec![&flat.guards[*guard].form],
            Definition::Choice { test: Test::AtMostZero(guard) | Test::AtLeastZero(guard), then, otherwise } => {
                vec![&flat.guards[*guard].form, &then.form, &otherwise.form]
            }
            _ => Vec::new(),
        };
        pending.extend(operands.into_iter().flat_map(|form| &form.terms).map(|term| term.0));
    }
    "the bounds on a guard overflow, so it has no big-M: use the bab or z3 back-end".into()
}
