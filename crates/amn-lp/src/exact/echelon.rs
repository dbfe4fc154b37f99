//! Sparse linear systems over the integers, by fraction-free elimination.
//!
//! Every equation is divided by the gcd of its entries after each step, which keeps them no
//! larger than in Bareiss's method while only touching equations that hold the pivot's unknown.

use amn_core::Budget;
use dashu_int::IBig;
use dashu_int::ops::Gcd;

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
        let mut counts = vec![0_usize; unknowns];
        for equation in &equations {
            left_side(equation, unknowns).iter().for_each(|term| counts[term.0] += 1);
        }
        let mut open: Vec<usize> = (0..equations.len()).collect();
        let mut pivots = Vec::new();
        while let Some((place, unknown)) = sparsest_pivot(&equations, &open, &counts) {
            let chosen = open.swap_remove(place);
            let pivot = std::mem::take(&mut equations[chosen]);
            left_side(&pivot, unknowns).iter().for_each(|term| counts[term.0] -= 1);
            for &other in &open {
                let equation = &mut equations[other];
                if counts[unknown] == 0 || coefficient(equation, unknown).is_none() {
                    continue;
                }
                if pivot.len() > 16 && budget.is_exhausted() {
                    return None;
                }
                left_side(equation, unknowns).iter().for_each(|term| counts[term.0] -= 1);
                *equation = eliminate(std::mem::take(equation), &pivot, unknown);
                left_side(equation, unknowns).iter().for_each(|term| counts[term.0] += 1);
            }
            equations[chosen] = pivot;
            pivots.push((chosen, unknown));
        }
        let consistent = open.iter().all(|&other| equations[other].is_empty());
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
            let common = IBig::from(pivot.gcd(&rest)) * pivot.signum();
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

/// The place in `open` and the unknown of the pivot that causes the least fill (Markowitz).
fn sparsest_pivot(equations: &[Terms], open: &[usize], counts: &[usize]) -> Option<(usize, usize)> {
    let mut best = (None, usize::MAX);
    for (place, &equation) in open.iter().enumerate() {
        let terms = left_side(&equations[equation], counts.len());
        for &(unknown, _) in terms {
            let fill = (terms.len() - 1) * (counts[unknown] - 1);
            if fill == 0 {
                return Some((place, unknown));
            }
            if fill < best.1 {
                best = (Some((place, unknown)), fill);
            }
        }
    }
    best.0
}

/// The combination of `equation` and `pivot` that is free of `unknown`, in lowest terms.
fn eliminate(equation: Terms, pivot: &Terms, unknown: usize) -> Terms {
    let (Some(own), Some(other)) = (coefficient(&equation, unknown), coefficient(pivot, unknown)) else {
        return equation;
    };
    let common = IBig::from(own.gcd(other));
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
    let mut content = IBig::ZERO;
    for (_, value) in &result {
        content = (&content).gcd(value).into();
        if content.is_one() {
            return result;
        }
    }
    result.iter_mut().for_each(|term| term.1 /= &content);
    result
}
