//! The exact simplex method: dual pivots to a feasible vertex, then primal pivots to an optimum.
//!
//! Strict bounds are moved inward by an infinitesimal `δ`, so values are pairs `a + bδ` compared
//! lexicographically (Dutertre and de Moura). Bland's rule ensures termination. Each step solves
//! its systems afresh, because a basis from the float solver seldom needs more than a few.

use std::cmp::Ordering;

use amn_core::{Budget, Rational};
use dashu_int::IBig;
use dashu_int::ops::{Abs, BitTest};

use super::Solution;
use super::echelon::{Echelon, Fractions, Terms, dot};
use super::integers::{bits, common_multiple, fraction};
use super::line::{Line, side_of, transposed};
use crate::{Constraint, Side, tuning};

/// An unattained infimum is approached to within `2^-APPROACH_BITS`.
const APPROACH_BITS: usize = 30;

/// A line held at one of its bounds, or a free column held at zero.
type Held = (usize, Option<Side>);

/// The point `base + δ·drift`.
struct Vertex {
    base: Fractions,
    drift: Fractions,
}

/// How far a point is inside a bound: `base / (denominator·D) + δ·drift / E`, where `D` and `E`
/// are the denominators of the vertex.
struct Room {
    base: IBig,
    denominator: IBig,
    drift: IBig,
}

pub(super) struct Pivoting<'a> {
    /// The columns' lines, then the rows'.
    lines: &'a [Line],
    costs: &'a Line,
    columns: usize,
    budget: &'a Budget,
    held: Vec<Held>,
    /// How many more dual pivots may depart from Bland's rule.
    greedy_pivots: usize,
}

impl<'a> Pivoting<'a> {
    pub(super) fn new(lines: &'a [Line], costs: &'a Line, columns: usize, budget: &'a Budget) -> Self {
        Self { lines, costs, columns, budget, held: Vec::new(), greedy_pivots: tuning::greedy_pivots(columns) }
    }

    /// Here and below, `None` means that the budget ran out.
    pub(super) fn solve(mut self, hint: &[(Constraint, Side)]) -> Option<Solution> {
        if let Some(index) = self.lines.iter().position(|line| line.order_of_bounds().is_gt()) {
            let constraint = Constraint::from_index(index, self.columns);
            let multipliers = [1, -1].map(|sign| (constraint, Rational::from(sign))).into();
            return Some(Solution::Infeasible { multipliers });
        }
        self.held = (hint.iter())
            .map(|&(constraint, side)| (constraint.index(self.columns), Some(side)))
            .filter(|&(index, side)| side.and_then(|side| self.lines[index].limit(side)).is_some())
            .collect();
        let mut vertex = self.locate()?;
        while let Some((index, side)) = self.violated(&vertex) {
            let [rates, duals] = self.express([&self.lines[index], self.costs])?;
            let Some(slot) = self.slot_to_release(&rates, &duals, side) else {
                return Some(self.infeasible(index, side, &rates));
            };
            self.greedy_pivots = self.greedy_pivots.saturating_sub(1);
            self.held[slot] = (index, Some(side));
            vertex = self.locate()?;
        }
        loop {
            let [duals] = self.express([self.costs])?;
            let Some(slot) = self.improving_slot(&duals) else {
                return Some(self.optimal(&vertex, &duals));
            };
            let edge = self.edge(slot, -duals.numerators[slot].signum())?;
            let Some((index, side)) = self.first_obstacle(&vertex, &edge) else {
                let ray = edge.into_iter().map(|rate| fraction(rate, IBig::ONE)).collect();
                return Some(Solution::Unbounded { point: self.realise(&vertex, 0), ray });
            };
            self.held[slot] = (index, Some(side));
            vertex = self.locate()?;
        }
    }

    /// Finds the vertex of the held lines, after making them a basis if they are not one.
    fn locate(&mut self) -> Option<Vertex> {
        let limit = |&(index, side): &Held| self.lines[index].limit(side?);
        let common = common_multiple(self.held.iter().filter_map(limit).map(|l| &l.denominator));
        let equation = |held: &Held| {
            let mut terms = self.lines[held.0].terms.clone();
            if let (Some(limit), Some(side)) = (limit(held), held.1) {
                terms.push((self.columns, &limit.numerator * (&common / &limit.denominator)));
                terms.push((self.columns + 1, &limit.shift * inward(side)));
                terms.retain(|term| !term.1.is_zero());
            }
            terms
        };
        let echelon = self.eliminate(self.held.iter().map(equation).collect())?;
        if echelon.pivots.len() < self.columns.max(self.held.len()) {
            self.complete_basis(&echelon.pivots);
            return self.locate();
        }
        let mut base = echelon.solve(0);
        base.denominator *= common;
        Some(Vertex { base, drift: echelon.solve(1) })
    }

    /// Keeps the independent lines, and holds the columns that they leave undetermined.
    fn complete_basis(&mut self, pivots: &[(usize, usize)]) {
        let mut held: Vec<Held> = (0..self.columns)
            .map(|column| (column, SIDES.into_iter().find(|&s| self.lines[column].limit(s).is_some())))
            .collect();
        for &(equation, column) in pivots {
            held[column] = self.held[equation];
        }
        self.held = held;
    }

    fn eliminate(&self, equations: Vec<Terms>) -> Option<Echelon> {
        if self.budget.is_exhausted() {
            return None;
        }
        Echelon::new(equations, self.columns, self.budget)
    }

    /// Writes each target as a combination of the held lines.
    fn express<const N: usize>(&self, targets: [&Line; N]) -> Option<[Fractions; N]> {
        let equations = if targets.iter().all(|target| target.terms.is_empty()) {
            Vec::new()
        } else {
            transposed(self.held.iter().map(|held| &self.lines[held.0]).chain(targets))
        };
        let echelon = self.eliminate(equations)?;
        Some(std::array::from_fn(|side| echelon.solve(side)))
    }

    /// A direction that moves the line in `slot` by the sign of `direction`, and no other held line.
    fn edge(&self, slot: usize, direction: IBig) -> Option<Vec<IBig>> {
        let mut equations: Vec<_> = self.held.iter().map(|held| self.lines[held.0].terms.clone()).collect();
        equations[slot].push((self.columns, direction));
        Some(self.eliminate(equations)?.solve(0).numerators)
    }

    fn room(&self, index: usize, side: Side, vertex: &Vertex) -> Option<Room> {
        let line = &self.lines[index];
        let limit = line.limit(side)?;
        let base = dot(&line.terms, &vertex.base.numerators) * &limit.denominator
            - &limit.numerator * &vertex.base.denominator;
        let drift =
            dot(&line.terms, &vertex.drift.numerators) * inward(side) - &limit.shift * &vertex.drift.denominator;
        Some(Room { base: base * inward(side), denominator: limit.denominator.clone(), drift })
    }

    fn rooms(&self, vertex: &Vertex) -> impl Iterator<Item = (usize, Side, Room)> {
        (0..self.lines.len())
            .flat_map(|index| SIDES.map(|side| (index, side)))
            .filter_map(move |(index, side)| Some((index, side, self.room(index, side, vertex)?)))
    }

    /// The bound that is missed by the most, roughly; under Bland's rule, the first that is missed.
    fn violated(&self, vertex: &Vertex) -> Option<(usize, Side)> {
        let negative = |room: &Room| (&room.base, &room.drift) < (&IBig::ZERO, &IBig::ZERO);
        let mut violated = self.rooms(vertex).filter(|entry| negative(&entry.2));
        let depth = |(index, _, room): &(usize, Side, Room)| {
            let bits = if room.base.is_zero() { bits(&room.drift) } else { bits(&room.base) - bits(&room.denominator) };
            (!room.base.is_zero(), bits - self.lines[*index].bits())
        };
        if self.greedy_pivots > 0 { violated.max_by_key(depth) } else { violated.next() }
            .map(|entry| (entry.0, entry.1))
    }

    /// Whether the line in `slot` may move by the sign of `direction`.
    fn can_move(&self, slot: usize, direction: &IBig) -> bool {
        let (index, side) = self.held[slot];
        !direction.is_zero()
            && side.is_none_or(|side| side == side_of(direction) && self.lines[index].order_of_bounds().is_lt())
    }

    fn improving_slot(&self, duals: &Fractions) -> Option<usize> {
        (0..self.columns)
            .filter(|&slot| self.can_move(slot, &-&duals.numerators[slot]))
            .min_by_key(|&slot| self.held[slot].0)
    }

    /// The slot whose release repairs the violated `side` of a line. The ratio test keeps a dual
    /// feasible basis so; from any other, the costs are ignored.
    fn slot_to_release(&self, rates: &Fractions, duals: &Fractions, side: Side) -> Option<usize> {
        let priced = self.improving_slot(duals).is_none();
        // The largest pivot moves the vertex least, so the float solver's work is kept.
        let size = |slot: usize| bits(&rates.numerators[slot]) + self.lines[self.held[slot].0].bits();
        let price = |a: usize, b: usize| (&duals.numerators[a] * &rates.numerators[b]).abs();
        (0..self.columns).filter(|&slot| self.can_move(slot, &(&rates.numerators[slot] * inward(side)))).min_by(
            |&a, &b| {
                let ratio = if priced { price(a, b).cmp(&price(b, a)) } else { Ordering::Equal };
                let size = if self.greedy_pivots > 0 { size(b).cmp(&size(a)) } else { Ordering::Equal };
                ratio.then(size).then(self.held[a].0.cmp(&self.held[b].0))
            },
        )
    }

    fn first_obstacle(&self, vertex: &Vertex, edge: &[IBig]) -> Option<(usize, Side)> {
        let obstacle = |index: usize| {
            let rate = dot(&self.lines[index].terms, edge);
            let side = (!rate.is_zero()).then(|| side_of(&-&rate))?;
            Some((index, side, self.room(index, side, vertex)?, rate.abs()))
        };
        let scaled = |room: &Room, other: &Room, other_rate: &IBig| {
            (&room.base * &other.denominator * other_rate, &room.drift * other_rate)
        };
        (0..self.lines.len())
            .filter_map(obstacle)
            .min_by(|a, b| scaled(&a.2, &b.2, &b.3).cmp(&scaled(&b.2, &a.2, &a.3)))
            .map(|(index, side, ..)| (index, side))
    }

    /// The vertex at a power of two for `δ` that keeps every bound and is at most `2^-bits`.
    fn realise(&self, vertex: &Vertex, mut bits: usize) -> Vec<Rational> {
        let Vertex { base, drift } = vertex;
        for (_, _, room) in self.rooms(vertex).filter(|entry| entry.2.drift < IBig::ZERO) {
            let available = room.base * &drift.denominator;
            let used = -room.drift * room.denominator * &base.denominator;
            bits = bits.max((used.bit_len() + 1).saturating_sub(available.bit_len()));
        }
        let coordinate = |(at, moved): (&IBig, &IBig)| {
            fraction(at.clone(), base.denominator.clone()) + fraction(moved.clone(), &drift.denominator << bits)
        };
        base.numerators.iter().zip(&drift.numerators).map(coordinate).collect()
    }

    /// The multipliers `weights / divisor` on the held lines, for the caller's constraints.
    fn multipliers(&self, weights: &[IBig], divisor: &IBig) -> Vec<(Constraint, Rational)> {
        let named = |(&(index, _), weight): (&Held, &IBig)| {
            let weight = weight * &self.lines[index].scale * divisor.signum();
            (Constraint::from_index(index, self.columns), fraction(weight, divisor.abs()))
        };
        self.held.iter().zip(weights).filter(|entry| !entry.1.is_zero()).map(named).collect()
    }

    fn infeasible(&self, index: usize, side: Side, rates: &Fractions) -> Solution {
        let mut multipliers = self.multipliers(&rates.numerators, &-inward(side));
        let weight = &rates.denominator * &self.lines[index].scale * inward(side);
        multipliers.push((Constraint::from_index(index, self.columns), fraction(weight, IBig::ONE)));
        Solution::Infeasible { multipliers }
    }

    fn optimal(&self, vertex: &Vertex, duals: &Fractions) -> Solution {
        let cost =
            |point: &Fractions| (dot(&self.costs.terms, &point.numerators), &point.denominator * &self.costs.scale);
        let (numerator, denominator) = cost(&vertex.base);
        let (excess, divisor) = cost(&vertex.drift);
        let attained = excess.is_zero();
        let bits = (excess.bit_len() + 1 + APPROACH_BITS).saturating_sub(divisor.bit_len());
        Solution::Optimal {
            point: self.realise(vertex, if attained { 0 } else { bits }),
            infimum: fraction(numerator, denominator),
            attained,
            multipliers: self.multipliers(&duals.numerators, &(&duals.denominator * &self.costs.scale)),
        }
    }
}

const SIDES: [Side; 2] = [Side::Lower, Side::Upper];

/// The sign of a move from a bound into its interval.
fn inward(side: Side) -> IBig {
    if side == Side::Lower { IBig::ONE } else { IBig::NEG_ONE }
}
