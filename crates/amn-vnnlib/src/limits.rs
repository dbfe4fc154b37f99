//! The sizes past which a property is refused.

/// The most brackets open at once.
pub(crate) const MAX_NESTING: usize = 1_000_000;

/// The most entries in all declared variables together.
pub(crate) const MAX_ENTRIES: usize = 1 << 26;

/// The most bits in the numerator and denominator of a number, as written or as computed.
pub(crate) const MAX_NUMBER_BITS: usize = 1 << 14;

/// The largest exponent of `^`.
pub(crate) const MAX_EXPONENT: u64 = 4096;
