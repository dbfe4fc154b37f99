//! Removes the clauses that cannot change the answer.

use amn_circuit::Comparison;
use amn_core::Clause;

/// Folds constant clauses, and returns those that must hold. What is then out of reach becomes an empty conjunction.
pub(super) fn simplify(clauses: &mut [Clause<Comparison>]) -> Vec<usize> {
    fold_constants(clauses);
    let conjuncts = conjuncts(clauses);
    let mut is_reached = vec![false; clauses.len()];
    conjuncts.iter().for_each(|&position| is_reached[position] = true);
    for (position, clause) in clauses.iter_mut().enumerate().rev() {
        match clause {
            _ if !is_reached[position] => *clause = Clause::All(Vec::new()),
            Clause::All(parts) | Clause::Any(parts) => parts.iter().for_each(|&part| is_reached[part] = true),
            Clause::Atom(_) => {}
        }
    }
    conjuncts
}

fn fold_constants(clauses: &mut [Clause<Comparison>]) {
    for position in 0..clauses.len() {
        let (earlier, rest) = clauses.split_at_mut(position);
        let truth = |part: &usize| match &earlier[*part] {
            Clause::All(parts) if parts.is_empty() => Some(true),
            Clause::Any(parts) if parts.is_empty() => Some(false),
            Clause::Atom(_) | Clause::All(_) | Clause::Any(_) => None,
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

/// The clauses below the last one's conjunctions, in order; or just one that is false.
fn conjuncts(clauses: &[Clause<Comparison>]) -> Vec<usize> {
    let (mut is_required, mut conjuncts) = (vec![false; clauses.len()], Vec::new());
    is_required[clauses.len() - 1] = true;
    for (position, clause) in clauses.iter().enumerate().rev() {
        match clause {
            _ if !is_required[position] => {}
            Clause::All(parts) => parts.iter().for_each(|&part| is_required[part] = true),
            Clause::Any(parts) if parts.len() == 1 => is_required[parts[0]] = true,
            Clause::Any(parts) if parts.is_empty() => return vec![position],
            Clause::Any(_) | Clause::Atom(_) => conjuncts.push(position),
        }
    }
    conjuncts.reverse();
    conjuncts
}
