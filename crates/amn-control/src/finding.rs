//! Verdicts on the parts of a claim.

use amn_core::{Budget, Evidence, Outcome, Reason};

use crate::{Result, Trajectory};

/// A [`Verdict`](crate::Verdict) whose `Unknown` has a typed reason too.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Finding {
    Proved(Evidence),
    Refuted(Trajectory),
    Unknown(Reason, String),
    TimedOut,
}

impl Finding {
    /// The finding when no argument was found, or the given one fails.
    pub(crate) fn no_argument(text: impl Into<String>) -> Self {
        Self::Unknown(Reason::Other, text.into())
    }

    /// The finding when `budget` has run out.
    pub(crate) fn stopped(budget: &Budget) -> Self {
        match budget.stopped() {
            Outcome::Unknown(text) => Self::Unknown(Reason::Interrupted, text),
            _ => Self::TimedOut,
        }
    }

    /// Whether the claim holds, if that was decided.
    pub(crate) fn holds(&self) -> Option<bool> {
        match self {
            Self::Proved(_) => Some(true),
            Self::Refuted(_) => Some(false),
            Self::Unknown(..) | Self::TimedOut => None,
        }
    }

    /// The finding on this claim together with a second, which is checked only if this one is proved.
    pub(crate) fn and_then(self, second: impl FnOnce() -> Result<Self>) -> Result<Self> {
        let Self::Proved(first) = self else { return Ok(self) };
        Ok(match second()? {
            Self::Proved(second) => Self::Proved(first.max(second)),
            other => other,
        })
    }
}
