//! Pictures of reach-avoid claims: what goes into their scenes.

use std::time::Duration;

use amn_core::{Budget, Solver};
use amn_flow::Tube;
use amn_plot::Figure;

use crate::error::same_dimension;
use crate::numbers::floats;
use crate::plot::counterexample_of;
use crate::plot::scene::{Path, Scene, TimedBox};
use crate::{FlowReach, Reach, Report, Result, Trajectory, Verdict, sampling};

const SAMPLED_RUNS: usize = 40;
/// The run of a flow has many more points.
const SAMPLED_FLOWS: usize = 20;
/// The steps shown of a claim for all time.
const STEPS_WITHOUT_HORIZON: usize = 30;
const MOST_STEPS: usize = 200;
/// Boxes that take longer are left out of the picture.
const TIME_FOR_BOXES: Duration = Duration::from_secs(2);
/// How far the box of a step is drawn to each side of it.
const HALF_BOX: f64 = 0.25;

impl Reach {
    /// The reach boxes, sampled runs and any counterexample against the unsafe set and the goal: in a plane, and
    /// over time. The states that decide the claim come first. It shows the boxes that two seconds suffice for,
    /// or half of the budget's time if that is less.
    pub fn figure(&self, report: &Report, solver: &dyn Solver, budget: &Budget) -> Result<Figure> {
        self.validate()?;
        let failure = counterexample_of(report, &self.system)?;
        let steps = self.steps.unwrap_or(STEPS_WITHOUT_HORIZON).min(MOST_STEPS);
        let starts = sampling::members(&self.init, SAMPLED_RUNS, solver, budget)?;
        let runs = sampling::runs(&self.system, &starts, SAMPLED_RUNS, steps, solver, budget)?;
        let last_step = steps.max(failure.map_or(0, Trajectory::steps));
        let mut missing = String::new();
        let mut boxes = match report.tube() {
            Some(tube) => tube_boxes(tube, self.system.state_len())?,
            None => {
                let all = self.clone().steps(steps).boxes(solver, &time_for_boxes(budget).with_tolerance(1e-3))?;
                let found = all.iter().take_while(|found| found.is_tight()).count();
                if found < all.len() {
                    missing = format!("; no time for boxes from step {found} on");
                }
                let at_step = |step: usize| TimedBox { times: [step as f64; 2], ranges: all[step].ranges().to_vec() };
                (0..found).map(at_step).collect()
            }
        };
        boxes.retain(|found| found.times[0] <= last_step as f64);
        boxes.iter_mut().for_each(|found| found.times = [found.times[0] - HALF_BOX, found.times[1] + HALF_BOX]);
        let scene = Scene {
            init: &self.init,
            always: self.always.as_ref(),
            finally: self.finally.as_ref(),
            is_discrete: true,
            end: last_step as f64,
            shows_horizon: self.steps == Some(last_step),
            runs: runs.into_iter().map(|run| Path::by_steps(run.states)).collect(),
            boxes,
            failure: failure.map(|run| Path::by_steps(run.states().iter().map(|state| floats(state)).collect())),
        };
        Ok(scene.figure(solver, budget)?.title(title(report, &missing)))
    }
}

impl FlowReach {
    /// The tube, sampled runs and any counterexample against the unsafe set and the goal: in a plane, and over time.
    /// The states that decide the claim come first.
    ///
    /// Without a proof, the tube is that of the initial set in one piece, for as long as it stays near the runs.
    pub fn figure(&self, report: &Report, solver: &dyn Solver, budget: &Budget) -> Result<Figure> {
        let states = self.flow.state_len();
        let path = |run: &amn_flow::Run| Path { times: run.times().to_vec(), states: run.states().to_vec() };
        report
            .violation()
            .iter()
            .try_for_each(|run| same_dimension("the counterexample", states, run.start().len()))?;
        let mut scene = Scene {
            init: &self.init,
            always: self.always.as_ref(),
            finally: self.finally.as_ref(),
            is_discrete: false,
            end: self.steps as f64 * self.flow.period().to_f64(),
            shows_horizon: true,
            runs: Vec::new(),
            boxes: Vec::new(),
            failure: report.violation().map(|violation| path(violation.run())),
        };
        if let Ok(propagation) = self.prepare(solver, budget)? {
            scene.runs = propagation.claim.simulate(SAMPLED_FLOWS, budget)?.iter().map(path).collect();
            scene.cut_escaping_runs();
            scene.boxes = match report.tube() {
                Some(tube) => tube_boxes(tube, states)?,
                None => scene.near_runs(tube_boxes(&propagation.claim.enclose(&time_for_boxes(budget))?, states)?),
            };
        }
        Ok(scene.figure(solver, budget)?.title(title(report, "")))
    }
}

fn time_for_boxes(budget: &Budget) -> Budget {
    budget.clone().with_timeout(budget.remaining().map_or(TIME_FOR_BOXES, |left| TIME_FOR_BOXES.min(left / 2)))
}

fn tube_boxes(tube: &Tube, states: usize) -> Result<Vec<TimedBox>> {
    let timed = |found: &amn_flow::TubeBox| {
        same_dimension("the tube", states, found.ranges().len())?;
        Ok(TimedBox {
            times: found.times(),
            ranges: found.ranges().iter().map(|range| [range.lower, range.upper]).collect(),
        })
    };
    tube.boxes().iter().map(timed).collect()
}

fn title(report: &Report, remark: &str) -> String {
    let verdict = match (report.reason(), report.verdict()) {
        (Some(part), _) => part.replace('`', "\""),
        (None, Verdict::Unknown(_)) => "unknown".to_owned(),
        (None, verdict) => verdict.to_string(),
    };
    format!("Reach-avoid: {verdict}{remark}")
}
