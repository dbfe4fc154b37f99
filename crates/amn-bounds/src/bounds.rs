//! Bounds on every node of a query.

use amn_core::{Budget, Node, NodeId, Query, Result};

use crate::Interval;
use crate::circuit::{Lowered, Purpose, lower};
use crate::engine::{Effort, Kind, Tightening, Workspace};
use crate::propagate::propagate;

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
        let Lowered { circuit, muxes } = lower(query, Purpose::Bounding)?;
        let mut ranges = propagate(query, &muxes, Vec::new());
        let graph = query.graph();
        // A cone's free input only has its sign read.
        let inputs = graph.inputs().flat_map(|(id, _)| ranges[id.index()].iter().copied());
        let inputs: Vec<_> = inputs.chain(std::iter::repeat(Interval::new(-1.0, 1.0))).take(circuit.inputs()).collect();
        let effort = Effort { budget: &Budget::new(), threads: 1, steps: 0 };
        let Tightening::Bounded(region) = Workspace::default().bound_circuit(&circuit, &inputs, &[], effort) else {
            return Ok(Self { ranges });
        };
        let mut forms = vec![Interval::ALL; circuit.variables()];
        let relus = (0..region.variables()).filter(|&row| region.kind(row) == Kind::Relu);
        relus.for_each(|row| forms[region.origin(row)] = region.range(row));
        for ((_, node), shapes) in graph.nodes().zip(&muxes) {
            let Node::Mux { guard, .. } = node else { continue };
            let guards = &mut ranges[guard.index()];
            for (at, (variable, ratio)) in
                shapes.iter().enumerate().filter_map(|(at, shape)| Some((at, shape.relu.as_ref()?)))
            {
                let at = at % guards.len();
                guards[at] = guards[at].intersection(forms[*variable] * Interval::around(ratio));
            }
        }
        Ok(Self { ranges: propagate(query, &muxes, ranges) })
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
