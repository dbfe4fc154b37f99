//! Why a query has no circuit.

/// Why a query was not lowered.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The query itself is at fault.
    #[error(transparent)]
    Query(#[from] amn_core::Error),
    /// The budget's deadline passed, or it was cancelled.
    #[error("lowering was stopped")]
    Stopped,
    /// The circuit would not fit in the budget's memory.
    #[error("the query's circuit does not fit in memory")]
    Memory,
}
