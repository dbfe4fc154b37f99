//! The constants of the complete search.

table! {
    /// The complete search.
    Complete {
        /// The work, in nanoseconds, after which a search gets more threads. Less costs small queries their start-up.
        solo_work: u64 = 3_000_000, in 1..10_000_000;
    }
}
