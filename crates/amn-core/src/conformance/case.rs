//! One query with its known answer, and the grading of a back-end on it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use crate::{
    Budget, Cancellation, Condition, Error, Explained, Expr, Optimum, Outcome, Query, QueryBuilder, Rational, Reason,
    Result, Solver,
};

pub(super) struct Case {
    pub(super) name: String,
    pub(super) query: Query,
    expected: Expected,
    may_decline: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Expected {
    Sat,
    Unsat,
    /// The infimum, or the supremum of a maximisation.
    Best(Rational),
    Unbounded,
    /// There is no solution, but some point meets an undefined value.
    Undefined,
}

pub(super) enum Grade {
    Right,
    Declined(String),
    /// The back-end said that it does not take this kind of query.
    Refused(String),
    Failed(String),
}

impl Case {
    pub(super) fn new(name: impl Into<String>, query: QueryBuilder, expected: Expected) -> Self {
        let query = query.build().expect("the suite's own queries are well formed");
        Self { name: name.into(), query, expected, may_decline: false }
    }

    pub(super) fn deciding(name: impl Into<String>, condition: Condition, holds_somewhere: bool) -> Self {
        Self::new(
            name,
            Query::builder().require(condition),
            if holds_somewhere { Expected::Sat } else { Expected::Unsat },
        )
    }

    pub(super) fn optional(self) -> Self {
        Self { may_decline: true, ..self }
    }

    pub(super) fn grade(&self, solver: &dyn Solver, budget: &Budget) -> Grade {
        let grade = guarded(|| match (self.query.minimized(), &self.expected) {
            (None, _) | (_, Expected::Sat) => Ok(self.grade_outcome(self.query.solve_explained(solver, budget)?)),
            _ => Ok(self.grade_optimum(self.query.optimize(solver, budget)?)),
        });
        match grade {
            Grade::Declined(reason) | Grade::Refused(reason) if reason.trim().is_empty() => {
                Grade::Failed("declined without a reason".into())
            }
            Grade::Declined(reason) | Grade::Refused(reason) if !self.may_decline => {
                Grade::Failed(format!("not decided: {reason}"))
            }
            Grade::Refused(reason) if !self.query.graph().has_smooth_nodes() => Grade::Declined(reason),
            grade => grade,
        }
    }

    fn grade_outcome(&self, outcome: Explained<Outcome>) -> Grade {
        match outcome.answer {
            Outcome::Unknown(_)
                if self.expected == Expected::Undefined && outcome.reason == Some(Reason::UndefinedValue) =>
            {
                Grade::Right
            }
            Outcome::Sat(_) => self.compare("sat", self.expected == Expected::Sat),
            Outcome::Unsat(_) => self.compare("unsat", self.expected == Expected::Unsat),
            Outcome::Unknown(reason) => Grade::Declined(reason),
            Outcome::TimedOut => Grade::Declined("timed out".into()),
        }
    }

    fn grade_optimum(&self, optimum: Optimum) -> Grade {
        let allows = |bound: &Rational| match &self.expected {
            Expected::Best(best) => {
                if self.query.maximizes() {
                    bound >= best
                } else {
                    bound <= best
                }
            }
            expected => *expected == Expected::Unsat,
        };
        match optimum {
            // The replay has shown that the value is attained, and close to the bound.
            Optimum::Optimal(solution) => {
                let slack = Budget::new().gap_at(&solution.bound);
                let weakened = if self.query.maximizes() { &solution.bound + slack } else { &solution.bound - slack };
                let claimed = if solution.evidence == crate::Evidence::Exact { &solution.bound } else { &weakened };
                self.compare(&format!("optimal with the bound {}", solution.bound), allows(claimed))
            }
            Optimum::Infeasible(_) => self.compare("infeasible", self.expected == Expected::Unsat),
            Optimum::Unbounded(_) => self.compare("unbounded", self.expected == Expected::Unbounded),
            Optimum::Unknown(_, reason) => Grade::Declined(reason),
            Optimum::TimedOut(_) => Grade::Declined("timed out".into()),
        }
    }

    fn compare(&self, answer: &str, is_right: bool) -> Grade {
        let truth = match &self.expected {
            Expected::Sat => "there is a solution".into(),
            Expected::Unsat => "there is no solution".into(),
            Expected::Best(best) => format!("the best value is {best}"),
            Expected::Unbounded => "the objective is unbounded".into(),
            Expected::Undefined => "a value is undefined".into(),
        };
        if is_right { Grade::Right } else { Grade::Failed(format!("answered {answer}, but {truth}")) }
    }
}

/// With a budget that is already exhausted, a back-end must not start on a search. No clock is involved.
pub(super) fn grade_stopping(solver: &dyn Solver) -> [(Grade, String); 2] {
    // Six points do not fit a unit apart, which only a search through their orders shows.
    let x = Expr::variable("x", 6);
    let apart = (0..6).flat_map(|i| (0..i).map(move |j| (i, j))).map(|(i, j)| (x.at(i) - x.at(j)).abs().ge(1));
    let crowded = Condition::all(apart) & x.ge(0) & x.le(4.5);
    let cancellation = Cancellation::new();
    cancellation.cancel();
    let budgets = [
        ("a deadline in the past", Budget::new().with_timeout(Duration::ZERO)),
        ("a cancelled budget", Budget::new().with_cancellation(cancellation)),
    ];
    budgets.map(|(name, budget)| {
        let grade = guarded(|| match (Query::new(&crowded)?.solve(solver, &budget)?, budget.stopped()) {
            (outcome, stopped) if outcome == stopped => Ok(Grade::Right),
            (outcome, stopped) => Ok(Grade::Failed(format!("answered {outcome:?}, not {stopped:?}"))),
        });
        (
            if let Grade::Declined(reason) | Grade::Refused(reason) = grade { Grade::Failed(reason) } else { grade },
            name.into(),
        )
    })
}

/// There is nothing to minimise in a query without an objective, so any optimum would be made up.
pub(super) fn grade_no_objective(solver: &dyn Solver) -> (Grade, String) {
    let grade = guarded(|| {
        let x = Expr::variable("x", 1);
        Ok(match solver.minimize(&Query::new(&(x.ge(0) & x.le(1)))?, &Budget::new()) {
            Ok(optimum) => Grade::Failed(format!("answered {optimum:?}, not an error")),
            Err(_) => Grade::Right,
        })
    });
    (grade, "minimising without an objective".into())
}

/// Turns errors and panics into grades.
fn guarded(attempt: impl FnOnce() -> Result<Grade>) -> Grade {
    match catch_unwind(AssertUnwindSafe(attempt)) {
        Ok(Ok(grade)) => grade,
        Ok(Err(Error::Unsupported(reason))) => Grade::Refused(reason),
        Ok(Err(error)) => Grade::Failed(error.to_string()),
        Err(_) => Grade::Failed("panicked".into()),
    }
}
