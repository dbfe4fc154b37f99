//! What is known in the current branch, and the way back to an earlier one.

use amn_core::{Clause, Rational, Relation};

use super::circuit::{Circuit, Comparison, Kind};
use super::curved::Relaxation;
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

    fn place(self) -> usize {
        2 * self.variable + usize::from(self.is_form)
    }
}

pub(super) enum Fact {
    Bound(Subject, Relation, Rational),
    Clause(usize, bool),
}

impl Fact {
    pub(super) fn negated(&self) -> Self {
        match self {
            Self::Bound(subject, relation, bound) => Self::Bound(*subject, relation.negated(), bound.clone()),
            Self::Clause(clause, holds) => Self::Clause(*clause, !holds),
        }
    }
}

/// An interval whose ends are absent, or a number and whether that number is excluded.
#[derive(Clone, Default)]
pub(super) struct Range {
    pub(super) lower: Option<(Rational, bool)>,
    pub(super) upper: Option<(Rational, bool)>,
}

impl Range {
    /// The part that stands in `relation` to `bound`.
    pub(super) fn and(mut self, relation: Relation, bound: &Rational) -> Self {
        let end = if relation.is_upper() { &mut self.upper } else { &mut self.lower };
        // The old end stays if it satisfies the new bound, or is that bound and excluded already.
        if !end.as_ref().is_some_and(|(old, open)| relation.holds(old, bound) || (old == bound && *open)) {
            *end = Some((bound.clone(), relation.is_strict()));
        }
        self
    }

    pub(super) fn intersection(mut self, other: &Self) -> Self {
        for (end, relations) in
            [(&other.lower, [Relation::Ge, Relation::Gt]), (&other.upper, [Relation::Le, Relation::Lt])]
        {
            if let Some((bound, open)) = end {
                self = self.and(relations[usize::from(*open)], bound);
            }
        }
        self
    }

    pub(super) fn is_empty(&self) -> bool {
        matches!((&self.lower, &self.upper), (Some(low), Some(high)) if low.0 > high.0 || (low.0 == high.0 && (low.1 || high.1)))
    }

    /// Whether some number in it stands in `relation` to `bound`.
    pub(super) fn meets(&self, relation: Relation, bound: &Rational) -> bool {
        !self.clone().and(relation, bound).is_empty()
    }
}

enum Change {
    Range(usize, Range),
    Hull(usize, Interval),
    Relaxation(usize, Option<Box<Relaxation>>),
    Size(usize, f64),
    Truth(usize),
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
    truths: Vec<Option<bool>>,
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
            contradicted: false,
            trail: Vec::new(),
        }
    }

    pub(super) fn hull(&self, subject: Subject) -> Interval {
        self.hulls[subject.place()]
    }

    /// Holds a variable's value. For a ReLU it also draws on the hull of the form.
    pub(super) fn value_hull(&self, variable: usize) -> Interval {
        let own = self.hull(Subject { variable, is_form: false });
        if !matches!(self.circuit.kinds[variable], Kind::Relu) {
            return own;
        }
        let form = self.hull(Subject { variable, is_form: true });
        own.intersection(Interval::new(form.lower.max(0.0), form.upper.max(0.0)))
    }

    /// The planes that a curved unit was last given in this branch.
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
    pub(super) fn truth(&self, Comparison(variable, relation, bound): &Comparison) -> Option<bool> {
        let range = self.range(Subject { variable: *variable, is_form: false });
        [(true, relation.negated()), (false, *relation)]
            .into_iter()
            .find(|side| !range.meets(side.1, bound))
            .map(|side| side.0)
    }

    /// Whether a range has become empty, or a clause is both true and false.
    pub(super) fn is_contradicted(&self) -> bool {
        self.contradicted
    }

    /// Whether some clause's known truth disagrees with that of its parts.
    pub(super) fn contradicts_formula(&self) -> bool {
        let mut truths = Vec::<Option<bool>>::new();
        for (clause, &known) in self.circuit.clauses.iter().zip(&self.truths) {
            let join = |parts: &[usize], decisive: bool| match parts.iter().any(|&part| truths[part] == Some(decisive))
            {
                true => Some(decisive),
                false => parts.iter().all(|&part| truths[part].is_some()).then_some(!decisive),
            };
            let derived = match clause {
                Clause::Atom(comparison) => self.truth(comparison),
                Clause::All(parts) => join(parts, false),
                Clause::Any(parts) => join(parts, true),
            };
            if known.zip(derived).is_some_and(|(known, derived)| known != derived) {
                return true;
            }
            truths.push(known.or(derived));
        }
        false
    }

    /// Takes in a fact. A true conjunction makes its parts true, and a false disjunction makes them false.
    pub(super) fn learn(&mut self, fact: Fact) {
        let mut pending = vec![fact];
        while let Some(fact) = pending.pop() {
            match fact {
                Fact::Bound(subject, relation, bound) => {
                    let narrowed = self.ranges[subject.place()].clone().and(relation, &bound);
                    self.trail.push(Change::Range(
                        subject.place(),
                        std::mem::replace(&mut self.ranges[subject.place()], narrowed),
                    ));
                    let hull = match relation.is_upper() {
                        true => Interval::new(f64::NEG_INFINITY, bound.to_f64_up()),
                        false => Interval::new(bound.to_f64_down(), f64::INFINITY),
                    };
                    self.narrow(subject, hull);
                    self.contradict_if(self.range(subject).is_empty());
                }
                Fact::Clause(clause, holds) if self.truths[clause].is_some() => {
                    self.contradict_if(self.truths[clause] != Some(holds))
                }
                Fact::Clause(clause, holds) => {
                    self.truths[clause] = Some(holds);
                    self.trail.push(Change::Truth(clause));
                    match (&self.circuit.clauses[clause], holds) {
                        (Clause::Atom(Comparison(variable, relation, bound)), _) => {
                            let relation = if holds { *relation } else { relation.negated() };
                            pending.push(Fact::Bound(
                                Subject { variable: *variable, is_form: false },
                                relation,
                                bound.clone(),
                            ));
                        }
                        (Clause::All(parts), true) | (Clause::Any(parts), false) => {
                            pending.extend(parts.iter().map(|&part| Fact::Clause(part, holds)));
                        }
                        _ => {}
                    }
                }
            }
        }
    }

    pub(super) fn narrow(&mut self, subject: Subject, hull: Interval) {
        let old = self.hull(subject);
        let new = old.intersection(hull);
        self.trail.push(Change::Hull(subject.place(), old));
        self.hulls[subject.place()] = new;
        self.contradict_if(new.is_empty());
    }

    pub(super) fn set_relaxation(&mut self, variable: usize, relaxation: Relaxation) {
        let old = self.relaxations[variable].replace(Box::new(relaxation));
        self.trail.push(Change::Relaxation(variable, old));
    }

    pub(super) fn set_size(&mut self, variable: usize, size: f64) {
        self.trail.push(Change::Size(variable, std::mem::replace(&mut self.sizes[variable], size)));
    }

    fn contradict_if(&mut self, condition: bool) {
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
                Change::Range(place, range) => self.ranges[place] = range,
                Change::Hull(place, hull) => self.hulls[place] = hull,
                Change::Relaxation(variable, relaxation) => self.relaxations[variable] = relaxation,
                Change::Size(variable, size) => self.sizes[variable] = size,
                Change::Truth(clause) => self.truths[clause] = None,
                Change::Contradicted => self.contradicted = false,
            }
        }
    }
}
