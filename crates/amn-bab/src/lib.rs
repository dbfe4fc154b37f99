//! The native branch-and-bound solver.

mod boxed;
mod complete;
mod optimize;
mod solver;

pub use solver::BranchAndBound;
