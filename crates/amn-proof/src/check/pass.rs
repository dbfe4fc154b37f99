//! What the two kinds of backward pass have in common.

use super::circuit::Comparison;
use super::state::{State, Subject};
use crate::enclosure::Interval;

/// With magnitudes between these, and an allowance below `MAX_ALLOWANCE`, nothing has overflowed, and
/// `UNDERFLOW` covers whatever underflowed.
const MIN_MAGNITUDE: f64 = 1e-60;
pub(super) const MAX_MAGNITUDE: f64 = 1e61;
pub(super) const MAX_ALLOWANCE: f64 = 1e130;
pub(super) const UNDERFLOW: f64 = 1e-205;

/// What a pass bounds from below, and the numbers that it is given.
#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    /// A sign times a subject. Without one, the pass bounds zero.
    pub(super) target: Option<(Subject, f64)>,
    pub(super) items: &'a [Item],
}

impl Problem<'_> {
    /// The pass meets only variables below this.
    pub(super) fn top(self) -> usize {
        let named = self.items.iter().map(|item| item.variable());
        named.chain(self.target.map(|(subject, _)| subject.variable)).max().map_or(0, |last| last + 1)
    }
}

/// A number that a step gives to a pass. Any number is sound.
#[derive(Clone, Copy)]
pub(super) enum Item {
    /// This multiple of the value joins the target, and its greatest value is taken off again.
    Price { variable: usize, price: f64 },
    /// The multiplier on a unit's form or first operand (0), or on a second factor or compared variable (1).
    Multiplier { variable: usize, operand: usize, mu: f64 },
}

impl Item {
    pub(super) fn variable(self) -> usize {
        match self {
            Self::Price { variable, .. } | Self::Multiplier { variable, .. } => variable,
        }
    }
}

/// At least the magnitude of a variable's form and of its value; infinite if that is too large.
#[inline(always)]
pub(super) fn magnitude(state: &State, variable: usize) -> f64 {
    let magnitude = state.hull(Subject::new(state.circuit, variable, true)).magnitude() + MIN_MAGNITUDE;
    if magnitude < MAX_MAGNITUDE { magnitude } else { f64::INFINITY }
}

#[inline(always)]
pub(super) fn least_product(factor: f64, range: Interval) -> f64 {
    factor * if factor < 0.0 { range.upper } else { range.lower }
}

/// The slopes that back-substitution gives to a ReLU whose form has this hull, for a coefficient that is
/// negative and for one that is not.
#[inline(always)]
pub(super) fn relu_slopes(Interval { lower, upper }: Interval) -> [f64; 2] {
    if upper <= 0.0 {
        [0.0; 2]
    } else if lower >= 0.0 {
        [1.0; 2]
    } else {
        [upper / (upper - lower), f64::from(upper > -lower)]
    }
}

/// The multiplier for a coefficient, from the slopes for its two signs.
#[inline(always)]
pub(super) fn multiplier(lambda: f64, [if_negative, otherwise]: [f64; 2]) -> f64 {
    lambda * if lambda < 0.0 { if_negative } else { otherwise }
}

/// What is left of a gate's graph: two rectangles of its form and its compared variable.
pub(super) struct Gate {
    pub(super) form: Interval,
    /// The hull of the compared variable where the gate is off and where it is on; nothing if it cannot be.
    pub(super) off: Option<Interval>,
    pub(super) on: Option<Interval>,
    given_slopes: Option<[f64; 2]>,
}

impl Gate {
    pub(super) fn new(state: &State, variable: usize, comparison: &Comparison) -> Self {
        let (Comparison(compared, half_line), truth) = (comparison, state.truth(comparison));
        let hull = state.value_hull(*compared);
        let side = |is_on: bool| {
            let side = hull.intersection(half_line.hull(is_on));
            (truth != Some(!is_on) && !side.is_empty()).then_some(side)
        };
        let given_slopes = state.relaxation(variable).map(|lines| [lines.above.slopes[0], lines.below.slopes[0]]);
        Self { given_slopes, form: state.hull(Subject { variable, is_form: true }), off: side(false), on: side(true) }
    }

    /// As [`relu_slopes`]. Unless it was given others, an open gate lies between the chords of `min(s, 0)` and of `max(s, 0)`.
    pub(super) fn slopes(&self) -> [f64; 2] {
        self.given_slopes.unwrap_or(match (self.off, self.on) {
            (_, None) => [0.0; 2],
            (None, Some(_)) => [1.0; 2],
            (Some(_), Some(_)) => [relu_slopes(self.form)[0], relu_slopes(-self.form)[0]],
        })
    }
}
