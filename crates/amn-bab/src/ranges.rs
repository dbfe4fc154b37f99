//! The engine's first bounds, for other crates.

use amn_circuit::Circuit;
use amn_core::{Budget, Interval};

use crate::memory::Memory;
use crate::relaxation::{Effort, Kind, Root, Workspace};
use crate::tuning::Tuning;

/// For the form of each unit in turn, a range that holds wherever the circuit's formula does, by back-substitution.
///
/// A range is all real numbers where that finds none: without a box for the inputs, or once the budget has run out.
pub fn form_ranges(circuit: &Circuit, budget: &Budget) -> Vec<Interval> {
    let mut ranges = vec![Interval::ALL; circuit.units().len()];
    let (effort, memory) = (Effort { budget, threads: 1, steps: 0 }, Memory::new(budget));
    let root = Workspace::default().bound_circuit(circuit, &[], effort, &Tuning::DEFAULT.relaxation, &memory);
    if let Root::Bounded(region) = root {
        for relu in (0..region.variables()).filter(|&variable| region.kind(variable) == Kind::Relu) {
            ranges[region.origin(relu) - circuit.inputs()] = region.range(relu);
        }
    }
    ranges
}
