//! The record of a lowering.

use amn_core::Rational;

/// One choice made in lowering, for a certificate's checker to follow. `docs/certificates.md` gives their order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Hint {
    /// The next node is lowered.
    Node,
    /// This entry of this node is given a linear unit.
    Name(usize, usize),
    /// A multiplexer's entry is a kink with this slope, or a jump.
    Mux(Option<Rational>),
    /// The unit this far back is used again; 0 for a new one.
    Unit(usize),
    /// Whether the next variable, as built, is kept.
    Listed(bool),
}
