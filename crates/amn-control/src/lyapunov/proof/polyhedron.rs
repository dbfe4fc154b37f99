//! Polyhedra of offsets, with exact linear programs to tell which signs a form takes on them.

use std::ops::Bound;

use amn_core::scalar::Form;
use amn_core::{Budget, Rational};
use amn_lp::{Problem, Solution};

/// The offsets at which some affine forms are not negative, or are positive.
#[derive(Clone, Debug)]
pub(crate) struct Polyhedron {
    pub(crate) states: usize,
    /// Each form, with whether it must be strictly positive.
    faces: Vec<(Form, bool)>,
}

impl Polyhedron {
    /// The closed polyhedron on which no form is negative.
    pub(crate) fn new(states: usize, faces: impl IntoIterator<Item = Form>) -> Self {
        Self { states, faces: faces.into_iter().map(|form| (form, false)).collect() }
    }

    /// The part on which `form >= 0`, or strictly so.
    pub(crate) fn cut(&self, form: &Form, is_strict: bool) -> Self {
        let mut part = self.clone();
        part.faces.push((form.clone(), is_strict));
        part
    }

    /// False only if it is certain that `form` is nowhere positive on it.
    pub(crate) fn may_be_positive(&self, form: &Form, budget: &Budget) -> bool {
        !self.cut(form, true).is_empty(budget)
    }

    /// True only if it is certain that there is no point.
    pub(crate) fn is_empty(&self, budget: &Budget) -> bool {
        let mut program = Problem::new(self.states);
        for (form, is_strict) in &self.faces {
            let bound = -form.constant();
            let lower = if *is_strict { Bound::Excluded(bound) } else { Bound::Included(bound) };
            program.add_row(form.terms().iter().cloned(), (lower, Bound::Unbounded));
        }
        matches!(program.solve(budget), Solution::Infeasible { .. })
    }

    /// Forms that are not negative on it, and of which none follows from the others.
    pub(crate) fn facets(&self, budget: &Budget) -> Vec<Form> {
        let mut kept: Vec<Form> = self.faces.iter().map(|(form, _)| form.clone()).collect();
        for index in (0..kept.len()).rev() {
            let form = kept.remove(index);
            if Self::new(self.states, kept.clone()).may_be_positive(&negated(&form), budget) {
                kept.insert(index, form);
            }
        }
        kept
    }
}

pub(crate) fn negated(form: &Form) -> Form {
    form.times(&-Rational::ONE)
}
