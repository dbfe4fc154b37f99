//! The paper's minimisation by a sequence of decisions.

use super::ray::falling_ray;
use crate::{
    Budget, Error, Evidence, Optimum, Outcome, Partial, Progress, Query, Rational, Relation, Result, Solution,
};

/// How many ever longer steps down are tried before asking whether the objective has a floor at all.
const STEPS_BEFORE_RAY: usize = 4;
/// With cones or smooth nodes that question cannot be asked, so the steps end here, near 2^2048.
const MAX_STEPS: usize = 12;

/// Minimises [`Query::minimized`] with any procedure that decides queries.
///
/// It first finds an interval `[l, u]` that holds the optimum, by ever longer steps down from a first
/// point, and then needs at most `ceil(log2((u - l) / gap))` more decisions. All of these come from
/// [`Query::at_level`], and so share the query's graph; at most one other asks for an unbounded ray.
pub fn minimize_by_bisection(
    query: &Query,
    budget: &Budget,
    mut decide: impl FnMut(&Query) -> Result<Outcome>,
) -> Result<Optimum> {
    query.required_objective()?;
    let (mut known, mut evidence) = (Partial::default(), Evidence::Exact);
    let (mut step, mut steps) = (Rational::ONE, 0);
    for nodes in 0.. {
        let level = match (&known.best, &known.bound) {
            (None, _) => None,
            (Some((witness, value)), Some(bound)) if value - bound <= budget.gap_at(value) => {
                return Ok(Optimum::Optimal(Solution::new(witness.clone(), value.clone(), bound.clone(), evidence)));
            }
            (Some((_, value)), Some(bound)) => Some(midpoint(bound, value, &budget.gap_at(value))),
            (Some((_, value)), None) => {
                if steps == STEPS_BEFORE_RAY && query.graph().is_piecewise_affine() {
                    match falling_ray(query, &mut decide)? {
                        Outcome::Sat(witness) => return Ok(Optimum::Unbounded(witness)),
                        Outcome::Unsat(_) => {}
                        stopped => return Ok(known.stopped_by(stopped)),
                    }
                } else if steps == MAX_STEPS && !query.graph().is_piecewise_affine() {
                    return Ok(Optimum::Unknown(known, "the objective falls past every bound that was tried".into()));
                }
                let level = (value - &step).floor();
                steps += 1;
                step = (&step * &step).max(2.into());
                Some(level)
            }
        };
        let (best, bound) =
            (known.best.as_ref().map(|best| best.1.to_f64()), known.bound.as_ref().map(Rational::to_f64));
        budget.report(&Progress { nodes, closed: None, best, bound });
        let asked = match &level {
            Some(level) => query.at_level(Relation::Le, level.clone())?,
            None => query.without_objective(),
        };
        match if budget.is_exhausted() { budget.stopped() } else { decide(&asked)? } {
            Outcome::Sat(witness) => {
                let in_range = |value: &Rational| {
                    level.as_ref().is_none_or(|level| value <= level) && known.bound.as_ref().is_none_or(|b| value > b)
                };
                let value = query.replay(witness.point())?.and_then(|replayed| replayed.minimized);
                // A value that is rounded up may pass the level, which the point is known to meet.
                let value = match &level {
                    Some(level) if query.graph().has_smooth_nodes() && asked.replay(witness.point())?.is_some() => {
                        value.map(|value| value.min(level.clone()))
                    }
                    _ => value,
                };
                let value = value.filter(in_range);
                let contradiction =
                    || Error::Solver("the back-end's answers contradict the query or each other".into());
                known.best = Some((witness, value.ok_or_else(contradiction)?));
            }
            Outcome::Unsat(proof) if level.is_none() => return Ok(Optimum::Infeasible(proof)),
            Outcome::Unsat(proof) => (known.bound, evidence) = (level, evidence.max(proof)),
            stopped => return Ok(known.stopped_by(stopped)),
        }
    }
    unreachable!("the loop ends only by returning")
}

/// A level that leaves at most half of the interval, counted in whole gaps, on either side.
///
/// Stepping from `low` in whole gaps keeps levels short, whatever fractions the witnesses bring.
fn midpoint(low: &Rational, high: &Rational, gap: &Rational) -> Rational {
    let gaps = -((low - high) / gap).floor();
    low + (gaps / Rational::from(2)).floor() * gap
}
