//! Steps that reason about truth values: of the formula's clauses, and of the literals of lemmas.

use amn_core::Clause;

use super::state::{Fact, State};
use crate::decode::{Checked, require};

/// The truth of a clause by its comparison or by its parts, in three-valued logic.
fn derived_truth(state: &State, clause: usize, truth_of: impl Fn(usize) -> Option<bool>) -> Option<bool> {
    let (parts, decisive) = match &state.circuit.clauses[clause] {
        Clause::Atom(comparison) => return state.truth(comparison),
        Clause::All(parts) => (parts, false),
        Clause::Any(parts) => (parts, true),
    };
    if parts.iter().any(|&part| truth_of(part) == Some(decisive)) {
        return Some(decisive);
    }
    parts.iter().all(|&part| truth_of(part).is_some()).then_some(!decisive)
}

/// The truth of a clause as it is recorded, or as it follows without regard to its parts.
fn plain_truth(state: &State, clause: usize) -> Option<bool> {
    state.truths[clause].or_else(|| derived_truth(state, clause, |_| None))
}

/// Whether some clause's recorded truth disagrees with that of its parts.
pub(super) fn contradicts_formula(state: &State) -> bool {
    let mut truths = Vec::<Option<bool>>::with_capacity(state.truths.len());
    for (clause, &known) in state.truths.iter().enumerate() {
        let derived = derived_truth(state, clause, |part| truths[part]);
        if known.zip(derived).is_some_and(|(known, derived)| known != derived) {
            return true;
        }
        truths.push(known.or(derived));
    }
    false
}

/// Learns a clause's truth from its parts, or the truth of its one undecided part from the clause's.
pub(super) fn deduce(state: &mut State, clause: usize) -> Checked<()> {
    const NOTHING: &str = "nothing follows from a clause";
    if let Some(holds) = derived_truth(state, clause, |part| plain_truth(state, part)) {
        state.learn(&Fact::Clause(clause, holds));
        return Ok(());
    }
    // No part has the truth that would decide the clause, and yet some part must have it.
    let (parts, holds) = match (&state.circuit.clauses[clause], state.truths[clause]) {
        (Clause::All(parts), Some(false)) => (parts, false),
        (Clause::Any(parts), Some(true)) => (parts, true),
        _ => return Err(NOTHING.into()),
    };
    let mut undecided = parts.iter().copied().filter(|&part| plain_truth(state, part).is_none());
    let last = undecided.next().ok_or(NOTHING)?;
    require(undecided.all(|part| part == last), NOTHING)?;
    state.learn(&Fact::Clause(last, holds));
    Ok(())
}

/// Learns the one literal of a lemma that is not known to fail.
pub(super) fn propagate(state: &mut State, id: usize) -> Checked<()> {
    let lemma = state.lemma(id).ok_or("a lemma is used outside the branch that has it")?.clone();
    let mut possible = lemma.iter().filter(|fact| match fact {
        Fact::Bound(subject, half_line) => state.lies_in(*subject, half_line) != Some(false),
        Fact::Clause(clause, holds) => plain_truth(state, *clause) != Some(!holds),
    });
    let last = possible.next();
    require(possible.all(|fact| Some(fact) == last), "a lemma is used while two of its literals may hold")?;
    match last {
        Some(fact) => state.learn(fact),
        None => state.contradict_if(true),
    }
    Ok(())
}
