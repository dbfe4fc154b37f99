//! Stability and safety proofs for closed loops with neural networks.
//!
//! Describe a [`System`], directly or from a [`Plant`] and a controller, and state a claim about it.
//! Any [`Solver`](amn_core::Solver) then proves the claim, or gives an exact run that breaks it.
//!
//! | question | start at |
//! |---|---|
//! | Does a step stay in a set? | [`Invariance`] |
//! | Does a polyhedron shrink, and how fast? | [`Contraction`] |
//! | Do runs stay safe, and arrive? | [`Reach`] |
//! | The same for a differential equation, between samples too? | [`FlowReach`] |
//! | Do runs converge, and from where? | [`lyapunov`] |
//! | How much perturbation does a claim bear? | [`margin()`] |
//! | Which inputs cost least? | [`OptimalControl`], [`Mpc`] |
//!
//! ```
//! use amn_bab::BranchAndBound;
//! use amn_control::{Invariance, Plant, Set};
//! use amn_core::{Budget, Network};
//!
//! // An unstable plant in a wind, behind an actuator that saturates.
//! let plant = Plant::disturbed(1, 1, &Set::between(-0.25, 0.25)?, |x, u, wind| x * 1.5 + u + wind)?;
//! let system = plant.saturated(-1, 1)?.close(&Network::from_fn(1, |x| -x)?)?;
//! let (solver, budget) = (BranchAndBound::new(), Budget::new());
//!
//! let held = Invariance::new(&system, &Set::between(-1.5, 1.5)?).prove(&solver, &budget)?;
//! assert_eq!(held.verdict().holds(), Some(true));
//!
//! let lost = Invariance::new(&system, &Set::between(-1.6, 1.6)?).prove(&solver, &budget)?;
//! assert!(lost.counterexample().is_some_and(|run| run.end()[0].abs().to_f64() >= 1.6));
//! # Ok::<(), amn_control::Error>(())
//! ```

mod bounding;
mod contraction;
mod error;
mod finding;
mod flow;
mod hold;
mod invariance;
pub mod lyapunov;
mod margin;
mod mpc;
mod numbers;
mod optimal;
mod plant;
mod plot;
mod propagation;
mod reach;
mod report;
mod sampling;
mod set;
mod smooth_contraction;
mod system;
mod trajectory;
mod unrolling;

pub use contraction::{Contraction, LeastRate};
pub use error::{Error, Result};
pub use flow::{Flow, FlowReach};
pub use invariance::Invariance;
pub use margin::{Margin, margin};
pub use mpc::{Mpc, MpcEnd, MpcRun};
pub use optimal::{OptimalControl, Plan};
pub use plant::Plant;
pub use plot::Slice;
pub use reach::{Induction, Reach, ReachBox, Waypoints};
pub use report::{Report, Verdict};
pub use set::Set;
pub use system::System;
pub use trajectory::Trajectory;
