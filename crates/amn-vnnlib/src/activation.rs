//! Comparisons of the outputs of a smooth final operator, in terms of its arguments.

use amn_core::{FinalActivation, Rational};

use crate::assertions::{Comparison, Entry};

/// Whether the groups of an activation tile a tensor of this size.
pub(crate) fn fits_output(activation: FinalActivation, size: usize) -> bool {
    match activation {
        FinalActivation::Sigmoid | FinalActivation::Tanh => true,
        FinalActivation::Softmax { len, stride } | FinalActivation::LogSoftmax { len, stride } => {
            len.checked_mul(stride).is_some_and(|block| block > 0 && size.is_multiple_of(block))
        }
        _ => false,
    }
}

/// An activation over a run of a variable's entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub activation: FinalActivation,
    pub variable: u32,
    pub start: usize,
}

impl Span {
    /// The indices of the entries that are normalised together with this one.
    pub(crate) fn group_of(self, index: usize) -> impl Iterator<Item = usize> {
        let (len, stride) = self.activation.axis().unwrap_or((1, 1));
        let first = index - (index - self.start) / stride % len * stride;
        (0..len).map(move |member| first + member * stride)
    }
}

/// A comparison of activated entries, in terms of the entries before the activation.
pub(crate) enum Restated {
    Unchanged,
    /// The same terms and relation, with the bound 0.
    AgainstZero,
    Constant(bool),
    /// One entry against a level within the activation's range, whose preimage is irrational.
    Threshold(Span),
    /// As `Unchanged`, but undefined wherever some entry of the group is.
    WithinGroup(Span),
    /// It needs the values of an activation, or derived values.
    Values,
}

/// Restates a comparison exactly, and as a linear one where it can.
///
/// A strictly increasing function keeps the order of its arguments, and softmax is one such
/// function within a group only. No other rational level has a rational preimage.
pub(crate) fn restate(comparison: Comparison<'_>, span_of: impl Fn(Entry) -> Option<Span>) -> Restated {
    if !comparison.is_linear() {
        return Restated::Values;
    }
    let Some(span) = comparison.terms.iter().find_map(|term| span_of(term.0)) else {
        return Restated::Unchanged;
    };
    let offset = |entry: &Entry| entry.index as usize - span.start;
    let restated = match comparison.terms {
        [_] => against_level(span, comparison),
        [(first, plus), (second, minus)] if comparison.bound.is_zero() && *plus == -minus => {
            let keeps_order = span_of(*first).zip(span_of(*second)).is_some_and(|(a, b)| {
                let is_entrywise = a.activation.axis().is_none();
                a.activation == b.activation
                    && (is_entrywise || a == b && a.activation.preserves_order(offset(first), offset(second)))
            });
            keeps_order.then_some(Restated::Unchanged)
        }
        _ => None,
    };
    restated.unwrap_or(Restated::Values)
}

fn against_level(span: Span, comparison: Comparison<'_>) -> Option<Restated> {
    let Comparison { relation, bound, .. } = comparison;
    let (zero, one) = (Rational::ZERO, Rational::ONE);
    // The open range of the values, and the value at zero where that is entrywise.
    let (low, high, at_zero) = match span.activation {
        FinalActivation::Softmax { len: 1, .. } => return Some(Restated::Constant(relation.holds(&one, bound))),
        FinalActivation::LogSoftmax { len: 1, .. } => return Some(Restated::Constant(relation.holds(&zero, bound))),
        FinalActivation::Sigmoid => (Some(zero), one, Rational::fraction(1, 2)),
        FinalActivation::Tanh => (Some(-&one), one, Some(zero)),
        FinalActivation::Softmax { .. } => (Some(zero), one, None),
        FinalActivation::LogSoftmax { .. } => (None, zero, None),
        _ => return None,
    };
    if *bound >= high {
        Some(Restated::Constant(relation.is_upper()))
    } else if low.is_some_and(|low| *bound <= low) {
        Some(Restated::Constant(!relation.is_upper()))
    } else {
        Some(if at_zero.as_ref() == Some(bound) { Restated::AgainstZero } else { Restated::Threshold(span) })
    }
}
