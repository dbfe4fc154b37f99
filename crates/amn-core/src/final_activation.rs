//! Smooth last operators, which keep the order of their arguments.

use std::fmt;

/// A smooth operator that follows an output of a network, and is not part of its graph.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FinalActivation {
    /// `1 / (1 + exp(-x))` of each entry.
    Sigmoid,
    /// The hyperbolic tangent of each entry.
    Tanh,
    /// Softmax along one axis of the output, flattened row-major.
    Softmax {
        /// The number of entries along that axis.
        len: usize,
        /// The distance between neighbours along it.
        stride: usize,
    },
    /// The logarithm of softmax.
    LogSoftmax {
        /// The number of entries along its axis.
        len: usize,
        /// The distance between neighbours along it.
        stride: usize,
    },
}

/// The name of the operator in ONNX.
impl fmt::Display for FinalActivation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Sigmoid => "Sigmoid",
            Self::Tanh => "Tanh",
            Self::Softmax { .. } => "Softmax",
            Self::LogSoftmax { .. } => "LogSoftmax",
        })
    }
}

impl FinalActivation {
    /// Whether the output's entries at two flat indices compare, strictly or not, just as they did
    /// before the activation.
    pub fn preserves_order(&self, first: usize, second: usize) -> bool {
        self.axis().is_none_or(|(len, stride)| {
            let fibre = |index: usize| (index / stride / len, index % stride);
            fibre(first) == fibre(second)
        })
    }

    /// Applies the activation to a whole output, in floats.
    pub fn apply(&self, values: &mut [f64]) {
        let Some((len, stride)) = self.axis() else {
            let function = if *self == Self::Tanh { f64::tanh } else { |x: f64| 1.0 / (1.0 + (-x).exp()) };
            return values.iter_mut().for_each(|value| *value = function(*value));
        };
        for block in values.chunks_mut(len.saturating_mul(stride)) {
            for first in 0..stride.min(block.len()) {
                let fibre = &mut block[first..];
                let largest = fibre.iter().step_by(stride).fold(f64::NEG_INFINITY, |a, &b| a.max(b));
                let total: f64 = fibre.iter().step_by(stride).map(|value| (value - largest).exp()).sum();
                for value in fibre.iter_mut().step_by(stride) {
                    let logarithm = *value - largest - total.ln();
                    *value = if matches!(self, Self::Softmax { .. }) { logarithm.exp() } else { logarithm };
                }
            }
        }
    }

    /// The length and the stride of the axis that is normalised, unless the operator works entry by entry.
    pub fn axis(&self) -> Option<(usize, usize)> {
        match *self {
            Self::Sigmoid | Self::Tanh => None,
            Self::Softmax { len, stride } | Self::LogSoftmax { len, stride } => Some((len.max(1), stride.max(1))),
        }
    }
}
