//! The Boolean variables of clause learning, and the quantities that they compare.

use std::ops::Not;

use amn_core::{Rational, Relation};
use amn_proof::encode;

use super::gaps::Gap;
use crate::complete::model::numbers::exact;
use crate::complete::model::{Clause, Kind, Literal, Model, Threshold};
use crate::complete::node::{Decision, Domain};

/// The value of a variable, or the form of a ReLU or gate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Subject(u32);

impl Subject {
    pub(super) fn value(variable: usize) -> Self {
        Self(2 * variable as u32)
    }

    /// The form of a linear unit is its value.
    pub(super) fn form(model: &Model, unit: usize) -> Self {
        Self(2 * unit as u32 + u32::from(model.kinds[unit].has_phases()))
    }

    pub(super) fn variable(self) -> usize {
        self.index() / 2
    }

    pub(super) fn is_form(self) -> bool {
        self.0 % 2 == 1
    }

    pub(super) fn index(self) -> usize {
        self.0 as usize
    }

    /// Its lower or its upper side.
    pub(super) fn side(self, is_lower: bool) -> Side {
        Side(2 * self.0 + u32::from(!is_lower))
    }

    pub(super) fn encoded(self) -> encode::Subject {
        if self.is_form() { encode::Subject::form(self.variable()) } else { encode::Subject::value(self.variable()) }
    }
}

/// A subject, or its negative. Every bound is a lower bound on a side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Side(u32);

impl Side {
    pub(super) fn subject(self) -> Subject {
        Subject(self.0 / 2)
    }

    pub(super) fn is_lower(self) -> bool {
        self.0.is_multiple_of(2)
    }

    pub(super) fn opposite(self) -> Self {
        Self(self.0 ^ 1)
    }

    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// An atom, or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Lit(u32);

impl Lit {
    pub(super) fn new(atom: usize, holds: bool) -> Self {
        Self(2 * atom as u32 + u32::from(!holds))
    }

    pub(super) fn atom(self) -> usize {
        self.index() / 2
    }

    pub(super) fn is_positive(self) -> bool {
        self.0.is_multiple_of(2)
    }

    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

impl Not for Lit {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// What a Boolean variable says.
pub(super) enum Atom {
    /// A subject is above a threshold.
    Above(Subject, Threshold),
    /// A conjunction or a disjunction of the formula holds.
    Clause(usize),
}

/// The thresholds of each subject in ascending order, and then the compound clauses.
pub(super) struct Atoms {
    atoms: Vec<Atom>,
    /// The first atom of each subject, and at the end the first that is a clause.
    starts: Vec<usize>,
    /// The literal of each clause of the formula.
    clauses: Vec<Lit>,
    /// For each variable that is open at the root, the literal that switches it on.
    phases: Vec<Option<Lit>>,
}

impl Atoms {
    pub(super) fn new(model: &Model, root: &Domain, gaps: &[Gap]) -> Self {
        let mut gap_of = vec![None; model.variables()];
        gaps.iter().for_each(|gap| gap_of[gap.unit] = Some(gap));
        let (mut atoms, mut starts, mut phases) = (Vec::new(), Vec::new(), vec![None; model.variables()]);
        for variable in 0..model.variables() {
            starts.push(atoms.len());
            let on_value = |threshold: &Threshold| Atom::Above(Subject::value(variable), threshold.clone());
            atoms.extend(model.thresholds[variable].iter().map(on_value));

            starts.push(atoms.len());
            if model.kinds[variable] == Kind::Relu && root.is_open(model, variable) {
                let above = |at: f64| Atom::Above(Subject::form(model, variable), Threshold::just_above(exact(at)));
                atoms.extend(gap_of[variable].map(|gap| above(gap.range.lower)));
                phases[variable] = Some(Lit::new(atoms.len(), true));
                atoms.push(above(0.0));
                atoms.extend(gap_of[variable].map(|gap| above(gap.range.upper)));
            }
        }
        starts.push(atoms.len());

        let mut all = Self { atoms, starts, clauses: Vec::new(), phases };
        for &(gate, guard) in model.gates.iter().filter(|gate| root.is_open(model, gate.0)) {
            all.phases[gate] = Some(all.of_literal(guard));
        }
        for (index, clause) in model.clauses.iter().enumerate() {
            let lit = match clause {
                Clause::Atom(literal) => all.of_literal(*literal),
                Clause::All(_) | Clause::Any(_) => {
                    all.atoms.push(Atom::Clause(index));
                    Lit::new(all.atoms.len() - 1, true)
                }
            };
            all.clauses.push(lit);
        }
        all
    }

    pub(super) fn len(&self) -> usize {
        self.atoms.len()
    }

    pub(super) fn get(&self, atom: usize) -> &Atom {
        &self.atoms[atom]
    }

    /// The atoms of a subject's thresholds.
    pub(super) fn of_subject(&self, subject: Subject) -> std::ops::Range<usize> {
        self.starts[subject.index()]..self.starts[subject.index() + 1]
    }

    pub(super) fn of_literal(&self, literal: Literal) -> Lit {
        Lit::new(self.of_subject(Subject::value(literal.variable)).start + literal.threshold, literal.above)
    }

    pub(super) fn of_clause(&self, clause: usize) -> Lit {
        self.clauses[clause]
    }

    /// The literal that switches a unit on, unless the root has settled that.
    pub(super) fn phase(&self, unit: usize) -> Option<Lit> {
        self.phases[unit]
    }

    /// The literal that says the same as a decision on a phase or a threshold.
    pub(super) fn of_decision(&self, decision: Decision) -> Option<Lit> {
        match decision {
            Decision::Literal(literal) => Some(self.of_literal(literal)),
            Decision::Phase { variable, active } => self.phase(variable).map(|on| if active { on } else { !on }),
            Decision::Clause { .. } | Decision::Bound { .. } => None,
        }
    }

    /// What a literal says of its subject, if it has one.
    pub(super) fn comparison(&self, lit: Lit) -> Option<(encode::Subject, Relation, &Rational)> {
        let Atom::Above(subject, threshold) = self.get(lit.atom()) else { return None };
        Some((subject.encoded(), threshold.relation(lit.is_positive()), &threshold.value))
    }

    pub(super) fn encoded(&self, lit: Lit) -> encode::Literal {
        match self.get(lit.atom()) {
            Atom::Above(subject, threshold) => {
                encode::Literal::bound(subject.encoded(), threshold.relation(lit.is_positive()), &threshold.value)
            }
            Atom::Clause(clause) => encode::Literal::clause(*clause, lit.is_positive()),
        }
    }
}
