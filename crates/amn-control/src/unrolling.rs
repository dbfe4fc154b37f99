//! A run of a system as expressions: the one place where claims become queries.

use amn_core::{Budget, Condition, Evidence, Explained, Expr, Outcome, Query, QueryBuilder, Reason, Solver, Witness};

use crate::finding::Finding;
use crate::numbers::show_exact;
use crate::trajectory::BITS;
use crate::{Error, Result, System, Trajectory};

/// Far beyond what a solver can take, and short of exhausting memory.
const MOST_STEPS: usize = 100_000;

/// The states of a run, in terms of its start `x` and its disturbances `w0`, `w1` and so on.
pub(crate) struct Unrolling<'a> {
    system: &'a System,
    states: Vec<Expr>,
    disturbances: Vec<Expr>,
}

impl<'a> Unrolling<'a> {
    pub(crate) fn new(system: &'a System, steps: usize) -> Result<Self> {
        check_horizon(steps)?;
        let (mut states, mut disturbances) = (vec![Expr::variable("x", system.state_len())], Vec::new());
        for step in 0..steps {
            let disturbance = system.disturbance().map(|set| Expr::variable(format!("w{step}"), set.point_len()));
            states.push(system.next_under(&states[step], disturbance.as_ref()));
            disturbances.extend(disturbance);
        }
        Ok(Self { system, states, disturbances })
    }

    pub(crate) fn start(&self) -> &Expr {
        &self.states[0]
    }

    pub(crate) fn end(&self) -> &Expr {
        &self.states[self.steps()]
    }

    /// Every state but the last.
    pub(crate) fn earlier(&self) -> &[Expr] {
        &self.states[..self.steps()]
    }

    /// The query for a run whose disturbances are admissible, and on which `condition` holds.
    pub(crate) fn query(&self, condition: Condition) -> QueryBuilder {
        let admissible = self
            .system
            .disturbance()
            .iter()
            .flat_map(|set| self.disturbances.iter().map(|w| set.contains(w)))
            .collect::<Vec<_>>();
        let variables = std::iter::once(self.start()).chain(&self.disturbances);
        Query::builder().variables(variables).require(Condition::all(admissible)).require(condition)
    }

    /// Decides the claim that `condition` holds on no run.
    pub(crate) fn exclude(&self, condition: Condition, solver: &dyn Solver, budget: &Budget) -> Result<Finding> {
        if budget.is_exhausted() {
            return Ok(Finding::stopped(budget));
        }
        let Explained { answer, reason, .. } = self.query(condition).build()?.solve_explained(solver, budget)?;
        Ok(match answer {
            Outcome::Unsat(evidence) => Finding::Proved(evidence),
            Outcome::Sat(witness) => self.refutation(&witness)?,
            Outcome::TimedOut => Finding::TimedOut,
            Outcome::Unknown(text) => Finding::Unknown(reason.unwrap_or(Reason::Other), text),
            other => Finding::Unknown(Reason::Other, format!("the back-end answered {other:?}")),
        })
    }

    /// Decides the claim that `assumption` implies each of `requirements`, with a query for each.
    pub(crate) fn ensure(
        &self,
        assumption: &Condition,
        requirements: impl IntoIterator<Item = Condition>,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Finding> {
        requirements.into_iter().try_fold(Finding::Proved(Evidence::Exact), |verdict, requirement| {
            verdict.and_then(|| self.exclude(assumption & !requirement, solver, budget))
        })
    }

    /// The refutation by a witness of one of its queries.
    pub(crate) fn refutation(&self, witness: &Witness) -> Result<Finding> {
        let (start, rest) = witness.point().split_at(self.system.state_len());
        let width = self.system.disturbance_len();
        let disturbances = (0..self.steps()).map(|step| rest[step * width..][..width].to_vec());
        if !self.system.is_smooth() || self.steps() == 0 {
            return self.system.simulate_exact(start, disturbances).map(Finding::Refuted);
        }
        // The whole run is enclosed at once, since rounding each state could send it the other way at a jump.
        let states = match witness.enclose(&Expr::concat(&self.states[1..]), BITS) {
            Err(error @ (amn_core::Error::Undefined(_) | amn_core::Error::Undecided)) => {
                return Ok(Finding::Unknown(
                    Reason::UndefinedValue,
                    format!("on the run from {}, {error}", show_exact(start)),
                ));
            }
            states => states?,
        };
        let mut run = Trajectory::starting_at(start.to_vec());
        disturbances.zip(states.chunks(start.len())).for_each(|(input, next)| run.push_enclosed(input, next));
        Ok(Finding::Refuted(run))
    }

    fn steps(&self) -> usize {
        self.states.len() - 1
    }
}

pub(crate) fn check_horizon(steps: usize) -> Result<()> {
    if steps > MOST_STEPS {
        return Err(Error::invalid(
            "the horizon",
            format!("is {steps} steps, but at most {MOST_STEPS} can be unrolled"),
        ));
    }
    Ok(())
}
