//! The SMT encoding of a query, as SMT-LIB text for any solver, and the z3 back-end.
//!
//! Numbers are exact in both directions. Writing text needs no system library; the feature `z3` links
//! libz3 and adds the solver `Z3`, which also takes polynomials, quotients, square roots and second-order cones.
//!
//! ```
//! use amn_core::{Expr, Query};
//! use amn_smt::{Encoding, to_smtlib};
//!
//! let x = Expr::variable("x", 1);
//! let query = Query::new(&(x.relu() * 3).equals(1))?;
//! assert!(to_smtlib(&query, Encoding::Tight)?.ends_with("(check-sat)\n"));
//!
//! # #[cfg(feature = "z3")] {
//! let outcome = query.solve(&amn_smt::Z3::new(), &amn_core::Budget::new())?;
//! assert!(matches!(outcome, amn_core::Outcome::Sat(witness) if witness.point()[0].to_string() == "1/3"));
//! # }
//! # Ok::<(), amn_core::Error>(())
//! ```

mod encode;
mod numbers;
mod script;
#[cfg(feature = "z3")]
mod z3;

#[doc(inline)]
pub use amn_bounds::Encoding;
pub use encode::{input_symbols, to_smtlib};
pub use numbers::{numeral, parse_values};
pub use script::{Assignment, Script, ScriptOutcome};

#[cfg(feature = "z3")]
pub use self::z3::Z3;
