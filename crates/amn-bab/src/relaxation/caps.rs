//! The direct bounds of wide maxima and minima, while a circuit is first bounded.

use rustc_hash::FxHashMap;

use super::region::Region;
use super::system::Kind;
use amn_circuit::Circuit;
use amn_circuit::Extremum;
use amn_core::Interval;

pub(super) struct Caps<'a> {
    extrema: FxHashMap<usize, &'a Extremum>,
    /// The range of each of the circuit's variables in the layers so far.
    values: Vec<Interval>,
}

impl<'a> Caps<'a> {
    pub(super) fn new(circuit: &'a Circuit, region: &Region) -> Self {
        let mut values = vec![Interval::ALL; circuit.variables()];
        (0..region.inputs()).for_each(|input| values[input] = region.range(input));
        Self { extrema: circuit.extrema().iter().map(|(variable, extremum)| (*variable, extremum)).collect(), values }
    }

    /// Narrows the extrema of a layer that has just been bounded.
    pub(super) fn apply(&mut self, region: &mut Region, layer: usize) {
        for row in region.system.layer(layer).filter(|_| !self.extrema.is_empty()) {
            let (origin, before) = (region.origin(row), region.range(row));
            if let Some(extremum) = self.extrema.get(&origin).filter(|_| region.kind(row) == Kind::Linear) {
                region.narrow(row, extremum.image(&self.values));
                region.states[row].capped = region.range(row).width() < 0.9 * before.width();
            }
            self.values[origin] = region.states[row].value(region.kind(row));
        }
    }
}
