//! Why a query was not decided, as a type that code can branch on.

use crate::{Budget, Optimum, Outcome};

/// Why a solver answered `Unknown`, or refuses a query. The answer's text says more, for people.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// The budget was cancelled.
    Interrupted,
    /// Going on would take more than [`Budget::memory`].
    Memory,
    /// A point that no requirement excludes meets an undefined value, or may do so.
    UndefinedValue,
    /// The claim neither holds nor fails with a margin: it only touches, or fails only at irrational points.
    NoMargin,
    /// The method needs bounds on a variable, and the query gives none.
    UnboundedVariable,
    /// The objective falls past every bound that was tried.
    UnboundedObjective,
    /// The numbers are beyond the range or the tolerances of the back-end's floats.
    Numerical,
    /// The back-end does not take some kind of node in the query.
    UnsupportedNode,
    /// Any other reason, or the back-end gave only a text.
    Other,
}

/// An [`Outcome`] or an [`Optimum`], with its [`Reason`] if it is `Unknown`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explained<T> {
    /// The answer.
    pub answer: T,
    /// Why it is `Unknown`; nothing for any other answer.
    pub reason: Option<Reason>,
}

impl<T> Explained<T> {
    /// An `Unknown` answer with its reason.
    pub fn because(answer: T, reason: Reason) -> Self {
        Self { answer, reason: Some(reason) }
    }

    /// Another form of the answer, with the same reason.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Explained<U> {
        Explained { answer: convert(self.answer), reason: self.reason }
    }

    /// Puts an `Unknown` that has no better reason down to the budget, if that was cancelled.
    pub(crate) fn under(mut self, budget: &Budget) -> Self {
        if self.reason == Some(Reason::Other) && budget.is_cancelled() {
            self.reason = Some(Reason::Interrupted);
        }
        self
    }
}

/// An `Unknown` gets [`Reason::Other`].
impl From<Outcome> for Explained<Outcome> {
    fn from(answer: Outcome) -> Self {
        Self { reason: matches!(answer, Outcome::Unknown(_)).then_some(Reason::Other), answer }
    }
}

/// An `Unknown` gets [`Reason::Other`].
impl From<Optimum> for Explained<Optimum> {
    fn from(answer: Optimum) -> Self {
        Self { reason: matches!(answer, Optimum::Unknown(..)).then_some(Reason::Other), answer }
    }
}
