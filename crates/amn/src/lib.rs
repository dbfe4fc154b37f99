//! Prove things about piecewise-affine systems with neural networks in the loop.
