//! What comes of a claim.

use std::fmt;

use amn_core::{Evidence, Rational, Reason};

use super::Certificate;
use crate::numbers::show_exact;

/// The outcome of [`Stability::prove`](super::Stability::prove) or [`check`](super::Stability::check).
#[derive(Clone, Debug)]
pub struct Report {
    pub(crate) verdict: Verdict,
    pub(crate) evidence: Evidence,
    /// Why the verdict is unknown.
    pub(crate) reason: Reason,
    pub(crate) equilibrium: Option<Vec<Rational>>,
    pub(crate) rounds: usize,
    pub(crate) counterexamples: Vec<Vec<Rational>>,
    pub(crate) warnings: Vec<String>,
    /// The box about the states that the claim names, for pictures.
    pub(crate) extent: Option<Vec<[f64; 2]>>,
    /// A simulated run that speaks against the claim, for pictures.
    pub(crate) stray: Vec<Vec<f64>>,
    /// The steps, or the time, in which the slowest mode shrinks by a factor of `e`, for pictures.
    pub(crate) time_constant: Option<f64>,
}

/// Whether the claim holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It holds, as this verified certificate shows.
    Proved(Certificate),
    /// It is false, or with a candidate, that function does not show it.
    Refuted(Refutation),
    /// Neither was shown, for this reason.
    Unknown(String),
    /// The deadline passed.
    TimedOut,
}

/// One of the conditions that make up a Lyapunov proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Requirement {
    /// The system rests at the equilibrium.
    Equilibrium,
    /// `V` is at least a positive multiple of the distance to the equilibrium.
    Positivity,
    /// `V` is at most a multiple of that distance.
    Boundedness,
    /// In continuous time, `V` has no jump.
    Continuity,
    /// Near the equilibrium, all scales behave alike.
    Homogeneity,
    /// `V` falls at the rate.
    Decrease,
    /// In continuous time, `V` also falls along switching surfaces.
    Sliding,
    /// The domain holds the region, and a neighbourhood of the equilibrium.
    Domain,
    /// No run leaves the region.
    Invariance,
    /// The region contains the set to cover.
    Covers,
    /// Runs converge at the rate, whatever `V` is.
    Convergence,
}

/// Exact evidence against a claim.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refutation {
    condition: Requirement,
    state: Vec<Rational>,
    trajectory: Vec<Vec<Rational>>,
    explanation: String,
}

impl Report {
    pub(crate) fn new(verdict: Verdict) -> Self {
        Self {
            verdict,
            evidence: Evidence::Exact,
            reason: Reason::Other,
            equilibrium: None,
            rounds: 0,
            counterexamples: Vec::new(),
            warnings: Vec::new(),
            extent: None,
            stray: Vec::new(),
            time_constant: None,
        }
    }

    /// Whether the claim holds.
    pub fn verdict(&self) -> &Verdict {
        &self.verdict
    }

    /// The certificate, if the claim is proved.
    pub fn certificate(&self) -> Option<&Certificate> {
        match &self.verdict {
            Verdict::Proved(certificate) => Some(certificate),
            _ => None,
        }
    }

    /// What a proof or refutation rests on.
    pub fn evidence(&self) -> Option<Evidence> {
        self.verdict.holds().map(|_| self.evidence)
    }

    /// The kind of reason for an unknown verdict.
    pub fn reason(&self) -> Option<Reason> {
        matches!(self.verdict, Verdict::Unknown(_)).then_some(self.reason)
    }

    /// The exact fixed point, if one was found and is rational.
    pub fn equilibrium(&self) -> Option<&[Rational]> {
        self.equilibrium.as_deref()
    }

    /// How many certificates went to the solver.
    pub fn rounds(&self) -> usize {
        self.rounds
    }

    /// The states at which the solver rejected a certificate, in order.
    pub fn counterexamples(&self) -> &[Vec<Rational>] {
        &self.counterexamples
    }

    /// What the reader of the verdict should know, such as that the set to cover is empty.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl Refutation {
    pub(crate) fn new(condition: Requirement, state: &[Rational], explanation: impl Into<String>) -> Self {
        Self { condition, state: state.to_vec(), trajectory: Vec::new(), explanation: explanation.into() }
    }

    pub(crate) fn along(self, trajectory: Vec<Vec<Rational>>) -> Self {
        Self { trajectory, ..self }
    }

    /// The condition that fails.
    pub fn requirement(&self) -> Requirement {
        self.condition
    }

    /// The state at which it fails.
    pub fn state(&self) -> &[Rational] {
        &self.state
    }

    /// The run from that state, where it is part of the evidence; otherwise empty.
    pub fn trajectory(&self) -> &[Vec<Rational>] {
        &self.trajectory
    }
}

impl Verdict {
    /// Whether the claim is true, if that was decided.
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
            Self::Proved(certificate) => write!(out, "proved: {certificate}"),
            Self::Refuted(refutation) => write!(out, "refuted: {refutation}"),
            Self::Unknown(reason) => write!(out, "unknown: {reason}"),
            Self::TimedOut => write!(out, "timed-out"),
        }
    }
}

impl fmt::Display for Refutation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} fails at {}: {}", self.condition, show_exact(&self.state), self.explanation)
    }
}

impl fmt::Display for Requirement {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Equilibrium => "equilibrium",
            Self::Positivity => "positivity",
            Self::Boundedness => "boundedness",
            Self::Continuity => "continuity",
            Self::Homogeneity => "homogeneity",
            Self::Decrease => "decrease",
            Self::Sliding => "sliding",
            Self::Domain => "domain",
            Self::Invariance => "invariance",
            Self::Covers => "covers",
            Self::Convergence => "convergence",
        })
    }
}
