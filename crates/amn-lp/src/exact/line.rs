//! A constraint scaled to integer coefficients.

use std::collections::BTreeMap;
use std::ops::Bound;

use amn_core::{Budget, Rational};
use dashu_int::IBig;
use dashu_int::ops::Abs;

use super::Range;
use super::echelon::{Echelon, Terms};
use super::integers::{bits, common_multiple, fraction, parts};
use crate::Side;

/// `scale` times the caller's constraint.
pub(super) struct Line {
    pub(super) terms: Terms,
    pub(super) scale: IBig,
    lower: Option<Limit>,
    upper: Option<Limit>,
}

/// The bound `numerator / denominator`, moved inward by `shift` times an infinitesimal.
pub(super) struct Limit {
    pub(super) numerator: IBig,
    pub(super) denominator: IBig,
    /// Zero unless the bound is strict; then as large as the line's largest coefficient.
    pub(super) shift: IBig,
}

impl Line {
    pub(super) fn new(terms: &[(usize, Rational)], range: &Range) -> Self {
        let parts: Vec<_> = terms.iter().map(|(column, value)| (*column, parts(value))).collect();
        let scale = common_multiple(parts.iter().map(|(_, (_, denominator))| denominator));
        let terms: Terms = parts
            .into_iter()
            .map(|(column, (numerator, denominator))| (column, numerator * (&scale / denominator)))
            .collect();
        let limit = |bound: &Bound<Rational>| {
            let (value, shift) = match bound {
                Bound::Included(value) => (value, IBig::ZERO),
                Bound::Excluded(value) => (value, terms.iter().map(|term| (&term.1).abs()).max().unwrap_or(IBig::ONE)),
                Bound::Unbounded => return None,
            };
            let (numerator, denominator) = self::parts(value);
            Some(Limit { numerator: numerator * &scale, denominator, shift })
        };
        Self { lower: limit(&range.0), upper: limit(&range.1), terms, scale }
    }

    /// The length of the largest coefficient.
    pub(super) fn bits(&self) -> i64 {
        self.terms.iter().map(|term| bits(&term.1)).max().unwrap_or(0)
    }

    pub(super) fn limit(&self, side: Side) -> Option<&Limit> {
        match side {
            Side::Lower => self.lower.as_ref(),
            Side::Upper => self.upper.as_ref(),
        }
    }

    /// How the lower bound compares with the upper one; a strict end counts as a little inward.
    pub(super) fn order_of_bounds(&self) -> std::cmp::Ordering {
        let (Some(lower), Some(upper)) = (&self.lower, &self.upper) else {
            return std::cmp::Ordering::Less;
        };
        let gap = &lower.numerator * &upper.denominator - &upper.numerator * &lower.denominator;
        (gap, &lower.shift + &upper.shift).cmp(&(IBig::ZERO, IBig::ZERO))
    }
}

/// The equations `Σ y[k]·lines[k] = target`, one for each target, over the unknowns `y`.
pub(super) fn transposed<'a>(lines: impl Iterator<Item = &'a Line>) -> Vec<Terms> {
    let mut equations: BTreeMap<usize, Terms> = BTreeMap::new();
    for (place, line) in lines.enumerate() {
        for (column, value) in &line.terms {
            equations.entry(*column).or_default().push((place, value.clone()));
        }
    }
    equations.into_values().collect()
}

/// Multipliers on the caller's constraints that prove these lines inconsistent, if the first line
/// is a combination of the others that does.
pub(super) fn conflict(lines: &[Line], first_is_lower: bool, budget: &Budget) -> Option<Vec<Rational>> {
    let (first, others) = lines.split_first()?;
    let echelon = Echelon::new(transposed(others.iter().chain([first])), others.len(), budget)?;
    if !echelon.consistent {
        return None;
    }
    let combination = echelon.solve(0);
    let sign = IBig::from(if first_is_lower { 1 } else { -1 });
    let mut multipliers = vec![combination.denominator * &sign];
    multipliers.extend(combination.numerators.into_iter().map(|weight| -weight * &sign));

    let mut used = Vec::new();
    for (line, multiplier) in lines.iter().zip(&multipliers).filter(|entry| !entry.1.is_zero()) {
        used.push((line.limit(side_of(multiplier))?, multiplier));
    }
    let common = common_multiple(used.iter().map(|entry| &entry.0.denominator));
    let total: IBig = used.iter().map(|(limit, y)| *y * &limit.numerator * (&common / &limit.denominator)).sum();
    let strict = used.iter().any(|entry| !entry.0.shift.is_zero());
    (total > IBig::ZERO || (total.is_zero() && strict))
        .then(|| lines.iter().zip(multipliers).map(|(line, y)| fraction(y * &line.scale, IBig::ONE)).collect())
}

/// The bound that a nonzero multiplier belongs to.
pub(super) fn side_of(multiplier: &IBig) -> Side {
    if *multiplier > IBig::ZERO { Side::Lower } else { Side::Upper }
}
