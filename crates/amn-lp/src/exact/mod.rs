//! Linear programs over the rationals, with strict bounds.

mod echelon;
mod integers;
mod line;
mod pivoting;

use std::ops::{Bound, RangeBounds};

use amn_core::{Budget, Rational};

use crate::tuning::STRICT_SHIFT;
use crate::{Constraint, Side, Simplex, Status};
use line::Line;
use pivoting::Pivoting;

type Range = (Bound<Rational>, Bound<Rational>);

/// The exact answer to a [`Problem`].
///
/// Positive multipliers belong to lower bounds, and negative ones to upper bounds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Solution {
    /// The program is feasible, and its cost is bounded below.
    #[non_exhaustive]
    Optimal {
        /// A point that meets every bound, strict ones strictly. Its cost is `infimum` if that is
        /// attained, and otherwise at most `1e-9` more.
        point: Vec<Rational>,
        /// The greatest lower bound on the cost.
        infimum: Rational,
        /// Whether some feasible point costs exactly `infimum`.
        attained: bool,
        /// `Σ y·constraint` is the costs, and `Σ y·bound` is `infimum`.
        multipliers: Vec<(Constraint, Rational)>,
    },
    /// No point meets the bounds.
    #[non_exhaustive]
    Infeasible {
        /// `Σ y·constraint` is zero, while `Σ y·bound` is positive, or is zero and takes in a
        /// strict bound. A constraint whose own bounds cross appears twice.
        multipliers: Vec<(Constraint, Rational)>,
    },
    /// The cost has no lower bound.
    #[non_exhaustive]
    Unbounded {
        /// A point that meets every bound.
        point: Vec<Rational>,
        /// A direction that stays feasible and lowers the cost.
        ray: Vec<Rational>,
    },
    /// The budget ran out.
    Interrupted,
}

/// A linear program in exact numbers: `minimise costs·x` under bounds on columns and rows.
///
/// Bounds are Rust ranges: `..=b` is `<= b`, `..b` is `< b`, and a pair of [`Bound`]s gives any
/// other. Methods panic when given a column or row that does not exist.
#[derive(Clone, Debug)]
pub struct Problem {
    columns: usize,
    costs: Vec<(usize, Rational)>,
    rows: Vec<Vec<(usize, Rational)>>,
    /// One per column, then one per row.
    ranges: Vec<Range>,
}

impl Problem {
    /// A program with free columns, no rows and no costs.
    pub fn new(columns: usize) -> Self {
        let ranges = vec![(Bound::Unbounded, Bound::Unbounded); columns];
        Self { columns, costs: Vec::new(), rows: Vec::new(), ranges }
    }

    /// Replaces the costs by these `(column, cost)` terms. Repeated columns add up.
    pub fn set_costs(&mut self, terms: impl IntoIterator<Item = (usize, Rational)>) {
        self.costs = self.merged(terms);
    }

    /// Replaces both bounds of a column or row.
    pub fn set_bounds(&mut self, constraint: Constraint, range: impl RangeBounds<Rational>) {
        self.ranges[constraint.index(self.columns)] = owned(&range);
    }

    /// Requires `Σ coefficient·x[column]` to lie in `range`, and returns the number of the row.
    pub fn add_row(
        &mut self,
        terms: impl IntoIterator<Item = (usize, Rational)>,
        range: impl RangeBounds<Rational>,
    ) -> usize {
        self.rows.push(self.merged(terms));
        self.ranges.push(owned(&range));
        self.rows.len() - 1
    }

    /// The bytes that [`solve`](Self::solve) needs for its float solver. The exact numbers come on top, and
    /// their length depends on the data.
    pub fn bytes_needed(&self) -> usize {
        let nonzeros = self.rows.iter().map(Vec::len).sum();
        Simplex::bytes_needed(self.columns, self.rows.len(), nonzeros)
    }

    /// Solves in floats, and then confirms or repairs that answer exactly.
    pub fn solve(&self, budget: &Budget) -> Solution {
        let mut simplex = self.rounded();
        match simplex.solve(budget) {
            Status::Interrupted => return Solution::Interrupted,
            Status::Infeasible => {
                if let Some(multipliers) = self.confirm_conflict(simplex.multipliers(), budget) {
                    return Solution::Infeasible { multipliers };
                }
            }
            _ => {}
        }
        self.solve_from(&simplex.basis(), budget)
    }

    /// Solves by exact pivots from `basis`, which is fast only if few are needed.
    pub fn solve_from(&self, basis: &[(Constraint, Side)], budget: &Budget) -> Solution {
        let lines: Vec<_> = (0..self.ranges.len()).map(|index| self.line(index)).collect();
        let costs = Line::new(&self.costs, &(Bound::Unbounded, Bound::Unbounded));
        Pivoting::new(&lines, &costs, self.columns, budget).solve(basis).unwrap_or(Solution::Interrupted)
    }

    /// Turns the multipliers of an infeasible [`Simplex`] into those of [`Solution::Infeasible`],
    /// by one exact linear solve on the same constraints. `None` proves nothing.
    pub fn confirm_conflict(
        &self,
        approximate: &[(Constraint, f64)],
        budget: &Budget,
    ) -> Option<Vec<(Constraint, Rational)>> {
        let lines: Vec<_> = approximate.iter().map(|entry| self.line(entry.0.index(self.columns))).collect();
        let multipliers = line::conflict(&lines, approximate.first()?.1 > 0.0, budget)?;
        let named = approximate.iter().map(|entry| entry.0).zip(multipliers);
        Some(named.filter(|entry| !entry.1.is_zero()).collect())
    }

    fn line(&self, index: usize) -> Line {
        match index.checked_sub(self.columns) {
            None => Line::new(&[(index, Rational::ONE)], &self.ranges[index]),
            Some(row) => Line::new(&self.rows[row], &self.ranges[index]),
        }
    }

    fn rounded(&self) -> Simplex {
        let round = |terms: &[(usize, Rational)]| -> Vec<_> {
            terms.iter().map(|(column, value)| (*column, value.to_f64())).collect()
        };
        let mut simplex = Simplex::new(self.columns);
        simplex.set_costs(round(&self.costs));
        for (column, range) in self.ranges[..self.columns].iter().enumerate() {
            let (lower, upper) = rounded_range(range, STRICT_SHIFT);
            simplex.set_bounds(Constraint::Column(column), lower, upper);
        }
        for (row, range) in self.rows.iter().zip(&self.ranges[self.columns..]) {
            let terms = round(row);
            let largest = terms.iter().fold(0.0, |largest, term| term.1.abs().max(largest));
            let (lower, upper) = rounded_range(range, STRICT_SHIFT * largest);
            simplex.add_row(terms, lower, upper);
        }
        simplex
    }

    /// The terms in ascending order of column, without repeats or zeros.
    fn merged(&self, terms: impl IntoIterator<Item = (usize, Rational)>) -> Vec<(usize, Rational)> {
        let mut terms: Vec<_> = terms.into_iter().collect();
        if let Some((column, _)) = terms.iter().find(|term| term.0 >= self.columns) {
            panic!("no column {column} among {}", self.columns);
        }
        amn_core::merge_terms(&mut terms);
        terms
    }
}

fn owned(range: &impl RangeBounds<Rational>) -> Range {
    (range.start_bound().cloned(), range.end_bound().cloned())
}

fn rounded_range(range: &Range, shift: f64) -> (f64, f64) {
    let end = |bound: &Bound<Rational>, inward: f64| match bound {
        Bound::Included(value) => value.to_f64(),
        Bound::Excluded(value) => value.to_f64() + inward * shift,
        Bound::Unbounded => -inward * f64::INFINITY,
    };
    (end(&range.0, 1.0), end(&range.1, -1.0))
}
