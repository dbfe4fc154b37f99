//! VNN-LIB properties, versions 1.0 and 2, as queries.
//!
//! A property asserts what a counterexample would look like, so `unsat` means that it holds. Numbers
//! are exact, and `and` and `or` nest to any depth without being multiplied out.
//!
//! ```
//! use amn_core::Network;
//! use amn_vnnlib::Property;
//!
//! let property = Property::parse(
//!     "(declare-const X_0 Real) (declare-const Y_0 Real)
//!      (assert (<= -1 X_0 1))
//!      (assert (> Y_0 0.1))",
//! )?;
//! let query = property.query(&[Network::from_fn(1, |x| x.relu())?.into()])?;
//! assert!(query.holds_at(&["0.2".parse()?])?);
//! assert!(!query.holds_at(&["0.1".parse()?])?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod activation;
mod assertions;
mod assignment;
mod binding;
mod declaration;
mod limits;
mod lower;
mod parse;
mod property;
mod values;

pub use amn_io::{Error, Place};
pub use assignment::Assignment;
pub use binding::Binding;
pub use declaration::{Declaration, Role, Variable};
pub use property::{Property, Version};
