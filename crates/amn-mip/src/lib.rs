//! The mixed-integer encoding of a query, as LP and MPS text for any solver, and the CBC back-end.
//!
//! Each big-M comes from a proven bound, never from a guess. Writing text needs no system library; the
//! feature `cbc` links CBC and adds the solver `Cbc`.
//!
//! ```
//! use amn_core::{Expr, Query};
//! use amn_mip::{Encoding, Program};
//!
//! let x = Expr::variable("x", 2);
//! let query = Query::builder().require(x.ge(-1) & x.le([2.0, 3.0])).maximize(x.norm1()).build()?;
//! let program = Program::new(&query, Encoding::Tight)?;
//! assert_eq!(program.binary_count(), 2);
//! assert!(program.to_lp().contains("Maximize"));
//!
//! # #[cfg(feature = "cbc")] {
//! let optimum = query.optimize(&amn_mip::Cbc::new(), &amn_core::Budget::new())?;
//! assert!(matches!(optimum, amn_core::Optimum::Optimal(best) if best.value == 5.into()));
//! # }
//! # Ok::<(), amn_core::Error>(())
//! ```

#[cfg(feature = "cbc")]
mod cbc;
mod encode;
mod export;
mod program;
mod ranges;
mod scaling;

#[doc(inline)]
pub use amn_bounds::Encoding;
#[cfg(feature = "cbc")]
pub use cbc::Cbc;
pub use program::Program;
