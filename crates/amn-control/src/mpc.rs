//! Model-predictive control: plan, apply the first input, and plan again.

use std::time::Duration;

use amn_core::{Budget, Expr, Rational, Solver};

use crate::error::same_dimension;
use crate::{OptimalControl, Plan, Result, Set, Trajectory, numbers};

/// A receding-horizon controller that solves an [`OptimalControl`] problem at each step.
#[derive(Clone, Debug)]
#[must_use]
pub struct Mpc {
    problem: OptimalControl,
    goal: Option<Set>,
    step_timeout: Option<Duration>,
}

/// A run under [`Mpc`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MpcRun {
    /// The states that were visited and the inputs that were applied.
    pub trajectory: Trajectory,
    /// The plan made at each step, and a last one without a run if that is what ended it.
    pub plans: Vec<Plan>,
    /// Why the run ended.
    pub end: MpcEnd,
}

/// Why a run under [`Mpc`] ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MpcEnd {
    /// It took all its steps.
    Completed,
    /// It reached the goal.
    Arrived,
    /// The problem was infeasible, or no plan was found in time; the last plan says which.
    NoPlan,
}

impl Mpc {
    /// The controller that solves `problem` from each state.
    pub fn new(problem: &OptimalControl) -> Self {
        Self { problem: problem.clone(), goal: None, step_timeout: None }
    }

    /// Ends a run as soon as its state is in `goal`.
    pub fn until(self, goal: &Set) -> Self {
        Self { goal: Some(goal.clone()), ..self }
    }

    /// Limits the time for each plan. When it is up, the cheapest plan found so far is used.
    pub fn with_step_timeout(self, timeout: Duration) -> Self {
        Self { step_timeout: Some(timeout), ..self }
    }

    /// Controls the problem's own plant from `start`, for at most `steps`.
    pub fn run(&self, start: impl Into<Expr>, steps: usize, solver: &dyn Solver, budget: &Budget) -> Result<MpcRun> {
        let plant = self.problem.plant.network();
        let mut is_exact = true;
        let step = |state: &[Rational], input: &[Rational]| {
            let mut run = Trajectory::starting_at(state.to_vec());
            run.advance_rounding(plant, input.to_vec())?;
            is_exact &= run.is_exact();
            Ok(run.end().to_vec())
        };
        let mut run = self.run_on(step, start, steps, solver, budget)?;
        run.trajectory.is_exact = is_exact;
        Ok(run)
    }

    /// Controls a process that may differ from the model: `process(state, input)` gives the next state.
    pub fn run_on(
        &self,
        mut process: impl FnMut(&[Rational], &[Rational]) -> Result<Vec<Rational>>,
        start: impl Into<Expr>,
        steps: usize,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<MpcRun> {
        let (start, states) = (numbers::vector("the initial state", start)?, self.problem.plant.state_len());
        self.problem.validate(&start)?;
        self.goal.iter().try_for_each(|goal| same_dimension("the goal", states, goal.point_len()))?;
        let (mut trajectory, mut plans) = (Trajectory::starting_at(start), Vec::new());
        let end = loop {
            if let Some(goal) = &self.goal
                && goal.contains_point(trajectory.end())?
            {
                break MpcEnd::Arrived;
            }
            if trajectory.steps() == steps {
                break MpcEnd::Completed;
            }
            let budget = self.step_timeout.into_iter().fold(budget.clone(), Budget::with_timeout);
            let plan = self.problem.solve(trajectory.end(), solver, &budget)?;
            let input = plan.trajectory().map(|planned| planned.inputs()[0].clone());
            plans.push(plan);
            let Some(input) = input else { break MpcEnd::NoPlan };
            let next = process(trajectory.end(), &input)?;
            same_dimension("the process's next state", states, next.len())?;
            trajectory.push(input, next);
        };
        Ok(MpcRun { trajectory, plans, end })
    }
}
