//! The search for a solution by sampling and gradient steps. It proves nothing.

mod batch;
mod loss;

use std::ops::ControlFlow;

use amn_core::Rational;

use self::batch::{Batch, Schedule};
use crate::memory::Reservation;
use crate::pool::explore;
use crate::problem::{Problem, Sample};
use crate::relaxation::{Probe, Region, batch_width};
use crate::search::{Progress, Search, Status, Turn};

/// Restarts batches of points for as long as it gets turns.
pub(crate) struct Falsifier<'a> {
    problem: &'a Problem<'a>,
    region: &'a Region,
    cases: &'a [usize],
    /// One for each thread.
    batches: Vec<Batch>,
    _memory: Reservation<'a>,
}

impl<'a> Falsifier<'a> {
    /// A falsifier for these cases, or nothing if there is no memory for one.
    pub(crate) fn new(problem: &'a Problem<'a>, region: &'a Region, cases: &'a [usize]) -> Option<Self> {
        let threads = problem.task.budget.threads();
        let _memory = problem.task.memory.reserve(threads * 2 * Probe::bytes_for(region))?;
        Some(Self { problem, region, cases, batches: (0..threads as u64).map(Batch::new).collect(), _memory })
    }
}

impl Search for Falsifier<'_> {
    fn take_turn(&mut self, turn: Turn) -> Status {
        let Self { problem, region, cases, .. } = *self;
        let confirm = |case: usize, sample: Sample| problem.confirm(case, sample);
        // A round leaves its thread's token on the stack, so every thread goes on until the turn is over.
        let round = |batch: &mut Batch, _: &mut Vec<()>| {
            let schedule = batch.restart(problem, region, cases);
            batch.descend(problem, region, schedule, confirm).map_or(ControlFlow::Continue(()), ControlFlow::Break)
        };
        let is_over = |_: &Batch| turn.is_over(problem.task.budget);
        let found = explore(&mut vec![(); turn.threads], &mut self.batches[..turn.threads], is_over, round);
        found.map_or(Status::Paused, Status::Sat)
    }

    fn progress(&self) -> Progress {
        Progress::default()
    }
}

/// The best solution that some rounds of descent on the objective find, as values of the circuit's inputs, with a
/// value that the objective does not exceed there. The rounds start at random, or else from the given inputs.
pub(crate) fn minimise(
    problem: &Problem,
    region: &Region,
    cases: &[usize],
    start: Option<&[f64]>,
    mut has_time: impl FnMut() -> bool,
) -> Option<(Vec<Rational>, Rational)> {
    let task = problem.task;
    let tuning = &task.tuning.falsifier;
    let objective = region.output(problem.goal.objective?)?;
    let _memory = task.memory.reserve(2 * Probe::bytes_for(region))?;
    let mut batch = Batch::new(0);
    let (mut least, mut best) = (f64::INFINITY, None::<(Vec<Rational>, Rational)>);
    for round in 0..tuning.minimising_rounds {
        let schedule = batch.restart(problem, region, cases);
        let steps = tuning.minimising_steps;
        let schedule = match start {
            Some(start) => {
                batch.move_to(region, start);
                Schedule { steps, first_step: schedule.first_step * tuning.last_step.powi(round as i32) }
            }
            None => Schedule { steps, ..schedule },
        };
        // Only the round's best is replayed, and a few before it in case that one is just outside a constraint.
        let mut improvements = Vec::new();
        batch.descend(problem, region, schedule, |case, sample| {
            let value = sample.probe.values(objective)[sample.lane];
            if value < least {
                least = value;
                improvements.push(problem.exact_points(case, sample));
            }
            None::<()>
        });
        let mut candidates = improvements.into_iter().rev().take(batch_width()).step_by(batch_width() / 4).flatten();
        let replay = |inputs: Vec<Rational>| {
            let value = task.query.replay(&task.circuit.point(&inputs)).ok()??.minimized?;
            Some((inputs, value))
        };
        if let Some(found) =
            candidates.find_map(replay).filter(|found| best.as_ref().is_none_or(|best| found.1 < best.1))
        {
            best = Some(found);
        }
        if !has_time() {
            break;
        }
    }
    best
}
