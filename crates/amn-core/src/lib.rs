//! Affine multiplexing networks: graphs, exact numbers, queries and the solver trait.
