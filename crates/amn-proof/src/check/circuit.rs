//! The query as scalar units over exact affine forms.

use std::collections::BTreeMap;
use std::sync::Arc;

use amn_core::{Clause, Query, Rational, Relation};

use super::extrema::Extrema;
use crate::decode::{Checked, require};
use crate::enclosure::{Curve, Interval};

/// An affine function of the variables. Terms ascend, and none is zero.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Form {
    pub(super) terms: Arc<[(usize, Rational)]>,
    pub(super) constant: Rational,
}

/// The numbers that stand in `relation` to `bound`.
#[derive(Clone, PartialEq)]
pub(super) struct HalfLine {
    pub(super) relation: Relation,
    pub(super) bound: Rational,
    /// The doubles next to the bound.
    pub(super) end: Interval,
}

impl HalfLine {
    pub(super) fn new(relation: Relation, bound: Rational) -> Self {
        Self { relation, end: Interval::around(&bound), bound }
    }

    pub(super) fn complement(&self) -> Self {
        Self { relation: self.relation.negated(), ..self.clone() }
    }

    /// Holds the half-line, or else its complement.
    pub(super) fn hull(&self, itself: bool) -> Interval {
        match self.relation.is_upper() == itself {
            true => Interval::new(f64::NEG_INFINITY, self.end.upper),
            false => Interval::new(self.end.lower, f64::INFINITY),
        }
    }
}

/// A variable lies in a half-line.
#[derive(Clone, PartialEq)]
pub(super) struct Comparison(pub(super) usize, pub(super) HalfLine);

#[derive(Clone, PartialEq)]
pub(super) enum Kind {
    Input,
    /// The variable is its form.
    Linear,
    /// It is `max(form, 0)`.
    Relu,
    /// It is its form where the comparison holds, else 0.
    Gate(Comparison),
    /// It is a function of earlier variables, and has no form.
    Curved(Curved),
}

/// A unit whose graph is not made of straight pieces.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Curved {
    /// A function of one variable.
    Smooth(Curve, usize),
    /// The product of two different variables, in ascending order.
    Product(usize, usize),
}

impl Curved {
    pub(super) fn operands(self) -> impl Iterator<Item = usize> {
        let (first, second) = match self {
            Self::Smooth(_, operand) => (operand, None),
            Self::Product(left, right) => (left, Some(right)),
        };
        [first].into_iter().chain(second)
    }
}

/// Each variable's kind and form, which read only earlier variables.
#[derive(Default)]
pub(super) struct Circuit {
    /// The first variables are this many inputs.
    pub(super) inputs: usize,
    pub(super) kinds: Vec<Kind>,
    pub(super) forms: Vec<Form>,
    pub(super) clauses: Vec<Clause<Comparison>>,
    /// The variables that steps may speak of, in the order in which they number them.
    pub(super) listed: Vec<usize>,
    pub(super) extrema: Extrema,
    /// What it was lowered from, once that is done.
    pub(super) query: Option<Query>,
}

impl Circuit {
    /// Whether a form is zero once its linear units are written out.
    pub(super) fn vanishes(&self, form: &Form) -> bool {
        let mut terms: BTreeMap<_, _> = form.terms.iter().cloned().collect();
        let mut constant = form.constant.clone();
        while let Some((variable, weight)) = terms.pop_last() {
            if weight.is_zero() {
                continue;
            } else if self.kinds[variable] != Kind::Linear {
                return false;
            }
            constant += &weight * &self.forms[variable].constant;
            for (read, own) in self.forms[variable].terms.iter() {
                *terms.entry(*read).or_default() += &weight * own;
            }
        }
        constant.is_zero()
    }
}

impl Form {
    pub(super) fn variable(variable: usize) -> Self {
        Self { terms: Arc::new([(variable, Rational::ONE)]), constant: Rational::ZERO }
    }

    /// `constant` plus the sum of `weight * form`.
    pub(super) fn sum<'a>(parts: impl IntoIterator<Item = (Rational, &'a Self)>, mut constant: Rational) -> Self {
        let mut terms = Vec::new();
        for (weight, form) in parts {
            constant += &weight * &form.constant;
            terms.extend(form.terms.iter().map(|(variable, own)| (*variable, &weight * own)));
        }
        terms.sort_by_key(|term| term.0);
        let runs = terms.chunk_by(|a, b| a.0 == b.0);
        let merged = runs.map(|run| (run[0].0, run.iter().map(|term| &term.1).sum::<Rational>()));
        Self { terms: merged.filter(|term| !term.1.is_zero()).collect(), constant }
    }

    /// `self + weight * other`.
    pub(super) fn plus(&self, weight: &Rational, other: &Self) -> Self {
        Self::sum([(Rational::ONE, self), (weight.clone(), other)], Rational::ZERO)
    }

    /// The `(k, c)` with `self = k * other + c`, where `k` is not zero.
    pub(super) fn line_in(&self, other: &Self) -> Checked<(Rational, Rational)> {
        let firsts = self.terms.first().zip(other.terms.first()).ok_or("a constant is given a unit")?;
        let ratio = &firsts.0.1 / &firsts.1.1;
        let rest = self.plus(&-&ratio, other);
        require(rest.terms.is_empty(), "a unit is used again for another form")?;
        Ok((ratio, rest.constant))
    }
}
