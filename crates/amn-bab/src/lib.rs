//! The native branch-and-bound solver.

mod boxed;
mod complete;
mod optimize;
mod proof;
mod solver;

pub use proof::Certifying;
pub use solver::BranchAndBound;
