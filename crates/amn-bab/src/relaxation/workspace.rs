//! The scratch memory of one thread's passes.

use super::ascent::Ascent;
use super::inference::Inference;
use super::input_planes::InputPlanes;
use super::lanes::{Table, batch_width};
use super::reduce;
use super::region::Region;
use super::sweep::{Seed, Sweep};

/// Scratch memory for bounding and reducing regions. Each thread needs its own.
#[derive(Default)]
pub(crate) struct Workspace {
    pub(super) sweep: Sweep,
    /// The last pass's coefficient of each variable, where it was asked for.
    pub(super) coefficients: Table,
    pub(super) seeds: Vec<Seed>,
    pub(super) rows: Vec<usize>,
    pub(super) input_planes: InputPlanes,
    pub(super) reduction: reduce::Scratch,
    /// Scratch for each thread that shares a large layer.
    pub(super) helpers: Vec<(Self, Ascent)>,
    /// The bounds derived so far, if a certificate is wanted.
    pub(super) inferences: Option<Vec<Inference>>,
}

impl Workspace {
    /// A workspace that keeps a list of its inferences if it `records`.
    pub(crate) fn new(records: bool) -> Self {
        Self { inferences: records.then(Vec::new), ..Self::default() }
    }

    /// About the memory that it needs on one thread for a region.
    pub(crate) fn bytes_for(region: &Region) -> usize {
        2 * region.variables() * batch_width() * size_of::<f64>()
    }

    pub(super) fn records(&self) -> bool {
        self.inferences.is_some()
    }
}
