//! The sizes past which a file is refused.

/// The most bytes in a binary file, packed or unpacked: 2 GiB, where protobuf itself stops.
pub(crate) const MAX_FILE_BYTES: u64 = 2 << 30;

/// The most bytes in a text file, packed or unpacked: 512 MiB.
pub(crate) const MAX_TEXT_BYTES: u64 = 512 << 20;

/// The most numbers in a table.
pub(crate) const MAX_TABLE_CELLS: usize = 100_000_000;

/// The most columns in a table.
pub(crate) const MAX_TABLE_COLUMNS: usize = 4_000_000;

/// The most characters in a cell that is read exactly: reducing a fraction takes time quadratic in its digits.
pub(crate) const MAX_EXACT_CELL_LEN: usize = 5000;
