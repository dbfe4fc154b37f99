//! What is known in the current branch, and the way back to an earlier one.

use std::collections::HashMap;
use std::sync::Arc;

use amn_core::{Clause, Rational};

use super::circuit::{Circuit, Comparison, HalfLine, Kind};
use super::curved::Relaxation;
use super::range::Range;
use crate::enclosure::Interval;

/// The value of a variable, or the form of a ReLU or gate.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Subject {
    pub(super) variable: usize,
    pub(super) is_form: bool,
}

impl Subject {
    /// A linear unit's form is its value, and an input or a curved unit has only a value.
    pub(super) fn new(circuit: &Circuit, variable: usize, is_form: bool) -> Self {
        Self { variable, is_form: is_form && matches!(circuit.kinds[variable], Kind::Relu | Kind::Gate(_)) }
    }

    pub(super) fn value(variable: usize) -> Self {
        Self { variable, is_form: false }
    }

    fn place(self) -> usize {
        2 * self.variable + usize::from(self.is_form)
    }
}

#[derive(Clone, PartialEq)]
pub(super) enum Fact {
    Bound(Subject, HalfLine),
    Clause(usize, bool),
}

impl Fact {
    pub(super) fn negated(&self) -> Self {
        match self {
            Self::Bound(subject, half_line) => Self::Bound(*subject, half_line.complement()),
            Self::Clause(clause, holds) => Self::Clause(*clause, !holds),
        }
    }
}

/// Facts of which at least one holds.
pub(super) type Lemma = Arc<[Fact]>;

enum Change {
    Range(usize, Box<Range>),
    Hull(usize, Interval),
    Relaxation(usize, Option<Box<Relaxation>>),
    Size(usize, f64),
    Truth(usize),
    Lemma(usize, Option<Lemma>),
    Contradicted,
}

pub(super) struct State<'a> {
    pub(super) circuit: &'a Circuit,
    /// Each subject lies both in its exact range and in its hull, a closed interval of floats.
    ranges: Vec<Range>,
    hulls: Vec<Interval>,
    relaxations: Vec<Option<Box<Relaxation>>>,
    /// For each unit, at least the sum of the magnitudes of its form's terms and constant.
    pub(super) sizes: Vec<f64>,
    pub(super) truths: Vec<Option<bool>>,
    lemmas: HashMap<usize, Lemma>,
    contradicted: bool,
    trail: Vec<Change>,
}

impl<'a> State<'a> {
    pub(super) fn new(circuit: &'a Circuit) -> Self {
        let variables = circuit.kinds.len();
        Self {
            circuit,
            ranges: vec![Range::default(); 2 * variables],
            hulls: vec![Interval::ALL; 2 * variables],
            relaxations: vec![None; variables],
            sizes: vec![f64::INFINITY; variables],
            truths: vec![None; circuit.clauses.len()],
            lemmas: HashMap::new(),
            contradicted: false,
            trail: Vec::new(),
        }
    }

    pub(super) fn hull(&self, subject: Subject) -> Interval {
        self.hulls[subject.place()]
    }

    /// Holds a variable's value. For a ReLU or a gate it also draws on the hull of the form.
    #[inline]
    pub(super) fn value_hull(&self, variable: usize) -> Interval {
        let (own, form) = (self.hull(Subject::value(variable)), self.hull(Subject { variable, is_form: true }));
        match &self.circuit.kinds[variable] {
            Kind::Input | Kind::Linear | Kind::Curved(_) => own,
            Kind::Relu => own.intersection(Interval::new(form.lower.max(0.0), form.upper.max(0.0))),
            Kind::Gate(comparison) => own.intersection(match self.truth(comparison) {
                Some(true) => form,
                Some(false) => Interval::ZERO,
                None => form.hull(Interval::ZERO),
            }),
        }
    }

    pub(super) fn lemma(&self, id: usize) -> Option<&Lemma> {
        self.lemmas.get(&id)
    }

    /// The planes that a curved unit or a gate was last given in this branch.
    pub(super) fn relaxation(&self, variable: usize) -> Option<&Relaxation> {
        self.relaxations[variable].as_deref()
    }

    /// Everything known of a subject alone.
    pub(super) fn range(&self, subject: Subject) -> Range {
        let hull = self.hull(subject);
        let [lower, upper] = [hull.lower, hull.upper].map(|end| Rational::from_f64(end).map(|end| (end, false)));
        Range { lower, upper }.intersection(&self.ranges[subject.place()])
    }

    /// Whether a comparison holds all over its variable's range, or nowhere in it.
    pub(super) fn truth(&self, Comparison(variable, half_line): &Comparison) -> Option<bool> {
        self.lies_in(Subject::value(*variable), half_line)
    }

    /// Whether all of a subject's range lies in a half-line, or none of it.
    pub(super) fn lies_in(&self, subject: Subject, HalfLine { relation, bound, end }: &HalfLine) -> Option<bool> {
        let hull = self.hull(subject);
        if hull.upper < end.lower || hull.lower > end.upper {
            return Some((hull.upper < end.lower) == relation.is_upper());
        } else if hull.lower.next_up() < end.lower && end.upper < hull.upper.next_down() {
            // An exact end is within one double of the hull's.
            return None;
        }
        let range = self.range(subject);
        if range.meets(relation.negated(), bound) {
            (!range.meets(*relation, bound)).then_some(false)
        } else {
            Some(true)
        }
    }

    /// Whether a range has become empty, or a clause is both true and false.
    pub(super) fn is_contradicted(&self) -> bool {
        self.contradicted
    }

    /// Takes in a fact. A true conjunction makes its parts true, and a false disjunction makes them false.
    pub(super) fn learn(&mut self, fact: &Fact) {
        let mut pending = match fact {
            Fact::Bound(subject, half_line) => return self.confine(*subject, half_line, true),
            Fact::Clause(clause, holds) => vec![(*clause, *holds)],
        };
        while let Some((clause, holds)) = pending.pop() {
            if let Some(known) = self.truths[clause] {
                self.contradict_if(known != holds);
                continue;
            }
            self.truths[clause] = Some(holds);
            self.trail.push(Change::Truth(clause));
            match (&self.circuit.clauses[clause], holds) {
                (Clause::Atom(Comparison(variable, half_line)), _) => {
                    self.confine(Subject::value(*variable), half_line, holds);
                }
                (Clause::All(parts), true) | (Clause::Any(parts), false) => {
                    pending.extend(parts.iter().map(|&part| (part, holds)));
                }
                (Clause::All(_), false) | (Clause::Any(_), true) => {}
            }
        }
    }

    /// Learns that a subject lies in a half-line, or else outside it.
    fn confine(&mut self, subject: Subject, half_line: &HalfLine, is_inside: bool) {
        let relation = if is_inside { half_line.relation } else { half_line.relation.negated() };
        let narrowed = self.ranges[subject.place()].clone().and(relation, &half_line.bound);
        let old = std::mem::replace(&mut self.ranges[subject.place()], narrowed);
        self.trail.push(Change::Range(subject.place(), Box::new(old)));
        self.narrow(subject, half_line.hull(is_inside));
        let hull = self.hull(subject);
        let has_room = hull.lower.next_up() < hull.upper.next_down();
        self.contradict_if(!has_room && self.range(subject).is_empty());
    }

    pub(super) fn add_lemma(&mut self, id: usize, lemma: Lemma) {
        let old = self.lemmas.insert(id, lemma);
        self.trail.push(Change::Lemma(id, old));
    }

    pub(super) fn narrow(&mut self, subject: Subject, hull: Interval) {
        let old = self.hull(subject);
        let new = old.intersection(hull);
        self.trail.push(Change::Hull(subject.place(), old));
        self.hulls[subject.place()] = new;
        self.contradict_if(new.is_empty() || new.lower == f64::INFINITY || new.upper == f64::NEG_INFINITY);
        self.contradict_if(self.value_hull(subject.variable).is_empty());
    }

    pub(super) fn set_relaxation(&mut self, variable: usize, relaxation: Relaxation) {
        let old = self.relaxations[variable].replace(Box::new(relaxation));
        self.trail.push(Change::Relaxation(variable, old));
    }

    pub(super) fn set_size(&mut self, variable: usize, size: f64) {
        self.trail.push(Change::Size(variable, std::mem::replace(&mut self.sizes[variable], size)));
    }

    pub(super) fn contradict_if(&mut self, condition: bool) {
        if condition && !self.contradicted {
            self.contradicted = true;
            self.trail.push(Change::Contradicted);
        }
    }

    /// A point that [`State::undo`] can go back to.
    pub(super) fn mark(&self) -> usize {
        self.trail.len()
    }

    pub(super) fn undo(&mut self, mark: usize) {
        for change in self.trail.drain(mark..).rev() {
            match change {
                Change::Range(place, range) => self.ranges[place] = *range,
                Change::Hull(place, hull) => self.hulls[place] = hull,
                Change::Relaxation(variable, relaxation) => self.relaxations[variable] = relaxation,
                Change::Size(variable, size) => self.sizes[variable] = size,
                Change::Truth(clause) => self.truths[clause] = None,
                Change::Lemma(id, Some(lemma)) => drop(self.lemmas.insert(id, lemma)),
                Change::Lemma(id, None) => drop(self.lemmas.remove(&id)),
                Change::Contradicted => self.contradicted = false,
            }
        }
    }
}
