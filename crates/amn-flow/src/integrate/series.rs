//! The Taylor coefficients in time of a solution, one order after another.

use super::Field;
use super::relaxation::{Line, Relaxation};
use crate::arithmetic::{Arithmetic, Ball};
use crate::program::Unit;

/// The series of the solutions of a relaxed field, whose inputs and sources are constant in time.
///
/// Every call must be given the same relaxation.
pub(super) struct Series<'a, A: Arithmetic> {
    field: &'a Field,
    arithmetic: A,
    /// For each order, the coefficient of each unit. The last order lacks the units that only slopes need.
    units: Vec<Vec<A::Number>>,
    /// For each order, the coefficient of each state. It has one order more.
    states: Vec<Vec<A::Number>>,
    sources: Vec<A::Number>,
}

impl<'a, A: Arithmetic> Series<'a, A> {
    /// The series up to order 1. `inputs` are the state and the inputs that the relaxation has no line for.
    pub(super) fn new(
        field: &'a Field,
        relaxation: &Relaxation,
        arithmetic: A,
        inputs: Vec<A::Number>,
        sources: Vec<A::Number>,
    ) -> Self {
        let states = vec![inputs[..field.states()].to_vec()];
        let mut series = Self { field, arithmetic, units: vec![inputs], states, sources };
        series.complete(relaxation, field.program.units.len());
        series.integrate();
        series
    }

    /// The highest order that the states have.
    pub(super) fn order(&self) -> usize {
        self.units.len()
    }

    pub(super) fn coefficients(&self) -> &[Vec<A::Number>] {
        &self.states
    }

    /// The value of a variable of the field at time 0.
    pub(super) fn value(&self, variable: usize) -> &A::Number {
        &self.units[0][variable]
    }

    /// Adds one order.
    pub(super) fn raise(&mut self, relaxation: &Relaxation) {
        self.complete(relaxation, self.field.with_slopes.units.len());
        self.units.push(self.states[self.order()].clone());
        self.complete(relaxation, self.field.program.units.len());
        self.integrate();
    }

    /// The derivative of the field at time 0 along a change of its inputs and sources. The order must be 1.
    pub(super) fn derivative(
        &mut self,
        relaxation: &Relaxation,
        inputs: Vec<A::Number>,
        sources: &[A::Number],
    ) -> Vec<A::Number> {
        self.complete(relaxation, self.field.with_slopes.units.len());
        self.units.push(inputs);
        while self.units[1].len() < self.field.program.units.len() {
            let next = self.next_coefficient(relaxation, sources);
            self.units[1].push(next);
        }
        let changes = self.units.pop().unwrap_or_default();
        self.field.program.outputs.iter().map(|&output| changes[output].clone()).collect()
    }

    /// Computes the last order for the first `count` units.
    fn complete(&mut self, relaxation: &Relaxation, count: usize) {
        let order = self.units.len() - 1;
        let missing = self.field.with_slopes.units.len() - self.units[order].len();
        self.units[order].reserve(missing);
        while self.units[order].len() < count {
            let next = self.next_coefficient(relaxation, if order == 0 { &self.sources } else { &[] });
            self.units[order].push(next);
        }
    }

    /// `x' = f` gives `x[k + 1] = f[k] / (k + 1)`.
    fn integrate(&mut self) {
        let rates = &self.units[self.order() - 1];
        let weight = 1.0 / self.order() as f64;
        let next = |&output: &usize| self.arithmetic.sum(Ball::ZERO, [(weight, &rates[output])]);
        self.states.push(self.field.program.outputs.iter().map(next).collect());
    }

    /// The coefficient of the first unit that the last order lacks, given those of the sources.
    fn next_coefficient(&self, relaxation: &Relaxation, sources: &[A::Number]) -> A::Number {
        let (arithmetic, units) = (self.arithmetic, &self.units);
        let order = units.len() - 1;
        let current = &units[order];
        let variable = current.len();
        let constant = |bias: Ball| if order == 0 { bias } else { Ball::ZERO };

        if let Some(Line { terms, offset, noise }) = relaxation.line(variable) {
            let operands = terms.iter().map(|&(weight, operand)| (weight, &current[operand]));
            let noise = noise.and_then(|(spread, source)| Some((spread, sources.get(source)?)));
            return arithmetic.sum(constant(Ball::point(*offset)), operands.chain(noise));
        }
        match self.field.with_slopes.units[variable] {
            Unit::Input => Ball::ZERO.into(),
            Unit::Linear(ref affine) => {
                let terms = affine.terms.iter().map(|&(weight, operand)| (weight, &current[operand]));
                arithmetic.sum(constant(affine.bias), terms)
            }
            Unit::Product(left, right) => {
                arithmetic.products((0..=order).map(|j| (1.0, &units[j][left], &units[order - j][right])))
            }
            Unit::Smooth(function, operand) if order == 0 => arithmetic.apply(function, &current[operand]),
            Unit::Smooth(_, operand) => {
                let (factor, slope) = self.field.with_slopes.slope(variable);
                let weight = |j: usize| factor * j as f64 / order as f64;
                arithmetic.products((1..=order).map(|j| (weight(j), &units[j][operand], &units[order - j][slope])))
            }
            // The relaxation has a line for each of these that is defined.
            Unit::Floor(_) | Unit::Relu(_) | Unit::Select { .. } => Ball::UNDEFINED.into(),
        }
    }
}
