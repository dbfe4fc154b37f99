//! The right side of a differential equation.

use amn_core::{Network, Rational, Result};

use super::exponential::Exponential;
use crate::program::{Program, WithSlopes};

/// The change of the state per period, as a function of the state and then of any other inputs.
#[derive(Debug)]
pub(crate) struct Field {
    pub(crate) program: Program,
    pub(super) with_slopes: WithSlopes,
    /// There is one if the field is affine.
    pub(crate) exponential: Option<Exponential>,
}

impl Field {
    pub(crate) fn new(plant: &Network, period: &Rational) -> Result<Self> {
        let program = Program::scaled(plant, period)?;
        let mut field = Self { with_slopes: WithSlopes::new(&program)?, program, exponential: None };
        field.exponential = Exponential::of(&field);
        Ok(field)
    }

    pub(crate) fn states(&self) -> usize {
        self.program.outputs.len()
    }

    /// Whether a state never moves, as a parameter does not.
    pub(super) fn is_still(&self, state: usize) -> bool {
        self.program.is_zero(self.program.outputs[state])
    }
}
