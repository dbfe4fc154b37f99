//! The polyhedron of solutions around one solution.

use std::ops::Bound;

use amn_bounds::Encoded;
use amn_circuit::UnitKind;
use amn_core::scalar::Form;
use amn_core::{Clause, Rational, Relation};
use amn_lp::Problem;

/// The linear program whose rows hold at the solution `point`, and only at solutions: its units' phases, and one true
/// part of each disjunction. Nothing if a unit is curved, or `point` is no solution.
pub(super) fn piece_at(encoded: &Encoded, point: &[Rational]) -> Option<Problem> {
    let circuit = encoded.circuit();
    let (values, mut problem) = (circuit.evaluate(point)?, Problem::new(circuit.variables()));
    for variable in encoded.variables().skip(circuit.inputs()) {
        let form = encoded.form(variable);
        let is_on = match circuit.unit(variable)?.kind() {
            UnitKind::Linear => true,
            UnitKind::Relu => {
                let is_on = encoded.phase(variable).unwrap_or_else(|| values[variable].is_positive());
                require(&mut problem, form, if is_on { Relation::Ge } else { Relation::Le });
                is_on
            }
            UnitKind::Gate(guard) => {
                let is_on = guard.holds(&values);
                require(
                    &mut problem,
                    &encoded.excess(guard),
                    if is_on { guard.relation } else { guard.relation.negated() },
                );
                is_on
            }
            UnitKind::Smooth(..) | UnitKind::Product(..) => return None,
        };
        let difference = if is_on { Form::variable(variable).minus(form) } else { Form::variable(variable) };
        let limit = Bound::Included(-difference.constant());
        problem.add_row(difference.terms().iter().cloned(), (limit.clone(), limit));
    }
    let mut truths = Vec::<bool>::with_capacity(encoded.clauses().len());
    for clause in encoded.clauses() {
        truths.push(match clause {
            Clause::Atom(comparison) => comparison.holds(&values),
            Clause::All(parts) => parts.iter().all(|&part| truths[part]),
            Clause::Any(parts) => parts.iter().any(|&part| truths[part]),
        });
    }
    let (mut pending, mut seen) = (encoded.conjuncts().to_vec(), vec![false; truths.len()]);
    while let Some(position) = pending.pop() {
        match &encoded.clauses()[position] {
            _ if !truths[position] => return None,
            _ if std::mem::replace(&mut seen[position], true) => {}
            Clause::Atom(comparison) => require(&mut problem, &encoded.excess(comparison), comparison.relation),
            Clause::All(parts) => pending.extend(parts),
            Clause::Any(parts) => pending.extend(parts.iter().find(|&&part| truths[part])),
        }
    }
    Some(problem)
}

/// Adds the row `form relation 0`.
fn require(problem: &mut Problem, form: &Form, relation: Relation) {
    let limit =
        if relation.is_strict() { Bound::Excluded(-form.constant()) } else { Bound::Included(-form.constant()) };
    let allowed = if relation.is_upper() { (Bound::Unbounded, limit) } else { (limit, Bound::Unbounded) };
    problem.add_row(form.terms().iter().cloned(), allowed);
}
