//! Open loops, and ways to close them.

use amn_core::{Condition, Expr, Matrix, Network};

use crate::error::same_dimension;
use crate::system::call;
use crate::{Error, Result, Set, System, hold, numbers};

/// An open loop: the map from a state, a control input and any disturbance to the next state. Cheap to clone.
///
/// ```
/// use amn_control::Plant;
/// use amn_core::Network;
/// use ndarray::array;
///
/// let cart = Plant::zero_order_hold(&array![[0.0, 1.0], [0.0, 0.0]], &array![[0.0], [1.0]], 0.5)?;
/// let controller = Network::from_fn(2, |x| -x.sum())?;
/// let system = cart.saturated(-1, 1)?.close(&controller)?;
/// assert_eq!(system.simulate(&[4.0, 0.0], 1)?[1], [3.875, -0.5]);
/// # Ok::<(), amn_control::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plant {
    step: Network,
    inputs: usize,
    disturbance: Option<Set>,
}

impl Plant {
    /// The plant of a network that reads the state followed by the input, and gives the next state.
    pub fn new(step: &Network) -> Result<Self> {
        let states = step.output_len();
        Self::from_fn(states, step.input_len().saturating_sub(states), |x, u| step.call(&Expr::concat([x, u])))
    }

    /// The plant `x -> step(x, u)`.
    pub fn from_fn(states: usize, inputs: usize, step: impl FnOnce(&Expr, &Expr) -> Expr) -> Result<Self> {
        Self::trace(states, inputs, None, |x, u, _| step(x, u))
    }

    /// The plant `x -> step(x, u, w)`, where `w` is drawn from `disturbance` afresh at each step.
    pub fn disturbed(
        states: usize,
        inputs: usize,
        disturbance: &Set,
        step: impl FnOnce(&Expr, &Expr, &Expr) -> Expr,
    ) -> Result<Self> {
        Self::trace(states, inputs, Some(disturbance.clone()), step)
    }

    /// The plant `x -> a*x + b*u`.
    pub fn linear(
        a: impl TryInto<Matrix, Error: Into<Error>>,
        b: impl TryInto<Matrix, Error: Into<Error>>,
    ) -> Result<Self> {
        let (a, b) = state_space(a, b)?;
        Self::from_fn(a.rows(), b.columns(), |x, u| &a * x + &b * u)
    }

    /// The plant `dx/dt = a*x + b*u`, sampled every `period` with the input held in between.
    ///
    /// For a nilpotent `a`, such as a chain of integrators, the result is exact. Otherwise its
    /// coefficients are irrational and are rounded to floats, and to multiples of 2^-128; proofs are about those.
    /// Either way, they say nothing of the times between samples.
    pub fn zero_order_hold(
        a: impl TryInto<Matrix, Error: Into<Error>>,
        b: impl TryInto<Matrix, Error: Into<Error>>,
        period: impl Into<Expr>,
    ) -> Result<Self> {
        let (a, b) = state_space(a, b)?;
        let (a, b) = hold::discretize(&a, &b, &numbers::scalar("the period", period)?)?;
        Self::linear(a, b)
    }

    /// The plant behind an actuator that cuts each input off at `low` and `high`.
    pub fn saturated(&self, low: impl Into<Expr>, high: impl Into<Expr>) -> Result<Self> {
        let (low, high) = (low.into(), high.into());
        let ordered = low.le(&high);
        ordered.validate()?;
        if ordered.as_constant() != Some(true) {
            return Err(Error::invalid("the input limits", "must be constants, the low one first"));
        }
        Self::trace(self.state_len(), self.inputs, self.disturbance.clone(), |x, u, w| {
            self.next_under(x, &u.clamp(low, high), w)
        })
    }

    /// The loop closed by a controller, a network from the state to the input.
    pub fn close(&self, controller: &Network) -> Result<System> {
        self.check_controller(controller)?;
        let step = |x: &Expr, w: &Expr| self.next_under(x, &controller.call(x), w);
        match &self.disturbance {
            Some(set) => System::disturbed(self.state_len(), set, step),
            None => System::from_fn(self.state_len(), |x| step(x, &Expr::variable("w", 0))),
        }
    }

    /// The loop closed by a controller whose every output is multiplied by an unknown gain between
    /// `1 - error` and `1 + error`, which may change at each step.
    ///
    /// A gain times a signal is not piecewise affine, but the set of its values is: the input becomes
    /// `u + clamp(d, -error*|u|, error*|u|)` for a free `d`, which joins the end of the disturbance.
    pub fn close_with_gain_error(&self, controller: &Network, error: impl Into<Expr>) -> Result<System> {
        self.check_controller(controller)?;
        let error = numbers::scalar("the gain error", error)?;
        if error.is_negative() {
            return Err(Error::invalid("the gain error", "must not be negative"));
        }
        let own = self.disturbance.as_ref().map_or(0, Set::point_len);
        let joined = Set::from_fn(own + self.inputs, |w| {
            Condition::all(self.disturbance.iter().map(|set| set.contains(&w.slice(0..own))))
        })?;
        System::disturbed(self.state_len(), &joined, |x, w| {
            let input = controller.call(x);
            let spread = input.abs() * error;
            self.next_under(x, &(input + w.slice(own..own + self.inputs).clamp(-&spread, &spread)), &w.slice(0..own))
        })
    }

    /// The number of entries of a state.
    pub fn state_len(&self) -> usize {
        self.step.output_len()
    }

    /// The number of entries of a control input.
    pub fn input_len(&self) -> usize {
        self.inputs
    }

    /// The step as a network of the state, the input and any disturbance, in that order.
    pub fn network(&self) -> &Network {
        &self.step
    }

    /// The set from which disturbances are drawn.
    pub fn disturbance(&self) -> Option<&Set> {
        self.disturbance.as_ref()
    }

    /// The state after `state` under `input`, in a plant without disturbance.
    pub fn next(&self, state: &Expr, input: &Expr) -> Expr {
        match self.disturbance {
            None => call(&self.step, &[state, input]),
            // Reports the missing disturbance as a shape error.
            Some(_) => call(&self.step, &[state, input, &Expr::variable("w", 0)]),
        }
    }

    /// Ignores `disturbance` if the plant has none.
    fn next_under(&self, state: &Expr, input: &Expr, disturbance: &Expr) -> Expr {
        if self.disturbance.is_some() {
            call(&self.step, &[state, input, disturbance])
        } else {
            self.next(state, input)
        }
    }

    fn trace(
        states: usize,
        inputs: usize,
        disturbance: Option<Set>,
        step: impl FnOnce(&Expr, &Expr, &Expr) -> Expr,
    ) -> Result<Self> {
        if states == 0 || inputs == 0 {
            return Err(Error::invalid("a plant", "needs at least one state and one input"));
        }
        let w = Expr::variable("w", disturbance.as_ref().map_or(0, Set::point_len));
        let variables = [Expr::variable("x", states), Expr::variable("u", inputs), w];
        let next = step(&variables[0], &variables[1], &variables[2]);
        let step = Network::new(&variables[..2 + usize::from(disturbance.is_some())], &[next])?;
        same_dimension("the plant's next state", states, step.output_len())?;
        Ok(Self { step, inputs, disturbance })
    }

    fn check_controller(&self, controller: &Network) -> Result<()> {
        same_dimension("the controller's input", self.state_len(), controller.input_len())?;
        same_dimension("the controller's output", self.inputs, controller.output_len())
    }
}

fn state_space(
    a: impl TryInto<Matrix, Error: Into<Error>>,
    b: impl TryInto<Matrix, Error: Into<Error>>,
) -> Result<(Matrix, Matrix)> {
    let (a, b) = (numbers::matrix(a)?, numbers::matrix(b)?);
    same_dimension("a row of A", a.rows(), a.columns())?;
    same_dimension("a column of B", a.rows(), b.rows())?;
    Ok((a, b))
}
