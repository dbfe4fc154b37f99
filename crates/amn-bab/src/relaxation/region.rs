//! A system with bounds on its variables, and the linear relaxation that follows from them.

use std::ops::Range;
use std::sync::Arc;

use amn_circuit::unit::{Line, Lines, gate, relu};
use amn_core::Interval;

use super::ball::Ball;
use super::curve::{Curve, Envelope};
use super::system::{DROPPED, Kind, System, is_bounded};

/// A variable's turn in a pass costs about as much as this many multiplications.
const VARIABLE_COST: usize = 8;

/// A part of a query's search space. Clones share their rows.
///
/// Every bound holds at each point of the part that the caller still cares for. Bounds only shrink, which
/// keeps the rows' slacks valid.
#[derive(Clone, Debug)]
pub(crate) struct Region {
    pub(super) system: Arc<System>,
    pub(super) states: Vec<State>,
    /// One for each of the system's curves.
    pub(super) envelopes: Vec<Envelope>,
}

/// The bounds of a row `z`, and lines in `z` between which its variable lies. Without a row, `z` is the variable.
#[derive(Clone, Copy, Debug)]
pub(super) struct State {
    pub(super) range: Interval,
    pub(super) phase: Phase,
    /// Exact up to a few roundings of the range's magnitude, which the slacks cover.
    pub(super) lines: Lines,
    /// It is a wide maximum or minimum whose range says more than its relaxed row does, so it is worth keeping.
    pub(super) has_direct_bounds: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// The variable is its row.
    Passing,
    /// It is zero; or it is curved, and as good as constant.
    Blocked,
    /// It is relaxed.
    Open,
}

impl State {
    pub(super) fn passing(range: Interval) -> Self {
        let identity = Line { slope: 1.0, offset: 0.0 };
        Self {
            range,
            phase: Phase::Passing,
            lines: Lines { below: identity, above: identity },
            has_direct_bounds: false,
        }
    }

    /// The state of a ReLU or a gate that is on (`true`), off, or relaxed to the given lines.
    #[inline]
    fn switched(range: Interval, is_on: Option<bool>, relax: impl Fn(Interval) -> Lines) -> Self {
        match is_on {
            Some(true) => Self::passing(range),
            Some(false) => Self { phase: Phase::Blocked, lines: Lines::flat(Interval::ZERO), ..Self::passing(range) },
            None => Self { phase: Phase::Open, lines: relax(range), ..Self::passing(range) },
        }
    }

    /// The range of the variable, as opposed to that of its row.
    #[inline(always)]
    pub(super) fn value(&self, kind: Kind) -> Interval {
        match (kind, self.phase) {
            (Kind::Input | Kind::Linear | Kind::Curved(_), _) | (_, Phase::Passing) => self.range,
            (Kind::Relu | Kind::Gate(_), Phase::Blocked) => Interval::ZERO,
            (Kind::Relu, Phase::Open) => relu::image(self.range),
            (Kind::Gate(_), Phase::Open) => gate::image(None, self.range),
        }
    }
}

impl Region {
    /// A system over a box, of whose units nothing is known yet.
    pub(super) fn unbounded(system: System, inputs: &[Interval]) -> Self {
        let state_of = |(variable, kind): (usize, &Kind)| match kind {
            Kind::Input => State::passing(inputs[variable]),
            Kind::Linear => State::passing(Interval::ALL),
            Kind::Relu | Kind::Gate(_) | Kind::Curved(_) => State::switched(Interval::ALL, None, Lines::flat),
        };
        let states = system.kinds.iter().enumerate().map(state_of).collect();
        let envelopes = vec![Envelope::flat(Interval::ALL, 0); system.curves.len()];
        Self { system: Arc::new(system), states, envelopes }
    }

    /// This region and those that it was reduced from, whose bounds all hold in it.
    pub(crate) fn lineage(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |region| region.system.ancestor.as_ref())
    }

    /// The number of inputs, which come first.
    pub(crate) fn inputs(&self) -> usize {
        self.system.inputs
    }

    /// The number of inputs and units.
    pub(crate) fn variables(&self) -> usize {
        self.states.len()
    }

    /// The multiplications in one lane of one pass.
    pub(crate) fn cost(&self) -> usize {
        self.system.products + VARIABLE_COST * self.variables()
    }

    /// The part of [`Region::cost`] that lies before a variable.
    pub(crate) fn cost_below(&self, variable: usize) -> usize {
        let panels = self.system.panels.iter().take_while(|panel| panel.rows.start < variable);
        panels.map(|panel| panel.rows.len() * panel.columns.len()).sum::<usize>() + VARIABLE_COST * variable
    }

    /// About the memory of its bounds, and its share of that of its rows.
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.states[..])
            + size_of_val(&self.envelopes[..])
            + self.system.bytes() / Arc::strong_count(&self.system)
    }

    /// The units of each layer. A unit reads only inputs and earlier layers.
    pub(crate) fn layers(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        (0..self.system.layers.len()).map(|layer| self.system.layer(layer))
    }

    /// Whether the system is a long chain, such as an unrolled loop.
    pub(crate) fn is_deep(&self) -> bool {
        self.system.layers.len() > self.system.tuning.deep_layers
    }

    /// Whether some unit is a smooth function or a product.
    pub(crate) fn is_curved(&self) -> bool {
        !self.envelopes.is_empty()
    }

    /// Whether every variable has bounds that floats can work with.
    pub(crate) fn is_bounded(&self) -> bool {
        self.states.iter().all(|state| is_bounded(state.range))
            && self.system.slacks.iter().all(|slack| slack.is_finite())
    }

    /// The largest magnitude in the bounds of any variable.
    pub(crate) fn magnitude(&self) -> f64 {
        self.states.iter().map(|state| state.range.magnitude()).fold(0.0, f64::max)
    }

    /// A ball that holds the inputs of every solution.
    pub(crate) fn ball(&self) -> Option<&Ball> {
        self.system.ball.as_deref()
    }

    /// What a variable is.
    pub(crate) fn kind(&self, variable: usize) -> Kind {
        self.system.kinds[variable]
    }

    /// The curve with the index that a [`Kind::Curved`] holds.
    pub(crate) fn curve(&self, index: u32) -> Curve {
        self.system.curves[index as usize]
    }

    /// The circuit's variable that one stands for.
    pub(crate) fn origin(&self, variable: usize) -> usize {
        self.system.origins[variable] as usize
    }

    /// The linear variable that holds an output, unless a reduction dropped it.
    pub(crate) fn output(&self, output: usize) -> Option<usize> {
        Some(self.system.outputs[output]).filter(|&place| place != DROPPED).map(|place| place as usize)
    }

    /// The bounds of a variable's row, or of the variable itself if it has none.
    #[inline]
    pub(crate) fn range(&self, variable: usize) -> Interval {
        self.states[variable].range
    }

    /// Whether a variable is relaxed: a ReLU or gate that may go either way, or a curve that is not constant.
    #[inline]
    pub(crate) fn is_open(&self, variable: usize) -> bool {
        self.states[variable].phase == Phase::Open
    }

    /// The open variables.
    pub(crate) fn open(&self) -> impl Iterator<Item = usize> + '_ {
        (self.inputs()..self.variables()).filter(|&variable| self.is_open(variable))
    }

    /// How far an open variable can lie from its relaxation.
    #[inline]
    pub(crate) fn gap(&self, variable: usize) -> f64 {
        let state = &self.states[variable];
        match self.kind(variable) {
            Kind::Input | Kind::Linear => 0.0,
            Kind::Relu => state.lines.above.offset,
            Kind::Gate(_) => state.range.magnitude(),
            Kind::Curved(index) => {
                let middle = self.curve(index).operands().map(|operand| self.range(operand).middle());
                let Envelope { below, above, .. } = &self.envelopes[index as usize];
                0.5 * (above.at(middle) - below.at(middle))
            }
        }
    }

    /// The rows whose bounds decide how tight an open variable's relaxation is. Most variables have the same twice.
    #[inline]
    pub(crate) fn deciding_rows(&self, variable: usize) -> [usize; 2] {
        match self.kind(variable) {
            Kind::Input | Kind::Linear | Kind::Relu => [variable; 2],
            Kind::Gate(gate) => [self.system.gates[gate as usize].compared as usize; 2],
            Kind::Curved(index) => self.curve(index).operands(),
        }
    }

    /// The closed ranges of its compared row that hold every point at which a gate is off, and on.
    pub(crate) fn gate_sides(&self, gate: u32) -> [Interval; 2] {
        self.system.gates[gate as usize].guard.sides()
    }

    /// Intersects a variable's bounds with `range`, and relaxes it anew; false if nothing is left.
    ///
    /// A curve's envelope stays until [`Region::relax_curve`].
    #[inline]
    pub(crate) fn narrow(&mut self, variable: usize, range: Interval) -> bool {
        let range = self.states[variable].range.intersection(range);
        match self.kind(variable) {
            Kind::Input | Kind::Linear | Kind::Curved(_) => self.states[variable].range = range,
            Kind::Relu => self.states[variable] = State::switched(range, relu::phase(range), relu::lines),
            Kind::Gate(gate) => {
                let gate = &self.system.gates[gate as usize];
                let is_on = gate.guard.phase(self.range(gate.compared as usize));
                self.states[variable] = State::switched(range, is_on, gate::lines);
            }
        }
        !range.is_empty()
    }

    /// Takes a curved variable's bounds and envelope from the ranges of its operands; false if nothing is left.
    pub(super) fn relax_curve(&mut self, variable: usize, index: usize) -> bool {
        let curve = self.system.curves[index];
        let operands = curve.operands().map(|operand| self.range(operand));
        let values = self.range(variable).intersection(curve.image(operands));
        let variables = self.system.unreduced_variables;
        let is_constant =
            is_bounded(values) && values.width() <= self.system.tuning.constant_width * values.magnitude();
        self.states[variable].range = values;
        self.states[variable].phase = if is_constant { Phase::Blocked } else { Phase::Open };
        self.envelopes[index] = match is_constant || values.is_empty() {
            true => Envelope::flat(values, variables),
            false => curve.envelope(operands, values, variables),
        };
        !values.is_empty()
    }
}
