//! Lyapunov analysis.
