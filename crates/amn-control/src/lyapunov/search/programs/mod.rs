//! The proof's matrix inequalities as semidefinite programs, for those who look for functions and for multipliers.

pub(crate) mod cells;
pub(crate) mod ridges;
pub(crate) mod sectors;
