//! Linear relaxations in floats: the bounds that every search over a box rests on.
//!
//! A [`Region`] is a circuit restricted to a box, as triangular rows `z_j = w_j . v + b_j`, where `v_j` is
//! `z_j` itself, its ReLU, or its gate. For *any* multipliers `mu`, and `lambda = W^T mu`,
//!
//! ```text
//! sum mu_j z_j  =  sum mu_j b_j + sum lambda_j v_j
//! ```
//!
//! so moving the other `mu_j z_j` to the right and minimising each variable's terms on their own bounds
//! the target's `z` from below. A curved variable has no row: it trades its `lambda` for multiples of its operands,
//! by a plane below or above its graph. Back-substitution (CROWN) is one choice of `mu`, and [`Ascent`] searches for
//! better ones. Each SIMD lane holds one such problem.
//!
//! **Rounding.** Every float operation on row `j` in such a pass errs by a small multiple of
//! `|mu_j| * size_j`, where `size_j = |w_j| . |v| + |b_j| + |z_j|` over the box. Each row's `slack` bounds
//! that multiple, plus the error with which the row itself is stored, and each bound is lowered by its *allowance*,
//! `sum |mu_j| * slack_j`. A bound whose allowance is huge or NaN is discarded. That covers overflow, and rows
//! without finite bounds, whose slack is infinite.

mod ascent;
mod ball;
mod build;
mod curve;
mod extrema;
mod inference;
mod input_planes;
mod intervals;
mod kernels;
mod lanes;
mod probe;
mod quadratic;
mod reduce;
mod region;
mod substitute;
mod sweep;
mod system;
#[cfg(test)]
mod tests;
mod tighten;
mod workspace;

pub(crate) use ascent::{Ascent, Multiplier};
pub(crate) use ball::Ball;
pub(crate) use curve::Curve;
pub(crate) use inference::{Inference, Justification};
pub(crate) use lanes::{MAX_WIDTH, batch_width};
pub(crate) use probe::Probe;
pub(crate) use quadratic::JointRemainder;
pub(crate) use region::Region;
pub(crate) use sweep::Seed;
pub(crate) use system::Kind;
pub(crate) use tighten::{Effort, Root};
pub(crate) use workspace::Workspace;
