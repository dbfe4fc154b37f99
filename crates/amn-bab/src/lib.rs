//! The native branch-and-bound solver: exact, complete, and pure Rust.
//!
//! It takes every query without second-order cones: jumps, ties, strict inequalities, equalities,
//! unbounded variables and objectives. Given time, it always answers.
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

#![allow(dead_code)]

mod attack;
mod boxed;
mod certify;
mod complete;
mod memory;
mod obstacle;
mod optimize;
mod pool;
mod proof;
mod ranges;
mod relaxation;
mod rounding;
mod search;
mod solver;
mod tuning;

pub use certify::Certifying;
pub use ranges::form_ranges;
pub use solver::BranchAndBound;
