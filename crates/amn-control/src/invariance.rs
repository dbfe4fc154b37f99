//! One step keeps a set inside itself, or inside another.

use amn_core::{Budget, Solver};

use crate::error::same_dimension;
use crate::unrolling::Unrolling;
use crate::{Report, Result, Set, System};

/// The claim that one step maps a set into itself, under every disturbance.
#[derive(Clone, Debug)]
#[must_use]
pub struct Invariance {
    pub(crate) system: System,
    pub(crate) set: Set,
    pub(crate) target: Option<Set>,
}

impl Invariance {
    /// The claim that no run of `system` leaves `set`.
    pub fn new(system: &System, set: &Set) -> Self {
        Self { system: system.clone(), set: set.clone(), target: None }
    }

    /// Claims instead that one step maps the set into `target`.
    /// A second call adds to the first.
    pub fn maps_into(self, target: &Set) -> Self {
        Self { target: target.beside(self.target, self.system.state_len(), |a, b| a & b), ..self }
    }

    /// Decides the claim. A counterexample is one step from the set to a state outside the target.
    pub fn prove(&self, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        self.validate()?;
        let run = Unrolling::new(&self.system, 1)?;
        let target = self.target.as_ref().unwrap_or(&self.set);
        let verdict = run.ensure(&self.set.contains(run.start()), target.requirements(run.end()), solver, budget)?;
        let mut report = Report::from(verdict);
        report.warn_if_vacuous(Some(("the set", &self.set)), self.system.disturbance(), solver, budget)?;
        Ok(report)
    }

    pub(crate) fn validate(&self) -> Result<()> {
        same_dimension("the set", self.system.state_len(), self.set.point_len())?;
        self.target
            .iter()
            .try_for_each(|set| same_dimension("the target set", self.system.state_len(), set.point_len()))
    }
}
