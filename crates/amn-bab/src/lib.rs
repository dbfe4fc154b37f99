//! The native branch-and-bound solver.

mod complete;
mod optimize;
mod solver;

pub use solver::BranchAndBound;
