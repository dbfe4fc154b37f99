//! A circuit's rows in floats, grouped into dense panels.

use std::ops::Range;

use amn_circuit::{Circuit, UnitKind};
use amn_core::Interval;

/// A panel's multipliers must fit in the first-level cache.
pub(super) const PANEL_ROWS: usize = 96;
/// Marks a check that a system no longer has.
pub(super) const DROPPED: u32 = u32::MAX;

/// How a variable follows from its row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// It has no row.
    Input,
    /// The row's value.
    Linear,
    /// Its positive part.
    Relu,
    /// Its value or zero, as the gate with this index decides.
    Gate(u32),
}

/// A gate's comparison of a linear variable, rounded to both sides.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gate {
    pub(super) guard: u32,
    /// Every float in this range satisfies the comparison.
    pub(super) on: Interval,
    /// No float in this range does.
    pub(super) off: Interval,
}

/// Successive variables whose rows read the same, earlier, columns.
#[derive(Clone, Debug)]
pub(super) struct Panel {
    pub(super) rows: Range<usize>,
    pub(super) columns: Range<usize>,
    pub(super) weights: usize,
}

/// Inputs, then units in layers. A row reads only inputs and earlier layers.
#[derive(Clone, Debug, Default)]
pub(super) struct System {
    pub(super) inputs: usize,
    pub(super) kinds: Vec<Kind>,
    /// The circuit's variable that each one stands for.
    pub(super) origins: Vec<u32>,
    pub(super) biases: Vec<f64>,
    pub(super) slacks: Vec<f64>,
    pub(super) gates: Vec<Gate>,
    /// The linear variable that holds each value that the caller asked about.
    pub(super) checks: Vec<u32>,
    /// Ranges of panels.
    pub(super) layers: Vec<Range<usize>>,
    pub(super) panels: Vec<Panel>,
    pub(super) columns: Vec<u32>,
    pub(super) weights: Vec<f64>,
    /// The region that this system is a reduction of.
    pub(super) ancestor: Option<super::Region>,
}

impl System {
    /// The rows of a circuit, with slacks still unset. `checks` are variables of the circuit.
    pub(super) fn new(circuit: &Circuit, checks: &[usize]) -> Self {
        let inputs = circuit.inputs();
        let unit = |variable: usize| variable.checked_sub(inputs).map(|at| &circuit.units()[at]);
        let is_linear = |variable: usize| unit(variable).is_some_and(|unit| *unit.kind() == UnitKind::Linear);

        // A compared variable that is not linear gets a linear copy, so that a row's bounds are its bounds.
        let mut levels = vec![0; circuit.variables()];
        let mut copied = vec![false; circuit.variables()];
        checks.iter().for_each(|&check| copied[check] = !is_linear(check));
        for (variable, unit) in (inputs..).zip(circuit.units()) {
            levels[variable] = 1 + unit.form().terms().iter().map(|term| levels[term.0]).max().unwrap_or(0);
            if let UnitKind::Gate(comparison) = unit.kind() {
                copied[comparison.variable] = !is_linear(comparison.variable);
                let guard_level = levels[comparison.variable] + usize::from(copied[comparison.variable]);
                levels[variable] = levels[variable].max(guard_level + 1);
            }
        }
        // Sorting by first and last column brings together the channels of one place in a convolution.
        let span = |variable| unit(variable).and_then(|u| u.form().terms().first().zip(u.form().terms().last()));
        let own = (inputs..circuit.variables()).map(|v| (levels[v], span(v).map(|(a, b)| (a.0, b.0)), v, false));
        let copies = (0..circuit.variables()).filter(|&v| copied[v]).map(|v| (levels[v] + 1, Some((v, v)), v, true));
        let mut order: Vec<_> = own.chain(copies).collect();
        order.sort_unstable();
        let mut places: Vec<u32> = (0..circuit.variables() as u32).collect();
        let mut linear_places = places.clone();
        for (place, &(.., variable, is_copy)) in (inputs as u32..).zip(&order) {
            linear_places[variable] = place;
            places[variable] = if is_copy { places[variable] } else { place };
        }

        let mut system = Self { inputs, ..Self::default() };
        system.checks = checks.iter().map(|&check| linear_places[check]).collect();
        (0..inputs).for_each(|input| system.push_variable(Kind::Input, input as u32, 0.0, 0.0));
        let mut packer = Packer { slots: vec![DROPPED; inputs + order.len()], ..Packer::default() };
        for layer in order.chunk_by(|a, b| a.0 == b.0) {
            let first_panel = system.panels.len();
            for &(.., variable, is_copy) in layer {
                let Some(unit) = unit(variable).filter(|_| !is_copy) else {
                    packer.add(&mut system, [(places[variable], 1.0)].into_iter());
                    system.push_variable(Kind::Linear, variable as u32, 0.0, 0.0);
                    continue;
                };
                packer.add(
                    &mut system,
                    unit.form().terms().iter().map(|(read, weight)| (places[*read], weight.to_f64())),
                );
                let kind = match unit.kind() {
                    UnitKind::Linear => Kind::Linear,
                    UnitKind::Relu => Kind::Relu,
                    UnitKind::Smooth(..) | UnitKind::Product(..) => unreachable!("curved units are refused"),
                    UnitKind::Gate(comparison) => system.push_gate(Gate {
                        guard: linear_places[comparison.variable],
                        on: Interval::within(comparison.relation, &comparison.bound),
                        off: Interval::within(comparison.relation.negated(), &comparison.bound),
                    }),
                };
                system.push_variable(kind, variable as u32, unit.form().constant().to_f64(), 0.0);
            }
            packer.flush(&mut system);
            system.layers.push(first_panel..system.panels.len());
        }
        system
    }

    pub(super) fn push_variable(&mut self, kind: Kind, origin: u32, bias: f64, slack: f64) {
        self.kinds.push(kind);
        self.origins.push(origin);
        self.biases.push(bias);
        self.slacks.push(slack);
    }

    pub(super) fn push_gate(&mut self, gate: Gate) -> Kind {
        self.gates.push(gate);
        Kind::Gate(self.gates.len() as u32 - 1)
    }

    /// The variables of a layer.
    pub(super) fn layer(&self, layer: usize) -> Range<usize> {
        let panels = &self.layers[layer];
        self.panels[panels.start].rows.start..self.panels[panels.end - 1].rows.end
    }

    #[inline(always)]
    pub(super) fn columns_of(&self, panel: &Panel) -> &[u32] {
        &self.columns[panel.columns.clone()]
    }

    #[inline(always)]
    pub(super) fn weights_of(&self, panel: &Panel) -> &[f64] {
        &self.weights[panel.weights..][..panel.rows.len() * panel.columns.len()]
    }

    /// What a row of this size may lose to rounding, in being stored and in one pass of `variables` rows.
    ///
    /// A sum of `n` products errs by at most `n * 2^-53` of their absolute values, and no sum in a pass
    /// has more than a few terms per variable. The constant covers underflow, given that bounds stay below
    /// [`MAX_MAGNITUDE`].
    pub(super) fn rounding_allowance(variables: usize, size: f64) -> f64 {
        (4 * variables + 64) as f64 * f64::EPSILON * size + 1e-200
    }
}

/// Regions with larger bounds are left to exact arithmetic.
pub(super) const MAX_MAGNITUDE: f64 = 1e60;

/// The magnitude that sizes are computed from. Its floor keeps a huge multiplier from hiding on a tiny variable.
#[inline(always)]
pub(super) fn magnitude(range: Interval) -> f64 {
    range.magnitude() + 1e-60
}

/// Whether one panel of `rows + 1` rows on `merged` columns is no slower than two panels.
pub(super) fn worth_merging(rows: usize, columns: usize, row_columns: usize, merged: usize) -> bool {
    /// Loading and storing a column's sums costs about as much as this many rows.
    const COLUMN_COST: usize = 3;
    /// And starting a panel about as much as this many weights.
    const PANEL_COST: usize = 16;
    rows < PANEL_ROWS
        && merged * (rows + 1 + COLUMN_COST)
            <= columns * (rows + COLUMN_COST) + row_columns * (1 + COLUMN_COST) + PANEL_COST
}

/// Gathers successive rows into a panel for as long as their columns mostly agree.
#[derive(Default)]
struct Packer {
    /// Each variable's place in `columns`, or `DROPPED`.
    slots: Vec<u32>,
    columns: Vec<u32>,
    entries: Vec<(u32, f64)>,
    row_ends: Vec<usize>,
    row: Vec<(u32, f64)>,
}

impl Packer {
    /// Adds the row of the variable that the system gets next.
    fn add(&mut self, system: &mut System, terms: impl Iterator<Item = (u32, f64)>) {
        self.row.clear();
        self.row.extend(terms);
        let fresh = self.row.iter().filter(|term| self.slots[term.0 as usize] == DROPPED).count();
        if !worth_merging(self.row_ends.len(), self.columns.len(), self.row.len(), self.columns.len() + fresh) {
            self.flush(system);
        }
        for &(column, weight) in &self.row {
            let slot = &mut self.slots[column as usize];
            if *slot == DROPPED {
                *slot = self.columns.len() as u32;
                self.columns.push(column);
            }
            self.entries.push((*slot, weight));
        }
        self.row_ends.push(self.entries.len());
    }

    fn flush(&mut self, system: &mut System) {
        let (rows, width, end) = (self.row_ends.len(), self.columns.len(), system.kinds.len());
        if rows == 0 {
            return;
        }
        let (weights, columns) = (system.weights.len(), system.columns.len());
        system.panels.push(Panel { rows: end - rows..end, columns: columns..columns + width, weights });
        system.weights.resize(weights + rows * width, 0.0);
        let mut start = 0;
        for (row, end) in self.row_ends.drain(..).enumerate() {
            let dense = &mut system.weights[weights + row * width..];
            self.entries[start..end].iter().for_each(|&(slot, weight)| dense[slot as usize] = weight);
            start = end;
        }
        self.entries.clear();
        self.columns.iter().for_each(|&column| self.slots[column as usize] = DROPPED);
        system.columns.append(&mut self.columns);
    }
}
