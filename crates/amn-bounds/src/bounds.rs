//! Bounds on every node of a query.

use amn_circuit::{Circuit, Purpose};
use amn_core::{Budget, Error, Interval, NodeId, Query, Result};

/// For each entry of each node of a query, a range that holds at every point where its formula holds.
///
/// Bounds on the variables are derived backwards from the constraints, such as `norm_inf(x) <= 5`.
/// Where that gives a box, guards are tightened by back-substitution. Rounding is rigorously accounted for.
#[derive(Clone, Debug)]
pub struct Bounds {
    ranges: Vec<Vec<Interval>>,
}

impl Bounds {
    /// Bounds a query's nodes.
    pub fn new(query: &Query) -> Result<Self> {
        let budget = Budget::new().with_threads(1);
        let circuit = Circuit::new(query, Purpose::Encode, &budget).map_err(|error| match error {
            amn_circuit::Error::Query(error) => error,
            other => Error::Solver(other.to_string()),
        })?;
        Self::of_circuit(&circuit, &budget)
    }

    /// Bounds the nodes of the query that a circuit was lowered from, for [`Purpose::Encode`].
    ///
    /// If the budget runs out, the bounds are only looser.
    pub fn of_circuit(circuit: &Circuit, budget: &Budget) -> Result<Self> {
        let ranges = circuit.node_ranges(&amn_bab::form_ranges(circuit, budget));
        let ranges =
            ranges.ok_or_else(|| Error::Invalid("only a circuit for encoding knows its query's nodes".into()))?;
        Ok(Self { ranges })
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
