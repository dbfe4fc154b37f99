//! What the tests of claims share.
#![allow(dead_code, reason = "each test file uses its own part")]

use std::sync::Mutex;

use amn_control::Set;
use amn_core::{Budget, Outcome, Query, Rational, Result, Solver};

pub(crate) fn solver() -> impl Solver {
    amn_bab::BranchAndBound::new()
}

pub(crate) fn budget() -> Budget {
    Budget::new().with_threads(1)
}

pub(crate) fn exact(text: &str) -> Rational {
    text.parse().unwrap()
}

/// The points whose every entry is within `radius` of zero.
pub(crate) fn cube(dimension: usize, radius: &str) -> Set {
    Set::from_fn(dimension, |x| x.le(exact(radius)) & x.ge(-exact(radius))).unwrap()
}

/// Gives one answer to everything.
pub(crate) struct Stubborn(pub(crate) Outcome);

impl Solver for Stubborn {
    fn decide(&self, _: &Query, _: &Budget) -> Result<Outcome> {
        Ok(self.0.clone())
    }
}

/// Solves, and keeps the queries that have no solution.
#[derive(Default)]
pub(crate) struct Recorder(Mutex<Vec<Query>>);

impl Solver for Recorder {
    fn decide(&self, query: &Query, budget: &Budget) -> Result<Outcome> {
        let outcome = solver().decide(query, budget)?;
        if matches!(outcome, Outcome::Unsat(_)) {
            self.0.lock().unwrap().push(query.clone());
        }
        Ok(outcome)
    }
}

impl Recorder {
    /// A solver that knows the recorded answers and nothing else, as a checker of certificates does.
    pub(crate) fn into_replay(self) -> impl Solver {
        Replay(self.0.into_inner().unwrap())
    }
}

struct Replay(Vec<Query>);

impl Solver for Replay {
    fn decide(&self, query: &Query, _: &Budget) -> Result<Outcome> {
        let known = self.0.contains(query);
        Ok(if known { Outcome::Unsat(amn_core::Evidence::Exact) } else { Outcome::Unknown("not recorded".into()) })
    }
}
