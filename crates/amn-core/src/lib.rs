//! Affine multiplexing networks: affine maps and if-then-else, composed in a graph.
//!
//! Write an [`Expr`] with operators, then make it a [`Network`] (a function) or put a [`Condition`] on
//! it and make a [`Query`] (a question for a [`Solver`]). Arithmetic is real arithmetic on exact
//! numbers: an `f64` is the binary fraction that it holds, and a [`Rational`] is what it says.
//!
//! ```
//! use amn_core::{Expr, Network, Query};
//! use ndarray::array;
//!
//! let (a, b, k) = (array![[1.0, 1.0], [0.0, 1.0]], array![[0.5], [1.0]], array![[-0.5, -1.0]]);
//! let step = Network::from_fn(2, |x| &a * x + &b * (&k * x).clamp(-1, 1))?;
//! assert_eq!(step.evaluate(&[4.0, 0.0])?, [3.5, -1.0]);
//!
//! // Is there a state in the unit box that leaves it in two steps?
//! let x = Expr::variable("x", 2);
//! let query = Query::new(&(x.abs().le(1) & step.call(&step.call(&x)).norm_inf().gt(1)))?;
//! assert!(!query.holds_at(&[0.into(), 1.into()])?);
//! # Ok::<(), amn_core::Error>(())
//! ```

mod analysis;
mod condition;
mod cones;
pub mod conformance;
mod domain;
mod dot;
mod enclosure;
mod error;
mod evaluate;
pub mod exists_forall;
mod expr;
mod final_activation;
mod formula;
mod function;
pub mod gates;
mod graph;
mod interval;
mod matrix;
mod network;
mod numbers;
mod query;
mod rational;
mod replay;
pub mod scalar;
mod simplify;
mod solver;
mod storage;
mod terms;

pub use analysis::FixedPoints;
pub use condition::Condition;
pub use enclosure::Enclosure;
pub use error::{Error, Result};
pub use expr::Expr;
pub use final_activation::FinalActivation;
pub use formula::{Atom, Clause, Formula, Relation};
pub use function::Function;
pub use graph::{Graph, Node, NodeId};
pub use interval::Interval;
pub use matrix::{Convolution, ConvolutionAxis, Matrix};
pub use ndarray;
pub use network::{Network, Port};
pub use numbers::Numbers;
pub use query::{Query, QueryBuilder};
pub use rational::Rational;
pub use replay::Replayed;
pub use solver::{
    Budget, Cancellation, Evidence, Explained, Optimum, Outcome, Partial, Progress, Reason, Solution, Solver, Witness,
    minimize_by_bisection,
};
#[doc(hidden)]
pub use terms::merge_terms;
