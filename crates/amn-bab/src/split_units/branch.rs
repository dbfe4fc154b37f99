//! A branch of a tree: the splits that lead to it, and the parameters that its bound starts from.

use std::sync::Arc;

use amn_circuit::{Circuit, UnitKind};
use amn_core::Interval;
use amn_proof::encode::Subject;

use super::tree::Tree;
use crate::proof::{Recorder, Slot};
use crate::relaxation::{Ascent, Kind, Region};
use crate::tuning;

/// A way to cut a branch in two.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Split {
    /// A ReLU's row, at zero.
    Relu(u32),
    /// A gate's guard.
    Gate(u32),
    /// A linear row that a curve reads, at a value.
    Operand(u32, f64),
}

/// One side of a split. The second is where the unit is on, or the row is above the value.
#[derive(Clone, Copy)]
pub(super) struct Side {
    pub(super) split: Split,
    is_second: bool,
}

#[derive(Clone)]
pub(super) struct Branch {
    pub(super) sides: Vec<Side>,
    /// The best parameters and step length so far along its path.
    parameters: Arc<[f32]>,
    rate: f64,
    pub(super) slot: Slot,
}

impl Side {
    /// The row that it bounds, and a closed range that holds the row on this side.
    fn bound(self, region: &Region) -> (usize, Interval) {
        let side_of = |at: f64| match self.is_second {
            true => Interval::new(at, f64::INFINITY),
            false => Interval::new(f64::NEG_INFINITY, at),
        };
        match self.split {
            Split::Relu(relu) => (relu as usize, side_of(0.0)),
            Split::Operand(row, at) => (row as usize, side_of(at)),
            Split::Gate(gate) => {
                let Kind::Gate(index) = region.kind(gate as usize) else { unreachable!("only gates are split so") };
                (region.deciding_rows(gate as usize)[0], region.gate_sides(index)[usize::from(self.is_second)])
            }
        }
    }
}

impl Branch {
    pub(super) fn root(slot: Slot, tuning: &tuning::UnitSplitting) -> Self {
        Self { sides: Vec::new(), parameters: Arc::new([]), rate: tuning.longest_step, slot }
    }

    /// The bounds that its splits put on rows.
    pub(super) fn bounds<'a>(&'a self, region: &'a Region) -> impl Iterator<Item = (usize, Interval)> + 'a {
        self.sides.iter().map(|side| side.bound(region))
    }

    /// Starts a lane on this branch, aiming at a bound above `goal`.
    pub(super) fn enter(&self, ascent: &mut Ascent, tree: &Tree, circuit: &Circuit, lane: usize, goal: f64) {
        for side in &self.sides {
            let (row, range) = side.bound(&tree.region);
            match side.split {
                Split::Relu(_) => ascent.impose_sign(row, lane, side.is_second, tree.price_scales[row]),
                Split::Operand(..) => ascent.impose_range(row, lane, range, tree.price_scales[row]),
                Split::Gate(gate) => {
                    ascent.impose_range(row, lane, range, tree.price_scales[row]);
                    for twin in gates_with_guard_of(gate as usize, tree, circuit) {
                        ascent.impose_phase(twin, lane, side.is_second);
                    }
                }
            }
        }
        ascent.set_parameters(lane, &self.parameters);
        ascent.aim(lane, goal, self.rate);
    }

    /// Takes over what a lane has learnt.
    pub(super) fn learn(&mut self, ascent: &Ascent, lane: usize, tuning: &tuning::UnitSplitting) {
        self.parameters = ascent.parameters(lane).into();
        let factor = if ascent.overshot(lane) { tuning.step_shrinkage } else { tuning.step_growth };
        self.rate = (factor * self.rate).max(tuning.shortest_step).min(tuning.longest_step);
    }

    /// Its two sides, in order.
    pub(super) fn split(mut self, split: Split, tree: &Tree, circuit: &Circuit, recorder: &mut Recorder) -> [Self; 2] {
        let region = &tree.region;
        let slots = match split {
            Split::Relu(relu) => {
                // What was a slope is from now on a price.
                if let Some(parameter) = Arc::make_mut(&mut self.parameters).get_mut(relu as usize - region.inputs()) {
                    *parameter = 0.0;
                }
                recorder.split_range(self.slot, region, relu as usize, 0.0)
            }
            Split::Operand(row, at) => recorder.split_range(self.slot, region, row as usize, at),
            Split::Gate(gate) => {
                let UnitKind::Gate(guard) = kind_in(circuit, region, gate as usize) else {
                    unreachable!("it is a gate")
                };
                recorder.split(self.slot, Subject::value(guard.variable), guard.relation.negated(), &guard.bound)
            }
        };
        let mut branches = [self.clone(), self];
        for ((branch, slot), is_second) in branches.iter_mut().zip(slots).zip([false, true]) {
            branch.sides.push(Side { split, is_second });
            branch.slot = slot;
        }
        branches
    }
}

/// The open gates whose guard is exactly that of this one, itself included.
pub(super) fn gates_with_guard_of<'a>(
    gate: usize,
    tree: &'a Tree,
    circuit: &'a Circuit,
) -> impl Iterator<Item = usize> + 'a {
    let kind = kind_in(circuit, &tree.region, gate);
    tree.gates.iter().copied().filter(move |&other| kind_in(circuit, &tree.region, other) == kind)
}

fn kind_in<'c>(circuit: &'c Circuit, region: &Region, unit: usize) -> &'c UnitKind {
    circuit.units()[region.origin(unit) - circuit.inputs()].kind()
}
