//! Remembers which forms are the maximum or minimum of several others.
//!
//! A wide maximum is lowered to a tournament of ReLUs, whose relaxation loosens with every round. Knowing its
//! operands gives the direct bounds too: between the largest lower end and the largest upper end.

use rustc_hash::FxHashMap;

use super::Form;
use crate::Interval;

/// Past this many operands, a partial result counts as one, which keeps long chains linear.
const MAX_OPERANDS: usize = 64;

#[derive(Clone, Debug)]
pub(crate) struct Extremum {
    is_maximum: bool,
    operands: Vec<Form>,
}

impl Extremum {
    /// A range that holds it, given one for every variable.
    pub(crate) fn range(&self, ranges: &[Interval]) -> Interval {
        let pick = if self.is_maximum { f64::max } else { f64::min };
        let operands = self.operands.iter().map(|operand| operand.range(ranges));
        operands.reduce(|a, b| Interval::new(pick(a.lower, b.lower), pick(a.upper, b.upper))).unwrap_or(Interval::ALL)
    }

    /// The same after a renumbering, unless it reads a variable that is gone.
    pub(super) fn renumbered(&self, kept: &[bool], places: &[usize]) -> Option<Self> {
        let renumbered = |form: &Form| form.terms().iter().all(|term| kept[term.0]).then(|| form.renumbered(places));
        Some(Self {
            is_maximum: self.is_maximum,
            operands: self.operands.iter().map(renumbered).collect::<Option<_>>()?,
        })
    }
}

#[derive(Default)]
pub(super) struct Extrema(FxHashMap<Form, Extremum>);

impl Extrema {
    /// Notes that `result` is the maximum, or minimum, of two forms.
    pub(super) fn insert(&mut self, result: &Form, is_maximum: bool, pair: [&Form; 2]) {
        let mut operands = Vec::new();
        for form in pair {
            match self.0.get(form).filter(|inner| inner.is_maximum == is_maximum && inner.operands.len() < MAX_OPERANDS)
            {
                Some(inner) => operands.extend_from_slice(&inner.operands),
                None => operands.push(form.clone()),
            }
        }
        self.0.insert(result.clone(), Extremum { is_maximum, operands });
    }

    /// What a form is the maximum or minimum of, if that is more than two others.
    pub(super) fn wide(&self, form: &Form) -> Option<&Extremum> {
        self.0.get(form).filter(|extremum| extremum.operands.len() > 2)
    }
}
