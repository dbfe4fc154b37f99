//! Removal of what cannot change the answer.

use super::{Definition, Flat, Linear, Test};
use amn_core::Clause;

impl Flat {
    /// Folds constant clauses, splits the conjuncts, and drops what is then out of reach.
    pub(super) fn prune(&mut self) {
        self.fold_constants();
        self.split_conjuncts();
        self.drop_unreachable_clauses();
        self.drop_unused_variables();
    }

    fn fold_constants(&mut self) {
        for position in 0..self.clauses.len() {
            let (earlier, rest) = self.clauses.split_at_mut(position);
            let truth = |part: &usize| match &earlier[*part] {
                Clause::All(parts) if parts.is_empty() => Some(true),
                Clause::Any(parts) if parts.is_empty() => Some(false),
                _ => None,
            };
            match &mut rest[0] {
                Clause::All(parts) if parts.iter().any(|part| truth(part) == Some(false)) => {
                    rest[0] = Clause::Any(Vec::new())
                }
                Clause::Any(parts) if parts.iter().any(|part| truth(part) == Some(true)) => {
                    rest[0] = Clause::All(Vec::new())
                }
                Clause::All(parts) | Clause::Any(parts) => parts.retain(|part| truth(part).is_none()),
                Clause::Atom(_) => {}
            }
        }
    }

    fn split_conjuncts(&mut self) {
        let mut required = self.marks_on_conjuncts();
        self.conjuncts.clear();
        for position in (0..self.clauses.len()).rev() {
            match &self.clauses[position] {
                _ if !required[position] => {}
                Clause::All(parts) => parts.iter().for_each(|&part| required[part] = true),
                Clause::Any(parts) if parts.len() == 1 => required[parts[0]] = true,
                Clause::Any(parts) if parts.is_empty() => {
                    (self.conjuncts, self.objective) = (vec![position], None);
                    return;
                }
                _ => self.conjuncts.push(position),
            }
        }
        self.conjuncts.reverse();
    }

    fn drop_unreachable_clauses(&mut self) {
        let mut reached = self.marks_on_conjuncts();
        for (position, clause) in self.clauses.iter_mut().enumerate().rev() {
            match clause {
                _ if !reached[position] => *clause = Clause::All(Vec::new()),
                Clause::All(parts) | Clause::Any(parts) => parts.iter().for_each(|&part| reached[part] = true),
                Clause::Atom(_) => {}
            }
        }
    }

    fn marks_on_conjuncts(&self) -> Vec<bool> {
        let mut marks = vec![false; self.clauses.len()];
        self.conjuncts.iter().for_each(|&position| marks[position] = true);
        marks
    }

    fn drop_unused_variables(&mut self) {
        fn mark<'a>(used: &mut [bool], forms: impl IntoIterator<Item = &'a Linear>) {
            forms.into_iter().flat_map(|form| &form.terms).for_each(|term| used[term.0] = true);
        }
        let mut used = vec![false; self.variables.len()];
        mark(&mut used, self.objective.iter().map(|objective| &objective.form));
        for clause in &self.clauses {
            if let Clause::Atom((comparison, _)) = clause {
                mark(&mut used, [&comparison.form]);
            }
        }
        for (position, variable) in self.variables.iter_mut().enumerate().rev() {
            match &variable.definition {
                Definition::Input(_) | Definition::Unused => {}
                _ if !used[position] => variable.definition = Definition::Unused,
                Definition::Linear(form) => mark(&mut used, [form]),
                Definition::Relu(guard) => mark(&mut used, [&self.guards[*guard].form]),
                Definition::Choice { test, then, otherwise } => {
                    mark(&mut used, [&then.form, &otherwise.form]);
                    match test {
                        Test::AtMostZero(guard) | Test::AtLeastZero(guard) => {
                            mark(&mut used, [&self.guards[*guard].form])
                        }
                        Test::Cone(forms) => mark(&mut used, forms.iter()),
                    }
                }
            }
        }
    }
}
