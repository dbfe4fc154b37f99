//! What lowering finds out about multiplexers.

use amn_core::Rational;

/// One entry of a multiplexer. The default says nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct MuxShape {
    /// The `k` with `otherwise - then = k * guard`: the entry is their maximum if `k > 0`, their minimum if `k < 0`.
    pub(crate) kink: Option<Rational>,
    /// The `(k, c)` with `branch = k * guard + c`, for `then` and `otherwise`.
    pub(crate) lines: [Option<(Rational, Rational)>; 2],
    /// The ReLU, numbered as built, whose form times this ratio is the guard.
    pub(crate) relu: Option<(usize, Rational)>,
}

/// The shape of each entry of each node; empty for nodes that are no multiplexers.
pub(crate) type Shapes = Vec<Vec<MuxShape>>;
