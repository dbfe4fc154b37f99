//! Spatial branching: splits of the ranges on which curved units are relaxed.
//!
//! Halving a range quarters the error of its planes. A unit is *flat* once that error is below the resolution,
//! relative to its size, and is then split no more.

use amn_circuit::unit::smooth;
use amn_core::{Function, Interval, Relation};

use super::branching::Branch;
use super::probe::Probe;
use crate::complete::model::{Curved, Kind, Model};
use crate::complete::node::{Decision, Domain};
use crate::complete::relaxation::Role;

/// Errors below this are lost to underflow.
const LEAST_ERROR: f64 = 1e-250;
/// A range whose ends differ in magnitude by this factor is split by magnitude.
const LOPSIDED: f64 = 1e6;
/// No range is split beyond this, where squares of squares overflow.
pub(super) const FARTHEST: f64 = 1e75;

/// Chooses splits within one domain.
pub(super) struct Spatial<'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) root: &'a Domain,
    pub(super) domain: &'a Domain,
    pub(super) resolution: f64,
}

/// A curved unit that is not flat, with how much it matters.
struct Candidate {
    variable: usize,
    unit: Curved,
    score: f64,
}

impl Spatial<'_> {
    /// A split for the units that the probe's point misses the most. Nothing if all of those are flat.
    pub(super) fn choose(&self, probe: &Probe, pressures: &[f64]) -> Option<Branch> {
        let (reduction, tuning) = (&probe.relaxation.reduction, self.model.tuning);
        let value_of = |variable: usize| reduction.value(variable, &probe.relaxed.values);
        let mut candidates = Vec::new();
        for &(variable, unit) in &self.model.curved {
            let Role::Column(column) = reduction.roles[variable] else { continue };
            let radius = reduction.columns[column].radius;
            // `min` turns a NaN, from an overflow, into a large gap.
            let gap = (unit.value(unit.arguments(value_of)) - value_of(variable)).abs().min(FARTHEST);
            if gap > tuning.least_cut * radius && self.looseness(unit) > self.resolution {
                let score = gap * (pressures[column] + tuning.tolerance / radius);
                candidates.push(Candidate { variable, unit, score });
            }
        }
        // A jump is split once and for all, as a fractional variable is in an integer program.
        candidates.sort_by(|a, b| b.score.total_cmp(&a.score));
        let at_jump =
            candidates.iter().find_map(|candidate| self.jump_split(candidate.unit, value_of(candidate.variable)));
        if let Some(decision) = at_jump {
            return Some(Branch { decision, gain: f64::INFINITY });
        }
        // Tightened bounds can hide what the LP leans on. So nothing may shrink far ahead of another fault.
        let widest = candidates.iter().map(|candidate| self.operand_share(candidate.unit)).fold(0.0, f64::max).min(1.0);
        candidates.retain(|candidate| self.operand_share(candidate.unit) >= tuning.split_lead * widest);
        let gain = if widest < tuning.split_lead { 0.0 } else { candidates.first()?.score };
        self.split(&candidates, value_of).map(|decision| Branch { decision, gain })
    }

    /// The share that is left of the operand which a unit would have split.
    fn operand_share(&self, unit: Curved) -> f64 {
        self.operand_to_split(unit).map_or(0.0, |operand| self.share_left(operand))
    }

    /// A split for the units with the loosest relaxations. Nothing if all are flat.
    pub(super) fn loosest(&self, value_of: impl Fn(usize) -> f64 + Copy) -> Option<Decision> {
        let candidate = |&(variable, unit): &(usize, Curved)| Candidate { variable, unit, score: self.looseness(unit) };
        let candidates = self.model.curved.iter().map(candidate).filter(|candidate| candidate.score > self.resolution);
        self.split(&candidates.collect::<Vec<_>>(), value_of)
    }

    /// A unit's relaxation error relative to its size, from 0 to 1; 0 if it has no operand left to split.
    fn looseness(&self, unit: Curved) -> f64 {
        let ranges = unit.ranges(&self.domain.values);
        let image = self.domain.image(unit);
        if image.width() == 0.0 || self.operand_to_split(unit).is_none() {
            return 0.0;
        } else if unit.is_floor() {
            return 1.0;
        }
        let [first, second] = unit.steepness(ranges);
        let tilt = first * ranges[0].abs().lower + second * ranges[1].abs().lower;
        let size = image.magnitude() + if tilt.is_finite() { tilt } else { 0.0 };
        let error = unit.relaxation_error(ranges);
        // `min` also turns the NaN of an infinite image into 1.
        if error < LEAST_ERROR { 0.0 } else { (error / size).min(1.0) }
    }

    /// Of the operands that can be split, the one that has shrunk the least.
    fn operand_to_split(&self, unit: Curved) -> Option<usize> {
        let can_split = |&operand: &usize| self.jump_split(unit, 0.0).is_some() || self.can_split(operand);
        unit.operands().filter(can_split).max_by(|&a, &b| self.share_left(a).total_cmp(&self.share_left(b)))
    }

    /// Whether floats can tell the halves of a range apart. Near zero they always can, so there the root sets the scale.
    fn can_split(&self, variable: usize) -> bool {
        let (range, tuning) = (self.domain.values[variable], self.model.tuning);
        let root_width = self.root.values[variable].width().min(1.0);
        let least_width = match range.contains(0.0) {
            true => self.resolution * tuning.zero_resolution * root_width,
            false => self.resolution * range.abs().lower,
        };
        range.width() > least_width.max(LEAST_ERROR) && (range.is_finite() || range.abs().lower < FARTHEST)
    }

    /// The width of a range relative to the root's, or to its own size where that is infinite.
    fn share_left(&self, variable: usize) -> f64 {
        let (range, root) = (self.domain.values[variable], self.root.values[variable]);
        match (range.width().is_finite(), root.width().is_finite()) {
            (false, _) => f64::INFINITY,
            (true, false) => range.width() / range.magnitude().max(1.0),
            (true, true) => range.width() / root.width().max(root.magnitude() * self.model.tuning.narrowest_column),
        }
    }

    /// Splits an operand of the best candidate, or an input that narrows many operands at once.
    fn split(&self, candidates: &[Candidate], value_of: impl Fn(usize) -> f64) -> Option<Decision> {
        let best = candidates.iter().max_by(|a, b| a.score.total_cmp(&b.score))?;
        if let Some(decision) = self.jump_split(best.unit, value_of(best.variable)) {
            return Some(decision);
        }
        let operand = self.operand_to_split(best.unit)?;
        if !self.domain.values[operand].is_finite()
            && let Some(pole) = self.first_pole()
        {
            return self.split(&[pole], value_of);
        }
        // An input that has shrunk far more than the operand is not what keeps that wide.
        let helps = |&input: &usize| self.share_left(input) > self.model.tuning.split_lead * self.share_left(operand);
        let input = self.input_to_split(candidates).filter(helps);
        let variable = input.unwrap_or(operand);
        let range = self.domain.values[variable];
        let at = match best.unit {
            _ if !range.is_finite() => return Some(fence_off_infinity(variable, range)),
            _ if is_lopsided(range) => return Some(split_magnitudes(variable, range)),
            Curved::Smooth(function, _) if input.is_none() => smooth::split_point(function, range),
            // A square's own choice, zero if that is central, suits products and inputs too.
            Curved::Smooth(..) | Curved::Product(..) => smooth::split_point(Function::Power(2), range),
        };
        Some(Decision::side(variable, at, value_of(variable) > at))
    }

    /// Over a box, an infinite range comes from a pole. Splitting there makes it finite, where splitting the range
    /// itself would go on to the end of the floats.
    fn first_pole(&self) -> Option<Candidate> {
        let is_pole = |&&(_, unit): &&(usize, Curved)| {
            let has_finite_operands = unit.ranges(&self.domain.values).iter().all(|range| range.is_finite());
            has_finite_operands && !self.domain.image(unit).is_finite() && self.operand_to_split(unit).is_some()
        };
        let &(variable, unit) = self.model.curved.iter().find(is_pole)?;
        self.domain.is_boxed(self.model).then_some(Candidate { variable, unit, score: 1.0 })
    }

    /// A split at a place where a unit jumps or has a pole, if its range holds one. `value` is its relaxed value.
    fn jump_split(&self, unit: Curved, value: f64) -> Option<Decision> {
        let Curved::Smooth(function, variable) = unit else { return None };
        let range = self.domain.values[variable];
        let (relation, at) = smooth::jump_split(function, range, self.domain.open_ends(variable), value)?;
        // The side with finite bounds goes first.
        let is_unbounded = if relation.is_upper() { range.lower } else { range.upper }.is_infinite();
        let relation: Relation = if is_unbounded { relation.negated() } else { relation };
        Some(Decision::Bound { variable, relation, at, is_at_jump: true })
    }

    /// The input that does the most to keep the candidates' operands wide, if inputs are few, and fewer than operands.
    fn input_to_split(&self, candidates: &[Candidate]) -> Option<usize> {
        let (model, values) = (self.model, &self.domain.values);
        let operands =
            (0..model.variables()).filter(|&variable| model.is_operand[variable] && self.can_split(variable));
        if model.inputs > model.tuning.few_inputs || operands.count() <= model.inputs {
            return None;
        }
        // How much the sum of the scores falls per unit of width that a variable loses.
        let mut sensitivities = vec![0.0; model.variables()];
        for candidate in candidates {
            for operand in candidate.unit.operands().filter(|&operand| self.can_split(operand)) {
                sensitivities[operand] += candidate.score / values[operand].width();
            }
        }
        for unit in model.units().rev() {
            let own = sensitivities[unit];
            match model.kinds[unit] {
                _ if own == 0.0 || self.domain.phase(model, unit) == Some(false) => {}
                Kind::Curved(curved) => {
                    for (operand, slope) in curved.operands().zip(curved.steepness(curved.ranges(values))) {
                        sensitivities[operand] += own * slope.min(FARTHEST);
                    }
                }
                Kind::Input | Kind::Linear | Kind::Relu | Kind::Gate(_) => {
                    for &(read, weight) in &model.forms[unit].terms {
                        sensitivities[read as usize] += own * weight.abs();
                    }
                }
            }
        }
        let smear = |input: usize| sensitivities[input] * values[input].width();
        let useful = (0..model.inputs).filter(|&input| smear(input) > 0.0 && self.can_split(input));
        useful.max_by(|&a, &b| smear(a).total_cmp(&smear(b))).filter(|&input| values[input].is_finite())
    }
}

/// The lesser magnitude of a range's ends, but at least 1.
fn near_size(range: Interval) -> f64 {
    range.lower.abs().min(range.upper.abs()).max(1.0)
}

/// Whether one end is so much farther from zero than the other that halving would take dozens of levels.
fn is_lopsided(range: Interval) -> bool {
    range.magnitude() > LOPSIDED * near_size(range)
}

/// Splits such a range at the geometric mean of its ends' magnitudes. The side that is nearer to zero goes first.
fn split_magnitudes(variable: usize, range: Interval) -> Decision {
    let (distance, is_far_below) = (range.magnitude().sqrt() * near_size(range).sqrt(), -range.lower > range.upper);
    Decision::side(variable, if is_far_below { -distance } else { distance }, is_far_below)
}

/// Splits an infinite range at zero, or ever farther out. The side that is nearer to zero goes first.
fn fence_off_infinity(variable: usize, range: Interval) -> Decision {
    let outward = |end: f64| if end < 0.0 { 0.0 } else { (4.0 * end).max(end * end.sqrt()).max(4.0) };
    match (range.lower.is_finite(), range.upper.is_finite()) {
        (true, _) => Decision::side(variable, outward(range.lower), false),
        (false, true) => Decision::side(variable, -outward(-range.upper), true),
        (false, false) => Decision::side(variable, 0.0, true),
    }
}
