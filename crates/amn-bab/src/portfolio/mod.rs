//! Decides a circuit by whatever searches suit it. This is the one place that knows them all.

mod estimate;
mod fallback;
mod shares;
mod turns;

use std::time::{Duration, Instant};

pub(crate) use self::estimate::{first_look, polish};
use self::fallback::CompleteFallback;
use self::turns::Portfolio;
use crate::problem::{Goal, Problem};
use crate::proof::Slot;
use crate::relaxation::{Effort, Region, Root, Workspace};
use crate::search::{Obstacle, Status, Task};

/// Searches until there is an answer, or the budget runs out. A refutation goes into `slot`.
pub(crate) fn decide(task: Task, slot: Slot) -> Status {
    let fallback = CompleteFallback::new(task);
    let mut recorder = task.recorder();
    let mut workspace = Workspace::new(recorder.is_on());
    let problem = match bound_root(task, &mut workspace) {
        Ok(problem) => problem,
        Err(Root::Empty) if !recorder.is_on() => return Status::Unsat,
        Err(Root::Stopped) => return Status::Paused,
        Err(Root::OutOfMemory) => return Status::Stuck(Obstacle::Memory),
        Err(Root::Empty | Root::NoBox | Root::Bounded(_)) => return fallback.decide_all(slot),
    };
    recorder.inferences(&mut workspace, &problem.root);
    let [slot] = recorder.fill(slot);
    let root_bytes = problem.root.bytes() + Workspace::bytes_for(&problem.root);
    let Some(_memory) = task.memory.reserve(root_bytes) else { return Status::Stuck(Obstacle::Memory) };
    decide_cases(&problem, &fallback, &mut workspace, slot)
}

/// The task as a problem over a box, or else why it is none.
fn bound_root<'a>(task: Task<'a>, workspace: &mut Workspace) -> Result<Problem<'a>, Root> {
    if !task.circuit.input_ranges().iter().all(|range| range.is_finite() || range.is_empty()) {
        return Err(Root::NoBox);
    }
    let goal = Goal::new(task.circuit, &task.tuning.portfolio);
    let effort = Effort { budget: task.budget, threads: task.budget.threads(), steps: 0 };
    match workspace.bound_circuit(task.circuit, &goal.outputs, effort, &task.tuning.relaxation, task.memory) {
        Root::Bounded(root) => Ok(Problem::new(task, goal, root)),
        other => Err(other),
    }
}

/// Runs the portfolio on the cases that the root's bounds leave.
///
/// If that takes more than a moment, it first drops the cases with an impossible limit, and starts again without them.
fn decide_cases(problem: &Problem, fallback: &CompleteFallback, workspace: &mut Workspace, mut slot: Slot) -> Status {
    let tuning = &problem.task.tuning.portfolio;
    let mut cases = problem.goal.live_cases(&problem.root);
    let mut has_tried_lemmas = false;
    while !cases.is_empty() {
        let region = reduced(problem, &cases, workspace);
        let Some(_memory) = problem.task.memory.reserve(region.bytes()) else { return Status::Stuck(Obstacle::Memory) };
        let mut portfolio = Portfolio::new(problem, fallback, &region, &cases, slot);
        if std::mem::replace(&mut has_tried_lemmas, true) {
            return portfolio.run_to_the_end();
        }
        let status = portfolio.run(Duration::from_secs_f64(tuning.time_before_lemmas));
        if status != Status::Paused {
            return status;
        }
        let until = Instant::now() + Duration::from_secs_f64(tuning.time_for_lemmas);
        let possible = fallback.possible_cases(&problem.goal, &cases, &mut slot, until);
        if possible.len() == cases.len() {
            return portfolio.run_to_the_end();
        }
        drop(portfolio);
        cases = possible;
    }
    problem.task.recorder().branch_to_cases(slot, &problem.goal, &[]);
    Status::Unsat
}

/// The root without the units that its bounds decide, where that makes passes cheaper.
fn reduced(problem: &Problem, cases: &[usize], workspace: &mut Workspace) -> Region {
    let (task, root) = (problem.task, &problem.root);
    let outputs = problem.goal.needed_outputs(cases, root);
    let varying = task.circuit.input_ranges().iter().filter(|range| range.lower.next_up() < range.upper).count();
    if problem.is_overestimated(root) || root.open().count() > task.tuning.portfolio.most_filled_in && root.fills_in() {
        root.clone()
    } else if varying <= task.tuning.portfolio.multiplied_inputs {
        workspace.reduce(root, &outputs, task.memory)
    } else {
        workspace.reduce_sparingly(root, &outputs, task.memory)
    }
}
