//! What is known at one node of the search, and the rigorous ways to learn more.

mod domain;
mod inferences;
pub(super) mod lagrangian;
mod propagate;

pub(super) use self::domain::{Decision, Domain, Mark};
pub(super) use self::inferences::{Inferences, Multipliers};
pub(super) use self::propagate::{Conflict, Propagator};
