//! The kinds of task, and the fields that each takes.

use std::fmt;

/// The word that begins a task.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TaskKind {
    /// The assertions hold wherever the requirements do.
    Prove,
    /// Some point meets the requirements.
    Find,
    /// The least value of the objective.
    Minimize,
    /// The greatest value of the objective.
    Maximize,
    /// One step maps a set into itself, or into another.
    Invariant,
    /// One step shrinks every scaled copy of a polyhedron.
    Contractive,
    /// Every run from a set stays safe, or arrives.
    Reach,
    /// Runs converge to an equilibrium.
    Lyapunov,
}

impl TaskKind {
    pub(crate) const ALL: [Self; 8] = [
        Self::Prove,
        Self::Find,
        Self::Minimize,
        Self::Maximize,
        Self::Invariant,
        Self::Contractive,
        Self::Reach,
        Self::Lyapunov,
    ];

    /// The word, as it is written in a model file.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Prove => "prove",
            Self::Find => "find",
            Self::Minimize => "minimize",
            Self::Maximize => "maximize",
            Self::Invariant => "invariant",
            Self::Contractive => "contractive",
            Self::Reach => "reach",
            Self::Lyapunov => "lyapunov",
        }
    }

    /// The fields that must be given, then those that may. A kind that holds statements has none.
    /// A `plant` stands in for the `system`.
    pub(crate) fn fields(self) -> (&'static [Field], &'static [Field]) {
        use Field::*;
        match self {
            Self::Prove | Self::Find | Self::Minimize | Self::Maximize => (&[], &[]),
            Self::Invariant => (&[System, Set], &[Into, Disturbance]),
            Self::Contractive => (&[System, Faces, Offsets], &[Rate]),
            Self::Reach => (
                &[System, Init],
                &[Always, Finally, Steps, Disturbance, Lemma, Plant, Controller, Period, Memory, Noise],
            ),
            Self::Lyapunov => {
                (&[System], &[Equilibrium, Domain, Covers, Rate, Candidate, Time, Plant, Controller, Period, Memory])
            }
        }
    }

    pub(crate) fn holds_statements(self) -> bool {
        self.fields().0.is_empty()
    }

    pub(crate) fn optimizes(self) -> bool {
        matches!(self, Self::Minimize | Self::Maximize)
    }
}

impl fmt::Display for TaskKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    System,
    Plant,
    Controller,
    Period,
    Memory,
    Noise,
    Disturbance,
    Set,
    Into,
    Faces,
    Offsets,
    Rate,
    Init,
    Always,
    Finally,
    Steps,
    Lemma,
    Equilibrium,
    Domain,
    Covers,
    Candidate,
    /// Its value is parsed as a truth: whether time is continuous.
    Time,
}

impl Field {
    /// The name and the body of a function that the field could take, if it takes one.
    pub(crate) fn example_function(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::Faces | Self::Offsets | Self::Rate | Self::Steps | Self::Equilibrium | Self::Time | Self::Period => {
                None
            }
            Self::System => Some(("step", "A*x")),
            Self::Plant => Some(("motion", "A*x")),
            Self::Controller => Some(("control", "K*x")),
            Self::Memory => Some(("update", "...")),
            Self::Candidate => Some(("v", "norm_inf(x)")),
            _ => Some(("inside", "abs(x) <= 1")),
        }
    }

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::System => "system",
            Self::Plant => "plant",
            Self::Controller => "controller",
            Self::Period => "period",
            Self::Memory => "memory",
            Self::Noise => "noise",
            Self::Disturbance => "disturbance",
            Self::Set => "set",
            Self::Into => "into",
            Self::Faces => "G",
            Self::Offsets => "w",
            Self::Rate => "rate",
            Self::Init => "init",
            Self::Always => "always",
            Self::Finally => "finally",
            Self::Steps => "steps",
            Self::Lemma => "lemma",
            Self::Equilibrium => "equilibrium",
            Self::Domain => "domain",
            Self::Covers => "covers",
            Self::Candidate => "candidate",
            Self::Time => "time",
        }
    }
}
