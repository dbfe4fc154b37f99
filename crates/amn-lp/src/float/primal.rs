//! The primal simplex method, with Devex pricing and Harris's ratio test.

use amn_core::Budget;

use super::dual::NEGLIGIBLE;
use super::{FEASIBILITY_TOLERANCE, OPTIMALITY_TOLERANCE, PIVOT_TOLERANCE, STALL_LIMIT, Simplex, Status, kernel};

impl Simplex {
    /// Walks from a feasible point to an optimal one.
    pub(super) fn descend(&mut self, budget: &Budget) -> Status {
        self.load_duals();
        self.weights[..self.columns].fill(1.0);
        let mut stalled = 0;
        for iteration in 0..self.iteration_limit() {
            if self.must_stop(iteration, budget) {
                return Status::Interrupted;
            }
            let Some(slot) = self.steepest_slot(stalled > STALL_LIMIT) else {
                return self.record_optimum();
            };
            self.load_pivot_column(slot);
            if self.duals[slot] > 0.0 {
                self.pivot_column.iter_mut().for_each(|rate| *rate = -*rate);
            }
            let Some((index, step)) = self.first_obstacle() else {
                return Status::Unbounded;
            };
            stalled = if step > FEASIBILITY_TOLERANCE { 0 } else { stalled + 1 };
            kernel::add_scaled(&mut self.values, step, &self.pivot_column);
            self.values[index] = self.bound_ahead(index);
            if index != self.active[slot] {
                self.primal_pivot(slot, index);
            }
        }
        Status::Failed
    }

    /// A slot whose release lowers the cost: the steepest, or any one if `at_random`.
    fn steepest_slot(&mut self, at_random: bool) -> Option<usize> {
        let mut best = (None, 0.0);
        for slot in 0..self.columns {
            let dual = self.duals[slot];
            if dual.abs() > OPTIMALITY_TOLERANCE && self.can_move(slot, -dual) {
                let score = if at_random { self.random.f64() } else { dual * dual / self.weights[slot] };
                if score >= best.1 {
                    best = (Some(slot), score);
                }
            }
        }
        best.0
    }

    fn bound_ahead(&self, index: usize) -> f64 {
        if self.pivot_column[index] > 0.0 { self.upper[index] } else { self.lower[index] }
    }

    /// The constraint that stops the move along `pivot_column`, and the length of the move; of
    /// those nearly as close, the one with the largest pivot.
    fn first_obstacle(&self) -> Option<(usize, f64)> {
        let candidates = || {
            self.pivot_column.iter().enumerate().filter_map(|(index, rate)| {
                let bound = self.bound_ahead(index);
                (rate.abs() > PIVOT_TOLERANCE && bound.is_finite())
                    .then(|| (index, rate.abs(), (bound - self.values[index]) * rate.signum()))
            })
        };
        let limit = candidates()
            .map(|(_, size, room)| (room + FEASIBILITY_TOLERANCE).max(0.0) / size)
            .fold(f64::INFINITY, f64::min);
        candidates()
            .filter(|&(_, size, room)| room / size <= limit)
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(index, size, room)| (index, room.max(0.0) / size))
    }

    fn primal_pivot(&mut self, slot: usize, index: usize) {
        self.load_pivot_row(index);
        let pivot = self.pivot_row[slot];
        let reference = self.weights[slot] / (pivot * pivot);
        for (weight, rate) in self.weights.iter_mut().zip(&self.pivot_row) {
            let candidate = rate * rate * reference;
            *weight = if candidate > *weight { candidate } else { *weight };
        }
        self.weights[slot] = reference.max(1.0);

        let multiplier = self.duals[slot] / pivot;
        kernel::add_scaled(&mut self.duals, -multiplier, &self.pivot_row);
        self.duals[slot] = multiplier;
        self.exchange(slot, index);
    }

    fn record_optimum(&mut self) -> Status {
        self.multipliers.clear();
        for slot in 0..self.columns {
            let dual = self.duals[slot];
            if !dual.is_finite() {
                return Status::Failed;
            }
            if dual.abs() > NEGLIGIBLE && !self.can_move(slot, -dual) {
                self.push_multiplier(self.active[slot], dual / self.costs.scale);
            }
        }
        Status::Optimal
    }
}
