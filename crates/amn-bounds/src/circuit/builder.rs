//! Collects units, so that each one is defined once up to scale.

use amn_core::{Clause, Rational, Relation, Result};
use rustc_hash::FxHashMap;

use super::extrema::{Extrema, Extremum};
use super::{Circuit, Comparison, Form, Hint, Unit, UnitKind};

/// How many units of one signature are compared; past that a twin is missed, which costs only time.
const MAX_TWINS: usize = 8;

#[derive(Default)]
pub(super) struct Builder {
    inputs: usize,
    units: Vec<Unit>,
    linears: FxHashMap<u64, Vec<usize>>,
    relus: FxHashMap<u64, Vec<usize>>,
    gates: FxHashMap<Unit, usize>,
    /// Kept only for a certificate.
    pub(super) hints: Option<Vec<Hint>>,
    /// Kept only where their direct bounds will be used, with the linear units that turn out to be some.
    pub(super) extrema: Option<Extrema>,
    named_extrema: Vec<(usize, Extremum)>,
}

impl Builder {
    pub(super) fn new(inputs: usize) -> Self {
        Self { inputs, ..Self::default() }
    }

    /// An equal form with one term, on a linear unit. The form must not be constant.
    pub(super) fn named(&mut self, form: &Form) -> Form {
        let twins = self.linears.entry(form.signature(false)).or_default();
        for &twin in twins.iter().take(MAX_TWINS) {
            let known = &self.units[twin - self.inputs].form;
            if let Some(ratio) = form.ratio_to(known) {
                let offset = form.constant() - &ratio * known.constant();
                self.hint_unit(twin);
                return Form::line(twin, ratio, offset);
            }
        }
        twins.push(self.inputs + self.units.len());
        let variable = self.push(UnitKind::Linear, form.clone());
        self.named_extrema
            .extend(self.extrema.as_ref().and_then(|extrema| extrema.wide(form)).map(|wide| (variable, wide.clone())));
        plain(variable)
    }

    /// `max(form, 0)` for a form that is not constant, with the ReLU's variable and the ratio of `form` to its form.
    pub(super) fn relu(&mut self, form: &Form) -> (Form, usize, Rational) {
        let twins = self.relus.entry(form.signature(true)).or_default();
        for &twin in twins.iter().take(MAX_TWINS) {
            let known = &self.units[twin - self.inputs].form;
            if let Some(ratio) = form.ratio_to(known).filter(|ratio| *form.constant() == ratio * known.constant()) {
                self.hint_unit(twin);
                // relu(-z) = -z + relu(z)
                let rest = if ratio.is_negative() { form.clone() } else { Form::default() };
                return (rest.plus(&ratio.abs(), &plain(twin)), twin, ratio);
            }
        }
        twins.push(self.inputs + self.units.len());
        let variable = self.push(UnitKind::Relu, form.clone());
        (plain(variable), variable, Rational::ONE)
    }

    /// `form` where the comparison holds, else 0.
    pub(super) fn gate(&mut self, comparison: Comparison, form: Form) -> Form {
        let unit = Unit { kind: UnitKind::Gate(comparison), form };
        let variable = match self.gates.get(&unit) {
            Some(&twin) => {
                self.hint_unit(twin);
                twin
            }
            None => self.push(unit.kind.clone(), unit.form.clone()),
        };
        self.gates.insert(unit, variable);
        plain(variable)
    }

    /// `form relation bound` as a comparison of one variable, or its truth if the form is constant.
    pub(super) fn compare(&mut self, form: &Form, relation: Relation, bound: &Rational) -> Result<Comparison, bool> {
        let line = match form.terms().len() {
            0 => return Err(relation.holds(form.constant(), bound)),
            1 => form,
            _ => &self.named(form),
        };
        let (variable, weight) = &line.terms()[0];
        let relation = if weight.is_negative() { relation.mirrored() } else { relation };
        let shifted = bound - line.constant();
        Ok(Comparison::new(*variable, relation, if *weight == Rational::ONE { shifted } else { shifted / weight }))
    }

    /// The `(k, c)` for which `form = k * base + c` everywhere, if a short search through linear units finds them.
    pub(super) fn line_of(&self, form: &Form, base: &Form) -> Option<(Rational, Rational)> {
        if form.terms().is_empty() {
            return Some((Rational::ZERO, form.constant().clone()));
        }
        let (mut form, mut base) = (form.clone(), base.clone());
        for _ in 0..MAX_TWINS {
            if let Some(ratio) = form.ratio_to(&base) {
                let offset = form.constant() - &ratio * base.constant();
                return Some((ratio, offset));
            }
            // The last variable that only one side has must be a name for earlier ones.
            let lone = |a: &Form, b: &Form| {
                a.terms().iter().rev().map(|term| term.0).find(|v| b.terms().binary_search_by_key(v, |t| t.0).is_err())
            };
            let variable = lone(&form, &base).max(lone(&base, &form))?;
            let unit = self.units.get(variable.checked_sub(self.inputs)?).filter(|u| u.kind == UnitKind::Linear)?;
            for side in [&mut form, &mut base] {
                if let Some((_, weight)) = side.terms().iter().find(|term| term.0 == variable) {
                    *side = side.plus(&-weight, &plain(variable)).plus(weight, &unit.form);
                }
            }
        }
        None
    }

    pub(super) fn push(&mut self, kind: UnitKind, form: Form) -> usize {
        self.hint(Hint::Unit(0));
        self.units.push(Unit { kind, form });
        self.inputs + self.units.len() - 1
    }

    pub(super) fn hint(&mut self, hint: Hint) {
        if let Some(hints) = &mut self.hints {
            hints.push(hint);
        }
    }

    fn hint_unit(&mut self, twin: usize) {
        self.hint(Hint::Unit(self.inputs + self.units.len() - twin));
    }

    /// The circuit with every unit, numbered as built.
    pub(super) fn finish_whole(self, clauses: Vec<Clause<Comparison>>, objective: Option<usize>) -> Result<Circuit> {
        Ok(Circuit {
            hints: self.hints.unwrap_or_default(),
            extrema: self.named_extrema,
            ..Circuit::from_parts(self.inputs, self.units, clauses.try_into()?, objective)
        })
    }

    /// The circuit of the units that the clauses or the objective need.
    pub(super) fn finish(mut self, mut clauses: Vec<Clause<Comparison>>, objective: Option<usize>) -> Result<Circuit> {
        let mut needed = vec![false; self.inputs + self.units.len()];
        needed[..self.inputs].fill(true);
        atoms(&mut clauses).map(|atom| atom.variable).chain(objective).for_each(|variable| needed[variable] = true);
        for (at, unit) in self.units.iter().enumerate().rev() {
            if needed[self.inputs + at] {
                unit.form.terms().iter().for_each(|term| needed[term.0] = true);
                if let UnitKind::Gate(comparison) = &unit.kind {
                    needed[comparison.variable] = true;
                }
            }
        }
        needed.iter().for_each(|&needed| self.hint(Hint::Listed(needed)));
        let Some(first_gap) = needed.iter().position(|needed| !needed) else {
            return self.finish_whole(clauses, objective);
        };
        let count = |next: &mut usize, &needed: &bool| Some(std::mem::replace(next, *next + usize::from(needed)));
        let places: Vec<usize> = needed.iter().scan(0, count).collect();
        let kept = self.named_extrema.iter().filter(|(variable, _)| needed[*variable]);
        self.named_extrema = kept
            .filter_map(|(variable, extremum)| Some((places[*variable], extremum.renumbered(&needed, &places)?)))
            .collect();
        let mut keep = needed[self.inputs..].iter();
        self.units.retain(|_| keep.next() == Some(&true));
        for unit in &mut self.units {
            if unit.form.terms().last().is_some_and(|term| term.0 > first_gap) {
                unit.form = unit.form.renumbered(&places);
            }
            if let UnitKind::Gate(comparison) = &mut unit.kind {
                comparison.variable = places[comparison.variable];
            }
        }
        atoms(&mut clauses).for_each(|atom| atom.variable = places[atom.variable]);
        self.finish_whole(clauses, objective.map(|variable| places[variable]))
    }
}

fn atoms(clauses: &mut [Clause<Comparison>]) -> impl Iterator<Item = &mut Comparison> {
    clauses.iter_mut().filter_map(|clause| if let Clause::Atom(atom) = clause { Some(atom) } else { None })
}

/// The form that is one variable.
pub(super) fn plain(variable: usize) -> Form {
    Form::line(variable, Rational::ONE, Rational::ZERO)
}
