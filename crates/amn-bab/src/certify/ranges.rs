//! Proofs of the bounds on inputs that lowering derived from the constraints.

use amn_circuit::Comparison;
use amn_core::{Interval, Rational, Relation};
use amn_proof::encode::Subject;

use super::convex::Constraints;
use crate::complete::{CompleteSearch, Model};
use crate::proof::Slot;
use crate::search::{Obstacle, Status, Subproblem, Task};

/// The search takes closed ranges, so a refuted one must keep clear of the solutions: by this share of its size.
const CLEARANCE: f64 = 1e-6;
/// And by at least this much.
const LEAST_CLEARANCE: f64 = 1e-30;
/// A bound beyond this is of no use to the searches, and has no room to be widened.
const LARGEST_BOUND: f64 = 1e300;

/// Refutes what lies outside `ranges`, widened a little where that helps. Returns the ranges that are then
/// known and the slot inside them, or else how a search ended that did not refute its part.
pub(super) fn establish(task: Task, ranges: &[Interval], mut slot: Slot) -> Result<(Vec<Interval>, Slot), Status> {
    let circuit = task.circuit;
    let mut known = vec![Interval::ALL; circuit.inputs()];
    for (_, comparison) in circuit.required_comparisons().filter(|(_, atom)| atom.variable < circuit.inputs()) {
        known[comparison.variable] = known[comparison.variable].intersection(comparison.range());
    }
    let (mut model, mut constraints, mut recorder) = (None, None, task.recorder());
    let mut is_compared = vec![false; circuit.variables()];
    circuit.formula().atoms().for_each(|atom| is_compared[atom.variable] = true);
    for (input, &range) in ranges.iter().enumerate().filter(|(_, range)| !range.is_empty()) {
        // A lower end is the upper end of the input's negative.
        for (beyond, sign) in [(Relation::Gt, 1.0), (Relation::Lt, -1.0)] {
            let signed = |range: Interval| if sign > 0.0 { range } else { -range };
            let mut end = signed(range).upper;
            if end >= signed(known[input]).upper || end.abs() > LARGEST_BOUND {
                continue;
            }
            let may_hold_beyond = |atom: &Comparison| atom.variable != input || signed(atom.range()).upper > end;
            let is_evident = is_compared[input] && !circuit.formula().holds(may_hold_beyond);
            if !is_evident {
                end += CLEARANCE * end.abs().max(range.width().min(1.0)) + LEAST_CLEARANCE;
            }
            let at = Rational::from_f64(sign * end).unwrap_or_default();
            let [outside, inside] = recorder.split(slot, Subject::value(input), beyond, &at);
            if is_evident {
                recorder.close(outside);
            } else if let Some(multipliers) =
                constraints.get_or_insert_with(|| Constraints::new(circuit, ranges)).refutation(input, sign, end)
            {
                recorder.write(|steps| steps.exact(&multipliers, false));
                let [] = recorder.fill(outside);
            } else {
                let model = model.get_or_insert_with(|| Model::new(task)).as_ref();
                let mut values = known.clone();
                values[input] = values[input].intersection(signed(Interval::new(end, f64::INFINITY)));
                refute(task, model, Subproblem { values, forms: Vec::new() }, outside)?;
            }
            known[input] = known[input].intersection(signed(Interval::new(f64::NEG_INFINITY, end)));
            slot = inside;
        }
    }
    Ok((known, slot))
}

fn refute(task: Task, model: Option<&Model>, subproblem: Subproblem, slot: Slot) -> Result<(), Status> {
    let model = model.ok_or(Status::Stuck(Obstacle::Memory))?;
    match CompleteSearch::new(model, &subproblem, slot).run(task.budget.threads(), u64::MAX) {
        Status::Unsat => Ok(()),
        other => Err(other),
    }
}
