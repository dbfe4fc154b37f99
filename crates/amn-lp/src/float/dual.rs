//! The dual simplex method, with Devex pricing and Harris's ratio test.
//!
//! It only has to reach a feasible point. Where the basis is not dual feasible, or progress
//! stalls, it works on altered costs, and the primal method finishes on the true ones.

use amn_core::Budget;

use super::{Simplex, Status, kernel};
use crate::tuning::{FEASIBILITY_TOLERANCE, FENCE, MULTIPLIER_NOISE, OPTIMALITY_TOLERANCE, PERTURBATION, STALL_LIMIT};

impl Simplex {
    /// Pivots to a feasible point, or else says why not.
    pub(super) fn reach_feasibility(&mut self, budget: &Budget) -> Option<Status> {
        self.load_duals();
        let fenced = if self.pivots == 0 { self.fence_columns() } else { Vec::new() };
        let status = self.dual_pivots(budget);
        for &(column, lower, upper) in &fenced {
            (self.lower[column], self.upper[column]) = (lower, upper);
        }
        if status == Some(Status::Infeasible) && !fenced.is_empty() {
            self.load_duals();
            return self.dual_pivots(budget);
        }
        status
    }

    /// Gives a far bound to each column whose cost pulls it towards infinity, so that a first solve
    /// is guided by the true costs. Returns those columns with their real bounds.
    fn fence_columns(&mut self) -> Vec<(usize, f64, f64)> {
        let mut fenced = Vec::new();
        for column in 0..self.columns {
            let (lower, upper, dual) = (self.lower[column], self.upper[column], self.duals[column]);
            if dual > 0.0 && lower == f64::NEG_INFINITY {
                self.lower[column] = upper.min(0.0) - FENCE;
            } else if dual < 0.0 && upper == f64::INFINITY {
                self.upper[column] = lower.max(0.0) + FENCE;
            } else {
                continue;
            }
            fenced.push((column, lower, upper));
        }
        fenced
    }

    fn dual_pivots(&mut self, budget: &Budget) -> Option<Status> {
        kernel::vectorised(
            #[inline(always)]
            || self.dual_loop(budget),
        )
    }

    #[inline(always)]
    fn dual_loop(&mut self, budget: &Budget) -> Option<Status> {
        self.multipliers.clear();
        for slot in 0..self.columns {
            self.rest_on_bound(slot);
            self.load_freedom(slot);
        }
        self.load_values();
        self.weights.fill(1.0);
        let mut stalled = 0;
        for iteration in 0..self.iteration_limit() {
            if self.must_stop(iteration, budget) {
                return Some(Status::Interrupted);
            }
            let index = self.most_violated()?;
            let sign = if self.values[index] < self.lower[index] { 1.0 } else { -1.0 };
            self.load_pivot_row(index);
            let mut slot = self.slot_to_release(sign);
            if slot.is_none_or(|slot| self.pivot_is_doubtful(slot)) {
                if !self.refine_pivot_row(index) {
                    return Some(Status::Failed);
                }
                slot = self.slot_to_release(sign);
            }
            let Some(slot) = slot else {
                self.record_conflict(index, sign);
                return Some(Status::Infeasible);
            };
            stalled = if self.duals[slot].abs() > OPTIMALITY_TOLERANCE { 0 } else { stalled + 1 };
            let bound = if sign > 0.0 { self.lower[index] } else { self.upper[index] };
            self.dual_pivot(slot, index, bound, sign);
            if stalled > STALL_LIMIT {
                (0..self.columns).for_each(|slot| self.perturb(slot));
                stalled = 0;
            }
        }
        Some(Status::Failed)
    }

    /// Moves an active constraint to the bound that its multiplier asks for. If there is no such
    /// bound, the multiplier gives way.
    fn rest_on_bound(&mut self, slot: usize) {
        let index = self.active[slot];
        let (lower, upper, value) = (self.lower[index], self.upper[index], self.values[index]);
        let dual = self.duals[slot];
        let asked = if dual > 0.0 { lower } else { upper };
        if dual.abs() > OPTIMALITY_TOLERANCE && asked.is_finite() {
            self.values[index] = asked;
            return;
        }
        let nearest = if value - lower <= upper - value { lower } else { upper };
        if nearest.is_finite() {
            self.values[index] = nearest;
        }
        self.duals[slot] = 0.0;
        if dual.abs() > OPTIMALITY_TOLERANCE {
            self.perturb(slot);
        }
    }

    fn perturb(&mut self, slot: usize) {
        let index = self.active[slot];
        let change = PERTURBATION * (1.0 + self.random.f64());
        if self.values[index] == self.lower[index] {
            self.duals[slot] += change;
        } else if self.values[index] == self.upper[index] {
            self.duals[slot] -= change;
        }
    }

    #[inline(always)]
    fn most_violated(&mut self) -> Option<usize> {
        let len = self.values.len();
        let (scores, weights) = (&mut self.scratch[0][..len], &self.weights[..len]);
        let (lower, upper) = (&self.lower[..len], &self.upper[..len]);
        for (index, value) in self.values.iter().enumerate() {
            let violation = kernel::larger(lower[index] - value, value - upper[index]);
            let score = violation * violation / weights[index];
            scores[index] =
                if violation > FEASIBILITY_TOLERANCE { kernel::larger(score, f64::MIN_POSITIVE) } else { 0.0 };
        }
        self.watched.filter(|&index| scores[index] > 0.0).or_else(|| kernel::best(scores))
    }

    #[inline(always)]
    fn slot_to_release(&mut self, sign: f64) -> Option<usize> {
        kernel::dual_ratio_test(sign, &self.pivot_row, &self.duals, &self.freedom, &mut self.scratch)
    }

    #[inline(always)]
    fn dual_pivot(&mut self, slot: usize, index: usize, bound: f64, sign: f64) {
        let pivot = self.pivot_row[slot];
        self.load_pivot_column(slot);
        let step = (bound - self.values[index]) / pivot;
        kernel::add_scaled(&mut self.values, step, &self.pivot_column);
        self.values[index] = bound;

        let reference = self.weights[index] / (pivot * pivot);
        kernel::raise_weights(&mut self.weights, reference, &self.pivot_column);
        self.weights[self.active[slot]] = reference.max(1.0);

        let multiplier = sign * (sign * self.duals[slot] / pivot).max(0.0);
        kernel::add_scaled(&mut self.duals, -multiplier, &self.pivot_row);
        self.duals[slot] = multiplier;
        self.exchange(slot, index);
        self.load_freedom(slot);
    }

    fn record_conflict(&mut self, index: usize, sign: f64) {
        self.multipliers.clear();
        self.push_multiplier(index, sign);
        for slot in 0..self.columns {
            let rate = sign * self.pivot_row[slot];
            if rate.abs() > MULTIPLIER_NOISE && !self.can_move(slot, rate) {
                self.push_multiplier(self.active[slot], -rate);
            }
        }
    }
}
