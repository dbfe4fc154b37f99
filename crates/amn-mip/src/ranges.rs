//! Finite big-Ms, or the variable that is in their way.

use std::ops::Bound;

use amn_bounds::{Encoded, Encoding};
use amn_core::scalar::Form;
use amn_core::{Atom, Budget, Error, Query, Rational, Reason, Relation};
use amn_lp::{Constraint, Solution};

use crate::encode::encode;
use crate::program::{Column, Program, Row};

/// The exact linear programs need memory in the square of this.
pub(crate) const MAX_COLUMNS: usize = 10_000;

/// Why a query has no program.
pub(crate) enum Obstacle {
    Error(Error),
    /// A number is missing or out of reach, or memory is; the text says which.
    Unknown(#[cfg_attr(not(feature = "cbc"), expect(dead_code))] Reason, String),
    Stopped,
}

/// The program of a query, with every number finite.
pub(crate) fn bounded_program(query: &Query, encoding: Encoding, budget: &Budget) -> Result<Program, Obstacle> {
    if !query.graph().is_piecewise_affine() {
        return Err(Obstacle::Error(refusal(query)));
    }
    let mut encoded = lower(query, encoding, budget)?;
    let mut program = encode(query, &encoded, encoding);
    if program.rows.iter().any(lacks_big_m) {
        let boxed = with_implied_box(query, budget)?;
        encoded = lower(&boxed, encoding, budget)?;
        program = encode(&boxed, &encoded, encoding);
    }
    if let Some(row) = program.rows.iter().find(|row| lacks_big_m(row)) {
        return Err(missing_bound(&encoded, &program, &row.comparison.form));
    }
    if !program.rows.iter().map(|row| &row.comparison.form).chain([&program.objective]).all(fits_floats) {
        let reason = "a constant is beyond the range of floating point; the bab and z3 back-ends take any";
        return Err(Obstacle::Unknown(Reason::Numerical, reason.into()));
    }
    Ok(program)
}

fn refusal(query: &Query) -> Error {
    Error::Unsupported(match query.graph().smooth_operation() {
        Some(operation) => format!("a mixed-integer linear program cannot hold {operation}; the bab back-end can"),
        None => "a mixed-integer linear program cannot hold a second-order cone; the bab and z3 back-ends can".into(),
    })
}

fn fits_floats(form: &Form) -> bool {
    form.constant().to_f64().is_finite() && form.terms().iter().all(|term| term.1.to_f64().is_normal())
}

fn lacks_big_m(row: &Row) -> bool {
    row.condition.is_some_and(|(_, big_m)| big_m == f64::INFINITY)
}

fn lower(query: &Query, encoding: Encoding, budget: &Budget) -> Result<Encoded, Obstacle> {
    Encoded::new(query, encoding, budget).map_err(|error| match error {
        amn_circuit::Error::Query(error) => Obstacle::Error(error),
        amn_circuit::Error::Stopped => Obstacle::Stopped,
        amn_circuit::Error::Memory => Obstacle::Unknown(Reason::Memory, error.to_string()),
        other => Obstacle::Error(Error::Solver(other.to_string())),
    })
}

/// The query with bounds on its inputs that propagation misses: those that all alternatives share, and
/// those of a slanted polytope. They leave an empty range if they show that it has no solution.
fn with_implied_box(query: &Query, budget: &Budget) -> Result<Query, Obstacle> {
    let encoded = lower(query, Encoding::Tight, budget)?;
    let program = encode(query, &encoded, Encoding::Tight);
    let (mut convex_part, _) = program.linear_program(None);
    for column in encoded.variables() {
        let range = encoded.range(column);
        let end = |end: f64| Rational::from_f64(end).map_or(Bound::Unbounded, Bound::Included);
        convex_part.set_bounds(Constraint::Column(column), (end(range.lower), end(range.upper)));
    }
    let (graph, mut boxed) = (query.graph(), query.clone());
    let entries = graph.inputs().flat_map(|(node, _)| (0..graph.len_of(node)).map(move |index| (node, index)));
    for (column, (node, index)) in entries.enumerate() {
        let range = encoded.range(column);
        let bounded = |query: &Query, relation, end| query.and(Atom::new(node, index, relation, end));
        for (end, sign, relation) in [(range.lower, 1, Relation::Ge), (range.upper, -1, Relation::Le)] {
            if end.is_finite() || program.columns.len() > MAX_COLUMNS {
                continue;
            }
            convex_part.set_costs([(column, sign.into())]);
            match convex_part.solve(budget) {
                Solution::Optimal { infimum, .. } => {
                    boxed = bounded(&boxed, relation, infimum * Rational::from(sign)).map_err(Obstacle::Error)?;
                }
                Solution::Infeasible { .. } => {
                    let above_one = bounded(query, Relation::Ge, Rational::ONE).map_err(Obstacle::Error)?;
                    return bounded(&above_one, Relation::Le, Rational::ZERO).map_err(Obstacle::Error);
                }
                Solution::Interrupted => return Err(Obstacle::Stopped),
                _ => {}
            }
        }
    }
    Ok(boxed)
}

/// Names an input without a bound on which `form` depends.
fn missing_bound(encoded: &Encoded, program: &Program, form: &Form) -> Obstacle {
    let mut pending: Vec<_> = form.terms().iter().rev().map(|term| term.0).collect();
    let mut seen = vec![false; encoded.circuit().variables()];
    while let Some(variable) = pending.pop() {
        let range = encoded.range(variable);
        let missing = match (range.lower.is_finite(), range.upper.is_finite()) {
            _ if std::mem::replace(&mut seen[variable], true) => continue,
            (true, true) => continue,
            (true, false) => "upper bound",
            (false, true) => "lower bound",
            (false, false) => "bounds",
        };
        if let Some(unit) = encoded.circuit().unit(variable) {
            unit.for_each_read(|read| pending.push(read));
        } else if let Some(Column { label: Some(name), .. }) = &program.columns[variable] {
            let text = format!(
                "`{name}` has no finite {missing}, which the mixed-integer encoding needs for a big-M: \
                 bound it, or use the bab or z3 back-end"
            );
            return Obstacle::Unknown(Reason::UnboundedVariable, text);
        }
    }
    let text = "the bounds on a guard overflow, so it has no big-M: use the bab or z3 back-end";
    Obstacle::Unknown(Reason::Numerical, text.into())
}
