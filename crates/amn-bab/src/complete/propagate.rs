//! Interval propagation through units, forwards and backwards, and unit propagation in the formula.

use amn_core::Interval;
use amn_proof::encode::Subject;

use super::domain::{Decision, Domain, Mark};
use super::formula::{Clause, Literal};
use super::journal::Journal;
use super::model::{Form, Kind, Model};
use super::rounding::{NONNEGATIVE, NONPOSITIVE, Sum, ZERO, at_least, at_most, least_end};

/// A bound that moves by less than this share of its range is not passed on.
const SIGNIFICANT: f64 = 0.03;
/// Sweeps over the units, after which propagation stops short of a fixed point.
const SWEEPS: usize = 6;
/// In circuits with more nonzeros, long forms are left to the LP: intervals gain little there.
const SMALL_CIRCUIT: usize = 4000;
const SHORT_FORM: usize = 12;

/// The domain holds no solution, and the journal says why.
pub(super) struct Conflict;

pub(super) type Propagated = Result<(), Conflict>;

pub(super) struct Propagator<'a, 'r> {
    model: &'a Model<'a>,
    domain: &'a mut Domain,
    journal: &'a mut Journal<'r>,
    /// Units to visit.
    dirty: Vec<bool>,
    formula_is_dirty: bool,
    longest_form: usize,
    work: u64,
}

impl<'a, 'r> Propagator<'a, 'r> {
    pub(super) fn new(model: &'a Model<'a>, domain: &'a mut Domain, journal: &'a mut Journal<'r>) -> Self {
        let longest_form = if model.nonzeros <= SMALL_CIRCUIT { usize::MAX } else { SHORT_FORM };
        let dirty = vec![false; model.variables()];
        Self { model, domain, journal, dirty, formula_is_dirty: true, longest_form, work: 0 }
    }

    pub(super) fn domain(&self) -> &Domain {
        self.domain
    }

    pub(super) fn journal(&mut self) -> &mut Journal<'r> {
        self.journal
    }

    /// Propagates a domain whose bounds were set directly.
    pub(super) fn run_on_everything(mut self, work: &mut u64) -> Propagated {
        (0..self.model.variables()).try_for_each(|variable| self.pass_cuts(variable))?;
        self.dirty.fill(true);
        self.longest_form = usize::MAX;
        self.run(work)
    }

    pub(super) fn run(mut self, work: &mut u64) -> Propagated {
        let result = self.sweep();
        *work += self.work;
        result
    }

    fn sweep(&mut self) -> Propagated {
        let units = self.model.inputs..self.model.variables();
        for sweep in 0..SWEEPS {
            self.settle_formula()?;
            self.work += units.len() as u64;
            for step in 0..units.len() {
                let variable = if sweep % 2 == 0 { units.end - 1 - step } else { units.start + step };
                if self.dirty[variable] {
                    self.visit(variable)?;
                    self.dirty[variable] = false;
                }
            }
        }
        self.settle_formula()
    }

    pub(super) fn decide(&mut self, decision: Decision) -> Propagated {
        match decision {
            Decision::Phase { variable, active } => {
                self.domain.positive[variable] = active && self.model.kinds[variable] == Kind::Relu;
                self.set_phase(variable, active)
            }
            Decision::Clause { clause, holds: true } => self.require(clause),
            Decision::Clause { clause, holds: false } => {
                self.domain.marks[clause] = Mark::Fails;
                self.formula_is_dirty = true;
                match self.model.clauses[clause] {
                    Clause::Atom(literal) => self.assume(literal.signed(false)),
                    _ => Ok(()),
                }
            }
            Decision::Bisect { variable, at, above: true } => self.restrict(variable, at_least(at)),
            Decision::Bisect { variable, at, above: false } => self.restrict(variable, at_most(at)),
        }
    }

    /// Like a decision on a phase, but either side of a ReLU includes its kink.
    pub(super) fn set_phase(&mut self, variable: usize, active: bool) -> Propagated {
        match self.model.kinds[variable] {
            Kind::Gate(guard) => self.assume(guard.signed(active)),
            _ => self.restrict_form(variable, if active { NONNEGATIVE } else { NONPOSITIVE }),
        }
    }

    pub(super) fn restrict(&mut self, variable: usize, range: Interval) -> Propagated {
        let old = self.domain.values[variable];
        let new = old.intersection(range);
        if new == old {
            return Ok(());
        }
        self.domain.values[variable] = new;
        if is_significant(old, new) {
            self.wake(variable);
        }
        self.pass_cuts(variable)
    }

    pub(super) fn restrict_form(&mut self, variable: usize, range: Interval) -> Propagated {
        self.domain.forms[variable] = self.domain.forms[variable].intersection(range);
        self.dirty[variable] = true;
        self.reconcile(variable)
    }

    fn exhausted(&mut self, variable: usize) -> Propagated {
        self.journal.exhausted(variable);
        Err(Conflict)
    }

    fn falsified(&mut self) -> Propagated {
        self.journal.falsified();
        Err(Conflict)
    }

    fn wake(&mut self, variable: usize) {
        self.dirty[variable] = true;
        let users = &self.model.users[variable];
        users.iter().for_each(|&user| self.dirty[user as usize] = true);
        self.work += users.len() as u64;
    }

    /// Decides the cuts that the range of a variable has left behind.
    fn pass_cuts(&mut self, variable: usize) -> Propagated {
        let range = self.domain.values[variable];
        if range.is_empty() {
            return self.exhausted(variable);
        }
        for (cut, place) in self.model.cuts[variable].iter().enumerate() {
            if let Some(above) = place.side_of(range) {
                let literal = Literal { variable, cut, above };
                if self.domain.truth(literal).is_none()
                    && matches!(self.model.kinds[variable], Kind::Relu | Kind::Gate(_))
                {
                    self.journal.literal(self.model, literal, variable);
                }
                self.record(literal)?;
            }
        }
        Ok(())
    }

    fn record(&mut self, literal: Literal) -> Propagated {
        match self.domain.truth(literal) {
            Some(true) => return Ok(()),
            Some(false) => return self.exhausted(literal.variable),
            None => {}
        }
        let open = &mut self.domain.open_cuts[literal.variable];
        if literal.above {
            open.start = literal.cut as u32 + 1;
        } else {
            open.end = literal.cut as u32;
        }
        self.formula_is_dirty = true;
        self.wake(literal.variable);
        Ok(())
    }

    fn assume(&mut self, literal: Literal) -> Propagated {
        self.record(literal)?;
        let Interval { lower, upper } = self.model.cut(literal).enclosure;
        self.restrict(literal.variable, if literal.above { at_least(lower) } else { at_most(upper) })
    }

    fn require(&mut self, clause: usize) -> Propagated {
        match std::mem::replace(&mut self.domain.marks[clause], Mark::Required) {
            Mark::Fails => return self.falsified(),
            Mark::Required => {}
            Mark::Open | Mark::Holds => self.formula_is_dirty = true,
        }
        Ok(())
    }

    pub(super) fn settle_formula(&mut self) -> Propagated {
        while std::mem::take(&mut self.formula_is_dirty) {
            self.work += 10 * self.model.clauses.len() as u64;
            self.evaluate_clauses()?;
            self.enforce_clauses()?;
        }
        Ok(())
    }

    fn evaluate_clauses(&mut self) -> Propagated {
        for (index, clause) in self.model.clauses.iter().enumerate() {
            let fails = |child: &usize| self.domain.marks[*child] == Mark::Fails;
            let holds = |child: &usize| matches!(self.domain.marks[*child], Mark::Holds | Mark::Required);
            let truth = match clause {
                Clause::Atom(literal) => self.domain.truth(*literal),
                Clause::All(children) if children.iter().any(fails) => Some(false),
                Clause::All(children) => children.iter().all(holds).then_some(true),
                Clause::Any(children) if children.iter().any(holds) => Some(true),
                Clause::Any(children) => children.iter().all(fails).then_some(false),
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

    fn enforce_clauses(&mut self) -> Propagated {
        for (index, clause) in self.model.clauses.iter().enumerate().rev() {
            if self.domain.marks[index] != Mark::Required {
                continue;
            }
            match clause {
                Clause::Atom(literal) => self.assume(*literal)?,
                Clause::All(children) => children.iter().try_for_each(|&child| self.require(child))?,
                Clause::Any(children) => {
                    let mut left = children.iter().filter(|&&c| self.domain.marks[c] != Mark::Fails);
                    if let (Some(&only), None) = (left.next(), left.next()) {
                        if self.domain.marks[only] != Mark::Required {
                            self.journal.last_choice(only);
                        }
                        self.require(only)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Makes the ranges of a unit's value and form, and its guard, agree with its graph.
    fn reconcile(&mut self, variable: usize) -> Propagated {
        let [off, on] = self.domain.pieces(self.model, variable);
        if off.is_empty() && on.is_empty() {
            return self.exhausted(variable);
        }
        if let Kind::Gate(guard) = self.model.kinds[variable]
            && (off.is_empty() || on.is_empty())
            && self.domain.truth(guard).is_none()
        {
            self.journal.literal(self.model, guard.signed(off.is_empty()), variable);
            self.assume(guard.signed(off.is_empty()))?;
        }
        self.domain.forms[variable] = off.hull(on);
        self.restrict(variable, if off.is_empty() { on } else { on.hull(ZERO) })
    }

    fn visit(&mut self, variable: usize) -> Propagated {
        // A circuit may hold stand-ins for units that nothing reads. A checker would refuse claims about those.
        let Model { users, cuts, objective, .. } = self.model;
        let form = &self.model.forms[variable];
        let is_unread = users[variable].is_empty() && cuts[variable].is_empty() && *objective != Some(variable);
        if is_unread || !form.is_reliable || form.terms.len() > self.longest_form {
            return self.reconcile(variable);
        }
        self.work += 30 + 6 * form.terms.len() as u64;
        let floors = [1.0, -1.0].map(|sign| Floor::new(form, sign, &self.domain.values));
        let reach = Interval::new(floors[0].total(), -floors[1].total());
        for (floor, implied) in floors.iter().zip([at_least(reach.lower), at_most(reach.upper)]) {
            let (old, new) = (self.domain.forms[variable], self.domain.forms[variable].intersection(implied));
            if !self.journal.is_kept() || is_significant(old, new) {
                self.journal.bound(Subject::form(variable), floor.sign, floor.total(), [(variable, floor.sign)]);
                self.domain.forms[variable] = new;
            }
        }
        self.reconcile(variable)?;

        let allowed = self.domain.forms[variable];
        if allowed.upper < reach.upper {
            self.push_back(variable, &floors[0], allowed.upper)?;
        }
        if allowed.lower > reach.lower {
            self.push_back(variable, &floors[1], -allowed.lower)?;
        }
        Ok(())
    }

    /// Bounds each term of a unit's `sign·form <= ceiling` by what the others leave to it.
    fn push_back(&mut self, unit: usize, floor: &Floor, ceiling: f64) -> Propagated {
        let form = &self.model.forms[unit];
        self.work += 10 * form.terms.len() as u64;
        for &(variable, coefficient) in &form.terms {
            // The end that `floor` used may have moved inward since. Taking out the newer one
            // only lowers `rest`, and an end that was infinite is named in `floor`.
            let (variable, factor) = (variable as usize, floor.sign * coefficient);
            let range = self.domain.values[variable];
            let mut rest = floor.finite;
            match floor.unbounded {
                Unbounded::None => rest.add(-factor, least_end(range, factor)),
                Unbounded::One(only) if only == variable => {}
                _ => continue,
            }
            rest.add(-1.0, ceiling);
            let limit = -rest.floor() / factor;
            let pad = 4.0 * f64::EPSILON * limit.abs();
            // A quotient that underflows would escape the relative padding.
            let pad = if rest.floor() == 0.0 { 0.0 } else { pad + f64::MIN_POSITIVE };
            let implied = if factor > 0.0 { at_most(limit + pad) } else { at_least(limit - pad) };
            if is_significant(range, range.intersection(implied)) {
                let sign = -factor.signum();
                self.journal.bound(
                    Subject::value(variable),
                    sign,
                    sign * least_end(implied, sign),
                    [(unit, floor.sign)],
                );
                self.restrict(variable, implied)?;
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Unbounded {
    None,
    One(usize),
    Several,
}

/// The least value of `sign·form`, with the terms that have none kept apart.
struct Floor {
    sign: f64,
    finite: Sum,
    unbounded: Unbounded,
}

impl Floor {
    fn new(form: &Form, sign: f64, ranges: &[Interval]) -> Self {
        let (mut finite, mut unbounded) = (Sum::default(), Unbounded::None);
        finite.add(sign, form.constant);
        for &(variable, coefficient) in &form.terms {
            let end = least_end(ranges[variable as usize], sign * coefficient);
            if end.is_finite() {
                finite.add(sign * coefficient, end);
            } else if unbounded == Unbounded::None {
                unbounded = Unbounded::One(variable as usize);
            } else {
                unbounded = Unbounded::Several;
            }
        }
        Self { sign, finite, unbounded }
    }

    fn total(&self) -> f64 {
        if self.unbounded == Unbounded::None { self.finite.floor() } else { f64::NEG_INFINITY }
    }
}

fn is_significant(old: Interval, new: Interval) -> bool {
    let scale = if old.width().is_finite() { old.width() } else { 0.0 };
    let moved = |from: f64, to: f64| {
        let scale = if scale > 0.0 { scale } else { to.abs() };
        from != to && ((to - from).abs() > SIGNIFICANT * scale || from * to < 0.0 || to == 0.0)
    };
    new.is_empty() || moved(old.lower, new.lower) || moved(old.upper, new.upper)
}
