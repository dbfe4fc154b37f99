//! Reach-avoid claims, over a horizon or for all time.

mod boxes;
mod horizon;
mod induction;
mod lemma;
mod picture;
mod search;
mod simulation;
mod smooth;
mod stability;
mod waypoints;

pub use boxes::ReachBox;
pub use induction::Induction;
pub use waypoints::Waypoints;

use amn_core::{Budget, Evidence, Solver};

use crate::error::same_dimension;
use crate::finding::Finding;
use crate::lyapunov::Certificate;
use crate::unrolling::{Unrolling, check_horizon};
use crate::{Error, Report, Result, Set, System, Trajectory, Verdict};

/// Up to this horizon, induction is not tried; beyond it, that may be the shorter way.
const SHORT_HORIZON: usize = 16;
/// The same where each step adds variables, which makes unrolling dearer.
const SHORT_DISTURBED_HORIZON: usize = 10;

/// The claim that every run from an initial set stays in a safe set, ends in a goal set, or both.
///
/// ```
/// use amn_control::{Reach, Set, System};
/// # use amn_core::Budget;
/// # let (solver, budget) = (amn_bab::BranchAndBound::new(), Budget::new());
///
/// let tank = System::disturbed(1, &Set::between(0, 1)?, |level, inflow| level * 0.5 + inflow)?;
/// let from_empty = Reach::new(&tank, &Set::between(0, 0)?);
///
/// let for_ever = from_empty.clone().always(&Set::between(0, 2)?).prove(&solver, &budget)?;
/// assert_eq!(for_ever.verdict().holds(), Some(true));
///
/// let overflow = from_empty.always(&Set::between(0, 1.8)?).steps(10).prove(&solver, &budget)?;
/// assert_eq!(overflow.counterexample().map(|run| run.steps()), Some(4));
/// # Ok::<(), amn_control::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Reach {
    pub(crate) system: System,
    pub(crate) init: Set,
    pub(crate) always: Option<Set>,
    pub(crate) finally: Option<Set>,
    pub(crate) steps: Option<usize>,
    lemma: Option<Set>,
    induction: Option<Induction>,
    stability: Option<Certificate>,
    waypoints: Option<Waypoints>,
}

impl Reach {
    /// Starts a claim about the runs of `system` from `init`.
    pub fn new(system: &System, init: &Set) -> Self {
        Self {
            system: system.clone(),
            init: init.clone(),
            always: None,
            finally: None,
            steps: None,
            lemma: None,
            induction: None,
            stability: None,
            waypoints: None,
        }
    }

    /// Claims that the state is in `safe` at every step from 0 to the horizon, or for ever without one.
    /// A second call adds to the first.
    pub fn always(self, safe: &Set) -> Self {
        Self { always: safe.beside(self.always, self.system.state_len(), |a, b| a & b), ..self }
    }

    /// Claims that the state is in `goal` at the horizon.
    /// A second call adds to the first.
    pub fn finally(self, goal: &Set) -> Self {
        Self { finally: goal.beside(self.finally, self.system.state_len(), |a, b| a & b), ..self }
    }

    /// Sets the horizon.
    pub fn steps(self, steps: usize) -> Self {
        Self { steps: Some(steps), ..self }
    }

    /// The last step, unless the claim is for ever.
    pub fn horizon(&self) -> Option<usize> {
        self.steps
    }

    /// Offers the search for an induction a set that should hold every reachable state. It is proved along
    /// with [`Reach::always`], not assumed. If a run leaves it, the search warns and goes on without it.
    pub fn with_lemma(self, lemma: &Set) -> Self {
        Self { lemma: lemma.beside(self.lemma, self.system.state_len(), |a, b| a & b), ..self }
    }

    /// Proves [`Reach::always`] by this argument alone, instead of searching for one. The argument is
    /// checked, not assumed: if it fails, the verdict is unknown.
    pub fn by_induction(self, induction: &Induction) -> Self {
        Self { induction: Some(induction.clone()), ..self }
    }

    /// Proves [`Reach::always`] by this certificate alone, which shows that runs from the initial set converge within
    /// that set. It is checked, not assumed: if it fails, the verdict is unknown.
    pub fn by_stability(self, certificate: &Certificate) -> Self {
        Self { stability: Some(certificate.clone()), ..self }
    }

    /// Proves the claim along these waypoints alone, but for what [`Reach::by_induction`] covers. They
    /// are checked, not assumed: if they fail, the verdict is unknown.
    pub fn by_waypoints(self, waypoints: &Waypoints) -> Self {
        Self { waypoints: Some(waypoints.clone()), ..self }
    }

    /// Decides the claim. A counterexample ends in an unsafe state, or at the horizon outside the goal.
    pub fn prove(&self, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        self.validate()?;
        if self.always.is_none() && self.finally.is_none() {
            return Err(Error::invalid("a reach claim", "needs `always`, `finally` or both"));
        }
        let has_argument = self.induction.is_some() || self.stability.is_some() || self.waypoints.is_some();
        let mut report = match self.steps.filter(|_| self.system.is_smooth() && !has_argument) {
            Some(steps) => smooth::decide(self, steps, solver, budget)?,
            None => self.by_queries(solver, budget)?,
        };
        report.warn_if_vacuous(Some(("the initial set", &self.init)), self.system.disturbance(), solver, budget)?;
        Ok(report)
    }

    /// Decides the claim by induction, unrolling or waypoints.
    fn by_queries(&self, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        let mut warnings = Vec::new();
        let for_ever = self.for_all_time(solver, budget, &mut warnings)?;
        let mut report = match (for_ever, self.steps) {
            (Some(Report { verdict: Verdict::Proved(first), induction, stability, .. }), Some(steps)) => {
                let mut rest = self.over_horizon(None, steps, solver, budget)?;
                if let Verdict::Proved(evidence) = &mut rest.verdict {
                    *evidence = first.max(*evidence);
                }
                Report { induction, stability, ..rest }
            }
            (Some(report), _) => report,
            (None, steps) => self.over_horizon(self.always.as_ref(), steps.unwrap_or(0), solver, budget)?,
        };
        report.reason = report.counterexample().map(|run| self.broken_part(run)).transpose()?;
        report.warnings.append(&mut warnings);
        Ok(report)
    }

    fn broken_part(&self, run: &Trajectory) -> Result<String> {
        let goal = self.finally.as_ref().filter(|_| self.steps == Some(run.steps()));
        let is_safe =
            goal.is_some() && !self.always.as_ref().map_or(Ok(false), |safe| safe.excludes_point(run.end()))?;
        Ok(format!("`{}` fails at step {}", if is_safe { "finally" } else { "always" }, run.steps()))
    }

    /// The report of induction on `always`; nothing if that is left to the horizon.
    fn for_all_time(&self, solver: &dyn Solver, budget: &Budget, warnings: &mut Vec<String>) -> Result<Option<Report>> {
        let Some(safe) = &self.always else { return Ok(None) };
        if let Some(certificate) = &self.stability {
            return stability::check(self, safe, certificate, solver, budget).map(Some);
        }
        let short = if self.system.disturbance().is_some() { SHORT_DISTURBED_HORIZON } else { SHORT_HORIZON };
        Ok(match (&self.induction, self.steps) {
            (Some(induction), _) => Some(induction.check(self, safe, solver, budget)?),
            (None, None) => Some(search::prove_safe(self, safe, solver, budget, warnings)?),
            (None, Some(steps)) if steps <= short || self.waypoints.is_some() => None,
            (None, Some(_)) => Some(search::prove_safe(self, safe, solver, budget, warnings)?)
                .filter(|report| report.verdict.holds().is_some() || budget.is_exhausted()),
        })
    }

    /// Decides that runs are in `safe` up to the horizon, and in any goal there.
    fn over_horizon(&self, safe: Option<&Set>, steps: usize, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        if safe.is_some() || self.finally.is_some() {
            check_horizon(steps)?;
        }
        let on_the_way = safe.into_iter().flat_map(|safe| (0..=steps).map(move |step| (step, safe)));
        let duties: Vec<_> = on_the_way.chain(self.finally.iter().map(|goal| (steps, goal))).collect();
        let Some(waypoints) = &self.waypoints else { return horizon::decide(self, &duties, solver, budget) };
        let verdict = waypoints.check(self, &duties, solver, budget)?;
        Ok(Report { waypoints: (verdict.holds() == Some(true)).then(|| waypoints.clone()), ..verdict.into() })
    }

    /// Decides that every run is in `set` at each of `steps`, the earliest first.
    fn stays_in(
        &self,
        set: &Set,
        steps: impl Iterator<Item = usize>,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Finding> {
        let mut verdict = Finding::Proved(Evidence::Exact);
        for step in steps {
            verdict = verdict.and_then(|| self.is_in(set, step, solver, budget))?;
            if verdict.holds() != Some(true) {
                break;
            }
        }
        Ok(verdict)
    }

    /// Decides that every run is in `set` at one step.
    fn is_in(&self, set: &Set, step: usize, solver: &dyn Solver, budget: &Budget) -> Result<Finding> {
        let run = Unrolling::new(&self.system, step)?;
        run.ensure(&self.init.contains(run.start()), set.requirements(run.end()), solver, budget)
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let sets = [
            ("the initial set", Some(&self.init)),
            ("the set `always`", self.always.as_ref()),
            ("the set `finally`", self.finally.as_ref()),
            ("the lemma", self.lemma.as_ref()),
            ("the lemma", self.induction.as_ref().and_then(Induction::lemma)),
        ];
        for (what, set) in sets {
            set.iter().try_for_each(|set| same_dimension(what, self.system.state_len(), set.point_len()))?;
        }
        for set in self.waypoints.iter().flat_map(Waypoints::sets) {
            same_dimension("a waypoint", self.system.state_len(), set.point_len())?;
        }
        if self.waypoints.is_some() && self.steps.is_none() {
            return Err(Error::invalid("a proof by waypoints", "needs `steps`"));
        }
        if self.finally.is_some() && self.steps.is_none() {
            return Err(Error::invalid("`finally`", "needs `steps`, the step at which it must hold"));
        }
        Ok(())
    }
}
