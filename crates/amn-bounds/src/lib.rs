//! Sound bounds on every node of an affine multiplexing network.
