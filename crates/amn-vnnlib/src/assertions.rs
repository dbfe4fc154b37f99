//! The assertions of a property: linear comparisons under `and` and `or`, in postfix order.

use std::ops::Range;

use amn_core::{Condition, Rational, Relation};
use amn_io::Place;

/// One entry of a declared variable. Variables are numbered through all networks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Entry {
    pub variable: u32,
    pub index: u32,
}

/// An entry with its coefficient.
pub(crate) type Term = (Entry, Rational);

/// A sum of terms against a bound. The terms are sorted, distinct and not zero, and there is at
/// least one. The first coefficient is positive, and is 1 if it is the only one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Comparison<'a> {
    pub terms: &'a [Term],
    pub relation: Relation,
    pub bound: &'a Rational,
    pub place: Place,
}

#[derive(Clone, Debug)]
enum Step {
    Compare { terms: Range<usize>, relation: Relation, bound: Rational, place: Place },
    Join { all: bool, count: usize },
}

/// A program for a stack of truth values. Whatever it leaves on the stack must all hold.
#[derive(Clone, Debug, Default)]
pub(crate) struct Assertions {
    steps: Vec<Step>,
    terms: Vec<Term>,
}

impl Assertions {
    /// Pushes `terms relation bound`, using up `terms`, which may be in any order.
    pub(crate) fn compare(&mut self, terms: &mut Vec<Term>, mut relation: Relation, mut bound: Rational, place: Place) {
        amn_core::merge_terms(terms);
        let Some((_, leading)) = terms.first() else {
            return self.join(relation.holds(&Rational::ZERO, &bound), 0);
        };
        if leading.is_negative() {
            terms.iter_mut().for_each(|term| term.1 = -&term.1);
            (relation, bound) = (relation.mirrored(), -bound);
        }
        if let [(_, only)] = &mut terms[..]
            && *only != Rational::ONE
        {
            bound /= std::mem::replace(only, Rational::ONE);
        }
        let start = self.terms.len();
        self.terms.append(terms);
        self.steps.push(Step::Compare { terms: start..self.terms.len(), relation, bound, place });
    }

    /// Replaces the top `count` values by their conjunction or disjunction.
    pub(crate) fn join(&mut self, all: bool, count: usize) {
        if count != 1 {
            self.steps.push(Step::Join { all, count });
        }
    }

    pub(crate) fn comparisons(&self) -> impl Iterator<Item = Comparison<'_>> {
        self.steps.iter().filter_map(|step| match step {
            Step::Compare { terms, relation, bound, place } => {
                Some(Comparison { terms: &self.terms[terms.clone()], relation: *relation, bound, place: *place })
            }
            Step::Join { .. } => None,
        })
    }

    /// The whole formula, given one condition for each of [`Assertions::comparisons`].
    pub(crate) fn combine(&self, mut conditions: impl Iterator<Item = Condition>) -> Condition {
        let mut stack = Vec::new();
        for step in &self.steps {
            if let Step::Join { all, count } = *step {
                let parts = stack.drain(stack.len() - count..);
                let joined = if all { Condition::all(parts) } else { Condition::any(parts) };
                stack.push(joined);
            } else {
                stack.extend(conditions.next());
            }
        }
        Condition::all(stack)
    }
}
