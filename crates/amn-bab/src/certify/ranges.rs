//! Proofs of the bounds on inputs that lowering derived from the constraints.

use amn_circuit::{Circuit, Comparison};
use amn_core::Interval;
use amn_core::{Budget, Rational, Relation};
use amn_proof::encode::{Steps, Subject};

use crate::boxed::required_comparisons;
use crate::complete::{CompleteSearch, Model};
use crate::proof::{Proof, Slot};
use crate::search::{Obstacle, Status as Progress, Subproblem, Task};

/// Refutes what lies outside `ranges`, widened a little where that helps. Returns the ranges that are then
/// known and the slot inside them, or else how a search ended that did not refute its part.
pub(super) fn establish(
    query: &amn_core::Query,
    circuit: &Circuit,
    ranges: Vec<Interval>,
    budget: &Budget,
    recorder: &Proof,
    mut slot: Slot,
) -> Result<(Vec<Interval>, Slot), Progress> {
    let mut known = vec![Interval::ALL; circuit.inputs()];
    for comparison in required_comparisons(circuit).filter(|comparison| comparison.variable < circuit.inputs()) {
        known[comparison.variable] = known[comparison.variable].intersection(comparison.range());
    }
    let memory = &crate::memory::Memory::new(budget);
    let task = Task { query, circuit, budget, tuning: crate::tuning::Tuning::DEFAULT, memory, proof: Some(recorder) };
    let (mut model, mut steps) = (None, Steps::default());
    for (input, range) in ranges.into_iter().enumerate().filter(|(_, range)| !range.is_empty()) {
        for (relation, sign) in [(Relation::Gt, 1.0), (Relation::Lt, -1.0)] {
            let upper = |range: Interval| if sign > 0.0 { range.upper } else { -range.lower };
            let signed = |range: Interval| if sign > 0.0 { range } else { -range };
            let mut end = upper(range);
            if end >= upper(known[input]) || end.abs() > 1e300 {
                continue;
            }
            let may_hold = |atom: &Comparison| atom.variable != input || upper(atom.range()) > end;
            let evident = !circuit.formula().holds(may_hold);
            if !evident {
                // The search takes closed ranges, so the refuted one must keep clear of the solutions.
                end += 1e-6 * end.abs().max(range.width().min(1.0)) + 1e-30;
            }
            steps.split(Subject::value(input), relation, &Rational::from_f64(sign * end).unwrap_or_default());
            let [outside, inside] = recorder.fill(slot, &mut steps);
            if evident {
                steps.evident();
                let [] = recorder.fill(outside, &mut steps);
            } else {
                let mut values = known.clone();
                values[input] = values[input].intersection(signed(Interval::new(end, f64::INFINITY)));
                let model =
                    model.get_or_insert_with(|| Model::new(task)).as_ref().ok_or(Progress::Stuck(Obstacle::Memory))?;
                let region = Subproblem { values, forms: Vec::new() };
                match CompleteSearch::new(model, &region, outside).run(budget.threads(), u64::MAX) {
                    Progress::Unsat => {}
                    other => return Err(other),
                }
            }
            (slot, known[input]) = (inside, known[input].intersection(signed(Interval::new(f64::NEG_INFINITY, end))));
        }
    }
    Ok((known, slot))
}
