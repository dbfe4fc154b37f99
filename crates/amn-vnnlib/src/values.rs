//! The values of single entries, for comparisons that are not linear in what the networks compute.

use amn_core::{Error, Expr, FinalActivation, Result};
use rustc_hash::FxHashMap;

use crate::activation::Span;
use crate::assertions::{Derived, Entry, Linear, Term};

/// Builds each entry once, as a scalar, with any final activation applied.
pub(crate) struct Values<'a> {
    variables: &'a [Expr],
    span_of: &'a dyn Fn(Entry) -> Option<Span>,
    built: FxHashMap<Entry, Expr>,
}

impl<'a> Values<'a> {
    /// Builds all that is `derived`, each from what comes before it, so that nesting needs no recursion.
    pub(crate) fn new(
        variables: &'a [Expr],
        span_of: &'a dyn Fn(Entry) -> Option<Span>,
        derived: &[Derived],
    ) -> Result<Self> {
        let mut values = Self { variables, span_of, built: FxHashMap::default() };
        for (index, derived) in derived.iter().enumerate() {
            let value = match derived {
                Derived::Function(function, operand) => values.linear(operand)?.entrywise(*function),
                Derived::Product(left, right) => values.linear(left)? * values.linear(right)?,
            };
            values.built.insert(Entry::derived(index), value);
        }
        Ok(values)
    }

    fn linear(&mut self, linear: &Linear) -> Result<Expr> {
        Ok(self.sum(&linear.terms)? + &linear.constant)
    }

    pub(crate) fn sum(&mut self, terms: &[Term]) -> Result<Expr> {
        let values = terms.iter().map(|(entry, _)| self.entry(*entry)).collect::<Result<Vec<_>>>()?;
        let factors: Vec<_> = terms.iter().map(|(_, factor)| factor.clone()).collect();
        // A sparse matrix would drop a factor of 0, and with it a value that may be undefined.
        Ok((Expr::concat(values) * factors).sum())
    }

    fn entry(&mut self, entry: Entry) -> Result<Expr> {
        if let Some(value) = self.built.get(&entry) {
            return Ok(value.clone());
        }
        let plain = self.variables[entry.variable as usize].at(entry.index as usize);
        let value = match (self.span_of)(entry) {
            None => plain,
            Some(span) => match span.activation {
                FinalActivation::Sigmoid => plain.sigmoid(),
                FinalActivation::Tanh => plain.tanh(),
                FinalActivation::Softmax { .. } => self.inverse_share(entry, span)?.recip(),
                FinalActivation::LogSoftmax { .. } => -self.inverse_share(entry, span)?.log(),
                other => return Err(Error::Unsupported(format!("the values of a final {other} are not known"))),
            },
        };
        self.built.insert(entry, value.clone());
        Ok(value)
    }

    /// One over the softmax at an entry: 1 plus the sum of `exp(other - entry)` over the rest of its group.
    pub(crate) fn inverse_share(&self, entry: Entry, span: Span) -> Result<Expr> {
        let (scores, own) = (&self.variables[entry.variable as usize], entry.index as usize);
        let others: Vec<_> = span.group_of(own).filter(|&other| other != own).collect();
        if others.is_empty() {
            // This is 1, but undefined wherever the score is.
            return Ok(scores.at(own).powi(0));
        }
        Ok((scores.gather(others) - scores.at(own)).exp().sum() + 1)
    }
}
