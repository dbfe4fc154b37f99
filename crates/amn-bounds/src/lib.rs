//! Sound bounds on every node of an affine multiplexing network.
//!
//! ```
//! use amn_bounds::{Bounds, Interval};
//! use amn_core::{Expr, Query};
//!
//! let x = Expr::variable("x", 3);
//! let query = Query::new(&x.norm_inf().le(5))?;
//! let (node, _) = query.graph().inputs().next().unwrap();
//! assert_eq!(Bounds::new(&query)?.of(node), [Interval::new(-5.0, 5.0); 3]);
//! # Ok::<(), amn_core::Error>(())
//! ```

mod bounds;
mod circuit;
#[doc(hidden)]
pub mod engine;
#[doc(hidden)]
pub mod flat;
mod implied;
mod interval;
mod propagate;

pub use bounds::Bounds;
#[doc(hidden)]
pub use circuit::{Circuit, Comparison, Form, Hint, Unit, UnitKind};
pub use interval::Interval;
