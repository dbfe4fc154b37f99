//! From approximate points to exact solutions.
//!
//! Nothing here can make a proof wrong: a point counts only once it has been evaluated exactly, or replayed.

mod equalities;
mod incumbent;
mod piece;
mod repair;
mod rounding;

pub(crate) use self::incumbent::{Incumbent, Solution};
pub(super) use self::piece::{Pattern, Walker};
pub(super) use self::repair::{Repair, replay};
pub(super) use self::rounding::round;
