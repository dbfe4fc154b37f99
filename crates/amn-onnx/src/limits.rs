//! The sizes past which a model is refused. `docs/onnx.md` lists them.

/// Bytes in a file, unpacked.
pub(crate) const FILE: u64 = 1 << 31;

/// Fields that have no bearing on the function.
pub(crate) const SKIPPED: usize = 10_000_000;

/// Levels of nested messages. A subgraph takes three.
pub(crate) const NESTING: usize = 100;

/// Nested subgraphs and function calls.
pub(crate) const CALL_DEPTH: usize = 32;

/// Nodes, attributes, tensors and names in a file.
pub(crate) const MESSAGES: usize = 2_000_000;

/// Bytes in a name or string attribute.
pub(crate) const NAME: usize = 1 << 16;

/// Bytes in all names and string attributes together.
pub(crate) const ALL_NAMES: usize = 1 << 28;

/// Numbers in a list attribute, or in a tensor stored as variable-length integers.
pub(crate) const LIST: usize = 1 << 24;

/// Axes of a tensor.
pub(crate) const RANK: usize = 64;

/// Entries of a stored tensor.
pub(crate) const STORED: usize = 1 << 31;

/// Entries of an input, or of a computed tensor that is larger than its operands.
pub(crate) const TENSOR: usize = 1 << 23;

/// Entries computed in a whole import, to which each non-zero byte of weights adds one.
pub(crate) const WORK: usize = 1 << 24;

/// What running one node counts against [`WORK`], which bounds the unrolling of loops.
pub(crate) const NODE_COST: usize = 64;

/// Bits of a numerator or denominator that folding constants may produce.
pub(crate) const BITS: usize = 1 << 12;

/// Values that a piecewise-constant tensor may take and still serve as a factor or be rounded.
pub(crate) const LEVELS: usize = 1024;
