//! The nodes of a curved circuit that can be neither closed nor split.
//!
//! After the first, the answer is a solution or `unknown`, and the search goes on only to look for a solution. It
//! coarsens its resolution with each further one. So a claim that touches at a point is still searched finely
//! elsewhere, and one that touches along a surface does not take for ever.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::search::Obstacle;
use crate::tuning::Complete;

/// What the workers of a search have given up.
#[derive(Default)]
pub(super) struct Unresolved(Mutex<State>);

#[derive(Default)]
struct State {
    count: usize,
    /// That of the node with the least bound, or of the first.
    obstacle: Option<(Obstacle, f64)>,
    outer_splits: usize,
}

impl Unresolved {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives up a node, in which the objective is at least `bound`.
    pub(super) fn add(&self, obstacle: Obstacle, bound: f64) {
        let mut state = self.state();
        state.count += 1;
        if state.obstacle.as_ref().is_none_or(|known| bound < known.1) {
            state.obstacle = Some((obstacle, bound));
        }
    }

    /// The relative error below which a curved unit is flat. From 1 on, all are.
    pub(super) fn resolution(&self, tuning: &Complete) -> f64 {
        tuning.finest_resolution * ((self.state().count + 1) as f64).powf(tuning.coarsening)
    }

    /// Counts a split far out in an unbounded range, and tells whether it is still allowed.
    pub(super) fn allows_outer_split(&self, tuning: &Complete) -> bool {
        let mut state = self.state();
        state.outer_splits += 1;
        state.outer_splits <= tuning.outer_splits
    }

    pub(super) fn obstacle(&self) -> Option<Obstacle> {
        self.state().obstacle.as_ref().map(|known| known.0.clone())
    }

    /// At most the objective in every node that was given up.
    pub(super) fn least_bound(&self) -> f64 {
        self.state().obstacle.as_ref().map_or(f64::INFINITY, |known| known.1)
    }
}
