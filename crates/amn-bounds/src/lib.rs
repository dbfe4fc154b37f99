//! Sound bounds on every node of an affine multiplexing network.
//!
//! [`range_of`] bounds an expression, and [`Bounds`] every node of a query. [`Encoded`] hands a query's circuit and
//! its bounds to those who write it down for another solver.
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
mod encoded;
mod expression;

#[doc(inline)]
pub use amn_core::Interval;
pub use bounds::Bounds;
pub use encoded::{Encoded, Encoding, input_names};
pub use expression::range_of;
