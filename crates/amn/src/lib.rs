//! Prove things about systems with neural networks in the loop.
//!
//! This crate gathers all the others: `amn-core` at its root, and the rest as modules. It adds what
//! needs several of them: [`LoadedNetwork`] reads a network from any kind of file, [`Backend`] names a
//! solver, [`verify`] decides a VNN-LIB property, [`range`] bounds outputs, and [`export`] writes for other tools.
//!
//! ```
//! use amn::prelude::*;
//!
//! // Can a saturated controller push a state of the unit interval out of it?
//! let x = Expr::variable("x", 1);
//! let next = &x * 2 + (&x * -3).clamp(-2, 2);
//! let query = Query::new(&(x.abs().le(1) & next.abs().gt(1)))?;
//! let outcome = query.solve(&BranchAndBound::default(), &Budget::new())?;
//! assert_eq!(outcome, Outcome::Unsat(Evidence::Exact));
//! # Ok::<(), amn::Error>(())
//! ```
//!
//! # Features
//!
//! `z3` and `cbc` link those system libraries and add their back-ends. No feature changes which
//! solver is the default.

mod backend;
pub mod export;
mod load;
pub mod range;
pub mod run;
pub mod verify;

pub use amn_bab as bab;
pub use amn_bounds as bounds;
pub use amn_circuit as circuit;
pub use amn_control as control;
pub use amn_core::*;
pub use amn_flow as flow;
pub use amn_io as io;
pub use amn_lang as lang;
pub use amn_lp as lp;
pub use amn_mip as mip;
pub use amn_onnx as onnx;
pub use amn_plot as plot;
pub use amn_proof as proof;
pub use amn_smt as smt;
pub use amn_train as train;
pub use amn_vnnlib as vnnlib;
pub use backend::Backend;
pub use load::{LoadError, LoadedNetwork};

/// What most programs need: `use amn::prelude::*`.
pub mod prelude {
    pub use amn_bab::BranchAndBound;
    pub use amn_core::{
        Budget, Condition, Evidence, Expr, Network, Optimum, Outcome, Query, Rational, Solver, Witness,
    };
    pub use ndarray::array;
}
