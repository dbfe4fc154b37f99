//! Finds the ReLUs whose form is near one end of its range or the other, and never in between.
//!
//! That is how a network says "0 or 1": `x - relu(2x - 1) <= 0` holds on `[0, 1]` only at the ends. Back-substitution
//! through a constraint leaves some slack, and no ReLU can be farther below its chord than that slack pays for.

use std::collections::BTreeMap;

use amn_core::Interval;

use crate::complete::model::{Kind, Literal, Model};
use crate::complete::node::lagrangian::{self, Target, Weight};
use crate::complete::node::{Domain, Multipliers};

/// A range around the kink that a ReLU's form seems to avoid.
pub(super) struct Gap {
    pub(super) unit: usize,
    pub(super) range: Interval,
    /// The bound that says so.
    constraint: Literal,
}

/// A bound, substituted back to the inputs.
struct Substitution {
    multipliers: Vec<(usize, f64)>,
    /// The open ReLUs that were replaced by their chords, each with the magnitude of its coefficient.
    chords: Vec<(usize, f64)>,
    /// By how much the bound can be met at best.
    slack: f64,
}

/// The gaps that the root's bounds imply, at most one for each unit.
pub(super) fn find(model: &Model, root: &Domain) -> Vec<Gap> {
    let (tuning, mut gaps) = (model.tuning, BTreeMap::new());
    let linear_units = model.compared_units().iter().filter(|&&unit| model.kinds[unit] == Kind::Linear);
    let mut terms_left = tuning.gap_passes * model.nonzeros;
    for constraint in linear_units.flat_map(|&unit| root.bounds(model, unit)) {
        let Some(Substitution { chords, slack, .. }) = substitute(model, root, constraint, &mut terms_left) else {
            continue;
        };
        for (unit, weight) in chords {
            let Interval { lower, upper } = root.forms[unit];
            let height = -lower * upper / (upper - lower);
            // The share of the way from either end to the kink at which the distance to the chord uses up the slack.
            let share = slack.max(0.0) / (weight * height) + tuning.gap_clearance;
            if share < tuning.narrowest_gap {
                let range = Interval::new((1.0 - share) * lower, (1.0 - share) * upper);
                gaps.entry(unit).or_insert(Gap { unit, range, constraint });
            }
        }
    }
    gaps.into_values().collect()
}

impl Gap {
    /// Multipliers that refute a form within the gap, if that holds up rigorously. `root` is the same afterwards.
    pub(super) fn proof(&self, model: &Model, root: &mut Domain) -> Option<Multipliers<f64>> {
        let mut weights = vec![Weight::default(); model.variables()];
        for (unit, multiplier) in substitute(model, root, self.constraint, &mut { usize::MAX })?.multipliers {
            weights[unit].on_form = -multiplier;
        }
        let whole = std::mem::replace(&mut root.forms[self.unit], self.range);
        let bound = lagrangian::lower_bound(model, root, Target::Zero, &weights, []);
        root.forms[self.unit] = whole;
        (bound.least > 0.0).then_some(bound.multipliers)
    }
}

/// Nothing if it meets an open gate or an infinite range, or needs more terms than are left.
fn substitute(model: &Model, root: &Domain, constraint: Literal, terms_left: &mut usize) -> Option<Substitution> {
    let sign = if constraint.above { -1.0 } else { 1.0 };
    let mut slack = sign * model.threshold(constraint).nearest;
    let (mut multipliers, mut chords) = (Vec::new(), Vec::new());
    let mut pending = BTreeMap::from([(constraint.variable, sign)]);
    while let Some((variable, coefficient)) = pending.pop_last() {
        let multiplier = match (model.kinds[variable], root.phase(model, variable)) {
            _ if coefficient == 0.0 => 0.0,
            (_, Some(active)) => coefficient * f64::from(active),
            (Kind::Input, None) => {
                slack -= (root.values[variable] * coefficient).lower;
                0.0
            }
            (Kind::Relu, None) if coefficient < 0.0 => {
                let chord = amn_circuit::unit::relu::lines(root.forms[variable]).above;
                chords.push((variable, -coefficient));
                slack -= coefficient * chord.offset;
                coefficient * chord.slope
            }
            (Kind::Relu, None) => coefficient * amn_circuit::unit::relu::lines(root.forms[variable]).below.slope,
            (Kind::Linear | Kind::Gate(_) | Kind::Curved(_), None) => return None,
        };
        if multiplier != 0.0 {
            let form = &model.forms[variable];
            *terms_left = terms_left.checked_sub(form.terms.len())?;
            multipliers.push((variable, multiplier));
            slack -= multiplier * form.constant;
            for &(operand, weight) in &form.terms {
                *pending.entry(operand as usize).or_default() += multiplier * weight;
            }
        }
    }
    slack.is_finite().then_some(Substitution { multipliers, chords, slack })
}
