//! Splits the initial set until every piece is proved, or a run refutes the claim.

use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

use amn_core::{Budget, Cancellation, Progress};

use super::attempt::Failure;
use super::{Attempt, Falsifier, Outcome, Piece, Problem};
use crate::Cause;
use crate::tube::Recorder;
use crate::tuning::ASCENT_STARTS;

pub(super) fn decide(problem: &Problem<'_>) -> Outcome {
    let falsifier = Falsifier::new(problem);
    if let Some(counterexample) = falsifier.try_middle() {
        return Outcome::Refuted(counterexample);
    }
    let outcome = Search::run(problem, &falsifier);
    match outcome {
        Outcome::Unknown(_) => match falsifier.try_many(8 * ASCENT_STARTS) {
            Some(counterexample) => Outcome::Refuted(counterexample),
            None if problem.budget.is_exhausted() => Outcome::Stopped,
            None => outcome,
        },
        Outcome::Proved(_) | Outcome::Refuted(_) | Outcome::Stopped => outcome,
    }
}

struct Search<'a> {
    /// Its budget is also cancelled once the outcome is known.
    problem: &'a Problem<'a>,
    falsifier: &'a Falsifier<'a>,
    /// Known once the first attempt has failed.
    swollen_radii: OnceLock<Vec<f64>>,
    ended: Cancellation,
    state: Mutex<State>,
    changed: Condvar,
}

/// Until there is an outcome, the initial set is covered by the pending pieces, the busy ones and the proved ones.
struct State {
    pending: Vec<Piece>,
    busy: usize,
    proved: Recorder,
    proved_pieces: usize,
    proved_share: f64,
    attempts: u64,
    outcome: Option<Outcome>,
}

/// What working on a piece gave.
enum Result {
    Proved(Recorder),
    Replaced(Vec<Piece>),
    Ended(Outcome),
}

impl Search<'_> {
    fn run(problem: &Problem<'_>, falsifier: &Falsifier<'_>) -> Outcome {
        let ended = Cancellation::new();
        let budget: Budget = problem.budget.clone().with_cancellation(ended.clone());
        let problem =
            &Problem { always: problem.always.clone(), goal: problem.goal.clone(), budget: &budget, ..*problem };
        let state = State {
            pending: vec![Piece::whole(problem.init)],
            busy: 0,
            proved: Recorder::new(problem.dynamics, problem.steps),
            proved_pieces: 0,
            proved_share: 0.0,
            attempts: 0,
            outcome: None,
        };
        let search = Search {
            problem,
            falsifier,
            swollen_radii: OnceLock::new(),
            ended,
            state: Mutex::new(state),
            changed: Condvar::new(),
        };
        // Most claims need one piece, and no thread.
        search.take_turn();
        if !search.state().pending.is_empty() {
            std::thread::scope(|scope| {
                for _ in 1..budget.threads() {
                    // If the system has no more threads, the others do the work.
                    let _ = std::thread::Builder::new().spawn_scoped(scope, || while search.take_turn() {});
                }
                while search.take_turn() {}
            });
        }
        let mut state = search.state();
        state
            .outcome
            .take()
            .unwrap_or_else(|| Outcome::Proved(state.proved.finish(problem.dynamics, state.proved_pieces)))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Works on one piece, and tells whether there was any.
    fn take_turn(&self) -> bool {
        let must_wait = |state: &mut State| state.outcome.is_none() && state.pending.is_empty() && state.busy > 0;
        let mut state = self.changed.wait_while(self.state(), must_wait).unwrap_or_else(PoisonError::into_inner);
        let Some(piece) = state.pending.pop().filter(|_| state.outcome.is_none()) else { return false };
        state.busy += 1;
        state.attempts += 1;
        let (share, is_first) = (piece.share, state.attempts == 1);
        drop(state);

        let watch = PanicWatch(self);
        let result = self.work_on(piece, is_first);
        drop(watch);

        let mut state = self.state();
        state.busy -= 1;
        match result {
            Result::Proved(recorder) => {
                state.proved.join(&recorder);
                state.proved_pieces += 1;
                state.proved_share += share;
            }
            Result::Replaced(pieces) => state.pending.extend(pieces),
            Result::Ended(outcome) => {
                if state.outcome.is_none() || matches!(outcome, Outcome::Refuted(_)) {
                    state.outcome = Some(outcome);
                }
                self.ended.cancel();
            }
        }
        let mut progress = Progress::default();
        (progress.nodes, progress.closed) = (state.attempts, Some(state.proved_share));
        drop(state);
        self.changed.notify_all();
        self.problem.budget.report(&progress);
        true
    }

    fn work_on(&self, piece: Piece, is_first: bool) -> Result {
        let Attempt { recorder, failure, errors } =
            Attempt::of(self.problem, &piece, self.swollen_radii.get().map_or(&[], Vec::as_slice));
        let Some(failure) = failure else { return Result::Proved(recorder) };
        if self.problem.budget.is_exhausted() {
            return Result::Ended(Outcome::Stopped);
        }
        let found = self.falsifier.try_near(&piece.worst_corner(&failure), failure.time);
        if let Some(counterexample) = found.or_else(|| is_first.then(|| self.falsifier.try_many(ASCENT_STARTS))?) {
            return Result::Ended(Outcome::Refuted(counterexample));
        }
        self.swollen_radii.get_or_init(|| self.falsifier.swollen_radii());
        let fails = |piece: &Piece| Attempt::of(self.problem, piece, &[]).failure.is_some();
        let successors = match failure.cause {
            Cause::Memory => Vec::new(),
            _ => piece.clone().successors(self.problem.init, &failure, &errors, fails),
        };
        if self.problem.budget.is_exhausted() {
            return Result::Ended(Outcome::Stopped);
        }
        if successors.is_empty() {
            let Failure { cause, time, state, .. } = failure;
            return Result::Ended(Outcome::Unknown(self.problem.dynamics.loss(cause, time, &piece.ranges, state)));
        }
        Result::Replaced(successors)
    }
}

/// Ends the search if its thread panics, so that the others do not wait for its piece for ever.
struct PanicWatch<'a>(&'a Search<'a>);

impl Drop for PanicWatch<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.state().outcome = Some(Outcome::Stopped);
            self.0.changed.notify_all();
        }
    }
}
