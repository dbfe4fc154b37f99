//! The box around a set, which set propagation starts from.

use amn_core::{Budget, Evidence, Explained, Expr, Optimum, Query, Reason, Solver};
use amn_flow::BoundedSet;

use crate::finding::Finding;
use crate::{Result, Set};

/// A side may be this far outside the set. Pieces outside it are dropped later, so a tight fit is not worth its time.
const TOLERANCE: f64 = 1e-6;

/// What is known of the extent of a set.
pub(crate) enum Bounding {
    /// The set lies in this box.
    Bounded(BoundedSet, Evidence),
    Empty(Evidence),
    /// It is unbounded, or the solver could not tell. The finding is unknown or timed out.
    Failed(Finding),
}

impl Set {
    /// Reads the bounds off a box, and asks the solver for those of any other set. Messages call the set `name`.
    pub(crate) fn bounded(&self, name: &str, solver: &dyn Solver, budget: &Budget) -> Result<Bounding> {
        if let Some(set) = BoundedSet::from_box(self.query())? {
            return Ok(Bounding::Bounded(set, Evidence::Exact));
        }
        let x = Expr::variable("x", self.point_len());
        let points = Query::builder().variables([&x]).require(self.contains(&x));
        let budget = &budget.clone().with_tolerance(TOLERANCE);
        let (mut lower, mut upper, mut members) = (Vec::new(), Vec::new(), Vec::new());
        let mut evidence = Evidence::Exact;
        for entry in 0..self.point_len() {
            let sides = [
                (points.clone().minimize(x.at(entry)), &mut lower),
                (points.clone().maximize(x.at(entry)), &mut upper),
            ];
            for (query, corner) in sides {
                let Explained { answer, reason, .. } = query.build()?.optimize_explained(solver, budget)?;
                let unknown = |reason, text| Ok(Bounding::Failed(Finding::Unknown(reason, text)));
                match answer {
                    Optimum::Optimal(solution) => {
                        members.push(solution.witness.point().to_vec());
                        corner.push(solution.bound);
                        evidence = evidence.max(solution.evidence);
                    }
                    Optimum::Infeasible(evidence) => return Ok(Bounding::Empty(evidence)),
                    Optimum::Unbounded(_) => {
                        return unknown(
                            Reason::UnboundedVariable,
                            format!("{name} must be bounded, but its entry {entry} is not"),
                        );
                    }
                    Optimum::Unknown(_, text) => {
                        let text = format!("no bound was found on entry {entry} of {name}: {text}");
                        return unknown(reason.unwrap_or(Reason::Other), text);
                    }
                    _ => return Ok(Bounding::Failed(Finding::stopped(budget))),
                }
            }
        }
        Ok(Bounding::Bounded(BoundedSet::within(self.query(), &lower, &upper)?.with_members(members), evidence))
    }
}
