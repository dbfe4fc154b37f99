//! Closed loops.

use amn_core::{Expr, Matrix, Network, Rational};

use crate::error::same_dimension;
use crate::{Error, Result, Set, Trajectory, numbers};

/// A closed loop: the map from a state, and any disturbance, to the next state. Cheap to clone.
///
/// Build one directly, or from a [`Plant`](crate::Plant) and a controller.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct System {
    step: Network,
    disturbance: Option<Set>,
}

impl System {
    /// The system `x -> step(x)`.
    pub fn new(step: &Network) -> Result<Self> {
        Self::from_parts(step.input_len(), step.clone(), None)
    }

    /// The system `x -> step(x)` with `states` entries.
    pub fn from_fn(states: usize, step: impl FnOnce(&Expr) -> Expr) -> Result<Self> {
        Self::new(&Network::from_fn(states, step)?)
    }

    /// The system `x -> step(x, w)`, where `w` is drawn from `disturbance` afresh at each step.
    pub fn disturbed(states: usize, disturbance: &Set, step: impl FnOnce(&Expr, &Expr) -> Expr) -> Result<Self> {
        let (x, w) = (Expr::variable("x", states), Expr::variable("w", disturbance.point_len()));
        let next = step(&x, &w);
        Self::from_parts(states, Network::new(&[x, w], &[next])?, Some(disturbance.clone()))
    }

    /// The system that follows the first mode whose region holds the state, and `otherwise` outside them all.
    ///
    /// Modes that have a disturbance must have the same one.
    pub fn switched<'a>(modes: impl IntoIterator<Item = (&'a Set, &'a Self)>, otherwise: &Self) -> Result<Self> {
        let modes = Vec::from_iter(modes);
        let (states, mut disturbance) = (otherwise.state_len(), otherwise.disturbance());
        for (region, mode) in &modes {
            same_dimension("a mode's region", states, region.point_len())?;
            same_dimension("a mode's state", states, mode.state_len())?;
            if mode.disturbance().is_some_and(|set| *disturbance.get_or_insert(set) != set) {
                return Err(Error::invalid("the modes", "must share one disturbance set"));
            }
        }
        let step = |x: &Expr, w: Option<&Expr>| {
            let follow = |mode: &Self| mode.next_under(x, w.filter(|_| mode.disturbance.is_some()));
            modes.iter().rfold(follow(otherwise), |rest, (region, mode)| region.contains(x).select(follow(mode), rest))
        };
        match disturbance {
            Some(set) => Self::disturbed(states, set, |x, w| step(x, Some(w))),
            None => Self::from_fn(states, |x| step(x, None)),
        }
    }

    fn from_parts(states: usize, step: Network, disturbance: Option<Set>) -> Result<Self> {
        if states == 0 {
            return Err(Error::invalid("a system", "needs at least one state"));
        }
        same_dimension("the system's next state", states, step.output_len())?;
        Ok(Self { step, disturbance })
    }

    /// The number of entries of a state.
    pub fn state_len(&self) -> usize {
        self.step.output_len()
    }

    /// The step as a network of the state, followed by any disturbance.
    pub fn network(&self) -> &Network {
        &self.step
    }

    /// The set from which disturbances are drawn.
    pub fn disturbance(&self) -> Option<&Set> {
        self.disturbance.as_ref()
    }

    /// The state after `state`, in a system without disturbance.
    pub fn next(&self, state: &Expr) -> Expr {
        self.step.call(state)
    }

    pub(crate) fn next_under(&self, state: &Expr, disturbance: Option<&Expr>) -> Expr {
        match disturbance {
            Some(disturbance) => call(&self.step, &[state, disturbance]),
            None => self.next(state),
        }
    }

    /// The `steps + 1` states of a run without disturbance, in floats.
    pub fn simulate(&self, start: &[f64], steps: usize) -> Result<Vec<Vec<f64>>> {
        self.simulate_with(start, std::iter::repeat_n([], steps))
    }

    /// The states of a run with one step for each disturbance, in floats. The disturbances need not
    /// lie in the system's set.
    pub fn simulate_with(
        &self,
        start: &[f64],
        disturbances: impl IntoIterator<Item = impl AsRef<[f64]>>,
    ) -> Result<Vec<Vec<f64>>> {
        same_dimension("the initial state", self.state_len(), start.len())?;
        let mut states = vec![start.to_vec()];
        for (step, disturbance) in disturbances.into_iter().enumerate() {
            same_dimension("the disturbance", self.disturbance_len(), disturbance.as_ref().len())?;
            states.push(self.step.evaluate(&[&states[step], disturbance.as_ref()].concat())?);
        }
        Ok(states)
    }

    /// The exact run with one step for each disturbance; give empty ones if the system has none.
    ///
    /// # Errors
    /// If a size does not fit, or a state is irrational or undefined.
    pub fn simulate_exact(
        &self,
        start: impl Into<Expr>,
        disturbances: impl IntoIterator<Item = Vec<Rational>>,
    ) -> Result<Trajectory> {
        let start = numbers::vector("the initial state", start)?;
        same_dimension("the initial state", self.state_len(), start.len())?;
        let mut run = Trajectory::starting_at(start);
        for disturbance in disturbances {
            same_dimension("the disturbance", self.disturbance_len(), disturbance.len())?;
            run.advance(&self.step, disturbance)?;
        }
        Ok(run)
    }

    /// Whether its step has a smooth function or a product.
    pub(crate) fn is_smooth(&self) -> bool {
        self.step.graph().has_smooth_nodes()
    }

    pub(crate) fn disturbance_len(&self) -> usize {
        self.disturbance().map_or(0, Set::point_len)
    }
}

/// Calls a network of one output with an argument for each input, without joining them first.
pub(crate) fn call(network: &Network, arguments: &[&Expr]) -> Expr {
    let arguments: Vec<_> = arguments.iter().map(|&argument| argument.clone()).collect();
    match network.call_ports(&arguments) {
        Ok(outputs) => Expr::concat(outputs),
        Err(_) => Expr::concat(network.inputs().iter().zip(&arguments).map(|(port, given)| misfit(port.len(), given))),
    }
}

/// An expression that holds an error with both shapes, unless `given` has `expected` entries.
pub(crate) fn misfit(expected: usize, given: &Expr) -> Expr {
    Matrix::sparse(1, expected, []).map_or_else(|_| given.clone(), |row| &row * given)
}
