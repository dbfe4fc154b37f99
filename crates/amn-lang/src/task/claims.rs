//! Claims that were built in code as tasks, so that they get the same reports and certificates.

use amn_control::lyapunov::Stability;
use amn_control::{Contraction, FlowReach, Invariance, Reach};

use super::{Lyapunov, Problem, Task};
use crate::kind::TaskKind;

fn task(kind: TaskKind, horizon: Option<usize>, problem: Problem) -> Task {
    Task { name: kind.as_str().to_owned(), kind, problem, horizon, warnings: Vec::new() }
}

impl From<Invariance> for Task {
    fn from(claim: Invariance) -> Self {
        task(TaskKind::Invariant, None, Problem::Invariant(claim))
    }
}

impl From<Contraction> for Task {
    fn from(claim: Contraction) -> Self {
        task(TaskKind::Contractive, None, Problem::Contractive(claim))
    }
}

impl From<Reach> for Task {
    fn from(claim: Reach) -> Self {
        task(TaskKind::Reach, claim.horizon(), Problem::Reach(claim))
    }
}

impl From<FlowReach> for Task {
    fn from(claim: FlowReach) -> Self {
        task(TaskKind::Reach, Some(claim.horizon()), Problem::FlowReach(claim))
    }
}

impl From<Stability> for Task {
    fn from(claim: Stability) -> Self {
        task(TaskKind::Lyapunov, None, Problem::Lyapunov(Lyapunov::unwritten(claim)))
    }
}
