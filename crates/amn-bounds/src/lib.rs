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
#[doc(hidden)]
pub mod flat;

#[doc(inline)]
pub use amn_core::Interval;
pub use bounds::Bounds;
