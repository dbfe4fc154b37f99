//! The engine's first bounds, for other crates.

use amn_circuit::Circuit;
use amn_core::{Budget, Interval};

use crate::relaxation::{Effort, Kind, Tightening, Workspace};

/// For the form of each unit in turn, a range that holds wherever the circuit's formula does, by back-substitution.
///
/// A range is all real numbers where that finds none: without a box for the inputs, or once the budget has run out.
pub fn form_ranges(circuit: &Circuit, budget: &Budget) -> Vec<Interval> {
    let mut ranges = vec![Interval::ALL; circuit.units().len()];
    let effort = Effort { budget, threads: 1, steps: 0 };
    if !circuit.is_curved()
        && let Tightening::Bounded(region) =
            Workspace::default().bound_circuit(circuit, circuit.input_ranges(), &[], effort)
    {
        let relus = (0..region.variables()).filter(|&row| region.kind(row) == Kind::Relu);
        relus.for_each(|row| ranges[region.origin(row) - circuit.inputs()] = region.range(row));
    }
    ranges
}
