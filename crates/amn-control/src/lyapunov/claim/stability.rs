//! The claim.

use amn_core::{Condition, Expr, Network, Rational};

use crate::error::same_dimension;
use crate::{Error, Flow, Result, Set, System, numbers};

/// The claim that a system converges exponentially to an equilibrium, from every state of a region.
///
/// The region is a sublevel set of a function `V`, is invariant, and contains a neighbourhood of the
/// equilibrium. On it, `V` lies between two positive multiples of the distance to the equilibrium, and
/// `V(f(x)) <= rate*V(x)` with `rate < 1`. In continuous time, `dV/dt <= -rate*V` with `rate > 0` along
/// every Filippov solution. With neither a domain nor a set to cover, the region is everything.
///
/// A proof may instead have a [quadratic](super::Certificate::is_quadratic) `V`, an
/// [irrational](super::Certificate::equilibrium_bounds) equilibrium, or a core in which runs
/// [arrive](super::Certificate::arrival).
#[derive(Clone, Debug)]
#[must_use]
pub struct Stability {
    /// For a sampled loop, one Euler step. That has the same states of rest, and is otherwise only a guide.
    pub(crate) system: System,
    pub(crate) sampled: Option<Flow>,
    pub(crate) continuous: bool,
    pub(crate) equilibrium: Vec<Rational>,
    pub(crate) domain: Option<Set>,
    pub(crate) covers: Option<Set>,
    pub(crate) rate: Option<Rational>,
    pub(crate) candidate: Option<Network>,
    /// The first mistake in an option, which is reported when the claim is used.
    mistake: Option<Error>,
}

impl Stability {
    /// The claim that `system` is globally stable about a fixed point at or near the origin.
    pub fn new(system: &System) -> Self {
        let equilibrium = vec![Rational::ZERO; system.state_len()];
        let system = system.clone();
        Self {
            system,
            sampled: None,
            continuous: false,
            equilibrium,
            domain: None,
            covers: None,
            rate: None,
            candidate: None,
            mistake: None,
        }
    }

    /// The same for a differential equation. Under a sampled controller, the rate is a factor for each period, the
    /// domain must hold between samples too, and the state includes any memory.
    ///
    /// # Errors
    /// If the parts of the flow do not fit together, or it has a disturbance or noise.
    pub fn of_flow(flow: &Flow) -> Result<Self> {
        if flow.disturbance().is_some() || flow.noise().is_some() {
            return Err(Error::invalid("the plant", "of a stability claim must have no disturbance and no noise"));
        }
        flow.dynamics()?;
        let Some(controller) = flow.controller() else {
            return Ok(Self::new(&System::from_fn(flow.state_len(), |x| flow.plant().call(x))?).continuous());
        };
        let euler_step = System::from_fn(flow.state_len(), |state| {
            let x = state.slice(0..flow.plant().output_len());
            let velocity = flow.plant().call(&Expr::concat([&x, &controller.call(state)]));
            let memory = flow.memory().map(|memory| memory.call(state));
            Expr::concat([x + velocity * flow.period()].into_iter().chain(memory))
        })?;
        Ok(Self { sampled: Some(flow.clone()), ..Self::new(&euler_step) })
    }

    /// Reads the system as giving `dx/dt` instead of the next state.
    pub fn continuous(self) -> Self {
        Self { continuous: true, ..self }
    }

    /// The claim is about the fixed point nearest to this state in the maximum norm; with a candidate, the state itself.
    pub fn equilibrium(self, state: impl Into<Expr>) -> Self {
        match numbers::vector("the equilibrium", state) {
            Ok(equilibrium) => Self { equilibrium, ..self },
            Err(error) => self.mistaken(error),
        }
    }

    /// Keeps the region inside `domain`. Without [`covers`](Self::covers), the search makes it as large as it can.
    /// A second call adds to the first.
    pub fn domain(self, domain: &Set) -> Self {
        Self { domain: domain.beside(self.domain, self.system.state_len(), |a, b| a & b), ..self }
    }

    /// Requires the region to contain `set`.
    /// A second call adds to the first.
    pub fn covers(self, set: &Set) -> Self {
        Self { covers: set.beside(self.covers, self.system.state_len(), |a, b| a | b), ..self }
    }

    /// Requires this decay rate: a factor below 1, or in continuous time an exponent above 0.
    pub fn rate(self, rate: impl Into<Expr>) -> Self {
        match numbers::scalar("the rate", rate) {
            Ok(rate) => Self { rate: Some(rate), ..self },
            Err(error) => self.mistaken(error),
        }
    }

    /// Checks this function on all of the domain, instead of searching for one.
    pub fn candidate(self, function: &Network) -> Self {
        Self { candidate: Some(function.clone()), ..self }
    }

    /// Whether a function was given to check.
    pub fn has_candidate(&self) -> bool {
        self.candidate.is_some()
    }

    pub(crate) fn states(&self) -> usize {
        self.system.state_len()
    }

    /// Whether the loop is a piecewise-affine map or field.
    pub(crate) fn is_piecewise_affine(&self) -> bool {
        self.sampled.is_none() && !self.system.network().graph().has_smooth_nodes()
    }

    /// The share of `V` that a rate takes off in a step, or in a unit of time; and the rate for such a share.
    pub(crate) fn loss_of(&self, rate: &Rational) -> Rational {
        if self.continuous { rate.clone() } else { Rational::ONE - rate }
    }

    /// The share of a squared distance that is lost where the distance itself falls at `rate`.
    pub(crate) fn squared_loss_of(&self, rate: &Rational) -> Rational {
        if self.continuous { rate + rate } else { Rational::ONE - rate * rate }
    }

    pub(crate) fn in_domain(&self, x: &Expr) -> Condition {
        self.domain.as_ref().map_or(true.into(), |domain| domain.contains(x))
    }

    /// Where the claim says outright that every run converges.
    pub(crate) fn must_converge(&self, x: &Expr) -> Condition {
        self.covers.as_ref().map_or(self.domain.is_none().into(), |covers| covers.contains(x))
    }

    /// How far a state is from the equilibrium given, in the maximum norm.
    pub(crate) fn distance_to(&self, state: &[Rational]) -> Rational {
        state.iter().zip(&self.equilibrium).map(|(a, b)| (a - b).abs()).max().unwrap_or_default()
    }

    /// Where the state rests.
    pub(crate) fn rests(&self, x: &Expr) -> Condition {
        let image = self.system.network().call(x);
        if self.continuous { image.equals(0) } else { image.equals(x) }
    }

    fn mistaken(self, error: Error) -> Self {
        Self { mistake: self.mistake.or(Some(error)), ..self }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        self.mistake.clone().map_or(Ok(()), Err)?;
        let states = self.states();
        if self.sampled.is_some() && self.continuous {
            return Err(Error::invalid("a sampled loop", "has a rate for each period, and no continuous time"));
        }
        if self.system.disturbance().is_some() {
            return Err(Error::invalid("the system", "of a stability claim must have no disturbance"));
        }
        for (what, size) in [
            ("the equilibrium", Some(self.equilibrium.len())),
            ("the domain", self.domain.as_ref().map(Set::point_len)),
            ("the set to cover", self.covers.as_ref().map(Set::point_len)),
            ("the candidate's argument", self.candidate.as_ref().map(Network::input_len)),
        ] {
            same_dimension(what, states, size.unwrap_or(states))?;
        }
        if let Some(outputs) = self.candidate.as_ref().map(Network::output_len).filter(|outputs| *outputs != 1) {
            return Err(Error::invalid("the candidate", format!("must give one number, not {outputs}")));
        }
        match &self.rate {
            Some(rate) if !self.is_rate(rate) => {
                let range = if self.continuous { "above 0 in continuous time" } else { "at least 0 and below 1" };
                Err(Error::invalid("the rate", format!("must be {range}, not {}", rate.to_f64())))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn is_rate(&self, rate: &Rational) -> bool {
        if self.continuous { rate.is_positive() } else { !rate.is_negative() && *rate < Rational::ONE }
    }
}
