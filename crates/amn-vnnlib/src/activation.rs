//! Comparisons that mean the same before and after a smooth final operator.

use amn_core::Rational;
use amn_io::Error;

use crate::assertions::{Comparison, Entry};

/// A smooth operator that follows an output of a network, and is not part of its graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Activation {
    /// The logistic function of each entry.
    Sigmoid,
    /// The hyperbolic tangent of each entry.
    Tanh,
    /// The softmax of each group of `len` entries that lie `stride` apart.
    Softmax {
        /// The length of the normalised axis.
        len: usize,
        /// The product of the later axes.
        stride: usize,
    },
    /// The logarithm of [`Activation::Softmax`].
    LogSoftmax {
        /// The length of the normalised axis.
        len: usize,
        /// The product of the later axes.
        stride: usize,
    },
}

impl Activation {
    fn name(self) -> &'static str {
        match self {
            Self::Sigmoid => "Sigmoid",
            Self::Tanh => "Tanh",
            Self::Softmax { .. } => "Softmax",
            Self::LogSoftmax { .. } => "LogSoftmax",
        }
    }

    /// Which group of a softmax holds the entry; entrywise operators have no groups.
    fn group_of(self, index: usize) -> Option<(usize, usize)> {
        match self {
            Self::Sigmoid | Self::Tanh => None,
            Self::Softmax { len, stride } | Self::LogSoftmax { len, stride } => {
                Some((index / stride / len, index % stride))
            }
        }
    }

    /// Whether the groups tile a tensor of this size.
    pub(crate) fn fits(self, size: usize) -> bool {
        match self {
            Self::Sigmoid | Self::Tanh => true,
            Self::Softmax { len, stride } | Self::LogSoftmax { len, stride } => {
                len.checked_mul(stride).is_some_and(|block| block > 0 && size.is_multiple_of(block))
            }
        }
    }
}

/// An activation over a run of a variable's entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub activation: Activation,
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
    let group_of = |entry: Entry| span.activation.group_of(entry.index as usize - span.start);
    let restated = match comparison.terms {
        [_] => against_level(span.activation, comparison),
        [(first, plus), (second, minus)] if comparison.bound.is_zero() && *plus == -minus => {
            let keeps_order = span_of(*first).zip(span_of(*second)).is_some_and(|(a, b)| {
                let is_entrywise = a.activation.group_of(0).is_none();
                a.activation == b.activation && (is_entrywise || a == b && group_of(*first) == group_of(*second))
            });
            keeps_order.then_some(Restated::Unchanged)
        }
        _ => None,
    };
    restated.ok_or_else(|| {
        let name = span.activation.name();
        let kept = if span.activation.group_of(0).is_some() { "two outputs of one group" } else { "two of its outputs" };
        let message = format!("this comparison depends on the values of the network's final {name}, which is smooth; only the order of {kept} is decided exactly");
        Error::new(message).at(comparison.place)
    })
}

fn against_level(activation: Activation, comparison: Comparison<'_>) -> Option<Restated> {
    let Comparison { relation, bound, .. } = comparison;
    let (zero, one) = (Rational::ZERO, Rational::ONE);
    // The open range of the values, and the value at zero where that is entrywise.
    let (low, high, at_zero) = match activation {
        Activation::Softmax { len: 1, .. } => return Some(Restated::Constant(relation.holds(&one, bound))),
        Activation::LogSoftmax { len: 1, .. } => return Some(Restated::Constant(relation.holds(&zero, bound))),
        Activation::Sigmoid => (Some(zero), one, Rational::fraction(1, 2)),
        Activation::Tanh => (Some(-&one), one, Some(zero)),
        Activation::Softmax { .. } => (Some(zero), one, None),
        Activation::LogSoftmax { .. } => (None, zero, None),
    };
    if *bound >= high {
        Some(Restated::Constant(relation.is_upper()))
    } else if low.is_some_and(|low| *bound <= low) {
        Some(Restated::Constant(!relation.is_upper()))
    } else {
        (at_zero.as_ref() == Some(bound)).then_some(Restated::AgainstZero)
    }
}
