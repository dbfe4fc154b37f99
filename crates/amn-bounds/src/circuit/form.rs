//! Exact sparse affine forms.

use std::hash::Hasher;
use std::sync::Arc;

use amn_core::Rational;

use crate::Interval;

/// An affine function of a circuit's variables, with exact coefficients.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Form {
    terms: Arc<[(usize, Rational)]>,
    constant: Rational,
}

impl Form {
    /// The variables, ascending, each with its non-zero coefficient.
    pub fn terms(&self) -> &[(usize, Rational)] {
        &self.terms
    }

    /// The value where every variable is zero.
    pub fn constant(&self) -> &Rational {
        &self.constant
    }

    /// The exact value, given every variable's.
    pub fn evaluate(&self, values: &[Rational]) -> Rational {
        self.terms.iter().fold(self.constant.clone(), |sum, (variable, weight)| sum + weight * &values[*variable])
    }

    /// A range that holds the value, given one for every variable.
    pub fn range(&self, ranges: &[Interval]) -> Interval {
        let terms = self.terms.iter().map(|(variable, weight)| ranges[*variable] * Interval::around(weight));
        terms.fold(Interval::around(&self.constant), |sum, term| sum + term)
    }

    /// `weight * variable + constant`, for a non-zero weight.
    pub(super) fn line(variable: usize, weight: Rational, constant: Rational) -> Self {
        Self { terms: Arc::new([(variable, weight)]), constant }
    }

    /// `constant` plus the sum of `weight * form`, for non-zero weights.
    pub(super) fn combine<'a>(parts: impl IntoIterator<Item = (Rational, &'a Self)>, mut constant: Rational) -> Self {
        let mut parts = parts.into_iter().peekable();
        let mut terms = Vec::new();
        while let Some((weight, form)) = parts.next() {
            if !form.constant.is_zero() {
                constant += &weight * &form.constant;
            }
            if terms.is_empty() && weight == Rational::ONE && parts.peek().is_none() {
                return Self { terms: form.terms.clone(), constant };
            }
            match &*form.terms {
                [(variable, one)] if *one == Rational::ONE => terms.push((*variable, weight)),
                all => terms.extend(all.iter().map(|(variable, inner)| (*variable, &weight * inner))),
            }
        }
        if !terms.is_sorted_by(|a, b| a.0 < b.0) {
            amn_core::merge_terms(&mut terms);
        }
        Self { terms: terms.into(), constant }
    }

    /// `self + weight * other`.
    pub(super) fn plus(&self, weight: &Rational, other: &Self) -> Self {
        let parts = [(Rational::ONE, self), (weight.clone(), other)];
        Self::combine(parts.into_iter().filter(|part| !part.0.is_zero()), Rational::ZERO)
    }

    /// The `k` for which this form's terms are `k` times the other's, whatever the constants.
    pub(super) fn ratio_to(&self, other: &Self) -> Option<Rational> {
        let (first, other_first) = (self.terms.first()?, other.terms.first()?);
        if Arc::ptr_eq(&self.terms, &other.terms) {
            return Some(Rational::ONE);
        }
        if !self.terms.iter().map(|term| term.0).eq(other.terms.iter().map(|term| term.0)) {
            return None;
        }
        let ratio = &first.1 / &other_first.1;
        self.terms.iter().zip(&*other.terms).skip(1).all(|(a, b)| a.1 == &ratio * &b.1).then_some(ratio)
    }

    /// A hash that multiples of a non-constant form share, but for rare accidents of rounding.
    pub(super) fn signature(&self, with_constant: bool) -> u64 {
        /// Long forms are told apart by a sample of their terms.
        const SAMPLES: usize = 12;
        let mut hasher = rustc_hash::FxHasher::default();
        let scale = self.terms[0].1.to_f64();
        let ratio = |value: &Rational| ((value.to_f64() / scale) as f32 + 0.0).to_bits();
        hasher.write_usize(self.terms.len());
        for (variable, weight) in self.terms.iter().step_by(self.terms.len().div_ceil(SAMPLES)) {
            hasher.write_usize(*variable);
            hasher.write_u32(ratio(weight));
        }
        if with_constant {
            hasher.write_u32(ratio(&self.constant));
        }
        hasher.finish()
    }

    /// The same form after an order-preserving renumbering.
    pub(super) fn renumbered(&self, places: &[usize]) -> Self {
        let terms = self.terms.iter().map(|(variable, weight)| (places[*variable], weight.clone())).collect();
        Self { terms, constant: self.constant.clone() }
    }
}
