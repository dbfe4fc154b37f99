//! Lyapunov proofs of stability, with no hole around the equilibrium and no tolerance.
//!
//! A [`Stability`] claim is global, or about a region within a domain, or about a region that covers a
//! set, with or without a decay rate. [`Stability::prove`] searches for a Lyapunov function, or checks
//! the one given. The search is never trusted: it ends in a [`Certificate`], which
//! [`Stability::obligations`] turns into solver queries that must all be unsatisfiable.
//!
//! ```
//! use amn_bab::BranchAndBound;
//! use amn_control::lyapunov::Stability;
//! use amn_control::{Set, System};
//! use amn_core::Budget;
//! use ndarray::array;
//!
//! let (a, b, k) = (array![[1.0, 1.0], [0.0, 1.0]], array![[0.5], [1.0]], array![[-0.5, -1.0]]);
//! let system = System::from_fn(2, |x| &a * x + &b * (&k * x).clamp(-1, 1))?;
//! let claim = Stability::new(&system).covers(&Set::from_fn(2, |x| x.abs().le(2))?);
//!
//! let (solver, budget) = (BranchAndBound::default(), Budget::new());
//! let report = claim.prove(&solver, &budget)?;
//! let certificate = report.certificate().expect("the loop is stable");
//! assert!(claim.check(certificate, &solver, &budget)?.certificate().is_some());
//! # Ok::<(), amn_control::Error>(())
//! ```

mod claim;
mod figures;
mod methods;
mod numerics;
mod proof;
mod search;

pub use claim::{Certificate, Names, Refutation, Report, Requirement, Stability, Verdict};
pub use proof::Obligation;
