//! The claim, and what can be done with it.

use amn_core::{Budget, Condition, Expr, Network, Rational, Solver};
use amn_plot::Figure;

use super::proof::{self, Checker};
use super::{Certificate, Obligation, Report, figures, search};
use crate::error::same_dimension;
use crate::{Error, Result, Set, System, numbers};

/// The claim that a system converges exponentially to an equilibrium, from every state of a region.
///
/// The region is a sublevel set of a function `V`, is invariant, and contains a neighbourhood of the
/// equilibrium. On it, `V` lies between two positive multiples of the distance to the equilibrium, and
/// `V(f(x)) <= rate*V(x)` with `rate < 1`. In continuous time, `dV/dt <= -rate*V` with `rate > 0` along
/// every Filippov solution. With neither a domain nor a set to cover, the region is everything.
#[derive(Clone, Debug)]
#[must_use]
pub struct Stability {
    pub(super) system: System,
    pub(super) continuous: bool,
    pub(super) equilibrium: Vec<Rational>,
    pub(super) domain: Option<Set>,
    pub(super) covers: Option<Set>,
    pub(super) rate: Option<Rational>,
    pub(super) candidate: Option<Network>,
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
            continuous: false,
            equilibrium,
            domain: None,
            covers: None,
            rate: None,
            candidate: None,
            mistake: None,
        }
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

    /// Searches for a certificate, or for evidence that there is none.
    ///
    /// # Errors
    /// If the parts of the claim do not fit together, or the solver cannot take its queries.
    pub fn prove(&self, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        self.validate()?;
        search::prove(self, solver, budget)
    }

    /// Checks a certificate without any search. One that fails leaves the claim unknown.
    ///
    /// # Errors
    /// As for [`obligations`](Self::obligations), or if the solver cannot take them.
    pub fn check(&self, certificate: &Certificate, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        Checker::new(self, solver).report(certificate, budget)
    }

    /// The queries that prove the claim if none of them has a solution.
    ///
    /// # Errors
    /// If the certificate is malformed, or belongs to another kind of claim.
    pub fn obligations(&self, certificate: &Certificate) -> Result<Vec<Obligation>> {
        self.admit(certificate)?;
        proof::obligations(self, certificate)
    }

    /// The Lyapunov function that a certificate stands for.
    ///
    /// # Errors
    /// As for [`obligations`](Self::obligations).
    pub fn function(&self, certificate: &Certificate) -> Result<Network> {
        self.admit(certificate)?;
        let x = Expr::variable("x", self.states());
        let value = proof::value(self, certificate, &x)?;
        Ok(Network::new(&[x], &[value])?)
    }

    /// The invariant region of attraction that a certificate stands for.
    ///
    /// # Errors
    /// As for [`obligations`](Self::obligations).
    pub fn region(&self, certificate: &Certificate) -> Result<Set> {
        let function = self.function(certificate)?;
        Set::from_fn(self.states(), |x| {
            let below = certificate.level().map_or(true.into(), |level| function.call(x).le(level));
            if self.candidate.is_some() { self.in_domain(x) & below } else { below }
        })
    }

    /// Pictures of a report, each with a short name: the state plane, and for a proof `V` along 200 runs.
    /// Above two states, the plane is the slice of the first two through the equilibrium.
    ///
    /// # Errors
    /// If the report belongs to another kind of claim.
    pub fn figures(&self, report: &Report) -> Result<Vec<(&'static str, Figure)>> {
        self.validate()?;
        figures::draw(self, report)
    }

    pub(super) fn states(&self) -> usize {
        self.system.state_len()
    }

    pub(super) fn in_domain(&self, x: &Expr) -> Condition {
        self.domain.as_ref().map_or(true.into(), |domain| domain.contains(x))
    }

    /// Where the claim says outright that every run converges.
    pub(super) fn must_converge(&self, x: &Expr) -> Condition {
        self.covers.as_ref().map_or(self.domain.is_none().into(), |covers| covers.contains(x))
    }

    /// How far a state is from the equilibrium given, in the maximum norm.
    pub(super) fn distance_to(&self, state: &[Rational]) -> Rational {
        state.iter().zip(&self.equilibrium).map(|(a, b)| (a - b).abs()).max().unwrap_or_default()
    }

    /// Where the state rests.
    pub(super) fn rests(&self, x: &Expr) -> Condition {
        let image = self.system.network().call(x);
        if self.continuous { image.equals(0) } else { image.equals(x) }
    }

    fn mistaken(self, error: Error) -> Self {
        Self { mistake: self.mistake.or(Some(error)), ..self }
    }

    fn admit(&self, certificate: &Certificate) -> Result<()> {
        self.validate()?;
        certificate
            .misfit(self)
            .map_or(Ok(()), |why| Err(Error::invalid("the certificate", format!("does not fit the claim: {why}"))))
    }

    fn validate(&self) -> Result<()> {
        self.mistake.clone().map_or(Ok(()), Err)?;
        let states = self.states();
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

    pub(super) fn is_rate(&self, rate: &Rational) -> bool {
        if self.continuous { rate.is_positive() } else { !rate.is_negative() && *rate < Rational::ONE }
    }
}
