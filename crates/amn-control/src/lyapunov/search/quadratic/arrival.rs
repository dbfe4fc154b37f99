//! How long runs take to arrive in a core, by accurate simulation.

use amn_core::Rational;
use amn_flow::Dynamics;

use crate::lyapunov::numerics::Matrix;
use crate::lyapunov::numerics::rounding::{exact, power_below};
use crate::lyapunov::numerics::vector::{apply, moved, norm2};
use crate::lyapunov::proof::ellipsoid::dynamics;
use crate::lyapunov::search::setup::problem::Problem;
use crate::lyapunov::search::setup::sampler::holds;
use crate::lyapunov::search::setup::session::{Session, Step, Stop};
use crate::numbers::show;

/// A field's runs are looked at this often in its slowest time constant.
const LOOKS_PER_TIME_CONSTANT: f64 = 4.0;
/// A simulated run has arrived at this share of the core's radius, since a set is wider than a run.
const DEPTH: f64 = 0.5;
/// Runs are simulated for this many periods at a time.
const STRETCH: usize = 32;
/// A run may always take this many periods, however quick the loop is near its equilibrium.
const LEAST_PATIENCE: f64 = 2000.0;

pub(super) struct Runs<'a> {
    problem: &'a Problem<'a>,
    dynamics: Dynamics,
    pub(super) period: Rational,
    /// The periods that a run may take.
    patience: usize,
}

impl<'a> Runs<'a> {
    /// `local_loss` is what the slowest mode loses in a step, or in a unit of time.
    pub(super) fn new(problem: &'a Problem<'a>, local_loss: f64) -> Step<Self> {
        let between_looks = power_below((LOOKS_PER_TIME_CONSTANT * local_loss).recip());
        let dynamics = dynamics(problem.claim, &exact(between_looks))?;
        let loss_per_period = if problem.claim.continuous { local_loss * between_looks } else { local_loss };
        let patience = (problem.tuning.patience / loss_per_period).max(LEAST_PATIENCE) as usize;
        Ok(Self { problem, period: dynamics.period().clone(), dynamics, patience })
    }

    /// The periods that set propagation should get to carry the offsets `starts` into `|core*y| <= 1`.
    pub(super) fn steps_into(&self, core: &Matrix, starts: &[Vec<f64>], session: &mut Session<'_>) -> Step<usize> {
        let tuning = self.problem.tuning;
        let mut slowest = 1;
        for start in starts.iter().take(tuning.arrival_runs) {
            slowest = slowest.max(self.arrival(core, start, session)?);
        }
        Ok((tuning.arrival_slack * slowest as f64).ceil() as usize)
    }

    /// The period in which a run arrives. One that leaves the domain counts too, since set propagation then refutes it.
    fn arrival(&self, core: &Matrix, start: &[f64], session: &mut Session<'_>) -> Step<usize> {
        let Problem { claim, simulator, .. } = self.problem;
        let has_ended = |state: &Vec<f64>| {
            let has_left = claim.domain.as_ref().is_some_and(|domain| !holds(domain, state));
            has_left || norm2(&apply(core, &moved(state, -1.0, &simulator.centre))) <= DEPTH
        };
        let mut run = vec![moved(&simulator.centre, 1.0, start)];
        let mut behaviour = "does not come near the equilibrium";
        let mut state = run[0].clone();
        for elapsed in (0..self.patience).step_by(STRETCH) {
            session.check_time()?;
            let stretch = self.dynamics.simulate(&state, STRETCH)?;
            if let Some(steps) = stretch.iter().position(has_ended) {
                return Ok(elapsed + steps);
            }
            if elapsed < LEAST_PATIENCE as usize {
                run.extend_from_slice(&stretch[1..]);
            }
            let Some(end) = stretch.get(STRETCH) else {
                behaviour = "escapes, or meets an undefined value";
                break;
            };
            state.clone_from(end);
        }
        let reason = format!("in simulation, the run from {} {behaviour}", show(&run[0]));
        session.report.stray = run;
        Err(Stop::Hopeless(reason))
    }
}
