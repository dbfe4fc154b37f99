//! The assertions of a property: comparisons of sums under `and` and `or`, in postfix order.

use std::ops::Range;

use amn_core::{Condition, Function, Rational, Relation};

/// One entry of a declared variable. Variables are numbered through all networks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Entry {
    pub variable: u32,
    pub index: u32,
}

impl Entry {
    /// The number of a variable whose entries are the [`Derived`] values.
    const DERIVED: u32 = u32::MAX;

    pub(crate) fn derived(index: usize) -> Self {
        Self { variable: Self::DERIVED, index: index as u32 }
    }

    pub(crate) fn is_derived(self) -> bool {
        self.variable == Self::DERIVED
    }
}

/// A sum of terms and a constant.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Linear {
    pub terms: Vec<Term>,
    pub constant: Rational,
}

/// A value that is not linear. Its operands speak only of declared entries and of earlier such values.
#[derive(Clone, Debug)]
pub(crate) enum Derived {
    Function(Function, Linear),
    Product(Linear, Linear),
}

/// An entry with its coefficient.
pub(crate) type Term = (Entry, Rational);

/// A sum of terms against a bound. There is at least one term. Unless one is derived, they are sorted,
/// distinct and not zero, and the first coefficient is positive, and is 1 if it is the only one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Comparison<'a> {
    pub terms: &'a [Term],
    pub relation: Relation,
    pub bound: &'a Rational,
}

impl Comparison<'_> {
    pub(crate) fn is_linear(&self) -> bool {
        !self.terms.iter().any(|term| term.0.is_derived())
    }
}

#[derive(Clone, Debug)]
enum Step {
    Compare { terms: Range<usize>, relation: Relation, bound: Rational },
    Join { all: bool, count: usize },
}

/// A program for a stack of truth values. Whatever it leaves on the stack must all hold.
#[derive(Clone, Debug, Default)]
pub(crate) struct Assertions {
    steps: Vec<Step>,
    terms: Vec<Term>,
    pub derived: Vec<Derived>,
}

impl Assertions {
    /// Pushes `terms relation bound`, using up `terms`, which may be in any order.
    pub(crate) fn compare(&mut self, terms: &mut Vec<Term>, mut relation: Relation, mut bound: Rational) {
        // A derived value may be undefined, so it stays even with the coefficient 0.
        if terms.iter().any(|term| term.0.is_derived()) {
            return self.push(terms, relation, bound);
        }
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
        self.push(terms, relation, bound);
    }

    fn push(&mut self, terms: &mut Vec<Term>, relation: Relation, bound: Rational) {
        let start = self.terms.len();
        self.terms.append(terms);
        self.steps.push(Step::Compare { terms: start..self.terms.len(), relation, bound });
    }

    /// Replaces the top `count` values by their conjunction or disjunction.
    pub(crate) fn join(&mut self, all: bool, count: usize) {
        if count != 1 {
            self.steps.push(Step::Join { all, count });
        }
    }

    pub(crate) fn comparisons(&self) -> impl Iterator<Item = Comparison<'_>> {
        self.steps.iter().filter_map(|step| match step {
            Step::Compare { terms, relation, bound } => {
                Some(Comparison { terms: &self.terms[terms.clone()], relation: *relation, bound })
            }
            Step::Join { .. } => None,
        })
    }

    /// For each comparison, whether it rests only on the variables that are `admitted`.
    pub(crate) fn rest_on(&self, admitted: &[bool]) -> Vec<bool> {
        let mut derived: Vec<bool> = Vec::new();
        let all = |terms: &[Term], derived: &[bool]| {
            terms.iter().all(|(entry, _)| match entry.is_derived() {
                true => derived[entry.index as usize],
                false => admitted[entry.variable as usize],
            })
        };
        for value in &self.derived {
            derived.push(match value {
                Derived::Function(_, operand) => all(&operand.terms, &derived),
                Derived::Product(left, right) => all(&left.terms, &derived) && all(&right.terms, &derived),
            });
        }
        self.comparisons().map(|comparison| all(comparison.terms, &derived)).collect()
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
