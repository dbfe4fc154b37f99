//! Exact runs.

use amn_core::{Network, Rational};

use crate::Result;

/// An exact run: its states, and the disturbance or control input of each step between them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trajectory {
    /// One longer than `inputs`.
    states: Vec<Vec<Rational>>,
    inputs: Vec<Vec<Rational>>,
}

impl Trajectory {
    pub(crate) fn starting_at(state: Vec<Rational>) -> Self {
        Self { states: vec![state], inputs: Vec::new() }
    }

    /// Takes one step of a network of the state and the input.
    pub(crate) fn advance(&mut self, step: &Network, input: Vec<Rational>) -> Result<()> {
        let next = step.evaluate_exact(&[self.end(), &input].concat())?;
        self.push(input, next);
        Ok(())
    }

    pub(crate) fn push(&mut self, input: Vec<Rational>, next: Vec<Rational>) {
        self.inputs.push(input);
        self.states.push(next);
    }

    /// The number of steps.
    pub fn steps(&self) -> usize {
        self.inputs.len()
    }

    /// The states at steps 0 to [`Trajectory::steps`].
    pub fn states(&self) -> &[Vec<Rational>] {
        &self.states
    }

    /// Each step's disturbance or control input; these are empty where the system takes none.
    pub fn inputs(&self) -> &[Vec<Rational>] {
        &self.inputs
    }

    /// The first state.
    pub fn start(&self) -> &[Rational] {
        &self.states[0]
    }

    /// The last state.
    pub fn end(&self) -> &[Rational] {
        &self.states[self.steps()]
    }
}
