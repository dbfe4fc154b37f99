//! Why an enclosure proved nothing.

use std::fmt;

use amn_core::Function;

/// One of the sets that a [`Claim`](crate::Claim) requires runs to be in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Requirement {
    /// The set that holds at all times.
    Always,
    /// The set that holds at the end.
    Finally,
    /// The set that holds at some sample.
    Until,
}

impl fmt::Display for Requirement {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Always => "always",
            Self::Finally => "finally",
            Self::Until => "until",
        })
    }
}

/// What ended an enclosure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// It grew without useful bound, as it must where a solution escapes to infinity.
    TooWide {
        /// The entry of the state in which it did.
        state: usize,
    },
    /// It reached out of the domain of this function.
    Undefined(Function),
    /// It reached out of a set of the claim, though no run was found that does.
    Undecided(Requirement),
    /// It lay on both sides of a jump, where a derivative was asked for.
    Jump,
    /// It would not fit in the budget's memory.
    Memory,
    /// The budget ran out.
    Stopped,
}

/// When, where and why an enclosure was lost. It does not show that the claim is false.
#[derive(Clone, Debug, PartialEq)]
pub struct Loss {
    pub(crate) cause: Cause,
    pub(crate) time: f64,
    pub(crate) is_discrete: bool,
    pub(crate) start: Vec<f64>,
    pub(crate) state: Vec<f64>,
}

impl Loss {
    /// Why it was lost.
    pub fn cause(&self) -> Cause {
        self.cause
    }

    /// About when it was lost; the step, in discrete time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The middle of the part of the initial set whose runs it held.
    pub fn start(&self) -> &[f64] {
        &self.start
    }

    /// The middle of the last enclosure.
    pub fn state(&self) -> &[f64] {
        &self.state
    }
}

impl fmt::Display for Loss {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let when = format!("{} {}", if self.is_discrete { "step" } else { "time" }, short(self.time));
        let (start, state) = (vector(&self.start), vector(&self.state));
        write!(out, "the enclosure of the runs from near {start} ")?;
        match self.cause {
            Cause::TooWide { state } => write!(out, "grows too wide in x[{state}]"),
            Cause::Undefined(function) => write!(out, "may make `{function}` undefined"),
            Cause::Undecided(requirement) => write!(out, "reaches out of `{requirement}`"),
            Cause::Jump => write!(out, "meets a jump"),
            Cause::Memory => write!(out, "needs more memory than is allowed"),
            Cause::Stopped => write!(out, "was stopped"),
        }?;
        write!(out, " at {when}, near the state {state}")?;
        match self.cause {
            Cause::Undecided(_) => write!(out, ", but no run was shown to"),
            _ => Ok(()),
        }
    }
}

impl std::error::Error for Loss {}

/// A number to six significant digits.
fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value) + 0.0;
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

fn vector(entries: &[f64]) -> String {
    format!("[{}]", Vec::from_iter(entries.iter().map(|&entry| short(entry))).join("; "))
}
