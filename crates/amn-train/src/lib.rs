//! Gradient, consistency and robust training of affine multiplexing networks.
