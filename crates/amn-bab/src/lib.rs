//! The native branch-and-bound solver: exact, complete, and pure Rust.
//!
//! It takes every query: jumps, ties, strict inequalities, equalities, unbounded variables, objectives and smooth
//! functions. Given time it decides every piecewise-affine one, and every bounded smooth one that has a margin.
//!
//! ```
//! use amn_bab::BranchAndBound;
//! use amn_core::{Budget, Expr, Optimum, Outcome, Query};
//!
//! let (solver, x) = (BranchAndBound::new(), Expr::variable("x", 3));
//! let beats_the_one_norm = Query::new(&x.norm_inf().gt(x.norm1()))?;
//! assert!(matches!(beats_the_one_norm.solve(&solver, &Budget::new())?, Outcome::Unsat(_)));
//!
//! let sparsest = Query::builder().require(x.sum().equals(5) & x.abs().le(3)).minimize(x.card()).build()?;
//! let Optimum::Optimal(best) = sparsest.optimize(&solver, &Budget::new())? else { unreachable!() };
//! assert_eq!(best.value, 2.into());
//! # Ok::<(), amn_core::Error>(())
//! ```

mod attack;
mod certify;
mod complete;
mod engine;
mod falsify;
mod memory;
mod obstacle;
mod optimize;
mod pool;
mod portfolio;
mod problem;
mod proof;
mod ranges;
mod relaxation;
mod rounding;
mod search;
mod solver;
mod split_inputs;
mod split_units;
#[cfg(test)]
mod tests;
mod tuning;

pub use certify::Certifying;
pub use ranges::form_ranges;
pub use solver::BranchAndBound;
