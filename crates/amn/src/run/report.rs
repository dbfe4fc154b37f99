//! What became of a task.

use std::fmt;
use std::fs::File;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use amn_core::{Evidence, Rational};
use amn_flow::Tube;
use amn_lang::{FailedAssertion, NamedValue, TaskKind};

/// The answer to a task, in a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// The claim holds.
    Proved,
    /// The claim is false.
    Refuted,
    /// A point meets the requirements.
    Found,
    /// No point does.
    Infeasible,
    /// The witness attains the value, and nothing beats the bound.
    Optimal,
    /// The objective passes any bound.
    Unbounded,
    /// It was not decided, for the report's reason.
    Unknown,
    /// The deadline passed.
    TimedOut,
}

impl Verdict {
    /// Whether the task came out as its author hoped, if it was decided.
    pub fn succeeded(self) -> Option<bool> {
        match self {
            Self::Proved | Self::Found | Self::Optimal => Some(true),
            Self::Refuted | Self::Infeasible | Self::Unbounded => Some(false),
            Self::Unknown | Self::TimedOut => None,
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Proved => "proved",
            Self::Refuted => "refuted",
            Self::Found => "found",
            Self::Infeasible => "infeasible",
            Self::Optimal => "optimal",
            Self::Unbounded => "unbounded",
            Self::Unknown => "unknown",
            Self::TimedOut => "timed-out",
        })
    }
}

/// A verdict with all that supports it. What does not apply to a task is empty.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The task's name.
    pub name: String,
    /// The task's kind.
    pub kind: TaskKind,
    /// The answer.
    pub verdict: Verdict,
    /// What the answer rests on. A witness is always exact, since it has been replayed.
    pub evidence: Option<Evidence>,
    /// The wall-clock time taken.
    pub elapsed: Duration,
    /// Why the verdict is what it is, in a sentence.
    pub reason: Option<String>,
    /// The best objective attained or, for a `contractive` task, the least rate proved.
    pub value: Option<Rational>,
    /// Whether the true value is irrational, so that `value` is rounded to the safe side.
    pub value_is_rounded: bool,
    /// Nothing beats this.
    pub bound: Option<Rational>,
    /// The unknowns; for a control task the state `x` and any disturbances `w`, joined in time order.
    /// A flow adds `w_from`, the time from which each value of `w` holds, and the `noise` at each sample.
    pub witness: Option<Vec<NamedValue>>,
    /// The task's own `let`s at the witness.
    pub values: Vec<NamedValue>,
    /// The first assertion that fails at the witness.
    pub failed_assertion: Option<FailedAssertion>,
    /// The states of the run from the witness. Those of a smooth system or a flow are rounded.
    pub trajectory: Vec<Vec<Rational>>,
    /// For a flow, the time of each of those states. The claim fails at the last.
    pub times: Vec<Rational>,
    /// Boxes that hold every run, if set propagation proved the claim.
    pub tube: Option<Tube>,
    /// The exact fixed point that a `lyapunov` task found.
    pub equilibrium: Option<Vec<Rational>>,
    /// If that is irrational, the corners of a box that holds it and no other.
    pub equilibrium_bounds: Option<[Vec<Rational>; 2]>,
    /// If the proof has a core instead of a region, the time by which all runs have arrived in it.
    pub arrival: Option<Rational>,
    /// The decay rate that it proved.
    pub rate: Option<Rational>,
    /// Model text that defines `equilibrium`, `rate`, `fn V` and `fn region` when appended to the file.
    pub certificate: Option<String>,
    /// Reasons for which the verdict may mean less than it seems.
    pub warnings: Vec<String>,
    pub(super) analysis: Option<Analysis>,
    /// The task's entries in a certificate.
    pub(super) proof: Option<Arc<Mutex<File>>>,
}

/// The full report of `amn-control`, which figures need.
#[derive(Clone, Debug)]
pub(super) enum Analysis {
    Safety(Box<amn_control::Report>),
    Stability(Box<amn_control::lyapunov::Report>),
}

impl Report {
    /// A report with only a verdict, as for a task that was stopped from outside.
    #[doc(hidden)]
    pub fn new(name: impl Into<String>, kind: TaskKind, verdict: Verdict) -> Self {
        Self {
            name: name.into(),
            kind,
            verdict,
            evidence: None,
            elapsed: Duration::ZERO,
            reason: None,
            value: None,
            value_is_rounded: false,
            bound: None,
            witness: None,
            values: Vec::new(),
            failed_assertion: None,
            trajectory: Vec::new(),
            times: Vec::new(),
            tube: None,
            equilibrium: None,
            equilibrium_bounds: None,
            arrival: None,
            rate: None,
            certificate: None,
            warnings: Vec::new(),
            analysis: None,
            proof: None,
        }
    }

    /// Whether [`certify_task`](super::certify_task) has made a certificate for the verdict.
    pub fn is_certified(&self) -> bool {
        self.proof.is_some()
    }

    /// The full report on a `lyapunov` task, whose certificate gives `V` and the region as a network and a set.
    pub fn stability(&self) -> Option<&amn_control::lyapunov::Report> {
        match self.analysis.as_ref()? {
            Analysis::Stability(found) => Some(found),
            Analysis::Safety(_) => None,
        }
    }

    pub(super) fn conclude(&mut self, verdict: Verdict, evidence: Evidence) {
        (self.verdict, self.evidence) = (verdict, Some(evidence));
    }

    pub(super) fn give_up(&mut self, reason: String) {
        (self.verdict, self.evidence, self.reason) = (Verdict::Unknown, None, Some(reason));
    }
}
