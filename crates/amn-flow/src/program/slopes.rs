//! The derivatives of smooth units, as further units.
//!
//! With `y = f(x)` and `g = f'(x)`, the Taylor coefficients of every function follow from the one rule `y' = g*x'`.

use std::f64::consts::FRAC_2_SQRT_PI;

use amn_core::{Error, Function, Result};
use rustc_hash::FxHashMap;

use super::{Affine, Program, Unit};
use crate::arithmetic::Ball;

/// A program's units, followed by those that their derivatives need.
#[derive(Clone, Debug)]
pub(crate) struct WithSlopes {
    pub(crate) units: Vec<Unit>,
    /// For each smooth unit, its derivative as the nearest float to a factor, and a variable.
    slopes: Vec<Option<(f64, usize)>>,
    smooth: FxHashMap<(Function, usize), usize>,
}

impl WithSlopes {
    pub(crate) fn new(program: &Program) -> Result<Self> {
        let smooth = program.units.iter().enumerate().filter_map(|(variable, unit)| match *unit {
            Unit::Smooth(function, operand) => Some(((function, operand), variable)),
            _ => None,
        });
        let mut all = Self { units: program.units.clone(), slopes: Vec::new(), smooth: smooth.collect() };
        while let Some(unit) = all.units.get(all.slopes.len()) {
            let slope = match *unit {
                Unit::Smooth(function, operand) => Some(all.derive(function, operand, all.slopes.len())?),
                _ => None,
            };
            all.slopes.push(slope);
        }
        Ok(all)
    }

    pub(crate) fn slope(&self, variable: usize) -> (f64, usize) {
        self.slopes[variable].expect("only smooth units are asked for their slope")
    }

    /// The derivative of `y = function(x)`.
    fn derive(&mut self, function: Function, x: usize, y: usize) -> Result<(f64, usize)> {
        Ok(match function {
            Function::Sin => (1.0, self.apply(Function::Cos, x)),
            Function::Cos => (-1.0, self.apply(Function::Sin, x)),
            Function::Tan => (1.0, self.parabola(1.0, 1.0, y)),
            Function::Exp => (1.0, y),
            Function::Log => (1.0, self.apply(Function::Reciprocal, x)),
            Function::Sqrt => (0.5, self.apply(Function::Reciprocal, y)),
            Function::Tanh => (1.0, self.parabola(1.0, -1.0, y)),
            Function::Reciprocal => (-1.0, self.apply(Function::Power(2), y)),
            Function::Power(2) => (2.0, x),
            Function::Power(exponent @ 3..) => (f64::from(exponent), self.apply(Function::Power(exponent - 1), x)),
            Function::Atan => {
                let divisor = self.parabola(1.0, 1.0, x);
                (1.0, self.apply(Function::Reciprocal, divisor))
            }
            Function::Sigmoid => {
                let centered = self.line(-0.5, 1.0, y);
                (1.0, self.parabola(0.25, -1.0, centered))
            }
            Function::Erf => {
                let exponent = self.parabola(0.0, -1.0, x);
                (FRAC_2_SQRT_PI, self.apply(Function::Exp, exponent))
            }
            other => return Err(Error::Unsupported(format!("a plant with `{other}` cannot be integrated"))),
        })
    }

    fn apply(&mut self, function: Function, operand: usize) -> usize {
        *self.smooth.entry((function, operand)).or_insert_with(|| {
            self.units.push(Unit::Smooth(function, operand));
            self.units.len() - 1
        })
    }

    /// `bias + weight * operand`.
    fn line(&mut self, bias: f64, weight: f64, operand: usize) -> usize {
        let affine = Affine { terms: vec![(weight, operand)], bias: Ball::point(bias), is_exact: true };
        self.units.push(Unit::Linear(affine));
        self.units.len() - 1
    }

    /// `bias + weight * operand^2`.
    fn parabola(&mut self, bias: f64, weight: f64, operand: usize) -> usize {
        let square = self.apply(Function::Power(2), operand);
        self.line(bias, weight, square)
    }
}
