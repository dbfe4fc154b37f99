//! Exact linear forms, and comparisons of them with zero.

use std::ops::Bound;

use amn_core::Rational;

/// `constant + Σ weight * variable`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Linear {
    /// Ascending variables, each with a weight that is not zero.
    pub terms: Vec<(usize, Rational)>,
    /// The constant part.
    pub constant: Rational,
}

impl Linear {
    /// The form with these terms, in any order. Repeated variables add up.
    pub fn new(mut terms: Vec<(usize, Rational)>, constant: Rational) -> Self {
        amn_core::merge_terms(&mut terms);
        Self { terms, constant }
    }

    /// A form without variables.
    pub fn constant(constant: Rational) -> Self {
        Self { terms: Vec::new(), constant }
    }

    /// One variable.
    pub fn variable(variable: usize) -> Self {
        Self { terms: vec![(variable, Rational::ONE)], constant: Rational::ZERO }
    }

    /// `self + factor * other`.
    pub fn plus(&self, factor: &Rational, other: &Self) -> Self {
        let scaled = other.terms.iter().map(|(variable, weight)| (*variable, factor * weight));
        Self::new(self.terms.iter().cloned().chain(scaled).collect(), &self.constant + factor * &other.constant)
    }

    /// `self - other`.
    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&-Rational::ONE, other)
    }

    /// `-self`.
    pub fn negated(&self) -> Self {
        Self::default().minus(self)
    }

    /// The value, given that of each variable.
    pub fn at(&self, values: &[Rational]) -> Rational {
        self.terms.iter().map(|(variable, weight)| weight * &values[*variable]).sum::<Rational>() + &self.constant
    }

    /// The `factor` with `self == factor * other`, if both have variables and there is one.
    pub fn ratio_to(&self, other: &Self) -> Option<Rational> {
        if self.terms.len() != other.terms.len() {
            return None;
        }
        let factor = &self.terms.first()?.1 / &other.terms[0].1;
        let agree = self.terms.iter().zip(&other.terms).all(|(a, b)| a.0 == b.0 && a.1 == &factor * &b.1);
        (agree && self.constant == &factor * &other.constant).then_some(factor)
    }
}

/// How a form stands to zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sense {
    /// `<= 0`
    AtMost,
    /// `< 0`
    Below,
    /// `== 0`
    Equal,
}

impl Sense {
    /// Whether `value` stands so to zero.
    pub fn holds(self, value: &Rational) -> bool {
        match self {
            Self::AtMost => !value.is_positive(),
            Self::Below => value.is_negative(),
            Self::Equal => value.is_zero(),
        }
    }

    /// The comparison of `form` with zero.
    pub fn of(self, form: Linear) -> Comparison {
        Comparison { form, sense: self }
    }
}

/// A form against zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Comparison {
    /// The form.
    pub form: Linear,
    /// How it stands to zero.
    pub sense: Sense,
}

impl Comparison {
    /// The values allowed to the sum of the form's terms.
    pub fn allowed(&self) -> (Bound<Rational>, Bound<Rational>) {
        let limit = -&self.form.constant;
        match self.sense {
            Sense::AtMost => (Bound::Unbounded, Bound::Included(limit)),
            Sense::Below => (Bound::Unbounded, Bound::Excluded(limit)),
            Sense::Equal => (Bound::Included(limit.clone()), Bound::Included(limit)),
        }
    }
}
