//! Polynomials of degree two in the offset, held as forms over monomials.
//!
//! With `n` states, variable `i < n` is the entry `y_i`, and variable `n + i*n + j` with `i <= j` is `y_i*y_j`.

use amn_core::Rational;
use amn_core::scalar::Form;

use super::circuit::weight_of;
use crate::lyapunov::claim::quadratic::Rows;

/// The number of states, which fixes how monomials are numbered.
#[derive(Clone, Copy)]
pub(crate) struct Monomials(pub(crate) usize);

impl Monomials {
    pub(crate) fn degree(self, polynomial: &Form) -> usize {
        polynomial.terms().last().map_or(0, |(variable, _)| if *variable < self.0 { 1 } else { 2 })
    }

    /// The product, if its degree is at most two.
    pub(crate) fn product(self, left: &Form, right: &Form) -> Option<Form> {
        if self.degree(left) + self.degree(right) > 2 {
            return None;
        }
        let mut terms = Vec::new();
        for (i, a) in left.terms() {
            terms.extend(right.terms().iter().map(|(j, b)| (self.pair(*i, *j), a * b)));
        }
        for (form, constant) in [(left, right.constant()), (right, left.constant())] {
            terms.extend(form.terms().iter().map(|(variable, weight)| (*variable, weight * constant)));
        }
        Some(Form::new(terms, left.constant() * right.constant()))
    }

    /// The derivative along an affine field.
    pub(crate) fn derivative(self, polynomial: &Form, field: &[Form]) -> Option<Form> {
        let mut parts = Vec::new();
        for (variable, weight) in polynomial.terms() {
            let Some((i, j)) = self.factors(*variable) else {
                parts.push((weight.clone(), field[*variable].clone()));
                continue;
            };
            parts.push((weight.clone(), self.product(&Form::variable(i), &field[j])?));
            parts.push((weight.clone(), self.product(&Form::variable(j), &field[i])?));
        }
        Some(Form::sum(parts.iter().map(|(weight, part)| (weight.clone(), part)), Rational::ZERO))
    }

    /// The quotient by an affine form that is not constant, if there is no remainder.
    pub(crate) fn quotient(self, polynomial: &Form, divisor: &Form) -> Option<Form> {
        let (lead, lead_weight) = divisor.terms().first().filter(|_| self.degree(divisor) == 1)?;
        // The terms with the divisor's first variable fix the quotient, term by term.
        let own = weight_of(polynomial, self.pair(*lead, *lead)) / lead_weight;
        let other = |weight: Rational, in_divisor: &Rational| (weight - &own * in_divisor) / lead_weight;
        let term = |variable: usize| match variable == *lead {
            true => (variable, own.clone()),
            false => {
                (variable, other(weight_of(polynomial, self.pair(*lead, variable)), &weight_of(divisor, variable)))
            }
        };
        let quotient =
            Form::new((0..self.0).map(term).collect(), other(weight_of(polynomial, *lead), divisor.constant()));
        (self.product(&quotient, divisor)? == *polynomial).then_some(quotient)
    }

    /// The terms of degree one.
    pub(crate) fn linear_terms(self, polynomial: &Form) -> Form {
        Form::new(polynomial.terms().iter().filter(|term| term.0 < self.0).cloned().collect(), Rational::ZERO)
    }

    /// Whether it has only terms of degree two.
    pub(crate) fn is_homogeneous(self, polynomial: &Form) -> bool {
        polynomial.constant().is_zero() && self.linear_terms(polynomial).is_constant()
    }

    /// The symmetric `M` for which it is `[y; 1]' M [y; 1]`.
    pub(crate) fn matrix(self, polynomial: &Form) -> Rows {
        let mut matrix = vec![vec![Rational::ZERO; self.0 + 1]; self.0 + 1];
        matrix[self.0][self.0] = polynomial.constant().clone();
        for (variable, weight) in polynomial.terms() {
            let (i, j) = self.factors(*variable).unwrap_or((*variable, self.0));
            let half = weight / Rational::from(2);
            matrix[i][j] += &half;
            matrix[j][i] += &half;
        }
        matrix
    }

    /// The symmetric `M` for which its terms of degree two are `y' M y`.
    pub(crate) fn quadratic_matrix(self, polynomial: &Form) -> Rows {
        self.matrix(polynomial).into_iter().take(self.0).map(|row| row[..self.0].to_vec()).collect()
    }

    /// The two entries whose product a variable stands for, unless it is a single entry.
    pub(crate) fn factors(self, variable: usize) -> Option<(usize, usize)> {
        variable.checked_sub(self.0).map(|place| (place / self.0, place % self.0))
    }

    fn pair(self, i: usize, j: usize) -> usize {
        self.0 + i.min(j) * self.0 + i.max(j)
    }
}
