//! Queries whose inputs lie in a box: fast searches in floats, side by side with the complete one.

mod context;
mod expansion;
mod falsify;
mod frontier;
mod goal;
mod guards;
mod inputs;
mod portfolio;
mod scribe;

use std::time::{Duration, Instant};

use crate::relaxation::{Effort, Tightening};
use amn_circuit::{Circuit, UnitKind};

use self::context::Context;
use self::goal::Goal;
pub(crate) use self::goal::required_comparisons;
use self::portfolio::Portfolio;
use self::scribe::Scribe;
use crate::proof::Duty;
use crate::search::Status as Progress;

/// A query that lasts this long is worth ten times as long on looking for impossible limits.
const QUICK: Duration = Duration::from_millis(10);
/// Up to this many inputs that vary, rows are cheapest with every decided unit multiplied out.
const FEW_INPUTS: usize = 64;

/// Whether these searches can write a certificate, whose rounded steps do not cover jumps.
pub(crate) fn can_certify(circuit: &Circuit) -> bool {
    !circuit.units().iter().any(|unit| matches!(unit.kind(), UnitKind::Gate(_)))
}

/// Decides a query, or pauses for good when the budget runs out. Nothing if floats cannot bound it.
pub(crate) fn decide(task: crate::search::Task, duty: Duty) -> Option<Progress> {
    let crate::search::Task { circuit, budget, .. } = task;
    let uncertifiable = duty.is_some() && !can_certify(circuit);
    if uncertifiable || !circuit.input_ranges().iter().all(|range| range.is_finite()) {
        return None;
    }
    let (recorder, slot) = (duty.map(|duty| duty.0), duty.map(|duty| duty.1).unwrap_or_default());
    let (goal, mut scribe) = (Goal::new(circuit), Scribe::new(recorder));
    let mut workspace = scribe.workspace();
    let effort = Effort { budget, threads: budget.threads(), steps: 0 };
    let root = match workspace.bound_circuit(circuit, circuit.input_ranges(), &goal.checks, effort) {
        Tightening::Bounded(root) => root,
        Tightening::Empty if duty.is_none() => return Some(Progress::Unsat),
        _ => return budget.is_exhausted().then_some(Progress::Paused),
    };
    scribe.claims(&mut workspace, &root);
    let [mut slot] = scribe.fill(slot);
    let mut cases: Vec<_> = (0..goal.cases.len()).filter(|&case| !goal.excludes(&root, case)).collect();
    let context = Context::new(task, goal, root);
    let mut looked_for_impossible = false;
    while !cases.is_empty() {
        let checks: Vec<_> = context.goal.needed_checks(&cases, &context.root).collect();
        let varying = circuit.input_ranges().iter().filter(|range| range.lower.next_up() < range.upper).count();
        let region = match varying <= FEW_INPUTS {
            true if context.is_swollen(&context.root) => context.root.clone(),
            true => workspace.reduce(&context.root, checks.into_iter()),
            false => workspace.reduce_sparingly(&context.root, &checks),
        };
        let mut portfolio = Portfolio::new(&context, &region, &cases, slot);
        if !std::mem::replace(&mut looked_for_impossible, true) {
            let (progress, before) = (portfolio.run(QUICK), cases.len());
            if progress != Progress::Paused {
                return Some(progress);
            }
            context.drop_impossible(&mut cases, &mut slot, Instant::now() + 10 * QUICK);
            if cases.len() < before {
                continue;
            }
        }
        return Some(portfolio.run(Duration::MAX));
    }
    scribe.cases(slot, &context.goal, &cases);
    Some(Progress::Unsat)
}
