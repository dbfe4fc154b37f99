//! Affine forms in floats.

use amn_circuit::Unit;

use super::numbers::TINY;

/// An affine form rounded to floats. Its terms are in the order of their variables.
#[derive(Clone, Debug, Default)]
pub(in crate::complete) struct Form {
    pub(in crate::complete) terms: Vec<(u32, f64)>,
    pub(in crate::complete) constant: f64,
    /// Whether each number is within a relative `f64::EPSILON` of the exact one, as proofs need.
    pub(in crate::complete) is_reliable: bool,
}

impl Form {
    /// The form of a unit. The exact row of a convolution is made only if one of its weights is zero in floats.
    pub(super) fn of(unit: &Unit) -> Self {
        let mut terms = Vec::new();
        unit.for_each_weight(|variable, weight| terms.push((variable as u32, weight)));
        if terms.iter().any(|term| term.1 == 0.0) {
            // Only the exact row tells a true zero from a weight that has underflowed.
            terms = unit.form().terms().iter().map(|(variable, weight)| (*variable as u32, weight.to_f64())).collect();
        }
        terms.sort_unstable_by_key(|term| term.0);
        terms.shrink_to_fit();

        let constant = unit.constant().to_f64();
        let is_moderate = |value: f64| (TINY..1.0 / TINY).contains(&value.abs());
        let is_reliable =
            terms.iter().all(|term| is_moderate(term.1)) && (unit.constant().is_zero() || is_moderate(constant));
        Self { terms, constant, is_reliable }
    }

    pub(in crate::complete) fn variables(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().map(|term| term.0 as usize)
    }

    pub(in crate::complete) fn evaluate(&self, values: &[f64]) -> f64 {
        self.terms.iter().fold(self.constant, |sum, &(variable, weight)| sum + weight * values[variable as usize])
    }

    /// Adds `factor` times the coefficients to `dense`.
    pub(in crate::complete) fn add_to(&self, dense: &mut [f64], factor: f64) {
        self.terms.iter().for_each(|&(variable, weight)| dense[variable as usize] += factor * weight);
    }
}
