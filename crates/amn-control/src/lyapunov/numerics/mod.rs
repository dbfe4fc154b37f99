//! Linear algebra in floats. Its results only steer the search, so they carry no error bound.

pub(crate) mod basis;
pub(crate) mod eigen;
pub(crate) mod rounding;
pub(crate) mod semidefinite;
pub(crate) mod vector;

/// A dense matrix.
pub(crate) type Matrix = nalgebra::DMatrix<f64>;
