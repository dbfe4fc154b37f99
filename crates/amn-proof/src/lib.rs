//! Certificates of amn's proofs, and their independent checker.
//!
//! A certificate holds a solver's answers in the order in which they were asked for, each with its proof.
//! A [`Writer`] takes them down, and a [`Checker`] gives them back only after it has verified each
//! against the query that *you* put to it. The checker does no search, solves no linear program, and
//! shares no code with any solver. The format is specified in `docs/certificates.md`.
//!
//! ```
//! use amn_bab::BranchAndBound;
//! use amn_core::{Budget, Expr, Outcome, Query};
//! use amn_proof::{Checker, Writer};
//!
//! let x = Expr::variable("x", 2);
//! let exceeds = |level: f64| Query::new(&(x.le(1) & x.ge(-1) & x.relu().sum().gt(level)));
//!
//! let writer = Writer::new(Vec::new())?;
//! let outcome = exceeds(2.5)?.solve(&BranchAndBound::new().certifying(&writer), &Budget::new())?;
//! assert!(matches!(outcome, Outcome::Unsat(_)));
//! let bytes = writer.finish()?;
//!
//! assert!(Checker::new(&bytes[..])?.check(&exceeds(2.5)?).is_ok());
//! assert!(Checker::new(&bytes[..])?.check(&exceeds(1.5)?).is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod check;
mod checker;
mod cut;
mod decode;
mod enclosure;
pub mod encode;
mod format;
mod writer;

pub use checker::Checker;
pub use cut::Cut;
pub use decode::Invalid;
pub use writer::Writer;
