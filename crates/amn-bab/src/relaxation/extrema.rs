//! The direct bounds of wide maxima and minima, while a circuit is first bounded.

use amn_circuit::{Circuit, Extremum};
use amn_core::Interval;
use rustc_hash::FxHashMap;

use super::inference::{Inference, Justification};
use super::region::Region;
use super::system::Kind;
use super::workspace::Workspace;

pub(super) struct Extrema<'a> {
    by_variable: FxHashMap<usize, &'a Extremum>,
    /// The range of each of the circuit's variables in the layers so far.
    values: Vec<Interval>,
}

impl<'a> Extrema<'a> {
    pub(super) fn new(circuit: &'a Circuit) -> Self {
        let mut values = circuit.input_ranges().to_vec();
        values.resize(circuit.variables(), Interval::ALL);
        let by_variable = circuit.extrema().iter().map(|(variable, extremum)| (*variable, extremum)).collect();
        Self { by_variable, values }
    }

    /// Narrows the extrema of a layer that has just been bounded.
    pub(super) fn narrow_layer(&mut self, workspace: &mut Workspace, region: &mut Region, layer: usize) {
        if self.by_variable.is_empty() {
            return;
        }
        for row in region.system.layer(layer) {
            let origin = region.origin(row);
            if let Some(extremum) = self.by_variable.get(&origin).filter(|_| region.kind(row) == Kind::Linear) {
                let width_to_beat = region.system.tuning.direct_bounds_share * region.range(row).width();
                let range = extremum.image(&self.values);
                workspace.infer(region, Inference { variable: row, range, justification: Justification::Row });
                region.states[row].has_direct_bounds = region.range(row).width() < width_to_beat;
            }
            self.values[origin] = region.states[row].value(region.kind(row));
        }
    }
}
