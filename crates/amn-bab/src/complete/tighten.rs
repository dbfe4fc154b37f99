//! Tightening the ranges of forms by LP, where experience says that it pays.

use amn_core::Budget;
use amn_lp::Status;
use amn_proof::encode::Subject;

use super::domain::{Decision, Domain};
use super::journal::Journal;
use super::lagrangian::Target;
use super::model::Model;
use super::pool::Node;
use super::propagate::{Conflict, Propagator};
use super::relaxation::Relaxation;
use super::rounding::{at_least, at_most, least_end};

/// An end is worth an LP if it usually moves by this share of its distance from the kink.
const WORTHWHILE: f64 = 0.2;
/// The weight of the latest attempt in that average.
const FORGETTING: f64 = 0.3;
/// By how much the hope for an end grows each time that it is passed over.
const PATIENCE: f64 = 0.002;

/// How far, relatively, a new bound on an input lies beyond the LP's optimum.
const FENCE_DISTANCE: f64 = 1e-4;

pub(super) struct Tightener {
    /// The expected relative gain for the lower and the upper end of each unit's form.
    hopes: Vec<[f64; 2]>,
}

impl Tightener {
    pub(super) fn new(model: &Model) -> Self {
        Self { hopes: vec![[2.0 * WORTHWHILE; 2]; model.variables()] }
    }

    /// Tightens the units that the LP's optimum leans on, and tells whether any range shrank.
    pub(super) fn run(
        &mut self,
        model: &Model,
        domain: &mut Domain,
        relaxation: &mut Relaxation,
        pressures: &[f64],
        journal: &mut Journal,
        budget: &Budget,
    ) -> Result<bool, Conflict> {
        let mut attempted = false;
        for (column, &pressure) in pressures.iter().enumerate().skip(model.inputs) {
            let variable = relaxation.reduction.columns[column].variable;
            let waits = model.selection.upward(variable).skip(1).any(|unit| domain.phase(model, unit).is_none());
            let is_enumerated = waits || model.selection.selects[variable] || model.selection.is_in_wide_tree[variable];
            if pressure == 0.0 || is_enumerated || model.forms[variable].terms.is_empty() {
                continue;
            }
            for (end, sign) in [1.0, -1.0].into_iter().enumerate() {
                let hope = &mut self.hopes[variable][end];
                if domain.phase(model, variable).is_some() || budget.is_exhausted() {
                    break;
                } else if *hope < WORTHWHILE {
                    *hope += PATIENCE;
                    continue;
                }
                attempted = true;
                let gain = tighten(model, domain, relaxation, variable, sign, journal, budget)
                    .inspect_err(|_| relaxation.aim_at_goal())?;
                *hope += FORGETTING * (gain - *hope);
                relaxation.follow_column(domain, column);
            }
        }
        relaxation.aim_at_goal();
        Ok(attempted)
    }
}

/// Raises the lower bound on `sign` times a unit's form, and returns the relative gain.
fn tighten(
    model: &Model,
    domain: &mut Domain,
    relaxation: &mut Relaxation,
    variable: usize,
    sign: f64,
    journal: &mut Journal,
    budget: &Budget,
) -> Result<f64, Conflict> {
    let target = Target::Form { variable, sign };
    relaxation.aim_at(target);
    let new = match relaxation.solve(budget) {
        Status::Optimal => relaxation.lower_bound(domain, target),
        Status::Infeasible if relaxation.refutes(domain, journal) => return Err(Conflict),
        _ => return Ok(0.0),
    };
    let old = sign * least_end(domain.forms[variable], sign);
    if new <= old {
        return Ok(0.0);
    }
    journal.bound(Subject::form(variable), sign, new, relaxation.support.iter().copied().chain([(variable, sign)]));
    let range = if sign > 0.0 { at_least(new) } else { at_most(-new) };
    let mut propagator = Propagator::new(model, domain, journal);
    propagator.restrict_form(variable, range)?;
    propagator.run(&mut relaxation.work)?;
    Ok(if old.is_finite() { ((new - old) / old.abs().max(new.abs())).min(1.0) } else { 1.0 })
}

/// A split of the next unbounded input, whose far side the LP shows to be empty.
///
/// Floats prove nothing over unbounded inputs, and units over them have no ceiling. The far side
/// costs one exact solve, and the near side has the bound.
pub(super) fn next_fence(
    model: &Model,
    node: &mut Node,
    relaxation: &mut Relaxation,
    budget: &Budget,
) -> Option<Decision> {
    while node.fenced < 2 * model.inputs {
        let (variable, above) = (node.fenced / 2, node.fenced % 2 == 1);
        let sign = if above { -1.0 } else { 1.0 };
        node.fenced += 1;
        if least_end(node.domain.values[variable], sign).is_finite() || model.users[variable].is_empty() {
            continue;
        }
        relaxation.aim_at(Target::Value { variable, sign });
        let status = relaxation.solve(budget);
        relaxation.aim_at_goal();
        let end = relaxation.point()[variable];
        let at = end - sign * FENCE_DISTANCE * (end.abs() + relaxation.reduction.columns[variable].radius);
        if status == Status::Optimal && at.is_finite() {
            return Some(Decision::Bisect { variable, at, above });
        }
        if status == Status::Interrupted {
            node.fenced -= 1;
            break;
        }
        node.fenced = usize::MAX;
    }
    None
}
