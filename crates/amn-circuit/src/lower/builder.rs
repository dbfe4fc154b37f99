//! Collects units, so that each one is defined once up to scale.

use std::hash::Hasher;

use amn_core::scalar::Form;
use amn_core::{Formula, Rational, Relation};
use rustc_hash::{FxHashMap, FxHasher};

use crate::tuning::Tuning;
use crate::unit::Row;
use crate::{Circuit, Comparison, Extremum, Hint, Unit, UnitKind};

pub(super) struct Builder<'a> {
    tuning: &'a Tuning,
    inputs: usize,
    units: Vec<Unit>,
    /// Linear units and ReLUs by the [`signature`] of their forms. A *twin* is one whose form is a multiple of another.
    linears: FxHashMap<u64, Vec<usize>>,
    relus: FxHashMap<u64, Vec<usize>>,
    /// The units that are shared only by equals.
    others: FxHashMap<(UnitKind, Form), usize>,
    hints: Option<Vec<Hint>>,
    /// The forms that are maxima or minima, if their direct bounds are wanted, and the linear units that are wide ones.
    extrema: Option<FxHashMap<Form, Extremum>>,
    wide_extrema: Vec<(usize, Extremum)>,
}

/// The positive part of a form.
pub(super) struct Ramp {
    pub(super) value: Form,
    /// The ReLU behind it, whose own form times `ratio` is the given one.
    pub(super) relu: usize,
    pub(super) ratio: Rational,
}

impl<'a> Builder<'a> {
    pub(super) fn new(inputs: usize, keeps_hints: bool, keeps_extrema: bool, tuning: &'a Tuning) -> Self {
        Self {
            tuning,
            inputs,
            units: Vec::new(),
            linears: FxHashMap::default(),
            relus: FxHashMap::default(),
            others: FxHashMap::default(),
            hints: keeps_hints.then(Vec::new),
            extrema: keeps_extrema.then(FxHashMap::default),
            wide_extrema: Vec::new(),
        }
    }

    pub(super) fn finish(self, formula: Formula<Comparison>) -> Circuit {
        let circuit = Circuit::from_parts(self.inputs, self.units, formula);
        Circuit { hints: self.hints.unwrap_or_default(), extrema: self.wide_extrema, ..circuit }
    }

    pub(super) fn inputs(&self) -> usize {
        self.inputs
    }

    fn variables(&self) -> usize {
        self.inputs + self.units.len()
    }

    pub(super) fn push(&mut self, unit: Unit) -> usize {
        self.hint(Hint::Unit(0));
        self.units.push(unit);
        self.variables() - 1
    }

    pub(super) fn hint(&mut self, hint: Hint) {
        if let Some(hints) = &mut self.hints {
            hints.push(hint);
        }
    }

    fn reuse(&mut self, variable: usize) -> usize {
        self.hint(Hint::Unit(self.variables() - variable));
        variable
    }

    /// *Names* a form that is not constant: gives an equal form with one term, on a linear unit.
    pub(super) fn named(&mut self, form: &Form) -> Form {
        let next = self.variables();
        let twins = self.linears.entry(signature(form, false)).or_default();
        for &twin in twins.iter().take(self.tuning.most_twins) {
            if let Some((ratio, offset)) = form.line_in(self.units[twin - self.inputs].form()) {
                return Form::new(vec![(self.reuse(twin), ratio)], offset);
            }
        }
        twins.push(next);
        let extremum = self.extrema.as_ref().and_then(|extrema| extrema.get(form));
        if let Some(wide) = extremum.filter(|extremum| extremum.operands.len() > 2) {
            self.wide_extrema.push((next, wide.clone()));
        }
        Form::variable(self.push(Unit::new(UnitKind::Linear, form.clone())))
    }

    /// A form that is not constant as `weight * variable + constant`, named if it has several terms.
    pub(super) fn on_one_variable(&mut self, form: &Form) -> (Rational, usize, Rational) {
        let form = if form.terms().len() == 1 { form.clone() } else { self.named(form) };
        let (variable, weight) = form.terms()[0].clone();
        (weight, variable, form.constant().clone())
    }

    /// `max(form, 0)` for a form that is not constant.
    pub(super) fn ramp(&mut self, form: &Form) -> Ramp {
        let next = self.variables();
        let twins = self.relus.entry(signature(form, true)).or_default();
        for &twin in twins.iter().take(self.tuning.most_twins) {
            let line = form.line_in(self.units[twin - self.inputs].form());
            if let Some((ratio, _)) = line.filter(|(_, offset)| offset.is_zero()) {
                // relu(-z) = -z + relu(z)
                let rest = if ratio.is_negative() { form.clone() } else { Form::default() };
                let value = rest.plus(&ratio.abs(), &Form::variable(twin));
                return Ramp { value, relu: self.reuse(twin), ratio };
            }
        }
        twins.push(next);
        let relu = self.push(Unit::new(UnitKind::Relu, form.clone()));
        Ramp { value: Form::variable(relu), relu, ratio: Rational::ONE }
    }

    /// The variable of a unit of exactly this kind and form.
    pub(super) fn unit(&mut self, kind: UnitKind, form: Form) -> usize {
        let next = self.variables();
        match *self.others.entry((kind.clone(), form.clone())).or_insert(next) {
            known if known != next => self.reuse(known),
            _ => self.push(Unit::new(kind, form)),
        }
    }

    /// `form relation bound` as a comparison of one variable. The form must not be constant.
    pub(super) fn compare(&mut self, form: &Form, relation: Relation, bound: &Rational) -> Comparison {
        let (weight, variable, constant) = self.on_one_variable(form);
        let relation = if weight.is_negative() { relation.mirrored() } else { relation };
        let shifted = bound - constant;
        Comparison::new(variable, relation, if weight == Rational::ONE { shifted } else { shifted / weight })
    }

    /// The `(k, c)` for which `form = k * base + c` everywhere, if a short search through linear units finds them.
    pub(super) fn line_in(&self, form: &Form, base: &Form) -> Option<(Rational, Rational)> {
        let (mut form, mut base) = (form.clone(), base.clone());
        for _ in 0..self.tuning.most_twins {
            if let Some(line) = form.line_in(&base) {
                return Some(line);
            }
            // The last variable that only one side has must be a name for earlier ones.
            let name = last_variable_not_in(&form, &base).max(last_variable_not_in(&base, &form))?;
            let unit = self.units.get(name.checked_sub(self.inputs)?)?;
            let (UnitKind::Linear, Row::Exact(meaning)) = (&unit.kind, &unit.row) else { return None };
            for side in [&mut form, &mut base] {
                if let Some((_, weight)) = side.terms().iter().find(|term| term.0 == name) {
                    *side = side.plus(weight, &meaning.minus(&Form::variable(name)));
                }
            }
        }
        None
    }

    /// Notes that `result` is the maximum, or minimum, of two forms.
    pub(super) fn note_extremum(&mut self, result: &Form, is_maximum: bool, pair: [&Form; 2]) {
        let Some(extrema) = &mut self.extrema else { return };
        let can_join =
            |inner: &&Extremum| inner.is_maximum == is_maximum && inner.operands.len() < self.tuning.most_operands;
        let mut operands = Vec::new();
        for form in pair {
            match extrema.get(form).filter(can_join) {
                Some(inner) => operands.extend_from_slice(&inner.operands),
                None => operands.push(form.clone()),
            }
        }
        extrema.insert(result.clone(), Extremum { is_maximum, operands });
    }
}

fn last_variable_not_in(form: &Form, other: &Form) -> Option<usize> {
    let is_missing = |variable: &usize| other.terms().binary_search_by_key(variable, |term| term.0).is_err();
    form.terms().iter().rev().map(|term| term.0).find(is_missing)
}

/// A hash that the multiples of a form with variables share, but for rare accidents of rounding.
fn signature(form: &Form, with_constant: bool) -> u64 {
    /// Long forms are told apart by a sample of their terms.
    const SAMPLES: usize = 12;
    let terms = form.terms();
    let scale = terms[0].1.to_f64();
    // Adding zero turns -0 into 0.
    let ratio = |value: &Rational| ((value.to_f64() / scale) as f32 + 0.0).to_bits();
    let mut hasher = FxHasher::default();
    hasher.write_usize(terms.len());
    for (variable, weight) in terms.iter().step_by(terms.len().div_ceil(SAMPLES)) {
        hasher.write_usize(*variable);
        hasher.write_u32(ratio(weight));
    }
    if with_constant {
        hasher.write_u32(ratio(form.constant()));
    }
    hasher.finish()
}
