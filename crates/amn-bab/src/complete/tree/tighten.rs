//! Bound tightening by LP, where experience says that it pays.

use amn_core::{Budget, Interval};
use amn_lp::Status;
use amn_proof::encode::Subject;

use crate::complete::model::numbers::{least_end, signed_at_least};
use crate::complete::model::{Kind, Model};
use crate::complete::node::lagrangian::{LowerBound, Target};
use crate::complete::node::{Conflict, Decision, Domain, Inferences, Propagator};
use crate::complete::relaxation::Relaxation;

/// What a worker has learnt about tightening.
pub(super) struct Tightener {
    /// The expected relative gain at the lower and the upper end of each variable's range.
    hopes: Vec<[f64; 2]>,
}

/// The node at hand, with its LP.
pub(super) struct Tightening<'a, 'm, 'r> {
    pub(super) model: &'a Model<'m>,
    pub(super) domain: &'a mut Domain,
    pub(super) relaxation: &'a mut Relaxation<'m>,
    pub(super) inferences: &'a mut Inferences<'r>,
    pub(super) budget: &'a Budget,
}

/// A range on which a unit's relaxation depends.
#[derive(Clone, Copy)]
enum Range {
    FormOf(usize),
    Operand(usize),
}

impl Tightener {
    pub(super) fn new(model: &Model) -> Self {
        Self { hopes: vec![[2.0 * model.tuning.worthwhile_tightening; 2]; model.variables()] }
    }

    /// Tightens the ranges of the units that the LP's optimum leans on, and tells whether it tried any.
    pub(super) fn run(&mut self, mut node: Tightening, pressures: &[f64]) -> Result<bool, Conflict> {
        let result = self.tighten_all(&mut node, pressures);
        node.relaxation.aim_at_goal();
        result
    }

    fn tighten_all(&mut self, node: &mut Tightening, pressures: &[f64]) -> Result<bool, Conflict> {
        let (model, mut has_tried) = (node.model, false);
        for column in (model.inputs..pressures.len()).filter(|&column| pressures[column] != 0.0) {
            let variable = node.relaxation.reduction.columns[column].variable;
            if let Kind::Curved(unit) = model.kinds[variable] {
                for operand in unit.operands() {
                    has_tried |= self.tighten_ends(node, Range::Operand(operand), column)?;
                }
            } else if !node.is_enumerated(variable) && !model.forms[variable].terms.is_empty() {
                has_tried |= self.tighten_ends(node, Range::FormOf(variable), column)?;
            }
        }
        Ok(has_tried)
    }

    /// Tries each end of a range that gives hope, and tells whether there was one.
    fn tighten_ends(&mut self, node: &mut Tightening, range: Range, column: usize) -> Result<bool, Conflict> {
        let (tuning, mut has_tried) = (node.model.tuning, false);
        let (Range::FormOf(variable) | Range::Operand(variable)) = range;
        for (hope, sign) in self.hopes[variable].iter_mut().zip([1.0, -1.0]) {
            if !node.is_loose(range) || node.budget.is_exhausted() {
                break;
            } else if *hope < tuning.worthwhile_tightening {
                *hope += tuning.hope_recovery;
                continue;
            }
            has_tried = true;
            let gain = node.tighten(range, sign)?;
            *hope += tuning.hope_forgetting * (gain - *hope);
            node.relaxation.follow_column(node.domain, column);
        }
        Ok(has_tried)
    }
}

impl Tightening<'_, '_, '_> {
    /// Whether a unit belongs to a selection, whose operands are gone through one by one anyway.
    fn is_enumerated(&self, unit: usize) -> bool {
        let selection = &self.model.selection;
        let waits = selection.upward(unit).skip(1).any(|selector| self.domain.is_open(self.model, selector));
        waits || selection.selects[unit] || selection.is_in_wide_tree[unit]
    }

    fn ends(&self, range: Range) -> Interval {
        match range {
            Range::FormOf(unit) => self.domain.forms[unit],
            Range::Operand(operand) => self.domain.values[operand],
        }
    }

    fn is_loose(&self, range: Range) -> bool {
        match range {
            Range::FormOf(unit) => self.domain.is_open(self.model, unit),
            Range::Operand(_) => {
                let ends = self.ends(range);
                ends.width() > self.model.tuning.tolerance * ends.abs().lower
            }
        }
    }

    /// Raises the least value of `sign` times a range's subject, and returns the relative gain.
    fn tighten(&mut self, range: Range, sign: f64) -> Result<f64, Conflict> {
        let (target, subject) = match range {
            Range::FormOf(variable) => (Target::Form { variable, sign }, Subject::form(variable)),
            Range::Operand(variable) => (Target::Value { variable, sign }, Subject::value(variable)),
        };
        self.relaxation.aim_at(target);
        let LowerBound { least, multipliers } = match self.relaxation.solve(self.budget) {
            Status::Optimal => self.relaxation.lower_bound(self.domain, target),
            Status::Infeasible if self.relaxation.refutes(self.domain, self.inferences) => return Err(Conflict),
            _ => return Ok(0.0),
        };
        let ends = self.ends(range);
        let old = sign * least_end(ends, sign);
        if least <= old {
            return Ok(0.0);
        }
        self.inferences.bound(subject, sign, least, || multipliers);
        let mut propagator = Propagator::new(self.model, self.domain, self.inferences);
        let scale = match range {
            Range::FormOf(unit) => {
                propagator.restrict_form(unit, signed_at_least(sign, least))?;
                old.abs().max(least.abs())
            }
            Range::Operand(operand) => {
                propagator.restrict(operand, signed_at_least(sign, least))?;
                0.5 * ends.width()
            }
        };
        propagator.run(&mut self.relaxation.work)?;
        Ok(if old.is_finite() { ((least - old) / scale).min(1.0) } else { 1.0 })
    }

    /// A split of the next unbounded input, whose far side the LP shows to be empty. `fenced` counts the ends of the
    /// inputs' ranges that have been tried.
    ///
    /// Floats prove nothing over unbounded inputs, and units over them have no ceiling. The far side
    /// costs one exact solve, and the near side has the bound.
    pub(super) fn next_fence(&mut self, fenced: &mut usize) -> Option<Decision> {
        let Self { model, domain, relaxation, budget, .. } = self;
        while *fenced < 2 * model.inputs {
            let (variable, above) = (*fenced / 2, *fenced % 2 == 1);
            let sign = if above { -1.0 } else { 1.0 };
            if least_end(domain.values[variable], sign).is_finite() || model.readers[variable].is_empty() {
                *fenced += 1;
                continue;
            }
            relaxation.aim_at(Target::Value { variable, sign });
            let status = relaxation.solve(budget);
            relaxation.aim_at_goal();
            let end = relaxation.point()[variable];
            let clearance = model.tuning.fence_distance * (end.abs() + relaxation.reduction.columns[variable].radius);
            let at = end - sign * clearance;
            match status {
                Status::Optimal if at.is_finite() => {
                    *fenced += 1;
                    return Some(Decision::side(variable, at, above));
                }
                Status::Interrupted => break,
                _ => *fenced = usize::MAX,
            }
        }
        None
    }
}
