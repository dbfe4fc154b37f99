//! Quick estimates of a minimum over a box: a good point by descent, and a bound by back-substitution.

use std::time::{Duration, Instant};

use amn_core::{Partial, Rational, Witness};

use super::bound_root;
use crate::falsify;
use crate::problem::Problem;
use crate::relaxation::{Ascent, Seed, Workspace};
use crate::search::Task;

/// The best point that a moment of descent finds, and a lower bound. Either may be missing, and both are without a box.
pub(crate) fn first_look(task: Task) -> Partial {
    let Ok(problem) = bound_root(task, &mut Workspace::default()) else { return Partial::default() };
    Partial::new(descend(&problem, None), Rational::from_f64(lower_bound(&problem)))
}

/// The best point that descent from a witness finds, with a value that the objective does not exceed there.
pub(crate) fn polish(task: Task, witness: &Witness) -> Option<(Witness, Rational)> {
    let problem = bound_root(task, &mut Workspace::default()).ok()?;
    let start: Vec<_> = task.circuit.inputs_at(witness.point()).iter().map(Rational::to_f64).collect();
    let to_beat = task.query.replay(witness.point()).ok()??.minimized?;
    descend(&problem, Some(&start)).filter(|(_, value)| *value < to_beat)
}

fn descend(problem: &Problem, start: Option<&[f64]>) -> Option<(Witness, Rational)> {
    let task = problem.task;
    let cases = Some(problem.goal.live_cases(&problem.root)).filter(|cases| !cases.is_empty())?;
    let until = Instant::now() + Duration::from_secs_f64(task.tuning.falsifier.minimising_time);
    let has_time = || Instant::now() < until && !task.budget.is_exhausted();
    let (inputs, value) = falsify::minimise(problem, &problem.root, &cases, start, has_time)?;
    Some((Witness::new(task.query, task.circuit.point(&inputs)).ok()?, value))
}

/// At most the objective, anywhere in the box.
fn lower_bound(problem: &Problem) -> f64 {
    let (region, tuning) = (&problem.root, &problem.task.tuning.unit_splitting);
    let Some(variable) = problem.goal.objective.and_then(|objective| region.output(objective)) else {
        return f64::NEG_INFINITY;
    };
    let by_substitution = region.range(variable).lower;
    if !region.is_bounded() || !problem.task.memory.has_room_for(Ascent::bytes_for(region)) {
        return by_substitution;
    }
    let mut ascent = Ascent::default();
    ascent.load(region, 1, false);
    ascent.aim(0, f64::INFINITY, tuning.longest_step);
    by_substitution.max(ascent.climb(region, &[Seed { variable, lane: 0, weight: 1.0 }], tuning.root_steps)[0])
}
