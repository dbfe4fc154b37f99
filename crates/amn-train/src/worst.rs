//! What the verifiers of robust training and of repair share.

use amn_core::{Budget, Optimum, Outcome, Query, Result, Solver, Witness};

/// A point near the optimum of a query that `known` satisfies. The worst counterexamples are few
/// (vertices of the pieces), so a loop that learns from them ends; any other is only slower.
pub(crate) fn best_witness(query: &Query, known: Witness, solver: &dyn Solver, budget: &Budget) -> Result<Witness> {
    Ok(match query.optimize(solver, budget)? {
        Optimum::Optimal(solution) => solution.witness,
        Optimum::Unknown(partial, _) | Optimum::TimedOut(partial) => partial.best.map_or(known, |best| best.0),
        _ => known,
    })
}

/// Why a query was not decided.
pub(crate) fn undecided_reason(outcome: Outcome) -> String {
    match outcome {
        Outcome::Unknown(reason) => reason,
        _ => "the solver ran out of time".into(),
    }
}
