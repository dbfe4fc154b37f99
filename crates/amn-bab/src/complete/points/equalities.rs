//! Puts a rational point exactly on some equalities, by Gaussian elimination.
//!
//! Each equality is solved for one input. Where it passes through a curved unit, just enough inputs are first fixed
//! to make that unit affine in the rest. So `x*y == 1` fixes `x` and gives `y`, and `y == x^2` does too.

use amn_core::scalar::Form;
use amn_core::{Budget, Rational};

use crate::complete::model::{Curved, Kind, Model};
use crate::complete::node::Domain;

/// A variable has a value.
pub(super) struct Equality {
    pub(super) variable: usize,
    pub(super) value: Rational,
}

/// Inputs near `start` that meet the equalities, as far as any input is left to solve for, on the piece where the
/// units have the phases `active`. Nothing if an equality rests on an irrational value.
pub(super) fn solve(
    model: &Model,
    root: &Domain,
    active: &[bool],
    equalities: &[Equality],
    start: Vec<Rational>,
    budget: &Budget,
) -> Option<Vec<Rational>> {
    if equalities.is_empty() {
        return Some(start);
    }
    let inputs = (0..model.inputs).map(Form::variable).collect();
    let mut elimination = Elimination { model, root, active, start, inputs, units: vec![None; model.variables()] };
    // The affine ones go first, while no input is fixed.
    for is_curved in [false, true] {
        for equality in equalities.iter().filter(|equality| model.depends_on_curved[equality.variable] == is_curved) {
            if budget.is_exhausted() {
                return None;
            }
            let form = elimination.form_of(equality.variable)?;
            elimination.eliminate(&form.minus(&constant(equality.value.clone())));
        }
    }
    Some(elimination.inputs.iter().map(|input| input.evaluate(&elimination.start)).collect())
}

fn constant(value: Rational) -> Form {
    Form::new(Vec::new(), value)
}

struct Elimination<'a> {
    model: &'a Model<'a>,
    root: &'a Domain,
    active: &'a [bool],
    /// The value that an input takes unless it is solved for.
    start: Vec<Rational>,
    /// Each input in terms of those that are still free.
    inputs: Vec<Form>,
    /// The units found so far, each in terms of the inputs that were free at the time.
    units: Vec<Option<Form>>,
}

impl Elimination<'_> {
    /// A variable in terms of the free inputs.
    fn form_of(&mut self, variable: usize) -> Option<Form> {
        let model = self.model;
        let mut is_needed = vec![false; variable + 1];
        is_needed[variable] = true;
        for unit in (model.inputs..=variable).rev() {
            if is_needed[unit] && self.units[unit].is_none() && self.active[unit] {
                let operands = model.circuit.unit(unit)?.kind().operands().filter(|_| !model.kinds[unit].has_phases());
                operands.chain(model.forms[unit].variables()).for_each(|read| is_needed[read] = true);
            }
        }
        for unit in (model.inputs..=variable).filter(|&unit| is_needed[unit]) {
            if self.units[unit].is_none() {
                self.units[unit] = Some(self.define(unit)?);
            }
        }
        self.current(variable)
    }

    /// A unit in terms of the free inputs, once all that it reads has been found.
    fn define(&mut self, unit: usize) -> Option<Form> {
        match self.model.kinds[unit] {
            Kind::Relu | Kind::Gate(_) if !self.active[unit] => Some(Form::default()),
            Kind::Input | Kind::Linear | Kind::Relu | Kind::Gate(_) => {
                let form = self.model.exact_form(unit)?;
                let parts: Vec<_> = form.terms().iter().map(|term| self.current(term.0)).collect::<Option<_>>()?;
                let weights = form.terms().iter().map(|term| term.1.clone());
                Some(Form::sum(weights.zip(&parts), form.constant().clone()))
            }
            Kind::Curved(Curved::Smooth(function, operand)) => {
                let argument = self.fix(&self.current(operand)?);
                function.exact_value(&argument).map(constant)
            }
            Kind::Curved(Curved::Product(left, right)) => {
                let length = |operand: usize| Some(self.current(operand)?.terms().len());
                let (fixed, free) = if length(left)? <= length(right)? { (left, right) } else { (right, left) };
                let factor = self.fix(&self.current(fixed)?);
                Some(self.current(free)?.times(&factor))
            }
        }
    }

    /// A variable that has been found, in terms of the inputs that are free now.
    fn current(&self, variable: usize) -> Option<Form> {
        if variable < self.model.inputs {
            return Some(self.inputs[variable].clone());
        }
        let form = self.units[variable].as_ref()?;
        let parts = form.terms().iter().map(|(input, weight)| (weight.clone(), &self.inputs[*input]));
        Some(Form::sum(parts, form.constant().clone()))
    }

    /// Fixes the inputs of a form, and returns its value.
    fn fix(&mut self, form: &Form) -> Rational {
        for (input, _) in form.terms() {
            self.substitute(*input, &constant(self.start[*input].clone()));
        }
        form.evaluate(&self.start)
    }

    /// Solves `form = 0` for the input that has to move least, if possible one that has room on both sides.
    fn eliminate(&mut self, form: &Form) {
        let merit = |(input, weight): &(usize, Rational)| {
            let (range, at) = (self.root.values[*input], self.start[*input].to_f64());
            let room = (at - range.lower).min(range.upper - at).clamp(f64::MIN_POSITIVE, 1.0);
            weight.to_f64().abs() * room
        };
        let Some((input, weight)) = form.terms().iter().max_by(|a, b| merit(a).total_cmp(&merit(b))) else { return };
        let solved = Form::variable(*input).plus(&(-Rational::ONE / weight), form);
        self.substitute(*input, &solved);
    }

    fn substitute(&mut self, input: usize, replacement: &Form) {
        let change = replacement.minus(&Form::variable(input));
        for form in &mut self.inputs {
            if let Ok(at) = form.terms().binary_search_by_key(&input, |term| term.0) {
                *form = form.plus(&form.terms()[at].1, &change);
            }
        }
    }
}
