//! What became of a claim.

use std::fmt;

use amn_core::{Budget, Evidence, Solver};

use crate::{Induction, LeastRate, Result, Set, System, Trajectory, Waypoints};

/// Whether a claim holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It holds.
    Proved(Evidence),
    /// This run, replayed in exact arithmetic, breaks it at its last state.
    Refuted(Trajectory),
    /// It was not decided, for this reason.
    Unknown(String),
    /// The deadline passed.
    TimedOut,
}

impl Verdict {
    /// Whether the claim holds, if that was decided.
    pub fn holds(&self) -> Option<bool> {
        match self {
            Self::Proved(_) => Some(true),
            Self::Refuted(_) => Some(false),
            Self::Unknown(_) | Self::TimedOut => None,
        }
    }

    /// The verdict on this claim together with a second, which is checked only if this one is proved.
    pub(crate) fn and_then(self, second: impl FnOnce() -> Result<Self>) -> Result<Self> {
        let Self::Proved(first) = self else { return Ok(self) };
        Ok(match second()? {
            Self::Proved(second) => Self::Proved(first.max(second)),
            other => other,
        })
    }

    /// The verdict when `budget` has run out.
    pub(crate) fn stopped(budget: &Budget) -> Self {
        match budget.stopped() {
            amn_core::Outcome::Unknown(reason) => Self::Unknown(reason),
            _ => Self::TimedOut,
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Proved(evidence) => write!(out, "proved ({evidence})"),
            Self::Refuted(run) => write!(out, "refuted at step {}", run.steps()),
            Self::Unknown(reason) => write!(out, "unknown: {reason}"),
            Self::TimedOut => write!(out, "timed out"),
        }
    }
}

/// A verdict, with what else its check found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Report {
    pub(crate) verdict: Verdict,
    pub(crate) reason: Option<String>,
    pub(crate) warnings: Vec<String>,
    pub(crate) least_rate: Option<LeastRate>,
    pub(crate) induction: Option<Induction>,
    pub(crate) waypoints: Option<Waypoints>,
}

impl Report {
    /// Whether the claim holds.
    pub fn verdict(&self) -> &Verdict {
        &self.verdict
    }

    /// The run that breaks the claim, if it is refuted.
    pub fn counterexample(&self) -> Option<&Trajectory> {
        if let Verdict::Refuted(run) = &self.verdict { Some(run) } else { None }
    }

    /// What a counterexample shows, where there is more to say than that the claim fails.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// Reasons for which the verdict may mean less than it seems, such as an empty initial set.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The least rate, for a [`Contraction`](crate::Contraction) that was given none.
    pub fn least_rate(&self) -> Option<&LeastRate> {
        self.least_rate.as_ref()
    }

    /// The argument that proved a [`Reach`](crate::Reach) claim safe for all time, if one did.
    pub fn induction(&self) -> Option<&Induction> {
        self.induction.as_ref()
    }

    /// The sets along which a [`Reach`](crate::Reach) claim was proved over its horizon. The list is
    /// empty if whole runs were unrolled.
    pub fn waypoints(&self) -> Option<&Waypoints> {
        self.waypoints.as_ref()
    }

    /// Warns if a proved claim is about no run at all.
    pub(crate) fn warn_if_vacuous(
        &mut self,
        start: Option<(&str, &Set)>,
        system: &System,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<()> {
        if self.verdict.holds() != Some(true) {
            return Ok(());
        }
        for (name, set) in start.into_iter().chain(system.disturbance().map(|set| ("the disturbance set", set))) {
            if set.is_proved_empty(solver, budget)? {
                self.warnings.push(format!("{name} is empty, so the claim holds vacuously"));
            }
        }
        Ok(())
    }
}

impl From<Verdict> for Report {
    fn from(verdict: Verdict) -> Self {
        Self { verdict, reason: None, warnings: Vec::new(), least_rate: None, induction: None, waypoints: None }
    }
}
