//! Conflict-driven clause learning, for circuits that are mostly logic: gates, modes, and variables that are 0 or 1.
//!
//! Its atoms are the formula's comparisons and clauses, and the phases of units. Bounds propagate between them with
//! reasons, as in lazy clause generation, so that a conflict among bounds gives a clause over atoms. A full assignment
//! goes to a linear program, as in DPLL(T).

mod analysis;
mod atoms;
mod clauses;
mod derivation;
mod gaps;
mod order;
mod propagate;
mod rows;
mod theory;
mod trail;

use std::ops::ControlFlow;

use amn_circuit::Circuit;
use amn_core::Budget;

use self::analysis::{Learnt, analyse};
use self::atoms::{Atoms, Lit, Subject};
use self::clauses::Origin;
use self::gaps::Gap;
use self::order::Order;
use self::propagate::State;
use self::theory::Verdict;
use self::trail::{Conflict, Position, ROOT, Reason};
use super::model::{Clause, Kind, Literal, Model};
use super::node::{Decision, Domain, Mark};
use crate::memory::Reservation;
use crate::proof::{Recorder, Slot};
use crate::search::{Obstacle, Status, Turn};
use crate::tuning::Complete;

/// The bytes of all that is kept for a term of a form, and for a variable or a clause.
const TERM_BYTES: usize = 100;
const VARIABLE_BYTES: usize = 1000;

/// The most weights that a circuit may have for bounds to say much. Nothing if it is curved, or too large anyway.
pub(super) fn most_weights(circuit: &Circuit, tuning: &Complete) -> Option<usize> {
    let size = circuit.variables() + circuit.formula().clauses().len();
    (size <= tuning.logic_size && !circuit.is_curved()).then(|| tuning.logic_density * circuit.variables())
}

/// Whether the open questions of a sparse circuit are many, and mostly choices between separate cases.
pub(super) fn is_mostly_logic(model: &Model, root: &Domain) -> bool {
    let is_open = |(clause, mark): &(&Clause, &Mark)| match clause {
        Clause::Any(parts) => {
            let is_left = |part: &&usize| root.marks[**part] == Mark::Open;
            matches!(mark, Mark::Open | Mark::Required) && parts.iter().filter(is_left).count() > 1
        }
        Clause::Atom(_) | Clause::All(_) => false,
    };
    let disjunctions = model.clauses.iter().zip(&root.marks).filter(is_open).count();
    let gates = model.gates.iter().filter(|gate| root.is_open(model, gate.0)).count();
    // Some ReLUs are open only by the rounding of the tree's sums.
    let is_kink = |&unit: &usize| {
        let form = root.forms[unit];
        let is_visible = |end: f64| end.is_infinite() || end > model.tuning.tolerance * form.width().min(1.0);
        model.kinds[unit] == Kind::Relu && is_visible(-form.lower) && is_visible(form.upper)
    };
    let gaps = gaps::find(model, root).len();
    let (choices, kinks) = (disjunctions + gates + gaps, model.units().filter(is_kink).count().saturating_sub(gaps));
    choices >= model.tuning.least_choices && choices as f64 >= model.tuning.choices_per_kink * kinks as f64
}

/// A resumable search on one thread.
pub(super) struct Learner<'a> {
    model: &'a Model<'a>,
    root: Domain,
    state: State<'a>,
    order: Order,
    recorder: Recorder<'a>,
    /// Where the next steps go. All of them are in the branch of the root, after its lemmas.
    slot: Slot,
    /// The fixed entries before this have been written.
    written: usize,
    lemmas: usize,
    /// A conflict among the first facts.
    first_conflict: Option<Conflict>,
    pub(super) conflicts: u64,
    /// The conflicts that only a linear program saw.
    pub(super) program_conflicts: u64,
    restarts: u64,
    next_restart: u64,
    most_clauses: usize,
    _tables: Reservation<'a>,
    clause_memory: Reservation<'a>,
}

impl<'a> Learner<'a> {
    /// A search of a propagated domain, which fills `slot` if it finds no solution. Nothing if it does not fit.
    pub(super) fn new(model: &'a Model<'a>, root: &Domain, slot: Slot) -> Option<Self> {
        let bytes = TERM_BYTES * model.nonzeros + VARIABLE_BYTES * (model.variables() + model.clauses.len());
        let tables = model.task.memory.reserve(bytes)?;
        let gaps = gaps::find(model, root);
        let atoms = Atoms::new(model, root, &gaps);
        let mut learner = Self {
            model,
            root: root.clone(),
            order: Order::new(atoms.len()),
            state: State::new(model, root, atoms),
            recorder: model.task.recorder(),
            slot,
            written: 0,
            lemmas: 0,
            first_conflict: None,
            conflicts: 0,
            program_conflicts: 0,
            restarts: 0,
            next_restart: model.tuning.restart_conflicts,
            most_clauses: model.tuning.learnt_clauses,
            _tables: tables,
            clause_memory: model.task.memory.empty_reservation(),
        };
        learner.write_root();
        gaps.iter().for_each(|gap| learner.add_gap(gap));
        learner.first_conflict = learner.add_formula().err();
        Some(learner)
    }

    /// The checker knows the root's ranges of a ReLU or gate only by way of its graph. This spells them out.
    fn write_root(&mut self) {
        let (model, trail) = (self.model, &self.state.trail);
        self.recorder.write(|steps| {
            for unit in model.units().filter(|&unit| model.kinds[unit].has_phases()) {
                let subjects = [Subject::value(unit), Subject::form(model, unit)];
                for side in subjects.into_iter().flat_map(|subject| [subject.side(true), subject.side(false)]) {
                    if trail.known(side).bound.least.is_finite() {
                        derivation::suppose_below(steps, side, trail.known(side).bound);
                        steps.off_graph(unit);
                    }
                }
            }
        });
    }

    /// Learns that a form is on one side of its gap or the other.
    fn add_gap(&mut self, gap: &Gap) {
        let Some(multipliers) = gap.proof(self.model, &mut self.root) else { return };
        let ends = self.state.atoms.of_subject(Subject::form(self.model, gap.unit));
        let lits = vec![Lit::new(ends.start, false), Lit::new(ends.end - 1, true)];
        let id = self.open_lemma(&lits);
        self.recorder.write(|steps| steps.exact(&multipliers.to_exact().forms, false));
        self.state.clauses.add(lits, Origin::Lemma(id), 0);
    }

    /// Adds what each compound clause requires of its parts, and then what the root says.
    fn add_formula(&mut self) -> Result<(), Conflict> {
        let (model, State { atoms, clauses, trail, .. }) = (self.model, &mut self.state);
        for (index, clause) in model.clauses.iter().enumerate() {
            let mut add = |parts: &[usize]| {
                let mut lits: Vec<_> = parts.iter().map(|&part| atoms.of_clause(part)).collect();
                lits.push(!atoms.of_clause(index));
                lits.sort_unstable();
                lits.dedup();
                let only = (lits.len() == 1).then_some(lits[0]);
                let number = clauses.add(lits, Origin::Formula(index), 0);
                only.map_or(Ok(()), |only| trail.assign(only, Reason::Clause(number)))
            };
            match clause {
                Clause::Atom(_) => {}
                Clause::All(parts) => parts.chunks(1).try_for_each(add)?,
                Clause::Any(parts) => add(parts)?,
            }
        }
        for literal in model.compared.iter().flat_map(|&variable| self.root.bounds(model, variable)) {
            trail.assign(atoms.of_literal(literal), Reason::Implied(ROOT))?;
        }
        trail.assign(atoms.of_clause(model.root_clause()), Reason::Implied(ROOT))
    }

    /// Searches until it has an answer or the turn is over.
    pub(super) fn take_turn(&mut self, turn: Turn) -> Status {
        let budget = &self.model.task.budget.clone().with_threads(1);
        loop {
            if let ControlFlow::Break(status) = self.step(budget) {
                return status;
            } else if turn.is_over(budget) {
                return Status::Paused;
            }
        }
    }

    /// Decides and propagates up to the next conflict, and learns from it.
    fn step(&mut self, budget: &Budget) -> ControlFlow<Status> {
        loop {
            let conflict = self.first_conflict.take().or_else(|| self.state.propagate().err());
            self.write_fixed();
            if let Some(Conflict(positions)) = conflict {
                return self.learn(&positions, None);
            } else if self.conflicts >= self.next_restart {
                self.restart()?;
            }
            match self.order.next(&self.state.trail) {
                Some(lit) => self.state.trail.decide(lit),
                None => return self.check_assignment(budget),
            }
        }
    }

    /// Writes the entries that need no decision, for all later steps to use.
    fn write_fixed(&mut self) {
        let (model, state) = (self.model, &self.state);
        if state.trail.level() == 0 {
            let mut new = std::mem::replace(&mut self.written, state.trail.entries.len())..self.written;
            self.recorder.write(|steps| {
                new.by_ref().for_each(|at| derivation::write_entry(steps, model, state, at as Position))
            });
        }
    }

    /// Opens the proof of a clause, and returns its number.
    fn open_lemma(&mut self, lits: &[Lit]) -> usize {
        self.lemmas += 1;
        self.recorder.write(|steps| derivation::open_lemma(steps, &self.state, self.lemmas, lits));
        self.lemmas
    }

    /// Learns from entries that contradict each other, or else a lemma, and jumps back to where the new clause applies.
    fn learn(&mut self, conflict: &[Position], lemma: Option<usize>) -> ControlFlow<Status> {
        self.conflicts += 1;
        let Learnt { lits, level, glue } = analyse(&self.state, conflict, &mut self.order);
        let id = if lits.is_empty() { 0 } else { self.open_lemma(&lits) };
        self.recorder.write(|steps| {
            derivation::derive(steps, self.model, &self.state, conflict, &lits);
            lemma.into_iter().for_each(|lemma| steps.propagate(lemma));
            steps.evident();
        });
        let Some(&asserted) = lits.first() else {
            let [] = self.recorder.fill(self.slot);
            return ControlFlow::Break(Status::Unsat);
        };
        [self.slot] = self.recorder.fill(self.slot);

        self.backtrack(level);
        self.order.decay(self.model.tuning.activity_decay);
        let glue = if glue <= self.model.tuning.lasting_glue { 0 } else { glue };
        let clause = self.state.clauses.add(lits, Origin::Lemma(id), glue);
        self.first_conflict = self.state.trail.assign(asserted, Reason::Clause(clause)).err();
        ControlFlow::Continue(())
    }

    fn backtrack(&mut self, level: u32) {
        self.state.backtrack(level, |lit| self.order.unassign(lit));
    }

    /// Starts again from the root, at intervals that follow Luby's sequence, and there deletes clauses.
    fn restart(&mut self) -> ControlFlow<Status> {
        self.backtrack(0);
        self.restarts += 1;
        self.next_restart = self.conflicts + self.model.tuning.restart_conflicts * luby(self.restarts + 1);
        if self.state.clauses.deletable > self.most_clauses {
            self.state.clauses.reduce();
            // The limit has to grow for the search to end.
            self.most_clauses += self.most_clauses / 10 + 1;
            if !self.clause_memory.resize(3 * self.state.clauses.bytes()) {
                return ControlFlow::Break(Status::Stuck(Obstacle::Memory));
            }
        }
        ControlFlow::Continue(())
    }

    /// Has a linear program decide a full assignment.
    fn check_assignment(&mut self, budget: &Budget) -> ControlFlow<Status> {
        let (core, refutation) = match theory::decide(self.model, &self.root, self.needed_decisions(), budget) {
            Verdict::Solution(inputs) => return ControlFlow::Break(Status::Sat(inputs)),
            Verdict::Undecided(status) => return ControlFlow::Break(status),
            Verdict::Refuted(core, refutation) => (core, refutation),
        };
        self.program_conflicts += 1;
        let negated = |decision: Decision| !self.state.atoms.of_decision(decision).expect("it was made of an atom");
        let lits: Vec<_> = core.into_iter().map(negated).collect();
        let id = self.open_lemma(&lits);
        let [proof, rest] = self.recorder.fill(self.slot);
        self.recorder.graft(proof, refutation);
        self.slot = rest;
        let conflict: Vec<_> = lits.iter().map(|&lit| self.state.trail.position(lit)).collect();
        self.learn(&conflict, Some(id))
    }

    /// What a solution needs of a full assignment: every phase, and the literals of one true part of each disjunction.
    fn needed_decisions(&self) -> Vec<Decision> {
        let (model, State { atoms, trail, .. }) = (self.model, &self.state);
        let mut is_needed = vec![false; model.clauses.len()];
        is_needed[model.root_clause()] = true;
        let mut literals = Vec::<Literal>::new();
        for (index, clause) in model.clauses.iter().enumerate().rev() {
            match clause {
                _ if !is_needed[index] => {}
                Clause::Atom(literal) => literals.push(*literal),
                Clause::All(parts) => parts.iter().for_each(|&part| is_needed[part] = true),
                Clause::Any(parts) => {
                    let true_parts = parts.iter().filter(|&&part| trail.is_true(atoms.of_clause(part)));
                    let earliest = true_parts.min_by_key(|&&part| trail.position(atoms.of_clause(part)));
                    earliest.into_iter().for_each(|&part| is_needed[part] = true);
                }
            }
        }
        let open_literals = literals.into_iter().filter(|&literal| self.root.truth(literal).is_none());
        let phase = |variable: usize| Some(Decision::Phase { variable, active: trail.is_true(atoms.phase(variable)?) });
        open_literals.map(Decision::Literal).chain(model.units().filter_map(phase)).collect()
    }
}

/// The term of 1, 1, 2, 1, 1, 2, 4, ... at a place from 1.
fn luby(mut place: u64) -> u64 {
    while !(place + 1).is_power_of_two() {
        place -= (1 << place.ilog2()) - 1;
    }
    place.div_ceil(2)
}
