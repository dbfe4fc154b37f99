//! A query as a list of scalar units over exact affine forms: what solvers and encoders work on.
//!
//! ```
//! use amn_circuit::{Circuit, Purpose, UnitKind};
//! use amn_core::{Budget, Expr, Query};
//!
//! // Three multiplexers have the guard `x`, or its negative, so one ReLU serves them all.
//! let x = Expr::variable("x", 1);
//! let query = Query::new(&(x.abs() + x.relu() + (-&x).relu()).ge(1))?;
//! let circuit = Circuit::new(&query, Purpose::Solve, &Budget::new())?;
//! assert_eq!(circuit.units().iter().filter(|unit| *unit.kind() == UnitKind::Relu).count(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod circuit;
mod comparison;
mod error;
mod extremum;
mod hint;
mod implied;
mod layer;
mod lower;
mod node_ranges;
mod shape;
mod tuning;
pub mod unit;

pub use circuit::Circuit;
pub use comparison::Comparison;
pub use error::Error;
pub use extremum::Extremum;
pub use hint::Hint;
pub use lower::Purpose;
pub use unit::{Unit, UnitKind};
