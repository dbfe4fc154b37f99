//! Bisection in one z3 solver, which keeps what it learns from level to level.
//!
//! z3's own optimiser has returned wrong optima under strict inequalities
//! (<https://github.com/Z3Prover/z3/issues/5314>), so only its decisions are used. Each point that it finds
//! slides down its piece by an exact linear program. That lands on vertices, shows unboundedness, and
//! makes the search finite, as no piece is met twice.

use amn_bounds::Encoded;
use amn_core::scalar::Form;
use amn_core::{
    Budget, Error, Evidence, Optimum, Outcome, Partial, Progress, Query, Rational, Result, Solution, Solver, Witness,
    minimize_by_bisection,
};

use super::Z3;
use super::piece::piece_at;
use super::session::{Reply, Session};
use crate::encode::{Assertions, sum};
use crate::numbers::coefficient;

/// The linear program needs memory in the square of this.
const MAX_COLUMNS: usize = 4000;

pub(super) fn minimize(z3: &Z3, query: &Query, encoded: &Encoded, budget: &Budget) -> Result<Optimum> {
    // The objective is dropped only with a formula that is plainly false.
    let Some((objective, range)) = encoded.objective() else { return Ok(Optimum::Infeasible(Evidence::Exact)) };
    // Too large to slide down a piece, the search could not tell an objective without a floor.
    if encoded.circuit().variables() > MAX_COLUMNS && range.lower.is_infinite() {
        return minimize_by_bisection(query, budget, |query| z3.decide(query, budget));
    }
    let mut session = Session::new(Assertions(encoded).to_string());
    let mut known = Partial::new(None, Rational::from_f64(range.lower));
    let (mut step, mut nodes) = (Rational::ONE, 0);
    loop {
        // Odd rounds ask whether the best point is good enough already, which it often is.
        let level = match (&known.best, &known.bound) {
            (None, _) => None,
            (Some((witness, value)), Some(bound)) if value - bound <= budget.gap_at(value) => {
                return Ok(Optimum::Optimal(Solution::new(
                    witness.clone(),
                    value.clone(),
                    bound.clone(),
                    Evidence::Exact,
                )));
            }
            (Some((_, value)), _) if nodes % 2 == 1 => {
                let gap = budget.gap_at(value);
                Some((value - &gap).simplest_between(&(value - gap / Rational::from(2))))
            }
            (Some((_, value)), Some(bound)) => {
                let margin = (value - bound) * Rational::from(7) / Rational::from(16);
                Some((bound + &margin).simplest_between(&(value - &margin)))
            }
            (Some((_, value)), None) => {
                step = &step + &step;
                Some((value - &step).floor())
            }
        };
        report(&known, nodes, budget);
        nodes += 1;
        let question = level.as_ref().map_or("(assert true)".into(), |level| at_most(encoded, objective, level));
        let point = match session.check(&question, || budget.is_exhausted()) {
            Reply::Sat(model) => super::point(&model, encoded),
            Reply::Unsat if level.is_none() => return Ok(Optimum::Infeasible(Evidence::Exact)),
            Reply::Unsat => {
                known.bound = level;
                continue;
            }
            reply => {
                return super::outcome(reply, query, encoded, budget).map(|stopped: Outcome| known.stopped_by(stopped));
            }
        };
        let mut candidates = match best_on_piece(encoded, objective, &point, budget) {
            Some(amn_lp::Solution::Unbounded { .. }) => return Ok(Optimum::Unbounded(Witness::new(query, point)?)),
            Some(amn_lp::Solution::Optimal { point: lowest, .. }) => vec![lowest[..point.len()].to_vec()],
            _ => Vec::new(),
        };
        candidates.push(point);
        for point in candidates {
            let wrong = || Error::Solver("z3 returned a point that does not satisfy the query".into());
            let value = query.minimized_at(&point)?.ok_or_else(wrong)?;
            if known.best.as_ref().is_none_or(|best| value < best.1) {
                known.best = Some((Witness::new(query, point)?, value));
            }
        }
    }
}

/// The commands that require `objective <= level`.
fn at_most(encoded: &Encoded, objective: &Form, level: &Rational) -> String {
    let declare = |term: &(usize, Rational)| format!("(declare-const {} Real)", encoded.name(term.0));
    let declarations: String = objective.terms().iter().map(declare).collect();
    format!("{declarations}(assert (<= {} {}))", sum(encoded, objective), coefficient(level))
}

fn best_on_piece(encoded: &Encoded, objective: &Form, point: &[Rational], budget: &Budget) -> Option<amn_lp::Solution> {
    if encoded.circuit().variables() > MAX_COLUMNS {
        return None;
    }
    let mut problem = piece_at(encoded, point)?;
    problem.set_costs(objective.terms().iter().cloned());
    Some(problem.solve(budget))
}

fn report(known: &Partial, nodes: u64, budget: &Budget) {
    let mut progress = Progress::default();
    progress.nodes = nodes;
    progress.best = known.best.as_ref().map(|best| best.1.to_f64());
    progress.bound = known.bound.as_ref().map(Rational::to_f64);
    budget.report(&progress);
}
