//! The checker's own interval arithmetic and enclosures of functions.
//!
//! Nothing here is shared with `amn-core` or a solver, so that one mistake cannot fool both. A bound rests only
//! on IEEE 754 sums, products, quotients and roots. The platform's `ln` or `acos` at most choose a point.

mod angle;
mod curve;
mod elementary;
mod interval;
mod pieces;
mod series;
#[cfg(test)]
mod tests;

pub(crate) use self::curve::Curve;
pub(crate) use self::interval::Interval;
