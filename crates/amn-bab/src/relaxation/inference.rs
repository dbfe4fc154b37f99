//! A record of each bound that was derived, and how, from which a certificate can be written.

use amn_circuit::unit::Lines;
use amn_core::Interval;
use amn_proof::encode::packed_range;

use super::ascent::Multiplier;
use super::curve::{Curve, Envelope};
use super::region::Region;
use super::system::Kind;
use super::workspace::Workspace;

/// New bounds on a variable of the region that was being bounded.
#[derive(Clone, Debug)]
pub(crate) struct Inference {
    pub(crate) variable: usize,
    pub(crate) range: Interval,
    pub(crate) justification: Justification,
}

/// How an [`Inference`] follows from the earlier ones.
#[derive(Clone, Debug)]
pub(crate) enum Justification {
    /// By interval arithmetic on the row, or on the operands of a wide maximum or minimum.
    Row,
    /// By plain back-substitution.
    Substitution,
    /// By these multipliers, for the lower and for the upper bound.
    Multipliers([Vec<Multiplier>; 2]),
    /// It is the image of a curve, which from now on lies between these planes.
    Curve(Curve, Envelope),
    /// Nothing is claimed, but a gate from now on lies between these lines.
    Gate(Lines),
}

impl Workspace {
    /// The inferences since the last call.
    pub(crate) fn take_inferences(&mut self) -> impl Iterator<Item = Inference> + '_ {
        self.inferences.iter_mut().flat_map(|inferences| inferences.drain(..))
    }

    /// Narrows an output's row to bounds from plain back-substitution; false if nothing is left.
    #[inline]
    pub(crate) fn narrow_output(&mut self, region: &mut Region, row: usize, range: Interval) -> bool {
        let inference = Inference { variable: row, range, justification: Justification::Substitution };
        self.record_and_narrow(region, inference, packed_range)
    }

    /// Narrows a row; false if nothing is left.
    #[inline]
    pub(super) fn infer(&mut self, region: &mut Region, inference: Inference) -> bool {
        // Most of a certificate is the ranges of hidden ReLUs, whose relaxations lose little by coarse ones.
        let is_bulk = matches!(inference.justification, Justification::Substitution)
            && region.kind(inference.variable) == Kind::Relu;
        self.record_and_narrow(region, inference, if is_bulk { packed_range } else { shortened })
    }

    /// A recorded range is first widened to short numbers. The checker then goes on from the very same ones, and
    /// picks the same slopes.
    #[inline]
    fn record_and_narrow(
        &mut self,
        region: &mut Region,
        inference: Inference,
        widen: fn(Interval) -> Interval,
    ) -> bool {
        let row = inference.variable;
        let Some(inferences) = &mut self.inferences else { return region.narrow(row, inference.range) };
        let (range, known) = (widen(inference.range), region.range(row));
        // The checker takes a row's size from each step by interval arithmetic, so even a loose one counts.
        let is_row = matches!(inference.justification, Justification::Row);
        if is_row || range.intersection(known) != known {
            inferences.push(Inference { range, ..inference });
        }
        self.narrow_and_relax(region, row, range, is_row)
    }

    /// Narrows a row, and records a gate's lines if they change or `is_first`; false if nothing is left.
    ///
    /// A checker may know a gate's phase before this engine does. It must still take the same slopes, since tighter
    /// lines at one unit can loosen a bound by back-substitution.
    pub(super) fn narrow_and_relax(
        &mut self,
        region: &mut Region,
        row: usize,
        range: Interval,
        is_first: bool,
    ) -> bool {
        let slopes = |lines: Lines| [lines.below.slope, lines.above.slope];
        let before = region.states[row].lines;
        let is_feasible = region.narrow(row, range);
        let lines = region.states[row].lines;
        if let (Some(inferences), Kind::Gate(_)) = (&mut self.inferences, region.kind(row))
            && is_feasible
            && (is_first || slopes(lines) != slopes(before))
        {
            inferences.push(Inference { variable: row, range, justification: Justification::Gate(lines) });
        }
        is_feasible
    }

    /// Relaxes a curved variable anew from the bounds of its operands; false if nothing is left.
    pub(super) fn relax_curve(&mut self, region: &mut Region, variable: usize, index: usize) -> bool {
        let is_feasible = region.relax_curve(variable, index);
        if let Some(inferences) = &mut self.inferences {
            let justification = Justification::Curve(region.system.curves[index], region.envelopes[index]);
            inferences.push(Inference { variable, range: region.range(variable), justification });
        }
        is_feasible
    }
}

/// The narrowest range of single-precision numbers that holds this one.
fn shortened(range: Interval) -> Interval {
    Interval::new(shortened_down(range.lower), -shortened_down(-range.upper))
}

/// The largest single-precision number that is not above `value`, or `value` itself outside their normal range.
fn shortened_down(value: f64) -> f64 {
    match value as f32 {
        single if !single.is_normal() => value,
        single if f64::from(single) > value => single.next_down().into(),
        single => single.into(),
    }
}
