//! The primal simplex method, with Devex pricing and Harris's ratio test.

use amn_core::Budget;

use super::{INACTIVE, Simplex, Status, kernel};
use crate::tuning::{FEASIBILITY_TOLERANCE, MULTIPLIER_NOISE, OPTIMALITY_TOLERANCE, PERTURBATION, STALL_LIMIT};

impl Simplex {
    /// Walks from a feasible point to an optimal one. Given a list for the original bounds, it may
    /// loosen those that it is stuck on.
    #[inline(always)]
    pub(super) fn descend(&mut self, mut loosened: Option<&mut Vec<(usize, f64, f64)>>, budget: &Budget) -> Status {
        self.load_duals();
        (0..self.columns).for_each(|slot| self.load_freedom(slot));
        self.weights[..self.columns].fill(1.0);
        let mut stalled = 0;
        for iteration in 0..self.iteration_limit() {
            if self.must_stop(iteration, budget) {
                return Status::Interrupted;
            }
            if let Some(loosened) = loosened.as_mut().filter(|_| stalled > STALL_LIMIT) {
                self.loosen_bounds(loosened);
                stalled = 0;
            }
            let Some(slot) = self.steepest_slot(stalled > STALL_LIMIT) else {
                return self.record_optimum();
            };
            self.load_pivot_column(slot);
            if self.duals[slot] > 0.0 {
                self.pivot_column.iter_mut().for_each(|rate| *rate = -*rate);
            }
            let bounds = [&self.lower[..], &self.upper];
            let Some((index, step)) =
                kernel::primal_ratio_test(&self.pivot_column, &self.values, bounds, &mut self.scratch)
            else {
                return Status::Unbounded;
            };
            stalled = if step > FEASIBILITY_TOLERANCE { 0 } else { stalled + 1 };
            kernel::add_scaled(&mut self.values, step, &self.pivot_column);
            self.values[index] = if self.pivot_column[index] > 0.0 { self.upper[index] } else { self.lower[index] };
            if index != self.active[slot] {
                self.primal_pivot(slot, index);
            }
            self.load_freedom(slot);
        }
        Status::Failed
    }

    fn loosen_bounds(&mut self, loosened: &mut Vec<(usize, f64, f64)>) {
        for index in (0..self.values.len()).filter(|&index| self.slots[index] == INACTIVE) {
            let (lower, upper, value) = (self.lower[index], self.upper[index], self.values[index]);
            if (value - lower).min(upper - value) < PERTURBATION {
                loosened.push((index, lower, upper));
                self.lower[index] -= PERTURBATION * (1.0 + self.random.f64());
                self.upper[index] += PERTURBATION * (1.0 + self.random.f64());
            }
        }
    }

    /// A slot whose release lowers the cost: the steepest, or any one if `at_random`.
    #[inline(always)]
    fn steepest_slot(&mut self, at_random: bool) -> Option<usize> {
        let len = self.columns;
        let (scores, duals, weights) = (&mut self.scratch[0][..len], &self.duals[..len], &self.weights[..len]);
        let (rise, fall) = (&self.freedom[0][..len], &self.freedom[1][..len]);
        for slot in 0..len {
            let gain = kernel::larger(-duals[slot] * rise[slot], duals[slot] * fall[slot]);
            let score = kernel::larger(gain * gain / weights[slot], f64::MIN_POSITIVE);
            scores[slot] = if gain > OPTIMALITY_TOLERANCE { score } else { 0.0 };
        }
        if at_random {
            scores.iter_mut().filter(|score| **score > 0.0).for_each(|score| *score = 1.0 + self.random.f64());
        }
        kernel::best(scores)
    }

    #[inline(always)]
    fn primal_pivot(&mut self, slot: usize, index: usize) {
        self.load_pivot_row(index);
        let pivot = self.pivot_row[slot];
        let reference = self.weights[slot] / (pivot * pivot);
        kernel::raise_weights(&mut self.weights, reference, &self.pivot_row);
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
            if dual.abs() > MULTIPLIER_NOISE && !self.can_move(slot, -dual) {
                self.push_multiplier(self.active[slot], dual / self.costs.scale);
            }
        }
        Status::Optimal
    }
}
