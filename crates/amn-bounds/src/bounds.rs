//! Bounds on every node of a query.

use amn_core::{NodeId, Query, Result};

use crate::Interval;
use crate::circuit::{Lowered, lower};
use crate::propagate::propagate;

/// For each entry of each node of a query, a range that holds at every point where its formula holds.
///
/// Bounds on the variables are derived backwards from the constraints, such as `norm_inf(x) <= 5`.
/// Rounding is rigorously accounted for.
#[derive(Clone, Debug)]
pub struct Bounds {
    ranges: Vec<Vec<Interval>>,
}

impl Bounds {
    /// Bounds a query's nodes.
    pub fn new(query: &Query) -> Result<Self> {
        let Lowered { muxes, .. } = lower(query, true)?;
        Ok(Self { ranges: propagate(query, &muxes, Vec::new()) })
    }

    /// The range of each entry of a node of the query. Ends may be infinite.
    pub fn of(&self, node: NodeId) -> &[Interval] {
        &self.ranges[node.index()]
    }

    /// Whether some range is empty, which proves that the formula holds nowhere.
    pub fn is_infeasible(&self) -> bool {
        self.ranges.iter().flatten().any(|range| range.is_empty())
    }
}
