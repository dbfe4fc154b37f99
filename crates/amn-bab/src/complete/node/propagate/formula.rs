//! Propagation between ranges, literals and clauses.

use amn_core::Interval;

use super::{Conflict, Propagated, Propagator};
use crate::complete::model::numbers::{at_least, at_most};
use crate::complete::model::{Clause, Literal};
use crate::complete::node::domain::Mark;

impl Propagator<'_, '_> {
    /// Propagates truth values up and down the formula until nothing changes.
    pub(in crate::complete) fn settle_formula(&mut self) -> Propagated {
        while std::mem::take(&mut self.formula_is_dirty) {
            self.work += 10 * self.model.clauses.len() as u64;
            self.evaluate_clauses()?;
            self.enforce_clauses()?;
        }
        Ok(())
    }

    /// Decides the literals that the range of a variable implies.
    pub(super) fn pass_thresholds(&mut self, variable: usize) -> Propagated {
        let range = self.domain.values[variable];
        if range.is_empty() {
            return self.off_graph(variable);
        }
        for (threshold, place) in self.model.thresholds[variable].iter().enumerate() {
            let Some(above) = place.side_of(range) else { continue };
            let literal = Literal { variable, threshold, above };
            if self.domain.truth(literal).is_none() && self.model.kinds[variable].has_phases() {
                self.inferences.literal(self.model, literal, variable);
            }
            self.set_true(literal)?;
        }
        Ok(())
    }

    /// Makes a literal true, and narrows its variable by it.
    pub(super) fn assume(&mut self, literal: Literal) -> Propagated {
        self.set_true(literal)?;
        let Interval { lower, upper } = self.model.threshold(literal).enclosure;
        self.restrict(literal.variable, if literal.above { at_least(lower) } else { at_most(upper) })
    }

    pub(super) fn require(&mut self, clause: usize) -> Propagated {
        match std::mem::replace(&mut self.domain.marks[clause], Mark::Required) {
            Mark::Fails => return self.falsified(),
            Mark::Required => {}
            Mark::Open | Mark::Holds => self.formula_is_dirty = true,
        }
        Ok(())
    }

    /// Takes it that an open clause fails.
    pub(super) fn forbid(&mut self, clause: usize) -> Propagated {
        self.domain.marks[clause] = Mark::Fails;
        self.formula_is_dirty = true;
        match self.model.clauses[clause] {
            Clause::Atom(literal) => self.assume(literal.signed(false)),
            Clause::All(_) | Clause::Any(_) => Ok(()),
        }
    }

    fn set_true(&mut self, literal: Literal) -> Propagated {
        match self.domain.truth(literal) {
            Some(true) => return Ok(()),
            Some(false) => return self.off_graph(literal.variable),
            None => {}
        }
        let open = &mut self.domain.open_thresholds[literal.variable];
        if literal.above {
            open.start = literal.threshold as u32 + 1;
        } else {
            open.end = literal.threshold as u32;
        }
        self.formula_is_dirty = true;
        self.wake(literal.variable);
        Ok(())
    }

    fn falsified(&mut self) -> Propagated {
        self.inferences.falsified();
        Err(Conflict)
    }

    /// Marks the clauses whose truth follows from their parts.
    fn evaluate_clauses(&mut self) -> Propagated {
        for (index, clause) in self.model.clauses.iter().enumerate() {
            let fails = |part: &usize| self.domain.marks[*part] == Mark::Fails;
            let holds = |part: &usize| matches!(self.domain.marks[*part], Mark::Holds | Mark::Required);
            let truth = match clause {
                Clause::Atom(literal) => self.domain.truth(*literal),
                Clause::All(parts) if parts.iter().any(fails) => Some(false),
                Clause::All(parts) => parts.iter().all(holds).then_some(true),
                Clause::Any(parts) if parts.iter().any(holds) => Some(true),
                Clause::Any(parts) => parts.iter().all(fails).then_some(false),
            };
            let mark = &mut self.domain.marks[index];
            match (*mark, truth) {
                (Mark::Required, Some(false)) | (Mark::Fails, Some(true)) => return self.falsified(),
                (_, Some(false)) => *mark = Mark::Fails,
                (Mark::Open, Some(true)) => *mark = Mark::Holds,
                _ => {}
            }
        }
        Ok(())
    }

    /// Requires the parts that the required clauses cannot do without.
    fn enforce_clauses(&mut self) -> Propagated {
        for (index, clause) in self.model.clauses.iter().enumerate().rev() {
            if self.domain.marks[index] != Mark::Required {
                continue;
            }
            match clause {
                Clause::Atom(literal) => self.assume(*literal)?,
                Clause::All(parts) => parts.iter().try_for_each(|&part| self.require(part))?,
                Clause::Any(parts) => {
                    let mut left = parts.iter().filter(|&&part| self.domain.marks[part] != Mark::Fails);
                    if let (Some(&only), None) = (left.next(), left.next())
                        && self.domain.marks[only] != Mark::Required
                    {
                        self.inferences.last_choice(only);
                        self.require(only)?;
                    }
                }
            }
        }
        Ok(())
    }
}
