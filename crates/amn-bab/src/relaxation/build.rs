//! From a circuit to its system: the order of the rows, and their packing into panels.

use std::hash::Hasher;

use amn_circuit::unit::gate::Guard;
use amn_circuit::{Circuit, Unit, UnitKind};
use amn_core::Rational;
use rustc_hash::{FxHashMap, FxHasher};

use super::curve::Curve;
use super::system::{DROPPED, Gate, Kind, System};
use crate::memory::Memory;
use crate::tuning;

/// A variable of the system to be. The order of the fields is that of the rows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    layer: usize,
    is_curved: bool,
    /// The first and last variable that it reads, which brings together the channels of one place in a convolution.
    span: (usize, usize),
    variable: usize,
    /// It is a linear copy of the circuit's variable.
    is_copy: bool,
}

/// What becomes of each variable of a circuit.
struct Plan<'a> {
    circuit: &'a Circuit,
    /// It is an output or an operand. Unless it is linear it gets a linear copy, so that a row's bounds are its bounds.
    is_named: Vec<bool>,
    /// It is linear, and has no row of its own since its one reader takes that over, as a ReLU does a convolution's.
    is_inlined: Vec<bool>,
}

impl System {
    /// The rows of a circuit, with slacks still unset, or nothing if they do not fit in memory.
    ///
    /// `outputs` are variables of the circuit. A certificate needs a row for `every_unit`.
    pub(super) fn new(
        circuit: &Circuit,
        outputs: &[usize],
        every_unit: bool,
        tuning: &'static tuning::Relaxation,
        memory: &Memory,
    ) -> Option<Self> {
        let plan = Plan::new(circuit, outputs, every_unit);
        let entries = plan.entries();
        // Where each of the circuit's variables goes, and where its value is a linear row.
        let mut places: Vec<u32> = (0..circuit.variables() as u32).collect();
        let mut linear_places = places.clone();
        for (place, entry) in (circuit.inputs() as u32..).zip(&entries) {
            linear_places[entry.variable] = place;
            if !entry.is_copy {
                places[entry.variable] = place;
            }
        }

        let mut system = Self { inputs: circuit.inputs(), ..Self::empty(tuning) };
        system.outputs = outputs.iter().map(|&output| linear_places[output]).collect();
        (0..circuit.inputs()).for_each(|input| system.push_variable(Kind::Input, input as u32, 0.0, 0.0));
        let mut packer = Packer::new(circuit.inputs() + entries.len());
        for layer in entries.chunk_by(|a, b| a.layer == b.layer) {
            let first_panel = system.panels.len();
            for entry in layer {
                let origin = entry.variable as u32;
                let Some(unit) = circuit.unit(entry.variable).filter(|_| !entry.is_copy) else {
                    packer.row.push((places[entry.variable], 1.0));
                    packer.end_row(&mut system);
                    system.push_variable(Kind::Linear, origin, 0.0, 0.0);
                    continue;
                };
                let kind = match *unit.kind() {
                    UnitKind::Linear => Kind::Linear,
                    UnitKind::Relu => Kind::Relu,
                    UnitKind::Gate(ref comparison) => system.push_gate(Gate {
                        compared: linear_places[comparison.variable],
                        guard: Guard::new(comparison),
                    }),
                    UnitKind::Smooth(function, operand) => {
                        packer.flush(&mut system);
                        system.push_curved(Curve::of(function, linear_places[operand]), origin, first_panel);
                        continue;
                    }
                    UnitKind::Product(left, right) => {
                        packer.flush(&mut system);
                        let curve = Curve::Product(linear_places[left], linear_places[right]);
                        system.push_curved(curve, origin, first_panel);
                        continue;
                    }
                };
                let bias = plan.read_row(unit, |variable, weight| packer.row.push((places[variable], weight)));
                packer.end_row(&mut system);
                system.push_variable(kind, origin, bias, 0.0);
                // A vector that grows holds its old and its new storage for a moment.
                if !memory.has_room_for(3 * system.bytes()) {
                    return None;
                }
            }
            packer.flush(&mut system);
            system.layers.push(first_panel..system.panels.len());
        }
        system.weights.shrink_to_fit();
        system.unreduced_variables = system.variables();
        Some(system)
    }
}

impl<'a> Plan<'a> {
    fn new(circuit: &'a Circuit, outputs: &[usize], every_unit: bool) -> Self {
        let mut is_named = vec![false; circuit.variables()];
        let operands = circuit.units().iter().flat_map(|unit| unit.kind().operands());
        outputs.iter().copied().chain(operands).for_each(|variable| is_named[variable] = true);

        let mut plan = Self { circuit, is_named, is_inlined: vec![false; circuit.variables()] };
        if every_unit {
            return plan;
        }
        for unit in circuit.units() {
            if let Some((variable, _)) = plan.inlinable_term(unit) {
                plan.is_inlined[variable] = true;
            }
        }
        if plan.is_inlined.contains(&true) {
            let mut is_read = vec![false; circuit.variables()];
            for unit in circuit.units() {
                unit.for_each_read(|variable| {
                    plan.is_inlined[variable] &= !std::mem::replace(&mut is_read[variable], true);
                });
            }
        }
        plan
    }

    /// The one term of a ReLU's form, if its variable is linear and not named.
    fn inlinable_term(&self, unit: &'a Unit) -> Option<(usize, &'a Rational)> {
        let (UnitKind::Relu, [(variable, weight)]) = (unit.kind(), self.terms_of_relu(unit)) else { return None };
        // Within this range the product with a stored weight cannot lose more to underflow than a slack covers.
        let is_moderate = (1e-30..1e30).contains(&weight.to_f64().abs());
        (is_moderate && self.is_linear(*variable) && !self.is_named[*variable]).then_some((*variable, weight))
    }

    /// Asks only ReLUs for their forms, since a linear unit's may have to be multiplied out first.
    fn terms_of_relu(&self, unit: &'a Unit) -> &'a [(usize, Rational)] {
        if *unit.kind() == UnitKind::Relu { unit.form().terms() } else { &[] }
    }

    fn is_linear(&self, variable: usize) -> bool {
        self.circuit.unit(variable).is_some_and(|unit| *unit.kind() == UnitKind::Linear)
    }

    fn has_copy(&self, variable: usize) -> bool {
        self.is_named[variable] && !self.is_linear(variable)
    }

    /// Visits the terms of a unit's row, and returns its bias.
    #[inline]
    fn read_row(&self, unit: &'a Unit, mut visit: impl FnMut(usize, f64)) -> f64 {
        let inlined = self.inlinable_term(unit).filter(|(variable, _)| self.is_inlined[*variable]);
        let Some((inner, factor)) = inlined.and_then(|(variable, factor)| Some((self.circuit.unit(variable)?, factor)))
        else {
            unit.for_each_weight(visit);
            return unit.constant().to_f64();
        };
        let float_factor = factor.to_f64();
        inner.for_each_weight(|variable, weight| visit(variable, float_factor * weight));
        (factor * inner.constant() + unit.constant()).to_f64()
    }

    /// The units and copies in the order of the system.
    fn entries(&self) -> Vec<Entry> {
        let mut layers = vec![0; self.circuit.variables()];
        let mut entries = Vec::with_capacity(self.circuit.units().len());
        for variable in 0..self.circuit.variables() {
            if let Some(unit) = self.circuit.unit(variable).filter(|_| !self.is_inlined[variable]) {
                let (mut below, mut span) = (0, (usize::MAX, 0));
                self.read_row(unit, |read, _| {
                    below = layers[read].max(below);
                    span = (span.0.min(read), span.1.max(read));
                });
                for operand in unit.kind().operands() {
                    below = below.max(layers[operand] + usize::from(self.has_copy(operand)));
                }
                layers[variable] = below + 1;
                entries.push(Entry {
                    layer: below + 1,
                    is_curved: unit.kind().is_curved(),
                    span,
                    variable,
                    is_copy: false,
                });
            }
            if self.has_copy(variable) {
                let (layer, span) = (layers[variable] + 1, (variable, variable));
                entries.push(Entry { layer, is_curved: false, span, variable, is_copy: true });
            }
        }
        entries.sort_unstable();
        entries
    }
}

/// Gathers successive rows into a panel for as long as their columns mostly agree.
struct Packer {
    /// The terms of the row at hand.
    row: Vec<(u32, f64)>,
    /// The open panel's columns, and each variable's place among them or `DROPPED`.
    columns: Vec<u32>,
    column_of: Vec<u32>,
    /// The open panel's terms, and where each of its rows ends among them.
    terms: Vec<(u32, f64)>,
    row_ends: Vec<usize>,
    /// The start of each block of weights so far, by its hash.
    known_blocks: FxHashMap<u64, usize>,
}

impl Packer {
    fn new(variables: usize) -> Self {
        let (row, columns, terms, row_ends, known_blocks) = Default::default();
        Self { row, columns, column_of: vec![DROPPED; variables], terms, row_ends, known_blocks }
    }

    /// Takes the row at hand as that of the variable that the system gets next.
    fn end_row(&mut self, system: &mut System) {
        let fresh = self.row.iter().filter(|term| self.column_of[term.0 as usize] == DROPPED).count();
        let (rows, columns) = (self.row_ends.len(), self.columns.len());
        if !system.is_worth_merging(rows, columns, self.row.len(), columns + fresh) {
            self.flush(system);
        }
        for (variable, weight) in self.row.drain(..) {
            let column = &mut self.column_of[variable as usize];
            if *column == DROPPED {
                *column = self.columns.len() as u32;
                self.columns.push(variable);
            }
            self.terms.push((*column, weight));
        }
        self.row_ends.push(self.terms.len());
    }

    /// Closes the open panel.
    fn flush(&mut self, system: &mut System) {
        let (rows, width) = (self.row_ends.len(), self.columns.len());
        if rows == 0 {
            return;
        }
        let start = system.weights.len();
        system.weights.resize(start + rows * width, 0.0);
        let mut row_start = 0;
        for (row, row_end) in self.row_ends.drain(..).enumerate() {
            let dense = &mut system.weights[start + row * width..];
            self.terms[row_start..row_end].iter().for_each(|&(column, weight)| dense[column as usize] = weight);
            row_start = row_end;
        }
        self.terms.clear();

        let weights = self.share_last_block(&mut system.weights, start);
        let (end, first_column) = (system.variables(), system.columns.len());
        system.push_panel(end - rows..end, first_column..first_column + width, weights);
        self.columns.iter().for_each(|&variable| self.column_of[variable as usize] = DROPPED);
        system.columns.append(&mut self.columns);
    }

    /// Drops the weights from `start` on if an earlier block has the same, and returns where they now start.
    fn share_last_block(&mut self, weights: &mut Vec<f64>, start: usize) -> usize {
        /// Blocks are told apart by about this many of their weights, and then compared in full.
        const SAMPLES: usize = 64;
        let block = &weights[start..];
        let mut hasher = FxHasher::default();
        hasher.write_usize(block.len());
        block.iter().step_by(block.len() / SAMPLES + 1).for_each(|weight| hasher.write_u64(weight.to_bits()));
        let known = *self.known_blocks.entry(hasher.finish()).or_insert(start);
        if known + block.len() > start || weights[known..][..block.len()] != *block {
            return start;
        }
        weights.truncate(start);
        known
    }
}
