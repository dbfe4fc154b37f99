//! The least box around the states that can be reached at each step.

use amn_core::{Budget, Evidence, Optimum, Rational, Solver};

use crate::unrolling::{Unrolling, check_horizon};
use crate::{Error, Reach, Result};

/// Proved bounds on each entry of the state at one step.
#[derive(Clone, Debug, PartialEq)]
pub struct ReachBox {
    ranges: Vec<[f64; 2]>,
    tight: bool,
    evidence: Evidence,
}

impl ReachBox {
    /// The lower and upper bound of each entry, rounded outward; infinite where there is none.
    pub fn ranges(&self) -> &[[f64; 2]] {
        &self.ranges
    }

    /// Whether runs come within the budget's tolerance of every bound. Otherwise the search stopped
    /// early, and the box is sound but may be too large.
    pub fn is_tight(&self) -> bool {
        self.tight
    }

    /// What the bounds rest on.
    pub fn evidence(&self) -> Evidence {
        self.evidence
    }
}

impl Reach {
    /// The box of each step from 0 to the horizon. The list ends early at a step that no run
    /// reaches, because the initial set or the disturbance set is empty.
    ///
    /// Each side is an optimum over whole runs, so boxes do not swell from step to step.
    pub fn boxes(&self, solver: &dyn Solver, budget: &Budget) -> Result<Vec<ReachBox>> {
        self.validate()?;
        let steps = self.steps.ok_or_else(|| Error::invalid("a list of boxes", "needs `steps`"))?;
        check_horizon(steps)?;
        (0..=steps).map_while(|step| self.box_at(step, solver, budget).transpose()).collect()
    }

    pub(super) fn box_at(&self, step: usize, solver: &dyn Solver, budget: &Budget) -> Result<Option<ReachBox>> {
        let ranges = vec![[f64::NEG_INFINITY, f64::INFINITY]; self.system.state_len()];
        let mut found = ReachBox { ranges, tight: !budget.is_exhausted(), evidence: Evidence::Exact };
        if !found.tight {
            return Ok(Some(found));
        }
        let run = Unrolling::new(&self.system, step)?;
        let runs = run.query(self.init.contains(run.start()));
        for (axis, range) in found.ranges.iter_mut().enumerate() {
            let entry = run.end().at(axis);
            let sides = [
                (runs.clone().minimize(&entry), Rational::to_f64_down as fn(&Rational) -> f64),
                (runs.clone().maximize(&entry), Rational::to_f64_up),
            ];
            for (end, (query, round_outward)) in range.iter_mut().zip(sides) {
                match query.build()?.optimize(solver, budget)? {
                    Optimum::Optimal(solution) => {
                        *end = round_outward(&solution.bound);
                        found.evidence = found.evidence.max(solution.evidence);
                    }
                    Optimum::Infeasible(_) => return Ok(None),
                    Optimum::Unbounded(_) => {}
                    // An unfinished search does not say what its bound rests on, so none is claimed.
                    _ => found.tight = false,
                }
            }
        }
        Ok(Some(found))
    }
}
