//! What can be done with a claim.

use amn_core::{Budget, Expr, Network, Solver};
use amn_plot::Figure;

use super::claim::{Certificate, Report, Stability};
use super::proof::{self, Checker, Obligation};
use super::{figures, search};
use crate::{Error, Result, Set};

impl Stability {
    /// Searches for a certificate, or for evidence that there is none.
    ///
    /// # Errors
    /// If the parts of the claim do not fit together, or the solver cannot take its queries.
    pub fn prove(&self, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        self.validate()?;
        search::prove(self, solver, budget)
    }

    /// Checks a certificate without any search for a function. One that fails leaves the claim unknown.
    ///
    /// # Errors
    /// If the certificate is malformed or belongs to another kind of claim, or if the solver cannot take its queries.
    pub fn check(&self, certificate: &Certificate, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        self.admit(certificate)?;
        Checker::new(self, solver).report(certificate, budget)
    }

    /// The queries that prove the claim if none of them has a solution.
    ///
    /// The steps that are no queries, which are matrix inequalities and set propagation, are checked by this call.
    ///
    /// # Errors
    /// If the certificate is malformed or belongs to another kind of claim, or if one of those steps fails.
    pub fn obligations(&self, certificate: &Certificate) -> Result<Vec<Obligation>> {
        self.admit(certificate)?;
        proof::obligations(self, certificate)
    }

    /// Whether the check of a certificate integrates a differential equation: for a sampled loop, or up to an arrival.
    pub fn integrates(&self, certificate: &Certificate) -> bool {
        self.sampled.is_some() || (self.continuous && certificate.arrival().is_some_and(|time| time.is_positive()))
    }

    /// The Lyapunov function that a certificate stands for. If the equilibrium is only
    /// [enclosed](Certificate::equilibrium_bounds), it takes the offset from that.
    ///
    /// # Errors
    /// If the certificate is malformed, or belongs to another kind of claim.
    pub fn function(&self, certificate: &Certificate) -> Result<Network> {
        self.admit(certificate)?;
        let x = Expr::variable("x", self.states());
        let takes_offset = certificate.equilibrium_bounds().is_some();
        let state = if takes_offset { &x + certificate.equilibrium.clone() } else { x.clone() };
        Ok(Network::new(&[x], &[proof::value(self, certificate, &state)?])?)
    }

    /// The invariant region of attraction that a certificate stands for.
    ///
    /// # Errors
    /// As for [`function`](Self::function), or if the certificate has only a [`core`](Self::core).
    pub fn region(&self, certificate: &Certificate) -> Result<Set> {
        if certificate.arrival().is_some() {
            return Err(Error::invalid("the certificate", "has no region, but a core and a time of arrival in it"));
        }
        self.core(certificate)
    }

    /// The set on which `V` is proved to fall. It is the region, unless the certificate has an
    /// [`arrival`](Certificate::arrival).
    ///
    /// # Errors
    /// As for [`function`](Self::function).
    pub fn core(&self, certificate: &Certificate) -> Result<Set> {
        self.admit(certificate)?;
        proof::sublevel_set(self, certificate)
    }

    /// Pictures of a report, each with a short name: the state plane, and for a proof `V` along 200 runs.
    /// Above two states, the plane is the slice of the first two through the equilibrium.
    ///
    /// # Errors
    /// If the report belongs to another kind of claim.
    pub fn figures(&self, report: &Report) -> Result<Vec<(&'static str, Figure)>> {
        self.validate()?;
        report.certificate().map_or(Ok(()), |certificate| self.admit(certificate))?;
        figures::draw(self, report)
    }
}
