//! A circuit's rows in floats, grouped into dense panels.

use std::ops::Range;
use std::sync::Arc;

use amn_circuit::unit::gate::Guard;
use amn_core::Interval;

use super::ball::Ball;
use super::curve::Curve;
use super::region::Region;
use crate::rounding::sum_error;
use crate::tuning;

/// The most rows of a panel, whose multipliers must fit in the first-level cache.
pub(super) const PANEL_ROWS: usize = 96;
/// Stands for a variable that a system does not have.
pub(super) const DROPPED: u32 = u32::MAX;
/// A row with larger bounds counts as unbounded, so that no pass overflows unnoticed.
pub(super) const MAX_MAGNITUDE: f64 = 1e60;
/// Covers all that a pass can lose to underflow, given that magnitudes stay below [`MAX_MAGNITUDE`].
pub(super) const UNDERFLOW: f64 = 1e-200;

/// How a variable gets its value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// It is free, and has no row.
    Input,
    /// Its row's value.
    Linear,
    /// The positive part of that.
    Relu,
    /// That or zero, as the gate with this index decides.
    Gate(u32),
    /// From its operands, by the curve with this index. It has no row.
    Curved(u32),
}

/// A gate's comparison of a linear variable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Gate {
    pub(super) compared: u32,
    pub(super) guard: Guard,
}

/// Successive variables whose rows read the same, earlier, columns; or else successive curved variables.
#[derive(Clone, Debug)]
pub(super) struct Panel {
    pub(super) rows: Range<usize>,
    pub(super) columns: Range<usize>,
    /// Where its weights start. The places of a convolution share theirs.
    pub(super) weights: usize,
    pub(super) is_curved: bool,
}

/// Inputs, then units in layers. A unit reads only inputs and earlier layers.
#[derive(Clone, Debug)]
pub(super) struct System {
    pub(super) tuning: &'static tuning::Relaxation,
    pub(super) inputs: usize,
    pub(super) kinds: Vec<Kind>,
    /// The circuit's variable that each one stands for.
    pub(super) origins: Vec<u32>,
    pub(super) biases: Vec<f64>,
    pub(super) slacks: Vec<f64>,
    pub(super) gates: Vec<Gate>,
    pub(super) curves: Vec<Curve>,
    /// The linear variable that holds each value that the caller asked about, or [`DROPPED`].
    pub(super) outputs: Vec<u32>,
    /// Ranges of panels.
    pub(super) layers: Vec<Range<usize>>,
    pub(super) panels: Vec<Panel>,
    pub(super) columns: Vec<u32>,
    pub(super) weights: Vec<f64>,
    /// The multiplications in applying every panel once.
    pub(super) products: usize,
    /// A ball that holds the inputs of every solution.
    pub(super) ball: Option<Arc<Ball>>,
    /// The variables before any reduction. A checker's rounding grows with those, however far this system is reduced.
    pub(super) unreduced_variables: usize,
    /// The region that this system is a reduction of.
    pub(super) ancestor: Option<Region>,
}

impl System {
    pub(super) fn empty(tuning: &'static tuning::Relaxation) -> Self {
        Self {
            tuning,
            inputs: 0,
            kinds: Vec::new(),
            origins: Vec::new(),
            biases: Vec::new(),
            slacks: Vec::new(),
            gates: Vec::new(),
            curves: Vec::new(),
            outputs: Vec::new(),
            layers: Vec::new(),
            panels: Vec::new(),
            columns: Vec::new(),
            weights: Vec::new(),
            products: 0,
            ball: None,
            unreduced_variables: 0,
            ancestor: None,
        }
    }

    pub(super) fn variables(&self) -> usize {
        self.kinds.len()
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

    /// Appends a curved variable to the layer that starts with panel `first_panel`.
    pub(super) fn push_curved(&mut self, curve: Curve, origin: u32, first_panel: usize) {
        let variable = self.variables();
        match self.panels[first_panel..].last_mut() {
            Some(panel) if panel.is_curved => panel.rows.end += 1,
            _ => self.panels.push(Panel { rows: variable..variable + 1, columns: 0..0, weights: 0, is_curved: true }),
        }
        self.push_variable(Kind::Curved(self.curves.len() as u32), origin, 0.0, 0.0);
        self.curves.push(curve);
    }

    pub(super) fn push_panel(&mut self, rows: Range<usize>, columns: Range<usize>, weights: usize) {
        self.products += rows.len() * columns.len();
        self.panels.push(Panel { rows, columns, weights, is_curved: false });
    }

    /// The variables of a layer.
    pub(super) fn layer(&self, layer: usize) -> Range<usize> {
        let panels = &self.layers[layer];
        self.panels[panels.start].rows.start..self.panels[panels.end - 1].rows.end
    }

    /// The variables of a curved panel, each with the index of its curve.
    #[inline(always)]
    pub(super) fn curved_variables(&self, panel: &Panel) -> std::iter::Zip<Range<usize>, Range<usize>> {
        let Kind::Curved(first) = self.kinds[panel.rows.start] else { unreachable!("the panel is curved") };
        panel.rows.clone().zip(first as usize..first as usize + panel.rows.len())
    }

    #[inline(always)]
    pub(super) fn columns_of(&self, panel: &Panel) -> &[u32] {
        &self.columns[panel.columns.clone()]
    }

    #[inline(always)]
    pub(super) fn weights_of(&self, panel: &Panel) -> &[f64] {
        &self.weights[panel.weights..][..panel.rows.len() * panel.columns.len()]
    }

    /// About the memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        let per_variable = size_of::<Kind>() + size_of::<u32>() + 2 * size_of::<f64>();
        size_of::<f64>() * self.weights.capacity()
            + size_of::<u32>() * self.columns.capacity()
            + size_of::<Panel>() * self.panels.capacity()
            + per_variable * self.variables()
    }

    /// Whether one panel of `rows + 1` rows on `merged` columns is no slower than a panel and a row apart.
    pub(super) fn is_worth_merging(&self, rows: usize, columns: usize, row_columns: usize, merged: usize) -> bool {
        let cost = |rows: usize, columns: usize| columns * (rows + self.tuning.column_cost) + self.tuning.panel_cost;
        rows < PANEL_ROWS && cost(rows + 1, merged) <= cost(rows, columns) + cost(1, row_columns)
    }
}

/// The slack of a row of this size: what it may lose to rounding, in being stored and in one pass.
///
/// No sum in a pass has more than four terms for each of the system's `variables`. Sixty more pay for the fixed
/// number of roundings in a weight, a line or a plane.
#[inline]
pub(super) fn slack_for(variables: usize, size: f64) -> f64 {
    if size < MAX_MAGNITUDE { sum_error(4 * variables + 60, size) + UNDERFLOW } else { f64::INFINITY }
}

/// The magnitude that sizes are computed from. Its floor keeps a huge multiplier from hiding on a tiny variable.
#[inline(always)]
pub(super) fn magnitude(range: Interval) -> f64 {
    range.magnitude() + 1.0 / MAX_MAGNITUDE
}

/// Whether floats can work with a range.
#[inline]
pub(super) fn is_bounded(range: Interval) -> bool {
    range.lower > -MAX_MAGNITUDE && range.upper < MAX_MAGNITUDE
}
