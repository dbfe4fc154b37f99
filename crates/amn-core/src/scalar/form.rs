//! Exact sparse affine forms.

use std::sync::Arc;

use crate::terms::merge_terms;
use crate::{Interval, Rational};

/// An affine function of numbered variables, with exact coefficients. Cheap to clone.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Form {
    terms: Arc<[(usize, Rational)]>,
    constant: Rational,
}

impl Form {
    /// `constant` plus these variables times their coefficients, in any order. Repeated variables add up.
    pub fn new(mut terms: Vec<(usize, Rational)>, constant: Rational) -> Self {
        let is_merged = terms.is_sorted_by(|a, b| a.0 < b.0) && terms.iter().all(|term| !term.1.is_zero());
        if !is_merged {
            merge_terms(&mut terms);
        }
        Self { terms: terms.into(), constant }
    }

    /// The form that is one variable.
    pub fn variable(variable: usize) -> Self {
        Self { terms: Arc::new([(variable, Rational::ONE)]), constant: Rational::ZERO }
    }

    /// `constant` plus the sum of `weight * form`.
    pub fn sum<'a>(parts: impl IntoIterator<Item = (Rational, &'a Self)>, mut constant: Rational) -> Self {
        let mut parts = parts.into_iter().filter(|(weight, _)| !weight.is_zero()).peekable();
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
                all => terms.extend(all.iter().map(|(variable, coefficient)| (*variable, &weight * coefficient))),
            }
        }
        Self::new(terms, constant)
    }

    /// `self + weight * other`.
    pub fn plus(&self, weight: &Rational, other: &Self) -> Self {
        Self::sum([(Rational::ONE, self), (weight.clone(), other)], Rational::ZERO)
    }

    /// `self - other`.
    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&-Rational::ONE, other)
    }

    /// `weight * self`.
    pub fn times(&self, weight: &Rational) -> Self {
        Self::sum([(weight.clone(), self)], Rational::ZERO)
    }

    /// The variables, ascending, each with its coefficient, which is not zero.
    #[inline]
    pub fn terms(&self) -> &[(usize, Rational)] {
        &self.terms
    }

    /// The value where every variable is zero.
    #[inline]
    pub fn constant(&self) -> &Rational {
        &self.constant
    }

    /// Whether it has no variables.
    #[inline]
    pub fn is_constant(&self) -> bool {
        self.terms.is_empty()
    }

    /// The variable that it is, if it is nothing more.
    #[inline]
    pub fn as_variable(&self) -> Option<usize> {
        match &*self.terms {
            [(variable, one)] if *one == Rational::ONE && self.constant.is_zero() => Some(*variable),
            _ => None,
        }
    }

    /// The exact value, given every variable's.
    pub fn evaluate(&self, values: &[Rational]) -> Rational {
        let products = self.terms.iter().map(|(variable, coefficient)| coefficient * &values[*variable]);
        products.fold(self.constant.clone(), |sum, product| sum + product)
    }

    /// A range that holds the value, given one for each variable.
    pub fn range(&self, range_of: impl Fn(usize) -> Interval) -> Interval {
        let products = self.terms.iter().map(|(variable, factor)| range_of(*variable) * Interval::around(factor));
        products.fold(Interval::around(&self.constant), |sum, product| sum + product)
    }

    /// The `(k, c)` for which `self = k * base + c`, if there are any. A constant form has `k = 0`.
    pub fn line_in(&self, base: &Self) -> Option<(Rational, Rational)> {
        let slope = if self.is_constant() { Rational::ZERO } else { self.ratio_of_terms(base)? };
        let offset = &self.constant - &slope * &base.constant;
        Some((slope, offset))
    }

    /// The `k` with `otherwise - then = k * guard`, if there is one.
    ///
    /// Such a multiplexer is a *kink*: it equals `then + k * max(guard, 0)`, and so is continuous.
    pub fn kink_slope(then: &Self, otherwise: &Self, guard: &Self) -> Option<Rational> {
        let (slope, jump) = otherwise.minus(then).line_in(guard)?;
        jump.is_zero().then_some(slope)
    }

    fn ratio_of_terms(&self, other: &Self) -> Option<Rational> {
        if Arc::ptr_eq(&self.terms, &other.terms) {
            return Some(Rational::ONE);
        }
        if !self.terms.iter().map(|term| term.0).eq(other.terms.iter().map(|term| term.0)) {
            return None;
        }
        let ratio = &self.terms[0].1 / &other.terms[0].1;
        let mut pairs = self.terms.iter().zip(&*other.terms).skip(1);
        pairs.all(|(own, other)| own.1 == &ratio * &other.1).then_some(ratio)
    }
}

impl From<Rational> for Form {
    fn from(constant: Rational) -> Self {
        Self { terms: Arc::default(), constant }
    }
}
