//! Optimal control, once and in a receding horizon.

use amn::control::{Mpc, MpcEnd, OptimalControl, Plant, Trajectory};
use amn::{Expr, Rational};
use pyo3::prelude::*;

use crate::answer::Answer;
use crate::error::Result;
use crate::job::Job;
use crate::network::Network;
use crate::numbers::{Exact, to_rationals};
use crate::query::optimum_answer;
use crate::set::Set;

/// The costs and constraints of a problem.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Fields {
    stage_cost: Option<Network>,
    terminal_cost: Option<Network>,
    inputs_in: Option<Set>,
    states_in: Option<Set>,
    stages_in: Option<Set>,
    at_end: Option<Set>,
}

#[pyclass(frozen, module = "amn._native")]
pub(crate) struct Problem(OptimalControl);

#[pymethods]
impl Problem {
    #[new]
    fn new(step: &Network, steps: usize, fields: Fields) -> Result<Self> {
        let mut problem = OptimalControl::new(&Plant::new(&step.0)?, steps);
        if let Some(Network(cost)) = fields.stage_cost {
            problem = problem.stage_cost(|x, u| cost.call(&Expr::concat([x, u])));
        }
        problem = fields.terminal_cost.iter().fold(problem, |problem, cost| problem.terminal_cost(|x| cost.0.call(x)));
        problem = fields.inputs_in.iter().fold(problem, |problem, set| problem.inputs_in(&set.0));
        problem = fields.states_in.iter().fold(problem, |problem, set| problem.states_in(&set.0));
        problem = fields.stages_in.iter().fold(problem, |problem, set| problem.stages_in(&set.0));
        Ok(Self(fields.at_end.iter().fold(problem, |problem, set| problem.finally(&set.0))))
    }

    fn solve(&self, py: Python<'_>, start: Vec<Exact>, job: Job) -> Result<Answer> {
        let (problem, start) = (self.0.clone(), to_rationals(start));
        job.answer(py, move |solver, budget| {
            let plan = problem.solve(&start[..], solver, budget)?;
            let answer = optimum_answer(plan.optimum(), &problem.query(start)?);
            Ok(match plan.trajectory() {
                Some(run) => with_run(answer, problem, run.clone()),
                None => answer,
            })
        })
    }

    /// Applies the first input of each plan, for `steps` or until the state is in `goal`.
    fn control(&self, py: Python<'_>, start: Vec<Exact>, steps: usize, goal: Option<Set>, job: Job) -> Result<Answer> {
        let (problem, start): (_, Vec<Rational>) = (self.0.clone(), to_rationals(start));
        let controller = goal.iter().fold(Mpc::new(&problem), |controller, goal| controller.until(&goal.0));
        job.answer(py, move |solver, budget| {
            let run = controller.run(start, steps, solver, budget)?;
            let answer = match (run.end, run.plans.last()) {
                (MpcEnd::Completed, _) => Answer::new("completed"),
                (MpcEnd::Arrived, _) => Answer::new("arrived"),
                (MpcEnd::NoPlan, Some(last)) => optimum_answer(last.optimum(), &problem.query(run.trajectory.end())?),
                _ => Answer::strange(),
            };
            Ok(with_run(answer, problem, run.trajectory))
        })
    }
}

fn with_run(answer: Answer, problem: OptimalControl, run: Trajectory) -> Answer {
    let inputs = run.inputs().concat();
    let answer = answer.with_witness([("u", &inputs[..])]);
    let answer = answer.with_rows("trajectory", run.states()).with_rows("inputs", run.inputs());
    answer.with_figures(move |_| Ok(vec![("run".to_owned(), problem.figure(&run)?)]))
}
