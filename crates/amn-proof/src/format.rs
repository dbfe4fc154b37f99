//! The constants of the certificate format.

use amn_core::Relation;

/// The first bytes of a certificate; its version follows.
pub(crate) const MAGIC: &[u8] = b"amn certificate\n";

/// The edition of the readers and atoms that built the queries. From version 2 on, the header states it.
pub(crate) const EDITION: usize = 1;

/// A list has fewer items than this.
pub(crate) const MAX_LIST: usize = 1 << 28;

/// Each version holds all of the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Version {
    /// Piecewise-affine queries. It is only read.
    One = 1,
    /// Smooth units, lemmas, cuts and packed steps.
    Two = 2,
}

/// Single-precision NaNs that stand before a double, or before the text of a fraction.
pub(crate) const DOUBLE: u32 = 0x7fc0_0001;
pub(crate) const FRACTION: u32 = 0x7fc0_0002;

/// Stands for the middle of a packed interval that does not fit in a byte, and that follows.
pub(crate) const FAR_MIDDLE: i8 = i8::MIN;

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
    pub(crate) const CUT: u8 = 7;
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
    pub(crate) const LEMMA: u8 = 12;
    pub(crate) const PROPAGATE: u8 = 13;
    pub(crate) const DEDUCE: u8 = 14;
    /// As `LOWER`, `UPPER` and `REFUTE`, with a packed list.
    pub(crate) const PACKED_LOWER: u8 = 15;
    pub(crate) const PACKED_UPPER: u8 = 16;
    pub(crate) const PACKED_REFUTE: u8 = 17;
    pub(crate) const EXACT_WITH_PLANES: u8 = 18;
    pub(crate) const EVALUATE: u8 = 19;

    /// As `SUBSTITUTE`, with a packed interval.
    pub(crate) const PACKED_SUBSTITUTE: u8 = 31;
    /// Each later code is one too, whose subject lies `code - SAME_SUBJECT` after that of the one before.
    pub(crate) const SAME_SUBJECT: u8 = 48;
}

/// The first count of a literal. Those before these are relations.
pub(crate) mod literal {
    pub(crate) const FALSE: usize = 4;
    pub(crate) const TRUE: usize = 5;
}
