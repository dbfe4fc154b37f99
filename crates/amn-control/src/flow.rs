//! Plants that are differential equations, and reach-avoid claims about them.

use amn_core::{Budget, Expr, Network, Rational, Solver};
use amn_flow::Dynamics;

use crate::error::same_dimension;
use crate::propagation::{Problem, Propagation};
use crate::{Error, Report, Result, Set, numbers};

/// A differential equation, with any controller that is run once a period. Cheap to clone.
///
/// Each network takes its arguments joined into one vector: the plant `[x; u; w]`, and the controller and its memory
/// `[x; z]`, without the parts that the flow does not have. Sizes are checked when a claim is decided.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Flow {
    plant: Network,
    period: Rational,
    controller: Option<Network>,
    memory: Option<Network>,
    disturbance: Option<Set>,
    noise: Option<Set>,
}

impl Flow {
    /// The equation `dx/dt = plant(x, u, w)`. Horizons are counted in periods, also without a controller.
    ///
    /// Where the plant jumps, its solutions are those of Filippov.
    pub fn new(plant: &Network, period: impl Into<Expr>) -> Result<Self> {
        let period = numbers::scalar("the period", period)?;
        if !period.is_positive() {
            return Err(Error::invalid("the period", "must be positive"));
        }
        Ok(Self { plant: plant.clone(), period, controller: None, memory: None, disturbance: None, noise: None })
    }

    /// Computes `u = controller(x, z)` at each sample, and holds it for the period.
    pub fn with_controller(self, controller: &Network) -> Self {
        Self { controller: Some(controller.clone()), ..self }
    }

    /// Gives the controller a state `z`, which becomes `memory(x, z)` at each sample once the controller has read it.
    /// Sets of states then hold `[x; z]`.
    pub fn with_memory(self, memory: &Network) -> Self {
        Self { memory: Some(memory.clone()), ..self }
    }

    /// Lets `w` vary freely in time, within a bounded set.
    pub fn with_disturbance(self, set: &Set) -> Self {
        Self { disturbance: Some(set.clone()), ..self }
    }

    /// Adds a member of a bounded set, afresh at each sample, to the `x` that the controller and its memory see.
    pub fn with_noise(self, set: &Set) -> Self {
        Self { noise: Some(set.clone()), ..self }
    }

    /// The number of entries of a state, with any memory.
    pub fn state_len(&self) -> usize {
        self.plant.output_len() + self.memory.as_ref().map_or(0, Network::output_len)
    }

    /// The time between samples.
    pub fn period(&self) -> &Rational {
        &self.period
    }

    /// The right side of the equation.
    pub fn plant(&self) -> &Network {
        &self.plant
    }

    /// The controller.
    pub fn controller(&self) -> Option<&Network> {
        self.controller.as_ref()
    }

    /// The update of the controller's own state.
    pub fn memory(&self) -> Option<&Network> {
        self.memory.as_ref()
    }

    /// The set of `w`.
    pub fn disturbance(&self) -> Option<&Set> {
        self.disturbance.as_ref()
    }

    /// The set of sensor errors.
    pub fn noise(&self) -> Option<&Set> {
        self.noise.as_ref()
    }

    /// The loop for set propagation, which still lacks the sets of disturbances and noise.
    pub(crate) fn dynamics(&self) -> Result<Dynamics> {
        let controls = self.controller.as_ref().map_or(0, Network::output_len);
        let inputs = self.plant.output_len() + controls + self.disturbance.as_ref().map_or(0, Set::point_len);
        same_dimension("the plant's input", inputs, self.plant.input_len())?;
        self.noise
            .iter()
            .try_for_each(|set| same_dimension("the noise set", self.plant.output_len(), set.point_len()))?;
        Ok(match &self.controller {
            Some(controller) => Dynamics::sampled(&self.plant, controller, self.memory.as_ref(), &self.period)?,
            None if self.memory.is_some() => return Err(Error::invalid("a memory", "needs a controller")),
            None if self.noise.is_some() => return Err(Error::invalid("noise", "needs a controller")),
            None => Dynamics::continuous(&self.plant, &self.period)?,
        })
    }
}

/// The claim that every solution from a bounded set exists for some periods, and that it stays in a safe set at all
/// times, ends in a goal set, or both.
///
/// ```
/// use amn_control::{Flow, FlowReach, Set};
/// # use amn_core::{Budget, Expr, Network};
/// # let (solver, budget) = (amn_bab::BranchAndBound::new(), Budget::new());
///
/// // Each sample finds the spring near rest, but it swings out between them.
/// let spring = Flow::new(&Network::from_fn(2, |x| Expr::concat([x.at(1), -x.at(0)]))?, 6.25)?;
/// let kicked = FlowReach::new(&spring, &Set::between([0.0, 0.5], [0.0, 1.0])?, 3);
///
/// let hit = kicked.clone().always(&Set::from_fn(2, |x| x.at(0).le(0.9))?).prove(&solver, &budget)?;
/// assert!(hit.violation().is_some_and(|run| run.time().to_f64() < 3.0));
///
/// let clear = kicked.always(&Set::from_fn(2, |x| x.at(0).le(1.01))?).prove(&solver, &budget)?;
/// assert_eq!(clear.verdict().holds(), Some(true));
/// # Ok::<(), amn_control::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct FlowReach {
    pub(crate) flow: Flow,
    pub(crate) init: Set,
    pub(crate) steps: usize,
    pub(crate) always: Option<Set>,
    pub(crate) finally: Option<Set>,
}

impl FlowReach {
    /// Starts a claim about the solutions from `init`, over `steps` periods.
    pub fn new(flow: &Flow, init: &Set, steps: usize) -> Self {
        Self { flow: flow.clone(), init: init.clone(), steps, always: None, finally: None }
    }

    /// The number of periods that the claim covers.
    pub fn horizon(&self) -> usize {
        self.steps
    }

    /// Claims that the state is in `safe` at all times up to the horizon, between samples too.
    /// A second call adds to the first.
    pub fn always(self, safe: &Set) -> Self {
        Self { always: safe.beside(self.always, self.flow.state_len(), |a, b| a & b), ..self }
    }

    /// Claims that the state is in `goal` at the horizon.
    /// A second call adds to the first.
    pub fn finally(self, goal: &Set) -> Self {
        Self { finally: goal.beside(self.finally, self.flow.state_len(), |a, b| a & b), ..self }
    }

    /// Decides the claim by validated integration. A proof has a [`Report::tube`], and a refutation a
    /// [`Report::violation`]. The solver only bounds those sets of starts and signals that are not boxes.
    pub fn prove(&self, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        if self.always.is_none() && self.finally.is_none() {
            return Err(Error::invalid("a reach claim", "needs `always`, `finally` or both"));
        }
        match self.prepare(solver, budget)? {
            Ok(propagation) => propagation.decide(budget),
            Err(report) => Ok(*report),
        }
    }

    pub(crate) fn prepare(&self, solver: &dyn Solver, budget: &Budget) -> Result<Result<Propagation, Box<Report>>> {
        let (always, finally) = (self.always.as_ref(), self.finally.as_ref());
        for (what, set) in
            [("the initial set", Some(&self.init)), ("the set `always`", always), ("the set `finally`", finally)]
        {
            set.iter().try_for_each(|set| same_dimension(what, self.flow.state_len(), set.point_len()))?;
        }
        let (dynamics, disturbance, noise) = (self.flow.dynamics()?, self.flow.disturbance(), self.flow.noise());
        Problem { dynamics, disturbance, noise, init: &self.init, always, finally, steps: self.steps }
            .prepare(solver, budget)
    }
}
