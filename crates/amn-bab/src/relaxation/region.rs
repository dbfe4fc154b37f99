//! A system with bounds on its rows, and the linear relaxation that follows from them.

use std::sync::Arc;

use super::system::{DROPPED, Kind, System};
use amn_core::Interval;

/// A system of more layers than this is deep.
const DEEP: usize = 32;

/// A part of a query's search space. Clones share their rows.
///
/// Every bound holds at each point of the part that the caller still cares for. Bounds only shrink, which
/// keeps the rows' slacks valid.
#[derive(Clone, Debug)]
pub(crate) struct Region {
    pub(super) system: Arc<System>,
    pub(super) states: Vec<State>,
}

/// The bounds of an input or a row `z`, and lines in `z` between which the variable lies.
#[derive(Clone, Copy, Debug)]
pub(super) struct State {
    pub(super) range: Interval,
    pub(super) phase: Phase,
    pub(super) below: Line,
    pub(super) above: Line,
    /// A linear row whose range says more than its relaxed operands do, so that it is worth keeping.
    pub(super) capped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// The variable is its row.
    Passing,
    /// It is zero.
    Blocked,
    /// It may be either.
    Open,
}

/// Exact up to a few roundings of the range's magnitude, which the slacks cover.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Line {
    pub(super) slope: f64,
    pub(super) offset: f64,
}

impl Line {
    const IDENTITY: Self = Self { slope: 1.0, offset: 0.0 };

    /// The least line above `max(z, 0)` on a range.
    fn over_ramp(Interval { lower, upper }: Interval) -> Self {
        if lower >= 0.0 {
            Self::IDENTITY
        } else if upper <= 0.0 {
            Self::default()
        } else {
            let slope = upper / (upper - lower);
            Self { slope, offset: -slope * lower }
        }
    }
}

impl State {
    pub(super) fn passing(range: Interval) -> Self {
        Self { range, phase: Phase::Passing, below: Line::IDENTITY, above: Line::IDENTITY, capped: false }
    }

    /// The range of the variable, as opposed to that of its row.
    #[inline(always)]
    pub(super) fn value(&self, kind: Kind) -> Interval {
        match (self.phase, kind) {
            (Phase::Passing, _) => self.range,
            (Phase::Blocked, _) => Interval::ZERO,
            (Phase::Open, Kind::Relu) => Interval::new(0.0, self.range.upper),
            (Phase::Open, _) => self.range.hull(Interval::ZERO),
        }
    }
}

impl Region {
    /// This region and those that it was reduced from, whose bounds all hold in it.
    pub(crate) fn lineage(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |region| region.system.ancestor.as_ref())
    }

    /// The number of inputs, which come first.
    pub(crate) fn inputs(&self) -> usize {
        self.system.inputs
    }

    /// The number of inputs and rows.
    pub(crate) fn variables(&self) -> usize {
        self.states.len()
    }

    /// The multiplications in one lane of one pass.
    pub(crate) fn cost(&self) -> usize {
        self.system.weights.len() + 8 * self.variables()
    }

    /// The units of each layer. A row reads only inputs and earlier layers.
    pub(crate) fn layers(&self) -> impl Iterator<Item = std::ops::Range<usize>> + '_ {
        (0..self.system.layers.len()).map(|layer| self.system.layer(layer))
    }

    /// The part of [`Region::cost`] that lies in the rows before a variable.
    pub(crate) fn cost_below(&self, variable: usize) -> usize {
        let panels = self.system.panels.iter().take_while(|panel| panel.rows.start < variable);
        panels.map(|panel| panel.rows.len() * panel.columns.len()).sum::<usize>() + 8 * variable
    }

    /// Whether the system is a long chain, such as an unrolled loop.
    pub(crate) fn is_deep(&self) -> bool {
        self.system.layers.len() > DEEP
    }

    /// The largest magnitude in the bounds of any variable.
    pub(crate) fn magnitude(&self) -> f64 {
        self.states.iter().map(|state| state.range.magnitude()).fold(0.0, f64::max)
    }

    /// What a variable is.
    pub(crate) fn kind(&self, variable: usize) -> Kind {
        self.system.kinds[variable]
    }

    /// The circuit's variable that one stands for.
    pub(crate) fn origin(&self, variable: usize) -> usize {
        self.system.origins[variable] as usize
    }

    /// The linear variable that holds a check, unless a reduction dropped it.
    pub(crate) fn check(&self, check: usize) -> Option<usize> {
        Some(self.system.checks[check]).filter(|&place| place != DROPPED).map(|place| place as usize)
    }

    /// The bounds of an input, or of a unit's row.
    #[inline]
    pub(crate) fn range(&self, variable: usize) -> Interval {
        self.states[variable].range
    }

    /// Whether a variable is a ReLU or gate that may go either way.
    #[inline]
    pub(crate) fn is_open(&self, variable: usize) -> bool {
        self.states[variable].phase == Phase::Open
    }

    /// The variables that may go either way.
    pub(crate) fn open(&self) -> impl Iterator<Item = usize> + '_ {
        (self.inputs()..self.variables()).filter(|&variable| self.is_open(variable))
    }

    /// How far an open variable can lie from its relaxation.
    #[inline]
    pub(crate) fn gap(&self, variable: usize) -> f64 {
        let state = &self.states[variable];
        if self.kind(variable) == Kind::Relu { state.above.offset } else { state.range.magnitude() }
    }

    /// The variable whose sign or comparison decides an open one.
    pub(crate) fn guard(&self, variable: usize) -> usize {
        match self.kind(variable) {
            Kind::Gate(gate) => self.system.gates[gate as usize].guard as usize,
            _ => variable,
        }
    }

    /// Intersects a variable's bounds with `range`; false if nothing is left.
    #[inline]
    pub(crate) fn narrow(&mut self, variable: usize, range: Interval) -> bool {
        let range = self.states[variable].range.intersection(range);
        let within = |inner: Interval, outer: Interval| outer.lower <= inner.lower && inner.upper <= outer.upper;
        let blocked =
            State { range, phase: Phase::Blocked, below: Line::default(), above: Line::default(), capped: false };
        let open = |below| State { range, phase: Phase::Open, below, above: Line::over_ramp(range), capped: false };
        self.states[variable] = match self.kind(variable) {
            Kind::Relu if range.upper <= 0.0 => blocked,
            // The lower line is the one of `0` and `z` that leaves the smaller area.
            Kind::Relu if range.lower < 0.0 => open(Line { slope: f64::from(range.upper > -range.lower), offset: 0.0 }),
            Kind::Gate(gate) => {
                let gate = self.system.gates[gate as usize];
                let (guard, mirrored) = (self.range(gate.guard as usize), Line::over_ramp(-range));
                if within(guard, gate.on) {
                    State::passing(range)
                } else if within(guard, gate.off) {
                    blocked
                } else {
                    open(Line { slope: mirrored.slope, offset: -mirrored.offset })
                }
            }
            _ => State { capped: self.states[variable].capped, ..State::passing(range) },
        };
        !range.is_empty()
    }
}
