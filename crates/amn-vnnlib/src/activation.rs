//! Comparisons that mean the same before and after a smooth final operator.

use amn_core::{FinalActivation, Rational};
use amn_io::Error;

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

/// A comparison of activated entries, in terms of the entries before the activation.
pub(crate) enum Restated {
    Unchanged,
    /// The same terms and relation, with the bound 0.
    AgainstZero,
    Constant(bool),
}

/// Restates a comparison exactly, or refuses it.
///
/// A strictly increasing function keeps the order of its arguments, and softmax is one such
/// function within a group only. No other rational level has a rational preimage.
pub(crate) fn restate(comparison: Comparison<'_>, span_of: impl Fn(Entry) -> Option<Span>) -> Result<Restated, Error> {
    let Some(span) = comparison.terms.iter().find_map(|term| span_of(term.0)) else {
        return Ok(Restated::Unchanged);
    };
    let offset = |entry: &Entry| entry.index as usize - span.start;
    let restated = match comparison.terms {
        [_] => against_level(span.activation, comparison),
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
    restated.ok_or_else(|| {
        let name = span.activation;
        let kept = match name {
            FinalActivation::Sigmoid => "two of its outputs, or of one output and 0.5,",
            FinalActivation::Tanh => "two of its outputs, or of one output and 0,",
            _ => "two outputs of one group",
        };
        let message = format!("this comparison depends on the values of the network's final {name}, which is smooth; only the order of {kept} is decided exactly");
        Error::new(message).at(comparison.place)
    })
}

fn against_level(activation: FinalActivation, comparison: Comparison<'_>) -> Option<Restated> {
    let Comparison { relation, bound, .. } = comparison;
    let (zero, one) = (Rational::ZERO, Rational::ONE);
    // The open range of the values, and the value at zero where that is entrywise.
    let (low, high, at_zero) = match activation {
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
        (at_zero.as_ref() == Some(bound)).then_some(Restated::AgainstZero)
    }
}
