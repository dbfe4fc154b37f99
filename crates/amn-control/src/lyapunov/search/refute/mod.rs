//! Evidence that no Lyapunov function exists. Simulation finds it; only exact arithmetic makes it a refutation.

pub(crate) mod choice;
pub(crate) mod domain;
pub(crate) mod growth;
pub(crate) mod local;
pub(crate) mod runs;
