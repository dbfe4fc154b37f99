//! Validated integration and set propagation for loops with neural networks.
//!
//! [`Dynamics`] is a map, a differential equation, or a plant under a sampled controller. A [`Claim`] says that all its
//! runs from a [`BoundedSet`] stay in one set and end in another. It is proved by a [`Tube`] that holds every run at
//! every time, or refuted by one run that is enclosed in the same way. Every rounding error is bounded, and there is
//! nothing to tune.
//!
//! ```
//! use amn_core::{Budget, Expr, Network, Query, Rational};
//! use amn_flow::{BoundedSet, Claim, Dynamics, Outcome};
//!
//! // An inverted pendulum, whose torque is computed ten times a second.
//! let plant = Network::from_fn(3, |x| Expr::concat([x.at(1), x.at(0).sin() * 4 + x.at(2)]))?;
//! let controller = Network::from_fn(2, |x| x.at(0) * -8 - x.at(1) * 3)?;
//! let pendulum = Dynamics::sampled(&plant, &controller, None, &"0.1".parse::<Rational>()?)?;
//!
//! let x = Expr::variable("x", 2);
//! let tilted = BoundedSet::between(&[0.into(), 0.into()], &[1.into(), 0.into()])?;
//! let claim = Claim::new(&pendulum, &tilted, 40).finally(&Query::new(&x.abs().le(0.05))?);
//! assert!(matches!(claim.decide(&Budget::new())?, Outcome::Proved(_)));
//! # Ok::<(), amn_core::Error>(())
//! ```
//!
//! # Method
//!
//! A set of states is a polynomial of degree two in the initial state, plus a zonotope. The same symbols run through
//! the controller and the plant, so that feedback shrinks the set as it does the runs. Time advances by Taylor series
//! with validated remainders, or by the exact exponential of a linear plant. Where a set gets too wide, its part of
//! the initial set is split.

mod arithmetic;
mod bounded;
mod claim;
mod dynamics;
mod enclosure;
mod integrate;
mod loss;
mod period_map;
mod program;
mod propagate;
mod simulate;
mod sizes;
mod switching;
mod times;
mod tube;
mod tuning;

pub use bounded::BoundedSet;
pub use claim::{Claim, Counterexample, Outcome, Run};
pub use dynamics::Dynamics;
pub use loss::{Cause, Loss, Requirement};
pub use period_map::PeriodMap;
pub use tube::{Tube, TubeBox};
