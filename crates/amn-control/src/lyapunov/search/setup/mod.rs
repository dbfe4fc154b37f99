//! What all parts of the search share: the session, the tuning, and models of the loop about its equilibrium.

pub(crate) mod float_circuit;
pub(crate) mod motion;
pub(crate) mod piece;
pub(crate) mod problem;
pub(crate) mod sampler;
pub(crate) mod scaling;
pub(crate) mod session;
pub(crate) mod shape;
pub(crate) mod simulator;
pub(crate) mod tuning;
