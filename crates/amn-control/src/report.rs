//! What became of a claim.

use std::fmt;

use amn_core::{Budget, Evidence, Reason, Solver};
use amn_flow::{Counterexample, Tube};

use crate::finding::Finding;
use crate::lyapunov::Certificate;
use crate::{Induction, LeastRate, Result, Set, Trajectory, Waypoints};

/// Whether a claim holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It holds.
    Proved(Evidence),
    /// This run, replayed exactly or in enclosures, breaks it at its last state.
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
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Proved(evidence) => write!(out, "proved ({evidence})"),
            Self::Refuted(run) => write!(out, "refuted at {}", run.ending()),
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
    pub(crate) unknown_reason: Option<Reason>,
    pub(crate) reason: Option<String>,
    pub(crate) warnings: Vec<String>,
    pub(crate) least_rate: Option<LeastRate>,
    pub(crate) induction: Option<Induction>,
    pub(crate) stability: Option<Certificate>,
    pub(crate) waypoints: Option<Waypoints>,
    pub(crate) tube: Option<Tube>,
    pub(crate) violation: Option<Counterexample>,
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

    /// Why the verdict is unknown, if it is, as a type to branch on.
    pub fn unknown_reason(&self) -> Option<Reason> {
        self.unknown_reason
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

    /// The stability proof from which safety for all time follows, if that is how it was proved.
    /// [`Reach::by_stability`](crate::Reach::by_stability) checks it again.
    pub fn stability(&self) -> Option<&Certificate> {
        self.stability.as_ref()
    }

    /// The sets along which a [`Reach`](crate::Reach) claim was proved over its horizon. The list is
    /// empty if whole runs were unrolled.
    pub fn waypoints(&self) -> Option<&Waypoints> {
        self.waypoints.as_ref()
    }

    /// Boxes that hold every run, if set propagation proved the claim. No certificate covers such a proof.
    pub fn tube(&self) -> Option<&Tube> {
        self.tube.as_ref()
    }

    /// The time and the signals of the counterexample, if set propagation found it.
    pub fn violation(&self) -> Option<&Counterexample> {
        self.violation.as_ref()
    }

    /// Warns if a proved claim is about no run at all.
    pub(crate) fn warn_if_vacuous(
        &mut self,
        start: Option<(&str, &Set)>,
        disturbance: Option<&Set>,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<()> {
        if self.verdict.holds() != Some(true) {
            return Ok(());
        }
        for (name, set) in start.into_iter().chain(disturbance.map(|set| ("the disturbance set", set))) {
            if set.is_proved_empty(solver, budget)? {
                self.warnings.push(format!("{name} is empty, so the claim holds vacuously"));
            }
        }
        Ok(())
    }
}

impl From<Verdict> for Report {
    fn from(verdict: Verdict) -> Self {
        Self {
            unknown_reason: matches!(verdict, Verdict::Unknown(_)).then_some(Reason::Other),
            verdict,
            reason: None,
            warnings: Vec::new(),
            least_rate: None,
            induction: None,
            stability: None,
            waypoints: None,
            tube: None,
            violation: None,
        }
    }
}

impl From<Finding> for Report {
    fn from(finding: Finding) -> Self {
        match finding {
            Finding::Proved(evidence) => Verdict::Proved(evidence).into(),
            Finding::Refuted(run) => Verdict::Refuted(run).into(),
            Finding::Unknown(reason, text) => Self { unknown_reason: Some(reason), ..Verdict::Unknown(text).into() },
            Finding::TimedOut => Verdict::TimedOut.into(),
        }
    }
}
