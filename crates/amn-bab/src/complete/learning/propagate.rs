//! Propagation with reasons: through clauses, between atoms and bounds, along the graphs of units, and through rows.
//!
//! It may stop short of a fixed point, since a linear program has the last word on every full assignment.

use std::collections::VecDeque;

use amn_core::Interval;

use super::atoms::{Atom, Atoms, Lit, Side, Subject};
use super::clauses::Clauses;
use super::rows::{self, Row};
use super::trail::{Bound, Change, Conflict, Known, Position, ROOT, Reason, Trail};
use crate::complete::model::{Kind, Model, Threshold};
use crate::complete::node::Domain;

type Propagated = Result<(), Conflict>;

/// The assignment, and all that extends it.
pub(super) struct State<'a> {
    model: &'a Model<'a>,
    pub(super) atoms: Atoms,
    pub(super) trail: Trail,
    pub(super) clauses: Clauses,
    pub(super) rows: Vec<Row>,
    /// The phase of each unit at the root.
    root_phases: Vec<Option<bool>>,
    /// For each atom, the units that it switches.
    switched: Vec<Vec<u32>>,
    /// For each side, the rows that have it in a term.
    rows_of: Vec<Vec<u32>>,
    /// The short and the long rows to visit.
    queues: [VecDeque<u32>; 2],
    is_queued: Vec<bool>,
    /// The entries before this have been passed on.
    head: usize,
}

impl<'a> State<'a> {
    pub(super) fn new(model: &'a Model<'a>, root: &Domain, atoms: Atoms) -> Self {
        let ranges = root.values.iter().zip(&root.forms);
        let bounds = ranges.flat_map(|(value, form)| [value.lower, -value.upper, form.lower, -form.upper]);
        let rows = rows::rows(model, root);
        let mut rows_of = vec![Vec::new(); 4 * model.variables()];
        for (number, row) in (0..).zip(&rows) {
            row.terms.iter().for_each(|term| rows_of[term.side.index()].push(number));
        }
        let mut switched = vec![Vec::new(); atoms.len()];
        for unit in model.units() {
            atoms.phase(unit).into_iter().for_each(|phase| switched[phase.atom()].push(unit as u32));
        }
        Self {
            model,
            trail: Trail::new(atoms.len(), bounds),
            clauses: Clauses::new(atoms.len()),
            root_phases: (0..model.variables()).map(|variable| root.phase(model, variable)).collect(),
            queues: [(0..rows.len() as u32).collect(), VecDeque::new()],
            is_queued: vec![true; rows.len()],
            head: 0,
            atoms,
            rows,
            switched,
            rows_of,
        }
    }

    /// Takes back all entries above a level, and tells `unassigned` of each literal among them.
    pub(super) fn backtrack(&mut self, level: u32, unassigned: impl FnMut(Lit)) {
        self.trail.backtrack(level, unassigned);
        self.head = self.head.min(self.trail.entries.len());
        self.forget_rows();
    }

    fn forget_rows(&mut self) {
        for row in self.queues.iter_mut().flat_map(|queue| queue.drain(..)) {
            self.is_queued[row as usize] = false;
        }
    }

    /// Passes on the new entries, the cheapest inferences first.
    pub(super) fn propagate(&mut self) -> Propagated {
        // Bounds can creep round a cycle of rows for ever.
        for _ in 0..self.model.tuning.row_visits * (self.rows.len() + 1) {
            self.pass_entries()?;
            let Some(row) = self.queues.iter_mut().find_map(VecDeque::pop_front) else { return Ok(()) };
            self.is_queued[row as usize] = false;
            self.visit_row(row)?;
        }
        self.pass_entries()?;
        self.forget_rows();
        Ok(())
    }

    fn pass_entries(&mut self) -> Propagated {
        while let Some(entry) = self.trail.entries.get(self.head) {
            let (position, change) = (self.head as Position, entry.change);
            self.head += 1;
            match change {
                Change::Assign(lit) => self.pass_literal(lit, position)?,
                Change::Tighten { side, bound, .. } => self.pass_bound(side, Known { bound, position })?,
                Change::Contradict(_) => {}
            }
        }
        Ok(())
    }

    fn pass_literal(&mut self, lit: Lit, position: Position) -> Propagated {
        self.clauses.propagate(!lit, &mut self.trail)?;
        let Atom::Above(subject, threshold) = self.atoms.get(lit.atom()) else { return Ok(()) };
        let (side, bound) = (subject.side(lit.is_positive()), bound_of(threshold, lit.is_positive()));
        let weaker = if lit.is_positive() { lit.atom().wrapping_sub(1) } else { lit.atom() + 1 };
        if self.atoms.of_subject(*subject).contains(&weaker) {
            self.trail.assign(Lit::new(weaker, lit.is_positive()), Reason::Implied(position))?;
        }
        self.restate(side, bound, Reason::Implied(position))?;
        for at in 0..self.switched[lit.atom()].len() {
            self.visit_graph(self.switched[lit.atom()][at] as usize, true)?;
        }
        Ok(())
    }

    fn pass_bound(&mut self, side: Side, known: Known) -> Propagated {
        if let Some(lit) = self.strongest_implied(side, known.bound) {
            self.trail.assign(lit, Reason::Implied(known.position))?;
        }
        for &row in &self.rows_of[side.index()] {
            if !std::mem::replace(&mut self.is_queued[row as usize], true) {
                let is_long = self.rows[row as usize].terms.len() > self.model.tuning.short_form;
                self.queues[usize::from(is_long)].push_back(row);
            }
        }
        let variable = side.subject().variable();
        if self.model.kinds[variable].has_phases() { self.visit_graph(variable, false) } else { Ok(()) }
    }

    /// The strongest literal on a subject that follows from a bound on one of its sides.
    fn strongest_implied(&self, side: Side, bound: Bound) -> Option<Lit> {
        let follows = |&atom: &usize| match self.atoms.get(atom) {
            Atom::Above(_, threshold) => implies(bound, threshold, side.is_lower()),
            Atom::Clause(_) => false,
        };
        let atoms = self.atoms.of_subject(side.subject());
        let last =
            if side.is_lower() { atoms.take_while(follows).last() } else { atoms.rev().take_while(follows).last() };
        last.map(|atom| Lit::new(atom, side.is_lower()))
    }

    /// Sets a bound that comes from an atom, even if it is known. Explanations then pass through that atom, which
    /// makes for far shorter learnt clauses.
    fn restate(&mut self, side: Side, bound: Bound, reason: Reason) -> Propagated {
        let known = self.trail.known(side);
        let is_of_use = bound > known.bound || (bound == known.bound && !self.trail.is_fixed(known.position));
        if is_of_use && bound.least.is_finite() { self.trail.tighten(side, bound, reason) } else { Ok(()) }
    }

    /// Sets a bound if it is new.
    fn improve(&mut self, side: Side, bound: Bound, reason: Reason) -> Propagated {
        if bound > self.trail.known(side).bound { self.trail.tighten(side, bound, reason) } else { Ok(()) }
    }

    /// Makes the value, the form and the phase of a ReLU or gate agree.
    fn visit_graph(&mut self, unit: usize, is_switched: bool) -> Propagated {
        let (value, form) = (Subject::value(unit), Subject::form(self.model, unit));
        let (phase, switch) = match self.atoms.phase(unit) {
            Some(on) if self.trail.truth(on).is_none() => return self.visit_open_graph(unit, on),
            Some(on) => (self.trail.truth(on), self.trail.position(on)),
            None => (self.root_phases[unit], ROOT),
        };
        if phase == Some(false) && self.trail.level() == 0 {
            self.retire_form(form);
        }
        let set = if is_switched { Self::restate } else { Self::improve };
        for is_lower in [true, false] {
            let (value, form) = (value.side(is_lower), form.side(is_lower));
            if phase == Some(false) {
                set(self, value, Bound::ZERO, Reason::Graph(unit as u32, [switch, ROOT]))?;
                continue;
            }
            let of_form = self.trail.known(form);
            set(self, value, of_form.bound, Reason::Graph(unit as u32, [switch, of_form.position]))?;
            let of_value = self.trail.known(value);
            self.improve(form, of_value.bound, Reason::Graph(unit as u32, [switch, of_value.position]))?;
        }
        Ok(())
    }

    /// Stops deriving bounds on the form of a unit that is off for good.
    fn retire_form(&mut self, form: Subject) {
        for &row in [true, false].iter().flat_map(|&is_lower| &self.rows_of[form.side(is_lower).index()]) {
            let own = self.rows[row as usize].terms.iter_mut().filter(|term| term.side.subject() == form);
            own.for_each(|term| term.is_target = false);
        }
    }

    fn visit_open_graph(&mut self, unit: usize, on: Lit) -> Propagated {
        let (value, form) = (Subject::value(unit), Subject::form(self.model, unit));
        let because = |first: Known, second: Position| Reason::Graph(unit as u32, [first.position, second]);
        for is_lower in [true, false] {
            let (own, of_form) = (self.trail.known(value.side(is_lower)), self.trail.known(form.side(is_lower)));
            let across = self.trail.known(value.side(!is_lower));
            if own.bound >= Bound::POSITIVE {
                return self.trail.assign(on, because(own, ROOT));
            } else if of_form.bound.crosses(across.bound) {
                return self.trail.assign(!on, because(of_form, across.position));
            }
            let with_zero = if of_form.bound > Bound::ZERO { Bound::ZERO } else { of_form.bound };
            self.improve(value.side(is_lower), with_zero, because(of_form, ROOT))?;
        }
        if self.model.kinds[unit] == Kind::Relu {
            let ceiling = self.trail.known(value.side(false));
            self.improve(form.side(false), ceiling.bound, because(ceiling, ROOT))?;
        }
        Ok(())
    }

    /// Bounds each term of a row by what the others leave to it.
    fn visit_row(&mut self, number: u32) -> Propagated {
        let row = &self.rows[number as usize];
        // The sum of the least values of the terms that have one, and the others.
        let (mut total, mut strict_terms, mut unbounded) = (Interval::point(row.constant), 0, None);
        for (place, term) in row.terms.iter().enumerate() {
            let bound = self.trail.known(term.side).bound;
            let least = term.least(bound.least);
            if least.is_finite() {
                total = if least == 0.0 { total } else { total + Interval::point(least) };
                strict_terms += usize::from(bound.is_strict);
            } else if unbounded.replace(place).is_some() {
                return Ok(());
            }
        }
        if !total.lower.is_finite() {
            return Ok(());
        }
        // The bound on one of two terms merely restates that on the other, and is worth any gain.
        let least_gain = if row.terms.len() == 2 { 0.0 } else { self.model.tuning.significant_move };
        for place in unbounded.map_or(0..row.terms.len(), |place| place..place + 1) {
            let term = row.terms[place];
            let (own, across) = (self.trail.known(term.side).bound, self.trail.known(term.side.opposite()).bound);
            let width = -across.least - own.least;
            if !term.is_target || term.weight.upper * width < -total.lower {
                continue;
            }
            let (rest, own_strict) = match unbounded {
                Some(_) => (total, false),
                None => (total - Interval::point(term.least(own.least)), own.is_strict),
            };
            let least = (Interval::point(rest.lower) / term.weight).lower;
            let bound = Bound { least, is_strict: strict_terms > usize::from(own_strict) };
            let is_far = least - across.least > least_gain * if width.is_finite() { width } else { least.abs() };
            let decides = || {
                self.strongest_implied(term.side.opposite(), bound).is_some_and(|lit| !self.trail.is_true(lit))
                    || (across <= Bound::ZERO && bound >= Bound::ZERO)
            };
            if bound > across && least.is_finite() && (is_far || bound.crosses(own) || decides()) {
                self.trail.tighten(term.side.opposite(), bound, Reason::Row(number))?;
            }
        }
        Ok(())
    }

    /// Visits the entries from which the one at `position` follows.
    pub(super) fn for_each_antecedent(&self, position: Position, mut visit: impl FnMut(Position)) {
        let entry = self.trail.entry(position);
        match (entry.reason, entry.change) {
            (Reason::Decision, _) => {}
            (Reason::Implied(other), _) => visit(other),
            (Reason::Graph(_, others), _) => others.into_iter().for_each(visit),
            (Reason::Clause(clause), Change::Assign(own) | Change::Contradict(own)) => {
                let others = self.clauses.get(clause).lits.iter().filter(|&&lit| lit != own);
                others.for_each(|&lit| visit(self.trail.position(lit)));
            }
            (Reason::Row(row), Change::Tighten { side, .. }) => {
                let others = self.rows[row as usize].terms.iter().filter(|term| term.side != side.opposite());
                others.for_each(|term| visit(self.trail.position_before(term.side, position)));
            }
            (Reason::Clause(_) | Reason::Row(_), _) => unreachable!("clauses give literals, and rows give bounds"),
        }
    }
}

/// The float bound that holds on one side of a threshold.
fn bound_of(threshold: &Threshold, above: bool) -> Bound {
    let Interval { lower, upper } = threshold.enclosure;
    Bound { least: if above { lower } else { -upper }, is_strict: lower < upper || threshold.is_strict(above) }
}

/// Whether a bound on the lower side puts a subject above a threshold, or one on the upper side below it.
fn implies(bound: Bound, threshold: &Threshold, above: bool) -> bool {
    let Interval { lower, upper } = threshold.enclosure;
    bound
        >= Bound { least: if above { upper } else { -lower }, is_strict: lower == upper && threshold.is_strict(above) }
}
