//! The polyhedron of solutions around one solution.

use super::{Comparison, Definition, Flat, Linear, Sense, Test};
use amn_core::{Clause, Rational};

impl Flat {
    /// Comparisons that hold at the solution `point`, and only at solutions: its guards' signs, and
    /// one true operand of each disjunction. `None` if there is a cone, or `point` is no solution.
    pub fn piece_at(&self, point: &[Rational]) -> Option<Vec<Comparison>> {
        let (mut values, mut rows) = (point.to_vec(), Vec::new());
        for (position, variable) in self.variables.iter().enumerate().skip(point.len()) {
            let zero = Linear::default();
            let form = match &variable.definition {
                Definition::Input(_) | Definition::Unused => &zero,
                Definition::Linear(form) => form,
                Definition::Relu(guard) => {
                    let guard = &self.guards[*guard].form;
                    let active = guard.at(&values).is_positive();
                    rows.push(Sense::AtMost.of(if active { guard.negated() } else { guard.clone() }));
                    if active { guard } else { &zero }
                }
                Definition::Choice { test, then, otherwise } => {
                    let guard = match test {
                        Test::AtMostZero(guard) => self.guards[*guard].form.clone(),
                        Test::AtLeastZero(guard) => self.guards[*guard].form.negated(),
                        Test::Cone(_) => return None,
                    };
                    let fails = guard.at(&values).is_positive();
                    rows.push(if fails { Sense::Below.of(guard.negated()) } else { Sense::AtMost.of(guard) });
                    if fails { &otherwise.form } else { &then.form }
                }
            };
            values.push(form.at(&values));
            rows.push(Sense::Equal.of(Linear::variable(position).minus(form)));
        }
        let mut truth = Vec::<bool>::with_capacity(self.clauses.len());
        for clause in &self.clauses {
            truth.push(match clause {
                Clause::Atom((comparison, _)) => comparison.sense.holds(&comparison.form.at(&values)),
                Clause::All(parts) => parts.iter().all(|&part| truth[part]),
                Clause::Any(parts) => parts.iter().any(|&part| truth[part]),
            });
        }
        let (mut pending, mut seen) = (self.conjuncts.clone(), vec![false; truth.len()]);
        while let Some(position) = pending.pop() {
            match &self.clauses[position] {
                _ if !truth[position] => return None,
                _ if std::mem::replace(&mut seen[position], true) => {}
                Clause::Atom((comparison, _)) => rows.push(comparison.clone()),
                Clause::All(parts) => pending.extend(parts),
                Clause::Any(parts) => pending.extend(parts.iter().find(|&&part| truth[part])),
            }
        }
        Some(rows)
    }
}
