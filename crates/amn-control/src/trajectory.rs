//! Runs from exact starts.

use amn_core::{Enclosure, Network, Rational};

use crate::Result;
use crate::numbers::show_number;

/// The precision at which an irrational state is enclosed: enough for the nearest float.
pub(crate) const BITS: usize = 64;

/// A run: its states, and the disturbance or control input of each step between them.
///
/// Its start and its inputs are exact. So are its other states, unless [`Trajectory::is_exact`] says otherwise.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trajectory {
    /// One longer than `inputs`.
    states: Vec<Vec<Rational>>,
    inputs: Vec<Vec<Rational>>,
    /// Empty in discrete time.
    times: Vec<Rational>,
    pub(crate) is_exact: bool,
}

impl Trajectory {
    pub(crate) fn starting_at(state: Vec<Rational>) -> Self {
        Self { states: vec![state], inputs: Vec::new(), times: Vec::new(), is_exact: true }
    }

    /// Takes one step of a network of the state and the input.
    pub(crate) fn advance(&mut self, step: &Network, input: Vec<Rational>) -> Result<()> {
        let next = step.evaluate_exact(&[self.end(), &input].concat())?;
        self.push(input, next);
        Ok(())
    }

    /// The same, but an irrational state is rounded.
    pub(crate) fn advance_rounding(&mut self, step: &Network, input: Vec<Rational>) -> Result<()> {
        if !step.graph().has_smooth_nodes() {
            return self.advance(step, input);
        }
        let next = step.evaluate_enclosed(&[self.end(), &input].concat(), BITS)?;
        self.push_enclosed(input, &next);
        Ok(())
    }

    pub(crate) fn push_enclosed(&mut self, input: Vec<Rational>, next: &[Enclosure]) {
        self.is_exact &= next.iter().all(|entry| entry.as_exact().is_some());
        self.push(input, next.iter().map(Enclosure::middle).collect());
    }

    /// Adds a state that was simulated in floats, and is finite.
    pub(crate) fn push_simulated(&mut self, input: Vec<Rational>, next: &[f64]) {
        self.is_exact = false;
        self.push(input, next.iter().map(|&entry| Rational::from_f64(entry).unwrap_or_default()).collect());
    }

    /// Makes it the run of a flow, with a time for each state.
    pub(crate) fn with_times(self, times: Vec<Rational>) -> Self {
        Self { times, ..self }
    }

    /// `step 3` or `time 0.25`.
    pub(crate) fn ending(&self) -> String {
        match self.times.last() {
            Some(time) => format!("time {}", show_number(time.to_f64())),
            None => format!("step {}", self.steps()),
        }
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

    /// The time of each state of a flow's run: the samples, and then its end. The list is empty in discrete time.
    pub fn times(&self) -> &[Rational] {
        &self.times
    }

    /// Whether the states are the true ones. Those of a smooth system or a flow are only close to them, as a rule.
    pub fn is_exact(&self) -> bool {
        self.is_exact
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
