//! The trail's inferences as steps of a certificate.

use amn_core::{Rational, Relation};
use amn_proof::encode::Steps;

use super::atoms::{Lit, Side};
use super::clauses::Origin;
use super::propagate::State;
use super::trail::{Bound, Change, Position, Reason};
use crate::complete::model::numbers::exact;
use crate::complete::model::{Clause, Model};

/// Opens the proof of a clause, which is then known as the lemma `id`.
pub(super) fn open_lemma(steps: &mut Steps, state: &State, id: usize, lits: &[Lit]) {
    let literals: Vec<_> = lits.iter().map(|&lit| state.atoms.encoded(lit)).collect();
    steps.lemma(id, &literals);
}

/// Derives the entries of a conflict from the negations of a clause's literals and from what is fixed.
pub(super) fn derive(steps: &mut Steps, model: &Model, state: &State, conflict: &[Position], clause: &[Lit]) {
    let mut is_seen = vec![false; state.trail.entries.len()];
    clause.iter().for_each(|&lit| is_seen[state.trail.position(lit) as usize] = true);
    let (mut pending, mut needed) = (conflict.to_vec(), Vec::new());
    while let Some(position) = pending.pop() {
        if !state.trail.is_fixed(position) && !std::mem::replace(&mut is_seen[position as usize], true) {
            needed.push(position);
            state.for_each_antecedent(position, |antecedent| pending.push(antecedent));
        }
    }
    needed.sort_unstable();
    for position in needed {
        write_entry(steps, model, state, position);
    }
}

/// Writes the steps after which the checker knows an entry, if it knows the entry's antecedents.
pub(super) fn write_entry(steps: &mut Steps, model: &Model, state: &State, position: Position) {
    let entry = state.trail.entry(position);
    let suppose_not = |steps: &mut Steps| match entry.change {
        Change::Tighten { side, bound, .. } => suppose_below(steps, side, bound),
        Change::Assign(lit) | Change::Contradict(lit) => {
            let (subject, relation, bound) = state.atoms.comparison(!lit).expect("the atom is no clause");
            steps.split(subject, relation, bound);
        }
    };
    match (entry.reason, entry.change) {
        // The checker keeps a range for each subject, from which it reads the atoms.
        (Reason::Decision | Reason::Implied(_), _) => {}
        (Reason::Row(row), _) => {
            let row = &state.rows[row as usize];
            suppose_not(steps);
            steps.exact(&[(row.unit, Rational::from(row.sign as i32))], false);
        }
        (Reason::Graph(unit, _), _) => {
            suppose_not(steps);
            steps.off_graph(unit as usize);
        }
        (Reason::Clause(clause), Change::Assign(lit) | Change::Contradict(lit)) => {
            match state.clauses.get(clause).origin {
                Origin::Lemma(id) => steps.propagate(id),
                Origin::Formula(whole) if lit == !state.atoms.of_clause(whole) => steps.deduce(whole),
                // The checker makes the parts of a true conjunction true by itself.
                Origin::Formula(whole) if matches!(model.clauses[whole], Clause::All(_)) => {}
                Origin::Formula(whole) if state.atoms.comparison(lit).is_none() => steps.deduce(whole),
                // Several parts may be this one comparison, and the checker takes them for different ones.
                Origin::Formula(whole) => {
                    suppose_not(steps);
                    steps.deduce(whole);
                    steps.evident();
                }
            }
        }
        (Reason::Clause(_), Change::Tighten { .. }) => unreachable!("clauses give literals"),
    }
}

/// Opens the branch in which a bound fails.
pub(super) fn suppose_below(steps: &mut Steps, side: Side, bound: Bound) {
    let below = if bound.is_strict { Relation::Le } else { Relation::Lt };
    match side.is_lower() {
        true => steps.split(side.subject().encoded(), below, &exact(bound.least)),
        false => steps.split(side.subject().encoded(), below.mirrored(), &exact(-bound.least)),
    }
}
