//! The floating-point machinery under `amn-bab`. Not part of the public API.
//!
//! A [`Region`] is a circuit restricted to a box, as triangular rows `z_j = w_j . v + b_j`, where `v_j` is
//! `z_j` itself, its ReLU, or its gate. For *any* multipliers `mu`, and `lambda = W^T mu`,
//!
//! ```text
//! sum mu_j z_j  =  sum mu_j b_j + sum lambda_j v_j
//! ```
//!
//! so moving the other `mu_j z_j` to the right and minimising each variable's terms on their own bounds
//! the target's `z` from below. Back-substitution (CROWN) is one choice of `mu`; [`Ascent`] searches for
//! better ones. Each SIMD lane holds one such problem.
//!
//! **Rounding.** Every float operation on row `j` in such a pass errs by a small multiple of
//! `|mu_j| * size_j`, where `size_j = |w_j| . |v| + |b_j| + |z_j|` over the box. Each row's `slack` bounds
//! that multiple, plus the error with which the row itself is stored, and each bound is lowered by
//! `sum |mu_j| * slack_j`. A bound whose allowance is huge or NaN is discarded, which covers overflow.

mod ascent;
mod backward;
mod caps;
mod claims;
mod kernels;
mod lanes;
mod probe;
mod reduce;
mod region;
mod system;
mod tighten;

pub(crate) use ascent::Ascent;
pub(crate) use backward::{Seed, Workspace};
pub(crate) use claims::{Claim, Reason};
pub(crate) use lanes::{MAX_WIDTH, batch_width};
pub(crate) use probe::Probe;
pub(crate) use region::Region;
pub(crate) use system::Kind;
pub(crate) use tighten::{Effort, Tightening};
