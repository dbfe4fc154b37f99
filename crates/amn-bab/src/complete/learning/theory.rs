//! The linear program of a full assignment: it has a solution, or some of the assignment is to blame.
//!
//! Floats only guess which part that is. The tree search then refutes the part, and so writes its proof.

use amn_core::{Budget, Rational};
use amn_lp::Status as LpStatus;

use crate::complete::model::{Kind, Model};
use crate::complete::node::lagrangian::Target;
use crate::complete::node::{Decision, Domain, Inferences, Propagator};
use crate::complete::relaxation::Relaxation;
use crate::complete::tree::TreeSearch;
use crate::proof::Slot;
use crate::search::Status;

/// A coefficient that is this small beside its summands has cancelled.
const CANCELLED: f64 = 1e-7;

pub(super) enum Verdict {
    Solution(Vec<Rational>),
    /// These decisions leave no solution, as the slot shows.
    Refuted(Vec<Decision>, Slot),
    /// The budget or the memory ran out.
    Undecided(Status),
}

/// Decides the part of `root` in which all the decisions hold. They settle every phase and every disjunction.
pub(super) fn decide(model: &Model, root: &Domain, decisions: Vec<Decision>, budget: &Budget) -> Verdict {
    if let Some(core) = guess_core(model, root, &decisions, budget) {
        let (mut search, slot) = search_within(model, root, &core);
        if search.closes_at_once(budget) {
            return Verdict::Refuted(core, slot);
        }
    }
    let (mut search, slot) = search_within(model, root, &decisions);
    match search.run(budget, u64::MAX) {
        Status::Sat(inputs) => Verdict::Solution(inputs),
        Status::Unsat => Verdict::Refuted(decisions, slot),
        stopped @ (Status::Paused | Status::Stuck(_)) => Verdict::Undecided(stopped),
    }
}

/// A search where the decisions hold, and the slot that it fills.
fn search_within<'a>(model: &'a Model<'a>, root: &Domain, decisions: &[Decision]) -> (TreeSearch<'a>, Slot) {
    let (mut domain, recorder) = (root.clone(), model.task.recorder());
    let attempt = recorder.attempt();
    let mut inferences = Inferences::new(recorder, attempt);
    let mut propagator = Propagator::new(model, &mut domain, &mut inferences);
    let decided = decisions.iter().try_for_each(|&decision| propagator.decide(decision));
    let propagated = decided.and_then(|()| propagator.run(&mut 0));
    (TreeSearch::new(model, domain, inferences.finish_after(propagated), false), attempt)
}

/// The decisions that the multipliers of the float LP lean on, if it is infeasible.
fn guess_core(model: &Model, root: &Domain, decisions: &[Decision], budget: &Budget) -> Option<Vec<Decision>> {
    // Without propagation, each bound of the LP is a decision's own or the root's.
    let (mut domain, mut inferences) = (root.clone(), Inferences::default());
    let mut propagator = Propagator::new(model, &mut domain, &mut inferences);
    decisions.iter().try_for_each(|&decision| propagator.decide(decision)).ok()?;
    let mut relaxation = Relaxation::new(model, &domain, false)?;
    relaxation.follow(&domain);
    if relaxation.solve(budget) != LpStatus::Infeasible {
        return None;
    }

    let mut multipliers = vec![0.0; model.variables()];
    let mut coefficients = vec![0.0; model.variables()];
    let mut sizes = vec![0.0; model.variables()];
    for (unit, multiplier) in relaxation.lower_bound(&domain, Target::Zero).multipliers.forms {
        multipliers[unit] = multiplier;
        for &(operand, weight) in &model.forms[unit].terms {
            coefficients[operand as usize] += multiplier * weight;
            sizes[operand as usize] += (multiplier * weight).abs();
        }
    }
    let is_blamed = |decision: &&Decision| match **decision {
        Decision::Literal(literal) => {
            let variable = literal.variable;
            let net = coefficients[variable] - multipliers[variable];
            (if literal.above { net } else { -net }) > CANCELLED * sizes[variable]
                && domain.bound(model, variable, literal.above) == Some(literal)
        }
        Decision::Phase { variable, .. } => {
            let (coefficient, multiplier) = (coefficients[variable], multipliers[variable]);
            let noise = CANCELLED * sizes[variable];
            // A ReLU is above zero and above its form in either phase.
            let is_convex = model.kinds[variable] == Kind::Relu && (-noise..=coefficient + noise).contains(&multiplier);
            let is_used = coefficient.abs() > noise || multiplier.abs() > noise;
            is_used && !is_convex
        }
        Decision::Clause { .. } | Decision::Bound { .. } => true,
    };
    Some(decisions.iter().filter(is_blamed).copied().collect())
}
