//! The tests that every back-end must pass.
//!
//! The suite holds queries whose answers are known without a solver: ties, strict inequalities, extreme
//! scales, objectives, cones, and seeded random networks. A wrong answer, an error or a panic always
//! fails. Where a variable is unbounded, a scale extreme or a guard a second-order cone, a back-end may
//! decline with a reason; it may also refuse a smooth node with [`Error::Unsupported`](crate::Error::Unsupported), but
//! not take it for anything else. Every other case it has to decide.
//!
//! ```
//! use amn_core::{Budget, Evidence, Outcome, Query, Result, Solver, conformance};
//!
//! struct Pessimist;
//!
//! impl Solver for Pessimist {
//!     fn decide(&self, _: &Query, _: &Budget) -> Result<Outcome> {
//!         Ok(Outcome::Unsat(Evidence::Exact))
//!     }
//! }
//!
//! let report = conformance::run(&Pessimist);
//! assert!(!report.passed());
//! assert!(report.to_string().contains("only at the tie: answered unsat"));
//! ```

mod case;
mod fixed;
mod random;
mod smooth;

use std::fmt;
use std::time::Duration;

use case::{Case, Grade};
pub use random::random_network;

use crate::{Budget, Query, Solver};

/// Runs the default [`Suite`]. A back-end's test is `assert!(report.passed(), "{report}")`.
pub fn run(solver: &dyn Solver) -> Report {
    Suite::new().run(solver)
}

/// The fixed cases, and those made from random networks.
#[derive(Clone, Debug)]
#[must_use]
pub struct Suite {
    seed: u64,
    random_networks: u64,
    timeout: Duration,
}

impl Default for Suite {
    fn default() -> Self {
        Self { seed: 0, random_networks: 12, timeout: Duration::from_secs(120) }
    }
}

impl Suite {
    /// Seed 0, 12 random networks, and two minutes for each case.
    pub fn new() -> Self {
        Self::default()
    }

    /// Numbers the random networks from `seed`. A failure names its network, which this can run alone.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Uses this many random networks; each gives several cases.
    pub fn with_random_networks(self, random_networks: u64) -> Self {
        Self { random_networks, ..self }
    }

    /// Allows this much time for each case.
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// The name and query of each case without smooth nodes, to debug a failure or to try an encoder.
    pub fn queries(&self) -> impl Iterator<Item = (String, Query)> {
        self.cases().map(|case| (case.name, case.query))
    }

    /// The name and query of each case with smooth nodes.
    pub fn smooth_queries(&self) -> impl Iterator<Item = (String, Query)> {
        smooth::cases().into_iter().map(|case| (case.name, case.query))
    }

    /// Puts every case to `solver`.
    pub fn run(&self, solver: &dyn Solver) -> Report {
        let mut report = Report {
            solver: solver.name().into(),
            right: 0,
            declined: Vec::new(),
            refused: Vec::new(),
            failures: Vec::new(),
        };
        let graded = self
            .cases()
            .chain(smooth::cases())
            .map(|case| (case.grade(solver, &Budget::new().with_timeout(self.timeout)), case.name));
        for (grade, name) in graded.chain(case::grade_stopping(solver)).chain([case::grade_no_objective(solver)]) {
            match grade {
                Grade::Right => report.right += 1,
                Grade::Declined(reason) => report.declined.push(format!("{name}: {reason}")),
                Grade::Refused(reason) => report.refused.push(format!("{name}: {reason}")),
                Grade::Failed(reason) => report.failures.push(format!("{name}: {reason}")),
            }
        }
        report
    }

    fn cases(&self) -> impl Iterator<Item = Case> {
        let seeds = (0..self.random_networks).map(|count| self.seed.wrapping_add(count));
        fixed::cases().into_iter().chain(seeds.flat_map(random::cases))
    }
}

/// How a back-end did. It prints as a summary, and a line for each case that was not answered rightly.
#[derive(Clone, Debug)]
#[must_use]
pub struct Report {
    solver: String,
    right: usize,
    declined: Vec<String>,
    refused: Vec<String>,
    failures: Vec<String>,
}

impl Report {
    /// Whether no case failed.
    pub fn passed(&self) -> bool {
        self.failures.is_empty()
    }

    /// Each failed case, as its name and what went wrong.
    pub fn failures(&self) -> &[String] {
        &self.failures
    }

    /// Each case that was declined, and may be, as its name and the back-end's reason.
    pub fn declined(&self) -> &[String] {
        &self.declined
    }

    /// Each case with a smooth node that the back-end said it does not take, as its name and that message.
    pub fn refused(&self) -> &[String] {
        &self.refused
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (declined, failed) = (self.declined.len(), self.failures.len());
        write!(out, "{}: {} right, {declined} declined, {failed} failed", self.solver, self.right)?;
        if !self.refused.is_empty() {
            write!(out, ", {} with smooth nodes refused", self.refused.len())?;
        }
        self.failures.iter().try_for_each(|failure| write!(out, "\n  FAILED {failure}"))?;
        self.declined.iter().try_for_each(|reason| write!(out, "\n  declined {reason}"))
    }
}
