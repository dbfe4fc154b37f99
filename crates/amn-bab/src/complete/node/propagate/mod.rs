//! Interval propagation through units, forwards and backwards, and unit propagation in the formula.

mod curved;
mod forms;
mod formula;

use amn_core::Interval;

use super::domain::{Decision, Domain};
use super::inferences::Inferences;
use crate::complete::model::numbers::{NON_POSITIVE, at_least, at_most};
use crate::complete::model::{Kind, Model};

/// The domain holds no solution, and the inferences end with a leaf that says why.
pub(in crate::complete) struct Conflict;

type Propagated = Result<(), Conflict>;

/// Narrows a domain.
pub(in crate::complete) struct Propagator<'a, 'r> {
    model: &'a Model<'a>,
    domain: &'a mut Domain,
    inferences: &'a mut Inferences<'r>,
    /// Units to visit.
    is_dirty: Vec<bool>,
    formula_is_dirty: bool,
    /// Forms with more terms are left to the linear program.
    longest_form: usize,
    work: u64,
}

impl<'a, 'r> Propagator<'a, 'r> {
    pub(in crate::complete) fn new(
        model: &'a Model<'a>,
        domain: &'a mut Domain,
        inferences: &'a mut Inferences<'r>,
    ) -> Self {
        // The planes of a curved unit are only as tight as the ranges of its operands.
        let takes_all = model.nonzeros <= model.tuning.small_circuit || model.is_curved();
        let longest_form = if takes_all { usize::MAX } else { model.tuning.short_form };
        let is_dirty = vec![false; model.variables()];
        Self { model, domain, inferences, is_dirty, formula_is_dirty: true, longest_form, work: 0 }
    }

    pub(in crate::complete) fn domain(&self) -> &Domain {
        self.domain
    }

    pub(in crate::complete) fn inferences(&mut self) -> &mut Inferences<'r> {
        self.inferences
    }

    /// Propagates a domain whose bounds were set directly.
    pub(in crate::complete) fn run_on_everything(mut self, work: &mut u64) -> Propagated {
        for variable in 0..self.model.variables() {
            self.pass_thresholds(variable)?;
        }
        self.is_dirty.fill(true);
        self.longest_form = usize::MAX;
        self.run(work)
    }

    /// Passes on what has changed, and adds its cost to `work`.
    pub(in crate::complete) fn run(mut self, work: &mut u64) -> Propagated {
        let result = self.sweep();
        *work += self.work;
        result
    }

    /// Visits the dirty units, by turns from last to first and from first to last.
    fn sweep(&mut self) -> Propagated {
        let units = self.model.units();
        for sweep in 0..self.model.tuning.sweeps {
            self.settle_formula()?;
            self.work += units.len() as u64;
            for step in 0..units.len() {
                let variable = if sweep % 2 == 0 { units.end - 1 - step } else { units.start + step };
                if self.is_dirty[variable] {
                    self.visit(variable)?;
                }
            }
        }
        self.settle_formula()
    }

    fn visit(&mut self, variable: usize) -> Propagated {
        match self.model.kinds[variable] {
            Kind::Curved(unit) => {
                // Narrowing its operands makes it dirty again, since its image may then shrink.
                self.is_dirty[variable] = false;
                self.visit_curved(variable, unit)
            }
            Kind::Input | Kind::Linear | Kind::Relu | Kind::Gate(_) => {
                self.visit_form(variable)?;
                self.is_dirty[variable] = false;
                Ok(())
            }
        }
    }

    pub(in crate::complete) fn decide(&mut self, decision: Decision) -> Propagated {
        match decision {
            Decision::Phase { variable, active } => {
                self.domain.positive[variable] = active && self.model.kinds[variable] == Kind::Relu;
                self.set_phase(variable, active)
            }
            Decision::Clause { clause, holds: true } => self.require(clause),
            Decision::Clause { clause, holds: false } => self.forbid(clause),
            Decision::Literal(literal) => self.assume(literal),
            Decision::Bound { variable, relation, at, is_at_jump } => {
                if is_at_jump && relation.is_strict() {
                    self.domain.excluded.push((variable, at));
                }
                self.wake(variable);
                self.restrict(variable, if relation.is_upper() { at_most(at) } else { at_least(at) })
            }
        }
    }

    /// Like a decision on a phase, but either side of a ReLU includes its kink.
    pub(in crate::complete) fn set_phase(&mut self, variable: usize, active: bool) -> Propagated {
        match self.model.kinds[variable] {
            Kind::Gate(guard) => self.assume(guard.signed(active)),
            Kind::Relu => self.restrict_form(variable, if active { Interval::NON_NEGATIVE } else { NON_POSITIVE }),
            Kind::Input | Kind::Linear | Kind::Curved(_) => Ok(()),
        }
    }

    /// Narrows the value of a variable.
    pub(in crate::complete) fn restrict(&mut self, variable: usize, range: Interval) -> Propagated {
        let old = self.domain.values[variable];
        let new = old.intersection(range);
        if new == old {
            return Ok(());
        }
        self.domain.values[variable] = new;
        if self.is_significant(old, new) {
            self.wake(variable);
        }
        self.pass_thresholds(variable)
    }

    /// Narrows the form of a unit.
    pub(in crate::complete) fn restrict_form(&mut self, variable: usize, range: Interval) -> Propagated {
        self.domain.forms[variable] = self.domain.forms[variable].intersection(range);
        self.is_dirty[variable] = true;
        self.reconcile(variable)
    }

    /// Makes the ranges of a unit's value and form, and its guard, agree with its graph.
    fn reconcile(&mut self, variable: usize) -> Propagated {
        let [off, on] = self.domain.pieces(self.model, variable);
        if off.is_empty() && on.is_empty() {
            return self.off_graph(variable);
        }
        let kind = self.model.kinds[variable];
        if let Kind::Gate(guard) = kind
            && (off.is_empty() || on.is_empty())
            && self.domain.truth(guard).is_none()
        {
            let implied = guard.signed(off.is_empty());
            self.inferences.literal(self.model, implied, variable);
            self.assume(implied)?;
        }
        self.domain.forms[variable] = off.hull(on);
        let values = if off.is_empty() { on } else { on.hull(Interval::ZERO) };
        // The checker bounds a curved unit by the values of its operands alone, without their graphs.
        if kind.has_phases() && self.model.is_operand[variable] && values != self.domain.values[variable] {
            self.inferences.value_on_graph(variable, values);
        }
        self.restrict(variable, values)
    }

    fn off_graph(&mut self, variable: usize) -> Propagated {
        self.inferences.off_graph(variable);
        Err(Conflict)
    }

    /// Marks a variable's own unit and its readers for a visit.
    fn wake(&mut self, variable: usize) {
        self.is_dirty[variable] = true;
        let readers = &self.model.readers[variable];
        readers.iter().for_each(|&reader| self.is_dirty[reader as usize] = true);
        self.work += readers.len() as u64;
    }

    /// Whether a range has shrunk enough to tell others: by a share of its width, or up to zero or across it.
    fn is_significant(&self, old: Interval, new: Interval) -> bool {
        let has_width = old.width().is_finite() && old.width() > 0.0;
        let has_moved = |from: f64, to: f64| {
            let scale = if has_width { old.width() } else { to.abs() };
            let is_far = (to - from).abs() > self.model.tuning.significant_move * scale;
            from != to && (is_far || from * to < 0.0 || to == 0.0)
        };
        new.is_empty() || has_moved(old.lower, new.lower) || has_moved(old.upper, new.upper)
    }
}
