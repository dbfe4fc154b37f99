//! Sparse linear systems over the integers, by fraction-free elimination.
//!
//! Every equation is divided by the gcd of its entries after each step, which keeps them no
//! larger than in Bareiss's method while only touching equations that hold the pivot's unknown.

use amn_core::Budget;
use dashu_int::IBig;
use dashu_int::ops::BitTest;

use super::integers::gcd;
use crate::tuning::POLLED_EQUATION;

/// Nonzero `(unknown, coefficient)` terms in ascending order.
pub(super) type Terms = Vec<(usize, IBig)>;

/// The vector `numerators / denominator`, with a positive denominator.
#[derive(Clone, Debug)]
pub(super) struct Fractions {
    pub(super) numerators: Vec<IBig>,
    pub(super) denominator: IBig,
}

/// A system in triangular form. Terms from index `unknowns` on are right-hand sides.
pub(super) struct Echelon {
    unknowns: usize,
    equations: Vec<Terms>,
    /// `(equation, unknown)` in the order of elimination.
    pub(super) pivots: Vec<(usize, usize)>,
    /// Whether every equation without a pivot has become `0 = 0`.
    pub(super) consistent: bool,
}

impl Echelon {
    /// Eliminates, or returns `None` when the budget runs out.
    pub(super) fn new(mut equations: Vec<Terms>, unknowns: usize, budget: &Budget) -> Option<Self> {
        let mut pattern = Pattern::new(&equations, unknowns);
        let mut pivots = Vec::new();
        while let Some((chosen, unknown)) = pattern.sparsest_pivot(&equations) {
            let pivot = std::mem::take(&mut equations[chosen]);
            pattern.remove(chosen, &pivot);
            while let Some(&other) = pattern.holders[unknown].last() {
                if pivot.len() > POLLED_EQUATION && budget.is_exhausted() {
                    return None;
                }
                pattern.remove(other, &equations[other]);
                equations[other] = eliminate(std::mem::take(&mut equations[other]), &pivot, unknown);
                pattern.insert(other, &equations[other]);
            }
            equations[chosen] = pivot;
            pivots.push((chosen, unknown));
        }
        let consistent = equations.iter().filter(|equation| !equation.is_empty()).count() == pivots.len();
        Some(Self { unknowns, equations, pivots, consistent })
    }

    /// Solves the pivot equations for right-hand side `side`; other unknowns are zero.
    pub(super) fn solve(&self, side: usize) -> Fractions {
        let mut numerators = vec![IBig::ZERO; self.unknowns];
        let mut denominator = IBig::ONE;
        for &(equation, unknown) in self.pivots.iter().rev() {
            let equation = &self.equations[equation];
            let right = coefficient(equation, self.unknowns + side);
            let rest = right.map_or(IBig::ZERO, |right| right * &denominator)
                - dot(left_side(equation, self.unknowns), &numerators);
            if rest.is_zero() {
                continue;
            }
            let pivot = coefficient(equation, unknown).expect("a pivot stays in its equation");
            let common = gcd(pivot, &rest) * pivot.signum();
            let growth = pivot / &common;
            if !growth.is_one() {
                numerators.iter_mut().for_each(|numerator| *numerator *= &growth);
                denominator *= growth;
            }
            numerators[unknown] = rest / common;
        }
        Fractions { numerators, denominator }
    }
}

pub(super) fn dot(terms: &[(usize, IBig)], values: &[IBig]) -> IBig {
    let nonzero = terms.iter().filter(|term| !values[term.0].is_zero());
    nonzero.fold(IBig::ZERO, |sum, (unknown, factor)| sum + factor * &values[*unknown])
}

fn left_side(equation: &Terms, unknowns: usize) -> &[(usize, IBig)] {
    &equation[..equation.partition_point(|term| term.0 < unknowns)]
}

fn coefficient(equation: &Terms, unknown: usize) -> Option<&IBig> {
    let place = equation.binary_search_by_key(&unknown, |term| term.0).ok()?;
    Some(&equation[place].1)
}

/// Where the equations that are still open have their nonzeros.
struct Pattern {
    /// The equations that hold each unknown.
    holders: Vec<Vec<usize>>,
    /// How many unknowns each equation holds; zero once it has its pivot.
    lengths: Vec<usize>,
}

impl Pattern {
    fn new(equations: &[Terms], unknowns: usize) -> Self {
        let mut pattern = Self { holders: vec![Vec::new(); unknowns], lengths: vec![0; equations.len()] };
        equations.iter().enumerate().for_each(|(number, equation)| pattern.insert(number, equation));
        pattern
    }

    fn insert(&mut self, number: usize, equation: &Terms) {
        let terms = left_side(equation, self.holders.len());
        terms.iter().for_each(|term| self.holders[term.0].push(number));
        self.lengths[number] = terms.len();
    }

    fn remove(&mut self, number: usize, equation: &Terms) {
        for (unknown, _) in left_side(equation, self.holders.len()) {
            self.holders[*unknown].retain(|&holder| holder != number);
        }
        self.lengths[number] = 0;
    }

    /// The `(equation, unknown)` that causes less fill (Markowitz): the best one in the shortest
    /// equation, or the best one for the rarest unknown.
    fn sparsest_pivot(&self, equations: &[Terms]) -> Option<(usize, usize)> {
        let (length, count) = (|&number: &usize| self.lengths[number], |&unknown: &usize| self.holders[unknown].len());
        let shortest = (0..self.lengths.len()).min_by_key(|number| length(number).wrapping_sub(1))?;
        let in_shortest = equations[shortest][..length(&shortest)].iter().map(|term| term.0).min_by_key(count)?;
        let rarest = (0..self.holders.len()).min_by_key(|unknown| count(unknown).wrapping_sub(1))?;
        let for_rarest = self.holders[rarest].iter().copied().min_by_key(length)?;
        let candidates = [(shortest, in_shortest), (for_rarest, rarest)];
        candidates.into_iter().min_by_key(|(number, unknown)| (length(number) - 1) * (count(unknown) - 1))
    }
}

/// The combination of `equation` and `pivot` that is free of `unknown`, in lowest terms.
fn eliminate(equation: Terms, pivot: &Terms, unknown: usize) -> Terms {
    let (Some(own), Some(other)) = (coefficient(&equation, unknown), coefficient(pivot, unknown)) else {
        return equation;
    };
    let common = gcd(own, other);
    let (keep, take) = (other / &common, -(own / &common));
    let mut result = Vec::with_capacity(equation.len() + pivot.len());
    let mut added = pivot.iter().filter(|term| term.0 != unknown).peekable();
    for (index, value) in equation.into_iter().filter(|term| term.0 != unknown) {
        while let Some((earlier, addend)) = added.next_if(|term| term.0 < index) {
            result.push((*earlier, addend * &take));
        }
        let mut sum = value * &keep;
        if let Some((_, addend)) = added.next_if(|term| term.0 == index) {
            sum += addend * &take;
        }
        if !sum.is_zero() {
            result.push((index, sum));
        }
    }
    result.extend(added.map(|(index, addend)| (*index, addend * &take)));
    // Starting from the smallest entry keeps the divisors, and so the work, small.
    let Some(mut content) = result.iter().map(|term| &term.1).min_by_key(|value| value.bit_len()).cloned() else {
        return result;
    };
    for (_, value) in &result {
        content = gcd(&content, value);
        if content.is_one() {
            return result;
        }
    }
    result.iter_mut().for_each(|term| term.1 /= &content);
    result
}
