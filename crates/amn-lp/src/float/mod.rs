//! The floating-point simplex method, in active-set form.
//!
//! Of the column bounds and rows, as many as there are columns are *active*: held at a value,
//! normally a bound. The dense inverse of their matrix is kept up to date by rank-one steps.
//! Inactive rows cost only their nonzeros, and can be added or rewritten for free.

mod dual;
mod inverse;
mod kernel;
mod primal;
mod row;

use amn_core::Budget;

use crate::tuning::{self, ATTEMPTS, FEASIBILITY_TOLERANCE, OPERATIONS_PER_POLL, SPARSE_ROW};
use crate::{Basis, Constraint, Side};
use row::Row;

/// The slot of a constraint that has none.
const INACTIVE: usize = usize::MAX;

/// How a [`Simplex::solve`] ended. Every claim holds only to a tolerance of about `1e-9`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// [`Simplex::point`] is optimal, as [`Simplex::multipliers`] show.
    Optimal,
    /// No point meets the constraints, as [`Simplex::multipliers`] show.
    Infeasible,
    /// The cost falls without end from [`Simplex::point`] along [`Simplex::ray`].
    Unbounded,
    /// The budget ran out. Another call continues from here.
    Interrupted,
    /// Rounding errors, overflow or a NaN in the data prevented an answer.
    Failed,
}

/// A linear program in floats, `minimise costs·x` under two-sided bounds on columns and rows,
/// together with its last basis.
///
/// Rows and costs are scaled internally; columns should be of comparable magnitude.
/// Methods panic when given a column or row that does not exist.
#[derive(Clone, Debug)]
pub struct Simplex {
    columns: usize,
    rows: Vec<Row>,
    costs: Row,
    /// The costs for which the basis was optimal, if they have been replaced since.
    former_costs: Option<Row>,
    /// These five have an entry per column and then one per row, in scaled units.
    lower: Vec<f64>,
    upper: Vec<f64>,
    values: Vec<f64>,
    slots: Vec<usize>,
    weights: Vec<f64>,
    /// The constraint in each slot.
    active: Vec<usize>,
    /// Entry `(j, slot)`, row-major: how column `j` moves with the constraint in `slot`.
    inverse: Vec<f64>,
    /// How the cost moves with the constraint in each slot.
    duals: Vec<f64>,
    /// For each slot, 1 if its constraint has room to rise, and to fall; otherwise 0.
    freedom: [Vec<f64>; 2],
    /// How one constraint moves with each slot.
    pivot_row: Vec<f64>,
    /// How every constraint moves with one slot.
    pivot_column: Vec<f64>,
    scratch: kernel::Scratch,
    nonzeros: Vec<(usize, f64)>,
    multipliers: Vec<(Constraint, f64)>,
    watched: Option<usize>,
    /// Whether `values` is a feasible point of the present constraints.
    feasible: bool,
    pivots: u64,
    pivots_since_inversion: usize,
    random: fastrand::Rng,
}

impl Simplex {
    /// A program with free columns, no rows and no costs.
    pub fn new(columns: usize) -> Self {
        let mut simplex = Self {
            columns,
            rows: Vec::new(),
            costs: Row::new([], columns),
            lower: vec![f64::NEG_INFINITY; columns],
            upper: vec![f64::INFINITY; columns],
            values: vec![0.0; columns],
            slots: vec![INACTIVE; columns],
            weights: vec![1.0; columns],
            active: vec![0; columns],
            inverse: vec![0.0; columns * columns],
            duals: vec![0.0; columns],
            pivot_row: vec![0.0; columns],
            pivot_column: vec![0.0; columns],
            former_costs: None,
            freedom: [vec![0.0; columns], vec![0.0; columns]],
            scratch: Default::default(),
            nonzeros: Vec::new(),
            multipliers: Vec::new(),
            watched: None,
            feasible: false,
            pivots: 0,
            pivots_since_inversion: 0,
            random: fastrand::Rng::with_seed(1),
        };
        simplex.activate_columns();
        simplex
    }

    /// At least the bytes that a program of this size holds, where `nonzeros` counts the terms of all rows.
    ///
    /// Nothing is allocated, so a caller can ask before it builds a program that would not fit.
    ///
    /// ```
    /// assert!(amn_lp::Simplex::bytes_needed(100_000, 0, 0) > 80_000_000_000);
    /// assert!(amn_lp::Simplex::bytes_needed(100, 1000, 10_000) < 1_000_000);
    /// ```
    pub fn bytes_needed(columns: usize, rows: usize, nonzeros: usize) -> usize {
        // Vectors with an entry for each constraint or column, counted twice since they grow by doubling.
        const WORDS_PER_CONSTRAINT: usize = 2 * 24;
        let inverse = columns.saturating_mul(columns);
        let vectors = columns.saturating_add(rows).saturating_mul(WORDS_PER_CONSTRAINT);
        let terms = nonzeros.saturating_mul(SPARSE_ROW);
        inverse.saturating_add(vectors).saturating_add(terms).saturating_mul(size_of::<f64>())
    }

    /// Replaces the costs by these `(column, cost)` terms. Repeated columns add up.
    pub fn set_costs(&mut self, terms: impl IntoIterator<Item = (usize, f64)>) {
        let former = std::mem::replace(&mut self.costs, Row::new(terms, self.columns));
        if self.pivots > 0 && former.is_finite() {
            self.former_costs.get_or_insert(former);
        }
    }

    /// Replaces both bounds of a column or row. Either may be infinite.
    pub fn set_bounds(&mut self, constraint: Constraint, lower: f64, upper: f64) {
        let index = constraint.index(self.columns);
        let scale = self.scale(index);
        self.set_scaled_bounds(index, lower * scale, upper * scale);
    }

    /// Adds `lower <= Σ coefficient·x[column] <= upper`, and returns the number of the row.
    pub fn add_row(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, lower: f64, upper: f64) -> usize {
        let row = Row::new(terms, self.columns);
        self.lower.push(lower * row.scale);
        self.upper.push(upper * row.scale);
        self.values.push(0.0);
        self.slots.push(INACTIVE);
        self.weights.push(1.0);
        self.pivot_column.push(0.0);
        self.rows.push(row);
        self.feasible = false;
        self.rows.len() - 1
    }

    /// Replaces the terms and bounds of a row.
    pub fn set_row(&mut self, row: usize, terms: impl IntoIterator<Item = (usize, f64)>, lower: f64, upper: f64) {
        let index = self.columns + row;
        let at_upper = self.values[index] == self.upper[index];
        self.rows[row] = Row::new(terms, self.columns);
        let scale = self.rows[row].scale;
        (self.lower[index], self.upper[index]) = (lower * scale, upper * scale);
        let bound = if at_upper { upper } else { lower } * scale;
        self.values[index] = if bound.is_finite() { bound } else { 0.0 };
        self.feasible = false;
        if self.slots[index] != INACTIVE {
            self.refresh_slot(self.slots[index]);
        }
    }

    /// Repairs this constraint first whenever it is violated. Watching a bound on the objective
    /// makes a solve end as soon as that bound is out of reach.
    pub fn watch(&mut self, constraint: Constraint) {
        self.watched = Some(constraint.index(self.columns));
    }

    /// Minimises the costs, starting from the last basis.
    pub fn solve(&mut self, budget: &Budget) -> Status {
        self.multipliers.clear();
        if let Some(status) = self.inspect_data() {
            return status;
        }
        if self.pivots_since_inversion > tuning::pivots_between_inversions(self.columns) {
            self.invert();
        }
        self.scratch.iter_mut().for_each(|vector| vector.resize(self.values.len(), 0.0));
        for attempt in 0..ATTEMPTS {
            let status = self.iterate(budget);
            let trusted = match status {
                Status::Optimal | Status::Unbounded => self.point_is_accurate(),
                Status::Infeasible | Status::Interrupted => true,
                Status::Failed => false,
            };
            if trusted {
                return status;
            }
            if attempt == ATTEMPTS / 2 || self.values.iter().any(|value| !value.is_finite()) {
                self.values.fill(0.0);
                self.activate_columns();
            } else {
                self.invert();
            }
        }
        self.multipliers.clear();
        Status::Failed
    }

    /// The columns' values after a solve.
    pub fn point(&self) -> &[f64] {
        &self.values[..self.columns]
    }

    /// The cost of [`point`](Self::point).
    pub fn cost(&self) -> f64 {
        self.costs.dot(self.point()) / self.costs.scale
    }

    /// The nonzero multipliers `y` of an optimal or infeasible solve; positive ones belong to
    /// lower bounds and negative ones to upper bounds.
    ///
    /// If optimal, `Σ y·constraint` is the costs. If infeasible, that sum is zero although
    /// `Σ y·bound` is positive, and the first entry is a constraint outside the basis.
    pub fn multipliers(&self) -> &[(Constraint, f64)] {
        &self.multipliers
    }

    /// After an unbounded solve, a direction that stays feasible and lowers the cost.
    pub fn ray(&self) -> &[f64] {
        &self.pivot_column[..self.columns]
    }

    /// The bounds that the present vertex rests on.
    pub fn basis(&self) -> Basis {
        let resting = |&index: &usize| {
            let side = match self.values[index] {
                value if value == self.lower[index] => Side::Lower,
                value if value == self.upper[index] => Side::Upper,
                _ => return None,
            };
            Some((Constraint::from_index(index, self.columns), side))
        };
        self.active.iter().filter_map(resting).collect()
    }

    /// How many pivots all solves have taken so far: a measure of work that does not depend on the clock.
    pub fn pivots(&self) -> u64 {
        self.pivots
    }

    fn iterate(&mut self, budget: &Budget) -> Status {
        let mut may_loosen = true;
        loop {
            if !self.feasible {
                if let Some(status) = self.reach_feasibility(budget) {
                    return status;
                }
                self.feasible = true;
            }
            self.former_costs = None;
            let mut loosened = Vec::new();
            let status = kernel::vectorised(
                #[inline(always)]
                || self.descend(may_loosen.then_some(&mut loosened), budget),
            );
            for &(index, lower, upper) in loosened.iter().rev() {
                self.set_scaled_bounds(index, lower, upper);
            }
            if self.feasible || matches!(status, Status::Interrupted | Status::Failed) {
                return status;
            }
            may_loosen = false;
        }
    }

    /// Answers at once if the data hold a NaN or an empty interval.
    fn inspect_data(&mut self) -> Option<Status> {
        if !self.costs.is_finite() {
            return Some(Status::Failed);
        }
        if self.feasible {
            return None;
        }
        let out_of_range = |(&lower, &upper): (&f64, &f64)| !(lower < f64::INFINITY && upper > f64::NEG_INFINITY);
        if self.lower.iter().zip(&self.upper).any(out_of_range) || !self.rows.iter().all(Row::is_finite) {
            return Some(Status::Failed);
        }
        let empty =
            (0..self.lower.len()).find(|&index| self.lower[index] > self.upper[index] + FEASIBILITY_TOLERANCE)?;
        self.push_multiplier(empty, 1.0);
        self.push_multiplier(empty, -1.0);
        Some(Status::Infeasible)
    }

    fn set_scaled_bounds(&mut self, index: usize, lower: f64, upper: f64) {
        if (lower, upper) != (self.lower[index], self.upper[index]) {
            // An active constraint follows the bound that it rests on.
            if self.values[index] == self.lower[index] && lower.is_finite() {
                self.values[index] = lower;
            } else if self.values[index] == self.upper[index] && upper.is_finite() {
                self.values[index] = upper;
            }
            (self.lower[index], self.upper[index]) = (lower, upper);
            self.feasible = false;
        }
    }

    fn scale(&self, index: usize) -> f64 {
        index.checked_sub(self.columns).map_or(1.0, |row| self.rows[row].scale)
    }

    fn is_free(&self, index: usize) -> bool {
        self.lower[index] == f64::NEG_INFINITY && self.upper[index] == f64::INFINITY
    }

    /// Records a multiplier on the scaled constraint as one on the caller's.
    fn push_multiplier(&mut self, index: usize, multiplier: f64) {
        let constraint = Constraint::from_index(index, self.columns);
        self.multipliers.push((constraint, multiplier * self.scale(index)));
    }

    fn iteration_limit(&self) -> usize {
        tuning::iteration_limit(self.columns, self.rows.len())
    }

    /// Whether the budget has run out. The clock is read only now and then.
    fn must_stop(&self, iteration: usize, budget: &Budget) -> bool {
        let period = 1 + OPERATIONS_PER_POLL / (1 + self.columns * self.values.len());
        (iteration + 1).is_multiple_of(period) && budget.is_exhausted()
    }
}
