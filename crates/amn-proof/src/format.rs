//! The constants of the certificate format.

use amn_core::{Query, Relation};

/// The first bytes of a certificate; its version follows.
pub(crate) const MAGIC: &[u8] = b"amn certificate\n";

/// The edition of the readers and atoms that built the queries. From version 2 on, the header states it.
pub(crate) const EDITION: usize = 1;

/// A list has fewer items than this.
pub(crate) const MAX_LIST: usize = 1 << 28;

/// Each version holds all of the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Version {
    /// Piecewise-affine queries.
    One = 1,
    /// Smooth units and products.
    Two = 2,
}

impl Version {
    /// The oldest version that can hold a refutation of a query.
    pub(crate) fn for_query(query: &Query) -> Self {
        if query.graph().is_piecewise_affine() { Self::One } else { Self::Two }
    }
}

/// Single-precision NaNs that stand before a double, or before the text of a fraction.
pub(crate) const DOUBLE: u32 = 0x7fc0_0001;
pub(crate) const FRACTION: u32 = 0x7fc0_0002;

/// Relations, by their code.
pub(crate) const RELATIONS: [Relation; 4] = [Relation::Le, Relation::Lt, Relation::Ge, Relation::Gt];

/// The kinds of entry.
pub(crate) mod entry {
    pub(crate) const END: u8 = 0;
    pub(crate) const NOTE: u8 = 1;
    pub(crate) const SAT: u8 = 2;
    pub(crate) const UNSAT: u8 = 3;
    pub(crate) const UNKNOWN: u8 = 4;
    pub(crate) const OPTIMAL: u8 = 5;
    pub(crate) const BISECTION: u8 = 6;
    pub(crate) const VERSION: u8 = 7;
}

/// The hints for a node, and for an entry of a multiplexer.
pub(crate) mod hint {
    pub(crate) const NODE: u8 = 0;
    pub(crate) const NAME: u8 = 1;
    pub(crate) const KINK: u8 = 2;
    pub(crate) const JUMP: u8 = 3;
}

/// The steps of a refutation.
pub(crate) mod step {
    pub(crate) const SPLIT: u8 = 0;
    pub(crate) const ASSUME: u8 = 1;
    pub(crate) const EVIDENT: u8 = 2;
    pub(crate) const OFF_GRAPH: u8 = 3;
    pub(crate) const EXACT: u8 = 4;
    pub(crate) const EXACT_THROUGH: u8 = 5;
    pub(crate) const ROW: u8 = 6;
    pub(crate) const SUBSTITUTE: u8 = 7;
    pub(crate) const LOWER: u8 = 8;
    pub(crate) const UPPER: u8 = 9;
    pub(crate) const REFUTE: u8 = 10;
    pub(crate) const RELAX: u8 = 11;
}
