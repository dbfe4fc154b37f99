//! Tasks, ready for a solver.

mod caveats;
mod claims;
mod explanation;
mod fields;
mod flow;
mod lyapunov;
mod program;

pub use explanation::{Explanation, FailedAssertion, NamedValue};
pub(crate) use fields::Fields;
pub use lyapunov::Lyapunov;
pub use program::Program;

use amn_control::{Contraction, FlowReach, Invariance, Reach};
use amn_core::Query;

use crate::kind::TaskKind;

/// One task of a model file, with its loops and calls unrolled.
///
/// A claim of `amn-control` that was built in code converts into one, which is named after its kind.
#[derive(Clone, Debug)]
pub struct Task {
    pub(crate) name: String,
    pub(crate) kind: TaskKind,
    pub(crate) problem: Problem,
    pub(crate) horizon: Option<usize>,
    pub(crate) warnings: Vec<String>,
}

/// What a [`Task`] asks.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "the variants are released unboxed, and a file has few tasks")]
pub enum Problem {
    /// A `prove`, `find`, `minimize` or `maximize` task.
    Program(Program),
    /// An `invariant` task.
    Invariant(Invariance),
    /// A `contractive` task.
    Contractive(Contraction),
    /// A `reach` task with a `system`.
    Reach(Reach),
    /// A `lyapunov` task.
    Lyapunov(Lyapunov),
    /// A `reach` task with a `plant`.
    FlowReach(FlowReach),
}

impl Task {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its kind.
    pub fn kind(&self) -> TaskKind {
        self.kind
    }

    /// What it asks.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The one query that decides it. A control task has none, since it may take many.
    pub fn query(&self) -> Option<&Query> {
        match &self.problem {
            Problem::Program(program) => Some(program.query()),
            _ => None,
        }
    }

    /// The `steps` of a `reach` task, if it has a last step.
    pub fn horizon(&self) -> Option<usize> {
        self.horizon
    }

    /// What looked unintended in the task's own lines, and whether the file approximates a network.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
