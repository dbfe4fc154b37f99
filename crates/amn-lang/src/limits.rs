//! What a model file may ask for. Together they keep a hostile file within seconds and under 1 GiB.

/// Bytes of text, unpacked.
pub(crate) const FILE_BYTES: usize = 64 << 20;
pub(crate) const TOKENS: usize = 4_000_000;
/// Brackets, blocks and prefix operators inside each other.
pub(crate) const NESTING: usize = 256;
/// Digits in a written number, and the size of its exponent.
pub(crate) const DIGITS: usize = 50_000;
pub(crate) const EXPONENT: usize = 5_000;
/// Functions that call or capture each other.
pub(crate) const CALL_DEPTH: usize = 1_000;
/// Expressions inside each other, counted across calls.
pub(crate) const EVALUATION_DEPTH: usize = 5_000;
/// Enough for the two depths above in an unoptimised build. Pages are only touched as needed.
pub(crate) const STACK_BYTES: usize = 64 << 20;
/// Entries in one vector or matrix.
pub(crate) const ENTRIES: usize = 1 << 22;
/// The `steps` of a `reach` task.
pub(crate) const HORIZON: usize = 100_000;

// The rest apply to the definitions, and then to each task, separately.

/// Rounds of all loops together.
pub(crate) const ROUNDS: usize = 1_000_000;
/// Estimated bytes of all values made.
pub(crate) const BYTES: usize = 512 << 20;
/// Estimated time, in units of one exact operation on floats.
pub(crate) const STEPS: usize = 1 << 28;
