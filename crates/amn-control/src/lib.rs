//! Stability and safety proofs for piecewise-affine closed loops.

pub mod lyapunov;
